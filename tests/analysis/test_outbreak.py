import csv
import pickle
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import sympy as sp
from scipy import stats

from derive import InputError, Outbreak
from derive.analysis.approximation import NotApplicable
from derive.analysis.compiled import compiled
from derive.analysis.outbreak import FORMULAS, METHODS
from derive.models.periods import Exponential, Fixed, Gamma, LogNormal, Table, Weibull
from derive.solvers.renewal import AccuracyWarning

SIR = Exponential(mean=4)


@pytest.mark.parametrize(("r0", "error"), [(1.5, 0.31), (2, 0.62), (3, 1.22), (10, 5.05)])
def test_error_of_the_weak_peak(r0, error):
    weak = Outbreak(r0, 1e-3, SIR).compare().peaks["weak"]
    assert weak.prevalence_error == pytest.approx(error, abs=0.005)


def test_a_formula_outside_its_domain_says_so():
    outbreak = Outbreak(5, 1e-3, SIR)
    with pytest.warns(AccuracyWarning, match="weak: outside its domain"):
        assert outbreak.peak("weak").prevalence == pytest.approx(1.6)
    with pytest.warns(AccuracyWarning, match="weak: outside its domain"):
        outbreak.curve([1], "weak")


@pytest.mark.parametrize(
    ("method", "infectious", "latent"),
    [("weak", Gamma(4, 3), None), ("weak", Fixed(4), Gamma(3, 2)), ("harko", SIR, Exponential(3))],
)
def test_formula_and_reference_meet_near_threshold(method, infectious, latent):
    errors = []
    for excess in (0.02, 0.01):
        outbreak = Outbreak(1 + excess, 1e-30, infectious, latent)
        t = outbreak.peak().time
        errors.append(abs(outbreak.peak(method).time / t - 1))
        assert outbreak.peak(method).prevalence == pytest.approx(
            outbreak.peak().prevalence, rel=excess
        )
    assert max(errors) < 0.03


@pytest.mark.parametrize("method", METHODS)
def test_each_curve_passes_through_its_peak_in_any_unit_of_time(method):
    r0 = 1.2 if method == "weak" else 20
    days, weeks = (Outbreak(r0, 1e-6, Exponential(mean)) for mean in (7, 1))
    peak = days.peak(method)
    assert peak.time == pytest.approx(7 * weeks.peak(method).time, rel=1e-6)
    height = days.curve(peak.time, method).prevalence
    assert height == pytest.approx(peak.prevalence, rel=0.1 if method == "strong" else 1e-8)


@pytest.mark.parametrize("method", ["weak", "harko"])
def test_a_higher_order_comes_closer(method):
    outbreaks = Outbreak([1.1], 1e-9, SIR, Exponential(2))
    reference = outbreaks[0].peak()
    t, true = reference.time, reference.prevalence
    peaks = [outbreaks.peak(method, order=order, warn=False).time[0] for order in (1, 2)]
    curves = [outbreaks[0].curve(t, method, order=order, warn=False).prevalence for order in (1, 2)]
    assert abs(peaks[1] - t) < abs(peaks[0] - t) / 2
    assert abs(curves[1] - true) < abs(curves[0] - true) / 2


def test_harko_is_exact_for_sir_by_any_name():
    outbreak, t = Outbreak(3, 1e-5, Gamma(4, 1)), np.linspace(0, 80, 9)
    exact, found = outbreak.curve(t, "harko"), outbreak.curve(t)
    for name in ("susceptible", "prevalence", "recovered"):
        assert getattr(found, name) == pytest.approx(getattr(exact, name), rel=1e-8, abs=1e-15)


def test_r0_from_growth_rate_inverts_the_growth_rate():
    r0 = np.array([0.3, 1, 1.001, 40])
    rates = Outbreak(r0, 1e-4, Weibull(4, 2), Gamma(2, 3)).growth_rate()
    found = Outbreak.from_growth_rate(rates, 1e-4, Weibull(4, 2), Gamma(2, 3))
    assert found.r0 == pytest.approx(r0, rel=1e-13)
    with pytest.raises(NotApplicable, match="cannot decay faster"):
        Outbreak.from_growth_rate(-1, 1e-4, SIR)


def test_at_and_below_threshold():
    assert Outbreak(1, 1e-4, SIR).doubling_time() == np.inf
    fading = Outbreak(0.5, 1e-9, SIR)
    assert fading.growth_rate() == -0.125
    assert fading.final_size() == pytest.approx(2e-9, rel=1e-8)
    assert set(fading.compare().not_applicable) == {"weak", "strong", "uniform"}


def test_heavy_tail_gets_no_sech_squared_but_the_rest():
    outbreak = Outbreak(2, 1e-4, stats.pareto(1.5))
    comparison = outbreak.compare()
    assert "second moment" in comparison.not_applicable["weak"]
    assert comparison.peaks["reference"].time_error < 1e-7
    assert outbreak.growth_rate() > 0
    with pytest.raises(NotApplicable, match="no exponential rate"):
        Outbreak(0.5, 1e-4, LogNormal(1, 1)).growth_rate()
    with pytest.warns(UserWarning, match="1 growth rates are nan"):
        Outbreak([0.5, 2], 1e-4, LogNormal(1, 1)).growth_rate()


@pytest.mark.parametrize(
    ("infectious", "latent"),
    [
        (Exponential([[1], [4]]), None),
        (Exponential([[1], [4]]), Exponential(2)),
        (Gamma(4, [[1], [3]]), None),
    ],
)
def test_arrays_broadcast_and_agree_with_single_outbreaks(infectious, latent):
    outbreaks = Outbreak([0.5, 2, 5], 1e-4, infectious, latent)
    peaks, one = outbreaks.peak(), outbreaks[1, 2]
    assert peaks.time.shape == outbreaks.final_size().shape == (2, 3)
    assert peaks.time[1, 2] == pytest.approx(one.peak().time, rel=1e-9)
    assert peaks.prevalence[1, 2] == pytest.approx(one.peak().prevalence, rel=1e-9)
    assert outbreaks.growth_rate()[1, 2] == pytest.approx(one.growth_rate(), rel=1e-13)
    assert np.max(peaks.time_error) < 1e-7


def test_curves_of_an_array():
    outbreaks = Outbreak([2, 3], 1e-4, Fixed(1))
    curves = outbreaks.curve([1, 2, 3])
    assert curves.susceptible[1].tolist() == outbreaks[1].curve([1, 2, 3]).susceptible.tolist()


def test_empty_array():
    for period in (SIR, Fixed(1)):
        assert Outbreak([], 1e-4, period).peak().time.shape == (0,)


def test_array_outside_a_formulas_domain_is_never_quiet():
    with pytest.warns(AccuracyWarning, match=r"1 of 2 .* nan. At index \(0,\).*R0 > 1"):
        assert np.isnan(Outbreak([0.5, 1.2], 1e-6, SIR).peak("weak").time).tolist() == [True, False]
    with pytest.raises(NotApplicable):
        Outbreak([2, 3], 1e-6, Fixed(1)).peak("harko")
    with pytest.warns(AccuracyWarning, match="1 of 2 need caution.*could not reach"):
        Outbreak([1, 2], 1e-30, Fixed(1), Fixed(2)).peak()


def test_sir_peaks_need_little_memory_beyond_their_own():
    r0 = np.linspace(1.5, 5, 2_000_000)
    tracemalloc.start()
    Outbreak(r0, 1e-4, Exponential(r0)).peak(threads=1)
    _, most = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert most < 2.75 * r0.nbytes


@pytest.mark.parametrize(
    ("period", "other"), [(SIR, Exponential(5)), (Table([1, 1]), Table([1, 2]))]
)
def test_executor_and_checkpoint(period, other, tmp_path):
    outbreaks, done = Outbreak([2, 3], 1e-3, period), []
    with ThreadPoolExecutor(2) as pool:
        peaks = outbreaks.peak(
            executor=pool, checkpoint=tmp_path, progress=lambda *n: done.append(n)
        )
    assert done[-1] == (1, 1)
    assert peaks.time.tolist() == outbreaks.peak().time.tolist()
    assert outbreaks.peak(checkpoint=tmp_path).time.tolist() == peaks.time.tolist()
    with pytest.raises(InputError, match="infectious"):
        Outbreak([2, 3], 1e-3, other).peak(checkpoint=tmp_path)


def test_changing_an_input_array_does_not_change_a_table():
    weights = np.ones(2)
    period = Table(weights)
    weights[0] = 9
    assert pickle.loads(pickle.dumps(Outbreak(2, 1e-3, period))).infectious.survival(1) == 0.5


def test_plot_and_csv(tmp_path):
    outbreak = Outbreak(3, 1e-5, SIR)
    (axes,) = outbreak.plot().axes
    assert [line.get_label().split()[0] for line in axes.lines] == list(METHODS)
    assert axes.lines[0].get_ydata().max() == pytest.approx(outbreak.peak().prevalence)
    outbreak.to_csv(tmp_path / "curves.csv")
    rows = list(csv.DictReader((tmp_path / "curves.csv").read_text().splitlines()))
    assert list(rows[0])[-4:] == [f"prevalence_{name}" for name in FORMULAS]
    assert float(rows[-1]["prevalence"]) == pytest.approx(outbreak.peak().prevalence / 100, rel=0.2)


def test_compiled_formula_is_derived_once_and_again_if_its_file_is_damaged(tmp_path, monkeypatch):
    monkeypatch.setenv("DERIVE_CACHE_DIR", str(tmp_path))
    derived, x = [], sp.Symbol("gamma")

    def derivation(key):
        derived.append(key)
        return [x], [sp.gamma(x), sp.sech(1000 * x)]

    for _ in range(2):
        assert compiled(derivation)(str(tmp_path))(4) == (6, 0)
    assert len(derived) == 1
    next(tmp_path.glob("*.formula")).write_text("def formula(")
    assert compiled(derivation)(str(tmp_path))(4) == (6, 0)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Outbreak(-1, 1e-4, SIR), "r0 must be"),
        (lambda: Outbreak([2, np.inf], 1e-4, SIR), r"r0 .* not inf \(at index 1\)"),
        (lambda: Outbreak(2, np.nan, SIR), "i0 must be"),
        (lambda: Outbreak(2, 10, SIR), "fraction"),
        (lambda: Outbreak(2, 1e-4, 4), "infectious must be a period"),
        (lambda: Outbreak([2, 3], [0.1, 0.2, 0.3], SIR), "do not broadcast"),
        (lambda: Outbreak(2, 1e-4, SIR).peak("week"), "Did you mean 'weak'"),
        (lambda: Outbreak(2, 1e-4, SIR).peak(tolerence=1), "Did you mean 'tolerance'"),
        (lambda: Outbreak(2, 1e-4, SIR).peak("strong", order=2), "option of the strong method"),
        (lambda: Outbreak(2, 1e-4, SIR).curve([-1]), "time must be"),
        (lambda: Outbreak([2, 3], 1e-4, SIR).plot(), "single outbreak"),
        (lambda: Outbreak([2, 3], 1e-4, SIR).peak(threads=0), "threads"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(InputError, match=message):
        call()


@pytest.mark.parametrize(
    ("method", "outbreak"),
    [
        ("harko", Outbreak(3, 1e-6, SIR, Exponential(400))),
        ("weak", Outbreak(1.1, 1e-6, LogNormal(1, 2))),
    ],
)
def test_a_formula_that_misjudges_the_seed_says_so(method, outbreak):
    with pytest.warns(AccuracyWarning, match="puts the peak too"):
        time = outbreak.peak(method).time
    assert abs(time / outbreak.peak().time - 1) > 0.15


def test_seed_too_small_for_the_reference_leaves_the_formulas():
    found = Outbreak(2, 1e-300, SIR).compare()
    assert "harko" in found.peaks
    assert "1e-280" in found.not_applicable["reference"]


def test_peak_at_time_zero_is_the_seed_exactly():
    assert Outbreak(1, 1e-4, SIR).peak().prevalence == 1e-4


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Outbreak(2, 1e-4, Gamma(1e200, 2)), "mean infectious period must be between"),
        (lambda: Outbreak(2, 1e-4, SIR).peak(tolerance=[1e-3, 1e-4]), "one number"),
        (lambda: Outbreak.from_growth_rate(1e3, 1e-4, SIR, Fixed(3)), "same unit of time"),
    ],
)
def test_extreme_input_is_refused_by_its_cause(call, message):
    with pytest.raises(InputError, match=message):
        call()

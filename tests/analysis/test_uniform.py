import numpy as np
import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from scipy.integrate import quad, solve_ivp

from derive import InputError, Outbreak
from derive.analysis import refinements, uniform
from derive.analysis.error_maps import relative_errors
from derive.models import periods
from derive.models.errors import NotApplicable
from derive.models.periods import Exponential, Fixed, Gamma, LogNormal, Uniform
from derive.solvers.harko import curves
from derive.solvers.renewal import AccuracyWarning
from derive.theory.extensions import uniform as steps

AGE = sp.Symbol("a", positive=True)


def peak_error(outbreak, **options):
    peak = outbreak.peak("uniform", warn=False, **options)
    return max(map(abs, relative_errors(peak, outbreak.solution(1e-5).peak))), peak.note


@pytest.mark.parametrize("r0", [1.05, 3, 10])
def test_the_sir_curve_agrees_with_harkos_which_shares_no_code(r0):
    t = np.linspace(0, 4 * 16 / (r0 - 1) + 12, 200)
    s, i, _ = curves(t, r0, 1e-7)
    curve = Outbreak(r0, 1e-7, Exponential(4)).curve(4 * t, "uniform")
    assert np.abs(curve.prevalence - i).max() < 1e-3 * i.max()
    assert np.abs(curve.susceptible - s).max() < 1e-3 * (1 - s[-1])


def test_the_seir_curve_agrees_with_the_ode():
    def flows(_, state):
        s, e, i = state
        return [-6 * s * i, 6 * s * i - e / 2, e / 2 - i]

    t = np.linspace(0, 40, 200)
    true = solve_ivp(flows, (0, 40), [1 - 1e-7, 0, 1e-7], t_eval=t, rtol=1e-9, atol=1e-16).y[2]
    curve = Outbreak(6, 1e-7, Exponential(1), Exponential(2)).curve(t, "uniform")
    assert np.abs(curve.prevalence - true).max() < 5e-3 * true.max()


@pytest.mark.parametrize("order", [0, 1, 8, None])
@pytest.mark.parametrize("r0", [1.05, 4, 20])
def test_a_fixed_period_is_exact_at_every_order(r0, order):
    outbreak = Outbreak(r0, 1e-14, Fixed(1))
    rate = outbreak.growth_rate()
    height = outbreak.peak("uniform", order=order).prevalence
    assert height == pytest.approx(rate / r0 * np.tanh(rate / 4), rel=1e-7)


@pytest.mark.parametrize(
    "period",
    [
        Gamma(1, 2000),
        Uniform(0.999, 1.001),
        LogNormal(1, 0.01),
        periods.Table([0, 1, 2, 1, 0, 0, 3]),
        periods.FromDensity(2 / (1 + AGE) ** 3, AGE),
        stats.invgauss(0.5, scale=8),
    ],
    ids=["gamma", "uniform", "log-normal", "table", "no second moment", "scipy"],
)
def test_nearly_fixed_periods_and_the_users_own(period):
    assert peak_error(Outbreak(5, 1e-7, period)) == (pytest.approx(0, abs=1e-3), None)


def test_the_error_falls_with_the_order():
    outbreak = Outbreak(3, 1e-7, Gamma(1, 2), Exponential(1))
    t = outbreak.times(80)
    true = outbreak.curve(t).prevalence
    errors = [
        np.abs(outbreak.curve(t, "uniform", order=order, warn=False).prevalence - true).max()
        for order in (0, 1, 4, 12)
    ]
    assert np.all(np.diff(np.log(errors)) < -1)


def test_a_heavy_tail_decays_as_the_period_does():
    period = periods.FromDensity(2 / (1 + AGE) ** 3, AGE)
    late = Outbreak(5, 1e-7, period).curve([1e4, 2e4], "uniform").prevalence
    assert late[0] / late[1] == pytest.approx(4, rel=0.01)


def test_the_curves_fit_together():
    outbreak = Outbreak(2.5, 1e-4, Gamma(4, 3))
    curve = outbreak.curve([0, 30, 1e9], "uniform")
    assert curve.prevalence[0] == pytest.approx(1e-4)
    assert 1 - curve.susceptible[-1] == pytest.approx(outbreak.final_size(), rel=1e-12)
    wave = uniform.formula(outbreak)
    lost = quad(wave.incidence, 10, 30)[0]
    assert lost == pytest.approx(wave.susceptible(10.0) - curve.susceptible[1], rel=1e-8)


def test_the_numbers_follow_the_symbolic_formula():
    wave = uniform.formula(Outbreak(3, 1e-6, Gamma(1, 3)), 3)
    values = {steps.c(k): each for k, each in enumerate(wave.coefficients, 1)}
    values |= {steps.theta: wave.ratio, steps.span: wave.span, steps.w: np.log1p(2)}
    assert wave.log_odds(np.log(2)) == pytest.approx(
        np.log(2) + float(steps.regular_part(3).subs(values))
    )


@settings(max_examples=12)
@given(
    excess=st.floats(-1.5, 1.4),
    seed=st.floats(-9, -2),
    shape=st.sampled_from([1, 3, 30]),
    latent=st.sampled_from([None, Exponential(2), Gamma(1.5, 12)]),
    order=st.sampled_from([None, None, 0, 1, 2, 5, 16]),
)
def test_a_wrong_peak_is_never_quiet(excess, seed, shape, latent, order):
    outbreak = Outbreak(1 + 10**excess, 10**seed, Gamma(1, shape), latent)
    try:
        error, note = peak_error(outbreak, order=order)
    except NotApplicable:
        return
    assert note or error < 0.015
    curve = outbreak.curve(np.geomspace(1e-3, 1e5, 60), "uniform", order=order, warn=False)
    assert np.all(curve.incidence >= 0) and np.all(np.diff(curve.susceptible) <= 0)


@pytest.mark.parametrize(
    ("outbreak", "options", "reason"),
    [
        (Outbreak(6, 1e-7, Uniform(0.5, 1.5), Fixed(3)), {}, "generations are still distinct"),
        (Outbreak(1.05, 1e-3, Fixed(1), Exponential(1)), {}, "seed is comparable"),
        (Outbreak(5, 1e-7, Exponential(1)), {"order": 0}, "not settled at order 0"),
        (Outbreak(200, 1e-90, Fixed(1)), {}, "level"),
    ],
)
def test_each_weakness_is_announced(outbreak, options, reason):
    with pytest.warns(AccuracyWarning, match=reason):
        outbreak.peak("uniform", **options)


def test_what_the_formula_cannot_take():
    with pytest.raises(NotApplicable, match="grows"):
        Outbreak(0.9, 1e-3, Fixed(1)).peak("uniform")
    with pytest.raises(InputError, match="from 0 to 16"):
        Outbreak(2, 1e-3, Fixed(1)).peak("uniform", order=17)


def test_the_weak_series_in_the_users_units_and_past_its_radius():
    outbreak = Outbreak(1.2, 1e-9, Gamma(4, 3), Fixed(2))
    peak, true = outbreak.peak("weak", order=5), outbreak.peak()
    assert max(map(abs, relative_errors(peak, true))) < 2e-4 and peak.note is None
    t = np.array([0, true.time, 1e6])
    curve = outbreak.curve(t, "weak", order=3)
    assert curve.susceptible == pytest.approx(
        [*outbreak.curve(t[:2]).susceptible, 1 - outbreak.final_size()], rel=2e-2
    )
    assert "not settled" in refinements.weak_peak(Outbreak(1.9, 1e-9, Gamma(4, 3)), 3).note
    with pytest.raises(NotApplicable, match="diverged"):
        refinements.weak_peak(Outbreak(5, 1e-9, Gamma(4, 3)), 4)


def test_the_corrected_reduction_improves_the_whole_curve():
    outbreak = Outbreak(2, 1e-6, Exponential(4), Exponential(0.5))
    t = outbreak.times(100)
    true = outbreak.curve(t).prevalence
    before = np.abs(outbreak.curve(t, "harko", warn=False).prevalence - true).max()
    assert np.abs(outbreak.curve(t, "harko", order=2).prevalence - true).max() < before / 8
    with pytest.raises(NotApplicable, match="exponential"):
        refinements.reduction_peak(Outbreak(2, 1e-6, Fixed(1)))


def test_extreme_input_is_refused_or_stays_a_fraction():
    with pytest.raises(NotApplicable, match="R0 up to 1,000,000"):
        Outbreak(1e30, 1e-6, Exponential(1)).peak("uniform")
    assert Outbreak(50, 1e-6, Fixed(1)).peak("uniform", warn=False).prevalence <= 1
    with np.errstate(over="raise"):
        late = Outbreak(r0=2, i0=1e-4, infectious=Gamma(mean=1, shape=3)).curve([1e300], "uniform")
    assert late.incidence[0] == 0

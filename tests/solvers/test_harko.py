import importlib.util
from decimal import Decimal
from fractions import Fraction

import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from derive.models.errors import InputError
from derive.solvers.harko import Harko, curves, enclose_time, solve_ode
from derive.solvers.harko.decimals import correctly_rounded, rounding
from derive.solvers.harko.integral import Integral

needs_flint = pytest.mark.skipif(not importlib.util.find_spec("flint"), reason="needs python-flint")

# Computed apart from the package.
KNOWN = [
    ("2", "1e-4", None, "9.071762998567914997532763447340821654606820411640671"),
    ("1.5", "1e-3", None, "11.39255404208443756621583341135126391469423463692445"),
    ("10", "1e-3", None, "1.032514827089575659370933180041815722943895507956806"),
    ("1.01", "1e-9", None, "1219.397448630979792645960235835864862036626906810211"),
    ("2", "1e-30", None, "68.94080867383175846473743220275426495837629180386496"),
    ("2", "1e-4", "0.21", "15.39948518816818260021659066452530541729370425559522"),
]
R0S = ["0.1", "0.999999", "1", "1.000001", "2", "100"]
I0S = ["1e-30", "1e-8", "0.9"]
corners = pytest.mark.parametrize(("r0", "i0"), [(r0, i0) for r0 in R0S for i0 in I0S])


def between_the_limits(epidemic, share):
    """The S that has this share of its fall still to come."""
    final = Fraction(epidemic.final_susceptible(150))
    return final + Fraction(share) * (epidemic.s0 - final)


@pytest.mark.parametrize(("r0", "i0", "s", "time"), KNOWN)
def test_known_times(r0, i0, s, time):
    epidemic = Harko(r0, i0)
    assert str(epidemic.time_to(s, 52) if s else epidemic.time_to_peak(52)) == time


def test_every_length_is_a_rounding_of_the_same_number():
    epidemic = Harko(2, "1e-4")
    long = epidemic.time_to_peak(300)
    for digits in [*range(1, 25), 299]:
        time = epidemic.time_to_peak(digits)
        assert time == rounding(digits).plus(long)
        assert len(time.as_tuple().digits) == digits


@pytest.mark.parametrize(("offset", "expected"), [(1, "0.13"), (-1, "0.12")])
def test_a_value_next_to_a_tie_is_rounded_to_its_own_side(offset, expected):
    def evaluate(bits):
        with mpmath.workprec(bits):
            return [mpmath.mpf(1) / 8 + offset * mpmath.mpf(10) ** -60]

    assert correctly_rounded(evaluate, 2) == [Decimal(expected)]


@corners
def test_the_promised_bits_are_delivered(r0, i0):
    epidemic = Harko(r0, i0)
    a, b = epidemic.r0 * epidemic.i0, epidemic.r0 * epidemic.s0
    for share in ["0.999999999999", "0.5", "1e-60"]:
        ratio = epidemic.s0 / between_the_limits(epidemic, share)
        coarse, fine = (Integral(a, b, bits).time_to_fall(ratio) for bits in (60, 250))
        assert abs(fine - coarse) < fine * 2.0**-60


@pytest.mark.parametrize(
    ("epidemic", "t"),
    [
        (Harko(2, "1e-4"), 30),
        (Harko(2, "1e-30"), 75),
        (Harko(100, "1e-30"), 2),
        (Harko("0.1", "0.9"), 20),
        (Harko(1, "1e-30"), "1e15"),
        (Harko("1.000001", "1e-30"), "5e7"),
        (Harko(3, "1e-3"), "1e-25"),
        (Harko(4, "1e-4", alpha="2/7", e0="1e-3"), 15),
    ],
    ids=repr,
)
def test_the_inverse_agrees_with_the_differential_equations(epidemic, t):
    assert epidemic.state(t, 35) == solve_ode(epidemic, t, 35)


@given(
    r0=st.decimals("0.1", "100", places=3),
    exponent=st.integers(-30, -1),
    share=st.sampled_from(["0.99", "0.5", "1e-3", "1e-25"]),
)
def test_the_state_at_the_time_to_s_has_that_s(r0, exponent, share):
    epidemic = Harko(r0, f"9e{exponent}")
    s = between_the_limits(epidemic, share)
    state = epidemic.state(epidemic.time_to(s, 50), 40)
    assert abs(Fraction(state.susceptible) / s - 1) < 1e-39
    assert abs(sum(map(Fraction, state)) - 1) < 1e-39


def test_the_seir_form_is_the_printed_integral():
    with mpmath.workdps(40):
        r0, i0, alpha = mpmath.mpf(3), mpmath.mpf("0.05"), mpmath.mpf(1) / 3
        s0 = 1 - i0 - mpmath.mpf("0.1")

        def printed(s):
            return 1 / (s * (r0 * (-i0 + alpha * (s - s0)) - alpha * mpmath.ln(s / s0)))

        expected = mpmath.nstr(mpmath.quad(printed, [s0, 1 / r0]), 30, strip_zeros=False)
    assert Harko(3, "0.05", "1/3", "0.1").time_to_peak(30) == Decimal(expected)


def test_prevalence_keeps_its_digits_long_after_the_end():
    epidemic = Harko(2, "1e-4")
    early, late = (epidemic.state(t, 25).infectious for t in (10**6, 10**6 + 1))
    assert early < Decimal("1e-250000")
    assert abs((late / early).ln() - (2 * epidemic.final_susceptible(25) - 1)) < 1e-23


def test_with_hardly_anyone_to_infect_the_seed_just_recovers():
    state = Harko("1e-20", "0." + "9" * 60).state(1, 30)
    assert state.infectious == rounding(30).exp(-1)


def test_time_zero():
    epidemic = Harko(2, "0.25")
    assert epidemic.time_to("0.75") == 0
    assert epidemic.state(0) == (0.75, 0.25, 0)


def test_global_precision_is_neither_read_nor_changed():
    with mpmath.workdps(3):
        assert str(Harko(2, "1e-4").time_to_peak(52)) == KNOWN[0][3]
        assert mpmath.mp.dps == 3


def test_the_final_value_is_told_from_its_neighbours():
    epidemic = Harko(2, "1e-4")
    final = Fraction(epidemic.final_susceptible(120))
    assert epidemic.time_to(final + Fraction(1, 10**110)) > 400
    with pytest.raises(InputError, match="never reaches"):
        epidemic.time_to(final - Fraction(1, 10**110))


@corners
def test_double_precision_curves(r0, i0):
    times = [0, 1e-9, 0.7, 40, 1e7]
    exact = Harko(Fraction(float(r0)), Fraction(float(i0)), "0.25")
    expected = [[float(part) for part in exact.state(t)] for t in times]
    found = np.transpose(curves(times, float(r0), float(i0), 0.25))
    np.testing.assert_allclose(found, expected, rtol=2e-12)


@pytest.mark.parametrize(("r0", "i0"), [(0, 0.5), (3, 1)])
def test_curves_without_transmission_decay(r0, i0):
    np.testing.assert_allclose(curves(2, r0, i0), [1 - i0, i0 / np.e**2, i0 - i0 / np.e**2])


@needs_flint
@corners
def test_arb_encloses_every_value(r0, i0):
    epidemic = Harko(r0, i0)
    targets = [between_the_limits(epidemic, share) for share in ("0.5", "1e-50")]
    for s in targets + [None] * (epidemic.r0 * epidemic.s0 > 1):
        lower, upper = enclose_time(epidemic, s, 40)
        assert lower < (epidemic.time_to(s, 70) if s else epidemic.time_to_peak(70)) < upper
        assert upper == rounding(40).next_plus(lower)


@needs_flint
def test_a_certificate_covers_the_seir_form_and_restores_arbs_precision():
    import flint

    before, epidemic = flint.ctx.prec, Harko(3, "1e-5", "0.4", "1e-3")
    lower, upper = enclose_time(epidemic, digits=200)
    assert lower < epidemic.time_to_peak(220) < upper
    assert flint.ctx.prec == before

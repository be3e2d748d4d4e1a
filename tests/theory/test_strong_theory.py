import pytest
import sympy as sp

from derive.proof import check
from derive.theory.renewal import MASS_ACTION
from derive.theory.strong import decline, peak, rise
from derive.theory.symbols import R0


@pytest.mark.parametrize(
    "derivation, name",
    [
        (rise.initial_phase, "t0"),
        (decline.composite, "U"),
        (decline.composite, "V"),
        (peak.peak, "lag"),
        (peak.peak, "P"),
        (peak.gamma_peak, "P"),
        (peak.exponential_peak, "t_p"),
        (peak.exponential_peak, "P"),
        (peak.fixed_period, "P"),
    ],
)
def test_doubling_the_transmission_acts_as_doubling_r0(derivation, name):
    usual, doubled = derivation()[name].rhs, derivation(2 * MASS_ACTION)[name].rhs
    assert doubled != usual
    assert check(doubled, usual.subs(R0, 2 * R0), assuming=R0 > 2).status in ("proved", "numeric")


def test_the_fixed_periods_peak_records_that_the_seed_must_have_recovered():
    assert (rise.t0 - sp.S.Half > 0) in peak.fixed_period()["t_p"].needs


def test_what_rests_on_a_limit_is_marked_as_approximate():
    inner = rise.inner_solution()
    assert inner["renewal"].exact
    assert not inner["U"].exact
    assert not decline.outer_solution()["matching"].exact

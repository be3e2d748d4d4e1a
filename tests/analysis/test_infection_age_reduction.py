import numpy as np
import pytest

from derive.analysis.infection_age import reduce_to_sir, solve, solve_prescribed
from derive.models import periods
from derive.models.errors import InputError

START = {"initial": 10, "susceptible": 1e9, "duration": 16, "step": 1}


def test_it_is_exact_across_a_lockdown_when_no_rate_depends_on_age():
    run = solve_prescribed(
        **START, removal=0.25, reproduction_number=lambda t: np.where(t < 8, 2.0, 0.5)
    )
    reduced = reduce_to_sir(run)
    assert reduced.infected[[8, 16]] == pytest.approx(10 * np.exp([2, 1]))
    assert reduced.error < 1e-6


def test_a_wrong_rate_gives_the_error_that_it_should():
    run = solve_prescribed(**START, removal=0.25, reproduction_number=2)
    assert reduce_to_sir(run, 0.3).error == pytest.approx(np.expm1(0.05 * 16), rel=1e-5)
    varying = reduce_to_sir(run, lambda t: t / 32)
    assert varying.infected == pytest.approx(10 * np.exp(run.times**2 / 64))


def test_times_with_nobody_infected_do_not_enter_the_error():
    run = solve_prescribed(**START, removal=periods.Fixed(4), reproduction_number=0)
    assert reduce_to_sir(run).error == pytest.approx(-np.expm1(-3 / 4))


def test_a_rate_must_exist_and_not_be_negative():
    run = solve(**START, removal=0, transmission=lambda t, a: 1e-10 * np.exp(-a), tolerance=0.01)
    with pytest.raises(InputError, match="no default rate"):
        reduce_to_sir(run)
    with pytest.raises(InputError, match="rate is -1"):
        reduce_to_sir(run, -1)

import math

import numpy as np
import pytest
from hypothesis import example as hypothesis_example
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from scipy.integrate import quad, solve_ivp

from derive.models import periods
from derive.models.errors import InputError
from derive.solvers import renewal
from derive.solvers.infection_age import refinement, solve, solve_prescribed
from derive.solvers.infection_age.scheme import march
from derive.solvers.renewal import AccuracyWarning

SIR = {"transmission": 5e-4, "removal": 0.25, "initial": 1, "susceptible": 999, "duration": 40}
PRESCRIBED = {"removal": 0.25, "initial": 10, "susceptible": 1e9, "duration": 20}
EXAMPLE = {
    "transmission": lambda t, a: (
        5e-6 * (1 + 3 * np.exp(-(((t - 12) / 4) ** 2) / 2)) * np.exp(-(((a - 5) / 1.5) ** 2) / 2)
    ),
    "removal": 1 / 8,
    "initial": lambda a: 20 * np.exp(-a / 8),
    "susceptible": 1e5,
    "duration": 40,
}


def gap(curve, exact):
    return np.abs(curve - exact).max() / np.abs(exact).max()


def ode(rhs, start, times):
    return solve_ivp(rhs, times[[0, -1]], start, "DOP853", times, rtol=1e-12, atol=1e-12).y


def sir(times, beta=lambda t: 5e-4):
    def rhs(t, y):
        return [-beta(t) * y[0] * y[1], beta(t) * y[0] * y[1] - y[1] / 4, y[1] / 4]

    return ode(rhs, [999, 1, 0], times)


@pytest.fixture(scope="module")
def example():
    return solve(**EXAMPLE, tolerance=1e-8)


def test_the_example_of_brinks_and_hoyer_matches_an_independent_calculation(example):
    at = np.searchsorted(example.times, [10, 20, 40])
    assert example.susceptible[at] == pytest.approx(
        [99473.758532, 93598.112189, 79874.065897], 1e-9
    )
    assert example.infected[at] == pytest.approx([417.20792397, 3946.1999167, 4769.8875668], 1e-8)
    assert example.reproduction_number[at] == pytest.approx(
        [3.7127369048, 1.3466218907, 0.8173296338], 1e-8
    )
    assert example.mean_period == pytest.approx(8, 1e-8)


@pytest.mark.parametrize("initial", [1, lambda a: 2 * np.exp(-2 * a), lambda a: 0.5 * (a < 2)])
def test_constant_rates_give_sir_whatever_the_initial_ages(initial):
    run = solve(**SIR | {"initial": initial})
    s, i, r = sir(run.times)
    worst = max(gap(run.susceptible, s), gap(run.infected, i), gap(run.removed, r))
    assert max(worst, gap(run.incidence, 5e-4 * s * i)) < run.error < 1e-6
    assert gap(run.reproduction_number, 2e-3 * s) < run.error


@pytest.mark.parametrize("passes, order", list(enumerate(refinement.ORDERS, start=1)))
def test_each_declared_order_is_measured(passes, order):
    problem = solve(**SIR, step=2, tolerance=0.1).problem
    exact = sir(np.arange(0, 41.0, 2))[1]
    runs = [march(problem, 2**level) for level in range(1, passes + 2)]
    coarse, fine = (gap(refinement.extrapolate(r).infected, exact) for r in (runs[:-1], runs[1:]))
    assert math.log2(coarse / fine) == pytest.approx(order, abs=0.2)


def test_the_prescribed_variant_is_of_second_order_too():
    run = solve_prescribed(**PRESCRIBED, reproduction_number=lambda t: 2 + np.sin(t))
    exact = 10 * np.exp((run.times + 1 - np.cos(run.times)) / 4)
    coarse, fine = (gap(march(run.problem, r).infected, exact) for r in (1, 2))
    assert math.log2(coarse / fine) == pytest.approx(2, abs=0.05)
    assert gap(run.infected, exact) < run.error < 1e-6


@pytest.mark.parametrize("removal", [lambda a: a / (1 + a), periods.Gamma(mean=2, shape=2)])
def test_an_erlang_period_gives_the_staged_model(removal):
    def rhs(t, y):
        new = 1e-3 * y[0] * (y[1] + y[2])
        return [-new, new - y[1], y[1] - y[2]]

    # The density e^(−τ)(1 + τ) has one case in the first stage, and one in the second.
    changes = {"transmission": 1e-3, "removal": removal, "initial": lambda a: (1 + a) * np.exp(-a)}
    run = solve(**SIR | changes | {"duration": 20})
    _, first, second = ode(rhs, [999, 1, 1], run.times)
    assert gap(run.infected, first + second) < run.error < 1e-6


def test_transmission_that_depends_on_age_gives_seir():
    def rhs(t, y):
        new = 1e-3 * y[0] * y[2]
        return [-new, new - y[1] / 2, (y[1] - y[2]) / 2]

    # With equal rates, a case of age τ is past its latency with probability τ/(2 + τ).
    changes = {"transmission": lambda t, a: 1e-3 * a / (2 + a), "removal": periods.Gamma(4, 2)}
    run = solve(**SIR | changes)
    _, exposed, infectious = ode(rhs, [999, 1, 0], run.times)
    assert gap(run.infected, exposed + infectious) < run.error < 1e-6


def test_a_fixed_period_follows_the_method_of_steps():
    run = solve(**SIR | {"removal": periods.Fixed(mean=4), "duration": 8})

    def first_period(t):
        return 1000 / (1 + 999 * np.exp(-0.5 * t))

    def rhs(t, y):
        return -5e-4 * y * (1000 - first_period(t - 4) - y)

    early, late = run.times < 4, run.times >= 4
    (s,) = ode(rhs, [1000 - first_period(4)], run.times[late])
    assert gap(run.infected[early], first_period(run.times[early])) < 1e-6
    assert gap(run.infected[late], 1000 - first_period(run.times[late] - 4) - s) < 1e-6


def test_a_lockdown_on_the_grid_costs_no_accuracy():
    run = solve(**SIR | {"transmission": lambda t, a: np.where(t < 15, 5e-4, 1e-4)})
    assert gap(run.infected, sir(run.times, lambda t: 5e-4 if t < 15 else 1e-4)[1]) < run.error
    assert run.error < 1e-6


@settings(max_examples=8)
@given(st.floats(5, 6))
@hypothesis_example(5.173828125)
def test_the_error_estimate_holds_for_a_jump_anywhere(day):
    run = solve_prescribed(
        **PRESCRIBED | {"duration": 8},
        reproduction_number=lambda t: np.where(t < day, 2.0, 0.5),
        step=1,
        tolerance=0.05,
    )
    exact = 10 * np.exp(np.minimum(run.times, day) / 4 - np.maximum(run.times - day, 0) / 8)
    assert gap(run.infected, exact) < run.error


def test_a_tolerance_that_cannot_be_met_is_reported(monkeypatch):
    monkeypatch.setattr(refinement, "MAX_WORK", 4e6)
    with pytest.warns(AccuracyWarning, match="choose a step that divides"):
        run = solve(**SIR | {"transmission": lambda t, a: np.where(t < 15.001, 5e-4, 1e-4)})
    assert run.error > 1e-6


def test_curves_with_no_digit_right_are_refused(monkeypatch):
    monkeypatch.setattr(refinement, "MAX_WORK", 4e6)
    with pytest.raises(InputError, match="too fast to follow"):
        solve(**SIR | {"transmission": 100})


@pytest.mark.parametrize("period", ["fixed:mean=4.3", "gamma:mean=4.3,shape=2.5"])
def test_any_period_agrees_with_the_renewal_solver(period):
    run = solve(**SIR | {"removal": period})
    exact = renewal.solve(0.5 * 4.3, 1e-3, period, tolerance=1e-9).prevalence(run.times + 1e-9)
    assert gap(run.infected, 1000 * exact) < max(run.error, 1e-8) < 1e-6


def test_a_removal_rate_that_is_infinite_at_age_zero():
    changes = {"transmission": 0, "removal": lambda a: a**-0.5, "duration": 8}
    run = solve(**SIR | changes, tolerance=1e-2)
    assert gap(run.infected, np.exp(-2 * np.sqrt(run.times))) < 1e-4
    assert abs(run.mean_period / 0.5 - 1) < run.error


def test_old_cases_whose_survival_underflows_are_followed():
    changes = {"removal": 4, "initial": lambda a: 1.0 * (a < 250), "transmission": 0, "duration": 2}
    run = solve(**SIR | changes, step=0.25, tolerance=1e-4)
    assert gap(run.infected, 250 * np.exp(-4 * run.times)) < 1e-6


def test_without_removal_the_period_is_infinite_and_r_is_not():
    changes = {"removal": 0, "transmission": lambda t, a: 2e-3 * np.exp(-a), "duration": 4}
    run = solve(**SIR | changes)
    assert run.mean_period == math.inf
    assert gap(run.reproduction_number, 2e-3 * run.susceptible) < 1e-6


def test_the_prescribed_r_comes_back_from_the_transmission_it_implies():
    def target(t):
        return 1.5 + np.cos(t / 3)

    def profile(a):
        return a * np.exp(-a / 2)

    common = {"removal": 0.2, "initial": lambda a: np.exp(-a), "susceptible": 20, "duration": 16}
    run = solve_prescribed(**common, reproduction_number=target, infectiousness=profile)
    assert gap(run.reproduction_number, target(run.times)) < 1e-12

    susceptible = np.polynomial.Chebyshev.fit(run.times, run.susceptible, 24)
    total = quad(lambda a: profile(a) * np.exp(-0.2 * a), 0, np.inf)[0]
    forward = solve(
        **common, transmission=lambda t, a: target(t) * profile(a) / (susceptible(t) * total)
    )
    assert run.susceptible[-1] < 15
    assert gap(forward.reproduction_number, target(run.times)) < 1e-6
    assert gap(forward.infected, run.infected) < 1e-6


def test_the_density_follows_characteristics_and_adds_up(example):
    density, ages = example.density, example.ages
    assert density[0] == pytest.approx(20 * np.exp(-ages / 8))
    assert density[1:, 0] == pytest.approx(example.incidence[1:])
    assert density[1:, 1:] == pytest.approx(density[:-1, :-1] * math.exp(-ages[1] / 8))
    assert gap(np.trapezoid(density, ages), example.infected) < 2e-3


def test_functions_of_one_number_at_a_time_are_accepted():
    changes = {"duration": 4, "step": 1, "removal": 2, "susceptible": 2, "tolerance": 0.1}
    plain = solve(**SIR | changes | {"transmission": lambda t, a: math.exp(-a) if t < 2 else 0})
    arrays = solve(**SIR | changes | {"transmission": lambda t, a: np.exp(-a) * (t < 2)})
    assert plain.infected == pytest.approx(arrays.infected)


@pytest.mark.parametrize(
    "changes, message",
    [
        ({"transmission": lambda t, a: 1e-3 * (10 - t)}, "transmission is -.* at time 10"),
        ({"transmission": "1e-3*t"}, "function of time and age, not a str"),
        ({"removal": math.nan}, "removal is nan"),
        ({"removal": 0}, "does not converge"),
        ({"initial": -1}, "initial, unless a function of age, must be positive"),
        ({"initial": lambda a: 0 * a}, "nobody is infected"),
        ({"initial": lambda a: 1}, "does not die out"),
        ({"initial": lambda a: np.exp(-a), "removal": periods.Fixed(4)}, "nobody reaches"),
        ({"susceptible": math.inf}, "susceptible must be positive"),
        ({"duration": 0}, "duration must be positive"),
        ({"duration": [1, 2]}, "duration must be one number"),
        ({"transmission": lambda age: age}, r"must take the arguments \(time, age\)"),
        ({"transmission": lambda t, a: np.ones(3)}, "one value for each point"),
        ({"removal": periods.Gamma([1, 2], 2)}, "one period, not an array"),
        ({"step": 0.3}, "whole number of steps"),
        ({"step": 1e-6}, "too many"),
        ({"tolerance": 1e-15}, "between 1e-9 and 0.1"),
    ],
)
def test_bad_input_is_refused_by_name(changes, message):
    with pytest.raises(InputError, match=message):
        solve(**SIR | changes)


def test_a_prescribed_r_cannot_infect_more_people_than_there_are():
    with pytest.raises(InputError, match="infects all 100 susceptibles by time 7"):
        solve_prescribed(**PRESCRIBED | {"susceptible": 100}, reproduction_number=2)


def test_transmission_that_grows_with_age_counts_after_survival_is_negligible():
    run = solve(**SIR | {"transmission": lambda t, a: 1e-4 * np.exp(0.2 * a), "duration": 8})
    assert run.reproduction_number[0] == pytest.approx(999e-4 / (0.25 - 0.2), rel=1e-6)
    with pytest.raises(InputError, match="does not converge"):
        solve(**SIR | {"transmission": lambda t, a: 1e-4 * np.exp(0.3 * a)})


def test_mean_period_of_a_power_law():
    rates = {"transmission": lambda t, a: 1e-4 * np.exp(-a), "removal": lambda a: 1.1 / (1 + a)}
    run = solve(**SIR | rates | {"duration": 8, "step": 0.25})
    assert run.mean_period == pytest.approx(10, rel=1e-6)


def test_removal_may_be_a_scipy_distribution():
    run = solve(**SIR | {"removal": stats.expon(scale=4), "duration": 4, "step": 1})
    assert run.mean_period == pytest.approx(4, rel=1e-6)


def test_rate_with_an_if_on_time_still_takes_ages_as_arrays():
    def beta(t, a):
        early = bool(t < 2)
        assert np.ndim(a)
        return 5e-4 if early else 1e-4

    run = solve(**SIR | {"transmission": beta, "duration": 4, "step": 1})
    beta_by_time = run.reproduction_number / (4 * run.susceptible)
    assert beta_by_time == pytest.approx([5e-4, 5e-4, 1e-4, 1e-4, 1e-4], rel=1e-6)


def test_complex_rate_is_refused():
    with pytest.raises(InputError, match="real numbers"):
        solve(**SIR | {"transmission": lambda t, a: 1j * a})

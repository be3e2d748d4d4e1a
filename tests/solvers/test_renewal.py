"""The reference solver against methods that share nothing with it."""

import warnings
from bisect import bisect_right
from itertools import pairwise, product

import numpy as np
import pytest
import sympy as sp
from scipy import stats
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

from derive.models.errors import InputError
from derive.models.periods import (
    Exponential,
    Fixed,
    FromDensity,
    FromScipy,
    Gamma,
    LogNormal,
    Table,
    Uniform,
)
from derive.solvers.harko import Harko
from derive.solvers.renewal import AccuracyWarning, SolverError, solve, trajectory
from derive.solvers.renewal.grid import solve_on_grid
from derive.solvers.threshold import final_size

# r0, i0, infectious, latent, peak time, peak prevalence, their relative accuracy
KNOWN = [
    (1.5, 0.001, "gamma:mean=1,shape=1", None, 11.39255404208416, 0.06369026148361376, 1e-09),
    (10, 0.001, "gamma:mean=1,shape=1", None, 1.0325148270895645, 0.6698415407339475, 1e-09),
    (5, 0.001, "gamma:mean=1,shape=4", None, 1.8460073575289022, 0.6938644727664672, 1e-09),
    (
        2,
        0.0001,
        "gamma:mean=1,shape=1",
        "exponential:mean=1",
        21.34076902529375,
        0.07605444280777036,
        1e-09,
    ),
    (
        2,
        0.0001,
        "gamma:mean=1,shape=1",
        "exponential:mean=0.4",
        14.700351843104405,
        0.10895600477897252,
        1e-09,
    ),
    (
        7,
        0.0001,
        "gamma:mean=1,shape=1",
        "exponential:mean=2.5",
        10.269894994855566,
        0.15611097055610446,
        1e-09,
    ),
    (1.5, 0.001, "fixed:mean=1", None, 6.629181837563173, 0.12670593037204367, 3e-06),
    (4, 0.001, "fixed:mean=1", None, 2.2350388955056157, 0.7385805534032635, 3e-06),
    (1.5, 0.001, "gamma:mean=1,shape=2.5", None, 8.512078426384212, 0.09055948047551465, 3e-06),
    (4, 0.001, "gamma:mean=1,shape=2.5", None, 2.340596534790096, 0.5452222465500424, 3e-06),
    (1.5, 0.001, "uniform:low=0,high=2", None, 8.488293999720478, 0.09479697668379496, 3e-06),
    (4, 0.001, "uniform:low=0,high=2", None, 2.4937078923870453, 0.5403082462021241, 3e-06),
    (1.5, 0.001, "lognormal:mean=1,sigma=0.5", None, 7.847270447073953, 0.09899332876958582, 3e-06),
    (4, 0.001, "lognormal:mean=1,sigma=0.5", None, 2.248477171327436, 0.6005919460630661, 3e-06),
    (1.5, 0.001, "weibull:mean=1,shape=2", None, 7.987904645340564, 0.09938591908135484, 3e-06),
    (4, 0.001, "weibull:mean=1,shape=2", None, 2.323058745870087, 0.5822083350710229, 3e-06),
]


def assert_estimate_holds(peak, time, prevalence, own_error=0.0, tolerance=1e-7):
    assert peak.note is None
    assert max(peak.time_error, peak.prevalence_error) <= tolerance
    assert peak.time == pytest.approx(time, rel=peak.time_error + own_error, abs=0)
    assert peak.prevalence == pytest.approx(
        prevalence, rel=peak.prevalence_error + own_error, abs=0
    )


def phases(r0, i0, flows, entry, seed, infectious, until, stiff=False):
    """The highest peak, and the solution, when the infected move between phases at given rates."""
    beta = r0 / (infectious @ np.linalg.solve(-flows, entry))

    def rates(_, x):
        force = beta * (infectious @ x[1:])
        return np.append(force, flows @ x[1:] + entry * (1 - i0) * np.exp(-x[0]) * force)

    def slope(t, x):
        return (1 - i0) * np.exp(-x[0]) * beta * (infectious @ x[1:]) * (infectious @ entry) + (
            infectious @ flows
        ) @ x[1:]

    slope.direction = -1
    options = {"rtol": 3e-14, "atol": 1e-17 * i0}
    if stiff:  # The linear part is Jacobian enough.
        linear = np.pad(flows, (1, 0))
        options = {"rtol": 1e-12, "atol": 1e-15 * i0, "jac": lambda *_: linear}
    method = "LSODA" if stiff else "DOP853"
    run = solve_ivp(
        rates,
        (0, until),
        np.append(0, i0 * seed),
        method,
        events=slope,
        dense_output=True,
        **options,
    )
    heights = [infectious @ x[1:] for x in run.y_events[0]]
    height, time = max([(i0, 0.0), *zip(heights, run.t_events[0], strict=True)])
    return time, height, run.sol


def staged_ode(r0, i0, stages, waits, latent_mean, until):
    leaving = np.array([waits / latent_mean] * waits + [stages] * stages)
    flows, unit = np.diag(-leaving) + np.diag(leaving[:-1], -1), np.eye(leaving.size)
    return phases(r0, i0, flows, unit[0], unit[waits], unit[waits:].sum(axis=0), until)


def method_of_steps(r0, i0, mean, force_of, lags, until):
    """Integrate y' = beta*I between the sums of the lags, where I depends on the past alone."""
    sums = {0.0}
    while (
        more := {round(s + lag, 12) for s, lag in product(sums, lags) if s + lag < until}
    ) - sums:
        sums |= more
    starts, pieces = [], []

    def past(t):
        """The fraction infected since 0, and its integral."""
        if t <= 0 or not pieces:
            return np.zeros(2)
        y, integral = pieces[bisect_right(starts, t) - 1](t)
        return np.array([-(1 - i0) * np.expm1(-y), integral])

    state = np.zeros(2)
    for start, end in pairwise([*sorted(sums), until]):

        def rates(t, x, middle=(start + end) / 2):
            now = np.array([-(1 - i0) * np.expm1(-x[0]), x[1]])
            return [r0 / mean * force_of(t, now, past, middle), now[0]]

        run = solve_ivp(
            rates, (start, end), state, "DOP853", rtol=3e-14, atol=1e-18, dense_output=True
        )
        starts.append(start)
        pieces.append(run.sol)
        state = run.y[:, -1]
    return lambda t: force_of(t, past(t), past, t), lambda t: 1 - i0 - past(t)[0]


@pytest.mark.parametrize(("r0", "i0", "infectious", "latent", "time", "height", "rtol"), KNOWN)
def test_known_outbreaks(r0, i0, infectious, latent, time, height, rtol):
    assert_estimate_holds(solve(r0, i0, infectious, latent).peak, time, height, rtol)


@pytest.mark.parametrize("tolerance", [1e-3, 1e-7, 1e-9])
@pytest.mark.parametrize(
    ("r0", "i0", "mean"),
    [(2, 1e-4, 1), (1.001, 1e-30, 1e-3), (1000, 1e-30, 1e4), (100, 0.9, 7), (1.2, 0.1, 1)],
)
def test_harkos_integral(r0, i0, mean, tolerance):
    exact = Harko(str(sp.Rational(r0)), str(sp.Rational(i0)))
    time = exact.time_to_peak(20)
    height = exact.state(str(time), 20)[1]
    peak = solve(r0, i0, Exponential(mean), tolerance=tolerance).peak
    assert_estimate_holds(peak, float(time) * mean, float(height), tolerance=tolerance)


@pytest.mark.parametrize(
    ("r0", "i0", "stages", "waits", "latent_mean", "until"),
    [
        (2.5, 1e-4, 3, 1, 0.5, 20),
        (1, 1e-3, 5, 0, 1, 5),
        (0.5, 1e-3, 4, 2, 0.1, 5),
        (100, 1e-6, 20, 0, 1, 2),
        pytest.param(6, 1e-3, 5, 60, 6, 40, id="several waves"),
    ],
)
def test_staged_ode(r0, i0, stages, waits, latent_mean, until):
    time, height, states = staged_ode(r0, i0, stages, waits, latent_mean, until)
    solution = solve(r0, i0, Gamma(1, stages), Gamma(latent_mean, waits) if waits else None)
    assert_estimate_holds(solution.peak, time, height, 1e-10)
    t = np.linspace(0, until, 50)
    x, state = states(t), solution.state(t)
    assert state["prevalence"] == pytest.approx(x[1 + waits :].sum(axis=0), abs=1e-9 * height)
    assert state["exposed"] == pytest.approx(x[1 : 1 + waits].sum(axis=0), abs=1e-9 * height)
    assert state["susceptible"] == pytest.approx((1 - i0) * np.exp(-x[0]), abs=1e-10)


@pytest.mark.parametrize(("r0", "i0", "delay", "until"), [(4, 1e-3, 0, 4), (5, 1e-3, 2**0.5, 11)])
def test_method_of_steps_for_fixed_periods(r0, i0, delay, until):
    def prevalence(t, now, past, side):
        return i0 * (side < 1) + (past(t - delay) if delay else now)[0] - past(t - delay - 1)[0]

    lags = {1, delay or 1, 1 + delay}
    infectious, susceptible = method_of_steps(r0, i0, 1, prevalence, lags, until)
    solution = solve(r0, i0, Fixed(1), Fixed(delay) if delay else None)

    def slope(t):
        return susceptible(t - delay) * infectious(t - delay) - susceptible(
            t - delay - 1
        ) * infectious(t - delay - 1)

    t = np.linspace(0.01, until, 200)
    heights = np.array([infectious(x) for x in t])
    time = brentq(slope, *t[heights.argmax() + np.array([-1, 1])], xtol=1e-14)
    assert_estimate_holds(solution.peak, time, infectious(time), 1e-11)
    assert solution.prevalence(t) == pytest.approx(heights, abs=1e-10)


@pytest.mark.parametrize(
    ("period", "edges", "shares"),
    [
        (Uniform(1, 2**0.5), [1, 2**0.5], [1]),
        (Table([0, 1, 0, 3]), [1, 2, 3, 4], [0.25, 0, 0.75]),
    ],
)
def test_method_of_steps_for_histograms(period, edges, shares):
    r0, i0, until = 3, 1e-2, 3 * period.mean

    def prevalence(t, now, past, _):
        integrals = np.array([past(t - age)[1] + i0 * max(t - age, 0) for age in edges])
        return i0 + now[0] + shares @ (np.diff(integrals) / np.diff(edges))

    infectious, _ = method_of_steps(r0, i0, period.mean, prevalence, edges, until)
    solution, t = solve(r0, i0, period), np.linspace(0, until, 60)
    assert solution.prevalence(t) == pytest.approx([infectious(x) for x in t], abs=1e-10)
    assert solution.peak.prevalence == pytest.approx(infectious(solution.peak.time), rel=1e-10)


@pytest.mark.parametrize("name", ["gamma of shape 0.2", "Pareto without a variance"])
def test_mixtures_of_exponentials(name):
    """Both survivals are integrals of exp(-rate*a), which the trapezium rule in ln(rate) sums."""
    step = 0.35
    if name.startswith("gamma"):
        period, excess = Gamma(1, 0.2), 0.2 * np.exp(np.arange(-34, 24, step))
        rates = 0.2 + excess
        weights = step * np.sin(0.2 * np.pi) / np.pi * 0.2**0.2 * excess**0.8 / rates
    else:
        a = sp.Symbol("a")
        period, rates = FromDensity(1.5 / (1 + a) ** 2.5), np.exp(np.arange(-56, 4, step))
        weights = step * rates * stats.gamma(1.5).pdf(rates)
    ones = np.ones(rates.size)
    time, height, _ = phases(3, 1e-3, np.diag(-rates), weights, weights, ones, 18, stiff=True)
    assert_estimate_holds(solve(3, 1e-3, period).peak, time, height, 3e-9)


def test_peak_at_the_seeds_jump_is_the_limit_from_the_left():
    r0, i0 = 0.5, 1e-3
    logistic = i0 / (i0 + (1 - i0) * np.exp(-r0))
    assert_estimate_holds(solve(r0, i0, Fixed(1)).peak, 1, logistic)


@pytest.mark.parametrize(("r0", "i0"), [(100, 1e-4), (1000, 1e-30), (100, 1e-30), (100, 1e-21)])
def test_plateau_of_a_fixed_period(r0, i0):
    # Incidence is symmetric about the logistic's middle, so it equals recoveries half a period
    # later. Before t = 1 only the seed's jump can end the rise.
    middle = np.log((1 - i0) / i0) / r0
    assert_estimate_holds(solve(r0, i0, Fixed(1)).peak, max(1, middle + 0.5), 1, 1e-12)


@pytest.mark.parametrize(
    ("r0", "infectious", "latent"),
    [
        (0, Fixed(1), None),
        (0, LogNormal(1, 2), None),
        (0.5, Fixed(1), Fixed(2)),
        (0.9, Gamma(1, 0.2), None),
    ],
)
def test_a_prevalence_that_never_rises_peaks_at_the_start(r0, infectious, latent):
    assert_estimate_holds(solve(r0, 0.01, infectious, latent).peak, 0, 0.01)


def test_brief_waves_between_long_gaps_are_not_missed():
    solution = solve(6, 1e-2, Fixed(0.02), Gamma(10, 1e5), tolerance=1e-4)
    assert 1 - solution.susceptible(1e3) == pytest.approx(final_size(6, 1e-2), rel=1e-6)


def test_time_scales_seven_decades_apart():
    # So brief an infectious period leaves SIR in the latent class, which it thins out.
    peak = solve(3, 1e-12, Exponential(1e-3), Exponential(1e4)).peak
    sir = solve(3, 3e-12, Exponential(1e4)).peak
    assert_estimate_holds(peak, sir.time, sir.prevalence * 1e-7, 1e-6)


def test_scipy_distribution_gives_the_same_outbreak():
    ours = solve(2, 1e-3, LogNormal(1, 2), Uniform(1, 2)).peak
    frozen = FromScipy(stats.lognorm(2, scale=np.exp(-2)))
    assert_estimate_holds(
        solve(2, 1e-3, frozen, stats.uniform(1, 1)).peak, ours.time, ours.prevalence
    )


@pytest.mark.parametrize(("r0", "i0"), [(1, 1e-30), (1 + 1e-11, 1e-30)])
def test_an_unreachable_tolerance_is_announced_and_the_estimate_still_holds(r0, i0):
    with pytest.warns(AccuracyWarning, match="could not reach the tolerance"):
        peak = solve(r0, i0, Exponential(1)).peak
    time = float(Harko(str(sp.Rational(r0)), "1e-30").time_to_peak(20)) if r0 > 1 else 0
    assert peak.time_error > 1e-7
    assert abs(peak.time - time) <= peak.time_error * max(peak.time, 0.01)


def test_too_many_waves_are_refused(monkeypatch):
    monkeypatch.setattr(trajectory, "MOST_EFFORT", 50)
    with pytest.raises(SolverError, match="separate waves"):
        solve(1.1, 1e-9, Fixed(0.1), Fixed(10))


def test_late_times_reach_the_final_size():
    with warnings.catch_warnings(action="error"):
        state = solve(2, 1e-4, Gamma(4, 3), Fixed(2)).state([1e4, 1e300])
    assert state["recovered"] == pytest.approx(final_size(2, 1e-4), rel=1e-10)
    assert not state["prevalence"].any()


@pytest.mark.parametrize(
    ("infectious", "latent"), [(LogNormal(1, 2), None), (Gamma(1, 500), Gamma(0.5, 0.3))]
)
def test_even_grid_converges_to_the_adaptive_solution_at_second_order(infectious, latent):
    solution, errors = solve(3, 1e-3, infectious, latent), []
    for steps in (3000, 6000):
        times, susceptible = solve_on_grid(3, 1e-3, infectious, latent, until=12, steps=steps)
        errors.append(np.abs(susceptible - solution.susceptible(times)).max())
    assert errors[1] < 1e-5
    assert errors[0] / errors[1] == pytest.approx(4, rel=0.1)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"r0": [1, 2]}, "one outbreak at a time"),
        ({"i0": 1e-300}, "at least 1e-280"),
        ({"infectious": LogNormal(1, 30)}, "orders of magnitude"),
        ({"r0": 1e300}, "too far apart"),
        ({"tolerance": 0}, "tolerance"),
        ({"infectious": Gamma(1, sp.Symbol("n"))}, "symbol n"),
    ],
)
def test_bad_input(change, message):
    with pytest.raises(InputError, match=message):
        solve(**{"r0": 2, "i0": 1e-3, "infectious": Fixed(1)} | change)

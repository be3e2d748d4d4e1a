"""Peaks of SIR and SEIR epidemics, against heyoka and SciPy.

Each peer gets the loosest tolerance, in powers of ten, at which it meets the accuracy on a sample.
The truth is Harko's integral for SIR, and heyoka in extended precision for SEIR.
"""

from fractions import Fraction
from functools import partial

import heyoka as hy
import numpy as np
from harness import Figure, Race, timed, timed_in_turn
from scipy.integrate import solve_ivp

from derive import Outbreak, periods
from derive.analysis.sweep import sweep_peaks
from derive.models.compartments import CompartmentModel
from derive.solvers.harko import Harko

I0, HORIZON, SAMPLE = 1e-4, 1e4, 48

USER_MODEL = """
S -> E : beta*S*I/N
E -> I : sigma*E
I -> R : gamma*I
N = S + E + I + R
S(0) = 0.9999
I(0) = 0.0001
"""


def equations(state, beta, gamma, sigma=None):
    """The slopes without R, and that of I alone, for floats and for heyoka's symbols."""
    s, i = state[0], state[-1]
    infection = beta * s * i
    if sigma is None:
        return [-infection, infection - gamma * i]
    onset = sigma * state[1]
    return [-infection, infection - onset, onset - gamma * i]


def start(size):
    return np.array([1 - I0, 0, I0] if size == 3 else [1 - I0, I0])


def system(size):
    names = hy.make_vars(*"sei"[-size:])
    slopes = equations(names, *(hy.par[k] for k in range(size)))
    return list(zip(names, slopes, strict=True)), slopes[-1]


def heyoka_scalar(size, tolerance, kind=float):
    ode, slope = system(size)
    stop = hy.t_event(slope, direction=hy.event_direction.negative, fp_type=kind)
    first, horizon, zero = start(size).astype(kind), kind(HORIZON), kind(0)
    solver = hy.taylor_adaptive(ode, first, tol=kind(tolerance), t_events=[stop], fp_type=kind)
    state, parameters = solver.state, solver.pars

    def solve(rates):
        found = np.empty((len(rates), 2))
        for k, row in enumerate(rates):
            state[:], parameters[:], solver.time = first, row, zero
            solver.reset_cooldowns()
            solver.propagate_until(horizon)
            found[k] = solver.time, state[-1]
        return found

    return solve


def heyoka_batch(size, tolerance):
    """The fastest way found: two SIMD registers wide, going on until every lane has peaked."""
    width, arrived = 2 * hy.recommended_simd_size(), {}

    def record(_solver, _sign, lane):
        arrived[lane] = now[lane], height[lane]
        return len(arrived) < width

    ode, slope = system(size)
    stop = hy.t_event_batch(slope, callback=record, direction=hy.event_direction.negative)
    first = np.repeat(start(size)[:, None], width, axis=1)
    solver = hy.taylor_adaptive_batch(ode, first, tol=tolerance, t_events=[stop])
    state, parameters, now, height = solver.state, solver.pars, solver.time, solver.state[-1]

    def solve(rates):
        found = []
        for k in range(0, len(rates), width):
            state[:], parameters[:] = first, rates[k : k + width].T
            solver.set_time(0.0)
            solver.reset_cooldowns()
            arrived.clear()
            solver.propagate_until(HORIZON)
            found += [arrived[lane] for lane in range(width)]
        return np.array(found)

    return solve


def scipy_solver(size, tolerance):
    def slopes(_, state, *rates):
        return equations(state, *rates)

    def summit(_, state, *rates):
        return equations(state, *rates)[-1]

    summit.terminal, summit.direction = True, -1
    options = {"method": "DOP853", "events": summit, "rtol": tolerance, "atol": tolerance * I0}

    def solve(rates):
        runs = [solve_ivp(slopes, (0, HORIZON), start(size), args=row, **options) for row in rates]
        return np.array([(run.t[-1], run.y[-1, -1]) for run in runs])

    return solve


def error(found, truth):
    return np.abs(found[: len(truth)] / truth - 1).max()


def races(work, ours, rates, truth, accuracy, peers):
    """`ours` does all the work; a peer does the first `count` sets, which are in random order."""
    our_error = error(np.transpose(ours()), truth)
    assert our_error < accuracy
    for name, build, count, target in peers:
        for tolerance in accuracy * 10.0 ** np.arange(2, -4, -1):
            compile_time, solve = timed(partial(build, rates.shape[1], tolerance), repeat=1)
            if (their_error := error(solve(rates[:SAMPLE]), truth)) < accuracy:
                break
        assert their_error < accuracy
        seconds, theirs = timed_in_turn(ours, partial(solve, rates[:count]), repeat=7)
        errors = f"{our_error:.0e}; {their_error:.0e}"
        yield Race(work, name, seconds / len(rates), theirs / count, target, errors)
        if build is not scipy_solver and rates.shape[1] == 3:
            yield Figure(f"Compiling SEIR: {name}", compile_time)


def rows():
    hy.llvm_state.set_diskcache_enabled(False)
    random = np.random.default_rng(0)

    r0, mean = random.uniform(1.2, 20, 10**6), random.uniform(2, 5, 10**6)

    def sir():
        peak = Outbreak(r0, I0, periods.Exponential(mean)).peak()
        return peak.time, peak.prevalence

    exact = [Harko(Fraction(value), I0) for value in r0[:SAMPLE]]
    times = [epidemic.time_to_peak(20) for epidemic in exact]
    heights = [epidemic.state(t).infectious for epidemic, t in zip(exact, times, strict=True)]
    truth = np.array([times, heights], dtype=float).T
    truth[:, 0] *= mean[:SAMPLE]
    yield from races(
        "One of 10⁶ SIR peaks",
        sir,
        np.transpose([r0 / mean, 1 / mean]),
        truth,
        1e-12,
        [
            ("heyoka, scalar", heyoka_scalar, 20_000, 15),
            ("`solve_ivp`", scipy_solver, SAMPLE, 5000),
        ],
    )

    r0, (mean, latent) = random.uniform(2, 7, 10**4), random.uniform(2, 5, (2, 10**4))
    rates = np.transpose([r0 / mean, 1 / mean, 1 / latent])

    def seir():
        peak = Outbreak(r0, I0, periods.Exponential(mean), periods.Exponential(latent)).peak()
        return peak.time, peak.prevalence

    first, _ = timed(seir, repeat=1)
    yield Figure("Compiling SEIR: derive, with the stepper that all models share", first)
    truth = heyoka_scalar(3, 1e-19, np.longdouble)(rates[:SAMPLE])
    yield from races(
        "One of 10⁴ SEIR peaks",
        seir,
        rates,
        truth,
        1e-10,
        [
            ("heyoka, scalar", heyoka_scalar, 10**4, 2),
            ("heyoka, batch", heyoka_batch, 10**4, 1),
            ("`solve_ivp`", scipy_solver, SAMPLE, 1500),
        ],
    )

    model = CompartmentModel.from_text(USER_MODEL)
    values = dict(zip(["beta", "gamma", "sigma"], rates.T, strict=True))
    sweep = partial(sweep_peaks, model, values, of="I")
    seconds, found = timed(sweep, repeat=6)
    assert error(np.transpose(found), truth) < 1e-10
    yield Figure(
        "The same SEIR peaks from a model file, against `Outbreak`",
        seconds / timed(seir, 5)[0],
        "×",
    )

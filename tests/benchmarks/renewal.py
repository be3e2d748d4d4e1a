"""The renewal equation for R0 = 2, i0 = 1e-4 and a gamma period of shape 3, over 20 mean periods.

The peer is the product trapezium rule with its history as one `numpy.dot` a step, and is given
its weights for nothing. `solve_on_grid` solves the same discrete equations, weights included,
and must agree to 1e-11. The adaptive solver, which `Outbreak` uses, has no fixed steps: it is
timed finding the peak, estimating its error and giving S at the same 1e5 times. Errors are the
largest in S, against the staged ODE.
"""

import math

import numpy as np
from harness import Figure, Race, timed
from scipy.integrate import solve_ivp

from derive.models.periods import Gamma
from derive.solvers.renewal import kernel, solve
from derive.solvers.renewal.grid import discretise, solve_on_grid

R0, I0, STAGES, UNTIL, STEPS = 2.0, 1e-4, 3, 20.0, 100_000
PERIOD = Gamma(mean=1, shape=STAGES)


def direct_sum(seed, weights):
    size, own = seed.size, float(weights[0])
    backwards, infected = weights[::-1].copy(), np.zeros(size)
    for n in range(1, size):
        y = known = float(seed[n] + np.dot(backwards[size - 1 - n : size - 1], infected[:n]))
        for _ in range(4):
            y = known - own * math.expm1(-y)
        infected[n] = -math.expm1(-y)
    return (1 - I0) * (1 - infected)


def staged_ode(times):
    def rates(_, state):
        flows = np.append(R0 * state[0] * state[1:].sum(), STAGES * state[1:])
        return np.append(-flows[0], -np.diff(flows))

    start = np.pad([1 - I0, I0], (0, STAGES - 1))
    return solve_ivp(rates, (0, UNTIL), start, "DOP853", times, rtol=3e-14, atol=1e-20).y[0]


def on_grid(steps):
    kernel.build.cache_clear()
    return solve_on_grid(R0, I0, PERIOD, until=UNTIL, steps=steps)


def adaptive(times):
    kernel.build.cache_clear()
    return solve(R0, I0, PERIOD).susceptible(times)


def rows():
    terms = discretise(R0, I0, PERIOD, None, UNTIL / STEPS, STEPS)
    theirs, direct = timed(lambda: direct_sum(*terms), repeat=2)
    ours, (times, fast) = timed(lambda: on_grid(STEPS), repeat=5)
    assert np.abs(fast - direct).max() < 1e-11
    exact = staged_ode(times)

    def errors(susceptible):
        return "; ".join(f"{np.abs(s - exact).max():.0e}" for s in (susceptible, direct))

    peer = "direct O(n²) sum in NumPy"
    yield Race("renewal equation, 1e5 even steps", peer, ours, theirs, 10, errors(fast))
    seconds, curve = timed(lambda: adaptive(times), repeat=5)
    yield Race("the same curve, adaptive solver", peer, seconds, theirs, 10, errors(curve))
    longer, _ = timed(lambda: on_grid(10 * STEPS))
    yield Figure("renewal equation: time for 1e6 even steps over 1e5", longer / ours, "×", 15)

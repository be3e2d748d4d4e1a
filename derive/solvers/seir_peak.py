"""Peaks of many SEIR epidemics at once."""

import math
from functools import cache
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from derive.models.errors import InputError
from derive.solvers.blocks import Floats, fill_in_blocks
from derive.solvers.harko.double import checked, require
from derive.solvers.sir_peak import sir_peak, threshold_excess

if TYPE_CHECKING:
    from derive.solvers.taylor import PeakKernel

BLOCK = 2048
MAX_STEPS = 5000  # beyond this the equations are stiff, and rounding adds up


def seir_peak(
    r0: ArrayLike, i0: ArrayLike, latent: ArrayLike, *, threads: int | None = None
) -> tuple[Floats, Floats]:
    """Time and prevalence of the highest point of I, to a relative 1e-10.

    Time and the mean `latent` period are in mean infectious periods. Arguments broadcast. At first
    nobody is exposed, so I starts by falling; if it never gets back above `i0`, the peak is at 0.

    >>> time, prevalence = seir_peak([0.5, 2], 1e-4, latent=1)
    >>> time.round(8).tolist(), prevalence.round(8).tolist()
    ([0.0, 21.34076903], [0.0001, 0.07605444])
    """
    r0, i0, _ = checked(r0, i0, 1)
    latent = require("latent", latent, 0, np.finfo(float).max, "finite and at least 0")
    _kernel()  # compiled here, and not by each thread
    time, prevalence = fill_in_blocks(_peaks, (r0, i0, latent), 2, BLOCK, threads)
    return time, prevalence


@cache
def _kernel() -> "PeakKernel":
    from derive.models.staged import staged
    from derive.solvers.taylor import peak_kernel

    model = staged(latent=1)
    return peak_kernel(model, (model.symbol("I"),))


def _peaks(r0: Floats, i0: Floats, latent: Floats) -> tuple[Floats, Floats]:
    time, prevalence = np.zeros_like(r0), i0.copy()
    excess = r0 * (1 - i0) - 1
    # E + I can rise only while R0 S > 1, and I never exceeds it.
    rises = excess > -1e-9
    usual = (excess > 1e-3) & (i0 > 1e-250) & (latent > 1e-4) & (latent < 1e4)
    if count := int(usual.sum()):
        kernel, seed = _kernel(), i0[usual]
        values: dict[str, Any] = {"S": 1 - seed, "E": 0, "I": seed, "N": 1, "gamma": 1}
        values |= {"beta": r0[usual], "sigma": 1 / latent[usual]}
        named = {name: values[name.name] for name in kernel.needs}
        time[usual], prevalence[usual], _ = kernel(named, count, math.inf, MAX_STEPS)
    for k in np.flatnonzero(rises & ~usual | np.isnan(time)):
        time[k], prevalence[k] = _stiff_peak(r0[k], i0[k], latent[k])
    return time, prevalence


def _stiff_peak(r0: float, i0: float, latent: float) -> tuple[float, float]:
    """One peak by an implicit method, where rates lie too far apart for Taylor steps.

    The unknowns are x = ln(S0/S), ln(I/I0) and its slope w, which obeys a Riccati equation,
    w′ = (R0 S − 1 − w)/L − q w with q = 1 + w. Nothing in it cancels near the threshold. q is
    carried too: it starts at 0, and with a long latent period its small values set the seed.
    """
    from scipy.integrate import solve_ivp

    excess = float(threshold_excess(np.array(r0), np.array(i0)))
    if excess <= 0:
        return 0.0, i0
    if latent * r0 < 1e-14:
        time, prevalence = sir_peak(r0, i0)
        return float(time), float(prevalence)
    log_i0, log_r0 = math.log(i0), math.log(r0)

    def slopes(_: float, state: Floats) -> list[float]:
        x, log_rise, w, q = state
        surplus = (
            excess + (1 + excess) * math.expm1(-x) if x < 1 else (1 + excess) * math.exp(-x) - 1
        )
        incidence = math.exp(min(log_rise + log_i0, 1) + log_r0)
        bend = (surplus - w) / latent - q * w
        return [incidence, w, bend, bend]

    def jacobian(time: float, state: Floats) -> list[list[float]]:
        x, _, w, q = state
        bend = [-(1 + excess) * math.exp(-x) / latent, 0, -1 / latent - q, -w]
        return [[0, slopes(time, state)[0], 0, 0], [0, 0, 1, 0], bend, bend]

    def summit(_: float, state: Floats) -> float:
        return state[2]

    def hopeless(_: float, state: Floats) -> float:
        """R0 S has fallen to 1 with I still falling, after which I has no minimum."""
        return max(math.log1p(excess) - state[0], state[2])

    for event in (summit, hopeless):
        event.terminal, event.direction = True, -1  # type: ignore[attr-defined]
    scale = min(excess, 1)
    found = solve_ivp(
        slopes,
        (0, 1e300),
        [0, 0, -1, 0],
        method="LSODA",
        jac=jacobian,
        first_step=1e-8 * min(latent, 1) / r0,
        events=[summit, hopeless],
        rtol=3e-14,
        atol=[1e-15 * scale, 1e-14, 1e-15 * scale / (1 + latent), 1e-15 / (1 + latent)],
    )
    if found.status != 1:
        raise InputError(
            f"no SEIR peak was found for r0 = {r0:g}, i0 = {i0:g} and a latent period of "
            f"{latent:g} infectious periods. Use less extreme values."
        )
    log_rise = found.y[1, -1]
    return (found.t[-1], math.exp(log_rise + log_i0)) if log_rise > 0 else (0.0, i0)

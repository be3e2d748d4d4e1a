"""Statements in the running text of sections 4.2 and 5."""

import numpy as np

from derive.papers.claims import erratum, numeric
from derive.papers.fowler2015.figures import SEED, formula_peak, peak_errors, true_peak
from derive.papers.fowler2015.strong_errors import SIR, SOPER
from derive.papers.measurements import Measurement, above, below, between, near
from derive.solvers.sir_peak import sir_peak

# R0, and the percentage errors of (39) and (68), from a separate calculation.
ORDINARY = ((1.5, 31, 731), (2, 62, 225), (3, 122, 76), (5, 235, 27), (10, 505, 8))


def useful_range(excess: float) -> list[Measurement]:
    """Useful is taken to mean within 30%: true up to the printed bound, and not far past it."""
    r0s = 1 + excess * np.array([0.5, 0.75, 1, 1.5])
    errors = np.abs(formula_peak("weak", SIR, r0s)[1] / true_peak(SIR, r0s)[1] - 1)
    inside, outside = errors[:-1].max(), errors[-1]
    return [
        below("largest relative error of (39) from half the bound on R0 − 1 up to it", inside, 0.3),
        above("its relative error at one and a half times the bound", outside, 0.3),
    ]


def no_epidemic(r0: float) -> list[Measurement]:
    time, height = sir_peak(r0, SEED)
    return [
        below("time to the peak at that R0, where there is no epidemic", float(time), 1e-9),
        above("(39) over the true peak there", formula_peak("weak", SIR, r0)[1] / height, 10),
    ]


def _ratios() -> tuple[np.ndarray, np.ndarray]:
    """Time and height for SIR over those for Soper at R0 = 1.2: solved, and by (40) and (39)."""
    solved = true_peak(SIR, [1.2]) / true_peak(SOPER, [1.2])
    return solved[:, 0], formula_peak("weak", SIR, 1.2) / formula_peak("weak", SOPER, 1.2)


def half_as_high_twice_as_late() -> list[Measurement]:
    solved, formulas = _ratios()
    return [
        near("ratio of the heights, SIR to Soper, by (39)", formulas[1], 0.5, rtol=1e-9),
        near("the same by the solver, at R0 = 1.2", solved[1], 0.5, rtol=0.1),
        between("ratio of the times by (40), at R0 = 1.2", formulas[0], 1.5, 2),
        between("the same by the solver", solved[0], 1.5, 2),
    ]


def not_half_as_late(printed: float) -> list[Measurement]:
    return [above("solved ratio of the times over the printed one", _ratios()[0][0] / printed, 3)]


def ordinary_diseases() -> list[Measurement]:
    return [
        near(
            f"error of {name} at R0 = {r0:g}, in per cent",
            100 * peak_errors(method, SIR, [float(r0)])[1, 0],
            expected,
            atol=0.5,
        )
        for r0, *errors in ORDINARY
        for method, name, expected in zip(("weak", "strong"), ("(39)", "(68)"), errors, strict=True)
    ]


CLAIMS = [
    erratum(
        numeric(
            "weak-range", "Section 4.2: where the weak peak prevalence is useful", useful_range, 0.4
        ),
        0.4,
        "The weak formula is said to be useful for R0 up to about 0.4. The bound is on R0 − 1.",
        refute=no_epidemic,
    ),
    erratum(
        numeric(
            "half",
            "Section 5: an exponential period halves the peak, and nearly doubles its time",
            half_as_high_twice_as_late,
        ),
        0.5,
        "At low R0, an exponential period is said to peak in about half the time of a fixed one.",
        refute=not_half_as_late,
    ),
    numeric(
        "ordinary",
        "Neither formula gives the SIR peak prevalence at ordinary R0",
        ordinary_diseases,
        note="At I0/S0 = 0.001. The method 'uniform' covers this range.",
    ),
]

"""The paper's four steps, and the solver that derive puts in their place."""

from functools import partial

import numpy as np
import sympy as sp

from derive.papers.brinks2020 import figures, setting
from derive.papers.claims import erratum, numeric, proved
from derive.papers.measurements import Convergence, Measurement, above, below, near
from derive.solvers.infection_age import solve, solve_prescribed
from derive.solvers.infection_age.scheme import march
from derive.theory import infection_age as theory
from derive.theory.infection_age import Gamma, i, i0, t, tau


def cost_of_step_1() -> list[Measurement]:
    right = setting.solution().infected
    printed = setting.solution(setting.initial_as_printed, step=1, tolerance=1e-3).infected
    return [
        near(
            "I(0) with step 1 as printed, over the true I(0)", printed[0] / right[0], 0.5, atol=1e-3
        )
    ]


def unfilled(as_printed: bool) -> float:
    """The share of the grid's points below the diagonal that the steps never reach."""
    density = setting.on_the_grid(step_4_as_printed=as_printed)
    return float(np.isnan(density).sum() / (setting.TIMES[:, None] > setting.AGES).sum())


def order_of_the_solver() -> list[Measurement]:
    """Against an exact solution: β = b·e^(−cτ)/S(t) makes the model linear, and S is then known."""
    removal, fading, contact, start = 0.25, 0.5, 1.0, 100.0
    growth = contact - removal - fading

    def susceptible(time: np.ndarray) -> np.ndarray:
        return start - contact * np.expm1(growth * time) / growth

    run = solve(
        transmission=lambda time, age: contact * np.exp(-fading * age) / susceptible(time),
        removal=removal,
        initial=1,
        susceptible=start,
        duration=8,
        step=1,
    )

    def error(step: float) -> float:
        infections = march(run.problem, round(1 / step)).infections
        return float(np.abs(start - infections - susceptible(run.times)).max())

    _, order = Convergence(
        "error in S of one pass", "the step", [0.5, 0.25, 0.125], error, 2, 0.05
    ).measure()
    extrapolated = np.abs(run.susceptible / susceptible(run.times) - 1).max()
    return [order, below("relative error in S after extrapolation", extrapolated, 1e-6)]


def round_trip() -> list[Measurement]:
    """Prescribe R(t), take the β(t) = λ/I that results, and solve forwards with that."""

    def target(time: np.ndarray) -> np.ndarray:
        return 1.5 + np.cos(time / 3)

    run = partial(
        solve,
        removal=lambda age: age / 4,
        initial=lambda age: np.exp(-(age**2)),
        susceptible=500,
        duration=10,
        step=0.5,
    )
    prescribed = solve_prescribed(reproduction_number=target, **run.keywords)
    rates = prescribed.incidence / (prescribed.susceptible * prescribed.infected)
    smooth = np.polynomial.Chebyshev.fit(prescribed.times, rates, 14)
    forward = run(transmission=lambda time, age: smooth(time))
    missed = np.abs(forward.reproduction_number / target(forward.times) - 1).max()
    return [below("relative gap between the R(t) prescribed and the R(t) by (10)", missed, 1e-4)]


CLAIMS = [
    erratum(
        proved(
            "step1",
            "Step 1: the initial cases",
            sp.Eq(i(t, tau), i0(tau - t) * Gamma(tau) / Gamma(tau - t)),
            lambda: theory.characteristics(theory.model())["first cases"],
            also=cost_of_step_1,
            figure=figures.step_1,
        ),
        sp.Eq(i(t, tau), i0(tau - t) * Gamma(tau)),
        "Step 1 applies survival from age 0, though the initial cases have survived to the age "
        "τ − t already. At t = 0 it contradicts (7).",
    ),
    proved(
        "step3",
        "Step 3: the later cases",
        sp.Eq(i(t, tau), i(t - tau, 0) * Gamma(tau)),
        lambda: theory.characteristics(theory.model())["later cases"],
    ),
    erratum(
        numeric(
            "step4",
            "Step 4: the loop",
            lambda: [
                below("share left unfilled if ℓ is set to 0 only once", unfilled(False), 1e-9)
            ],
        ),
        (),
        "Step 4 returns to step 2, which sets the counter ℓ back to 0, so the loop never ends.",
        refute=lambda: [
            above("share below the diagonal unfilled after M rounds", unfilled(True), 0.99)
        ],
    ),
    numeric(
        "order",
        "derive's solver is of second order",
        order_of_the_solver,
        note="The paper states no order for its algorithm.",
    ),
    numeric("prescribed", "A prescribed R(t) is the R(t) that results", round_trip),
]

"""The example and Figs 2–4. The paper gives no S₀; these claims take 100 000."""

import numpy as np
from scipy.integrate import quad
from scipy.interpolate import CubicSpline

from derive.analysis.infection_age import reduce_to_sir, solve
from derive.papers.brinks2020 import figures, setting
from derive.papers.claims import numeric
from derive.papers.measurements import Measurement, below, near

# Time, S, I and R(t), from a separate calculation with no limit on age.
REFERENCE = (
    (10, 99473.758532, 417.20792397, 3.7127369048),
    (20, 93598.112189, 3946.1999167, 1.3466218907),
    (40, 79874.065897, 4769.8875668, 0.8173296338),
)


def against_the_reference(column: int, name: str, curve: np.ndarray) -> list[Measurement]:
    times = setting.solution().times
    return [
        near(f"{name}({row[0]})", np.interp(row[0], times, curve), row[column], rtol=1e-6)
        for row in REFERENCE
    ]


def density() -> list[Measurement]:
    run = setting.solution()
    stride = round(run.times[1] / setting.GRID_STEP)
    grid = setting.on_the_grid()[::stride, ::stride]
    gap = np.abs(grid - run.density[:, : grid.shape[1]]).max() / grid.max()
    return [
        below("gap from the paper's algorithm, corrected, as a share of the peak", gap, 1e-3),
        *against_the_reference(1, "S", run.susceptible),
    ]


def reduction() -> list[Measurement]:
    run = setting.solution()
    # The worst moment falls between the solver's times.
    ratio = CubicSpline(run.times, reduce_to_sir(run, setting.FITTED_RATE).infected / run.infected)
    error = np.abs(ratio(setting.TIMES) - 1).max()
    return [
        *against_the_reference(2, "I", run.infected),
        near("largest relative error of (19) with r = 0.1125", error, 0.386, atol=0.0005),
    ]


def coupled_population() -> list[Measurement]:
    force, _ = quad(lambda age: setting.transmission(0 * age, age) * setting.initial(age), 0, 30)
    needed = setting.initial(np.zeros(1))[0] / force
    return [near("the only S₀ at which the example meets (8)", needed, 94573.786, atol=1e-3)]


def turning_times(infected: np.ndarray) -> tuple[float, float]:
    """When R(t) falls through 1, and when this I(t) has its last maximum."""
    run = setting.solution()
    (threshold,) = CubicSpline(run.times, run.reproduction_number).solve(1, extrapolate=False)
    return threshold, CubicSpline(run.times, infected).derivative().roots(extrapolate=False)[-1]


def threshold() -> list[Measurement]:
    run = setting.solution()
    crossing, peak = turning_times(run.infected)
    _, reduced_peak = turning_times(reduce_to_sir(run).infected)
    return [
        near("time at which R(t) falls through 1", crossing, 22.91, atol=0.01),
        near("time of the peak of I by (19)", reduced_peak, crossing, atol=0.01),
        near("time of the peak of I in the age model", peak, 30.01, atol=0.01),
    ]


def matched_rate() -> list[Measurement]:
    run = solve(
        transmission=lambda t, age: setting.transmission(t, np.array(5.0)) / 2,
        removal=setting.REMOVAL,
        initial=160,
        susceptible=setting.SUSCEPTIBLE,
        duration=setting.DURATION,
        step=1,
        tolerance=1e-4,
    )
    ageless, example = reduce_to_sir(run).error, reduce_to_sir(setting.solution()).error
    return [
        near("largest relative error of (19) in the example", example, 0.9, atol=0.01),
        below("the same, if β does not depend on age", ageless, 1e-4),
    ]


CLAIMS = [
    numeric(
        "fig2",
        "Fig. 2: the density of cases",
        density,
        figure=figures.figure_2,
        note="The paper gives no S₀, so its figures cannot be matched number by number. These "
        "take S₀ = 100 000, and are held against separate calculations.",
    ),
    numeric(
        "fig3",
        "Fig. 3: the reproduction number",
        lambda: against_the_reference(3, "R", setting.solution().reproduction_number),
        figure=figures.figure_3,
    ),
    numeric("fig4", "Fig. 4: the reduction (19) and its error", reduction, figure=figures.figure_4),
    numeric(
        "example-coupling",
        "The example meets (8) for one S₀ alone",
        coupled_population,
        note="For any other S₀ the density jumps along τ = t, which the solver allows for.",
    ),
    numeric(
        "threshold",
        "I rises exactly when R > 1 in (18), but not in the age model",
        threshold,
        note="Cases transmit some days after infection, so incidence lags behind R(t).",
    ),
    numeric(
        "reduction",
        "r = 1/∫Γ is not enough for (19)",
        matched_rate,
        note="With r = γ = 1/8, (16) is exact and r∫Γ = 1. The other condition for (17), that β "
        "has one mean over the cases and over a lifetime, is the one that fails.",
    ),
]

"""Figs 1a and 2, each quick or in full."""

from collections.abc import Callable
from functools import cache
from itertools import groupby
from typing import TYPE_CHECKING, Any

import numpy as np

from derive.papers.lloyd2001.model import equilibrium, measles

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from derive.solvers.periodic.biennial import Onset

Rows = list[dict[str, Any]]
# The points of the quick figure, and of the full one. The text does not give Fig. 2's range.
STAGES = {False: (1, 2, 3, 5, 10, 20, 40), True: tuple(range(1, 41))}
CONTACTS = {
    False: (350, 400, 450, 550, 600, 1000, 1500, 2000),
    True: (*range(250, 700, 10), *range(700, 2001, 50)),
}


def _title(what: str, points: dict[bool, tuple[int, ...]], full: bool) -> str:
    return "" if full else f"Quick version: {len(points[False])} of {len(points[True])} {what}"


@cache
def damping_and_noise(full: bool) -> Rows:
    from derive.solvers.moments import linear_noise, normal_closure

    return [
        {
            "stages": stages,
            "damping_time": equilibrium(stages).damping_time,
            "linear_noise": linear_noise(equilibrium(stages)).cv(),
            "normal_closure": normal_closure(equilibrium(stages)).cv(),
        }
        for stages in STAGES[full]
    ]


def figure_1a(full: bool = False) -> "Figure":
    """Damping time and coefficient of variation against the number of stages."""
    from derive.analysis.style import REFERENCE, formula, panels

    column = {
        key: [row[key] for row in damping_and_noise(full)] for key in damping_and_noise(full)[0]
    }
    figure, (left, right) = panels(2)
    left.plot(column["stages"], column["damping_time"], marker=".", **REFERENCE)
    left.set(xlabel="number of stages, n", ylabel="damping time (years)")
    right.plot(
        column["stages"], column["normal_closure"], marker=".", label="normal closure", **REFERENCE
    )
    right.plot(column["stages"], column["linear_noise"], label="linear noise", **formula(0))
    right.set(xlabel="number of stages, n", ylabel="CV of the infectious, N = $10^8$")
    right.legend(frameon=False)
    figure.suptitle(_title("values of n", STAGES, full), fontsize="medium")
    return figure


@cache
def onset(stages: int, contacts: int) -> "Onset | None":
    """The first biennial cycle at β0 = contacts/N."""
    from derive.analysis.seasons import first_biennial

    return first_biennial(measles(stages, seasonal=True, beta=contacts, beta1=0))


def biennial_onsets(full: bool) -> Rows:
    return onsets_at(CONTACTS[full])


def onsets_at(points: tuple[int, ...]) -> Rows:
    """A row for each point that has an onset: far to the left there is none below β1 = 1."""
    return [
        {
            "stages": stages,
            "beta0": contacts,
            "beta1": found.strength,
            "mechanism": found.mechanism,
            "error": found.error,
        }
        for stages in (1, 5)
        for contacts in points
        if (found := onset(stages, contacts))
    ]


def figure_2(full: bool = False) -> "Figure":
    """The forcing at which biennial cycles first appear, against the mean transmission."""
    from derive.analysis.style import COLOURS, panels

    figure, axes = panels()
    marks = {"period doubling": ("-", "o"), "fold": ("-.", "^")}
    for colour, (stages, group) in zip(
        COLOURS, groupby(biennial_onsets(full), lambda row: row["stages"]), strict=False
    ):
        rows = list(group)
        points = np.array([(row["beta0"], row["beta1"]) for row in rows])
        axes.plot(*points.T, color=colour, linewidth=0.6, alpha=0.5)
        for mechanism, (dashes, marker) in marks.items():
            chosen = np.array([row["mechanism"] == mechanism for row in rows])
            axes.plot(
                points[:, 0],
                np.where(chosen, points[:, 1], np.nan),
                color=colour,
                linestyle=dashes if full else "none",
                marker=None if full else marker,
                linewidth=2,
                label=f"n = {stages}, {mechanism}",
            )
    axes.set(xlabel=r"$\beta_0 N$ (per year)", ylabel=r"$\beta_1$ at the first biennial cycle")
    axes.set_yscale("log")
    axes.legend(frameon=False)
    figure.suptitle(_title(r"values of $\beta_0$", CONTACTS, full), fontsize="medium")
    return figure


#: Each figure's numbers and its drawing, as functions of `full`.
FIGURES: dict[str, tuple[Callable[[bool], Rows], Callable[[bool], "Figure"]]] = {
    "1a": (damping_and_noise, figure_1a),
    "2": (biennial_onsets, figure_2),
}

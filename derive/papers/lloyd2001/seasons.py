"""The first biennial cycles under seasonal forcing, and Fig. 2."""

from functools import partial

import numpy as np

from derive.papers.claims import Section, numeric
from derive.papers.lloyd2001 import figures
from derive.papers.lloyd2001.model import measles
from derive.papers.measurements import Measurement, above, below, near

CHECKED = (350, 450, 600, 1000)


def _printed_onsets(one_stage: float, five_stages: float) -> list[Measurement]:
    found = []
    for stages, printed in ((1, one_stage), (5, five_stages)):
        onset = figures.onset(stages, 350)
        assert onset is not None
        found += [
            near(f"β1 for n = {stages}", onset.strength, printed, atol=5e-4),
            near(
                "its multiplier, −1 at a period doubling",
                onset.orbit.multipliers[0].real,
                -1,
                atol=1e-6,
            ),
        ]
    return found


def _fold_is_a_cycle() -> list[Measurement]:
    """A time-stepper that knows nothing of collocation brings the orbit back in two years."""
    from derive.solvers import ode

    onset = figures.onset(5, 1000)
    assert onset is not None
    model = measles(5, seasonal=True, beta1=onset.strength)
    start = {model.symbol(name): float(size) for name, size in onset.orbit.state(0.0).items()}
    infected = ode.solve(model, [0, 1, 2], start).total(model.infected)
    changes = np.abs(np.log(infected / infected[0]))
    return [
        near(
            "multiplier for n = 5, β0 = 1000/N: +1 at a fold",
            onset.orbit.multipliers[0].real,
            1,
            atol=1e-5,
        ),
        above("change of ln I along that orbit in one year, by time-stepping", changes[1], 0.1),
        below("and in two years", changes[2], 1e-4),
    ]


def _figure_2() -> list[Measurement]:
    rows = figures.onsets_at(CHECKED)
    one, five = ({r["beta0"]: r for r in rows if r["stages"] == stages} for stages in (1, 5))
    lowest = min(one, key=lambda contacts: one[contacts]["beta1"])
    doublings = [row["beta0"] for row in rows if row["mechanism"] == "period doubling"]
    return [
        below("points tried at which no onset was found", 2 * len(CHECKED) - len(rows), 0),
        above(
            "least ratio of the onset for n = 1 to that for n = 5",
            min(one[contacts]["beta1"] / five[contacts]["beta1"] for contacts in one),
            1.1,
        ),
        above("β0·N at the lowest point tried for n = 1: right of Fig. 3's 350", lowest, 400),
        below("the last β0·N with a period doubling; beyond it are folds", max(doublings), lowest),
        below(
            "largest change of an onset on halving the mesh", max(r["error"] for r in rows), 1e-6
        ),
    ]


def _troughs() -> list[Measurement]:
    """On the stable cycle of each model at the values of Fig. 3."""
    from derive.analysis.seasons import periodic_orbit

    lowest, largest = [], 0.0
    for stages, years in ((1, 1), (5, 2)):
        model = measles(stages, seasonal=True, beta=350, beta1=0)
        orbit = periodic_orbit(model, strength=0.03, years=years)
        lowest.append(orbit.infected(np.linspace(0, years, 400)).min())
        largest = max(largest, np.abs(orbit.multipliers).max())
    return [
        below("largest multiplier of the two cycles, in size", largest, 1),
        below("the trough for n = 5 over that for n = 1", lowest[1] / lowest[0], 0.5),
    ]


SECTION = Section(
    "Seasonal forcing",
    [
        numeric(
            "biennial",
            "The forcing that gives biennial cycles at β0 = 350/N",
            _printed_onsets,
            [0.207, 0.011],
        ),
        numeric(
            "fig2",
            "Stages lower the forcing needed for biennial cycles, which arise in two ways",
            _figure_2,
            also=_fold_is_a_cycle,
            note=f"Checked at β0·N = {', '.join(map(str, CHECKED))}, and drawn at a few more. For "
            "the whole curves: "
            "derive endemic --figure 2 --full --plot FILE.",
            figure=partial(figures.figure_2, False),
        ),
        numeric(
            "troughs",
            "Under forcing, stages deepen the troughs between epidemics",
            _troughs,
            note="At the values of Fig. 3, where one stage has an annual cycle and five have a "
            "biennial one.",
        ),
    ],
    cost=4,
)

"""What a fixed time step does to the time spent in a class: the text, and Fig. 4's caption."""

import numpy as np
import sympy as sp

from derive.papers.claims import Section, asymptotic, numeric, proved
from derive.papers.measurements import Convergence, Measurement, below, near
from derive.proof import Step
from derive.theory.coarse_graining import T, h, short_steps, simulated_stay

# Fig. 4's longest step and its mean infectious period, in days.
STEP, PERIOD = 0.0365, 3.65
s = sp.Symbol("s", positive=True)


def _days(stay: Step, stages: int) -> float:
    return stages * float(stay.lambdify(h, T)(STEP, PERIOD / stages))


def _by_summation(step: float, occupancy: int = 1) -> float:
    """The mean stay for T = 1, from the law of a Poisson number of exits, term by term."""
    from scipy.special import pdtrc

    leaves = pdtrc(np.arange(occupancy), occupancy * step).mean()
    return step * np.sum((1 - leaves) ** np.arange(int(50 / step)))


def _caption(*printed: float) -> list[Measurement]:
    stay = simulated_stay("binomial")["stay"]
    return [
        near(f"days infectious with n = {stages}", _days(stay, stages), days, atol=0.005)
        for stages, days in zip((50, 1, 5), printed, strict=True)
    ]


def _capped_poisson() -> list[Measurement]:
    found, alone = [], _days(simulated_stay("poisson", 1)["stay"], 50)
    for occupancy in (2, 10):
        days = _days(simulated_stay("poisson", occupancy)["stay"], 50)
        summed = PERIOD * _by_summation(50 * STEP / PERIOD, occupancy)
        found += [
            near(
                f"days infectious with n = 50 and {occupancy} in a stage", days, summed, rtol=1e-6
            ),
            below("as a share of that of a lone individual", days / alone, 0.9),
        ]
    return found


SECTION = Section(
    "Simulation with a fixed time step",
    [
        proved(
            "coarse-graining",
            "The mean stay in a class under a fixed time step",
            [h / (1 - sp.exp(-h / T))] * 2,
            lambda: [simulated_stay("poisson", 1)["stay"], simulated_stay("binomial")["stay"]],
            note="It holds for Poisson exits when an individual is alone in the class, and for "
            "binomial exits at any occupancy.",
        ),
        proved(
            "coarse-graining-excess",
            "That stay is always longer than intended",
            T + sp.Integral(1 - sp.exp(-s / T), (s, 0, h)) / (1 - sp.exp(-h / T)),
            lambda: short_steps()["excess"],
            note="The paper says so in words. Here the excess is a ratio of positive numbers.",
        ),
        asymptotic(
            "coarse-graining-short",
            "The mean stay for a short step",
            T * (1 + h / (2 * T)),
            lambda: short_steps()["series"],
            Convergence(
                "error against direct summation",
                "h/T",
                (0.4, 0.1, 0.025),
                lambda step: short_steps()["series"].lambdify(h, T)(step, 1) - _by_summation(step),
                2,
            ),
        ),
        numeric(
            "coarse-graining-days",
            "The infectious periods in the caption of Fig. 4",
            _caption,
            [4.64, 3.67, 3.74],
        ),
        numeric(
            "coarse-graining-crowded",
            "With Poisson exits, the lengthening fades as a stage fills",
            _capped_poisson,
            note="Exits are capped at the occupancy. So the paper's scheme lengthens infection "
            "when cases are few, which is just when fade-out is decided.",
        ),
    ],
    cost=2,
)

"""The paper's conclusions on persistence, each simulated afresh and put to an exact test.

The sizes come from pilot runs with other seeds. With the fractions found there, each test has a
power of at least 99%.
"""

from dataclasses import replace
from functools import cache, partial
from typing import TYPE_CHECKING

from derive.models.compartments import CompartmentModel
from derive.papers.claims import Section, erratum, numeric
from derive.papers.lloyd2001.time_steps import PERIOD, STEP
from derive.papers.measurements import Measurement, above, below, near
from derive.theory.coarse_graining import T, h, simulated_stay

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from derive.analysis.proportions import FadeOuts

SEED = 2001
LEVEL = 0.001
_FIGURE_RUNS = 30
_STAGES = 50
_CUT = (
    "Cut down from the paper's protocol: one small population and a short window, from the "
    "endemic state with no transient. The manual's page on persistence has the full protocol."
)


@cache
def _count(name: str, curve: int, millions: float, runs: int) -> "FadeOuts":
    from concurrent.futures import ThreadPoolExecutor

    from derive.analysis.persistence import count
    from derive.papers.lloyd2001.persistence_figures import QUICK

    panel = QUICK[name]
    # The other sections of the run have the other cores.
    with ThreadPoolExecutor(1) as worker:
        return count([panel.trial(panel.curves[curve], millions)], runs, SEED, executor=worker)[0]


def _more(what: str, these: "FadeOuts", those: "FadeOuts") -> list[Measurement]:
    from derive.analysis.proportions import p_more_fade_outs

    excess = 100 * (these.fraction - those.fraction)
    return [
        above(f"excess of {what}, in % of {these.runs} runs", excess, 0, statistical=True),
        below(
            "its p-value by Fisher's test",
            p_more_fade_outs([these], [those]),
            LEVEL,
            statistical=True,
        ),
    ]


def _stages_lower_persistence() -> list[Measurement]:
    one, five, fifty = (_count("1b", curve, 0.5, 200) for curve in range(3))
    return [
        *_more("fade-outs with n = 5 over n = 1", five, one),
        *_more("fade-outs with n = 50 over n = 1", fifty, one),
    ]


def _with_forcing() -> list[Measurement]:
    one, five = (_count("3", curve, 3, 50) for curve in range(2))
    return _more("fade-outs with n = 5 over n = 1", five, one)


def _long_latency_reverses() -> list[Measurement]:
    one, five = (_count("5c", curve, 0.1, 450) for curve in range(2))
    return _more("fade-outs with n = 1 over n = 5", one, five)


def _forcing_restores() -> list[Measurement]:
    one, five = (_count("6", curve, 0.5, 130) for curve in range(2))
    return _more("fade-outs with n = 5 over n = 1", five, one)


def _artefact() -> list[Measurement]:
    exact, stepped = (_count("4", curve, 0.25, 40) for curve in range(2))
    return _more(f"exact fade-outs over those with steps of {STEP} days", exact, stepped)


def _small_and_large() -> list["FadeOuts"]:
    return [_count("1b", 0, millions, 200) for millions in (0.05, 0.5)]


def _as_the_caption_counts() -> list[Measurement]:
    small, large = (replace(each, faded=each.runs - each.faded) for each in _small_and_large())
    return _more("the caption's count in the larger population over the smaller", large, small)


@cache
def days_infectious(method: str, step: float, people: int) -> float:
    """The simulated length of 50 stages, from people who go round and round one of them.

    Each returns after exactly one step away, so the share of their time spent in the stage gives
    the mean stay.
    """
    from derive.analysis.ensembles import simulate

    ticks, duration = 30 / step, 200_000 * step
    loop = CompartmentModel(
        [("In", "Away", "In/T"), ("Away", "In", "k*Away"), (None, "Clock", "k*In")],
        values={"T": PERIOD / _STAGES, "k": ticks},
        initial={"In": people},
    )
    clock = simulate(loop, [duration], seed=SEED, method=method, step=step)["Clock"].item()
    share = clock / (ticks * people * duration)
    return _STAGES * step * share / (1 - share)


def _schemes(printed: float) -> list[Measurement]:
    return [
        near(
            f"days infectious with {method} exits and {people} in all",
            days_infectious(method, STEP, people),
            expected,
            rtol=0.015,
            statistical=True,
        )
        for method, people, expected in (
            ("binomial", 1, printed),
            ("binomial", 50, printed),
            ("poisson", 1, printed),
            ("poisson", 50, PERIOD),
        )
    ]


def _short_steps() -> list[Measurement]:
    return [
        near(
            f"days infectious with a step of {step} days",
            days_infectious("binomial", step, 200),
            _STAGES * simulated_stay("binomial")["stay"].lambdify(h, T)(step, PERIOD / _STAGES),
            rtol=noise,
            statistical=True,
        )
        # About four standard errors, which grow with the number of steps in a stay.
        for step, noise in ((0.00365, 0.005), (0.000365, 0.025))
    ]


def _figure(name: str) -> "Figure":
    from derive.papers.lloyd2001.persistence_figures import draw, measure, panels_of

    return draw(measure(panels_of(name, full=False), _FIGURE_RUNS, SEED))


SECTION = Section(
    "Persistence",
    [
        numeric(
            "fig1b",
            "Stages lower persistence",
            _stages_lower_persistence,
            note=_CUT,
            figure=partial(_figure, "1b"),
        ),
        erratum(
            numeric(
                "fig1b-caption",
                "The fade-out percentage counts the runs that faded out",
                lambda: _more("fade-outs in the smaller population", *_small_and_large()),
            ),
            (),
            "The caption of Fig. 1 defines the fade-out percentage by the runs in which the "
            "disease persisted, and the text by those that fade out. "
            "Counted as in the caption, it would rise with the population, which the paper says "
            "makes fade-outs rarer.",
            _as_the_caption_counts,
        ),
        numeric(
            "fig3",
            "Stages lower persistence under seasonal forcing too",
            _with_forcing,
            note=_CUT,
            figure=partial(_figure, "3"),
        ),
        numeric(
            "fig4",
            "A fixed step that is long beside one stage hides fade-outs",
            _artefact,
            note=_CUT,
            figure=partial(_figure, "4"),
        ),
        numeric(
            "fig4-schemes",
            "The caption's longer period is that of binomial exits, or of a lone case",
            _schemes,
            [4.64],
            note="With the Poisson exits that the text describes, a well filled stage keeps the "
            "intended period. Infection lasts longer only when cases are few.",
        ),
        erratum(
            numeric(
                "fig4-caption",
                "The two shortest steps of Fig. 4 differ",
                _short_steps,
                note="One of the two is probably 0.00365 days, the step of Figs 5 and 6, which "
                "lengthens the period by at most a fortieth. The text does not settle it. The slip "
                "is one of wording: no computation bears on it.",
            ),
            [0.000365, 0.000365],
            "The caption of Fig. 4 gives the same length for the shortest step that is drawn and "
            "for another step that is not drawn, and compares the two.",
            lambda drawn, other: [near("the one step over the other", other / drawn, 1, atol=1e-9)],
        ),
        numeric(
            "fig5",
            "A long latent period reverses the effect of stages",
            _long_latency_reverses,
            note=f"{_CUT} Only panel c is tested: the differences in a and b are too small for "
            "a quick run. lloyd2001:latency has the fluctuations for all three.",
            figure=partial(_figure, "5"),
        ),
        numeric(
            "fig6",
            "Seasonal forcing restores the effect of stages",
            _forcing_restores,
            note=_CUT,
            figure=partial(_figure, "6"),
        ),
    ],
    cost=22,
)

"""Figures 1 and 2 at the paper's sizes, and what they show."""

from functools import cache
from typing import TYPE_CHECKING, Any

import numpy as np

from derive.papers.claims import Section, erratum, numeric
from derive.papers.measurements import Measurement, above, below, near
from derive.solvers.sir_peak import sir_peak
from derive.theory.seir import SEIR

if TYPE_CHECKING:
    from matplotlib.figure import Figure

R0, SEED = 2, 1e-4
# The text does not give the two seeds of Fig. 2.
SEEDS = (1e-4, 1e-6)
SCALED_TIMES = np.linspace(0, 25, 251)


def _draws(count: int) -> tuple[Any, Any, Any]:
    """Latent and infectious periods of 2 to 5 days, and their α."""
    latent, infectious = np.random.default_rng(2020).uniform(2, 5, (2, count))
    return latent, infectious, infectious / (latent + infectious)


@cache
def _curves() -> tuple[Any, dict[str, Any], Any]:
    """The days, the four compartments and α, for each of Fig. 1's 100 models."""
    from scipy.integrate import solve_ivp

    from derive.solvers.kinetics import with_values_bound

    latent, infectious, alpha = _draws(100)
    parameters = map(SEIR.symbol, ("beta", "gamma", "sigma"))
    change = with_values_bound(SEIR, list(SEIR.rhs), [*SEIR.compartments, *parameters])
    rates, generation = (R0 / infectious, 1 / infectious, 1 / latent), latent + infectious

    def slope(_: float, state: Any) -> Any:
        return np.ravel(generation * change(*state.reshape(4, -1), *rates))

    # In scaled time all the models run equally long, and so are solved as one system.
    names = [each.name for each in SEIR.compartments]
    start = np.repeat([{"S": 1 - SEED, "I": SEED}.get(name, 0) for name in names], alpha.size)
    span = SCALED_TIMES[[0, -1]]
    states = solve_ivp(slope, span, start, "DOP853", SCALED_TIMES, rtol=1e-9, atol=1e-13).y
    curves = dict(zip(names, states.reshape(4, alpha.size, -1), strict=True))
    return np.outer(generation, SCALED_TIMES), curves, alpha


def _spread(values: Any) -> float:
    return float(np.ptp(values) / np.mean(values))


def _collapse() -> list[Measurement]:
    days, curves, _ = _curves()
    halfway = [np.interp(0.4, run, SCALED_TIMES) for run in curves["R"]]
    in_days = halfway * days[:, -1] / SCALED_TIMES[-1]
    return [
        above("range over mean of the day on which R = 0.4", _spread(in_days), 0.6),
        below("the same in time scaled by αγ", _spread(halfway), 0.06),
        below("widest gap between the scaled curves of S", np.ptp(curves["S"], axis=0).max(), 0.07),
        below("widest gap between the scaled curves of R", np.ptp(curves["R"], axis=0).max(), 0.07),
    ]


def _heights_differ() -> list[Measurement]:
    curves = _curves()[1]
    return [
        above(f"highest peak of {name} over the lowest", np.ptp(peaks) / peaks.min() + 1, 2)
        for name in "EI"
        for peaks in [curves[name].max(axis=1)]
    ]


def _heights_follow_alpha() -> list[Measurement]:
    _, curves, alpha = _curves()
    gap = np.abs(curves["I"].max(axis=1) / (alpha * sir_peak(R0, SEED)[1]) - 1).max()
    times = {name: SCALED_TIMES[curves[name].argmax(axis=1)] for name in "EI"}
    return [
        *(
            below(f"range over mean of the scaled time of {name}'s peak", _spread(when), 0.1)
            for name, when in times.items()
        ),
        below("largest relative gap between the peak of I and α times the SIR model's", gap, 0.02),
        below(
            "range over mean of the peak of E/(1 − α)",
            _spread(curves["E"].max(axis=1) / (1 - alpha)),
            0.1,
        ),
    ]


def _draw_curves() -> "Figure":
    from derive.analysis import style

    days, curves, _ = _curves()
    figure, (plain, scaled) = style.panels(2, sharey=True)
    for colour, (name, runs) in zip(style.COLOURS, curves.items(), strict=False):
        plain.plot(days.T, runs.T, color=colour, linewidth=0.5, alpha=0.4)
        scaled.plot(SCALED_TIMES, runs.T, color=colour, linewidth=0.5, alpha=0.4)
        scaled.plot([], [], color=colour, label=name)
    plain.set(xlabel="time (days)", ylabel="share of the population", title="(a) 100 SEIR models")
    scaled.set(xlabel="scaled time αγt", title="(b) the same, scaled")
    scaled.legend(loc="center right")
    return figure


def _draw_heights() -> "Figure":
    from derive.analysis import style

    _, curves, alpha = _curves()
    figure, panels = style.panels(2, sharey=True)
    for axes, (name, divisor) in zip(panels, (("I", 1), ("I/α", alpha)), strict=True):
        runs = curves["I"].T / divisor
        axes.plot(SCALED_TIMES, runs, color=style.COLOURS[2], linewidth=0.5, alpha=0.4)
        axes.set(xlabel="scaled time αγt", title=f"{name} in Fig. 1's models")
    panels[0].set(ylabel="share of the population")
    return figure


@cache
def _peak_times() -> tuple[Any, Any, Any]:
    """R0, and for each seed the days to the peak and αγ times those, over 10,000 draws."""
    from derive.solvers.seir_peak import seir_peak

    latent, infectious, alpha = _draws(10_000)
    r0 = np.linspace(2, 7, alpha.size)
    periods = seir_peak(r0, np.array(SEEDS)[:, None], latent / infectious)[0]
    return r0, periods * infectious, periods * alpha


def _one_curve() -> list[Measurement]:
    def scatter(times: Any) -> float:
        trend = np.polynomial.Polynomial.fit(np.log(r0), np.log(times), 4)
        return float(np.std(np.log(times) - trend(np.log(r0))))

    r0, days, scaled = _peak_times()
    found = []
    for seed, in_days, times in zip(SEEDS, days, scaled, strict=True):
        found += [
            above(f"relative scatter of Δt about one curve, I0 = {seed:g}", scatter(in_days), 0.15),
            below(f"the same for αγ·Δt, I0 = {seed:g}", scatter(times), 0.02),
        ]
    lag = scaled[0, -200:].mean() / sir_peak(r0[-100], SEEDS[0])[0]
    return [*found, near("that curve over the SIR model's, near R0 = 7", lag, 1.7, atol=0.1)]


def _draw_peak_times() -> "Figure":
    from derive.analysis import style

    r0, _, scaled = _peak_times()
    figure, axes = style.panels()
    for index, (seed, times) in enumerate(zip(SEEDS, scaled, strict=True)):
        colour = style.COLOURS[index]
        axes.plot(r0, times, ".", markersize=1, color=colour, label=f"SEIR, $I_0$ = {seed:g}")
        axes.plot(r0, sir_peak(r0, seed)[0], **style.formula(index), label=f"SIR, $I_0$ = {seed:g}")
    axes.set(xlabel="$R_0$", ylabel="scaled time to the peak αγ Δt", ylim=(0, None))
    axes.legend(markerscale=10)
    return figure


CLAIMS = [
    numeric(
        "fig1",
        "Scaled time brings the curves of S and R together",
        _collapse,
        figure=_draw_curves,
        note="100 seeded draws of both periods from 2 to 5 days, at R0 = 2 and I0 = 1e-4.",
    ),
    erratum(
        numeric(
            "collapse",
            "The heights of the I and E curves go nearly as α and 1 − α",
            _heights_follow_alpha,
            figure=_draw_heights,
            note="On an axis from 0 to 1, as in Fig. 1, the difference is easy to miss.",
        ),
        printed=(),
        finding="All four curves of Fig. 1 are said to nearly coincide in scaled time. Those of E "
        "and I peak at nearly one scaled time, but at heights that differ more than twofold.",
        refute=_heights_differ,
    ),
    numeric(
        "fig2",
        "The scaled time to the peak is nearly universal",
        _one_curve,
        figure=_draw_peak_times,
        note="10,000 seeded draws for each of two seeds, whose values the text does not give. The "
        "draws share one curve, but it is not the SIR model's, as (27) would have it: periods of "
        "2 to 5 days keep α near 1/2.",
    ),
]

SECTION = Section("The figures", CLAIMS, cost=6)

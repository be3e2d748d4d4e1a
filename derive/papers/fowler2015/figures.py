"""Figs 1–4: the weak and strong formulas beside the solution, and what the text says of them."""

from functools import cache
from typing import TYPE_CHECKING, Any

import numpy as np

from derive.models.chebyshev import Array
from derive.models.periods import Period
from derive.papers.claims import numeric
from derive.papers.fowler2015.strong_errors import SIR, SOPER, rise_time, value
from derive.papers.measurements import Measurement, above, below, between
from derive.solvers import renewal
from derive.solvers.sir_peak import sir_peak
from derive.theory.renewal import F
from derive.theory.strong import decline, peak
from derive.theory.strong.rise import t0
from derive.theory.symbols import kappa, t, t_p
from derive.theory.weak import weak_epidemic

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SEED, DAYS = 1e-3, 2.0  # I0/S0, and the mean period in days
NAMES: dict[Period, str] = {SIR: "SIR", SOPER: "Soper"}
# Each panel of Figs 1 and 2: the period, R0, and the last time in mean periods.
CURVES = {
    "weak": ((SIR, 1.5, 25), (SOPER, 1.5, 14)),
    "strong": ((SIR, 10.0, 5), (SOPER, 5.0, 4)),
}


@cache
def solution(period: Period, r0: float) -> renewal.Solution:
    return renewal.solve(r0, SEED, period, tolerance=1e-5)


def true_peak(period: Period, r0s: Any) -> Array:
    """Times and heights."""
    if period == SIR:
        return np.array(sir_peak(r0s, SEED))
    peaks = [solution(period, float(r0)).peak for r0 in r0s]
    return np.array([[top.time for top in peaks], [top.prevalence for top in peaks]])


def formula_peak(method: str, period: Period, r0s: Any) -> Array:
    """Times and heights, by (40) and (39), by (67) and (68), or by (71) and (72)."""
    strong = peak.exponential_peak if period == SIR else peak.fixed_period
    derived = weak_epidemic() if method == "weak" else strong()
    moment = {kappa(2): period.moment(2)}
    return np.array([value(derived[n], np.array(r0s), moment, SEED) for n in ("t_p", "P")])


def peak_errors(method: str, period: Period, r0s: Any) -> Array:
    """Relative errors of the times and heights."""
    return formula_peak(method, period, r0s) / true_peak(period, r0s) - 1


def formula_curve(method: str, period: Period, r0: float, times: Array) -> Array:
    """The prevalence by (36), by (60), or by (70)."""
    if method == "weak":
        top = formula_peak(method, period, r0)[0]
        given = {kappa(2): period.moment(2), t_p: top, t: times}
        return value(weak_epidemic()["v"], r0, given, SEED) / r0
    curve = peak.fixed_period() if period == SOPER else decline.composite()
    survival = period.survival(times - rise_time(r0, SEED))
    return value(curve["V"], r0, {F(t - t0): survival, t: times}, SEED)


def curve_figure(method: str) -> "Figure":
    """Fig. 1 for "weak", and Fig. 2 for "strong"."""
    from derive.analysis import style

    figure, axes = style.panels(2)
    for panel, (period, r0, end) in zip(axes, CURVES[method], strict=True):
        times = np.linspace(0, end, 600)
        true, found = (
            solution(period, r0).prevalence(times),
            formula_curve(method, period, r0, times),
        )
        panel.plot(DAYS * times, true, **style.REFERENCE, label="solution")
        panel.plot(DAYS * times, found, **style.formula(method == "strong"), label=method)
        title = f"{NAMES[period]}, R0 = {r0:g}"
        panel.set(xlabel="time (days)", ylabel="prevalence I/S0", title=title)
        panel.legend()
    return figure


def peak_figure(period: Period) -> "Figure":
    """Fig. 3 for SIR, and Fig. 4 for Soper's model."""
    from derive.analysis import style

    r0s = 1 + np.geomspace(0.1, 9, 36)
    true = true_peak(period, r0s)
    figure, axes = style.panels(2)
    for row, (panel, name) in enumerate(
        zip(axes, ("time to peak (mean periods)", "peak prevalence"), strict=True)
    ):
        panel.plot(r0s, true[row], **style.REFERENCE, label="solution")
        for index, method in enumerate(CURVES):
            found = formula_peak(method, period, r0s)[row]
            panel.plot(r0s, found, **style.formula(index), label=method)
        panel.set(xlabel="R0", ylabel=name, ylim=(0, 1.15 * true[row].max()), title=NAMES[period])
    axes[0].legend()
    return figure


def weak_curves() -> list[Measurement]:
    found = []
    for period, r0, _ in CURVES["weak"]:
        (late,), (high,) = peak_errors("weak", period, [r0])
        found += [
            below(f"{NAMES[period]}: relative error of the time to peak", abs(late), 0.1),
            between(f"{NAMES[period]}: relative excess of the peak prevalence", high, 0.25, 0.4),
        ]
    return found


def strong_curves() -> list[Measurement]:
    gaps = []
    for period, r0, end in CURVES["strong"]:
        times, true = np.linspace(0, end, 600), solution(period, r0)
        gap = formula_curve("strong", period, r0, times) - true.prevalence(times)
        gaps.append(np.abs(gap).max() / true.peak.prevalence)
    return [
        between("SIR: largest error of the curve, as a share of the peak", gaps[0], 0.2, 0.35),
        below("Soper: the same, which the paper calls almost exact", gaps[1], 0.02),
    ]


def sir_peaks() -> list[Measurement]:
    weak = np.abs(peak_errors("weak", SIR, np.linspace(1.2, 10, 45))[0]).max()
    early, later = np.abs(peak_errors("strong", SIR, [3.0, 5.0])[0])
    return [
        below("weak: largest relative error of the time, R0 from 1.2 to 10", weak, 0.1),
        above("strong: relative error of the time at R0 = 3", early, 0.25),
        below("strong: the same at R0 = 5", later, 0.25),
    ]


def soper_peaks() -> list[Measurement]:
    weak = np.abs(peak_errors("weak", SOPER, [1.2, 1.5, 2.0])[0]).max()
    time, height = np.abs(peak_errors("strong", SOPER, [2.0, 3.0, 5.0, 10.0]))
    return [
        below("weak: largest relative error of the time at R0 = 1.2, 1.5, 2", weak, 0.15),
        below("strong: the same at R0 = 2, 3, 5, 10", time.max(), 0.15),
        below(
            "strong: largest relative error of the height at R0 = 3, 5, 10", height[1:].max(), 0.15
        ),
    ]


_BOUNDS = "The paper judges by eye. The bounds put numbers to its words."
CLAIMS = [
    numeric(
        "fig1",
        "Fig. 1: weak epidemics peak on time, but too high",
        weak_curves,
        figure=lambda: curve_figure("weak"),
        note=_BOUNDS,
    ),
    numeric(
        "fig2",
        "Fig. 2: strong epidemics",
        strong_curves,
        figure=lambda: curve_figure("strong"),
        note=_BOUNDS,
    ),
    numeric(
        "fig3",
        "Fig. 3: the SIR peak against R0",
        sir_peaks,
        figure=lambda: peak_figure(SIR),
        note=_BOUNDS,
    ),
    numeric(
        "fig4",
        "Fig. 4: the Soper peak against R0",
        soper_peaks,
        figure=lambda: peak_figure(SOPER),
        note=f"{_BOUNDS} Section 4.2 cites Fig. 3 once where it means this one.",
    ),
]

"""A model's numerical solution, beside what was derived about it."""

from contextlib import suppress
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from derive.analysis import style
from derive.analysis.compartmental.checks import time_scale
from derive.models.errors import InputError
from derive.proof import lambdify
from derive.solvers.ode import Solution

if TYPE_CHECKING:
    from derive.analysis.model import Model

_MOST_CURVES = 12


def curves(model: "Model", until: float | None) -> Figure:
    infected = model.infection().infected
    solution = model.solve(_horizon(model) if until is None else until)
    figure, (left, right) = style.panels(2)
    groups = {name.name: [name] for name in model.compartments}
    if len(groups) > _MOST_CURVES:
        groups = {label: names for label, names in groups.items() if names[0] not in infected}
        groups = dict([("infected", list(infected)), *groups.items()][:_MOST_CURVES])
    lines = []
    for k, names in enumerate(groups.values()):
        look = {"color": style.COLOURS[k % 6], "linestyle": "-" if k < 6 else "--"}
        lines += left.plot(solution.times, solution.total(names), **look)
    for text in left.legend(lines, list(groups), frameon=False).get_texts():
        text.set_parse_math(False)
    left.set(xlabel="time", ylabel="size of compartment")
    right.plot(solution.times, solution.total(infected), label="numerical", **style.REFERENCE)
    _formulas(right, model, solution)
    right.set(xlabel="time", ylabel="all the infected")
    right.legend(frameon=False, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2)
    return figure


def _horizon(model: "Model") -> float:
    """A time by which the first outbreak is over, or the infected have settled."""
    if not model.initial:
        raise InputError(f"no initial values. Give them as in '{model.compartments[0]}(0) = 999'.")
    infected, end = model.infection().infected, time_scale(model)
    for _ in range(10):
        solution = model.solve(end)
        total = solution.total(infected)
        if (gone := np.flatnonzero(total < 2e-3 * np.maximum.accumulate(total))).size:
            return float(solution.times[gone[0]])
        if np.ptp(total[200:]) <= 0.02 * total.max():
            break
        end *= 2
    return end


def _formulas(axes: Axes, model: "Model", solution: Solution) -> None:
    times, total = solution.times, solution.total(model.infection().infected)
    top = total.max()
    with suppress(InputError):
        rate = model.growth_rate().value
        if rate is not None and rate > 0 and top > 30 * total[0] > 0:
            # The derivation gives the slope alone, so pin the curve where the seed has settled.
            pin = int(np.argmax(total > 0.03 * top))
            early = times[: np.searchsorted(times, times[pin] + np.log(40) / rate)]
            growth = total[pin] * np.exp(rate * (early - times[pin]))
            axes.plot(early, growth, label="exponential growth", **style.formula(0))
    with suppress(InputError):
        d = model.threshold_expansion()
        if "peak time" in d.values and d.values["peak"] < 3 * top:
            names = sorted(d["curve"].rhs.free_symbols - {model.time}, key=str)
            shape = lambdify(d["curve"].rhs, [model.time, *names])
            curve = shape(times, *(d.symbols[name] for name in names))
            axes.plot(times, curve, label="sech², for R0 near 1", **style.formula(1))
    with suppress(InputError):
        if (level := model.endemic_equilibria().value) is not None:
            axes.axhline(level, label="endemic equilibrium", **style.formula(2))

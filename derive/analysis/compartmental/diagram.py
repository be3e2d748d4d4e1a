"""The flow diagram of a model."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
import sympy as sp
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import FancyArrowPatch, Patch

from derive.analysis import style
from derive.models.compartments import CompartmentModel, Flow
from derive.theory.compartmental.infection import Infection

Places = dict[sp.Symbol, tuple[float, float]]
_COLUMNS = 8
_LONGEST_LABEL = 16
_NEW, _INFECTED = style.COLOURS[1], "#FBE3D0"


def diagram(model: CompartmentModel, infection: Infection | None) -> Figure:
    """Boxes joined by arrows, each marked with its rate per head if that is short."""
    infected, new = (infection.infected, infection.new) if infection else ((), ())
    joined = defaultdict(list)
    for flow in model.flows:
        shedders = flow.rate.free_symbols & {*infected} - {flow.target}
        shed = flow.source is None and flow.target in infected and len(shedders) == 1
        joined[shedders.pop() if shed else flow.source, flow.target, shed].append(flow)
    pairs = [(source, target) for source, target, _ in joined]
    places = _layout(model.compartments, pairs)
    width, height = (max(abs(place[k]) for place in places.values()) for k in (0, 1))
    figure, axes = style.panels()
    inches = min(max(1.4, 0.7 + 0.085 * max(len(name.name) for name in places)), 40 / (height + 2))
    figure.set_size_inches(max(inches * (width + 1.3), 4), inches * (height + 1.5) + 0.4)
    axes.set(xlim=(-0.7, width + 0.6), ylim=(-height - 0.75, 0.75), aspect="equal")
    axes.set_axis_off()
    boxes = {}
    for name, place in places.items():
        box = {"boxstyle": "round,pad=0.45", "fc": _INFECTED if name in infected else "white"}
        text = axes.text(*place, name.name, ha="center", va="center", bbox=box, parse_math=False)
        boxes[name] = text.get_bbox_patch()
    for (source, target, shed), flows in joined.items():
        look = {
            "color": _NEW if any(flow in new for flow in flows) else "0.25",
            "linestyle": "--" if shed else "-",
            "patchA": boxes.get(source),
            "patchB": boxes.get(target),
        }
        label = _label(flows, source) if len(places) <= 20 else ""
        _arrow(axes, *_course(source, target, places, (target, source) in pairs), label, look)
    if infection:
        key = [
            Patch(facecolor=_INFECTED, edgecolor="black", label="infected"),
            *axes.plot([], [], color=_NEW, label="new infection"),
        ]
        figure.legend(handles=key, loc="outside lower center", ncols=2, frameon=False)
    return figure


def _layout(compartments: Sequence[sp.Symbol], pairs: Sequence[tuple[Any, Any]]) -> Places:
    """Each compartment one column right of the last that feeds it, and long chains folded."""
    feeds = defaultdict(list)
    for source, target in pairs:
        if source is not None and target is not None:
            feeds[source].append(target)
    # Depth first: in the reverse of the order of finishing, only arrows that close a loop go back.
    finished: list[sp.Symbol] = []
    seen: set[sp.Symbol] = set()
    for root in compartments:
        stack = [root] if root not in seen else []
        while stack:
            seen.add(stack[-1])
            ahead = next((name for name in feeds[stack[-1]] if name not in seen), None)
            if ahead is None:
                finished.append(stack.pop())
            else:
                stack.append(ahead)
    column = dict.fromkeys(reversed(finished), 0)
    rank = {name: k for k, name in enumerate(column)}
    for name in column:
        for target in feeds[name]:
            if rank[target] > rank[name]:
                column[target] = max(column[target], column[name] + 1)
    row: dict[sp.Symbol, int] = {}
    taken = set()
    for name in sorted(compartments, key=column.__getitem__):
        feeders = [row[other] for other in row if name in feeds[other]]
        row[name] = min(feeders, default=0)
        while (column[name], row[name]) in taken:
            row[name] += 1
        taken.add((column[name], row[name]))
    rows, places = max(row.values()) + 1, {}
    for name in compartments:
        fold, x = divmod(column[name], _COLUMNS)
        places[name] = (_COLUMNS - 1.0 - x if fold % 2 else x, -0.9 * (fold * rows + row[name]))
    return places


def _course(
    source: sp.Symbol | None, target: sp.Symbol | None, places: Places, two_way: bool
) -> tuple[np.ndarray, float]:
    """The ends of an arrow, and how far it bends to clear the boxes between them."""
    if source is None:
        return np.array(places[target]) + np.array([[-0.45, 0.25], [0, 0]]), 0
    if target is None:
        return np.array(places[source]) + np.array([[0, 0], [0, -0.4]]), 0
    ends = np.array([places[source], places[target]])
    across, down = np.abs(ends[1] - ends[0])
    if across > 1 and not down:
        # Arrows that lead back pass below the labels of the outflows.
        depth = 1.35 if ends[1, 0] < ends[0, 0] else min(0.6 + 0.2 * across, 1.4)
        return ends, -depth / across
    return ends, -0.3 if two_way else 0.12 if across > 1 else 0


def _arrow(axes: Axes, ends: np.ndarray, bend: float, label: str, look: dict[str, Any]) -> None:
    curve: dict[str, Any] = {
        "arrowstyle": "-|>",
        "mutation_scale": 12,
        "connectionstyle": f"arc3,rad={bend}",
    }
    axes.add_patch(FancyArrowPatch(tuple(ends[0]), tuple(ends[1]), zorder=4, **curve, **look))
    across, down = ends[1] - ends[0]
    # Nearer the tail than the middle, where two arrows that cross would meet.
    share = 0.35 if (across and down) or abs(across) > 1 else 0.5
    bulge = 2 * share * (1 - share) * bend * np.array([down, -across])
    x, y = ends[0] + share * np.array([across, down]) + bulge
    if look["patchA"] is None:
        x, y = ends[0] + [0, 0.07]
    elif look["patchB"] is None:
        x, y = ends[1] - [0, 0.06]
    elif not (down or bend):
        y += 0.11
    backing = {"fc": "white", "ec": "none", "pad": 0.6}
    axes.text(
        x, y, label, size=8, ha="center", va="center", bbox=backing, zorder=5, parse_math=False
    )


def _label(flows: list[Flow], source: sp.Symbol | None) -> str:
    rate = sp.Add(*(flow.rate / (source or 1) for flow in flows))
    letters = {name: sp.Symbol(sp.pretty(name, use_unicode=True)) for name in rate.free_symbols}
    text = str(rate.xreplace(letters)).replace("**", "^").replace("*", "·").replace(" ", "")
    return text if len(text) <= _LONGEST_LABEL else ""

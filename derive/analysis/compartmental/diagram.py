"""The flow diagram of a model."""

from collections import defaultdict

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
    places = _layout(model)
    infected, new = (infection.infected, infection.new) if infection else ((), ())
    width, height = (max(abs(place[k]) for place in places.values()) for k in (0, 1))
    figure, axes = style.panels()
    longest = max(len(name.name) for name in places)
    spacing = max(1.25, 0.6 + 0.085 * longest)
    figure.set_size_inches(max(spacing * (width + 1.2), 4), min(1.1 * (height + 1.6) + 0.3, 30))
    axes.set(xlim=(-0.6, width + 0.6), ylim=(-height - 0.8, 0.8))
    axes.set_axis_off()
    boxes = {}
    for name, place in places.items():
        box = {"boxstyle": "round,pad=0.45", "fc": _INFECTED if name in infected else "white"}
        text = axes.text(*place, name.name, ha="center", va="center", bbox=box, parse_math=False)
        boxes[name] = text.get_bbox_patch()
    joined = defaultdict(list)
    for flow in model.flows:
        joined[flow.source, flow.target].append(flow)
    for (source, target), flows in joined.items():
        colour = _NEW if any(flow in new for flow in flows) else "0.25"
        label = _label(flows) if len(places) <= 20 else ""
        ends, bend = _course(source, target, places, (target, source) in joined)
        _arrow(axes, ends, bend, label, colour, patchA=boxes.get(source), patchB=boxes.get(target))
    if infection:
        key = [
            Patch(facecolor=_INFECTED, edgecolor="black", label="infected"),
            *axes.plot([], [], color=_NEW, label="new infection"),
        ]
        figure.legend(handles=key, loc="outside lower center", ncols=2, frameon=False)
    return figure


def _layout(model: CompartmentModel) -> Places:
    """Each compartment one column right of the last that feeds it, and long chains folded."""
    feeds = defaultdict(list)
    for flow in model.flows:
        if flow.source is not None and flow.target is not None:
            feeds[flow.source].append(flow.target)
    # Depth first: in the reverse of the order of finishing, only arrows that close a loop go back.
    finished: list[sp.Symbol] = []
    group: dict[sp.Symbol, int] = {}
    for number, root in enumerate(model.compartments):
        stack = [root] if root not in group else []
        group.setdefault(root, number)
        while stack:
            ahead = next((name for name in feeds[stack[-1]] if name not in group), None)
            if ahead is None:
                finished.append(stack.pop())
            else:
                group[ahead] = number
                stack.append(ahead)
    column = dict.fromkeys(reversed(finished), 0)
    rank = {name: k for k, name in enumerate(column)}
    for name in column:
        for target in feeds[name]:
            if rank[target] > rank[name]:
                column[target] = max(column[target], column[name] + 1)
    row, taken = {}, set()
    for name in sorted(model.compartments, key=column.__getitem__):
        feeders = [row[other] for other in row if name in feeds[other]]
        row[name] = min(feeders, default=0)
        while (column[name], row[name]) in taken:
            row[name] += 1
        taken.add((column[name], row[name]))
    rows, places = max(row.values()) + 1, {}
    for name in model.compartments:
        fold, x = divmod(column[name], _COLUMNS)
        places[name] = (_COLUMNS - 1.0 - x if fold % 2 else x, -1.25 * (fold * rows + row[name]))
    return places


def _course(
    source: sp.Symbol | None, target: sp.Symbol | None, places: Places, two_way: bool
) -> tuple[np.ndarray, float]:
    """The ends of an arrow, and how far it bends to clear the boxes between them."""
    if source is None:
        return np.array(places[target]) + np.array([[-0.25, 0.6], [0, 0]]), 0
    if target is None:
        return np.array(places[source]) + np.array([[0, 0], [-0.25, -0.6]]), 0
    ends = np.array([places[source], places[target]])
    across, down = np.abs(ends[1] - ends[0])
    if across > 1 and not down:
        return ends, -0.9 / across
    return ends, -0.3 if two_way else 0.12 if across > 1 else 0


def _arrow(
    axes: Axes, ends: np.ndarray, bend: float, label: str, colour: str, **boxes: Patch | None
) -> None:
    arrow = FancyArrowPatch(
        *map(tuple, ends),
        arrowstyle="-|>",
        mutation_scale=12,
        connectionstyle=f"arc3,rad={bend}",
        color=colour,
        zorder=4,
        **boxes,  # type: ignore[arg-type]
    )
    axes.add_patch(arrow)
    across, down = ends[1] - ends[0]
    # Nearer the tail than the middle, where two arrows that cross would meet.
    share = 0.4 if across and down else 0.5
    place = ends[0] + share * np.array([across, down]) + bend / 2 * np.array([down, -across])
    if None in boxes.values():
        place = ends[0] + [0, 0.1] if boxes["patchA"] is None else ends[1] - [0, 0.08]
    elif not (down or bend):
        place[1] += 0.14
    backing = {"fc": "white", "ec": "none", "pad": 0.6}
    axes.text(
        *place, label, size=8, ha="center", va="center", bbox=backing, zorder=5, parse_math=False
    )


def _label(flows: list[Flow]) -> str:
    rate = sp.Add(*(flow.rate / (flow.source or 1) for flow in flows))
    letters = {name: sp.Symbol(sp.pretty(name, use_unicode=True)) for name in rate.free_symbols}
    text = str(rate.xreplace(letters)).replace("**", "^").replace("*", "·").replace(" ", "")
    return text if len(text) <= _LONGEST_LABEL else ""

"""Find the chains of stages in a model, from its flows alone.

Compartments form a chain when people pass from each to the next at one constant rate, enter only
at the first, are lost from each at the same constant rates, and the rest of the model feels only
their total. The time to cross a chain is then gamma distributed, and nothing else about it matters.
"""

import math
from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass

import sympy as sp

from derive.models.compartments import Flow
from derive.solvers.stochastic.people import per_head

# Rates per head, by target; None is the outside.
Exits = dict[sp.Symbol | None, float]


@dataclass(frozen=True)
class Chain:
    stages: tuple[sp.Symbol, ...]
    finishes: Exits  # Out of the last stage. Their sum is the rate from stage to stage.
    losses: Exits  # Out of every stage.


def find_chains(flows: Sequence[Flow], infected: Collection[sp.Symbol]) -> list[Chain]:
    """The chains of two or more stages. The flows' rates have numbers for their parameters."""
    exits = _constant_exits(flows)
    feeders = defaultdict(set)
    for flow in flows:
        feeders[flow.target].add(flow.source)

    def follows(a: sp.Symbol, b: sp.Symbol | None) -> bool:
        return (
            b in exits
            and feeders[b] == {a}
            and (a in infected) == (b in infected)
            and _same(sum(exits[a].values()), sum(exits[b].values()))
            and _beyond(exits[b], _without(exits[a], b)) is not None
            and all(_feels_only_sum(f.rate, a, b) for f in flows if f.source not in (a, b))
        )

    following = {a: b for a in exits for b in exits[a] if follows(a, b)}
    heads = [a for a in following if a not in following.values()]
    chains = []
    while heads:
        stages = [heads.pop(0)]
        if stages[0] not in following:
            continue
        losses = _without(exits[stages[0]], following[stages[0]])
        while (last := stages[-1]) in following:
            if _beyond(exits[last], losses).keys() != {following[last]}:  # type: ignore[union-attr]
                heads.append(following[last])
                break
            stages.append(following[last])
        chains.append(Chain(tuple(stages), _beyond(exits[stages[-1]], losses) or {}, losses))
    return chains


def _constant_exits(flows: Sequence[Flow]) -> dict[sp.Symbol, Exits]:
    """The exits of each compartment that people leave only at constant rates per head."""
    exits: dict[sp.Symbol, Exits] = defaultdict(dict)
    varying = {None}
    for flow in flows:
        if rate := per_head(flow):
            out = exits[flow.source]
            out[flow.target] = out.get(flow.target, 0.0) + rate
        else:
            varying.add(flow.source)
    return {source: out for source, out in exits.items() if source not in varying}


def _same(a: float, b: float) -> bool:
    return math.isclose(a, b, rel_tol=1e-13)


def _without(exits: Exits, target: sp.Symbol | None) -> Exits:
    return {other: rate for other, rate in exits.items() if other != target}


def _beyond(exits: Exits, losses: Exits) -> Exits | None:
    """What remains of the exits once the losses are taken out, if they are all among them."""
    rest = {}
    for target in exits | losses:
        rate, loss = exits.get(target, 0.0), losses.get(target, 0.0)
        if not _same(rate, loss):
            if rate < loss:
                return None
            rest[target] = rate - loss
    return rest


def _feels_only_sum(rate: sp.Expr, a: sp.Symbol, b: sp.Symbol) -> bool:
    """Whether moving everyone from b to a leaves the rate as it is. In doubt, no."""
    if not rate.has(a, b):
        return True
    moved = rate.xreplace({a: a + b, b: sp.S.Zero})
    return moved == rate or sp.expand_mul(moved - rate) == 0

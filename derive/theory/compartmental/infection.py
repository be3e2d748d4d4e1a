"""Which compartments are infected and which flows are new infections, from structure alone.

A *contact* is a flow that needs two compartments at once: a resource, which it uses up, and an
agent. Draw an arrow from each agent to the contact's target, and along every flow that needs one
compartment only. The infected compartments are those on a loop that passes through a contact.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import sympy as sp

from derive.models.compartments import CompartmentModel, Flow
from derive.models.errors import InputError
from derive.theory.compartmental.graphs import components, reached
from derive.theory.compartmental.rates import emptied, listing, supports

Edge = tuple[sp.Symbol, sp.Symbol]
_CURE = "Name them in a line such as 'infected: E, I', or with --infected E,I."


@dataclass(frozen=True)
class Infection:
    """The split on which the next-generation matrix rests, and how it was reached."""

    infected: tuple[sp.Symbol, ...]
    new: tuple[Flow, ...]
    notes: tuple[str, ...]

    def __repr__(self) -> str:
        return "\n".join(self.notes)


@dataclass(frozen=True)
class _Contact:
    resources: frozenset[sp.Symbol]
    agents: frozenset[sp.Symbol]
    target: sp.Symbol
    #: Whether the resource itself moves to the target.
    converts: bool = False


class _Wiring:
    """The model's flows, sorted by how many compartments each needs."""

    def __init__(self, model: CompartmentModel) -> None:
        self.compartments = model.compartments
        names = set(model.compartments)
        self.needs = {flow: supports(flow.rate, names) for flow in model.flows}
        # In σ·E·(1 + a·R), R only speeds up a case. In β·S·(I + imports), I is an agent.
        cases = {f.target for f, sets in self.needs.items() if any(len(s) > 1 for s in sets)}
        for flow, sets in self.needs.items():
            if flow.source is None or flow.source in cases:
                self.needs[flow] = {s for s in sets if not any(each and each < s for each in sets)}
        gains = [(f, s) for f, sets in self.needs.items() for s in sets if f.target is not None]
        self.links: set[Edge] = {(*s, f.target) for f, s in gains if len(s) == 1}
        self.moves = {(f.source, f.target) for f, s in gains if s == {f.source}}
        self.supplied = {f.target for f, s in gains if f.source is None and len(s) < 2}
        self.pairs = [(f, s) for f, s in gains if len(s) > 1]
        # Equations may leave the loss of susceptibles and the gain of cases as separate flows.
        used_up: dict[frozenset[sp.Symbol], set[sp.Symbol]] = {}
        for flow, sets in self.needs.items():
            for each in sets:
                used_up.setdefault(each, set()).update({flow.source} & each)
        self.contacts = []
        for flow, each in self.pairs:
            resources = frozenset({flow.source} & each or used_up[each] - {flow.target})
            if resources:
                self.contacts.append(
                    _Contact(resources, each - resources, flow.target, flow.source in each)
                )

    def loops(self, contacts: Sequence[_Contact], links: set[Edge]) -> list[set[sp.Symbol]]:
        """The loops that pass through a contact."""
        spread = {(agent, contact.target) for contact in contacts for agent in contact.agents}
        found = map(set, components(self.compartments, sorted(links | spread, key=str)))
        return [loop for loop in found if any({*edge} <= loop for edge in spread)]

    def feeding(self, loop: set[sp.Symbol]) -> set[sp.Symbol]:
        """The resources of the contacts that close this loop."""
        closing = [c for c in self.contacts if c.target in loop and c.agents & loop]
        return {resource for contact in closing for resource in contact.resources}

    def by_contacts(self) -> list[set[sp.Symbol]]:
        # A flow from the susceptible that needs no contact imports infection, and closes no loop.
        pools = {r for c in self.contacts for r in c.resources} - {c.target for c in self.contacts}
        links = {edge for edge in self.links if edge[0] not in pools & self.supplied}
        found = self.loops(self.contacts, links)
        if any(self.feeding(loop) <= loop for loop in found):
            found = self.loops(self.contacts, {edge for edge in links if edge[0] not in pools})
        found = [loop for loop in found if not self.feeding(loop) <= loop]
        # What merely multiplies where there is infection, as immune cells do, is not infection.
        converted = {contact.target for contact in self.contacts if contact.converts}
        infected = set().union(*found)
        return [loop for loop in found if loop & converted or not self.feeding(loop) <= infected]

    def by_production(self) -> list[set[sp.Symbol]]:
        """For equations without the susceptible, such as I' = β(N − I)I − γI, or linear ones."""
        made = [_Contact(frozenset(), frozenset([a]), b) for a, b in self.links - self.moves]
        # Where the equations do not show which partner is used up, try each as the agent.
        made += [_Contact(frozenset(), s, f.target) for f, s in self.pairs]
        return self.loops(made, self.moves)


def _infer_infected(wiring: _Wiring) -> set[sp.Symbol]:
    found = wiring.by_contacts()
    if found:
        infected = set().union(*found)
        doubtful = any(wiring.feeding(loop) <= infected for loop in found)
    else:
        found = wiring.by_production()
        infected = set().union(*found)
        doubtful = len(found) > 1 or any(each <= infected for _, each in wiring.pairs)
    if not found:
        raise InputError(
            "found no transmission: no compartment brings about more of itself. "
            f"Check the rate of infection. Or say which compartments are infected. {_CURE}"
        )
    if doubtful:
        choices = " or among ".join("{" + listing(sorted(loop, key=str)) + "}" for loop in found)
        raise InputError(
            f"which compartments are infected? The structure leaves it open: they are among "
            f"{choices}. {_CURE}"
        )
    # Those who start out on their way into the loop are infected too.
    pools = {resource for contact in wiring.contacts for resource in contact.resources}
    healthy = reached((pools | wiring.supplied) - infected, _outside(wiring.links, infected))
    return reached(infected, [(b, a) for a, b in wiring.moves if a not in healthy])


def _outside(edges: set[Edge], infected: set[sp.Symbol]) -> list[Edge]:
    return [edge for edge in edges if not {*edge} & infected]


def _infer_new(wiring: _Wiring, infected: set[sp.Symbol]) -> list[Flow]:
    driven = [
        flow
        for flow, sets in wiring.needs.items()
        if flow.target in infected and any(each & infected for each in sets)
    ]
    mixed = [f for f in driven if any(s & infected and s - infected for s in wiring.needs[f])]
    usual = [f for f in driven if f.source not in infected and (f.source or f in mixed)]
    return usual or mixed or [flow for flow in driven if flow.source is None]


def _declared_new(model: CompartmentModel, infected: set[sp.Symbol]) -> list[Flow]:
    new = list(model.new_infections)
    if wrong := [flow for flow in new if flow.target not in infected]:
        raise InputError(
            f"{wrong[0].arrow} cannot be a new infection, since it does not end in an infected "
            f"compartment ({listing(sorted(infected, key=str))})."
        )
    return new


def _refuse_leaks(model: CompartmentModel, wiring: _Wiring, infected: set[sp.Symbol]) -> None:
    """Refuse a declared set that leaves out a compartment on the infection's own loop."""
    on_loops = set().union(*(wiring.by_contacts() or wiring.by_production()))
    for flow in model.flows:
        if flow.target in infected and flow.source not in infected:
            alone = [each for each in wiring.needs[flow] if not each & infected]
            if missing := set().union(*alone) & on_loops:
                raise InputError(
                    f"{flow.arrow} still flows when {listing(model.infected)} are empty, so the "
                    f"list of the infected is incomplete. Add {listing(sorted(missing, key=str))}."
                )


def infer(model: CompartmentModel) -> Infection:
    """What the model declares, and for the rest what its structure implies."""
    wiring = _Wiring(model)
    if model.infected:
        infected = set(model.infected)
        _refuse_leaks(model, wiring, infected)
    else:
        infected = _infer_infected(wiring)
    ordered = tuple(name for name in model.compartments if name in infected)
    new = _declared_new(model, infected) if model.new_infections else _infer_new(wiring, infected)
    if not new:
        raise InputError(
            f"no flow is a new infection: none into {listing(ordered)} is brought about by them. "
            "Check the list of the infected, or name the flows as in 'new infections: S -> E'."
        )
    notes = [
        f"Infected: {listing(ordered)} "
        + ("(declared)." if model.infected else "(inferred: they can lead to new cases)."),
        f"New infections: {listing(dict.fromkeys(each.arrow for each in new))} "
        + ("(declared)." if model.new_infections else "(inferred)."),
    ]
    after = reached(infected, wiring.moves) - infected - {flow.source for flow in new}
    if after and not model.infected:
        names = listing(name for name in model.compartments if name in after)
        notes.append(f"Counted as uninfected, since no new case comes of them: {names}.")
    made = [
        flow
        for flow in model.flows
        if flow.source is None
        and flow.target in infected
        and flow not in new
        and emptied(flow.rate, infected) != flow.rate
    ]
    if made and not model.new_infections:
        notes.append(
            f"Counted as transitions, not new infections: {listing(f.arrow for f in made)}. For "
            "shedding or infected births that is a choice, which changes R0 but not whether it "
            "exceeds 1; a line 'new infections: …' makes the other."
        )
    return Infection(ordered, tuple(new), (*notes,))

"""Fitting the parts of a model together, and checking that they fit."""

from collections.abc import Iterable, Mapping
from typing import Any

import sympy as sp
from sympy.core.relational import Relational

from derive.models.compartments.arithmetic import (
    TIME,
    DefinitionError,
    Tally,
    plain,
    resolve,
    substitute,
)
from derive.models.compartments.expression import at_start
from derive.models.compartments.flow import Flow, arrow
from derive.models.compartments.parts import as_ends
from derive.models.errors import InputError, unknown

Table = dict[sp.Symbol, sp.Expr]

MOST_COMPARTMENTS = 2000
MOST_FLOWS = 20_000


def among(name: sp.Symbol, states: list[sp.Symbol]) -> sp.Symbol:
    if name not in states:
        raise unknown("compartment", name.name, map(str, states))
    return name


def compartments(flows: list[Flow], listed: list[sp.Symbol]) -> list[sp.Symbol]:
    """Those listed, or else the ends of the flows in the order of their first mention."""
    ends = list(dict.fromkeys(end for flow in flows for end in flow[:2] if end is not None))
    if not flows:
        raise InputError("nothing in this model changes. It needs at least one flow.")
    check_size(len(listed or ends), len(flows))
    if TIME in (*listed, *ends):
        raise InputError("t is time, and cannot be a compartment. Choose another name.")
    for end in sorted(set(ends) - set(listed or ends), key=str):
        among(end, listed)
    return listed or ends


def check_size(compartments: int, flows: int) -> None:
    if compartments > MOST_COMPARTMENTS or flows > MOST_FLOWS:
        raise InputError(
            f"a model has at most {MOST_COMPARTMENTS} compartments and {MOST_FLOWS} flows."
        )


def values(given: Table, states: Iterable[sp.Symbol]) -> tuple[Table, Table]:
    """The parameters' values, and the meanings of the names that stand for formulas."""
    for name in sorted(given.keys() & {*states, TIME}, key=str):
        cure = "It is time." if name == TIME else f"It is a compartment: set {name}(0) instead."
        raise DefinitionError(f"{name} cannot be given a value. {cure}", name)
    # π is a common name for recruitment, so a model may take it for its own.
    pi = {name: sp.pi for name in map(plain, ("pi", "π")) if name not in {*given, *states}}
    meanings = resolve(pi | {k: v for k, v in given.items() if not v.free_symbols <= pi.keys()})
    return {k: put(k, v, pi) for k, v in given.items() if k not in meanings}, meanings


def starts(given: Table, meanings: Table, states: list[sp.Symbol]) -> Table:
    """Every compartment's initial value in terms of parameters, or none if none was given."""
    if not given:
        return {}
    at_zero = {TIME: sp.S.Zero} | {state: at_start(state) for state in states}
    bodies = dict.fromkeys(map(at_start, states), sp.S.Zero)
    for name, body in given.items():
        start = at_zero[among(name, states)]
        bodies[start] = put(start, put(start, body, meanings), at_zero)
    found = resolve(bodies)
    return {state: _settled(at_start(state), found[at_start(state)]) for state in states}


def numbers(formulas: Table, known: Table) -> Table:
    """The initial values as numbers: all of them or none, lest a missing one be taken for 0."""
    found = {state: put(at_start(state), start, known) for state, start in formulas.items()}
    for state, number in found.items():
        if number.is_number and number.is_negative:
            message = f"{state}(0) is {float(number):g}, but cannot be negative."
            raise DefinitionError(message, at_start(state))
    return found if all(number.is_number for number in found.values()) else {}


def written_out(flows: list[Flow], meanings: Table, formulas: Table, known: Table) -> list[Flow]:
    """The flows in terms of compartments, parameters and time alone."""
    # A rate may use an initial value, as in N = S(0) + I(0).
    origins = {at_start(state): start for state, start in formulas.items()}
    rounded = {name: value.evalf(30) for name, value in known.items()}
    found, tally = [], Tally()
    for flow in flows:
        ends = flow[:2]
        rate = _settled(ends, put(ends, put(ends, flow.rate, meanings), origins))
        found.append(flow._replace(rate=tally.add(rate)))
        put(ends, rate, rounded, " with the values given")
    return found


def select(flows: tuple[Flow, ...], wanted: Iterable[Any]) -> tuple[Flow, ...]:
    """Every flow that joins one of these pairs of compartments."""
    items = wanted.split(",") if isinstance(wanted, str) else wanted
    arrows = dict.fromkeys(arrow(*as_ends(each)) for each in items)
    own = dict.fromkeys(flow.arrow for flow in flows)
    for each in arrows:
        if each not in own:
            raise unknown("flow", each, own)
    return tuple(flow for flow in flows if flow.arrow in arrows)


def signed(
    compartments: Iterable[sp.Symbol],
    parameters: Iterable[sp.Symbol],
    values: Mapping[sp.Symbol, sp.Expr],
    expressions: Iterable[sp.Expr],
) -> dict[sp.Symbol, sp.Symbol]:
    """Each plain symbol with what may be assumed of its sign.

    A parameter is positive unless its value is negative, or SymPy would use the assumption to
    rewrite the model, as it would turn abs(x) into x.
    """
    tests = sp.Tuple(*expressions).atoms(sp.Abs, sp.Min, sp.Max, Relational)
    free = sp.Tuple(*tests).free_symbols | {p for p, value in values.items() if value.is_negative}
    return {name: sp.Symbol(name.name, nonnegative=True) for name in compartments} | {
        name: name if name in free else sp.Symbol(name.name, positive=True) for name in parameters
    }


def _label(part: Any) -> str:
    return f"the rate of {arrow(*part)}" if isinstance(part, tuple) else str(part)


def put(part: Any, body: sp.Expr, replacements: Table, remark: str = "") -> sp.Expr:
    """Substitute in the formula of a name or a flow, which an error then points to."""
    try:
        return substitute(body, replacements)
    except InputError as error:
        raise DefinitionError(f"in {_label(part)}{remark}, {error}", part) from None


def _settled(part: Any, body: sp.Expr) -> sp.Expr:
    if open_ := sorted(name.name for name in body.free_symbols if name.name.endswith("(0)")):
        message = f"{_label(part)} uses {open_[0]}, but no compartment has that initial value."
        raise DefinitionError(message, part)
    return body

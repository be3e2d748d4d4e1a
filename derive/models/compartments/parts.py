"""Names, numbers, rates and flows, from any of the forms in which Python may give them."""

from collections.abc import Iterator, Mapping
from decimal import Decimal
from fractions import Fraction
from numbers import Integral, Real
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef

from derive.models.compartments.arithmetic import checked, decimal, plain, substitute
from derive.models.compartments.expression import parse
from derive.models.compartments.flow import Flow, arrow
from derive.models.compartments.tokens import is_name, normal
from derive.models.errors import InputError


class ByName(Mapping[sp.Symbol, sp.Expr]):
    """A read-only mapping from symbols, which also answers to their names."""

    def __init__(self, items: Mapping[sp.Symbol, sp.Expr]) -> None:
        self._items = dict(items)
        self._symbols = {symbol.name: symbol for symbol in items}

    def __getitem__(self, key: Any) -> sp.Expr:
        return self._items[self._symbols.get(key, key) if isinstance(key, str) else key]

    def __iter__(self) -> Iterator[sp.Symbol]:
        return iter(self._items)

    def __len__(self) -> int:
        return len(self._items)

    def __repr__(self) -> str:
        return repr(self._items)


def as_symbol(name: Any) -> sp.Symbol:
    text = name.name if isinstance(name, sp.Symbol) else name
    if not (isinstance(text, str) and is_name(text)):
        raise InputError(
            f"{name!r:.60} is not a name. Use letters, digits and _, starting with a letter."
        )
    return plain(normal(text))


def as_symbols(names: Any) -> list[sp.Symbol]:
    """From a sequence of names or symbols, or one string such as "E, I"."""
    if isinstance(names, str | sp.Symbol):
        names = str(names).replace(",", " ").split()
    return list(dict.fromkeys(map(as_symbol, names)))


def as_expression(label: object, value: Any) -> sp.Expr:
    """Text, a number or SymPy as an exact expression in plain symbols. The float 0.1 is 1/10."""
    if isinstance(value, str):
        try:
            return parse(value)
        except InputError as error:
            raise InputError(f"in {label}, {error}") from None
    if isinstance(value, sp.Expr):
        if functions := value.atoms(AppliedUndef):
            raise InputError(
                f"{label} holds the unknown function {min(functions, key=str)}. "
                "Write compartments and parameters as symbols."
            )
        if any(cases.args[-1].cond is not sp.true for cases in value.atoms(sp.Piecewise)):
            raise InputError(f"a Piecewise in {label} may be undefined. End it with (value, True).")
        exact = {x: as_expression(label, float(x)) for x in value.atoms(sp.Float)}
        names = {x: plain(normal(x.name)) for x in value.free_symbols}
        for name in names:
            as_symbol(name.name.removesuffix("(0)"))
        return substitute(checked(value), exact | names)
    if isinstance(value, Integral | Fraction) and not isinstance(value, bool):
        return checked(sp.Rational(int(value.numerator), int(value.denominator)))
    if isinstance(value, Real | Decimal) and not isinstance(value, bool):
        if not Decimal(str(value)).is_finite():
            raise InputError(f"{label} must be finite, not {value}.")
        return decimal(str(value))
    raise InputError(f"{label} must be a number, text or a SymPy expression, not {value!r:.60}.")


def as_ends(ends: Any) -> tuple[sp.Symbol | None, sp.Symbol | None]:
    """From a flow, a pair of names or "S -> E"."""
    pair = [end.strip() for end in ends.split("->")] if isinstance(ends, str) else ends
    pair = pair[:2] if isinstance(pair, Flow) else pair
    if not (isinstance(pair, tuple | list) and len(pair) == 2):
        raise InputError(f"{ends!r:.60} does not name a flow. Write it as 'S -> E'.")
    source, target = (None if end is None or end == "" else as_symbol(end) for end in pair)
    if source == target:
        raise InputError("a flow needs two different ends, of which one may be None.")
    return source, target


def as_flow(flow: Any) -> Flow:
    if not (isinstance(flow, tuple | list) and len(flow) == 3):
        raise InputError(
            f"a flow is (source, target, rate), as in ('S', 'I', 'beta*S*I'), not {flow!r:.60}. "
            "For a whole model in one string use from_text, and for a file use read."
        )
    ends = as_ends(flow[:2])
    return Flow(*ends, as_expression(f"the rate of {arrow(*ends)}", flow[2]))


def as_table(given: Mapping[Any, Any] | None) -> dict[sp.Symbol, sp.Expr]:
    if not isinstance(given, Mapping | None):
        raise InputError(f"give names with their values, as in {{'I': 1}}, not {given!r:.60}.")
    return {as_symbol(name): as_expression(name, value) for name, value in (given or {}).items()}

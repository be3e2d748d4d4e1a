"""What is exported: functions, each a short list of definitions that ends in a result."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import sympy as sp
from sympy.codegen.cfunctions import expm1
from sympy.core.function import AppliedUndef

from derive.models.chebyshev import Array
from derive.proof import Step
from derive.proof.document import Formula
from derive.proof.expressions import equation, outermost
from derive.proof.typesetting import one_line


@dataclass(frozen=True)
class Let:
    name: sp.Symbol
    value: Any


@dataclass(frozen=True)
class Root:
    """The positive number below `high` at which the left side overtakes the right."""

    name: sp.Symbol
    left: Any
    right: Any
    high: Any

    @property
    def value(self) -> Any:
        return self.left - self.right


@dataclass(frozen=True)
class Function:
    """Its arguments are the symbols that it leaves undefined."""

    name: str
    meaning: str
    result: Any
    definitions: Sequence[Let | Root] = ()

    def needed(self) -> tuple[list[Let | Root], list[sp.Symbol]]:
        """The definitions on which the result depends, and the arguments, time first."""
        wanted, kept = set(self.result.free_symbols), []
        for each in reversed(self.definitions):
            if each.name in wanted:
                kept.append(each)
                parts = sp.Tuple(each.value, each.high if isinstance(each, Root) else 0)
                wanted = (wanted | parts.free_symbols) - {each.name}
        first = {"t": 0, "R_0": 1, "I_0": 2}
        return kept[::-1], sorted(
            wanted, key=lambda s: (first.get(s.name, 3), s.name.lower(), s.name)
        )


@dataclass(frozen=True)
class Recipe:
    source: str
    domain: str
    functions: Sequence[Function]
    #: The mathematics as a page shows it.
    statements: Sequence[Formula]
    notes: Sequence[str] = ()
    #: Ages and weights that stand for a density, in the integrals that have it as a factor.
    tables: Mapping[Any, tuple[Array, Array]] = field(default_factory=dict)


def _is_named(side: sp.Basic) -> bool:
    core = side.expr if isinstance(side, sp.Derivative) else side
    return isinstance(core, sp.Symbol | AppliedUndef)


def _label(unknown: sp.Basic) -> str:
    """S for S(t), and dS_dt for its derivative."""
    if isinstance(unknown, sp.Derivative) and isinstance(unknown.expr, AppliedUndef):
        by = "_".join(f"d{variable}" for variable in unknown.variables)
        return f"d{_label(unknown.expr)}_{by}"
    if isinstance(unknown, AppliedUndef):
        plain = all(argument.is_Symbol for argument in unknown.args)
        return str(unknown.func if plain else unknown)
    return str(unknown) if unknown.is_Symbol else "value"


def _values_as_arguments(formula: sp.Expr) -> tuple[sp.Expr, list[str]]:
    """An unknown function's value at one point is just another argument."""
    sums = formula.atoms(sp.Integral, sp.Sum, sp.Product)
    bound = {variable for node in sums for variable in node.variables}
    unknowns = [
        node
        for node in outermost(formula, AppliedUndef | sp.Derivative | sp.Subs)
        if not any(each.function.has(node) and node.has(*bound) for each in sums)
    ]
    taken, names = {symbol.name for symbol in formula.free_symbols}, {}
    for node in sorted(unknowns, key=str):
        label = _label(node)
        while label in taken:
            label += "_"
        taken.add(label)
        names[node] = sp.Symbol(label, real=True)
    return formula.xreplace(names), [f"{name} is {one_line(node)}" for node, name in names.items()]


def function_of(statement: sp.Basic, name: str | None = None) -> Function:
    """The function that a formula defines: an equation's right side, or else its residual."""
    if not isinstance(statement, sp.Rel):
        label, meaning, value = "formula", "the formula", statement
    elif isinstance(statement, sp.Eq) and statement.rhs != 0 and statement.lhs != 0:
        label = _label(statement.lhs) if _is_named(statement.lhs) else "right_side"
        meaning, value = one_line(statement.lhs), statement.rhs
        if value.has(statement.lhs):
            label = f"{label}_right_side"
            meaning = f"the right side of an implicit equation for {meaning}"
    else:
        label, value = "residual", statement.lhs - statement.rhs
        meaning = f"the left side less the right side of {one_line(statement)}"
    value, arguments = _values_as_arguments(value)
    return Function(name or label, "; ".join([meaning, *arguments]), value)


def of_steps(
    steps: Sequence[Step], source: str, domain: str = "", name: str | None = None
) -> Recipe:
    """The equations of these steps, in a domain bounded by all the conditions that they need."""
    needs = dict.fromkeys(need for step in steps for need in step.needs)
    conditions = [each if isinstance(each, str) else one_line(each) for each in needs]
    positive = sorted(
        {s.name for step in steps for s in step.equation.free_symbols if s.is_positive}
    )
    signs = [f"{', '.join(positive)} > 0"] if positive else []
    kind = "exact" if all(step.exact for step in steps) else "an approximation"
    return Recipe(
        source,
        "; ".join(filter(None, [kind, domain, *signs, *conditions])),
        [function_of(step.equation, name) for step in steps],
        [Formula(step.equation, exact=step.exact) for step in steps],
    )


def as_statements(definitions: Sequence[Let | Root], exact: bool = True) -> list[Formula]:
    sides = [
        (each.left, each.right) if isinstance(each, Root) else (each.name, each.value)
        for each in definitions
    ]
    plain = (equation(*pair).replace(expm1, lambda x: sp.exp(x) - 1) for pair in sides)
    return [Formula(each, exact=exact) for each in plain]

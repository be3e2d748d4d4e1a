"""From libSBML's formula trees to SymPy, with function definitions written out."""

import math
from collections.abc import Callable, Mapping
from itertools import pairwise
from typing import Any

import sympy as sp

from derive.models.compartments import arithmetic
from derive.models.compartments.arithmetic import TIME, build, decimal
from derive.models.compartments.expression import FUNCTIONS
from derive.models.errors import InputError

_MOST_NODES = 200_000
_CONSTANTS = {
    "NAME_TIME": TIME,
    "NAME_AVOGADRO": sp.Integer(602214179) * 10**15,
    "CONSTANT_E": sp.E,
    "CONSTANT_PI": sp.pi,
    "CONSTANT_TRUE": sp.true,
    "CONSTANT_FALSE": sp.false,
}
_OPERATIONS = {
    "PLUS": sp.Add,
    "TIMES": sp.Mul,
    "POWER": sp.Pow,
    "FUNCTION_POWER": sp.Pow,
    "LOGICAL_AND": sp.And,
    "LOGICAL_OR": sp.Or,
    "LOGICAL_NOT": sp.Not,
    **{
        f"FUNCTION_{name.upper()}": function
        for name, function in FUNCTIONS.items()
        if name not in ("log", "sqrt", "if")
    },
}
_RELATIONS = {"LT": sp.Lt, "LEQ": sp.Le, "GT": sp.Gt, "GEQ": sp.Ge, "EQ": sp.Eq, "NEQ": sp.Ne}


def number(value: float) -> sp.Rational:
    """The decimal that the file spelled, recovered from the double that libSBML made of it."""
    if not math.isfinite(value):
        raise InputError(f"the SBML model holds the number {value}. Give a finite one.")
    return decimal(repr(value))


class Formulas:
    """Reads the formulas of one SBML model."""

    def __init__(self, model: Any, libsbml: Any, symbol: Callable[[str], sp.Symbol]) -> None:
        self.model, self.symbol, self.nodes = model, symbol, 0
        self.kinds = {v: k[4:] for k, v in vars(libsbml).items() if k.startswith("AST_")}

    def read(self, element: Any, meanings: Mapping[str, sp.Expr]) -> sp.Expr:
        """The element's formula, in which these names have these meanings."""
        try:
            found = self._visit(element.getMath(), meanings, 0)
            if not isinstance(found, sp.Expr):
                raise InputError("this is a condition, where a number is needed.")
        except InputError as error:
            raise InputError(f"line {element.getLine()}: {error}") from None
        return found

    def _visit(self, node: Any, meanings: Mapping[str, sp.Expr], depth: int) -> Any:
        self.nodes += 1
        if node is None:
            raise InputError("a formula is missing.")
        if depth > 2 * arithmetic.MOST_NESTING:
            raise arithmetic.too_deep()
        if self.nodes > _MOST_NODES:
            raise InputError(f"the formulas have more than {_MOST_NODES} parts in all.")
        kind = self.kinds.get(node.getType(), "")
        if kind in _CONSTANTS:
            return _CONSTANTS[kind]
        if kind == "NAME":
            name = node.getName()
            return meanings[name] if name in meanings else self.symbol(name)
        if kind == "RATIONAL":
            return _divide(sp.Integer(node.getNumerator()), sp.Integer(node.getDenominator()))
        if kind == "REAL_E":
            return build(sp.Mul, number(node.getMantissa()), decimal(f"1e{node.getExponent()}"))
        if kind in ("INTEGER", "REAL"):
            return number(node.getInteger() if kind == "INTEGER" else node.getReal())
        arguments = [self._visit(child, meanings, depth + 1) for child in _children(node, kind)]
        if kind == "FUNCTION":
            function = self.model.getFunctionDefinition(node.getName())
            if function is None or function.getNumArguments() != len(arguments):
                raise InputError(
                    f"no function {node.getName()} of {len(arguments)} arguments is defined."
                )
            bound = {function.getArgument(k).getName(): x for k, x in enumerate(arguments)}
            return self._visit(function.getBody(), {**meanings, **bound}, depth + 1)
        return _apply(kind, arguments, node.getName() or kind.lower())


def _children(node: Any, kind: str) -> list[Any]:
    """The operands. libSBML nests a long sum or product in pairs, which is undone here."""
    found, waiting = [], [node.getChild(k) for k in reversed(range(node.getNumChildren()))]
    while waiting:
        child = waiting.pop()
        if kind in ("PLUS", "TIMES") and child.getType() == node.getType():
            waiting += [child.getChild(k) for k in reversed(range(child.getNumChildren()))]
        else:
            found.append(child)
    return found


def _divide(top: sp.Expr, bottom: sp.Expr) -> sp.Expr:
    return build(sp.Mul, top, build(sp.Pow, bottom, sp.S.NegativeOne))


def _apply(kind: str, arguments: list[Any], name: str) -> Any:
    conditions = [not isinstance(each, sp.Expr) for each in arguments]
    if kind == "FUNCTION_PIECEWISE":
        wanted = [k % 2 == 1 for k in range(len(arguments))]
    else:
        wanted = [kind.startswith("LOGICAL")] * len(arguments)
    if conditions != wanted:
        raise InputError("conditions and numbers are mixed. Use piecewise to choose a number.")
    match kind, arguments:
        case "MINUS", [x]:
            return -x
        case "MINUS", [x, y]:
            return build(sp.Add, x, -y)
        case "DIVIDE", [x, y]:
            return _divide(x, y)
        case "FUNCTION_ROOT", [degree, x]:
            return build(sp.Pow, x, _divide(sp.S.One, degree))
        case "FUNCTION_LOG", [base, x]:
            return _divide(build(sp.log, x), build(sp.log, base))
        case "FUNCTION_PIECEWISE", [*cases, otherwise] if len(cases) % 2 == 0:
            pairs = zip(cases[::2], cases[1::2], strict=True)
            return build(sp.Piecewise, *pairs, (otherwise, True))
        case "FUNCTION_PIECEWISE", _:
            raise InputError("this piecewise has no 'otherwise'. Add one.")
    if relation := _RELATIONS.get(kind.removeprefix("RELATIONAL_")):
        return sp.And(*(build(relation, x, y) for x, y in pairwise(arguments)))
    if kind not in _OPERATIONS:
        raise InputError(f"the function '{name}' is not supported. Write the formula without it.")
    if (_OPERATIONS[kind] is sp.Pow and len(arguments) != 2) or not arguments:
        raise InputError(f"'{name}' has the wrong number of arguments.")
    return build(_OPERATIONS[kind], *arguments)

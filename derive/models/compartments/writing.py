"""Writing a model in the text format."""

from typing import TYPE_CHECKING

import sympy as sp
from sympy.printing.str import StrPrinter

from derive.models.compartments.expression import FUNCTIONS
from derive.models.compartments.text import FORMAT
from derive.models.errors import InputError

if TYPE_CHECKING:
    from derive.models.compartments.model import CompartmentModel


def write_text(model: "CompartmentModel") -> str:
    """Text that reads back as the same model."""
    taken = {each.name for each in (*model.compartments, *model.parameters)}
    show = _Printer(next((name for name in ("pi", "π") if name not in taken), None)).formula
    headings = {
        "format": str(FORMAT),
        "name": model.name.replace("#", ""),
        "compartments": ", ".join(map(str, model.compartments)),
        "infected": ", ".join(map(str, model.infected)),
        "new infections": ", ".join(dict.fromkeys(flow.arrow for flow in model.new_infections)),
    }
    starts = list(model.initial_formulas.items())
    blocks = [
        [f"{heading}: {words}" for heading, words in headings.items() if words],
        [f"{flow.arrow} : {show(flow.rate)}" for flow in model.flows],
        [f"{parameter} = {show(value)}" for parameter, value in model.values.items()],
        [f"{x}(0) = {show(v)}" for x, v in [each for each in starts if each[1] != 0] or starts[:1]],
    ]
    return "\n\n".join("\n".join(block) for block in blocks if block) + "\n"


class _Printer(StrPrinter):
    def __init__(self, pi: str | None) -> None:
        super().__init__()
        self.pi = pi

    def formula(self, expression: sp.Expr) -> str:
        if expression.is_Rational and expression.q > 1:
            text = repr(float(expression))
            if sp.Rational(text) == expression:
                return text
        return self.doprint(expression).replace("**", "^")

    def _print_Pi(self, _: sp.Expr) -> str:
        if self.pi is None:
            raise InputError("the model uses both pi and π as names. Rename one of them.")
        return self.pi

    def _print_Exp1(self, _: sp.Expr) -> str:
        return "exp(1)"

    def _print_Function(self, call: sp.Expr) -> str:
        name = type(call).__name__.lower()
        if name not in FUNCTIONS:
            raise InputError(f"the text format has no function {type(call).__name__}.")
        return f"{name}({self.stringify(call.args, ', ')})"

    _print_LatticeOp = _print_Min = _print_Max = _print_Function

    def _print_Piecewise(self, cases: sp.Piecewise) -> str:
        text = self._print(cases.args[-1].expr)
        if all(condition.func in (sp.Lt, sp.Le, sp.Gt, sp.Ge) for _, condition in cases.args[:-1]):
            pairs = [each for value, condition in cases.args[:-1] for each in (condition, value)]
            return f"if({self.stringify(pairs, ', ')}, {text})"
        for value, condition in reversed(cases.args[:-1]):
            text = self._choice(condition, self._print(value), text)
        return text

    def _choice(self, condition: sp.Basic, then: str, otherwise: str) -> str:
        if isinstance(condition, sp.And):
            for each in condition.args:
                then = self._choice(each, then, otherwise)
            return then
        if isinstance(condition, sp.Or):
            for each in condition.args:
                otherwise = self._choice(each, then, otherwise)
            return otherwise
        if isinstance(condition, sp.Ne):
            return self._choice(sp.Eq(*condition.args), otherwise, then)
        if isinstance(condition, sp.Eq):
            gap = self._print(condition.lhs - condition.rhs)
            return f"if(abs({gap}) > 0, {otherwise}, {then})"
        if not condition.is_Relational:
            return self._choice(condition.to_nnf(), then, otherwise)
        return f"if({self._print(condition)}, {then}, {otherwise})"

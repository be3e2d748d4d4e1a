"""How each language spells an expression, an assignment, a loop and a function."""

import keyword
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import sympy as sp
from sympy.printing.c import C99CodePrinter
from sympy.printing.julia import JuliaCodePrinter
from sympy.printing.numpy import SciPyPrinter
from sympy.printing.rcode import RCodePrinter

# Words that some language keeps for itself, or that the written code calls.
_OTHER_WORDS = """
    auto bool case char const default do double enum extern float goto inline int long main register
    restrict short signed sizeof static struct switch true false typedef union unsigned void
    volatile NAN INFINITY HUGE_VAL errno signgam math_errhandling asm typeof j0 j1 jn y0 y1 yn
    c function next repeat ifelse pmax pmin pnorm pgamma TRUE FALSE NULL NA NaN Inf
    abstract baremodule begin catch elseif end export isa let local macro module quote using where
    numpy scipy pi im abs fabs exp expm1 log pow sqrt cbrt sin cos tan sinh cosh tanh asin acos atan
    erf erfc gamma tgamma lgamma max min fmax fmin sign floor ceil round remainder range row
"""
RESERVED = frozenset([*keyword.kwlist, *_OTHER_WORDS.split()])


class _Shared:
    """Printing that is alike in every language."""

    _print: Callable[[Any], str]
    NAN: str
    CHOICE: str

    def _print_Float(self, number: sp.Number) -> str:
        return repr(float(number))

    def _print_Integer(self, number: sp.Integer) -> str:
        # Whole numbers overflow in C and Julia.
        return str(number) if abs(number) < 2**31 else repr(float(number))

    def _print_Rational(self, number: sp.Rational) -> str:
        return f"{float(number.p)!r}/{float(number.q)!r}"

    def _print_NaN(self, _: Any) -> str:
        return self.NAN

    def _print_Piecewise(self, choice: sp.Piecewise) -> str:
        text = self.NAN
        for value, condition in reversed(choice.args):
            parts = self._print(value), text
            text = (
                parts[0]
                if condition == sp.true
                else self.CHOICE.format(self._print(condition), *parts)
            )
        return text

    def _nested(self, name: str, arguments: Any) -> str:
        first, *rest = arguments
        return (
            f"{name}({self._print(first)}, {self._nested(name, rest)})"
            if rest
            else self._print(first)
        )

    def _print_expm1(self, call: sp.Expr) -> str:
        return f"expm1({self._print(call.args[0])})"


class _Python(_Shared, SciPyPrinter):
    NAN, CHOICE = "numpy.nan", "numpy.where({}, {}, {})"

    def _print_expm1(self, call: sp.Expr) -> str:
        return f"numpy.{super()._print_expm1(call)}"

    def _print_Max(self, call: sp.Expr) -> str:
        return self._nested("numpy.maximum", call.args)

    def _print_Min(self, call: sp.Expr) -> str:
        return self._nested("numpy.minimum", call.args)

    def _print_And(self, call: sp.Expr) -> str:
        return self._nested("numpy.logical_and", call.args)

    def _print_Or(self, call: sp.Expr) -> str:
        return self._nested("numpy.logical_or", call.args)

    def _print_Pi(self, _: Any) -> str:
        return "numpy.pi"

    def _print_LambertW(self, call: sp.Expr) -> str:
        return f"scipy.special.lambertw({', '.join(map(self._print, call.args))}).real"


class _C(_Shared, C99CodePrinter):
    NAN, CHOICE = "NAN", "({} ? {} : {})"

    def _print_NumberSymbol(self, number: sp.Expr) -> str:
        # M_PI is not in the standard.
        return repr(float(number))

    _print_Pi = _print_Exp1 = _print_NumberSymbol


class _R(_Shared, RCodePrinter):
    NAN, CHOICE = "NaN", "ifelse({}, {}, {})"

    def _print_Max(self, call: sp.Expr) -> str:
        return self._nested("pmax", call.args)

    def _print_Min(self, call: sp.Expr) -> str:
        return self._nested("pmin", call.args)

    def _print_erfc(self, call: sp.Expr) -> str:
        return f"(2*pnorm(-sqrt(2)*({self._print(call.args[0])})))"

    def _print_erf(self, call: sp.Expr) -> str:
        return f"(1 - {self._print_erfc(call)})"

    def _print_uppergamma(self, call: sp.Expr) -> str:
        shape, start = map(self._print, call.args)
        return f"(gamma({shape})*pgamma({start}, {shape}, lower.tail = FALSE))"


class _Julia(_Shared, JuliaCodePrinter):
    NAN, CHOICE = "NaN", "({} ? {} : {})"


@dataclass(frozen=True)
class Language:
    """Templates for `str.format`."""

    title: str
    printer: Callable[[], Any]
    comment: str
    #: Lines that the code needs first, each if the pattern occurs in it.
    imports: dict[str, str]
    table: str
    entry: str
    opening: str
    argument: str
    #: Makes an argument a float.
    convert: str
    declare: str
    assign: str
    loop: str
    result: str
    end: str
    indent: str = "    "


CODE = {
    "python": Language(
        "Python",
        lambda: _Python({"strict": True}),
        comment="# ",
        imports={"": "import numpy", r"\bscipy\.": "import scipy.special"},
        table="{name} = [\n{values}\n]",
        entry="{name}[row]",
        opening='@numpy.errstate(over="ignore")\ndef {name}({arguments}):',
        argument="{}",
        convert="{0} = numpy.asarray({0}, dtype=float)",
        declare="",
        assign="{} = {}",
        loop="for row in range({}):",
        result="return numpy.asarray({})[()]",
        end="",
    ),
    "c": Language(
        "C",
        lambda: _C({"strict": True, "math_macros": {}}),
        comment="// ",
        imports={"": "#include <math.h>"},
        table="static const double {name}[] = {{\n{values}\n}};",
        entry="{name}[row]",
        opening="double {name}({arguments})\n{{",
        argument="double {}",
        convert="",
        declare="double {};",
        assign="{} = {};",
        loop="for (int row = 0; row < {}; row++) {{",
        result="return {};",
        end="}",
    ),
    "r": Language(
        "R",
        lambda: _R({"strict": True}),
        comment="# ",
        imports={},
        table="{name} <- c(\n{values}\n)",
        entry="{name}[row]",
        opening="{name} <- function({arguments}) {{",
        argument="{}",
        convert="",
        declare="",
        assign="{} <- {}",
        loop="for (row in 1:{}) {{",
        result="{}",
        end="}",
        indent="  ",
    ),
    "julia": Language(
        "Julia",
        lambda: _Julia({"strict": True}),
        comment="# ",
        imports={r"\b(gamma|erfc?)\(": "using SpecialFunctions"},
        table="const {name} = [\n{values}\n]",
        entry="{name}[row]",
        opening="function {name}({arguments})",
        argument="{}",
        convert="{0} = float({0})",
        declare="local {}",
        assign="{} = {}",
        loop="for row in 1:{}",
        result="return {}",
        end="end",
    ),
}

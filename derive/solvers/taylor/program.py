"""Source code that expands a skeleton's solution in Taylor series.

The source holds slot numbers, small integers and the names in `FUNCTIONS`: no text of the model's.
"""

import sympy as sp

from derive.models.errors import InputError
from derive.solvers.taylor.series import CLOCK, FIRST_FREE, OBSERVED, ORDER, ROW
from derive.solvers.taylor.skeleton import TIME, IfPositive, Skeleton

# Each has a namesake in `series`.
FUNCTIONS = (sp.exp, sp.log, sp.floor, sp.sin, sp.cos, sp.tan, sp.sinh, sp.cosh, sp.tanh)
SATURATING = (sp.exp, sp.tanh)

_TEMPLATE = """\
import numba

from derive.solvers.taylor import series
from derive.solvers.taylor.lanes import get, if_positive, put, spread


@numba.cfunc("void(CPointer(float64))", cache=True, error_model="numpy")
def expand(w):
    unit = get(w, {unit})
    for k in range({order}):
        over = unit * (1.0 / (k + 1))
{body}
    for k in range({order} + 1):
        put(w, {observed} + k, {total})
"""


class Program:
    """The source, and the slots that the stepper must know.

    `switches` are series at whose change of sign a rate changes its formula. `guards` must stay
    accurate over a step, as the states must: they warn of what the states cannot yet feel.
    """

    def __init__(self, skeleton: Skeleton) -> None:
        self.slots = FIRST_FREE
        self.switches: list[int] = []
        self.guards: list[int] = []
        self._lines: list[str] = []
        self._terms: dict[sp.Expr, str] = {}
        self._rows: dict[sp.Expr, int] = {TIME: CLOCK}
        self._fixed = set(skeleton.constants)
        self.states = [self._new_row(state) for state in skeleton.states]
        self.constants = [self._new_row(constant) for constant in skeleton.constants]

        slopes = [self._term(slope) for slope in skeleton.slopes]
        for row, slope in zip(self.states, slopes, strict=True):
            self._lines.append(f"put(w, {row + 1} + k, over * {slope})")
        self.source = _TEMPLATE.format(
            unit=CLOCK + 1,
            order=ORDER,
            body="\n".join(" " * 8 + line for line in self._lines),
            observed=OBSERVED,
            total=" + ".join(f"get(w, {self._rows[state]} + k)" for state in skeleton.observed),
        )

    def _new_row(self, expression: sp.Expr) -> int:
        row = self._rows[expression] = self.slots
        self.slots += ROW
        return row

    def _row(self, expression: sp.Expr) -> int:
        """The first slot of the expression's series, which is stored from here on."""
        if expression in self._rows:
            return self._rows[expression]
        if expression.is_Pow and expression.exp == -1:
            base = self._row(expression.base)
            self._lines.append(f"series.reciprocal(w, {self._new_row(expression)}, {base}, k)")
        elif expression.func in FUNCTIONS:
            self._function(expression)
        else:
            term = self._term(expression)
            self._lines.append(f"put(w, {self._new_row(expression)} + k, {term})")
            if expression.is_Pow and expression.has(TIME) and abs(expression.exp) > 4:
                self.guards.append(self._rows[expression])  # its high terms outgrow those kept
        return self._rows[expression]

    def _term(self, expression: sp.Expr) -> str:
        """The name of a variable that holds coefficient k of the expression."""
        if expression not in self._terms:
            code = self._code(expression)
            name = self._terms[expression] = f"v{len(self._lines)}"
            self._lines.append(f"{name} = {code}")
        return self._terms[expression]

    def _code(self, expression: sp.Expr) -> str:
        head, parts = expression.func, expression.args
        if expression in self._rows or head in FUNCTIONS or (head is sp.Pow and parts[1] == -1):
            return f"get(w, {self._row(expression)} + k)"
        if expression.is_number:
            return f"spread({float(expression)!r} * (k == 0))"
        if head is sp.Add:
            signed = [(part.could_extract_minus_sign(), part) for part in parts]
            code = " ".join(
                f"- {self._term(-part)}" if minus else f"+ {self._term(part)}"
                for minus, part in sorted(signed, key=lambda pair: pair[0])
            )
            return code.removeprefix("+ ") if code.startswith("+") else f"0.0 {code}"
        if head is sp.Mul:
            for factor in parts:
                rest = sp.Mul(*(part for part in parts if part is not factor))
                if factor.is_number:
                    return f"{float(factor)!r} * {self._term(rest)}"
                if factor.free_symbols <= self._fixed:
                    return f"get(w, {self._row(factor)}) * {self._term(rest)}"
            return self._product(rest, factor)
        if head is sp.Pow:
            base, exponent = parts
            if not exponent.is_Integer:
                return self._term(sp.exp(exponent * sp.log(base), evaluate=False))
            half = exponent // 2
            return self._product(base**half, base ** (exponent - half))
        if head == IfPositive:
            test, then, otherwise = self._switch(parts[0]), *map(self._term, parts[1:])
            return f"if_positive(get(w, {test}), {then}, {otherwise})"
        raise InputError(
            f"a sweep cannot follow {head.__name__} of a compartment or of time. It knows "
            f"{', '.join(f.__name__ for f in FUNCTIONS)}, powers, abs, min, max and conditions."
        )

    def _product(self, left: sp.Expr, right: sp.Expr) -> str:
        return f"series.convolution(w, {self._row(left)}, {self._row(right)}, k, 0)"

    def _switch(self, test: sp.Expr) -> int:
        row = self._row(test)
        if row not in self.switches and not test.free_symbols <= self._fixed:
            self.switches.append(row)
            self.guards.append(row)
        return row

    def _function(self, expression: sp.Expr) -> None:
        head, (argument,) = expression.func, expression.args
        inner = self._row(argument)
        row = self._new_row(expression)
        # The derivative may hold the function itself, so its series is continued afterwards.
        place = len(self._lines)
        self._lines.append("")
        if head is sp.floor:
            slope = sp.S.Zero
            self._switch(expression - argument)
            self._switch(expression + 1 - argument)
        else:
            z = sp.Dummy()
            slope = head(z).diff(z).xreplace({head(z): expression, z: argument})
        self._lines[place] = f"series.{head.__name__}(w, {row}, {inner}, {self._row(slope)}, k)"
        if head in SATURATING and argument.has(TIME):
            # Far from its rise such a function is flat to rounding, and a step could leap the
            # rise. The poles of this series make steps shorten as the argument nears zero.
            self.guards.append(self._row(1 / (1 + argument**2)))

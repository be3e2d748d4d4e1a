"""Compile rates into a function that bounds them over a box of states and a span of time.

This is interval arithmetic, written out. Over a single point both bounds are the rate itself.
The source holds only indices and fixed words; the model's numbers travel in an array.
"""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import sympy as sp

from derive.models.errors import InputError

_HEADER = """\
import math

import numba
import numpy as np

array = numba.types.CPointer(numba.float64)


@numba.cfunc(
    numba.void(array, array, numba.float64, numba.float64, array, array, array),
    cache=True,
    error_model="numpy",
)
def bounds(low, high, start, end, constants, least, most):
"""
_INCREASING = {
    sp.exp: "math.exp",
    sp.tanh: "math.tanh",
    sp.sinh: "math.sinh",
    sp.atan: "math.atan",
    sp.erf: "math.erf",
    sp.floor: "np.floor",
    sp.ceiling: "np.ceil",
    sp.sign: "np.sign",
}
_WAVES = {sp.sin: "math.sin", sp.cos: "math.cos"}


class _Interval(NamedTuple):
    """Source for the two bounds of a value. A truth value is 0 or 1."""

    low: str
    high: str
    nonnegative: bool = False


def bounds_source(
    rates: Mapping[int, sp.Expr], places: Mapping[sp.Symbol, int], time: sp.Symbol
) -> tuple[str, list[float]]:
    """The source of a module with `bounds`, and the constants to call it with."""
    writer = _Writer(
        {symbol: _Interval(f"low[{i}]", f"high[{i}]", True) for symbol, i in places.items()}
    )
    writer.known[time] = _Interval("start", "end", True)
    for flow, rate in rates.items():
        result = writer.interval(rate)
        writer.lines.append(f"least[{flow}], most[{flow}] = {result.low}, {result.high}")
    body = "".join(f"    {line}\n" for line in writer.lines or ["pass"])
    return _HEADER + body, writer.constants


class _Writer:
    def __init__(self, known: dict[sp.Basic, _Interval]) -> None:
        self.known = known
        self.lines: list[str] = []
        self.constants: list[float] = []

    def interval(self, expression: sp.Basic) -> _Interval:
        if not expression.free_symbols:
            return self._constant(expression)  # Never shared: equal values are a coincidence.
        if expression not in self.known:
            self.known[expression] = self._compound(expression)
        return self.known[expression]

    def _constant(self, number: sp.Basic) -> _Interval:
        try:
            value = float(bool(number) if number in (sp.true, sp.false) else number)
        except TypeError:
            value = math.nan
        if not math.isfinite(value):
            raise InputError(f"a rate contains {number}, which is not a finite real number.")
        self.constants.append(value)
        name = f"constants[{len(self.constants) - 1}]"
        return _Interval(name, name, value >= 0)

    def _name(self, source: str) -> str:
        self.lines.append(f"v{len(self.lines)} = {source}")
        return f"v{len(self.lines) - 1}"

    def _new(self, low: str, high: str, nonnegative: bool = False) -> _Interval:
        return _Interval(self._name(low), self._name(high), nonnegative)

    def _compound(self, expression: sp.Basic) -> _Interval:
        kind = expression.func
        if kind is sp.Piecewise:
            return self._piecewise(expression.args)
        if kind is sp.Pow:
            return self._power(*expression.args)
        if kind is sp.Heaviside:
            x, at_zero = expression.args
            return self._piecewise([(sp.S.Zero, x < 0), (sp.S.One, x > 0), (at_zero, sp.true)])
        if kind is sp.Mod:
            return self._remainder(*expression.args)
        if kind is sp.cosh:
            return self.interval(expression.rewrite(sp.exp))
        if kind is sp.tan:
            return self.interval(sp.sin(*expression.args) / sp.cos(*expression.args))
        if kind in (sp.ITE, sp.Xor, sp.Implies):
            return self.interval(expression.to_nnf())
        if expression.is_Relational:
            return self._comparison(expression)
        parts = [self.interval(argument) for argument in expression.args]
        lows, highs = [part.low for part in parts], [part.high for part in parts]
        nonnegative = all(part.nonnegative for part in parts)
        if kind is sp.Add:
            return self._new(" + ".join(lows), " + ".join(highs), nonnegative)
        if kind is sp.Mul:
            parts.sort(key=lambda part: not part.nonnegative)
            product = parts[0]
            for part in parts[1:]:
                product = self._product(product, part)
            return product
        if kind in (sp.Min, sp.And, sp.Max, sp.Or):
            pick = "min" if kind in (sp.Min, sp.And) else "max"
            return self._new(
                f"{pick}({', '.join(lows)})", f"{pick}({', '.join(highs)})", nonnegative
            )
        low, high = (lows[0], highs[0]) if parts else ("", "")
        if kind is sp.Not:
            return self._new(f"1.0 - {high}", f"1.0 - {low}", True)
        if kind is sp.Abs:
            return self._magnitude(parts[0])
        if kind is sp.log:
            return self._new(f"np.log({low}) if {low} > 0 else -np.inf", f"np.log({high})")
        if kind in _INCREASING:
            name = _INCREASING[kind]
            return self._new(f"{name}({low})", f"{name}({high})", nonnegative or kind is sp.exp)
        if kind in _WAVES:
            # A wave's slope is at most 1.
            middle = self._name(f"{_WAVES[kind]}(({low} + {high}) / 2)")
            reach = self._name(f"({high} - {low}) / 2")
            return self._new(f"max(-1.0, {middle} - {reach})", f"min(1.0, {middle} + {reach})")
        raise InputError(
            f"the simulator cannot bound {expression}. Write the rate with arithmetic, powers, "
            "exp, log, sin, cos, tanh, min, max, abs, floor, mod or a piecewise function."
        )

    def _product(self, a: _Interval, b: _Interval) -> _Interval:
        if a.nonnegative and b.nonnegative:
            return self._new(f"{a.low} * {b.low}", f"{a.high} * {b.high}", True)
        corners = ", ".join(self._name(f"{x} * {y}") for x in a[:2] for y in b[:2])
        # A nan among the corners, from 0 times infinity, must not be lost in min or max.
        doubt = self._name(
            f"math.isnan({corners.replace(',', ' +')}) and {a.low} + {b.low} != {a.high} + {b.high}"
        )
        return self._new(
            f"-np.inf if {doubt} else min({corners})", f"np.inf if {doubt} else max({corners})"
        )

    def _magnitude(self, x: _Interval) -> _Interval:
        if x.nonnegative:
            return x
        return self._new(f"max({x.low}, -{x.high}, 0.0)", f"max(-{x.low}, {x.high})", True)

    def _reciprocal(self, x: _Interval) -> _Interval:
        if x.nonnegative:
            return self._new(f"1.0 / {x.high}", f"1.0 / {x.low}", True)
        pole = self._name(f"{x.low} <= 0 <= {x.high}")
        return self._new(
            f"-np.inf if {pole} else 1.0 / {x.high}", f"np.inf if {pole} else 1.0 / {x.low}"
        )

    def _power(self, base: sp.Expr, exponent: sp.Expr) -> _Interval:
        if exponent.free_symbols:
            return self.interval(sp.exp(exponent * sp.log(base), evaluate=False))
        x, size = self.interval(base), abs(float(exponent))
        if size != 1:
            power = self._constant(abs(exponent)).low
            if size % 2 == 0:
                x = self._magnitude(x)
            low = x.low if size % 1 == 0 else f"max({x.low}, 0.0)"
            x = self._new(
                f"{low} ** {power}", f"{x.high} ** {power}", x.nonnegative or size % 1 > 0
            )
        return self._reciprocal(x) if exponent < 0 else x

    def _remainder(self, dividend: sp.Expr, divisor: sp.Expr) -> _Interval:
        if divisor.free_symbols or divisor <= 0:
            return self.interval(dividend - divisor * sp.floor(dividend / divisor))
        x, m = self.interval(dividend), self._constant(divisor).low
        wraps = self._name(f"{x.low} // {m} != {x.high} // {m}")
        return self._new(
            f"0.0 if {wraps} else {x.low} % {m}", f"{m} if {wraps} else {x.high} % {m}", True
        )

    def _comparison(self, relation: sp.Rel) -> _Interval:
        low, high, _ = self.interval(relation.lhs - relation.rhs)
        surely, possibly = {
            "<": (f"{high} < 0", f"{low} < 0"),
            "<=": (f"{high} <= 0", f"{low} <= 0"),
            ">": (f"{low} > 0", f"{high} > 0"),
            ">=": (f"{low} >= 0", f"{high} >= 0"),
            "==": (f"{low} == 0 == {high}", f"{low} <= 0 <= {high}"),
            "!=": (f"{low} > 0 or {high} < 0", f"{low} != 0 or {high} != 0"),
        }[relation.rel_op]
        return self._new(f"1.0 if {surely} else 0.0", f"1.0 if {possibly} else 0.0", True)

    def _piecewise(self, pieces: Sequence[tuple[sp.Expr, sp.Basic]]) -> _Interval:
        if not pieces:
            return _Interval("np.nan", "np.nan", True)
        (value, condition), *others = pieces
        if condition == sp.true:
            return self.interval(value)
        holds, a, b = self.interval(condition), self.interval(value), self._piecewise(others)

        def either(x: str, y: str, pick: str) -> str:
            return f"{x} if {holds.low} else np.{pick}({x}, {y}) if {holds.high} else {y}"

        return self._new(
            either(a.low, b.low, "minimum"),
            either(a.high, b.high, "maximum"),
            a.nonnegative and b.nonnegative,
        )

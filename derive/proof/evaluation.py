"""The value of an expression at a point, in high precision, noting where digits were lost."""

import operator
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any

import mpmath
import sympy as sp
from sympy.core.function import AppliedUndef

_DIRECT = {sp.exp: "exp", sp.log: "ln", sp.sin: "sin", sp.cos: "cos", sp.tanh: "tanh"}
_RELATIONS = {
    sp.Eq: operator.eq,
    sp.Ne: operator.ne,
    sp.Lt: operator.lt,
    sp.Le: operator.le,
    sp.Gt: operator.gt,
    sp.Ge: operator.ge,
}
# The exponential of a number with more bits than this takes unbounded time.
_LARGEST_ARGUMENT_BITS = 400
_LONGEST_SUM = 2000


class Unevaluable(Exception):
    """This point tells nothing: the expression is beyond the evaluator there."""


@dataclass(frozen=True)
class TrialFunction:
    """A sum of exponentials, standing in for an unknown function: its derivatives are exact."""

    weights: tuple[sp.Rational, ...]
    rates: tuple[tuple[sp.Rational, ...], ...]

    def formula(self) -> sp.Lambda:
        arguments = sp.symbols(f"x1:{len(self.rates[0]) + 1}")
        terms = (
            weight * sp.exp(sum(map(operator.mul, rates, arguments)))
            for weight, rates in zip(self.weights, self.rates, strict=True)
        )
        return sp.Lambda(arguments, sp.Add(*terms))


Point = Mapping[Any, Any]


@cache
def _context(digits: int) -> Any:
    """Shared between evaluators for its quadrature nodes; mpmath's global one is left alone."""
    context = mpmath.mp.clone()
    context.dps = digits
    return context


class Evaluator:
    """Evaluates expressions at one point, to a number of digits.

    A sum that cancels to rounding noise counts as zero, so that dividing by a disguised zero
    raises ZeroDivisionError. `cancelled` then warns that a tiny number may have been lost.
    """

    def __init__(self, point: Point, digits: int) -> None:
        self.mp = _context(digits)
        self.mp.dps = digits
        self.point = point
        self.cancelled = False
        self._known: dict[sp.Basic, Any] = {}

    def __call__(self, expression: sp.Basic) -> Any:
        try:
            return self._value(expression, self._known)
        except (TypeError, ValueError, OverflowError, mpmath.libmp.NoConvergence) as error:
            raise Unevaluable(str(error)) from error

    def total(self, terms: list[Any], spare: float = 0.15) -> Any:
        """The sum, or zero if it is below rounding, given this share of the digits to spare."""
        mp = self.mp
        total, size = mp.fsum(terms), max(map(abs, terms), default=0)
        if not size or mp.isinf(size):
            return total
        noise = mp.ldexp(size, -int(mp.prec * (1 - spare)))
        if abs(total) < noise:
            self.cancelled = True
            return mp.zero
        return total.real if abs(total.imag) < noise else total

    def _without_noise(self, value: Any, size: Any) -> Any:
        """Zero for a part that is rounding beside this size: its sign would choose a branch."""
        noise = self.mp.ldexp(size, -int(self.mp.prec * 0.85))
        real, imaginary = (0 if abs(part) < noise else part for part in (value.real, value.imag))
        if (real, imaginary) == (value.real, value.imag):
            return value
        self.cancelled = True
        return self.mp.mpc(real, imaginary) if imaginary else self.mp.mpf(real)

    def _value(self, node: sp.Basic, known: dict[sp.Basic, Any]) -> Any:
        if node not in known:
            known[node] = self._compute(node, known)
        return known[node]

    def _with(self, node: sp.Basic, known: dict[sp.Basic, Any], bound: Point) -> Any:
        symbols = {key: value for key, value in known.items() if key.is_Symbol}
        return self._value(node, {**symbols, **bound})

    def _compute(self, node: Any, known: dict[sp.Basic, Any]) -> Any:
        mp = self.mp
        if node.is_Rational:
            return mp.mpf(node.p) / node.q
        if node.is_Symbol:
            if node not in self.point:
                raise Unevaluable(f"{node} has no value")
            return self._value(self.point[node], {})
        if node in (sp.true, sp.false):
            return bool(node)
        if node in (sp.oo, -sp.oo):
            return mp.inf if node == sp.oo else -mp.inf
        if node.is_Atom:
            return self._from_sympy(node)
        if isinstance(node, sp.Piecewise):
            for branch, condition in node.args:
                if self._value(condition, known):
                    return self._value(branch, known)
            raise ZeroDivisionError("no branch applies")
        if isinstance(node, sp.Integral | sp.Sum | sp.Product):
            return self._accumulate(node, known)
        if isinstance(node, sp.Subs):
            values = [self._value(value, known) for value in node.point]
            return self._with(node.expr, known, dict(zip(node.variables, values, strict=True)))
        if isinstance(node, sp.Derivative | AppliedUndef):
            return self._derivative(node, known)
        if isinstance(node, sp.DiracDelta | sp.Limit | sp.Order | sp.Indexed) or node.is_Matrix:
            raise Unevaluable(f"{node.func.__name__} has no value at a point")
        if isinstance(node, sp.CRootOf | sp.RootSum | sp.hyper | sp.meijerg):
            return self._from_sympy(node.xreplace(self._as_sympy(node.free_symbols, known)))
        return self._apply(node, [self._value(argument, known) for argument in node.args], known)

    def _apply(self, node: Any, values: list[Any], known: dict[sp.Basic, Any]) -> Any:
        mp = self.mp
        if node.is_Add:
            return self.total(values)
        if node.is_Mul:
            return mp.fprod(values)
        if node.func in _RELATIONS:
            return _RELATIONS[node.func](self.total([values[0], -values[1]]), 0)
        if node.func in (sp.And, sp.Or, sp.Not):
            return all(values) if node.func is sp.And else any(values) != (node.func is sp.Not)
        growing = values[1:] if node.is_Pow else () if node.func is sp.log else values
        if any(mp.isfinite(v) and mp.mag(v) > _LARGEST_ARGUMENT_BITS for v in growing):
            raise Unevaluable("an argument is too large")
        if values[0] == 1 and (node.func is sp.log or node.is_Pow) and not node.args[0].is_Atom:
            self.cancelled = True
        if node.is_Pow:
            value = mp.power(values[0], node.exp.p if node.exp.is_Integer else values[1])
        elif node.func in _DIRECT:
            value = getattr(mp, _DIRECT[node.func])(values[0])
        else:
            if node.func in (sp.floor, sp.ceiling, sp.frac, sp.Mod):
                ratio = values[0] / values[1] if node.func is sp.Mod else values[0]
                self.total([ratio, -mp.nint(ratio.real)])
            arguments = self._as_sympy(node.args, known)
            return self._from_sympy(node.func(*(arguments[argument] for argument in node.args)))
        if not mp.isfinite(value):
            raise ZeroDivisionError("a pole")
        if node.func in (sp.sin, sp.cos):
            return self._without_noise(value, min(abs(values[0]), 1000))
        return self._without_noise(value, abs(value)) if value.imag else value

    def _as_sympy(self, nodes: Any, known: dict[sp.Basic, Any]) -> dict[sp.Basic, sp.Expr]:
        def convert(node: sp.Basic) -> sp.Expr:
            value = self._value(node, known)
            if self.mp.isint(value) and abs(value) < 1000:
                return sp.Integer(int(value.real))
            return sp.Expr._from_mpmath(value, self.mp.prec)

        return {node: convert(node) for node in nodes}

    def _from_sympy(self, number: sp.Expr) -> Any:
        number = number.evalf(self.mp.dps + 5)
        if number.has(sp.nan, sp.zoo, sp.oo, -sp.oo):
            raise ZeroDivisionError("a pole")
        parts = number.as_real_imag()
        if not all(part.is_Number for part in parts):
            raise Unevaluable(f"{number} is no number")
        real, imaginary = (self.mp.mpf(sp.Float(part, self.mp.dps + 5)._mpf_) for part in parts)
        return self.mp.mpc(real, imaginary) if imaginary else real

    def _derivative(self, node: Any, known: dict[sp.Basic, Any]) -> Any:
        mp = self.mp
        call = node.expr if node.is_Derivative else node
        orders = getattr(node, "variable_count", ())
        plain = isinstance(call, AppliedUndef) and all(
            [argument for argument in call.args if argument.has(variable)] == [variable]
            for variable, _ in orders
        )
        if not plain:
            *inner, (variable, order) = node.variable_count
            body = sp.Derivative(call, *inner) if inner else call
            at = self._value(variable, known)
            return mp.diff(lambda x: self._with(body, known, {variable: x}), at, int(order))
        trial = self.point[call.func]
        arguments = [self._value(argument, known) for argument in call.args]
        if call.is_rational or (call.is_real and any(argument.imag for argument in arguments)):
            raise Unevaluable("the trial function breaks the function's assumptions")
        terms = []
        for weight, rates in zip(trial.weights, trial.rates, strict=True):
            for variable, order in orders:
                weight *= rates[call.args.index(variable)] ** order
            exponent = mp.fdot([self._value(rate, known) for rate in rates], arguments)
            if mp.isfinite(exponent) and mp.mag(exponent) > _LARGEST_ARGUMENT_BITS:
                raise Unevaluable("an argument is too large")
            terms.append(self._value(weight, known) * mp.exp(exponent))
        return mp.fsum(terms)

    def _quadrature(self, integrand: Callable[[Any], Any], low: Any, high: Any) -> Any:
        mp = self.mp
        if low == high:
            return mp.zero
        integrand = cache(integrand)
        # Quadrature judges its own error, so cancellation at a single node is of no account.
        cancelled = self.cancelled
        try:
            # mpmath's tolerance is absolute: a tiny integrand or a missed peak would pass at once.
            size = min(mp.quad(lambda x: abs(integrand(x)), [low, high], maxdegree=2), 1)
            if not size:
                raise Unevaluable("the integrand was zero wherever it was tried")
            value, error = mp.quad(
                lambda x: integrand(x) / size, [low, high], error=True, maxdegree=6
            )
        except ZeroDivisionError as pole:
            raise Unevaluable("the integrand has a pole") from pole
        self.cancelled = cancelled
        # mpmath caps its estimate at 1, so an error of that size means divergence.
        if not error <= min(abs(value) * mp.eps**0.7 + mp.eps, 1e-3):
            raise Unevaluable("the quadrature does not converge")
        return value * size

    def _accumulate(self, node: Any, known: dict[sp.Basic, Any]) -> Any:
        mp = self.mp
        *inner, (variable, *ends) = node.limits
        if len(ends) != 2:
            raise Unevaluable("an indefinite integral has no value")
        body = node.func(node.function, *inner) if inner else node.function
        low, high = (self._value(end, known) for end in ends)

        # The parts that are free of the variable are computed once, with the first term.
        steady: dict[sp.Basic, Any] = {}
        symbols = {key: value for key, value in known.items() if key.is_Symbol}

        def term(x: Any) -> Any:
            scope = {**symbols, **steady, variable: mp.mpf(x) if isinstance(x, int) else x}
            value = self._value(body, scope)
            if not steady:
                steady.update({k: v for k, v in scope.items() if variable not in k.free_symbols})
            return value

        if isinstance(node, sp.Integral):
            return self._quadrature(term, low, high)
        if isinstance(node, sp.Sum) and high == mp.inf:
            if not abs(term(10**6)) * 10**6 < abs(term(10**3)) * 10**3 / 2:
                raise Unevaluable("the series may diverge")
            return mp.nsum(term, [low, high], strict=True)
        if not (mp.isint(low) and mp.isint(high) and -1 <= high - low <= _LONGEST_SUM):
            raise Unevaluable("the range is not a short one of integers")
        terms = [term(index) for index in range(int(low), int(high) + 1)]
        return self.total(terms) if isinstance(node, sp.Sum) else mp.fprod(terms)

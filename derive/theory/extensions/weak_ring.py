"""The weak expansion to any order, computed in a polynomial ring and proved by substitution.

With time in mean generation times, 1/Φ(s) = 1 + s + p_2·s² + ..., and y = ln(1/S) = ε·Y obeys

    Y′ + ε·p_2·Y″ + ε²·p_3·Y‴ + ... = H(Y) = [R0·(1 − exp(−εY))/ε − Y]/ε

in the slow time εt. Every quantity here is a polynomial in ε, cut below ε to the order.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from math import factorial
from typing import Any

import sympy as sp
from sympy.polys.ring_series import rs_log, rs_mul, rs_series_inversion, rs_trunc
from sympy.polys.rings import PolyElement, ring

from derive.proof import StepError
from derive.theory.extensions.symbols import p, w, x
from derive.theory.symbols import epsilon

Y = sp.Symbol("Y", real=True)


def q(power: int) -> sp.Symbol:
    """The coefficient of this power in the latent period's Laplace transform."""
    return sp.Symbol(f"q_{power}", real=True)


@dataclass(frozen=True)
class Expansion:
    """Each entry lists the coefficients of 1, ε, ε², ..."""

    #: Y′ as a function of Y, and its greatest value.
    slope: list[sp.Expr]
    height: list[sp.Expr]
    #: The growth rate over ε.
    rate: list[sp.Expr]
    #: Y is final·x + x(1 − x)·departure, and Y′ is x(1 − x)·curve; these are polynomials in x, w.
    final: list[sp.Expr]
    departure: list[sp.Expr]
    curve: list[sp.Expr]
    #: ln z at the peak, and ln z at time 0 less ln[R0·I0/(2ε²)].
    summit: list[sp.Expr]
    start: list[sp.Expr]


class _Ring:
    """Arithmetic modulo a power of ε."""

    def __init__(self, order: int) -> None:
        self.order = order
        names = [*map(p, range(2, order + 1)), *map(q, range(1, order))]
        self.ring, self.e, self.x, self.w, *rest = ring([epsilon, x, w, *names], sp.QQ)
        self.psi = [self.ring.one, self.ring.one, *rest[: order - 1]]
        self.delay = [self.ring.one, *rest[order - 1 :]]

    def times(self, first: PolyElement, *others: PolyElement, extra: int = 0) -> PolyElement:
        for other in others:
            first = rs_mul(first, other, self.e, self.order + extra)
        return first

    def inverse(self, series: PolyElement) -> PolyElement:
        return rs_series_inversion(series, self.e, self.order)

    def log(self, series: PolyElement) -> PolyElement:
        return rs_log(series, self.e, self.order)

    def horner(self, coefficients: list[Any], value: PolyElement, extra: int = 0) -> PolyElement:
        total = self.ring.zero
        for coefficient in reversed(coefficients):
            total = self.times(total, value, extra=extra) + coefficient
        return total

    def at(self, series: PolyElement, value: Any) -> PolyElement:
        """The series with this value for x."""
        powers = range(max(series.degree(self.x), 0) + 1)
        return self.horner([series.coeff_wrt(self.x, n) for n in powers], self.ring(value))

    def settle(self, improve: Callable[[PolyElement], PolyElement], start: Any) -> PolyElement:
        """The fixed point of a map that gains one power of ε at each turn."""
        value = self.ring(start)
        for known in range(1, self.order + 1):
            value = rs_trunc(improve(value), self.e, known)
        return value

    def integral(self, series: PolyElement) -> PolyElement:
        """The integral over x from 0."""
        powers = range(max(series.degree(self.x), 0) + 1)
        terms = (series.coeff_wrt(self.x, n) * self.x ** (n + 1) / (n + 1) for n in powers)
        return sum(terms, self.ring.zero)

    def by_log_z(self, series: PolyElement) -> PolyElement:
        """The derivative in ln z."""
        return self.x * ((1 - self.x) * series.diff(self.x) + series.diff(self.w))

    def listed(self, series: PolyElement, **names: sp.Expr) -> list[sp.Expr]:
        symbols = [names.get(symbol.name, symbol) for symbol in self.ring.symbols]
        return [series.coeff_wrt(self.e, n).as_expr(*symbols) for n in range(self.order)]


def _infections(r: _Ring, level: PolyElement) -> PolyElement:
    """R0·(1 − exp(−εY))/ε, to one power more than the order."""
    series = [sp.QQ((-1) ** n, factorial(n + 1)) for n in range(r.order + 1)]
    return r.times(1 + r.e, level, r.horner(series, r.e * level, extra=1), extra=1)


def _slope(r: _Ring, drive: PolyElement) -> PolyElement:
    """Y′ as a polynomial in Y, for which x stands: each pass corrects it by one power of ε."""

    def improve(slope: PolyElement) -> PolyElement:
        better, term = drive, slope
        for coefficient in r.psi[2:]:
            term = r.times(r.e * term.diff(r.x), slope)
            better -= coefficient * term
        return better

    return r.settle(improve, 0)


def _prove(r: _Ring, level: PolyElement, rate: PolyElement) -> None:
    """Put the explicit curve back in the equation, where it must cancel exactly."""
    left, term = r.ring.zero, level
    for coefficient in r.psi:
        left += coefficient * term
        term = r.times(r.e * rate, r.by_log_z(term), extra=1)
    if left != _infections(r, level):
        raise StepError("the weak series does not satisfy the renewal equation")


@cache
def expansion(order: int) -> Expansion:
    """The first `order` terms of each series, for any periods."""
    r = _Ring(order)
    drive = (_infections(r, r.x) - r.x).exquo(r.e)
    slope = _slope(r, drive)
    final = r.settle(lambda level: level + 2 * r.at(drive.exquo(r.x), level), 2)
    top = r.settle(lambda level: level + r.at(slope.diff(r.x), level), 1)
    rate = r.at(slope.exquo(r.x), 0)

    # From here x is Y's share of its final value. Its log odds ξ give ln z = ξ + lag(ξ).
    bell = r.x * (1 - r.x)
    pace = r.times(r.at(slope, r.x * final), r.inverse(r.times(rate, final)))
    excess = (r.inverse(pace.exquo(bell)) - 1).exquo(r.x)
    late = r.at(excess, 1)
    smooth = r.integral((excess - late).exquo(1 - r.x))
    lag = late * r.w + smooth

    # Lagrange's inversion gives the share as a function of ln z.
    share, power = r.x, r.by_log_z(r.x)
    for n in range(1, order):
        term = power = r.times(power, -lag) / n
        for _ in range(n - 1):
            term = r.by_log_z(term)
        share += term
    level = r.times(final, share)
    _prove(r, level, rate)

    # At the peak x is near a half, so w stands for ln 2.
    reached = r.times(top, r.inverse(final))
    left = r.log(2 * (1 - reached))
    summit = r.log(2 * reached) - left + r.times(late, r.w - left) + r.at(smooth, reached)

    # The residue of the linearised equation at λ: z starts at R0·I0/(ε·Y∞·λ·(1/Φ)′·K_latent).
    growth = r.e * rate
    steepness = r.horner([n * each for n, each in enumerate(r.psi)][1:], growth)
    start = -r.log(r.times(final / 2, rate, steepness, r.horner(r.delay, growth)))
    return Expansion(
        slope=r.listed(slope, x=Y),
        height=r.listed(r.at(slope, top)),
        rate=r.listed(rate),
        final=r.listed(final),
        departure=r.listed((level - final * r.x).exquo(bell)),
        curve=r.listed(r.times(rate, r.by_log_z(level)).exquo(bell)),
        summit=r.listed(summit, w=sp.log(2)),
        start=r.listed(start),
    )

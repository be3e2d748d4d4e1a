"""The weak expansion for given periods, or for symbolic moments."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from math import factorial
from typing import Any

import sympy as sp

from derive.models.errors import NotApplicable
from derive.models.periods import Period
from derive.models.periods.families import Family
from derive.models.periods.parsing import as_period
from derive.proof.document import Document, Formula
from derive.proof.expressions import equation
from derive.theory.extensions.orders import checked_order
from derive.theory.extensions.symbols import I, S, log_z, p, softplus, w, x
from derive.theory.extensions.weak_ring import expansion, q
from derive.theory.symbols import I0, R0, P, epsilon, kappa, lam, t, t_p

HIGHEST_ORDER = 10
#: Stands for a period of which only the moments are known, as symbols.
ANY = "any"


def latent_moment(order: int) -> sp.Symbol:
    """This moment of the latent period, in mean infectious periods."""
    return sp.Symbol(f"mu_{order}", positive=True)


def _moment(period: Period, power: int, exact: bool) -> sp.Expr:
    by_formula = period.is_symbolic or (exact and isinstance(period, Family))
    value = period.moment(sp.Integer(power)) if by_formula else float(period.moment(power))
    if value == float("inf") or value is sp.oo:
        raise NotApplicable(
            f"this order of the weak series needs moment {power} of {period!r}, which is infinite. "
            "Use a lower order, or the uniform formula."
        )
    return value if by_formula else sp.Float(value)


def _tidy(coefficient: sp.Expr) -> sp.Expr:
    """One fraction, unless that would be longer than anybody could read."""
    if coefficient.is_number and coefficient.has(sp.Float):
        return coefficient.evalf()
    return sp.factor(coefficient) if sp.count_ops(coefficient) < 250 else coefficient


@dataclass(frozen=True, repr=False)
class WeakSeries:
    """An outbreak near threshold, as series in ε = R0 − 1 with relative errors of ε to the order.

    The formulas are SymPy expressions in `epsilon`, `I0` and `t`, for a seed far below ε².
    """

    order: int
    #: The mean infectious period, and the mean generation time in that unit.
    mean: sp.Expr
    generation: sp.Expr
    _values: dict[sp.Symbol, sp.Expr]

    epsilon, I0, t = epsilon, I0, t

    def _sum(self, coefficients: Sequence[sp.Expr], factor: sp.Expr = sp.S.One) -> sp.Expr:
        terms = (_tidy(factor * each.xreplace(self._values)) for each in coefficients)
        return sp.Add(*(term * epsilon**n for n, term in enumerate(terms)))

    def _times_bell(self, coefficients: Sequence[sp.Expr]) -> sp.Expr:
        """x(1 − x) times a series of polynomials. Multiplied out, it would cancel in the tail."""
        polynomials = (sp.collect(each, [w, x]).xreplace(self._values) for each in coefficients)
        return x * sp.exp(-w) * sp.Add(*(each * epsilon**n for n, each in enumerate(polynomials)))

    @cached_property
    def curves(self) -> dict[sp.Symbol, sp.Expr]:
        """ℓ = ln z, w = ln(1 + z), x = z/(1 + z), S and I, each in terms of those before it."""
        series = expansion(self.order)
        start = sp.log((1 + epsilon) * I0 / (2 * epsilon**2)) + self._sum(series.start)
        level = x * self._sum(series.final) + self._times_bell(series.departure)
        return {
            log_z: self.growth_rate * t + start,
            w: softplus(log_z),
            x: sp.exp(log_z - w),
            S: sp.exp(-epsilon * level, evaluate=False),
            I: epsilon**2 * self._times_bell(series.curve) / ((1 + epsilon) * self.generation),
        }

    @cached_property
    def growth_rate(self) -> sp.Expr:
        return epsilon * self._sum(expansion(self.order).rate, 1 / (self.generation * self.mean))

    @cached_property
    def peak_prevalence(self) -> sp.Expr:
        height = self._sum(expansion(self.order).height, 1 / self.generation)
        return epsilon**2 * height / (1 + epsilon)

    @cached_property
    def peak_time(self) -> sp.Expr:
        series = expansion(self.order)
        shift = [sp.expand(a - b) for a, b in zip(series.summit, series.start, strict=True)]
        return (sp.log(2 * epsilon**2 / ((1 + epsilon) * I0)) + self._sum(shift)) / self.growth_rate

    @cached_property
    def prevalence(self) -> sp.Expr:
        """The whole curve as one expression; `curves` has it in readable pieces."""
        formulas = self.curves
        known: dict[sp.Symbol, sp.Expr] = {}
        # SymPy would spend minutes trying to simplify each power of x.
        with sp.evaluate(False):
            for name in (log_z, w, x, I):
                known[name] = formulas[name].xreplace(known)
        return known[I]

    def _document(self) -> Document:
        results = {
            lam: self.growth_rate,
            R0 * P: (1 + epsilon) * self.peak_prevalence,
            t_p: self.peak_time,
        }
        return Document(*(Formula(equation(*sides), exact=False) for sides in results.items()))

    def __repr__(self) -> str:
        return self._document().text()

    def _repr_markdown_(self) -> str:
        return self._document().markdown("jupyter")


def _period(role: str, period: Any) -> Period:
    if not (isinstance(period, Period) and period.is_symbolic):
        period = as_period(role, period)
    if period.array_shape:
        raise NotApplicable(f"a formula is for one {role} period, not an array. Use a symbol.")
    return period


def weak_series(
    order: int, infectious: Any = ANY, latent: Any = None, exact: bool = True
) -> WeakSeries:
    """The weak expansion to this order, of which the first is Fowler & Hollingsworth's sech².

    Each period is a `Period`, its text, or "any" for symbolic moments: κ_j of the infectious
    period at mean 1, and μ_j of the latent period in the same unit. Without `exact`
    the moments are floats, as they always are for a period that is none of the named families.

    >>> series = weak_series(3, "exponential:mean=1")
    >>> sp.factor(series.peak_prevalence)
    epsilon**2*(3*epsilon**2 - 4*epsilon + 6)/(12*(epsilon + 1))

    For SIR the series diverges beyond R0 = 2, and a widely spread period does worse.
    """
    order = checked_order(order, 1, HIGHEST_ORDER)
    powers = range(1, order + 1)
    if infectious == ANY:
        mean, lengths = sp.S.One, [kappa(n + 1) for n in powers]
    else:
        infectious = _period("infectious", infectious)
        mean = _moment(infectious, 1, exact)
        lengths = [_moment(infectious, n + 1, exact) / mean ** (n + 1) for n in powers]
    if latent is None or latent == ANY:
        waits = [latent_moment(n) if latent else sp.S.Zero for n in powers]
    else:
        latent = _period("latent", latent)
        waits = [_moment(latent, n, exact) / mean**n for n in powers]

    profile = [1, *((-1) ** n * lengths[n - 1] / factorial(n + 1) for n in powers)]
    delay = [1, *((-1) ** n * waits[n - 1] / factorial(n) for n in powers)]
    phi = [sum(profile[k] * delay[n - k] for k in range(n + 1)) for n in range(order + 1)]
    psi = [sp.S.One]
    for n in powers:
        psi.append(sp.expand(-sum(phi[k] * psi[n - k] for k in range(1, n + 1))))
    generation = sp.factor(psi[1])
    values = {p(n): _tidy(psi[n]) / generation**n for n in powers[1:]}
    values |= {q(n): delay[n] / generation**n for n in powers}
    return WeakSeries(order, mean, generation, values)

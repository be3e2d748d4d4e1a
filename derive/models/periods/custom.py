"""The user's own period, from a SymPy density or a frozen SciPy distribution."""

from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property
from typing import Any

import numpy as np
import sympy as sp

from derive.models.chebyshev import Array, gauss
from derive.models.errors import InputError
from derive.models.periods.base import Period
from derive.models.periods.integrals import integral
from derive.models.periods.quadrature import OCTAVES, POINTS, beyond, resolve
from derive.models.periods.values import exact

NORMALISATION = 1e-6


def not_normalised(what: str, total: Any) -> InputError:
    return InputError(f"{what} {total}, not 1. Divide by that, if it is the shape you mean.")


def _trial_values(symbols: set[sp.Symbol]) -> Iterator[dict[sp.Symbol, Any]]:
    """Seeded values of no special form, each of its symbol's sign and kind."""
    generator = np.random.default_rng(0)
    for _ in range(12):
        values: dict[sp.Symbol, Any] = {}
        for symbol in sp.ordered(symbols):
            size = round(float(np.exp(generator.uniform(-1.5, 2))), 2)
            size = int(size) + 2 if symbol.is_integer else size
            values[symbol] = -size if symbol.is_nonpositive else size
        yield values


class _ByDensity(Period):
    """A period whose tail is found by integrating its density from the far end."""

    @cached_property
    def mean(self) -> Any:  # type: ignore[override]
        mean = self.moment(1)
        if mean in (np.inf, sp.oo):
            raise InputError(
                "the period has no finite mean, so R0 cannot be shared over it. "
                "Give it a lighter tail or a longest length."
            )
        return mean

    @cached_property
    def tail_rate(self) -> float:  # type: ignore[override]
        if self.support[1] < np.inf:
            return np.inf
        with np.errstate(all="ignore"):
            logarithms = self._log_density(OCTAVES)
        known = np.isfinite(logarithms)
        rates = -np.diff(logarithms[known][-3:]) / np.diff(OCTAVES[known][-3:])
        if rates.size < 2 or rates[1] > 1.001 * rates[0] > 0:
            return np.inf
        return max(rates[1], 0.0) if rates[1] > 0.99 * rates[0] else 0.0

    def _mass(self, left: Array, right: Array) -> Array:
        points, weights = gauss(POINTS)
        return (weights * self._finite_density(left + points * (right - left))).sum(0) * (
            right - left
        )

    def _finite_density(self, a: Array) -> Array:
        return np.nan_to_num(self._density(a), posinf=0.0)

    @cached_property
    def _tails(self) -> tuple[Array, Array]:
        """Ages that resolve the density, and its integral beyond each."""
        octaves = np.append(2.0 ** np.arange(-900, -100, 2), OCTAVES)
        with np.errstate(all="ignore"):
            cuts = np.unique([*octaves, *self.breakpoints])
            # Only the tail needs digits of its own: before it, those of the total are enough.
            bulk = np.argmax(self._mass(cuts[:-1], cuts[1:])) + 1
            early = resolve(self._finite_density, cuts[: bulk + 1], 1, area=1e-17)
            edges = np.union1d(early, resolve(self._finite_density, cuts[bulk - 1 :], 1))
            far = self._mass(OCTAVES[-3:-1], OCTAVES[-2:])
            masses = np.append(self._mass(edges[:-1], edges[1:]), beyond(far[1], far[0]))
        return edges, np.cumsum(masses[::-1])[::-1]

    def _tail(self, a: Array) -> Array:
        edges, tails = self._tails
        ages = np.clip(a, edges[0], edges[-1]).ravel()
        above = np.minimum(np.searchsorted(edges, ages), edges.size - 1)
        tail = (tails[above] + self._mass(ages, edges[above])).reshape(a.shape)
        return np.where(a > edges[-1], 0.0, tail)

    def _hazard(self, a: Array) -> Array:
        hazard = super()._hazard(a)
        # Where both have underflowed, the hazard is r + r'/r, with r the density's rate of decay.
        step = 1e-4 * a
        before, here, after = (self._log_density(a + k * step) for k in (-1, 0, 1))
        decay = (before - after) / (2 * step)
        decay += (2 * here - before - after) / step**2 / decay
        return np.where((self._survival(a) < 1e-280) & np.isfinite(decay), decay, hazard)


class FromDensity(_ByDensity):
    """A period with the given SymPy density in the symbol `age`, zero outside [low, high].

    Other symbols are parameters, to be given values with `subs`.

    >>> a = sp.Symbol("a", positive=True)
    >>> pareto = FromDensity(2 / (1 + a) ** 3, a)
    >>> print(round(pareto.mean, 12), pareto.moment(2), pareto.survival(a))
    1.0 inf (a + 1)**(-2)
    """

    def __init__(
        self, density: sp.Expr, age: sp.Symbol | None = None, low: Any = 0, high: Any = sp.oo
    ) -> None:
        if not isinstance(density, sp.Expr):
            raise InputError(f"the density must be a SymPy expression, not {density!r:.60}.")
        if age is None and len(density.free_symbols) == 1:
            (age,) = density.free_symbols
        if not isinstance(age, sp.Symbol):
            raise InputError("say which SymPy symbol is the age: FromDensity(density, age).")
        if density.has(sp.DiracDelta):
            raise InputError("a density cannot hold a DiracDelta. For one length, use Fixed.")
        self.expression, self.age, self.low, self.high = density, age, exact(low), exact(high)
        if self.low.is_nonnegative is False or (self.high - self.low).is_extended_positive is False:
            raise InputError(f"a density needs 0 <= low < high, not low = {low}, high = {high}.")
        self._total = 1.0
        if self.is_symbolic:
            self._check_formula()
        else:
            self._check_numbers()

    def _check_formula(self) -> None:
        """Without a closed form for the total, some trial values must give a valid period."""
        if (total := self._integrate(sp.S.One, self.low)) == 1:
            return
        for values in _trial_values(self._symbols):
            with suppress(InputError):
                self.subs(values)
                return
        if total.has(sp.Integral):
            raise InputError(
                "at none of the values tried for its parameters is this a density that integrates "
                "to 1 and has a mean. Put numbers in their place to see what is wrong."
            )
        raise not_normalised("the density integrates to", total)

    def _check_numbers(self) -> None:
        edges, tails = self._tails
        middles = (edges[1:] + edges[:-1]) / 2
        values = self.density(middles)
        if np.any(negative := values * np.diff(edges) < -1e-14):
            raise InputError(
                f"the density is negative at age {middles[negative][0]:g}. "
                "Give `low` and `high` if it holds only between them."
            )
        if not abs(tails[0] - 1) <= NORMALISATION:
            total = f"{tails[0]:.7g}" if tails[0] < 1e30 else "infinity"
            raise not_normalised("the density integrates to", total)
        self._total, self._tails = tails[0], (edges, tails / tails[0])
        _ = self.mean

    def __repr__(self) -> str:
        limits = "" if (self.low, self.high) == (0, sp.oo) else f", {self.low}, {self.high}"
        return f"FromDensity({self.expression}, {self.age}{limits})"

    def __reduce__(self) -> tuple[Any, ...]:
        return FromDensity, (self.expression, self.age, self.low, self.high)

    def subs(self, values: dict[sp.Symbol, Any]) -> "FromDensity":
        """The period with values in place of parameters."""
        known = {symbol: exact(value) for symbol, value in values.items()}
        low, high = self.low.subs(known), self.high.subs(known)
        return FromDensity(self.expression.subs(known), self.age, low, high)

    @cached_property
    def _symbols(self) -> set[sp.Symbol]:
        return sp.Tuple(self.expression, self.low, self.high).free_symbols - {self.age}

    @cached_property
    def is_symbolic(self) -> bool:
        return bool(self._symbols)

    def numeric(self) -> "FromDensity":
        if self.is_symbolic:
            names = ", ".join(sorted(map(str, self._symbols)))
            raise InputError(f"the density needs a value for {names}. Give it with .subs({{...}}).")
        return self

    @cached_property
    def support(self) -> tuple[Any, Any]:  # type: ignore[override]
        return (self.low, self.high) if self.is_symbolic else (float(self.low), float(self.high))

    @cached_property
    def breakpoints(self) -> tuple[float, ...]:  # type: ignore[override]
        pieces = self.expression.rewrite(sp.Piecewise)
        ages = set(super().breakpoints)
        for condition in pieces.atoms(sp.core.relational.Relational):
            gap = (condition.lhs - condition.rhs).as_poly(self.age)
            if gap is not None and gap.degree() == 1:
                ages.add(float(-gap.nth(0) / gap.nth(1)))
        return tuple(sorted(age for age in ages if 0 < age <= self.support[1]))

    @cached_property
    def _functions(self) -> list[Any]:
        a = sp.Dummy("a", positive=True)
        density = self.expression.subs(self.age, a)
        # In logarithms, a**499 * exp(-500*a) neither overflows nor underflows.
        logarithm = sp.Add(
            *(sp.expand_log(sp.log(factor), force=True) for factor in sp.Mul.make_args(density))
        )
        logarithm = logarithm if not logarithm.has(sp.I) else sp.log(density)
        return [sp.lambdify(a, form.evalf(17), "scipy") for form in (density, logarithm)]

    def _call(self, form: int, a: Array) -> Array:
        try:
            return np.real_if_close(self._functions[form](a) + np.zeros_like(a)).astype(
                float, casting="same_kind"
            )
        except (NameError, TypeError, NotImplementedError) as error:
            raise InputError(
                f"the density {self.expression} does not give real numbers in NumPy ({error}). "
                "Write it with functions that SciPy has."
            ) from None

    def _log_density(self, a: Array) -> Array:
        logarithm = self._call(1, a)
        # Two negative factors have no logarithms of their own.
        logarithm = np.where(np.isnan(logarithm), np.log(self._call(0, a).clip(0)), logarithm)
        return np.where(self._supports(a), logarithm - np.log(self._total), -np.inf)

    def _density(self, a: Array) -> Array:
        logarithm = self._call(1, a)
        values = np.where(np.isnan(logarithm), self._call(0, a), np.exp(logarithm))
        return np.where(self._supports(a), values / self._total, 0.0)

    def _supports(self, a: Array) -> Any:
        return (self.support[0] <= a) & (a <= self.support[1]) & (a < np.inf)

    def _survival(self, a: Array) -> Array:
        return np.where(a <= self.support[0], 1.0, np.clip(self._tail(a), 0, 1))

    def _integrate(self, weight: sp.Expr, start: sp.Expr) -> sp.Expr:
        length = sp.Dummy("a", positive=True)
        return integral((weight * self.expression).subs(self.age, length), length, start, self.high)

    def _between(self, a: sp.Expr, before: int, inside: sp.Expr) -> sp.Expr:
        early = [(before, a < self.low)] if self.low != 0 else []
        late = [(0, a > self.high)] if self.high != sp.oo else []
        return sp.Piecewise(*early, *late, (inside, True))

    def _symbolic_density(self, a: sp.Expr) -> sp.Expr:
        return self._between(a, 0, self.expression.subs(self.age, a))

    def _symbolic_survival(self, a: sp.Expr) -> sp.Expr:
        start = sp.Dummy("a", positive=True)
        return self._between(a, 1, self._integrate(sp.S.One, start).subs(start, a))

    def _symbolic_moment(self, k: sp.Expr) -> sp.Expr:
        numbers = k.is_number and k.is_nonnegative and not self.is_symbolic
        if numbers and self.tail_rate == 0 and self.moment(float(k)) == np.inf:
            return sp.oo
        return self._integrate(self.age**k, self.low)

    def _symbolic_laplace(self, s: sp.Expr) -> sp.Expr:
        a = sp.Dummy("a", positive=True)
        integrand = sp.exp(-s * a) * self.expression.subs(self.age, a)
        return sp.Integral(integrand, (a, self.low, self.high))


class FromScipy(_ByDensity):
    """A period with a frozen continuous distribution from `scipy.stats`. It has no formulas.

    >>> from scipy import stats
    >>> print(round(FromScipy(stats.invgauss(0.5, scale=8)).mean, 12))
    4.0
    """

    def __init__(self, distribution: Any) -> None:
        if not all(hasattr(distribution, name) for name in ("pdf", "logpdf", "sf", "support")):
            raise InputError(
                "give a frozen continuous distribution, such as stats.gamma(3, scale=2). "
                "For probabilities by day, use periods.Table."
            )
        try:
            low, high = distribution.support()
        except TypeError:
            raise InputError(
                "freeze the distribution by giving its parameters, as in stats.gamma(3, scale=2)."
            ) from None
        if np.ndim(low) or np.isnan(low):
            raise InputError("the distribution needs one valid number for each parameter.")
        if low < 0:
            raise InputError(
                f"a period cannot be negative, but this distribution starts at {low:g}. "
                "Truncate it at 0, as stats.truncnorm does."
            )
        self.distribution, self._support = distribution, (float(low), float(high))
        if high == np.inf and not abs((total := self._total()) - 1) <= NORMALISATION:
            raise not_normalised("the density integrates to", f"{total:.7g}")
        _ = self.mean

    def _total(self) -> float:
        median = np.asarray(self.distribution.median())
        with np.errstate(all="ignore"):
            return float(0.5 + self._tail(median))

    def __repr__(self) -> str:
        frozen = self.distribution
        if not hasattr(frozen, "dist"):
            return f"FromScipy({type(frozen).__name__})"
        words = [*map(str, frozen.args), *(f"{key}={value}" for key, value in frozen.kwds.items())]
        return f"FromScipy({frozen.dist.name}({', '.join(words)}))"

    @property
    def support(self) -> tuple[Any, Any]:
        return self._support

    def _log_density(self, a: Array) -> Array:
        return self.distribution.logpdf(a)

    def _density(self, a: Array) -> Array:
        return self.distribution.pdf(a)

    def _survival(self, a: Array) -> Array:
        survival = np.array(self.distribution.sf(a), dtype=float)
        if self.support[1] == np.inf:
            # Many distributions take 1 - cdf, which has no digits left in the tail.
            far = ~(survival > 1e-2)
            survival[far] = self._tail(a[far])
        return survival

    def _symbolic_density(self, a: sp.Expr) -> sp.Expr:
        raise InputError(
            "a SciPy distribution gives numbers only. For formulas, use periods.FromDensity."
        )

"""The six named families of period."""

from collections.abc import Callable
from dataclasses import dataclass, fields
from functools import lru_cache
from math import factorial
from typing import Any

import numpy as np
import sympy as sp
from scipy import special

from derive.models.chebyshev import Array
from derive.models.errors import InputError
from derive.models.periods.base import Period
from derive.models.periods.quadrature import SurvivalRule
from derive.models.periods.values import exact, parameter
from derive.models.special import exprel2


def exp_remainder(x: Any) -> Any:
    """(exp(-x) - 1 + x)/x."""
    return x * exprel2(-x)


class Family(Period):
    """A period given by a few parameters: numbers, arrays or SymPy expressions."""

    def __post_init__(self) -> None:
        for name, value in self.parameters.items():
            label = f"the {type(self).__name__.lower()} period's {name}"
            object.__setattr__(self, name, parameter(label, value, or_zero=name == "low"))
        if self.is_symbolic:
            for name, value in self.parameters.items():
                object.__setattr__(self, name, exact(value))
        _ = self.array_shape

    @property
    def parameters(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}  # type: ignore[arg-type]


class _Integrated(Family):
    """A family whose transforms are integrals. Those with one shape share a rule, at mean 1."""

    def _by_quadrature(self, integral: Callable[[SurvivalRule, float], float], x: Array) -> Array:
        def one(s: float, mean: float, shape: float) -> float:
            return integral(_unit_rule(type(self), shape), s * mean)

        return np.vectorize(one, otypes=[float])(x, *self.parameters.values())


@lru_cache(maxsize=64)
def _unit_rule(family: Any, shape: float) -> SurvivalRule:
    rule = (period := family(1.0, shape))._rule
    if not abs(rule.mean - 1) < 1e-12:
        raise InputError(
            f"{period!r} spreads over too many orders of magnitude to integrate. "
            "Give it a less extreme shape."
        )
    return rule


@dataclass(frozen=True)
class Exponential(Family):
    """A period that ends at a constant rate, as in the SIR and SEIR models."""

    mean: Any

    @property
    def tail_rate(self) -> Any:
        return 1 / self.mean

    def _density(self, a: Array) -> Array:
        return self._survival(a) / self.mean

    def _survival(self, a: Array) -> Array:
        return np.exp(-a / self.mean)

    def _hazard(self, a: Array) -> Array:
        return np.ones_like(a) / self.mean

    def _moment(self, k: Array) -> Array:
        return special.gamma(k + 1) * self.mean**k

    def _laplace(self, s: Array) -> Array:
        return 1 / np.maximum(1 + s * self.mean, 0)

    _profile = _laplace

    def _profile_deficit(self, s: Array) -> Array:
        return s * self.mean * self._laplace(s)

    def _symbolic_density(self, a: sp.Expr) -> sp.Expr:
        return self._symbolic_survival(a) / self.mean

    def _symbolic_survival(self, a: sp.Expr) -> sp.Expr:
        return sp.exp(-a / self.mean)

    def _symbolic_moment(self, k: sp.Expr) -> sp.Expr:
        return sp.gamma(k + 1) * self.mean**k

    def _symbolic_laplace(self, s: sp.Expr) -> sp.Expr:
        return 1 / (1 + s * self.mean)

    _symbolic_profile = _symbolic_laplace


@dataclass(frozen=True)
class Fixed(Family):
    """A period of one length for everybody, as in Soper's model. Its density is a delta."""

    mean: Any

    @property
    def support(self) -> tuple[Any, Any]:
        return self.mean, self.mean

    def _density(self, a: Array) -> Array:
        return np.where(a == self.mean, np.inf, 0.0)

    def _survival(self, a: Array) -> Array:
        return np.where(a < self.mean, 1.0, 0.0)

    def _moment(self, k: Array) -> Array:
        return self.mean**k

    def _laplace(self, s: Array) -> Array:
        return np.exp(-s * self.mean)

    def _profile(self, s: Array) -> Array:
        return special.exprel(-s * self.mean)

    def _profile_deficit(self, s: Array) -> Array:
        return exp_remainder(s * self.mean)

    def _symbolic_density(self, a: sp.Expr) -> sp.Expr:
        return sp.DiracDelta(a - self.mean)

    def _symbolic_survival(self, a: sp.Expr) -> sp.Expr:
        return 1 - sp.Heaviside(a - self.mean, 1)

    def _symbolic_hazard(self, a: sp.Expr) -> sp.Expr:
        return sp.Piecewise((0, a < self.mean), (sp.oo, True))

    def _symbolic_moment(self, k: sp.Expr) -> sp.Expr:
        return self.mean**k

    def _symbolic_laplace(self, s: sp.Expr) -> sp.Expr:
        return sp.exp(-s * self.mean)


@dataclass(frozen=True)
class Gamma(Family):
    """A gamma period. A whole shape n is n exponential stages in a row."""

    mean: Any
    shape: Any

    @property
    def tail_rate(self) -> Any:
        return self.shape / self.mean

    def _density(self, a: Array) -> Array:
        x = a * self.tail_rate
        logarithm = special.xlogy(self.shape - 1, x) - x - special.gammaln(self.shape)
        return np.where(np.isinf(a), 0.0, self.tail_rate * np.exp(logarithm))

    def _survival(self, a: Array) -> Array:
        return special.gammaincc(self.shape, a * self.tail_rate)

    def _hazard(self, a: Array) -> Array:
        # Legendre's continued fraction, for ages at which density and survival underflow.
        x, fraction = a * self.tail_rate, 0.0
        for n in range(40, 0, -1):
            fraction = n * (n - self.shape) / (x + 2 * n + 1 - self.shape - fraction)
        far = self.tail_rate * (1 + (1 - self.shape - fraction) / x)
        return np.where(self._survival(a) > 1e-100, super()._hazard(a), far)

    def _moment(self, k: Array) -> Array:
        return special.poch(self.shape, k) / self.tail_rate**k

    def _exponent(self, s: Array) -> Array:
        return self.shape * np.log1p(np.maximum(s / self.tail_rate, -1))

    def _laplace(self, s: Array) -> Array:
        return np.exp(-self._exponent(s))

    def _profile(self, s: Array) -> Array:
        return np.where(s == 0, 1.0, -np.expm1(-self._exponent(s)) / (s * self.mean))

    def _profile_deficit(self, s: Array) -> Array:
        # With u = ln(1 + s/rate), s*mean - 1 + laplace is a sum of two positive remainders.
        u = self._exponent(s) / self.shape
        remainders = u * (self.shape * exprel2(-self.shape * u) + exprel2(u))
        return np.where(np.isinf(u), 1 - self._profile(s), remainders / special.exprel(u))

    def _symbolic_density(self, a: sp.Expr) -> sp.Expr:
        rate = self.tail_rate
        return rate**self.shape * a ** (self.shape - 1) * sp.exp(-rate * a) / sp.gamma(self.shape)

    def _symbolic_survival(self, a: sp.Expr) -> sp.Expr:
        # SymPy would expand a large whole shape term by term, by recursion.
        expand = not (self.shape.is_number and self.shape > 20)
        return sp.uppergamma(self.shape, a * self.tail_rate, evaluate=expand) / sp.gamma(self.shape)

    def _symbolic_moment(self, k: sp.Expr) -> sp.Expr:
        return sp.rf(self.shape, k) / self.tail_rate**k

    def _symbolic_laplace(self, s: sp.Expr) -> sp.Expr:
        return (1 + s / self.tail_rate) ** -self.shape


@dataclass(frozen=True)
class Weibull(_Integrated):
    """A period whose hazard is a power of its age. Shape 1 is the exponential."""

    mean: Any
    shape: Any

    def __post_init__(self) -> None:
        super().__post_init__()
        if not self.is_symbolic and np.any(self.shape < 0.01):
            raise InputError("a weibull period needs a shape of at least 0.01, or its scale is 0.")

    @property
    def tail_rate(self) -> Any:
        return np.where(self.shape > 1, np.inf, (self.shape == 1) / self.mean)[()]

    @property
    def _scale(self) -> Any:
        gamma = sp.gamma if self.is_symbolic else special.gamma
        return self.mean / gamma(1 + 1 / self.shape)

    def _density(self, a: Array) -> Array:
        survival = self._survival(a)
        return np.where(survival > 0, self._hazard(a) * survival, 0.0)

    def _log_density(self, a: Array) -> Array:
        x = a / self._scale
        return np.log(self.shape / self._scale) + special.xlogy(self.shape - 1, x) - x**self.shape

    def _survival(self, a: Array) -> Array:
        return np.exp(-((a / self._scale) ** self.shape))

    def _hazard(self, a: Any) -> Any:
        return self.shape / self._scale * (a / self._scale) ** (self.shape - 1)

    def _moment(self, k: Array) -> Array:
        return self._scale**k * special.gamma(1 + k / self.shape)

    def _symbolic_density(self, a: sp.Expr) -> sp.Expr:
        return self._hazard(a) * self._symbolic_survival(a)

    def _symbolic_survival(self, a: sp.Expr) -> sp.Expr:
        return sp.exp(-((a / self._scale) ** self.shape))

    def _symbolic_moment(self, k: sp.Expr) -> sp.Expr:
        return self._scale**k * sp.gamma(1 + k / self.shape)


@dataclass(frozen=True)
class LogNormal(_Integrated):
    """A period whose logarithm is normal, with standard deviation sigma."""

    mean: Any
    sigma: Any

    @property
    def tail_rate(self) -> Any:
        return 0.0

    def _score(self, a: Any) -> Any:
        log = sp.log if self.is_symbolic else np.log
        return log(a / self.mean) / self.sigma + self.sigma / 2

    def _density(self, a: Array) -> Array:
        bell = np.exp(-(self._score(a) ** 2) / 2) / np.sqrt(2 * np.pi)
        return np.where(a > 0, bell / a / self.sigma, 0.0)

    def _survival(self, a: Array) -> Array:
        return special.ndtr(-self._score(a))

    def _hazard(self, a: Array) -> Array:
        mills = special.erfcx(self._score(a) / np.sqrt(2)) * np.sqrt(np.pi / 2)
        return np.where((a > 0) & (a < np.inf), 1 / (a * self.sigma * mills), 0.0)

    def _moment(self, k: Array) -> Array:
        return self.mean**k * np.exp(k * (k - 1) * self.sigma**2 / 2)

    def _symbolic_density(self, a: sp.Expr) -> sp.Expr:
        if a.is_zero:
            return sp.S.Zero
        return sp.exp(-(self._score(a) ** 2) / 2) / (a * self.sigma * sp.sqrt(2 * sp.pi))

    def _symbolic_survival(self, a: sp.Expr) -> sp.Expr:
        return sp.S.One if a.is_zero else sp.erfc(self._score(a) / sp.sqrt(2)) / 2

    def _symbolic_moment(self, k: sp.Expr) -> sp.Expr:
        return self.mean**k * sp.exp(k * (k - 1) * self.sigma**2 / 2)


@dataclass(frozen=True)
class Uniform(Family):
    """A period equally likely to have any length from low to high."""

    low: Any
    high: Any

    def __post_init__(self) -> None:
        super().__post_init__()
        if self._width.is_positive is False if self.is_symbolic else np.any(self._width <= 0):
            raise InputError(
                f"a uniform period needs low < high, not low = {self.low} and high = {self.high}. "
                "For one length, use a fixed period."
            )

    @property
    def mean(self) -> Any:  # type: ignore[override]
        return (self.low + self.high) / 2

    @property
    def support(self) -> tuple[Any, Any]:
        return self.low, self.high

    @property
    def _width(self) -> Any:
        return self.high - self.low

    def _density(self, a: Array) -> Array:
        return ((self.low <= a) & (a < self.high)) / self._width

    def _survival(self, a: Array) -> Array:
        return np.clip((self.high - a) / self._width, 0, 1)

    def _moment(self, k: Array) -> Array:
        share = self._width / self.high
        return self.high**k * -np.expm1((k + 1) * np.log1p(-share)) / ((k + 1) * share)

    def _laplace(self, s: Array) -> Array:
        return np.exp(-s * self.low) * special.exprel(-s * self._width)

    def _profile(self, s: Array) -> Array:
        falling = np.exp(-s * self.low) * self._width * exprel2(-s * self._width)
        return (self.low * special.exprel(-s * self.low) + falling) / self.mean

    def _profile_deficit(self, s: Array) -> Array:
        terms = (-((-s) ** n) * self.moment(n + 1) / factorial(n + 1) for n in range(16, 0, -1))
        return np.where(np.abs(s) * self.high < 0.5, sum(terms) / self.mean, 1 - self._profile(s))

    def _symbolic_density(self, a: sp.Expr) -> sp.Expr:
        return sp.Piecewise((0, a < self.low), (1 / self._width, a < self.high), (0, True))

    def _symbolic_survival(self, a: sp.Expr) -> sp.Expr:
        falling = (self.high - a) / self._width
        return sp.Piecewise((1, a < self.low), (falling, a < self.high), (0, True))

    def _symbolic_hazard(self, a: sp.Expr) -> sp.Expr:
        return sp.Piecewise((0, a < self.low), (1 / (self.high - a), a < self.high), (sp.oo, True))

    def _symbolic_moment(self, k: sp.Expr) -> sp.Expr:
        moment = (self.high ** (k + 1) - self.low ** (k + 1)) / ((k + 1) * self._width)
        return sp.cancel(moment) if k.is_Integer else moment

    def _symbolic_laplace(self, s: sp.Expr) -> sp.Expr:
        if s.is_zero:
            return sp.S.One
        return (sp.exp(-s * self.low) - sp.exp(-s * self.high)) / (s * self._width)

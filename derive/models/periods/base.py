"""What every period can do, and the numerical route for those without closed forms."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import Any, Self

import numpy as np
import sympy as sp

from derive.models.chebyshev import Array
from derive.models.errors import InputError
from derive.models.periods.quadrature import SurvivalRule
from derive.models.periods.values import common_shape, exact, positive, real


class Period(ABC):
    """The distribution of a length of time. Symbolic results hold for ages a >= 0."""

    mean: Any

    def density(self, a: Any) -> Any:
        """K(a), the probability density of the period's length."""
        return self._at_age(a, "density", before_zero=0.0)

    def survival(self, a: Any) -> Any:
        """F(a), the probability that the period is longer than a."""
        return self._at_age(a, "survival", before_zero=1.0)

    def hazard(self, a: Any) -> Any:
        """K(a)/F(a), the rate at which a period of age a ends; infinite past the longest."""
        return self._at_age(a, "hazard", before_zero=0.0)

    def moment(self, k: Any) -> Any:
        """The mean of the k-th power of the length; infinite if the tail is too heavy."""
        if not isinstance(k, sp.Expr):
            positive("the order of a moment", k, or_zero=True)
        return self._evaluate("moment", k)

    def laplace(self, s: Any) -> Any:
        """The Laplace transform of the density. Its numbers are infinite where it diverges."""
        return self._evaluate("laplace", s)

    def profile(self, s: Any) -> Any:
        """Phi(s) = (1 - laplace(s))/(s*mean), the transform of the infectiousness F(a)/mean."""
        return self._evaluate("profile", s)

    def profile_deficit(self, s: Any) -> Any:
        """1 - profile(s), which keeps its digits as s tends to 0."""
        return self._evaluate("profile_deficit", s)

    @property
    def parameters(self) -> dict[str, Any]:
        """The parameters that may be symbols or arrays, by name."""
        return {}

    @cached_property
    def is_symbolic(self) -> bool:
        return any(isinstance(value, sp.Expr) for value in self.parameters.values())

    @property
    def array_shape(self) -> tuple[int, ...]:
        """The shape to which the parameters broadcast."""
        return common_shape(**{name: np.shape(value) for name, value in self.parameters.items()})

    @property
    def breakpoints(self) -> tuple[float, ...]:
        """The positive ages at which the survival is known not to be smooth."""
        return tuple(age for age in dict.fromkeys(self.support) if 0 < age < np.inf)

    @property
    def support(self) -> tuple[Any, Any]:
        """The shortest and the longest length."""
        return 0.0, np.inf

    @property
    def tail_rate(self) -> Any:
        """The survival's final rate of decay: the transforms converge for s > -tail_rate."""
        return np.inf

    def map_parameters(self, change: Callable[[Any], Any]) -> Self:
        """The same family, with `change` applied to each parameter."""
        changed = {name: change(value) for name, value in self.parameters.items()}
        return type(self)(**changed) if changed else self

    def exact(self) -> Self:
        """This period with SymPy parameters, so that its results are exact."""
        return self.map_parameters(exact)

    def numeric(self) -> Self:
        """This period with floats for parameters."""
        if not self.is_symbolic:
            return self
        for value in self.parameters.values():
            if isinstance(value, sp.Expr) and not value.is_number:
                raise InputError(f"{self!r} has the symbol {value} where a number is needed.")
        return self.map_parameters(lambda value: real("a parameter", value))

    def _evaluate(self, quantity: str, x: Any) -> Any:
        if self.is_symbolic or isinstance(x, sp.Expr):
            return getattr(self.exact(), f"_symbolic_{quantity}")(exact(x))
        x = np.asarray(real(f"the argument of {quantity}", x))
        with np.errstate(all="ignore"):
            return np.asarray(getattr(self, f"_{quantity}")(x))[()]

    def _at_age(self, a: Any, quantity: str, before_zero: float) -> Any:
        if self.is_symbolic or isinstance(a, sp.Expr):
            return exact(before_zero) if exact(a).is_negative else self._evaluate(quantity, a)
        a = real("an age", a)
        values = self._evaluate(quantity, np.maximum(a, 0.0))
        return np.where(a < 0, before_zero, np.where(np.isnan(a), np.nan, values))[()]

    @abstractmethod
    def _density(self, a: Array) -> Array: ...

    @abstractmethod
    def _survival(self, a: Array) -> Array: ...

    @abstractmethod
    def _symbolic_density(self, a: sp.Expr) -> sp.Expr: ...

    def _log_density(self, a: Array) -> Array:
        return np.log(self._density(a))

    def _hazard(self, a: Array) -> Array:
        return np.where(a >= self.support[1], np.inf, self._density(a) / self._survival(a))

    def _moment(self, k: Array) -> Array:
        return self._by_quadrature(SurvivalRule.moment, k)

    def _laplace(self, s: Array) -> Array:
        return self._by_quadrature(SurvivalRule.laplace, s)

    def _profile(self, s: Array) -> Array:
        return self._by_quadrature(SurvivalRule.profile, s)

    def _profile_deficit(self, s: Array) -> Array:
        return self._by_quadrature(SurvivalRule.profile_deficit, s)

    @cached_property
    def _rule(self) -> SurvivalRule:
        return SurvivalRule(self._survival, self._log_density, self.breakpoints, self.tail_rate)

    def _by_quadrature(self, integral: Callable[[SurvivalRule, float], float], x: Array) -> Array:
        return np.vectorize(lambda value: integral(self._rule, value), otypes=[float])(x)

    def _expectation(self, function: Callable[[sp.Expr], sp.Expr]) -> sp.Expr:
        a = sp.Dummy("a", positive=True)
        return sp.Integral(function(a) * self._symbolic_density(a), (a, 0, sp.oo))

    def _symbolic_survival(self, a: sp.Expr) -> sp.Expr:
        length = sp.Dummy("a", positive=True)
        return sp.Integral(self._symbolic_density(length), (length, a, sp.oo))

    def _symbolic_hazard(self, a: sp.Expr) -> sp.Expr:
        return self._symbolic_density(a) / self._symbolic_survival(a)

    def _symbolic_moment(self, k: sp.Expr) -> sp.Expr:
        return self._expectation(lambda a: a**k)

    def _symbolic_laplace(self, s: sp.Expr) -> sp.Expr:
        return self._expectation(lambda a: sp.exp(-s * a))

    def _symbolic_profile(self, s: sp.Expr) -> sp.Expr:
        if s.is_zero:
            return sp.S.One
        return (1 - self._symbolic_laplace(s)) / (s * self._symbolic_moment(sp.S.One))

    def _symbolic_profile_deficit(self, s: sp.Expr) -> sp.Expr:
        return 1 - self._symbolic_profile(s)

"""An outbreak with the user's periods: each formula, its value and its error."""

import inspect
import os
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from importlib import import_module
from typing import TYPE_CHECKING, Any

import numpy as np

from derive.analysis import batches
from derive.analysis.approximation import Approximation, Curve, NotApplicable, Peak, write_csv
from derive.analysis.comparison import Comparison, compare, draw, formula_curves
from derive.models.errors import InputError, unknown
from derive.models.periods import Period
from derive.models.periods.parsing import as_period
from derive.models.periods.values import common_shape, positive, within
from derive.solvers import renewal, threshold
from derive.solvers.renewal.solution import checked_i0, checked_r0, checked_tolerance

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Each is `NAME`, an Approximation, in the module `name` beside this one.
FORMULAS = ("harko", "weak", "strong", "uniform")
METHODS = ("reference", *FORMULAS)


def approximation(method: str) -> Approximation:
    """The formula that a method's name stands for."""
    if method not in FORMULAS:
        raise unknown("method", str(method), METHODS)
    return getattr(import_module(f"derive.analysis.{method}"), method.upper())


@dataclass(frozen=True, eq=False)
class Outbreak:
    """An outbreak in a closed population, from a fraction `i0` who have just become infectious.

    Times are in the unit of the periods' means. `r0`, `i0` and the periods' parameters may be
    arrays, which broadcast.

    >>> from derive import periods
    >>> flu = Outbreak(r0=2.5, i0=1e-4, infectious=periods.Gamma(mean=4, shape=3),
    ...                latent=periods.Exponential(mean=2))
    >>> print(f"{flu.doubling_time():.3f} {flu.final_size():.4f} {flu.peak().time:.4f}")
    2.909 0.8927 39.5176
    """

    r0: Any
    i0: Any
    infectious: Period
    latent: Period | None = None
    _solutions: dict[float, renewal.Solution] = field(default_factory=dict, init=False, repr=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "r0", checked_r0(self.r0))
        object.__setattr__(self, "i0", checked_i0(self.i0))
        object.__setattr__(self, "infectious", _checked("infectious", self.infectious))
        if self.latent is not None:
            object.__setattr__(self, "latent", _checked("latent", self.latent))
        _ = self.shape

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.r0, self.i0, self.infectious, self.latent)

    @classmethod
    def from_growth_rate(
        cls, growth_rate: Any, i0: Any, infectious: Period, latent: Period | None = None
    ) -> "Outbreak":
        """The outbreak that starts to grow at an observed rate. Its `r0` is the estimate.

        >>> Outbreak.from_growth_rate(0.25, 1e-4, "exponential:mean=4").r0
        2.0
        """
        rate = within("the growth rate", growth_rate, "finite", -np.inf, np.inf, closed=False)
        draft = cls(np.ones_like(rate), i0, infectious, latent)
        with np.errstate(over="ignore"):
            r0 = np.exp(threshold.log_reproduction(rate, draft.infectious, draft.latent))
        if np.any(r0 == 0):
            raise NotApplicable(
                "no R0 gives that growth rate: an outbreak cannot decay faster than the tails of "
                "its periods do, and with a heavy tail it does not decay exponentially at all."
            )
        if np.any(r0 == np.inf):
            raise InputError(
                "that growth rate needs an R0 too large for a float. Check that the rate and the "
                "periods use the same unit of time."
            )
        return replace(draft, r0=r0)

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of the array of outbreaks; () for a single one."""
        return common_shape(
            r0=np.shape(self.r0),
            i0=np.shape(self.i0),
            infectious=self.infectious.array_shape,
            latent=() if self.latent is None else self.latent.array_shape,
        )

    def __getitem__(self, index: Any) -> "Outbreak":
        """Some of an array of outbreaks, indexed as NumPy does."""
        shape = self.shape
        return self.map_parameters(lambda value: np.broadcast_to(value, shape)[index])

    def map_parameters(self, change: Callable[[Any], Any]) -> "Outbreak":
        """The outbreak with `change` applied to r0, i0 and each parameter of its periods."""
        latent = None if self.latent is None else self.latent.map_parameters(change)
        infectious = self.infectious.map_parameters(change)
        return Outbreak(change(self.r0), change(self.i0), infectious, latent)

    def growth_rate(self) -> Any:
        """The exponential rate of growth while nearly all are susceptible; negative for R0 < 1."""
        rate = self._spread(threshold.growth_rate(self.r0, self.infectious, self.latent))
        if missing := np.count_nonzero(np.isnan(rate)):
            reason = (
                "the outbreak has no exponential rate of decay: at this R0 it fades as the "
                "tail of its longer period does."
            )
            if not self.shape:
                raise NotApplicable(reason)
            warnings.warn(f"{missing} growth rates are nan, where {reason}", stacklevel=2)
        return rate

    def doubling_time(self) -> Any:
        """ln 2 over the growth rate: infinite at R0 = 1, and minus the halving time below it."""
        with np.errstate(divide="ignore"):
            return self._spread(np.log(2) / self.growth_rate())

    def final_size(self) -> Any:
        """The fraction ever infected, `i0` included. It does not depend on the periods."""
        return self._spread(threshold.final_size(self.r0, self.i0))

    def peak(self, method: str = "reference", *, warn: bool = True, **options: Any) -> Peak:
        """The time and height of the highest prevalence.

        `method` is "reference", "harko", "weak", "strong" or "uniform". The reference takes a
        relative `tolerance`, and all but "strong" an `order`. Arrays also take `threads`, or an
        `executor` with `checkpoint` and `progress`. A result with a `note` comes with an
        `AccuracyWarning`, unless `warn` is off.
        """
        of_arrays = ("threads", "executor", "checkpoint", "progress") if self.shape else ()
        _check_options(method, options, *of_arrays)
        if self.shape:
            found = batches.peaks(self, method, **options)
        elif method == "reference":
            found = self.solution(**options).peak
        else:
            found = approximation(method).peak(self, **options)
            _require_finite(method, found.time, found.prevalence)
            found = replace(found, time=float(found.time), prevalence=float(found.prevalence))
        if warn:
            _caution(method, found.note)
        return found

    def curve(
        self, t: Any = None, method: str = "reference", *, warn: bool = True, **options: Any
    ) -> Curve:
        """The outbreak at times `t`; by default at 401, from 0 until it has died down.

        It takes the methods of `peak`. For an array, the axes of `t` follow those of the array.
        """
        _check_options(method, options)
        if t is None and self.shape:
            raise InputError("an array of outbreaks needs the times: give curve(t).")
        t = np.asarray(positive("a time", self.times() if t is None else t, or_zero=True))
        if self.shape:
            found, note = batches.curves(self, t, method, warn=warn, **options)
        elif method == "reference":
            solution = self.solution(**options)
            found = Curve(t[()], **{name: x[()] for name, x in solution.state(t).items()})
            # A flat top, which hides the peak's time, does the curve no harm.
            missed = solution.peak.prevalence_error > options.get("tolerance", renewal.TOLERANCE)
            note = solution.peak.note if missed else None
        else:
            found = approximation(method).curve(self, t, **options)
            _require_finite(method, *found.columns().values())
            note = self.peak(method, warn=False, **options).note if warn else None
        if warn:
            _caution(method, note)
        return found

    def compare(self, *, tolerance: float = renewal.TOLERANCE, **options: Any) -> Comparison:
        """The peak by every method, each with its error against the reference or its excuse."""
        return compare(self, FORMULAS, tolerance, **options)

    def plot(self, methods: Any = None, t: Any = None, **options: Any) -> "Figure":
        """The prevalence by the reference and by the named formulas, or by all that apply."""
        names = [methods] if isinstance(methods, str) else methods
        return draw(self, FORMULAS if names is None else names, t, names is None, **options)

    def to_csv(self, path: str | os.PathLike[str], t: Any = None, **options: Any) -> None:
        """Write the reference's curves, then the prevalence by each formula that applies."""
        tolerance = options.pop("tolerance", renewal.TOLERANCE)
        self.solution(tolerance)
        reference = self.curve(t, warn=False, tolerance=tolerance)
        formulas = formula_curves(self, FORMULAS, reference.time, skip=True, **options)
        others = {f"prevalence_{name}": curve.prevalence for name, curve in formulas.items()}
        write_csv(path, reference.columns() | others)

    def solution(self, tolerance: float = renewal.TOLERANCE) -> renewal.Solution:
        """The reference solution of a single outbreak. It is solved once for each tolerance."""
        if self.shape:
            raise InputError("this needs a single outbreak. Pick one from the array: outbreak[0].")
        tolerance = checked_tolerance(tolerance)
        if tolerance not in self._solutions:
            self._solutions[tolerance] = renewal.solve(
                self.r0, self.i0, self.infectious, self.latent, tolerance=tolerance, warn=False
            )
        return self._solutions[tolerance]

    def times(self, count: int = 401) -> Any:
        """Evenly spaced times, until the prevalence stays below a hundredth of its peak."""
        solution = self.solution(min(self._solutions, default=renewal.TOLERANCE))
        return np.linspace(0, solution.duration(), count)

    def _spread(self, values: Any) -> Any:
        if not self.shape:
            return float(values)
        return values if np.shape(values) == self.shape else np.full(self.shape, values)


def _checked(role: str, value: Any) -> Period:
    period = as_period(role, value)
    # Beyond these, the second moment leaves the range of floats.
    wanted = "between 1e-100 and 1e100"
    within(f"the mean {role} period", period.mean, wanted, 1e-100, 1e100, closed=False)
    return period


def _check_options(method: str, options: dict[str, Any], *more: str) -> None:
    function = Outbreak.solution if method == "reference" else approximation(method).peak
    valid = [*list(inspect.signature(function).parameters)[1:], *more]
    for name in options:
        if name not in valid:
            raise unknown(f"option of the {method} method", name, valid)


def _caution(method: str, note: str | None) -> None:
    if note:
        warnings.warn(f"{method}: {note}", renewal.AccuracyWarning, stacklevel=3)


def _require_finite(method: str, *values: Any) -> None:
    if not all(np.isfinite(value).all() for value in values):
        raise NotApplicable(f"the {method} formula has no finite value for this outbreak.")

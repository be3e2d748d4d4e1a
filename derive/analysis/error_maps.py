"""Where a formula can be trusted: its error in the peak, over R0 and one other parameter."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np

from derive.analysis.approximation import NotApplicable, Peak
from derive.analysis.outbreak import Outbreak, approximation
from derive.models.chebyshev import Array
from derive.models.errors import InputError
from derive.models.periods import Period
from derive.models.periods.values import positive
from derive.solvers.renewal import SolverError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

#: The reference is solved this well, so smaller errors are not resolved.
RESOLUTION = 1e-5
R0_GRID = 1 + np.geomspace(0.02, 19, 21)
_BANDS = {1e-4: "0.01%", 1e-3: "0.1%", 1e-2: "1%", 1e-1: "10%", 1.0: "100%"}
_TICKS = (1.001, 1.02, 1.1, 1.5, 2, 3, 5, 10, 20, 100)
_AXIS_NAMES = {"i0": "seed $I_0$"}


@dataclass(frozen=True, eq=False, repr=False)
class ErrorMap:
    """A formula's signed relative errors; nan where it does not apply.

    Each array has an entry for each `r0`, and a row for each of the `values` of the `parameter`
    if there is one.
    """

    name: str
    r0: Array
    parameter: str | None
    values: Array | None
    time_error: Array
    prevalence_error: Array

    @property
    def error(self) -> Array:
        """The larger of the two errors."""
        return np.maximum(abs(self.time_error), abs(self.prevalence_error))

    def within(self, tolerance: float) -> list[tuple[float, float]]:
        """The ranges of R0 in which both errors are within the tolerance, in every row.

        An end is interpolated between the grid's points, or is the end of the grid.
        """
        if np.ndim(tolerance) or positive("the tolerance", tolerance) < 10 * RESOLUTION:
            raise InputError(f"give one tolerance of at least {10 * RESOLUTION:g}.")
        errors = np.vstack([self.time_error, self.prevalence_error])
        good = np.all(abs(errors) <= tolerance, axis=0)

        def end(inside: int, outside: int) -> float:
            if not 0 <= outside < good.size or np.isnan(errors[:, outside]).any():
                return float(self.r0[inside])
            near, far = errors[:, [inside, outside]][abs(errors[:, outside]) > tolerance].T
            # An error is nearly a power of R0 − 1, unless it is passing through zero.
            share = (np.sign(far) * tolerance - near) / (far - near)
            power = near / far > 1e-3
            share[power] = np.log(tolerance / abs(near[power])) / np.log(far[power] / near[power])
            low, high = self.r0[[inside, outside]] - 1
            return float(1 + low * (high / low) ** share.min())

        changes = np.flatnonzero(np.diff(good, prepend=False, append=False)).reshape(-1, 2)
        return [(end(first, first - 1), end(stop - 1, stop)) for first, stop in changes]

    def draw(self, axes: Any) -> Any:
        """Draw the larger error on Matplotlib axes: bands for a map, a line for one row."""
        from matplotlib import colormaps, colors

        from derive.analysis import style

        error = np.maximum(self.error, RESOLUTION)
        if self.values is None:
            (drawn,) = axes.loglog(
                self.r0 - 1, error, label=self.name, **style.formula(len(axes.lines))
            )
            axes.set_ylabel("error in the peak's time or height")
        else:
            shades = colormaps[style.COLOUR_MAP]
            bands = colors.BoundaryNorm(list(_BANDS), shades.N, extend="both")
            axes.set_yscale("log" if self.values.min() > 0 else "linear")
            cells = _edges(self.r0 - 1), _edges(self.values)
            drawn = axes.pcolormesh(*cells, error, norm=bands, cmap=shades)
            axes.set(ylabel=_AXIS_NAMES.get(str(self.parameter), self.parameter), title=self.name)
            axes.grid(False)
            if self.values.size <= 8:
                axes.set_yticks(self.values, [f"{value:.3g}" for value in self.values])
                axes.set_yticks([], minor=True)
        ticks = [r for r in _TICKS if self.r0[0] - 1e-9 <= r <= self.r0[-1] + 1e-9] or self.r0[
            [0, -1]
        ]
        axes.set(xscale="log", xlabel="$R_0$")
        axes.set_xticks(np.subtract(ticks, 1), [f"{r:g}" for r in ticks])
        axes.set_xticks([], minor=True)
        return drawn

    def plot(self) -> "Figure":
        """The larger of the two errors. A blank is where the formula does not apply."""
        return plot_together(self)

    def __repr__(self) -> str:
        ranges = ", ".join(f"{low:.3g} to {high:.3g}" for low, high in self.within(0.01))
        where = f"R0 from {ranges}" if ranges else "no R0"
        return f"<error map of {self.name}: within 1% for {where}>"


def _edges(centres: Array) -> Array:
    """The borders of the cells round these points, on a logarithmic axis if that is possible."""
    forth, back = (np.log, np.exp) if centres.min() > 0 else (np.positive, np.positive)
    padded = np.pad(forth(centres), 1, mode="reflect", reflect_type="odd")
    return back((padded[1:] + padded[:-1]) / 2)


def plot_together(*maps: ErrorMap) -> "Figure":
    """Maps side by side under one colour scale, or single rows as lines in one panel."""
    from derive.analysis import style

    if maps[0].values is None:
        figure, axes = style.panels()
        for each in maps:
            each.draw(axes)
        figure.legend(loc="outside right upper", frameon=False, fontsize=9)
        return figure
    figure, panels = style.panels(len(maps), sharey=True, squeeze=False)
    drawn = [each.draw(axes) for each, axes in zip(maps, panels.flat, strict=True)]
    for axes in panels.flat:
        axes.label_outer()
    bar = figure.colorbar(drawn[0], ax=panels, label="error in the peak's time or height")
    bar.set_ticks(list(_BANDS), labels=list(_BANDS.values()))
    return figure


@lru_cache(maxsize=4096)
def _reference(r0: float, i0: float, infectious: Period, latent: Period | None) -> Peak:
    """Kept, since maps of several formulas share their grid."""
    return Outbreak(r0, i0, infectious, latent).solution(RESOLUTION).peak


def relative_errors(peak: Peak, true: Peak) -> tuple[float, float]:
    """In the time and in the height. A peak that is truly at time 0 must be put there."""
    late = peak.time / true.time - 1 if true.time else np.inf if peak.time else 0.0
    return late, peak.prevalence / true.prevalence - 1


def _errors(formula: Callable[[Outbreak], Peak], one: Outbreak) -> tuple[float, float]:
    try:
        return relative_errors(formula(one), _reference(one.r0, one.i0, one.infectious, one.latent))
    except (NotApplicable, SolverError):
        return np.nan, np.nan


def _second_axis(outbreaks: Outbreak) -> tuple[str | None, Array | None]:
    candidates = {"i0": outbreaks.i0, **outbreaks.infectious.parameters}
    if outbreaks.latent is not None:
        candidates |= {f"latent {name}": x for name, x in outbreaks.latent.parameters.items()}
    varying = {name: np.asarray(values) for name, values in candidates.items() if np.ndim(values)}
    if len(varying) > 1 or not all(map(_is_axis, varying.values())):
        raise InputError(
            "besides r0, one of i0 and the periods' parameters may be an increasing list of two "
            "or more values. Give the others as single numbers."
        )
    return next(iter(varying.items()), (None, None))


def _is_axis(values: Array) -> bool:
    return values.ndim == 1 and values.size > 1 and bool(np.all(np.diff(values) > 0))


def error_map(
    method: str | Callable[[Outbreak], Peak],
    infectious: Any,
    latent: Any = None,
    *,
    r0: Any = R0_GRID,
    i0: Any = 1e-6,
    **options: Any,
) -> ErrorMap:
    """Measure a formula's peak against the reference, over R0 and at most one other parameter.

    `method` is a name that `Outbreak.peak` takes, with its `options`, or your own function from
    an `Outbreak` to something with a `time` and a `prevalence`. For the second axis give a list
    for `i0`, or for one parameter of a period.

    >>> found = error_map("weak", "exponential:mean=1")
    >>> [(round(low, 2), round(high, 2)) for low, high in found.within(0.1)]
    [(1.02, 1.15)]
    """
    grid = np.asarray(positive("r0", r0))
    if not _is_axis(grid) or grid[0] <= 1:
        raise InputError("r0 must be an increasing list of two or more values above 1.")
    rows = Outbreak(2.0, i0, infectious, latent)
    parameter, values = _second_axis(rows)
    if callable(method):
        name, formula = getattr(method, "__name__", "formula"), lambda one: method(one, **options)
    else:
        approximation(method)
        name, formula = method, lambda one: one.peak(method, warn=False, **options)
    errors = np.empty((*rows.shape, grid.size, 2))
    for *index, column in np.ndindex(errors.shape[:-1]):
        row = rows[tuple(index)] if index else rows
        one = Outbreak(grid[column], row.i0, row.infectious, row.latent)
        errors[*index, column] = _errors(formula, one)
    name += "".join(f", {key} {value}" for key, value in options.items())
    return ErrorMap(name, grid, parameter, values, errors[..., 0], errors[..., 1])

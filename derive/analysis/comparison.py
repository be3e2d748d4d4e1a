"""Formulas beside the reference: the table of their peaks, and the plot of their curves."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from derive.analysis.approximation import Curve, NotApplicable, Peak
from derive.models.errors import unknown
from derive.solvers.renewal import SolverError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from derive.analysis.outbreak import Outbreak

_HEADER = ("method", "peak time", "error", "peak prevalence", "error")


@dataclass(frozen=True)
class Comparison:
    """The peaks of one outbreak. It prints as a table.

    A formula's errors are relative to the reference, and signed; None where that peaks at time 0.
    The reference's are its own estimates.
    """

    peaks: dict[str, Peak]
    not_applicable: dict[str, str]
    """Why each of the other methods gives nothing."""

    def __repr__(self) -> str:
        rows = [_HEADER, *self._rows()]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines = [
            "  ".join([name.ljust(widths[0]), *map(str.rjust, cells, widths[1:])])
            for name, *cells in rows
        ]
        notes = self._notes()
        return "\n".join([*lines, "", *notes] if notes else lines)

    def _repr_markdown_(self) -> str:
        rows = [_HEADER, (":--", *["--:"] * 4), *self._rows()]
        table = "\n".join(f"| {' | '.join(row)} |" for row in rows)
        return "\n".join([table, "", *(f"- {note}" for note in self._notes())])

    def _rows(self) -> list[tuple[str, ...]]:
        return [
            (
                method,
                f"{peak.time:#.7g}",
                _error(method, peak.time_error),
                f"{peak.prevalence:#.7g}",
                _error(method, peak.prevalence_error),
            )
            for method, peak in self.peaks.items()
        ]

    def _notes(self) -> list[str]:
        notes = [f"{method}: {peak.note}" for method, peak in self.peaks.items() if peak.note]
        return notes + [
            f"{name} does not apply: {why}" for name, why in self.not_applicable.items()
        ]


def _error(method: str, error: float | None) -> str:
    if error is None:
        return "-"
    if method == "reference":
        return f"±{error:.0e}"
    return f"{error:+.2%}" if 1e-4 <= abs(error) < 100 else f"{error:+.0e}"


def _options(method: str, options: dict[str, Any]) -> dict[str, Any]:
    """The order is the uniform formula's. The others are compared as they were published."""
    for name in options.keys() - {"order"}:
        raise unknown("option", name, ["order", "tolerance"])
    return options if method == "uniform" else {}


def compare(
    outbreak: "Outbreak", formulas: Iterable[str], tolerance: float, **options: Any
) -> Comparison:
    peaks, excuses = {}, {}
    try:
        peaks["reference"] = outbreak.solution(tolerance).peak
    except SolverError as error:
        excuses["reference"] = str(error)
    reference = peaks.get("reference")
    for method in formulas:
        try:
            peak = outbreak.peak(method, warn=False, **_options(method, options))
        except NotApplicable as error:
            excuses[method] = str(error)
            continue
        late = high = None
        if reference is not None:
            high = peak.prevalence / reference.prevalence - 1
            late = peak.time / reference.time - 1 if reference.time else None
        peaks[method] = Peak(peak.time, peak.prevalence, late, high, peak.note)
    return Comparison(peaks, excuses)


def formula_curves(
    outbreak: "Outbreak", formulas: Iterable[str], t: Any, skip: bool, **options: Any
) -> dict[str, Curve]:
    """Each formula's curve; with `skip`, of those that apply."""
    found = {}
    for method in formulas:
        try:
            if method != "reference":
                found[method] = outbreak.curve(t, method, warn=False, **_options(method, options))
        except NotApplicable:
            if not skip:
                raise
    return found


def draw(
    outbreak: "Outbreak", formulas: Iterable[str], t: Any, skip: bool, **options: Any
) -> "Figure":
    from derive.analysis import style
    from derive.analysis.outbreak import FORMULAS

    accuracy = {"tolerance": options.pop("tolerance")} if "tolerance" in options else {}
    solution = outbreak.solution(**accuracy)
    if t is None:
        # The peak may be a corner, or brief beside a long tail.
        t = outbreak.times(1001)
        t = np.union1d(t, np.nextafter(solution.peak.time, 0) * np.linspace(0, 1, 201))
    figure, axes = style.panels()
    axes.plot(t, solution.prevalence(t), label="reference", **style.REFERENCE)
    top = 2 * solution.peak.prevalence
    highest = solution.peak.prevalence
    for method, curve in formula_curves(outbreak, formulas, t, skip, **options).items():
        height = float(np.max(curve.prevalence))
        label = method if height <= top else f"{method} (reaches {height:.3g})"
        axes.plot(t, curve.prevalence, label=label, **style.formula(FORMULAS.index(method)))
        highest = max(highest, min(height, top))
    r0 = 1 + float(f"{outbreak.r0 - 1:.4g}")  # Near threshold, the digits after the 1 matter.
    axes.set(
        xlabel="time, in the unit of the periods",
        ylabel="prevalence (infectious fraction)",
        xlim=(np.min(t), np.max(t)),
        ylim=(0, 1.05 * highest),
        title=f"$R_0$ = {r0:.14g}, $I_0$ = {outbreak.i0:.3g}",
    )
    axes.legend(frameon=False)
    return figure

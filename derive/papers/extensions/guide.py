"""The page "Which formula should I use?", every figure of which is measured as it is written."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from derive.analysis.error_maps import RESOLUTION, ErrorMap, error_map, plot_together
from derive.analysis.outbreak import FORMULAS, approximation
from derive.models.periods import Exponential, Fixed, Gamma, LogNormal
from derive.papers.measurements import rounded
from derive.proof.document import Document, Heading, Image, Link, Paragraph, Table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

R0S = np.array([1.02, 1.04, 1.08, 1.15, 1.3, 1.5, 1.8, 2.3, 3, 4.5, 7, 10, 14, 20])
SEED = 1e-7
CASES = {
    "SIR": (Exponential(1), None),
    "gamma, shape 4": (Gamma(1, 4), None),
    "log-normal, sigma 0.5": (LogNormal(1, 0.5), None),
    "fixed": (Fixed(1), None),
    "SEIR, equal periods": (Exponential(1), Exponential(1)),
}
METHODS: dict[str, tuple[str, dict[str, int]]] = {
    "weak": ("weak", {}),
    "weak, order 4": ("weak", {"order": 4}),
    "strong": ("strong", {}),
    "harko": ("harko", {}),
    "harko, order 2": ("harko", {"order": 2}),
    "uniform, order 1": ("uniform", {"order": 1}),
    "uniform": ("uniform", {}),
}


def _measure(name: str, *periods: Any, r0: Any = R0S, i0: Any = SEED) -> ErrorMap:
    method, options = METHODS[name]
    return replace(error_map(method, *periods, r0=r0, i0=i0, **options), name=name)


def _ranges(found: ErrorMap, tolerance: float) -> str:
    if np.isnan(found.error).all():
        return "does not apply"
    ranges = found.within(tolerance)
    if ranges == [(R0S[0], R0S[-1])]:
        return "all"

    def end(r0: float) -> str:
        return f"{r0:g}" if r0 in R0S[[0, -1]] else rounded(r0, 0.01 if r0 < 2 else 0.1)

    return "; ".join(f"{end(low)} to {end(high)}" for low, high in ranges) or "none"


def _table(maps: dict[str, list[ErrorMap]], tolerance: float) -> Table:
    rows = [
        [name, *(_ranges(found[row], tolerance) for found in maps.values())]
        for row, name in enumerate(METHODS)
    ]
    return Table(["method", *maps], rows)


def _advice(maps: dict[str, list[ErrorMap]]) -> Table:
    """For each R0 and period, the first formula in the list that is within 5%."""
    rows = [
        [
            f"{R0S[column]:g}",
            *(
                next((each.name for each in found if each.error[column] <= 0.05), "reference")
                for found in maps.values()
            ),
        ]
        for column in (1, 4, 6, 8, 10, 13)
    ]
    return Table(["R0", *maps], rows)


def page() -> tuple[Document, dict[str, "Figure"]]:
    """The page, and its figures by their paths."""
    maps = {case: [_measure(name, *each) for name in METHODS] for case, each in CASES.items()}
    three, coarse = ("weak", "strong", "uniform"), R0S[[0, 2, 4, 6, 8, 10, 13]]
    seeds, shapes = [SEED, 1e-5, 1e-3, 1e-2], Gamma(1, [1, 2, 4, 16, 64])
    figures = {
        "gamma": plot_together(
            *(each for each in maps["gamma, shape 4"] if "harko" not in each.name)
        ),
        "seir": plot_together(
            *(each for each in maps["SEIR, equal periods"] if each.name != "strong")
        ),
        "seed": plot_together(
            *(_measure(name, Gamma(1, 4), r0=coarse, i0=seeds) for name in three)
        ),
        "shape": plot_together(*(_measure(name, shapes, r0=coarse) for name in three)),
    }
    paths = {name: f"figures/which-formula-{name}.png" for name in figures}
    document = Document(
        Heading("Which formula should I use?"),
        Paragraph(
            "For a number, use the reference: it is the default, and estimates its own error. For "
            "a formula, use the simplest that the tables show to be accurate enough. ",
            Link("Beyond the papers", "../beyond-the-papers.md"),
            " explains the higher orders and the uniform formula, and how to make these maps for "
            "your own periods.",
        ),
        Paragraph(
            "An error here is the larger of the relative errors in the peak's time and height, "
            f"against the reference solver, from a seed of {SEED:g} unless a figure varies it."
        ),
        Heading("The first that is within 5%", 2),
        Paragraph(f"The methods are tried in this order: {'; '.join(METHODS)}."),
        _advice(maps),
        Heading("The range of R0 within 10%", 2),
        Paragraph(
            f"Measured at {R0S.size} values of R0 from {R0S[0]:g} to {R0S[-1]:g}, with the ends of "
            "a range interpolated between them."
        ),
        _table(maps, 0.1),
        Heading("The range of R0 within 1%", 2),
        _table(maps, 0.01),
        Heading("Error against R0", 2),
        Paragraph(
            "For a gamma period of shape 4, then for SEIR with equal periods. Errors below "
            f"{RESOLUTION:g}, the reference's tolerance here, are drawn at that value."
        ),
        Image(paths["gamma"], "Each formula's error against R0, for a gamma period"),
        Image(paths["seir"], "Each formula's error against R0, for SEIR"),
        Heading("The seed and the shape", 2),
        Paragraph(
            "For gamma periods: shape 4 at several seeds, then several shapes. A blank is where "
            "the formula does not apply."
        ),
        Image(paths["seed"], "Error over R0 and the seed"),
        Image(paths["shape"], "Error over R0 and the gamma period's shape"),
        Heading("Sources and domains", 2),
        Table(
            ["method", "source", "domain"],
            [[name, approximation(name).source, approximation(name).domain] for name in FORMULAS],
        ),
    )
    return document, {paths[name]: figure for name, figure in figures.items()}

"""The one look of every figure, and saving a figure."""

import io
import os
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from derive.analysis.files import write_atomically
from derive.models.errors import unknown

# Okabe and Ito's palette, which colour-blind readers can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
DASHES = ("--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)), (0, (8, 2)), (0, (1, 2)))
COLOUR_MAP = "cividis"
REFERENCE: dict[str, Any] = {"color": "black", "linestyle": "-", "linewidth": 1.6}


def formula(index: int) -> dict[str, Any]:
    """Line style of a panel's index-th formula. Dashes differ too, for print in grey."""
    return {"color": COLOURS[index % 6], "linestyle": DASHES[index % 6], "linewidth": 1.8}


class _NotebookFigure(Figure):
    """Shows itself in Jupyter without pyplot, which would keep every figure alive."""

    def _repr_png_(self) -> bytes:
        return render(self, "png")


def panels(columns: int = 1, rows: int = 1, **options: Any) -> tuple[Figure, Any]:
    """A figure and its axes, as `pyplot.subplots` gives them, in the project's style."""
    size = (6.0 if columns == 1 else min(4.6 * columns, 11.0), 3.7 * rows)
    figure = _NotebookFigure(figsize=size, layout="constrained")
    axes = figure.subplots(rows, columns, **options)
    for panel in figure.axes:
        panel.set_prop_cycle(color=COLOURS)
        panel.spines[["top", "right"]].set_visible(False)
        panel.grid(color="0.92", linewidth=0.6)
        panel.set_axisbelow(True)
    return figure, axes


def render(figure: Figure, file_format: str) -> bytes:
    """The figure as the content of an image file."""
    formats = figure.canvas.get_supported_filetypes()
    if file_format not in formats:
        raise unknown("image format", file_format, formats)
    image = io.BytesIO()
    figure.savefig(image, format=file_format, dpi=100)
    return image.getvalue()


def save(figure: Figure, path: str | os.PathLike[str]) -> None:
    """Write the figure atomically, in the format its suffix names (PNG without one)."""
    write_atomically(path, render(figure, Path(path).suffix[1:].lower() or "png"))

"""Sliders that redraw the formulas against the reference, for Jupyter."""

import base64
import io
from typing import Any

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.image import imsave

from derive.analysis import style
from derive.analysis.approximation import NotApplicable
from derive.analysis.outbreak import FORMULAS, Outbreak
from derive.models.chebyshev import Array
from derive.models.errors import import_extra
from derive.models.periods import Exponential, Gamma
from derive.solvers.renewal.trajectory import Trajectory

# Finer than a pixel.
_TOLERANCE = 1e-3
_SHAPES = (1, 2, 3, 4, 6, 8, 12, 20, 50)


def _reference(outbreak: Outbreak) -> tuple[Array, Array]:
    """Times and prevalences from one pass of the solver: a picture needs no error estimate."""
    periods = outbreak.infectious, outbreak.latent
    path = Trajectory(outbreak.r0, outbreak.i0, *periods, degree=12, tolerance=_TOLERANCE / 100)
    path.advance()
    while not path.stays_below(path.highest / 100):
        path.advance()
    t = np.linspace(0, path.time, 400)
    last = np.flatnonzero(path.prevalence(t) > path.highest / 100)[-1]
    t = np.linspace(0, t[last], 160)
    return t, path.prevalence(t)


class Explorer:
    """A picture that is redrawn over a kept background: text takes longer than the mathematics."""

    def __init__(self) -> None:
        self.figure, self.axes = style.panels()
        self.figure.set_layout_engine("none")
        self.figure.set_size_inches(7.0, 3.7)
        self.figure.supxlabel("time, in mean infectious periods", fontsize=10)
        self.figure.supylabel("prevalence", fontsize=10)
        styles = {name: style.formula(index) for index, name in enumerate(FORMULAS)}
        self.lines = {
            name: self.axes.plot([], [], label=name, **each)[0]
            for name, each in {"reference": style.REFERENCE, **styles}.items()
        }
        self.figure.legend(loc="upper center", ncols=len(self.lines), frameon=False)
        self.axes.set(position=(0.12, 0.14, 0.85, 0.75), animated=True)
        self.axes.locator_params(nbins=5)
        # Matplotlib would otherwise measure every tick label again, to place titles that are empty.
        self.axes.set_title("", y=1)
        for axis in (self.axes.xaxis, self.axes.yaxis):
            axis.set_label_coords(0, 0)
        self.canvas = FigureCanvasAgg(self.figure)
        self.canvas.draw()
        self.background = self.canvas.copy_from_bbox(self.figure.bbox)
        #: The largest error of each formula that applies, over the peak, as last drawn.
        self.errors: dict[str, float] = {}

    def redraw(self, r0: float, shape: float, latent: float, i0: float) -> bytes:
        """The PNG for a gamma infectious period of mean 1, after an exponential latent period."""
        outbreak = Outbreak(r0, i0, Gamma(1, shape), Exponential(latent) if latent else None)
        t, true = _reference(outbreak)
        height = true.max()
        self.lines["reference"].set_data(t, true)
        self.errors = {}
        for name in FORMULAS:
            try:
                prevalence = outbreak.curve(t, name, warn=False).prevalence
            except NotApplicable:
                self.lines[name].set_data([], [])
                continue
            self.lines[name].set_data(t, prevalence)
            self.errors[name] = float(np.abs(prevalence - true).max() / height)
        self.axes.set(xlim=(0, t[-1]), ylim=(0, 1.6 * height))
        self.canvas.restore_region(self.background)
        self.figure.draw_artist(self.axes)
        image = io.BytesIO()
        imsave(image, self.canvas.buffer_rgba(), format="png", pil_kwargs={"compress_level": 1})
        return image.getvalue()

    def summary(self) -> str:
        shares = (
            f"{name} {error:.1%}" if error > _TOLERANCE else f"{name} under 0.1%"
            for name, error in self.errors.items()
        )
        sentences = []
        if self.errors:
            sentences.append(f"Largest error, as a share of the peak: {', '.join(shares)}.")
        if absent := [name for name in FORMULAS if name not in self.errors]:
            sentences.append(f"Not applicable here: {', '.join(absent)}.")
        return " ".join(sentences)


def explore() -> Any:
    """A widget with sliders for R0, the period's shape, the latent period and the seed."""
    widgets = import_extra("ipywidgets", "notebooks", "The explorer")
    sliders = {
        "r0": widgets.FloatSlider(2.5, min=1.05, max=15, step=0.05, description="R₀"),
        "shape": widgets.SelectionSlider(options=_SHAPES, value=1, description="shape"),
        "latent": widgets.FloatSlider(0, min=0, max=3, step=0.25, description="latent"),
        "i0": widgets.FloatLogSlider(1e-5, min=-9, max=-2, step=0.5, description="I₀"),
    }
    explorer, picture, errors = Explorer(), widgets.Image(format="png"), widgets.Label()

    def update(_: Any = None) -> None:
        picture.value = explorer.redraw(**{name: each.value for name, each in sliders.items()})
        errors.value = explorer.summary()

    for slider in sliders.values():
        # Moves made while dragging would queue up behind the redraws.
        slider.continuous_update = False
        slider.observe(update, names="value")
    update()

    class Panel(widgets.VBox):  # type: ignore[name-defined]
        def _repr_mimebundle_(self, **options: Any) -> dict[str, Any]:
            """With the picture too, for viewers that cannot show widgets."""
            png = base64.b64encode(picture.value).decode()
            return super()._repr_mimebundle_(**options) | {
                "image/png": png,
                "text/plain": "<explorer>",
            }

    first, second, third, fourth = sliders.values()
    return Panel([widgets.HBox([first, second]), widgets.HBox([third, fourth]), picture, errors])

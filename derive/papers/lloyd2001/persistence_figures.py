"""Figs 1b and 3–6: the paper's experiments, at full size and cut down.

The text we checked has the captions but not the axes, so the populations are ours. It gives no
initial state either: runs start from the endemic state of the unforced model.
"""

import zlib
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import TYPE_CHECKING, Any

from derive.analysis.experiment import at_endemic_state
from derive.analysis.persistence import Trial, count
from derive.analysis.proportions import CommunitySize
from derive.models.errors import unknown
from derive.models.staged import staged

if TYPE_CHECKING:
    from matplotlib.figure import Figure

DAYS = 365
MILLION = 1e6
RUNS = 100
UNFORCED = {"beta": 1000, "gamma": 100, "mu": 0.02}
LONG_LATENCY = 35.842


@dataclass(frozen=True)
class Curve:
    """One model, and the way to simulate it. A step is in days."""

    stages: int
    method: str = "exact"
    step: float | None = None

    @property
    def label(self) -> str:
        scheme = f", {self.method}, h = {self.step:g} d" if self.step else ""
        return f"n = {self.stages}{scheme}"


@dataclass(frozen=True)
class Panel:
    """A panel of a figure. Times are in years, and populations in millions."""

    name: str
    title: str
    curves: Sequence[Curve]
    millions: Sequence[float]
    values: Mapping[str, float] = field(default_factory=dict)
    transient: float = 30
    window: float = 10
    immigration: float = 5
    immigration_per_million: bool = False

    def trial(self, curve: Curve, millions: float) -> Trial:
        """With a value for sigma, the model has as many latent as infectious stages."""
        values = UNFORCED | dict(self.values) | {"N": round(millions * MILLION)}
        seasonal = "beta1" in values
        latent = curve.stages if "sigma" in values else 0
        model = staged(curve.stages, latent, births=True, seasonal=seasonal).with_values(values)
        unforced = at_endemic_state(model.with_values(beta1=0) if seasonal else model)
        per_year = self.immigration * (millions if self.immigration_per_million else 1)
        return Trial.of(
            model.with_initial(unforced.initial),
            transient=self.transient,
            window=self.window,
            immigration=per_year if self.transient else 0,
            method=curve.method,
            step=curve.step and curve.step / DAYS,
            key=zlib.crc32(f"{self.name} {curve.label} {values['N']}".encode()),
        )


_PAIR = (Curve(1), Curve(5))
FULL = {
    panel.name: panel
    for panel in (
        Panel("1b", "SIR", (*_PAIR, Curve(50)), (2.5, 5, 7.5, 10, 12.5, 15, 20)),
        Panel(
            "3",
            "forced SIR",
            _PAIR,
            (10, 20, 40, 60, 100),
            {"beta": 350, "beta1": 0.03},
            immigration_per_million=True,
        ),
        Panel(
            "4",
            "SIR by fixed steps",
            (Curve(50), *(Curve(50, "poisson", h) for h in (0.0365, 0.01825, 0.009125, 0.000365))),
            (2.5, 5, 7.5, 10, 12.5, 15, 20),
        ),
        Panel("5a", "SEIR, σ = 250", _PAIR, (2, 3, 4, 5, 7), {"sigma": 250}),
        Panel("5b", "SEIR, σ = 100", _PAIR, (0.75, 1, 1.5, 2, 3), {"sigma": 100}),
        Panel("5c", "SEIR, σ = 35.842", _PAIR, (0.2, 0.3, 0.4, 0.5, 0.7), {"sigma": LONG_LATENCY}),
        Panel(
            "6",
            "forced SEIR",
            _PAIR,
            (0.5, 1, 2, 3, 5, 10, 20),
            {"beta": 2000, "beta1": 0.16, "sigma": LONG_LATENCY},
        ),
    )
}


def _cut(name: str, millions: Sequence[float], window: float, **changes: Any) -> Panel:
    return replace(FULL[name], millions=millions, transient=0, window=window, **changes)


# Small populations, for a short time from the endemic state.
QUICK = {
    panel.name: panel
    for panel in (
        _cut("1b", (0.25, 0.5, 1, 2), 1),
        _cut("3", (1, 2, 3, 5), 3),
        _cut("4", (0.125, 0.25, 0.5), 0.5, curves=FULL["4"].curves[:3]),
        _cut("5a", (0.15, 0.3, 0.6), 2),
        _cut("5b", (0.1, 0.2, 0.4), 3),
        _cut("5c", (0.05, 0.1, 0.2), 4),
        _cut("6", (0.25, 0.5, 1), 7),
    )
}
FIGURES = {"1b": ["1b"], "3": ["3"], "4": ["4"], "5": ["5a", "5b", "5c"], "6": ["6"]}


@dataclass(frozen=True)
class Result:
    """A panel, and the fade-outs of each of its curves."""

    panel: Panel
    curves: Mapping[Curve, CommunitySize]

    @property
    def size(self) -> str:
        """The number of runs at each point, and their length."""
        runs = sorted({each.runs for counts in self.curves.values() for each in counts.fade_outs})
        many = f"{runs[0]} to {runs[-1]}" if len(runs) > 1 else f"{runs[0]}"
        transient, window = self.panel.transient, self.panel.window
        return f"runs: {many}; transient {transient:g} y; window {window:g} y"

    def record(self) -> dict[str, Any]:
        """All that was set and counted, for JSON."""
        curves = [asdict(curve) | counts.record() for curve, counts in self.curves.items()]
        values = UNFORCED | dict(self.panel.values)
        return asdict(self.panel) | {"values": values, "curves": curves}


def panels_of(figure: str, full: bool) -> list[Panel]:
    if figure not in FIGURES:
        raise unknown("figure", figure, FIGURES)
    return [(FULL if full else QUICK)[name] for name in FIGURES[figure]]


def measure(
    panels: Sequence[Panel], runs: int = RUNS, seed: int = 0, **options: Any
) -> list[Result]:
    """Simulate the panels. The options are `time_limit` and those of any long run."""
    trials = [p.trial(curve, size) for p in panels for curve in p.curves for size in p.millions]
    counts = iter(count(trials, runs, seed, **options))

    def next_curve(panel: Panel) -> CommunitySize:
        populations = tuple(float(round(size * MILLION)) for size in panel.millions)
        return CommunitySize(populations, tuple(next(counts) for _ in populations))

    return [Result(p, {curve: next_curve(p) for curve in p.curves}) for p in panels]


def draw(results: Sequence[Result]) -> "Figure":
    """The panels side by side. Each says under its title how it was measured."""
    from derive.analysis import style

    figure, _ = style.panels(len(results), sharey=True)
    for axes, result in zip(figure.axes, results, strict=True):
        for index, (curve, counts) in enumerate(result.curves.items()):
            look = style.formula(index - 1) if index else style.REFERENCE
            counts.draw(axes, **look, label=curve.label)
        axes.set_title(
            f"Fig. {result.panel.name}: {result.panel.title}\n{result.size}", fontsize=10
        )
        axes.legend(fontsize=8)
        axes.label_outer()
    return figure

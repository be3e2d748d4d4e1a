"""Exact statistics of counted fade-outs."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import special

from derive.models.errors import InputError

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class FadeOuts:
    """Of so many runs, those without infection at the end of the window.

    `absent` counts those among them that already had none at its start.
    """

    faded: int
    runs: int
    absent: int = 0

    @property
    def fraction(self) -> float:
        return self.faded / self.runs

    def interval(self, confidence: float = 0.95) -> tuple[float, float]:
        """Clopper and Pearson's exact interval for the chance of a fade-out.

        >>> FadeOuts(8, 100).interval()
        (0.0351..., 0.1515...)
        """
        if not 0 < confidence < 1:
            raise InputError(f"the confidence must lie between 0 and 1, not {confidence}.")
        tail, faded, persisted = (1 - confidence) / 2, self.faded, self.runs - self.faded
        low = special.betaincinv(faded, persisted + 1, tail) if faded else 0
        high = special.betainccinv(faded + 1, persisted, tail) if persisted else 1
        return float(low), float(high)

    def record(self) -> dict[str, Any]:
        """The counts, the fraction and its 95% interval, for JSON."""
        return asdict(self) | {"fraction": self.fraction, "interval": self.interval()}

    def __str__(self) -> str:
        low, high = self.interval()
        return (
            f"{self.faded} of {self.runs} faded out: {self.fraction:.1%} ({low:.1%} to {high:.1%})"
        )


def p_more_fade_outs(these: Sequence[FadeOuts], those: Sequence[FadeOuts]) -> float:
    """The chance that `these` fade out so much more than `those`, were each pair alike.

    This is Fisher's exact test, one-sided, and summed over the pairs: given how many of a pair
    faded, the number on this side is hypergeometric.

    >>> p_more_fade_outs([FadeOuts(4, 4)], [FadeOuts(0, 4)])  # 1 in 70
    0.0142857...
    """
    distribution = np.ones(1)
    for this, that in zip(these, those, strict=True):
        faded, here = this.faded + that.faded, np.arange(this.runs + 1)
        weights = _log_choose(this.runs, here) + _log_choose(that.runs, faded - here)
        distribution = np.convolve(distribution, special.softmax(weights))
    return min(float(distribution[sum(this.faded for this in these) :].sum()), 1.0)


def _log_choose(n: int, k: np.ndarray) -> np.ndarray:
    """Minus infinity for an impossible choice, where gammaln has its poles."""
    return special.gammaln(n + 1) - special.gammaln(k + 1) - special.gammaln(n - k + 1)


@dataclass(frozen=True)
class CommunitySize:
    """Fade-outs by population, and the population at which half of the runs fade out."""

    populations: tuple[float, ...]
    fade_outs: tuple[FadeOuts, ...]

    @property
    def size(self) -> float | None:
        """Where the best falling fit to the fractions crosses a half; None if it does not."""
        from scipy.optimize import isotonic_regression

        fractions, runs = zip(*((each.fraction, each.runs) for each in self.fade_outs), strict=True)
        fit = isotonic_regression(fractions, weights=runs, increasing=False).x
        if not fit[0] >= 0.5 >= fit[-1]:
            return None
        last = int(np.flatnonzero(fit >= 0.5)[-1])
        if last == len(fit) - 1:
            return self.populations[last]
        share = (fit[last] - 0.5) / (fit[last] - fit[last + 1])
        return float(self.populations[last] ** (1 - share) * self.populations[last + 1] ** share)

    @property
    def bracket(self) -> tuple[float | None, float | None]:
        """The nearest populations on either side whose 95% intervals exclude a half."""
        intervals = dict(zip(self.populations, (f.interval() for f in self.fade_outs), strict=True))
        below = max((size for size, (low, _) in intervals.items() if low > 0.5), default=None)
        larger = (size for size in intervals if below is None or size > below)
        return below, min((size for size in larger if intervals[size][1] < 0.5), default=None)

    @property
    def summary(self) -> str:
        below, above = self.bracket
        bounds = [
            f"{word} {size:,.0f}" for word, size in (("above", below), ("below", above)) if size
        ]
        surely = f" ({' and '.join(bounds)}, by the 95% intervals)" if bounds else ""
        if (size := self.size) is None:
            return f"outside the populations tried{surely}"
        return f"about {float(f'{size:.2g}'):,.0f}{surely}"

    def record(self) -> dict[str, Any]:
        """The counts and the estimate, for JSON."""
        rows = zip(self.populations, self.fade_outs, strict=True)
        return {
            "points": [{"population": size} | counts.record() for size, counts in rows],
            "critical_community_size": {"size": self.size, "bracket": self.bracket},
        }

    def draw(self, axes: "Axes", **look: Any) -> None:
        """Percentages with their 95% intervals, on the given axes."""
        percent = np.array([100 * each.fraction for each in self.fade_outs])
        reach = np.abs(100 * np.array([each.interval() for each in self.fade_outs]).T - percent)
        millions = np.array(self.populations) / 1e6
        axes.errorbar(millions, percent, reach, marker="o", ms=4, elinewidth=0.7, capsize=2, **look)
        axes.set(xlabel="population (millions)", ylabel="fade-outs (%)", ylim=(-3, 103))

    def plot(self) -> "Figure":
        from derive.analysis import style

        figure, axes = style.panels()
        axes.axhline(50, color="0.6", linewidth=0.8)
        self.draw(axes, **style.REFERENCE)
        if self.populations[-1] > 20 * self.populations[0]:
            axes.set_xscale("log")
        return figure

    def __str__(self) -> str:
        rows = zip(self.populations, self.fade_outs, strict=True)
        lines = [f"{size:>13,.0f}  {counts}" for size, counts in rows]
        if len(lines) > 1:
            lines.append(f"critical community size: {self.summary}")
        return "\n".join(lines)

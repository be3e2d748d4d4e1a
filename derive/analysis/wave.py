"""The uniform formula with numbers in it: one wave of infection, and the prevalence it leaves."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from numpy.polynomial import polynomial
from scipy.special import expit

from derive.models.chebyshev import Array, Panels, lobatto, nodes_inside
from derive.models.periods import Period
from derive.models.periods.families import exp_remainder
from derive.solvers import threshold
from derive.solvers.renewal import kernel
from derive.solvers.renewal.convolution import convolve
from derive.theory.extensions import odds

_DEGREE = 14
# The log odds past which a series matched at the start knows nothing, and the tail's rate is all.
# A heavy tail has no rate to hand over to, so there the series runs on for longer.
_OVER, _OVER_HEAVY = 6.0, 12.0
# Values of ln z that cover a whole wave: closely through its rise, then ever more widely.
LOG_TIMES = np.concatenate([np.arange(-8, 12, 0.25), 12 * 1.1 ** np.arange(80)])
#: A wide span suits a short series, and a narrow one keeps a long series from diverging.
SPANS = 1.5 * 2 ** (np.arange(12) / 2)
_FREE_RATIOS = 2 ** (-np.arange(14) / 2)
# An error before the peak counts for more than one after it.
_WEIGHTS = 1 + 9 * expit(4 - LOG_TIMES)


@dataclass(frozen=True, eq=False)
class Wave:
    """An outbreak whose seed was infected by a past that grew from nothing.

    In that past the susceptible fraction was `before`, a little above 1, and the reproduction
    number `before` times R0. The wave infects the share `size` of them and leaves `after`. It
    rises at the rate `growth`, and dies away at `ratio` times that rate.
    """

    i0: float
    infectious: Period
    latent: Period | None
    before: float
    after: float
    size: float
    growth: float
    ratio: float
    #: The mean time from infection to transmission, among the cases of the growing phase.
    generation: float
    #: The share of `size` that is reached at time 0.
    start: float
    #: The log odds at which the wave counts as over.
    over: float
    span: float
    coefficients: Array
    #: The most by which the next two terms would move the share reached.
    omitted: float

    def _with_series_at(self, log_z: Array, held: Array | float) -> Array:
        w = np.logaddexp(0, held)
        series = polynomial.polyval(w / (w + self.span), [0, *self.coefficients])
        return self.ratio * np.logaddexp(0, log_z) - np.logaddexp(0, -log_z) + series

    @cached_property
    def log_z_end(self) -> float:
        """ln z when the wave is all but over. From then on the series keeps its value."""
        levels = self._with_series_at(LOG_TIMES, LOG_TIMES)
        last = int(np.argmax(np.append(levels[:-1] >= self.over, True))) + 1
        return float(np.interp(self.over, levels[:last], LOG_TIMES[:last]))

    def log_odds(self, log_z: Array) -> Array:
        return self._with_series_at(log_z, np.minimum(log_z, self.log_z_end))

    def log_odds_slope(self, log_z: Array) -> Array:
        w = np.logaddexp(0, log_z)
        slope = polynomial.polyder([0, *self.coefficients])
        per_width = 1 / (w + self.span)
        series = polynomial.polyval(w * per_width, slope) * self.span * per_width**2
        return expit(-log_z) + (self.ratio + series * (log_z < self.log_z_end)) * expit(log_z)

    @property
    def rises(self) -> bool:
        """Whether the incidence is never negative. A diverging series breaks this."""
        return bool(np.all(self.log_odds_slope(LOG_TIMES) > 0))

    @cached_property
    def log_z0(self) -> float:
        """ln z at time 0."""
        target = np.log(self.start) - np.log1p(-self.start)
        log_z = np.interp(target, self.log_odds(LOG_TIMES), LOG_TIMES)
        for _ in range(4):
            log_z -= (self.log_odds(log_z) - target) / self.log_odds_slope(log_z)
        return float(log_z)

    def time_at(self, log_z: Array | float) -> Array:
        return np.asarray((log_z - self.log_z0) / self.growth)

    def susceptible(self, t: Array) -> Array:
        left = expit(-self.log_odds(self.log_z0 + self.growth * t))
        return np.minimum(self.after + self.before * self.size * left, 1 - self.i0)

    def incidence(self, t: Array) -> Array:
        log_z = self.log_z0 + self.growth * t
        log_odds = self.log_odds(log_z)
        bell = expit(log_odds) * expit(-log_odds) * self.log_odds_slope(log_z)
        return self.before * self.size * self.growth * bell

    @cached_property
    def _incidence(self) -> Panels:
        """The incidence, on panels over each of which the log odds gain at most about 2."""
        early = np.arange(np.floor(self.log_z0), -8)
        fine = np.concatenate([early, LOG_TIMES, LOG_TIMES[-1] * 2.0 ** np.arange(1, 40)])
        levels = self.log_odds(fine)
        # Past log odds of 40 all is over, and only the tail's slope is still of interest.
        late = np.arange(40, 200, 5)
        steps = np.concatenate([np.arange(levels[0], -8, 4), np.arange(-8, 40, 2), late])
        turn = np.concatenate([np.arange(-6, 6, 1.5), 6 * 2.0 ** np.arange(12)])
        cuts = np.interp(steps, levels, fine)
        cuts = np.concatenate([cuts, turn[turn < cuts[-1]], [self.log_z_end]])
        edges = np.union1d(0, np.maximum(self.time_at(cuts), 0))
        values = self.incidence(nodes_inside(edges[:-1], edges[1:], _DEGREE))
        return Panels(edges, lobatto(_DEGREE)[1] @ values)

    def prevalence(self, t: Array) -> Array:
        """The seed's survivors, and the incidence summed over the chance of being infectious."""
        t = np.asarray(t, dtype=float)
        if not t.size:
            return t
        profile = kernel.build(self.infectious, self.latent).infectious
        infected = convolve(profile, self._incidence, t.ravel()).reshape(t.shape)
        return self.i0 * self.infectious.survival(t) + np.maximum(infected, 0)


def _head_start(r0: float, i0: float) -> float:
    """x > 0 with x + R0·I0 = R0·S0·(exp(x) − 1): the wave's ln(1/S) before the seed."""
    excess, r = (r0 - 1) - r0 * i0, r0 * (1 - i0)
    # The quadratic's root is above x, and from there Newton's method falls monotonically.
    root = np.hypot(excess, np.sqrt(2 * r * r0 * i0))
    x = 2 * r0 * i0 / (root + excess) if excess > 0 else (root - excess) / r
    for _ in range(8):
        x -= (excess * x - r * x * exp_remainder(-x) - r0 * i0) / (excess + r * np.expm1(x))
    return float(x)


def _cuts(in_w: list[float], ratios: Array, spans: Array, over: float) -> tuple[Array, Array]:
    """For each order, ratio and span: the coefficient, and what the next two terms would do."""
    found = np.array(odds.coefficients(in_w, ratios[:, None], spans))
    w = np.logaddexp(0, LOG_TIMES)
    powers = (w / (w + spans[:, None])) ** np.arange(1, len(in_w) + 1)[:, None, None, None]
    terms = np.cumsum(found[..., None] * powers, axis=0)
    lowest = ratios[:, None, None] * w - np.logaddexp(0, -LOG_TIMES)
    levels = lowest + np.concatenate([np.zeros_like(terms[:1]), terms])
    shares = expit(np.where(np.maximum.accumulate(levels, axis=-1) < over, levels, over))
    return found, np.maximum(abs(shares[1:-1] - shares[:-2]), abs(shares[2:] - shares[:-2]))


def waves(
    r0: float,
    i0: float,
    infectious: Period,
    latent: Period | None,
    orders: Sequence[int],
) -> Iterator[Wave]:
    """The formula at these orders and at every span, those first whose next terms are smallest.

    It needs R0·(1 − I0) > 1.
    """
    lead = _head_start(r0, i0)
    r = r0 + lead
    size = float(threshold.final_size(r, 0.0))
    remaining = r * np.exp(-r * size)
    growth, decay = threshold.growth_rate(np.array([r, max(remaining, 1e-300)]), infectious, latent)
    # A heavy tail has no rate of decay. It enters through the sum over ages, which then rules
    # the end of the curve, so the ratio is free to be what suits the series.
    ratios, over = (
        (np.array([-decay / growth]), _OVER) if decay < 0 else (_FREE_RATIOS, _OVER_HEAVY)
    )
    # A nearly fixed period peaks late, when the log odds are half of ln(1/S∞).
    over = float(np.clip(r * size / 2 + 2, over, 36))

    h = 1e-3
    multiples = np.array([1 - 2 * h, 1 - h, 1 + h, 1 + 2 * h, *range(1, max(orders) + 4)])
    logs = threshold.log_reproduction(growth * multiples, infectious, latent)
    slope = logs[:4] @ [1, -8, 8, -1] / (12 * h)
    # The wave's past and the seed must weigh the same, when discounted at the growth rate.
    weight = lead * exp_remainder(lead) + r0 * i0 * infectious.profile(growth)
    outbreak = partial(
        Wave,
        i0,
        infectious,
        latent,
        before=r / r0,
        after=remaining / r0,
        size=size,
        over=over,
        growth=growth,
        generation=slope / growth,
        start=-np.expm1(-weight / slope) / size,
    )

    in_w = odds.odds_series(size, np.exp(logs[4] - logs[5:]).tolist())
    found, moves = _cuts(in_w, ratios, SPANS, over)
    scores = (moves[list(orders)] * _WEIGHTS).max(axis=-1)
    for place in np.argsort(scores, axis=None, kind="stable"):
        n, i, j = map(int, np.unravel_index(place, scores.shape))
        order = orders[n]
        omitted = moves[order, i, j].max()
        yield outbreak(
            ratio=ratios[i], span=SPANS[j], coefficients=found[:order, i, j], omitted=omitted
        )

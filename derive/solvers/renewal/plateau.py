"""The peak of a prevalence that is flat to rounding error.

In a strong outbreak with a regular period, everybody is infectious before anybody recovers. The
height then no longer shows the peak. But the rates of onset and of recovery, tiny as they are,
each keep their own digits, and the peak is where they cross.
"""

from collections.abc import Callable

import numpy as np

from derive.models.chebyshev import Array, gauss
from derive.models.periods import Fixed, Period
from derive.solvers.renewal.kernel import fit_survival
from derive.solvers.renewal.summit import Summit
from derive.solvers.renewal.trajectory import Trajectory

Rate = Callable[[Array], Array]


def sharpen(trajectory: Trajectory, summit: Summit) -> Summit:
    """The summit with a better time, if the two rates cross once and clearly."""
    periods = [trajectory.infectious, trajectory.latent]
    spread = [period for period in periods if not isinstance(period, Fixed | None)]
    if len(spread) > 1 or any(np.isinf(period.density(0.0)) for period in spread):
        return summit
    flows = _Flows(trajectory)
    early = max(summit.time - summit.time_error, 0.0)
    late = min(summit.time + summit.time_error, trajectory.time)
    times = np.linspace(early, late, 33)[1:]
    trend = flows.trend(times)
    if np.any(np.diff(trend) > 0) or trend[-1] >= 0:
        return summit
    rising, falling = early, late
    for _ in range(50):
        middle = (rising + falling) / 2
        onset, recovery = flows.rates(np.array([middle]))
        rising, falling = (middle, falling) if onset >= recovery else (rising, middle)
    time = falling if rising > 0 else 0.0
    if isinstance(trajectory.infectious, Fixed) and early <= (jump := trajectory.infectious.mean):
        # The seed recovers at once. Do the onsets that follow make up for it?
        regained = flows.net(jump, time) / trajectory.i0 if jump < time else 0.0
        if jump <= time * (1 + 1e-12) and regained < 1 - 1e-6:
            return summit._replace(time=jump, time_error=0.0)
        if abs(regained - 1) <= 1e-6:
            return summit
    distances = (late - early) * 10.0 ** np.arange(-14, 1)
    rises = (time - distances <= 0) | (flows.trend(np.maximum(time - distances, 0)) > 0)
    sure = rises & (flows.trend(np.minimum(time + distances, trajectory.time)) < 0)
    if not sure.any():
        return summit
    return summit._replace(time=time, time_error=float(distances[np.argmax(sure)]))


class _Flows:
    """The rates at which people become infectious and recover, the seed's jump apart."""

    def __init__(self, trajectory: Trajectory) -> None:
        self.trajectory = trajectory
        self.onset: Rate = self._incidence
        if trajectory.latent is not None:
            self.onset = self._leaving(trajectory.latent, self._incidence)
        self.recovery = self._leaving(trajectory.infectious, self.onset)

    def rates(self, t: Array) -> tuple[Array, Array]:
        seed = np.nan_to_num(self.trajectory.infectious.density(t), posinf=0.0)
        return self.onset(t), self.recovery(t) + self.trajectory.i0 * seed

    def trend(self, t: Array) -> Array:
        """+1 where onsets surely prevail, -1 where recoveries do, and 0 in doubt."""
        onset, recovery = self.rates(t)
        doubt = 100 * self.trajectory.tolerance * (onset + recovery) + 1e-300
        # Both rates may underflow, but no recovery at all is possible before the shortest period.
        nobody_recovers = t < self.trajectory.infectious.support[0]
        return np.where(
            nobody_recovers, 1, np.sign(onset - recovery) * (abs(onset - recovery) > doubt)
        )

    def net(self, start: float, end: float) -> float:
        """Onsets less recoveries between two times."""
        times, weights = self._rule(np.linspace(start, end, 17))
        onset, recovery = self.rates(times)
        return float(weights @ (onset - recovery))

    def _incidence(self, t: Array) -> Array:
        path = self.trajectory
        return np.where(t >= 0, path.beta * path.susceptible(t) * path.prevalence(t), 0.0)

    def _leaving(self, period: Period, entering: Rate) -> Rate:
        """The rate at which a period ends, given the rate at which it begins."""
        if isinstance(period, Fixed):
            return lambda t: entering(t - period.mean)
        own = fit_survival(period, 1e-15 * period.mean).edges
        edges = self.trajectory.panels("force").edges
        if isinstance(self.trajectory.latent, Fixed):
            edges = edges + self.trajectory.latent.mean

        def leaving(t: float) -> float:
            cuts = np.concatenate([np.linspace(0, t, 129), own, t - edges])
            ages, weights = self._rule(np.unique(np.clip(cuts, 0, max(t, 0))))
            return weights @ (period.density(ages) * entering(t - ages))

        return np.vectorize(leaving, otypes=[float])

    def _rule(self, cuts: Array) -> tuple[Array, Array]:
        points, weights = gauss(self.trajectory.degree)
        return (cuts[:-1] + points * np.diff(cuts)).ravel(), (weights * np.diff(cuts)).ravel()

"""Random numbers for the compiled simulators.

The bits are those of NumPy's SFC64. The samplers are written out so that they inline: calls to
NumPy's own would take most of a simulation's time.
"""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from derive.solvers.stochastic.native import inner, shared

Stream = NDArray[np.uint64]

_LAYERS = 256
_EXPONENTIAL_TAIL = 7.69711747013105
_NORMAL_TAIL = 3.654152885361009
# Above this mean, counts are drawn by splitting instead of by a search from zero.
_SEARCH_LIMIT = 40.0


def _ziggurat(
    density: Callable[[float], float], inverse: Callable[[float], float], edge: float, tail: float
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Widths and heights of equal layers that cover a density (Marsaglia and Tsang)."""
    area = edge * density(edge) + tail
    widths = [area / density(edge), edge]
    while len(widths) < _LAYERS:
        widths.append(inverse(density(widths[-1]) + area / widths[-1]))
    widths.append(0.0)
    return np.array(widths), np.array([density(width) for width in widths])


_EXPONENTIAL_WIDTHS, _EXPONENTIAL_HEIGHTS = _ziggurat(
    lambda x: math.exp(-x), lambda y: -math.log(y), _EXPONENTIAL_TAIL, math.exp(-_EXPONENTIAL_TAIL)
)
_NORMAL_WIDTHS, _NORMAL_HEIGHTS = _ziggurat(
    lambda x: math.exp(-x * x / 2),
    lambda y: math.sqrt(-2 * math.log(y)),
    _NORMAL_TAIL,
    math.sqrt(math.pi / 2) * math.erfc(_NORMAL_TAIL / math.sqrt(2)),
)


def stream_of(generator: np.random.SFC64) -> Stream:
    """A state from which the kernels continue the generator's sequence."""
    return np.array(generator.state["state"]["state"], dtype=np.uint64)


@inner
def copy_stream(source: Stream, target: Stream) -> Stream:
    target[0], target[1], target[2], target[3] = source[0], source[1], source[2], source[3]
    return target


@inner
def _bits(stream: Stream) -> np.uint64:
    a, b, c, counter = stream[0], stream[1], stream[2], stream[3]
    result = a + b + counter
    stream[0] = b ^ (b >> np.uint64(11))
    stream[1] = c + (c << np.uint64(3))
    stream[2] = ((c << np.uint64(24)) | (c >> np.uint64(40))) + result
    stream[3] = counter + np.uint64(1)
    return result


@inner
def uniform(stream: Stream) -> float:
    """Uniform on [0, 1)."""
    return np.int64(_bits(stream) >> np.uint64(11)) * 2.0**-53


@inner
def exponential(stream: Stream) -> float:
    """Exponential with mean 1."""
    offset = 0.0
    while True:
        bits = _bits(stream)
        layer = bits & np.uint64(_LAYERS - 1)
        above = layer + np.uint64(1)
        x = np.int64(bits >> np.uint64(11)) * 2.0**-53 * _EXPONENTIAL_WIDTHS[layer]
        if x < _EXPONENTIAL_WIDTHS[above]:
            return offset + x
        floor, ceiling = _EXPONENTIAL_HEIGHTS[layer], _EXPONENTIAL_HEIGHTS[above]
        if layer == 0:
            offset += _EXPONENTIAL_TAIL  # The tail is the whole distribution again.
        elif floor + uniform(stream) * (ceiling - floor) < math.exp(-x):
            return offset + x


@inner
def normal(stream: Stream) -> float:
    """Standard normal."""
    while True:
        bits = _bits(stream)
        layer = bits & np.uint64(_LAYERS - 1)
        above = layer + np.uint64(1)
        x = (np.int64(bits) >> 11) * 2.0**-52 * _NORMAL_WIDTHS[layer]
        if abs(x) < _NORMAL_WIDTHS[above]:
            return x
        while layer == 0:
            excess = -math.log(1 - uniform(stream)) / _NORMAL_TAIL
            if excess * excess < -2 * math.log(1 - uniform(stream)):
                return math.copysign(_NORMAL_TAIL + excess, x)
        floor, ceiling = _NORMAL_HEIGHTS[layer], _NORMAL_HEIGHTS[above]
        if floor + uniform(stream) * (ceiling - floor) < math.exp(-x * x / 2):
            return x


@inner
def gamma_shape(shape: float) -> tuple[float, float]:
    """What `gamma` needs to know of a shape of at least 1."""
    return shape - 1 / 3, 1 / math.sqrt(9 * shape - 3)


@inner
def gamma(stream: Stream, shape: tuple[float, float]) -> float:
    """Gamma with scale 1 (Marsaglia and Tsang)."""
    d, c = shape
    while True:
        y = c * normal(stream)
        u = uniform(stream)
        # Accept with probability exp(3d·r), r being what ln(1 + y) has beyond its cubic. The first
        # test bounds r by its leading term, and nearly always spares the logarithms.
        if u * min(1.0, 1 + y) > 0.75 * d * (y * y) * (y * y) or (
            y > -1 and math.log(1 - u) < 3 * d * (math.log1p(y) - y + y * y / 2 - y * y * y / 3)
        ):
            return d * (1 + y) * (1 + y) * (1 + y)


@shared
def _gamma_out_of_line(stream: Stream, shape: float) -> float:
    return gamma(stream, gamma_shape(shape))


@shared
def binomial(stream: Stream, trials: float, chance: float) -> float:
    """The number of `trials` uniform numbers that fall below `chance`."""
    count = 0.0
    while trials * chance > _SEARCH_LIMIT or (trials > 0 and chance > 0.9):
        # Draw the uniform number of a middle rank, which settles all on one side of it.
        rank = max(1.0, np.floor(trials * chance))
        middle = _gamma_out_of_line(stream, rank)
        middle /= middle + _gamma_out_of_line(stream, trials + 1 - rank)
        if middle < chance:
            count, trials, chance = count + rank, trials - rank, (chance - middle) / (1 - middle)
        else:
            trials, chance = rank - 1, chance / middle
    u = uniform(stream)
    if u < 1 - trials * chance:
        return count
    mass, odds, k = math.exp(trials * math.log1p(-chance)), chance / (1 - chance), 0.0
    while u >= mass > 0 and k < trials:
        u -= mass
        k += 1
        mass *= odds * (trials + 1 - k) / k
    return count + k


@inner
def poisson(stream: Stream, mean: float) -> float:
    """The number of arrivals of a unit Poisson process by the time `mean`."""
    count = 0.0
    while mean > _SEARCH_LIMIT:
        rank = np.floor(0.875 * mean)
        arrival = _gamma_out_of_line(stream, rank)
        if arrival > mean:
            return count + binomial(stream, rank - 1, mean / arrival)
        count, mean = count + rank, mean - arrival
    u = uniform(stream)
    if u < 1 - mean:
        return count
    mass, k = math.exp(-mean), 0.0
    while u >= mass > 0:
        u -= mass
        k += 1
        mass *= mean / k
    return count + k

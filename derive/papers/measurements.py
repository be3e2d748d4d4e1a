"""Numbers that a claim measures, with the bounds that they must keep."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from decimal import Decimal
from itertools import pairwise


@dataclass(frozen=True)
class Measurement:
    """A value that must lie between two bounds. A nan never does."""

    what: str
    value: float
    low: float
    high: float
    required: str
    #: The finest difference that matters. Documents round to it, so that they stay the same.
    resolution: float
    #: From random simulation: another machine may draw another value.
    statistical: bool = False

    @property
    def holds(self) -> bool:
        return self.low <= self.value <= self.high

    @property
    def shown(self) -> str:
        if self.statistical:
            return f"~ {self.value:.3g}"
        return rounded(self.value, self.resolution)


def rounded(value: float, resolution: float = 0.0, digits: int = 3) -> str:
    """The value to this resolution, or else to these digits, marked as a measured number.

    `derive regenerate --check` lets a number so marked differ by one in its last place.

    >>> rounded(0.12345), rounded(9.0717629, 1e-5), rounded(3e-16, 1e-11)
    ('≈ 0.123', '≈ 9.07176', '< 1e-11')
    """
    if not math.isfinite(value) or not (value or resolution):
        return f"{value:g}"
    unit = resolution or abs(value) / 10 ** (digits - 1)
    place = Decimal(1).scaleb(math.floor(math.log10(unit) + 1e-9))
    number = Decimal(round(Decimal(value) / place)) * place
    return f"≈ {number:g}" if number else f"< {place:g}"


def near(
    what: str,
    value: float,
    expected: float,
    *,
    rtol: float = 0.0,
    atol: float = 0.0,
    statistical: bool = False,
) -> Measurement:
    """The value must be within atol + rtol·|expected| of what is expected."""
    expected = float(expected)
    slack = atol + rtol * abs(expected)
    if not math.isfinite(expected + slack):
        return Measurement(what, float(value), math.inf, -math.inf, f"{expected:g}", 0.0)
    target = rounded(expected, slack / 10).removeprefix("≈ ") if expected else "0"
    # An expected value may be computed too, and so is marked as measured unless it is short.
    target = f"{expected:g}" if float(f"{expected:.4g}") == expected else f"≈ {target}"
    required = f"{target} ± {slack:.2g}"
    bounds = expected - slack, expected + slack
    return Measurement(what, float(value), *bounds, required, slack / 10, statistical)


def between(
    what: str, value: float, low: float, high: float, *, statistical: bool = False
) -> Measurement:
    """The value must lie from low to high."""
    required = f"{low:g} to {high:g}"
    return Measurement(what, float(value), low, high, required, (high - low) / 100, statistical)


def below(what: str, value: float, bound: float, *, statistical: bool = False) -> Measurement:
    """The value, an error or a p-value say, must not exceed the bound."""
    resolution = max(abs(bound), abs(min(float(value), 0))) / 100
    required = f"at most {bound:g}"
    return Measurement(what, float(value), -math.inf, bound, required, resolution, statistical)


def above(what: str, value: float, bound: float, *, statistical: bool = False) -> Measurement:
    """The value must be at least the bound."""
    required = f"at least {bound:g}"
    return Measurement(what, float(value), bound, math.inf, required, 0.0, statistical)


@dataclass(frozen=True)
class Convergence:
    """The declared order of an approximation: error(h) falls as h^order.

    `at` holds three or more values of the small `parameter`, largest first. `error` compares the
    lambdified result with a solver. The order is measured between the two smallest values.
    """

    what: str
    parameter: str
    at: Sequence[float]
    error: Callable[[float], float]
    order: float
    tolerance: float = 0.25

    def measure(self) -> tuple[list[float], Measurement]:
        """The errors, and the order that they show: nan unless each is less than the last."""
        if len(self.at) < 3 or not 0 < self.tolerance < self.order:
            raise ValueError("an order needs three points, and a tolerance that can fail")
        errors = [abs(float(self.error(h))) for h in self.at]
        order = math.nan
        if all(0 < later < earlier for earlier, later in pairwise(errors)):
            order = math.log(errors[-2] / errors[-1]) / math.log(self.at[-2] / self.at[-1])
        what = f"order in {self.parameter} of the {self.what}"
        return errors, near(what, order, self.order, atol=self.tolerance)

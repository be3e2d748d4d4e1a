"""The order at which a user asks for a series."""

from numbers import Integral
from typing import Any

from derive.models.errors import InputError


def checked_order(order: Any, lowest: int, highest: int) -> int:
    if (
        isinstance(order, bool)
        or not isinstance(order, Integral)
        or not lowest <= int(order) <= highest
    ):
        raise InputError(
            f"the order must be a whole number from {lowest} to {highest}, not {order!r}."
        )
    return int(order)

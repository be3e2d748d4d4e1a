"""The peak of an outbreak, however it was found."""

from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Peak:
    """When the prevalence is highest, and how high. Numbers, or arrays for arrays of outbreaks.

    The errors are the reference's estimates of its own relative errors; a formula has none, and
    `Outbreak.compare` measures them instead. `note` is a caution to read before using the numbers.
    """

    time: Any
    prevalence: Any
    time_error: Any = None
    prevalence_error: Any = None
    note: str | None = None

    def __repr__(self) -> str:
        known = (f"{name}={value!r}" for name, value in vars(self).items() if value is not None)
        return f"Peak({', '.join(known)})"

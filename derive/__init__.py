"""Re-derive published epidemic formulas step by step, and measure how wrong they get."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from derive.analysis.model import Model
    from derive.analysis.outbreak import Outbreak
    from derive.models import periods
    from derive.models.errors import InputError, NotApplicable
    from derive.proof import Derivation, StepError, check

__version__ = "0.1.0"
__all__ = [
    "Derivation",
    "InputError",
    "Model",
    "NotApplicable",
    "Outbreak",
    "StepError",
    "check",
    "periods",
]

# Names load on first use, so that `derive --help` does not wait for SymPy.
_HOMES = {
    "Derivation": "derive.proof",
    "InputError": "derive.models.errors",
    "Model": "derive.analysis.model",
    "NotApplicable": "derive.models.errors",
    "Outbreak": "derive.analysis.outbreak",
    "StepError": "derive.proof",
    "check": "derive.proof",
}


def __getattr__(name: str) -> Any:
    if name == "periods":
        return import_module("derive.models.periods")
    if name in _HOMES:
        return getattr(import_module(_HOMES[name]), name)
    raise AttributeError(f"module 'derive' has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)

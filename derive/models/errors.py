"""The error that bad input raises, and help in wording it."""

from collections.abc import Iterable
from difflib import get_close_matches
from importlib import import_module
from types import ModuleType


class InputError(ValueError):
    """Input that derive cannot use. The message names the cause and the cure."""


class NotApplicable(InputError):
    """The input is sound, but the result asked for does not apply to it. The message says why."""


class Withheld(NotApplicable):
    """A result was found, but its check refuted it. The fault is derive's, not the input's."""


def unknown(kind: str, name: str, valid: Iterable[str]) -> InputError:
    """The error for a name that is not among the valid ones.

    >>> print(unknown("period", "gama", ["fixed", "gamma"]))
    unknown period 'gama'. Did you mean 'gamma'? Choose from: fixed, gamma.
    """
    choices = list(valid)
    spelling = {choice.lower(): choice for choice in choices}
    nearest = get_close_matches(name.lower(), spelling, n=1, cutoff=0.5)
    hint = f" Did you mean {spelling[nearest[0]]!r}?" if nearest else ""
    listing = f" Choose from: {', '.join(choices)}." if 0 < len(choices) <= 30 else ""
    return InputError(f"unknown {kind} {name!r}.{hint}{listing}")


class MissingExtraError(ImportError):
    """An optional dependency is absent. The message gives the command that installs it."""


def import_extra(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return import_module(module)
    except ImportError as error:
        raise MissingExtraError(
            f"{purpose} needs the '{extra}' extra. Install it with: "
            f'pip install "derive-epi[{extra}]" (in a clone: pip install ".[{extra}]")'
        ) from error

"""Deriving each result once."""

import inspect
from collections.abc import Callable
from functools import cache, wraps
from typing import ParamSpec, TypeVar

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")


def once(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """`functools.cache`, save that a default is the same whether it is passed or left out.

    >>> fresh = once(lambda model="SIR": object())
    >>> fresh() is fresh("SIR") is fresh(model="SIR")
    True
    """
    signature, remembered = inspect.signature(function), cache(function)

    @wraps(function)
    def call(*arguments: _Arguments.args, **options: _Arguments.kwargs) -> _Result:
        bound = signature.bind(*arguments, **options)
        bound.apply_defaults()
        return remembered(*bound.args, **bound.kwargs)

    return call

"""Listing the claims must not wait for the solvers."""

from importlib import import_module
from typing import Any


def checks() -> Any:
    return import_module("derive.papers.extensions.checks")

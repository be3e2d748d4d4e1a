"""A flow, the unit of which models are made."""

from typing import NamedTuple

import sympy as sp


def arrow(source: sp.Symbol | None, target: sp.Symbol | None) -> str:
    """A flow's two ends as a model file writes them: `S -> I`."""
    return f"{source.name if source else ''} -> {target.name if target else ''}".strip()


class Flow(NamedTuple):
    """Movement from `source` to `target`, of `rate` people in unit time. None is the outside."""

    source: sp.Symbol | None
    target: sp.Symbol | None
    rate: sp.Expr

    @property
    def arrow(self) -> str:
        return arrow(self.source, self.target)

    def __repr__(self) -> str:
        return f"{self.arrow} : {self.rate}"

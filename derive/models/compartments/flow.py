"""A flow, the unit of which models are made."""

from typing import NamedTuple

import sympy as sp


class Flow(NamedTuple):
    """Movement from `source` to `target`, of `rate` people in unit time. None is the outside."""

    source: sp.Symbol | None
    target: sp.Symbol | None
    rate: sp.Expr

    @property
    def arrow(self) -> str:
        """The two ends as a model file writes them: `S -> I`."""
        return f"{self.source or ''} -> {self.target or ''}".strip()

    def __repr__(self) -> str:
        return f"{self.arrow} : {self.rate}"

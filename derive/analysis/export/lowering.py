"""From definitions to assignments and loops, which every language has."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import count
from typing import Any

import numpy as np
import sympy as sp
from scipy.special import expit
from sympy.core.function import AppliedUndef

from derive.analysis.export.recipe import Let, Root
from derive.models.chebyshev import Array
from derive.models.errors import NotApplicable
from derive.proof.expressions import outermost
from derive.proof.typesetting import one_line

# Halving the logarithm of a bracket from 1e-300 this often leaves no digit in doubt.
_HALVINGS = 64
_SMALLEST = sp.Float("1e-300")
_AGREEMENT = sp.Float("1e-6")


@dataclass(frozen=True)
class Loop:
    """Repeat the body; each time round, the symbols in `columns` take their next values."""

    times: int
    columns: Mapping[sp.Symbol, Array]
    body: "list[Let | Loop]"


def _tanh_sinh() -> tuple[Array, Array, Array, Array]:
    """Distances from both ends of [0, 1], weights, and the weights of every other point alone."""
    steps = np.arange(-240, 241)
    stretched = np.pi * np.sinh(steps / 64)
    near, far = expit(stretched), expit(-stretched)
    weights = np.pi * np.cosh(steps / 64) * near * far / 64
    return near, far, weights, 2 * weights * (steps % 2 == 0)


def _elementary(value: sp.Expr) -> sp.Expr:
    """Without the functions that some of the languages lack."""
    value = value.replace(sp.sech, lambda x: 1 / sp.cosh(x)).replace(
        sp.coth, lambda x: 1 / sp.tanh(x)
    )
    value = value.replace(sp.factorial, lambda x: sp.gamma(x + 1))
    return value.replace(sp.Heaviside, lambda *x: sp.Heaviside(*x).rewrite(sp.Piecewise))


class Lowering:
    """Writes the statements of one function, and names its working variables."""

    def __init__(self, tables: Mapping[Any, tuple[Array, Array]]) -> None:
        self.tables, self._numbers = tables, count(1)
        self.integrates = False

    def fresh(self, *names: str) -> list[sp.Symbol]:
        number = next(self._numbers)
        return [sp.Dummy(f"{name}{number}", real=True) for name in names]

    def definition(self, each: Let | Root) -> list[Let | Loop]:
        if isinstance(each, Let):
            before, value = self.expression(each.value)
            return [*before, Let(each.name, value)]
        low, high, miss = self.fresh("low", "high", "miss")
        halving = [
            Let(each.name, sp.Mul(sp.sqrt(low), sp.sqrt(high))),
            *self.definition(Let(miss, each.value)),
            Let(low, sp.Piecewise((each.name, miss < 0), (low, True))),
            Let(high, sp.Piecewise((high, miss < 0), (each.name, True))),
        ]
        return [Let(low, _SMALLEST), Let(high, each.high), Loop(_HALVINGS, {}, halving)]

    def expression(self, value: sp.Expr) -> tuple[list[Let | Loop], sp.Expr]:
        """The statements that must come first, and the value in terms of what they leave."""
        before: list[Let | Loop] = []
        for node in outermost(value, sp.Integral):
            (total,) = self.fresh("integral")
            before += self._integral(node, total)
            value = value.xreplace({node: total})
        if unknown := outermost(value, AppliedUndef | sp.Derivative | sp.Subs):
            raise NotApplicable(
                f"the formula integrates the unknown function {one_line(min(unknown, key=str))}, "
                "so it has no values. Export it as LaTeX, or export it for a particular period."
            )
        return before, _elementary(value)

    def _term(self, term: sp.Expr) -> tuple[list[Let | Loop], sp.Expr]:
        before, term = self.expression(term)
        shared, (term,) = sp.cse(term, (self.fresh("part")[0] for _ in count()))
        return [*before, *(Let(*pair) for pair in shared)], term

    def _integral(self, node: sp.Integral, total: sp.Symbol) -> list[Let | Loop]:
        *inner, limits = node.limits
        if len(limits) != 3:
            raise NotApplicable("the formula has an integral without limits. Export it as LaTeX.")
        variable, low, high = limits
        integrand = sp.Integral(node.function, *inner) if inner else node.function
        for density, table in self.tables.items():
            if integrand.has(density):
                age, weight = self.fresh("age", "weight")
                rest = integrand.xreplace({density(variable): 1}).xreplace({variable: age})
                body, term = self._term(rest)
                columns = dict(zip((age, weight), table, strict=True))
                add = Let(total, total + weight * term)
                return [Let(total, sp.S.Zero), Loop(len(table[0]), columns, [*body, add])]

        if low.is_infinite or high == -sp.oo:
            raise NotApplicable("the formula integrates from infinity. Export it as LaTeX.")
        self.integrates = True
        near, far, weight, other, check, point = self.fresh(
            "near", "far", "weight", "other", "check", "point"
        )
        if high == sp.oo:
            place, stretch = low + near / far, 1 / far**2
        else:
            stretch = high - low
            place = sp.Piecewise((low + stretch * near, near < far), (high - stretch * far, True))
        body, term = self._term(stretch * integrand.xreplace({variable: point}))
        (sample,) = self.fresh("sample")
        sums = [Let(total, total + weight * sample), Let(check, check + other * sample)]
        columns = dict(zip((near, far, weight, other), _RULE, strict=True))
        agreed = sp.Abs(total - check) <= _AGREEMENT * sp.Abs(total)
        return [
            Let(total, sp.S.Zero),
            Let(check, sp.S.Zero),
            Loop(len(_RULE[0]), columns, [Let(point, place), *body, Let(sample, term), *sums]),
            Let(total, sp.Piecewise((total, agreed), (sp.nan, True))),
        ]


_RULE = _tanh_sinh()

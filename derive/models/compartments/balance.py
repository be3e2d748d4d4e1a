"""From differential equations to flows: what one compartment loses, others gain.

Terms are multiplied out and grouped by kernel, the part that depends on the state. Within a
kernel, a compartment's loss is a budget from which the others' gains are paid. What is left of
the budget goes outside, and a gain that it cannot pay comes from outside.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import combinations, islice
from typing import NamedTuple

import numpy as np
import sympy as sp

from derive.models.compartments.arithmetic import substitute
from derive.models.compartments.flow import Flow
from derive.models.compartments.terms import (
    cancelled,
    fractions,
    is_loss,
    monomials,
    samples,
    split,
)
from derive.models.errors import InputError

Equations = Mapping[sp.Symbol, Sequence[sp.Expr]]
Pairs = list[tuple[sp.Expr, sp.Expr]]  # Coefficients with their kernels.
Row = dict[sp.Symbol, sp.Expr]
_ROUNDING = 1e-13
_MOST_SUBSETS = 1024


class _Gain(NamedTuple):
    target: sp.Symbol
    coefficient: sp.Expr


def flows_from_equations(equations: Equations, values: Mapping) -> tuple[list[Flow], list[str]]:
    """Flows that add up to the equations, each given as its list of terms, and notes on them."""
    values = {name: value.evalf(30) for name, value in values.items()}
    with np.errstate(all="ignore"):
        readings = [_Ledger(equations, values, keep_room=True)]
        if readings[0].kept_room:
            readings.append(_Ledger(equations, values, keep_room=False))
    best = min(readings, key=lambda reading: sum(None in flow[:2] for flow in reading.flows))
    return best.flows, best.notes


class _Ledger:
    """One pairing of the losses with the gains."""

    def __init__(self, equations: Equations, values: Mapping, keep_room: bool) -> None:
        self.states, self.values = equations.keys(), values
        self.notes: list[str] = []
        self.entries: dict[tuple, list[sp.Expr]] = defaultdict(list)
        self.kept_room = False
        # Each term as its author wrote it, by its multiplied-out form.
        written: dict[sp.Expr, sp.Expr] = {}
        parts: list[tuple[sp.Symbol, Pairs]] = []
        for state, terms in equations.items():
            for term in terms:
                expanded = monomials(term, self.states, keep_room)
                self.kept_room |= expanded != monomials(term, self.states)
                written.setdefault(sp.Add(*expanded), term)
                written.setdefault(-sp.Add(*expanded), -term)
                pairs = [split(each, self.states) for each in expanded]
                parts.append((state, cancelled(pairs, self.states)))
        net = self._by_kernel(parts)
        self.active = sp.Tuple(*(k for _, pairs in parts for _, k in pairs)).free_symbols
        self.fractions = fractions((c for row in net.values() for c in row.values()), values)
        self.unprompted: list[tuple[sp.Symbol, sp.Expr, sp.Expr]] = []
        for kernel, row in net.items():
            self._settle(kernel, row)
        for source, loss, kernel in self.unprompted:
            # In S′ = μ·(N − q·I) nobody leaves S: fewer are born into it.
            if (None, source, False) in self.entries:
                self._enter(None, source, -loss, kernel)
            else:
                self._enter(source, None, loss, kernel)

        order = {state: place for place, state in enumerate([*self.states, None])}
        self.flows = []
        for key in sorted(self.entries, key=lambda key: (order[key[0]], order[key[1]], key[2])):
            if (rate := sp.Add(*self.entries[key])) != 0:
                self.flows.append(Flow(key[0], key[1], written.get(rate) or sp.factor_terms(rate)))

    def _by_kernel(self, parts: list[tuple[sp.Symbol, Pairs]]) -> dict[sp.Expr, Row]:
        """Each kernel's coefficient in each equation.

        Births are entered at once, lest they cancel deaths: μ·(S + I + R) in S′, or q·μ·I in I′.
        """
        gainers = {(state, k) for state, pairs in parts for c, k in pairs if not is_loss(c)}
        # But p·γ·I in I′ is no birth if R′ has γ·I − p·γ·I: it only lessens a loss.
        lessened = {
            (-c, k)
            for state, pairs in parts
            for c, k in pairs
            if k != state and (state, k) in gainers and not self._is_birth(state, pairs)
        }
        table: dict[sp.Expr, dict[sp.Symbol, list[sp.Expr]]] = {}
        for state, pairs in parts:
            birth = self._is_birth(state, pairs) and not lessened.issuperset(pairs)
            for coefficient, kernel in pairs:
                if birth:
                    self._enter(None, state, coefficient, kernel)
                else:
                    table.setdefault(kernel, {}).setdefault(state, []).append(coefficient)
        return {k: {x: sp.Add(*c) for x, c in row.items()} for k, row in table.items()}

    def _is_birth(self, state: sp.Symbol, pairs: Pairs) -> bool:
        """Whether the term is a gain, linear in the compartments and in the gainer among them."""
        kernels = {kernel for _, kernel in pairs}
        if kernels == {state}:
            return not any(is_loss(coefficient) for coefficient, _ in pairs)
        gained = {kernel for coefficient, kernel in pairs if not is_loss(coefficient)}
        return state in kernels and kernels == gained and kernels <= self.states

    def _enter(self, source: object, target: object, coefficient: sp.Expr, kernel: sp.Expr) -> None:
        key = source, target, not kernel.is_Atom
        self.entries[key] += [each * kernel for each in sp.Add.make_args(coefficient)]

    def _settle(self, kernel: sp.Expr, row: Row) -> None:
        budgets, gains = {}, []
        for state, coefficient in row.items():
            loss, parts = self._loss_and_gains(coefficient)
            gains += [_Gain(state, part) for part in parts if part != 0]
            if loss != 0:
                budgets[state] = loss
        # People leave a compartment at a rate that depends on it, so those sources pay first.
        for source in sorted(budgets, key=lambda state: not kernel.has(state)):
            budget = budgets[source]
            for gain in self._paid(budget, [gain for gain in gains if gain.target != source]):
                gains.remove(gain)
                self._enter(source, gain.target, gain.coefficient, kernel)
                budget -= gain.coefficient
            for gain in [gain for gain in gains if gain.target != source]:
                if self._is_share(gain, budget):
                    gains.remove(gain)
                    self._enter(source, gain.target, gain.coefficient, kernel)
                    budget -= gain.coefficient
                    self.notes.append(
                        f"The term {gain.coefficient * kernel} of {gain.target}' was taken to be "
                        f"a share of those who leave {source}. If it is not, write flows."
                    )
            if kernel.has(source):
                self._enter(source, None, _tidy(budget), kernel)
            else:
                self.unprompted.append((source, _tidy(budget), kernel))
        for gain in gains:
            self._enter(None, gain.target, gain.coefficient, kernel)
            # A factor such as N − I stands for a compartment without an equation: no loss is due.
            implied = any(factor.is_Add for factor in sp.Mul.make_args(kernel))
            contact = len(kernel.free_symbols & self.states) > 1 and not implied
            if contact and gain.target in self.active:
                self.notes.append(
                    f"The term {gain.coefficient * kernel} of {gain.target}' matches no loss in "
                    "another equation, and was taken to come from outside. Check for a slip."
                )

    def _loss_and_gains(self, coefficient: sp.Expr) -> tuple[sp.Expr, list[sp.Expr]]:
        """(1 − p)·σ is one gain, and −(1 − p)·σ one loss, but b − d is a gain and a loss."""
        parts = sp.Add.make_args(coefficient)
        losses = -sp.Add(*filter(is_loss, parts))
        gains = [part for part in parts if not is_loss(part)]
        if losses == 0:
            return losses, gains
        if self._covers(sp.Add(*gains), losses):
            return sp.S.Zero, [coefficient]
        apart = [gain for gain in gains if not self._covers(losses, gain)]
        return sp.Add(*apart) - coefficient, apart

    def _covers(self, budget: sp.Expr, cost: sp.Expr, small: frozenset | None = None) -> bool:
        have, need = (samples(each, small or self.fractions) for each in (budget, cost))
        return bool(np.all(need <= have + _ROUNDING * abs(have)))

    def _paid(self, budget: sp.Expr, gains: list[_Gain]) -> Sequence[_Gain]:
        """The gains that the budget pays: all of it if possible, and tallies of cases last."""
        gains = [gain for gain in gains if self._covers(budget, gain.coefficient)]
        have = samples(budget, self.fractions)
        costs = np.array([samples(gain.coefficient, self.fractions) / have for gain in gains])

        def ranked() -> Iterator[tuple[tuple, tuple[int, ...]]]:
            sizes = range(len(gains), 0, -1)
            subsets = (each for size in sizes for each in combinations(range(len(gains)), size))
            singles = ((k,) for k in range(len(gains)))
            for subset in (*islice(subsets, _MOST_SUBSETS), *singles):
                left = 1 - costs[list(subset)].sum(axis=0)
                if left.min() > -_ROUNDING:
                    active = sum(gains[k].target in self.active for k in subset)
                    yield (left.max() < _ROUNDING, active, len(subset)), subset

        _, best = max(ranked(), key=lambda each: each[0], default=((), ()))
        return [gains[k] for k in best]

    def _is_share(self, gain: _Gain, budget: sp.Expr) -> bool:
        """Whether the gain is to the budget as p·σ is to σ, with p not known to exceed 1."""
        own, shared = gain.coefficient.free_symbols, budget.free_symbols
        if gain.target not in self.active or own.isdisjoint(shared):
            return False
        # A value that makes this undefined is reported when the model is made.
        with suppress(InputError):
            if substitute(budget - gain.coefficient, self.values).is_negative:
                return False
        shares = {name for name in own - shared if self.values.get(name, 0) <= 1}
        return self._covers(budget, gain.coefficient, self.fractions | shares)


def _tidy(remainder: sp.Expr) -> sp.Expr:
    """Cancel what multiplying out cannot, as in γ − γ·a/(a + b) − γ·b/(a + b)."""
    powers = remainder.atoms(sp.Pow)
    modest = all(power.exp.is_Integer and abs(power.exp) <= 2 for power in powers)
    if modest and any(power.base.is_Add for power in powers) and sp.count_ops(remainder) < 60:
        return min(remainder, sp.cancel(remainder), key=sp.count_ops)
    return remainder

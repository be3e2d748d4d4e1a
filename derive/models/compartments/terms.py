"""Terms of differential equations, multiplied out so that two ways of writing one look alike."""

import random
from collections.abc import Collection, Iterable, Mapping
from functools import lru_cache
from itertools import permutations, product
from math import prod

import numpy as np
import sympy as sp
from numpy.typing import NDArray

_POINTS = 256


def monomials(
    expression: sp.Expr, states: Collection[sp.Symbol], keep_room: bool = False
) -> list[sp.Expr]:
    """Products that add up to the expression. One too large to multiply out is left whole.

    `keep_room` also leaves whole a factor such as N − I − R in I·(N − I − R).
    """
    if expression.is_Add:
        return [m for term in expression.args for m in monomials(term, states, keep_room)]
    factors = sp.Mul.make_args(expression)
    varying = sum(not factor.free_symbols.isdisjoint(states) for factor in factors)
    choices = []
    for factor in factors:
        base, power = factor.as_base_exp()
        if not base.is_Add or (keep_room and varying > 1 and _is_room(base, states)):
            choices.append([factor])
        elif power.is_Integer and 0 < power <= 6:
            choices += [monomials(base, states, keep_room)] * int(power)
        elif power.is_Integer:
            common = sp.Mul.make_args(sp.factor_terms(base))
            choices.append([sp.Mul(*(each**power for each in common))])
        else:
            choices.append([factor])
    if prod(map(len, choices)) > max(200, 8 * max(map(len, choices))):
        return [expression]
    return [sp.Mul(*chosen) for chosen in product(*choices)]


def _is_room(total: sp.Expr, states: Collection[sp.Symbol]) -> bool:
    """Whether this is a constant less some compartments."""
    taken = {
        (not term.free_symbols.isdisjoint(states), is_loss(term))
        for term in monomials(total, states)
    }
    return taken == {(False, False), (True, True)}


def is_loss(monomial: sp.Expr) -> bool:
    return bool(monomial.as_coeff_Mul()[0] < 0)


def split(monomial: sp.Expr, states: Collection[sp.Symbol]) -> tuple[sp.Expr, sp.Expr]:
    """The coefficient, and the kernel: the factors that depend on the state."""
    factors = sp.Mul.make_args(monomial)
    kernel = [factor for factor in factors if not factor.free_symbols.isdisjoint(states)]
    return sp.Mul(*(factor for factor in factors if factor not in kernel)), sp.Mul(*kernel)


def cancelled(
    pairs: list[tuple[sp.Expr, sp.Expr]], states: Collection[sp.Symbol]
) -> list[tuple[sp.Expr, sp.Expr]]:
    """Coefficients and kernels, with γ·I·(S + I)/(S + I), multiplied out, put back to γ·I."""
    groups: dict[tuple[sp.Expr, sp.Expr], list[tuple[sp.Expr, sp.Expr]]] = {}
    for coefficient, kernel in pairs:
        key = coefficient.as_coeff_Mul()[1], sp.denom(kernel)
        groups.setdefault(key, []).append((coefficient, kernel))
    found = []
    for (common, below), group in groups.items():
        parts = sp.Add.make_args(below)
        if len(group) >= len(parts) > 1 and all(part in states for part in parts):
            above = [c.as_coeff_Mul()[0] * sp.numer(kernel) for c, kernel in group]
            # Were it a multiple of the sum, a·(S + I), these would be the terms of a·S.
            quotient = [each / parts[0] for each in above]
            quotient = [q for q in quotient if all(q * part in above for part in parts)]
            if sp.Add(*(q * part for q in quotient for part in parts)) == sp.Add(*above):
                group = [split(common * q, states) for q in quotient]
        found += group
    return found


def fractions(coefficients: Iterable[sp.Expr], values: Mapping) -> frozenset[sp.Expr]:
    """The quantities that stand as p does in σ − p·σ, and so lie between 0 and 1."""
    found = set()
    for total in sp.Tuple(*coefficients).atoms(sp.Add):
        for whole, part in permutations(total.args[:30], 2):
            if is_loss(whole) != is_loss(part):
                factors = sp.Mul.make_args((part / whole).as_coeff_Mul()[1])
                if not any(factor.as_base_exp()[1].is_negative for factor in factors):
                    found.update(factors)
    return frozenset(each for each in found if not (each in values and values[each] > 1))


@lru_cache(maxsize=2**12)
def samples(coefficient: sp.Expr, small: frozenset[sp.Expr]) -> NDArray[np.float64]:
    """The coefficient at fixed, scattered values of the parameters; those in `small` below 1/20.

    A difference that is nowhere negative among them can be taken for a rate. This chooses only
    how terms are paired: the flows add up to the equations exactly, whatever it says.
    """
    if coefficient.is_number:
        return np.full(_POINTS, float(coefficient))
    if coefficient.is_Add or coefficient.is_Mul:
        parts = [samples(each, small) for each in coefficient.args]
        return np.sum(parts, axis=0) if coefficient.is_Add else np.prod(parts, axis=0)
    if coefficient.is_Pow and coefficient.exp.is_Integer:
        return samples(coefficient.base, small) ** int(coefficient.exp)
    generator = np.random.default_rng(random.Random(str(coefficient)).getrandbits(64))
    return 10 ** generator.uniform(-4, -1.3 if coefficient in small else 4, _POINTS)

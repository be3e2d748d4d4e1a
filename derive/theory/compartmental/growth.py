"""The early growth rate of any model."""

import numpy as np
import sympy as sp

from derive.models.errors import NotApplicable
from derive.proof import Step, TimeLimitExceeded, time_limit
from derive.proof.expressions import is_long
from derive.theory.compartmental.finding import PATIENCE, Finding
from derive.theory.compartmental.graphs import loops
from derive.theory.compartmental.linearisation import Linearisation
from derive.theory.compartmental.numbers import numeric_matrix, perron
from derive.theory.compartmental.radius import rightmost
from derive.theory.compartmental.rates import fresh, tidy


def spreading(linear: Linearisation) -> list[list[int]]:
    """The blocks of F − V within which cases cause cases. The other blocks only decay."""
    blocks = loops(linear.F - linear.V)
    found = [block for block in blocks if linear.F.extract(block, block).todok()]
    if not found:
        raise NotApplicable("to first order no case leads to another, so nothing grows.")
    return found


def growth_rate(linear: Linearisation) -> Finding:
    """The rightmost eigenvalue of F − V, by way of the Euler–Lotka equation."""
    setting, blocks = linear.setting, spreading(linear)
    r = fresh("r", setting.model, real=True)
    d, matrices = linear.start("Growth rate")
    try:
        with time_limit(PATIENCE):
            law = _euler_lotka(d, linear, r, matrices)
    except TimeLimitExceeded:
        F, V = (step.lhs for step in matrices)
        pencil = sp.Determinant(F - V - r * sp.Identity(F.rows))
        why = "The growth rate is the largest real root."
        law = d.cite(0, pencil, why, matrices, by="the Perron–Frobenius theorem", name="equation")
    parts = [(linear.F - linear.V).extract(block, block) for block in blocks]
    residuals = []
    shared = parts[0].rows > 2 and law.lhs == 1 and len(set(linear.V.diagonal())) <= 2
    if shared and (companion := _companion(law.rhs, r)):
        parts = companion
        ratio = (1 - law.rhs) / (parts[0] - r * sp.eye(parts[0].rows)).det()
        residuals.append(sp.numer(sp.cancel(ratio)).diff(r))  # No root is lost.
    roots = [rightmost(part) for part in parts]
    if all(root is not None for root in roots):
        d.formula = sp.Max(*roots, evaluate=False) if len(roots) > 1 else roots[0]
        plain = [sp.Matrix(part.rows, part.rows, lambda *_: sp.Dummy(real=True)) for part in parts]
        residuals += [(each - rightmost(each) * sp.eye(each.rows)).det().expand() for each in plain]
        why = "Its largest real root, which is the rightmost eigenvalue of F − V."
        d.conclude(r, d.formula, why, [law], since=[(each, 0) for each in residuals])
        d.value = setting.value(d.formula)
    else:
        numbers = [numeric_matrix(part, setting.values) for part in parts]
        if all(each is not None for each in numbers):
            d.value = max(perron(each)[0] for each in numbers if each is not None)
    d.record("growth rate", d.value)
    if d.value:
        d.record("doubling time" if d.value > 0 else "halving time", np.log(2) / abs(d.value))
    return d


def _companion(K: sp.Expr, r: sp.Symbol) -> list[sp.Matrix]:
    """A matrix with the roots of K(r) = 1, if shared rates bring that down to a quadratic."""
    if is_long(K, 300) or any(power.exp < -2 for power in K.atoms(sp.Pow) if power.base.has(r)):
        return []
    lead, *rest = sp.Poly(sp.numer(sp.cancel(1 - K)), r).all_coeffs()
    row = [tidy(-each / lead) for each in rest]
    return [sp.Matrix([row, [1, 0]] if len(row) == 2 else [row])] if len(row) <= 2 else []


def _euler_lotka(d: Finding, linear: Linearisation, r: sp.Symbol, matrices: list[Step]) -> Step:
    T = linear.transfer(r)
    K = linear.spelled_out(linear.B * T)
    why = (
        "Put x ∝ exp(rt) in x′ = (F − V)x: cases discounted at the rate r just replace "
        "themselves. The growth rate is the largest real root."
    )
    if K.rows == 1:
        sides = 1, K[0]
    elif K.rows == 2:
        sides = 0, (1 - K[0, 0]) * (1 - K[1, 1]) - K[0, 1] * K[1, 0]
    else:
        sides = 0, sp.Determinant(sp.ImmutableMatrix(sp.eye(K.rows) - K))
    return d.conclude(*sides, why, matrices, since=linear.certificate(T, r), name="equation")

"""How much each parameter moves R0."""

import numpy as np
import sympy as sp

from derive.models.errors import NotApplicable
from derive.proof.expressions import is_long
from derive.theory.compartmental.finding import Finding, named
from derive.theory.compartmental.linearisation import Linearisation
from derive.theory.compartmental.numbers import numeric_matrix, perron
from derive.theory.compartmental.rates import along, fresh, tidy


def sensitivity(linear: Linearisation, reproduction: Finding) -> Finding:
    """The elasticity (p/R0)·∂R0/∂p for each parameter p."""
    setting, formula = linear.setting, reproduction.formula
    if setting.rest.kind == "implicit":
        raise NotApplicable("the disease-free state has no closed form to differentiate.")
    if formula == 0 or reproduction.value == 0:
        raise NotApplicable("R0 is zero, so it has no relative change.")
    d = Finding("Sensitivity of R0")
    used = (
        linear.F.free_symbols | linear.V.free_symbols if formula is None else formula.free_symbols
    )
    parameters = [name for name in setting.model.parameters if name in used]
    if not parameters:
        raise NotApplicable("R0 depends on no parameter. Give the numbers in the rates names.")
    R0 = fresh("R0", setting.model, nonnegative=True)
    if formula is None or is_long(formula, 4000 // (len(parameters) // 10 + 1)):
        return _by_eigenvectors(d, linear, parameters)
    if isinstance(formula, sp.Max):
        sizes = [setting.value(each) for each in formula.args]
        if None in sizes or sizes.count(reproduction.value) > 1:
            raise NotApplicable(
                "R0 is a maximum, whose slope is that of its largest term. "
                "Give values at which one term is the largest."
            )
        formula = formula.args[sizes.index(reproduction.value)]
        d.notes.append("R0 is a maximum: these are the indices of its largest term.")
    start = d.given(sp.Eq(R0, formula, evaluate=False), "The basic reproduction number.")
    indices = []
    for name in parameters:
        indices.append(index := _elasticity(formula, name))
        d.record(name.name, setting.value(index))
    symbols = sp.ImmutableMatrix(
        [fresh(f"e_{name}", setting.model, real=True) for name in parameters]
    )
    d.formula = sp.ImmutableMatrix(indices)
    why = "A change of 1% in p changes R0 by e = (p/R0)·∂R0/∂p per cent."
    slopes = [along(formula, {name: name}) / formula for name in parameters]
    since = zip(indices, slopes, strict=True)
    d.conclude(symbols, d.formula, why, [start], since=since, rule="differentiate")
    return d


def _elasticity(formula: sp.Expr, name: sp.Symbol) -> sp.Expr:
    if formula.is_Pow and not formula.exp.has(name):
        return formula.exp * _elasticity(formula.base, name)
    if formula.is_Mul:
        return tidy(sp.Add(*(_elasticity(factor, name) for factor in formula.args)))
    index = name * formula.diff(name) / formula
    return index if is_long(index, 120) else tidy(index)


def _by_eigenvectors(d: Finding, linear: Linearisation, parameters: list[sp.Symbol]) -> Finding:
    """Where R0 has no short formula: differentiate F·w = R0·V·w, and apply the left vector."""
    size, values = linear.F.rows, linear.setting.values
    u, w = named("u", sp.zeros(1, size))[0], named("w", sp.zeros(size, 1))[0]
    F, F_p, V_p = (named(name, linear.F)[0] for name in ("F", "F_p", "V_p"))
    e, p, R0 = sp.symbols("e p R0")
    d.cite(
        sp.MatMul(e, u, F, w),
        sp.MatMul(p, u, F_p - R0 * V_p, w),
        "The index e of a parameter p, from the left and right null vectors u and w of F − R0·V. "
        "The subscript p marks a derivative.",
        by="the perturbation of a simple eigenvalue",
    )
    new, moves = (numeric_matrix(matrix, values) for matrix in (linear.F, linear.V))
    if new is None or moves is None:
        return d
    inverse = np.linalg.inv(moves)
    root, left, right = perron(new @ inverse)
    for name in parameters:
        dF, dV = (numeric_matrix(_response(m, name), values) for m in (linear.F, linear.V))
        if dF is not None and dV is not None:
            change = left @ (dF - root * dV) @ inverse @ right
            d.record(name.name, float(change / (root * left @ right)))
    return d


def _response(matrix: sp.Matrix, name: sp.Symbol) -> sp.Matrix:
    entries = {
        at: name * entry.diff(name) for at, entry in matrix.todok().items() if entry.has(name)
    }
    return sp.SparseMatrix(*matrix.shape, entries)

"""The early growth rate of any model, and the distribution of its generation time."""

import numpy as np
import sympy as sp

from derive.models.errors import NotApplicable
from derive.proof import Step, TimeLimitExceeded, time_limit
from derive.theory.compartmental.finding import PATIENCE, Finding
from derive.theory.compartmental.graphs import loops
from derive.theory.compartmental.linearisation import Linearisation
from derive.theory.compartmental.numbers import number, numeric_matrix, perron
from derive.theory.compartmental.radius import rightmost
from derive.theory.compartmental.rates import factored, fresh, is_long, listing, tidy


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
        law = d.conclude(0, pencil, why, matrices, since=(), rule="eigenvalue", name="equation")
    parts = [(linear.F - linear.V).extract(block, block) for block in blocks]
    roots = [rightmost(part) for part in parts]
    if all(root is not None for root in roots):
        d.formula = sp.Max(*roots, evaluate=False) if len(roots) > 1 else roots[0]
        plain = [sp.Matrix(part.rows, part.rows, lambda *_: sp.Dummy(real=True)) for part in parts]
        residuals = [(each - rightmost(each) * sp.eye(each.rows)).det().expand() for each in plain]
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


def generation_time(linear: Linearisation) -> Finding:
    """The time from a case's infection to that of a case which it causes."""
    spreading(linear)
    try:
        with time_limit(2 * PATIENCE):
            return _generation_time(linear)
    except TimeLimitExceeded:
        raise NotApplicable("the inverse of V is too large to write out.") from None


def _generation_time(linear: Linearisation) -> Finding:
    setting, model = linear.setting, linear.setting.model
    d, matrices = linear.start("Generation time")
    s = fresh("s", model, nonnegative=True)
    T = linear.transfer(s)
    K = linear.B * T
    shares, numbers = _shares(d, linear, K.xreplace({s: 0}))
    kernel = sp.Add(*(p * K[ij] / K[ij].xreplace({s: 0}) for ij, p in shares.items()))
    values = {**setting.values, **numbers}

    def spelled(expression: sp.Expr) -> sp.Expr:
        return tidy(linear.spelled_out(tidy(expression)))

    transform = d.conclude(
        sp.Function("G")(s),
        spelled(kernel),
        "The Laplace transform of its density: the cases caused at each age of infection, "
        "discounted at the rate s, as a share of all.",
        matrices,
        since=linear.certificate(T, s),
        name="transform",
    )
    _density(d, linear, kernel, s, transform)
    slope = kernel.diff(s)
    first, second = slope.xreplace({s: 0}), slope.diff(s).xreplace({s: 0})
    for name, symbol, formula, why in (
        ("variance", "v_g", spelled(second - first**2), "Its variance is G″(0) − G′(0)²."),
        ("mean", "T_g", spelled(-first), "Its mean is −G′(0)."),
    ):
        symbol = fresh(symbol, model)
        d.conclude(symbol, formula, why, [transform], since=(), rule="differentiate", name=name)
        d.formula, d.value = formula, number(formula, values)
        d.record(name, d.value)
    return d


def _shares(
    d: Finding, linear: Linearisation, K: sp.Matrix
) -> tuple[dict[tuple[int, int], sp.Expr], dict[sp.Symbol, sp.Expr]]:
    """The share of each entry of K in a long chain of infection, and the values of those shares."""
    blocks, setting = loops(K), linear.setting
    numbers = numeric_matrix(linear.spelled_out(K), setting.values) if K.rows > 1 else None
    block = blocks[0]
    if numbers is not None:
        block = max(blocks, key=lambda each: perron(numbers[np.ix_(each, each)])[0])
    if len(blocks) > 1:
        which = "the first" if numbers is None else "that with the largest R0"
        kinds = listing(linear.kinds[i] for i in block)
        d.notes.append(f"Each strain has its own generation time. This is {which}: {kinds}.")
    links = [(i, j) for i, j in K.todok() if i in block and j in block]
    if len(links) == len(block):  # One cycle: its links take turns.
        return dict.fromkeys(links, sp.Rational(1, len(links))), {}
    shares = {(i, j): fresh(f"p_{i + 1}_{j + 1}", setting.model) for i, j in links}
    d.notes.append(
        f"p_i_j is the share of the links from kind j to kind i ({listing(linear.kinds)}) in a long "
        "chain of infection: u_i·K_ij·w_j/(R0·u·w), with u and w the eigenvectors of K."
    )
    values = {}
    if numbers is not None:
        root, left, right = perron(numbers[np.ix_(block, block)])
        for (i, j), share in shares.items() if root > 0 else ():
            size = left[block.index(i)] * numbers[i, j] * right[block.index(j)]
            values[share] = sp.Rational(size / (root * left @ right))
            d.record(share.name, float(values[share]))
    return shares, values


def _density(
    d: Finding, linear: Linearisation, kernel: sp.Expr, s: sp.Symbol, transform: Step
) -> None:
    """Invert the transform by partial fractions, if its poles are the rates of leaving."""
    rates = list(dict.fromkeys(linear.leaving.diagonal()))
    bases = {p.base for p in kernel.atoms(sp.Pow) if p.exp.is_negative and p.base.has(s)}
    rates = [rate for rate in rates if s + rate in bases]
    sizes = [linear.setting.value(linear.spelled_out(rate)) for rate in rates]
    if len(rates) != len(bases) or len(rates) > 3 or is_long(kernel, 120):
        return
    age = fresh("a", linear.setting.model)
    density, fractions = sp.S.Zero, sp.S.Zero
    for rate in rates:
        order = linear.leaving.diagonal().values().count(rate)
        regular = sp.factor(kernel * (s + rate) ** order)
        for k in range(order):
            weight = factored(regular.diff(s, k).xreplace({s: -rate}) / sp.factorial(k))
            fractions += weight / (s + rate) ** (order - k)
            shape = age ** (order - k - 1) / sp.factorial(order - k - 1) * sp.exp(-rate * age)
            density += weight * shape
    d.conclude(
        sp.Function("g")(age),
        density,
        "Its density, by partial fractions.",
        [transform],
        since=[(fractions, kernel)],
        rule="invert",
        name="density",
    )
    if None not in sizes and len(set(sizes)) < len(sizes):
        d.notes.append("Two rates of leaving are equal at these values: take the density's limit.")

"""The time from a case's infection to that of a case which it causes."""

import numpy as np
import sympy as sp

from derive.proof import Step
from derive.proof.expressions import is_long
from derive.theory.compartmental.finding import Finding
from derive.theory.compartmental.graphs import loops
from derive.theory.compartmental.growth import spreading
from derive.theory.compartmental.linearisation import Linearisation
from derive.theory.compartmental.numbers import number, numeric_matrix, perron
from derive.theory.compartmental.rates import factored, fresh, listing, tidy
from derive.theory.compartmental.routes import MOST_ROUTES


def generation_time(linear: Linearisation) -> Finding:
    """A mixture over the routes of transmission, along each of which the stays add up."""
    spreading(linear)
    model = linear.setting.model
    d, matrices = linear.start("Generation time")
    s = fresh("s", model, nonnegative=True)
    T = linear.transfer(s)
    K = linear.B * T
    links, numbers = _shares(d, linear, K.xreplace({s: 0}))
    since = linear.certificate(T, s)
    weights, shapes, names = {}, {}, {}
    for (i, j), share in links.items():
        routes = linear.routes(j, i, s)
        since.append((sp.Add(*routes.values()), K[i, j]))
        total = sp.Add(*routes.values()).xreplace({s: 0})
        if len(routes) > MOST_ROUTES:
            name = fresh(f"K_{i + 1}_{j + 1}", model)
            d.define(name, total, "The cases over all these routes.")
            names[name], total = total, name
        for label, cases in routes.items():
            key = label if len(links) == 1 else f"{label} ⇒ {linear.kinds[i]}"
            weights[key] = share * cases.xreplace({s: 0}) / total if len(routes) > 1 else share
            shapes[key] = cases / cases.xreplace({s: 0})
    for count, (key, weight) in enumerate(weights.items(), 1):
        if not weight.is_Atom and len(weights) <= MOST_ROUTES:
            weights[key] = fresh(f"w_{count}", model)
            names[weights[key]] = tidy(weight)
            d.define(weights[key], names[weights[key]], f"The share of the route {key}.")
    kernel = sp.Add(*(weights[key] * shape for key, shape in shapes.items()))
    why = "The Laplace transform of its density: each stay at the rate k gives a factor k/(k + s)."
    transform = d.conclude(
        sp.Function("G")(s), kernel, why, matrices, since=since, name="transform"
    )
    _density(d, linear, kernel, s, transform)
    first, second, slopes, bends = [], [], [], []
    for key, shape in shapes.items():
        # The cumulants of a product are sums, and these stay short.
        slope = sp.Add(*(factor.diff(s) / factor for factor in sp.Mul.make_args(shape)))
        mean, variance = (each.xreplace({s: 0}) for each in (-slope, slope.diff(s)))
        first.append(weights[key] * mean)
        second.append(weights[key] * (variance + mean**2))
        slopes.append(weights[key] * shape.diff(s).xreplace({s: 0}))
        bends.append(weights[key] * shape.diff(s).diff(s).xreplace({s: 0}))
    mean, values = sp.Add(*first), {**linear.setting.values, **numbers}
    for table in (linear.names, names):
        values |= {name: meaning.xreplace(values) for name, meaning in table.items()}
    # Route by route, which spares the proof a common denominator.
    since = [*zip(first, (-each for each in slopes), strict=True), *zip(second, bends, strict=True)]
    for name, symbol, formula, why in (
        ("variance", "v_g", sp.Add(*second) - mean**2, "Its variance is G″(0) − G′(0)²."),
        ("mean", "T_g", mean, "Its mean is −G′(0)."),
    ):
        sides = fresh(symbol, model), formula if names else tidy(formula)
        since.append((sides[1], formula))
        step = d.conclude(*sides, why, [transform], since=since, rule="differentiate", name=name)
        d.value = number(formula, values)
        d.record(name, d.value)
    d.formula = linear.spelled_out(_collected(step.rhs, names))
    if d.formula != step.rhs:
        since = [(d.formula, linear.spelled_out(step.rhs.xreplace(names)))]
        d.conclude(
            step.lhs, d.formula, "In the parameters.", [step], since=since, rule="substitute"
        )
    return d


def _collected(mean: sp.Expr, names: dict[sp.Symbol, sp.Expr]) -> sp.Expr:
    if not is_long(mean, 400):
        return tidy(mean.xreplace(names))
    # Many routes share one long denominator, which is best written once.
    return sp.collect(mean, [1 / name for name in names]).xreplace(names)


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
        f"p_i_j is the share of the links from kind j to kind i ({listing(linear.kinds)}) in a "
        "long chain of infection: u_i·K_ij·w_j/(R0·u·w), with u and w the eigenvectors of K."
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
    if len(rates) != len(bases) or len(rates) > 3 or is_long(kernel, 80):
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

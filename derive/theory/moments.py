"""Equations for the means and covariances of any model whose flows are random events."""

from functools import cache
from itertools import combinations_with_replacement, compress, product
from math import prod

import sympy as sp

from derive.models.compartments import CompartmentModel
from derive.models.errors import NotApplicable, unknown
from derive.proof import Derivation
from derive.theory.compartmental.finding import Finding

# The degree in the deviations from the mean to which each closure keeps the rates.
DEGREES = {"linear": 1, "normal": 3}
MOST_COMPARTMENTS = 24

Indices = tuple[int, ...]


def mean(model: CompartmentModel, name: object) -> sp.Expr:
    """The mean of a compartment, as it stands in the equations."""
    return sp.Function(f"m_{model.symbol(str(name))}", positive=True)(model.time)


def covariance(model: CompartmentModel, first: object, second: object) -> sp.Expr:
    """The covariance of two compartments, as it stands in the equations."""
    a, b = sorted((model.symbol(str(x)) for x in (first, second)), key=model.compartments.index)
    return sp.Function(f"C_{a},{b}", real=True)(model.time)


@cache
def moment_equations(model: CompartmentModel, closure: str = "normal") -> Derivation:
    """A step for each mean, named as its compartment, and one for each covariance, such as "S,I".

    A flow at the rate a(x) moves one individual, by the jump ν. So any φ(x) changes on average at
    the rate Σ E[a(x)·(φ(x + ν) − φ(x))], which brings in moments of higher order. The "normal"
    closure takes those from a multivariate normal law. The "linear" one, the linear-noise
    approximation, keeps each rate to first order about the mean.

    >>> from derive.models.compartments import CompartmentModel
    >>> queue = CompartmentModel([(None, "X", "b"), ("X", None, "d*X")])
    >>> moment_equations(queue)["X,X"].rhs
    b - 2*d*C_X,X(t) + d*m_X(t)
    """
    if closure not in DEGREES:
        raise unknown("closure", closure, DEGREES)
    names, size = model.compartments, len(model.compartments)
    if size > MOST_COMPARTMENTS:
        raise NotApplicable(
            f"{size} compartments have {size * (size + 3) // 2} moment equations, too many to "
            "write out. `derive endemic` solves them numerically."
        )
    d = Finding(f"Moment equations, {closure} closure")
    law = _NormalLaw(model, DEGREES[closure])
    exact = all(law.is_whole(flow.rate) for flow in model.flows)
    premises = []
    if closure == "normal":
        cumulant = sp.Function("kappa")(sp.Symbol("k", integer=True))
        why = "The law is taken to be normal: its cumulants of order k > 2 vanish."
        premises = [d.assume(sp.Eq(cumulant, 0), why)]
    if not exact:
        d.notes.append(f"The rates are kept to degree {law.degree} about the mean.")
    jumps = model.stoichiometry
    rates = [law.average(flow.rate) for flow in model.flows]
    spreads = [[law.average(flow.rate, times=i) for flow in model.flows] for i in range(size)]
    generator = _Generator(model, law.C, law.degree)

    def net(i: int, values: list[sp.Expr]) -> sp.Expr:
        return sp.Add(*(jump * value for jump, value in zip(jumps.row(i), values, strict=True)))

    def state(moment: sp.Expr, key: Indices, rhs: sp.Expr, why: str) -> None:
        slope, value = moment.diff(model.time), rhs.xreplace(law.functions)
        since, name = [(rhs, generator.slope(key))], ",".join(str(names[i]) for i in key)
        d.conclude(slope, value, why, premises, since=since, rule="average", exact=exact, name=name)

    for i, x in enumerate(names):
        why = f"The average rates into {x}, less those out of it."
        state(mean(model, x), (i,), net(i, rates), why)
    for i, k in combinations_with_replacement(range(size), 2):
        events = net(i, [jump * rate for jump, rate in zip(jumps.row(k), rates, strict=True)])
        drift = net(i, spreads[k]) + net(k, spreads[i])
        why = "Drift acts on the deviations, and each event adds the product of its two jumps."
        state(covariance(model, names[i], names[k]), (i, k), drift + events, why)
    return d


class _NormalLaw:
    """Averages of a rate's Taylor polynomial. The compartments' own symbols stand for the means."""

    def __init__(self, model: CompartmentModel, degree: int) -> None:
        self.names, self.degree = model.compartments, degree
        self.functions = {x: mean(model, x) for x in self.names}
        self.C: dict[Indices, sp.Symbol] = {}
        for i, k in combinations_with_replacement(range(len(self.names)), 2):
            self.C[i, k] = self.C[k, i] = sp.Dummy(real=True)
            self.functions[self.C[i, k]] = covariance(model, self.names[i], self.names[k])
        self._series: dict[sp.Expr, dict[Indices, sp.Expr]] = {}

    def is_whole(self, rate: sp.Expr) -> bool:
        polynomial = rate.as_poly(*self.names)
        return polynomial is not None and polynomial.total_degree() <= self.degree

    def taylor(self, rate: sp.Expr) -> dict[Indices, sp.Expr]:
        """The coefficient of each product of deviations."""
        if rate not in self._series:
            terms: dict[Indices, sp.Expr] = {(): rate}
            used = [i for i, x in enumerate(self.names) if rate.has(x)]
            for order in range(1, self.degree + 1):
                for key in combinations_with_replacement(used, order):
                    terms[key] = terms[key[:-1]].diff(self.names[key[-1]]) / key.count(key[-1])
            self._series[rate] = {key: value for key, value in terms.items() if value != 0}
        return self._series[rate]

    def moment(self, key: Indices) -> sp.Expr:
        """The average of a product of deviations: by Isserlis' theorem, a sum over pairings."""
        if len(key) % 2 or not key:
            return sp.Integer(not key)
        first, *rest = key
        pairings = (
            self.C[first, other] * self.moment((*rest[:place], *rest[place + 1 :]))
            for place, other in enumerate(rest)
        )
        return sp.Add(*pairings)

    def average(self, rate: sp.Expr, times: int | None = None) -> sp.Expr:
        """The average of the rate, or of the rate times one deviation."""
        extra = () if times is None else (times,)
        return sp.Add(*(c * self.moment(key + extra) for key, c in self.taylor(rate).items()))


class _Generator:
    """Σ E[a(x)·(φ(x + ν) − φ(x))] from its definition, which certifies each equation.

    It takes its jumps from the flows' ends and its averages from Stein's lemma, so it shares
    neither the stoichiometry nor the sums over pairings with what it checks.
    """

    def __init__(self, model: CompartmentModel, C: dict[Indices, sp.Symbol], degree: int) -> None:
        self.flows, self.names, self.C, self.degree = model.flows, model.compartments, C, degree
        self.average = cache(self._average)

    def _average(self, f: sp.Expr, deviations: Indices, degree: int) -> sp.Expr:
        """E[f·δᵢ] = Σ Cᵢₖ E[∂ₖf], and E[f] = f + ½ Σ Cᵢₖ ∂ᵢ∂ₖf, for f kept to a degree below 4."""
        used = [(k, x) for k, x in enumerate(self.names) if f.has(x)]
        if deviations:
            (i,) = deviations
            return sp.Add(
                *(self.C[i, k] * self.average(f.diff(x), (), degree - 1) for k, x in used)
            )
        if degree < 2:
            return f
        bends = (self.C[i, k] * f.diff(x).diff(y) / 2 for i, x in used for k, y in used)
        return f + sp.Add(*bends)

    def slope(self, key: Indices) -> sp.Expr:
        """For φ the product of these deviations from the mean."""
        terms = []
        for flow in self.flows:
            jump = [(self.names[i] == flow.target) - (self.names[i] == flow.source) for i in key]
            # Each factor of φ(x + ν) gives its deviation or its jump; all deviations make φ(x).
            for moved in product((False, True), repeat=len(key)):
                weight = prod(compress(jump, moved))
                if weight and any(moved):
                    left = tuple(i for i, gone in zip(key, moved, strict=True) if not gone)
                    terms.append(weight * self.average(flow.rate, left, self.degree))
        return sp.Add(*terms)

"""Equations for the means and covariances of any model whose flows are random events."""

from functools import cache
from itertools import combinations_with_replacement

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
    # Stein's lemma, E[a·δᵢ] = Σ Cᵢₖ E[∂ₖa], reaches the same averages by another road.
    stein = [[law.by_parts(flow.rate, i) for flow in model.flows] for i in range(size)]

    def net(i: int, values: list[sp.Expr]) -> sp.Expr:
        return sp.Add(*(jump * value for jump, value in zip(jumps.row(i), values, strict=True)))

    def state(lhs: sp.Expr, rhs: sp.Expr, why: str, name: str, since: list[tuple]) -> None:
        slope, value = lhs.diff(model.time), rhs.xreplace(law.functions)
        d.conclude(slope, value, why, premises, since=since, rule="average", exact=exact, name=name)

    for i, x in enumerate(names):
        why = f"The average rates into {x}, less those out of it."
        state(mean(model, x), net(i, rates), why, str(x), [])
    for i, k in combinations_with_replacement(range(size), 2):
        events = net(i, [jump * rate for jump, rate in zip(jumps.row(k), rates, strict=True)])
        drift = net(i, spreads[k]) + net(k, spreads[i])
        why = "Drift acts on the deviations, and each event adds the product of its two jumps."
        check = [(drift, net(i, stein[k]) + net(k, stein[i]))]
        pair = names[i], names[k]
        state(covariance(model, *pair), drift + events, why, ",".join(map(str, pair)), check)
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

    def by_parts(self, rate: sp.Expr, i: int) -> sp.Expr:
        total = []
        for key, c in self.taylor(rate).items():
            for place, k in enumerate(key):
                total.append(c * self.C[i, k] * self.moment(key[:place] + key[place + 1 :]))
        return sp.Add(*total)

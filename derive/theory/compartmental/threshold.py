"""The model near R0 = 1, where one slow mode carries the infection.

Divide transmission by R0. The infected then have a neutral mode x = w·z, with z the rate of new
cases, and a left vector v that picks z out. What holds z back at the next order depends on the
uninfected. If their loss is never made good it builds up, and the outbreak is a sech². If births
or waning restore them, z settles, and the sign of one coefficient tells a forward bifurcation from
a backward one (Castillo-Chavez & Song 2004, Mathematical Biosciences and Engineering 1, 361–404).
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import sympy as sp

from derive.models.compartments import CompartmentModel, Flow
from derive.models.errors import NotApplicable
from derive.models.rewiring import rewired
from derive.proof import TimeLimitExceeded, time_limit
from derive.proof.normal_forms import generators
from derive.theory.compartmental.conservation import conserved
from derive.theory.compartmental.finding import PATIENCE
from derive.theory.compartmental.graphs import loops
from derive.theory.compartmental.growth import spreading
from derive.theory.compartmental.linearisation import Linearisation
from derive.theory.compartmental.numbers import number, numeric_matrix, perron
from derive.theory.compartmental.radius import perron_vectors
from derive.theory.compartmental.rates import (
    bearing_on,
    emptied,
    factored,
    fresh,
    listing,
    net_rates,
    undefined,
)
from derive.theory.compartmental.reproduction import radius
from derive.theory.compartmental.routes import time_spent

_MOST_RATES = 7
_MOST_SYMBOLS = 24


class SlowMode:
    """The coefficients of T·z′ = (R0 − 1)·z + a·z², or if `closed`, of (R0 − 1 − R0·q·∫z)·z."""

    def __init__(self, linear: Linearisation, symbolic: bool) -> None:
        self.linear, self.setting, self.symbolic = linear, linear.setting, symbolic
        setting = linear.setting
        self.R0 = fresh("R0", setting.model)
        self.values = dict(setting.values)
        if (size := radius(linear)) is not None:
            self.values[self.R0] = sp.Rational(size)
        self.parameter = _proportional_parameter(linear)
        self._known = {} if symbolic else self.values
        self._rest = {x: size.xreplace(self._known) for x, size in setting.rest.state.items()}
        # Spelled out, the rates of leaving cancel more; named, they keep a large model short.
        large = symbolic and len(linear.V.free_symbols) > _MOST_RATES
        self._V = linear.leaving if large else linear.V.xreplace(self._known)
        self._find_vectors()
        x = list(setting.infected)
        critical = net_rates(self.scaled(1 / self.R0).flows, setting.model.compartments)
        self._slopes = {n: critical[n].xreplace(self._known_parameters()) for n in critical}
        self.healthy = [name for name in bearing_on(x, critical) if name not in x]
        self.duration = self._simple(sum(self.w))
        self.T = self._project(self.w)
        start = sp.Matrix([setting.model.initial.get(name, 0) for name in x])
        self.seed = self._project(start)
        self._find_response()

    def _known_parameters(self) -> dict[sp.Symbol, sp.Expr]:
        return {k: v for k, v in self._known.items() if k not in self.setting.model.compartments}

    def scaled(self, factor: sp.Expr) -> CompartmentModel:
        """The model with R0 multiplied by this factor."""
        model, new, p = self.setting.model, self.setting.infection.new, self.parameter

        def scale(flow: Flow) -> sp.Expr:
            if p is not None:
                return flow.rate.xreplace({p: factor * p})
            # The loss of the susceptible may stand as a flow of its own.
            healthy = {flow.source, flow.target}.isdisjoint(self.setting.infected)
            loss = healthy and _contact(flow, new)
            return factor * flow.rate if flow in new or loss else flow.rate

        return rewired(model, scale)

    def _find_vectors(self) -> None:
        C, B = (matrix.xreplace(self._known) for matrix in (self.linear.C, self.linear.B))
        T = time_spent(self._V, C)
        K = B * T
        self._formula = {self.R0: sp.factor(K[0])} if K.rows == 1 else {}
        root = self.R0.xreplace(self._known)
        vectors = perron_vectors(K, root) if loops(K) == [list(range(K.rows))] else None
        if vectors is None:
            numbers = numeric_matrix(K, {})
            if numbers is None:
                raise TimeLimitExceeded
            _, left, right = perron(numbers)
            vectors = (
                sp.Matrix([*map(sp.Rational, left)]).T,
                sp.Matrix([*map(sp.Rational, right)]),
            )
        left, right = vectors[0], vectors[1] / sum(vectors[1])
        self.w = (T * right).applyfunc(self._simple)
        self.certificate = [*zip(self._V * T, C, strict=True)]
        self._weights = (left * B / (root * (left * right)[0])).applyfunc(self._simple)

    def _simple(self, expression: sp.Expr) -> sp.Expr:
        expression = sp.S(expression).xreplace(self._formula)
        return factored(expression) if self.symbolic else expression

    def _project(self, vector: sp.Matrix) -> sp.Expr:
        """v·vector, with v scaled so that v·V·w = 1."""
        return self._simple((self._weights * time_spent(self._V, vector))[0])

    def _along(self, names: list[sp.Symbol], *directions: dict[sp.Symbol, sp.Expr]) -> sp.Matrix:
        """The derivative of these compartments' rates along each direction in turn, at rest."""
        stand_ins: dict[sp.Symbol, sp.Expr] = {}
        column = sp.Matrix(len(names), 1, [self._slopes[name] for name in names])
        for direction in directions:
            plain = {name: sp.Dummy() for name, size in direction.items() if size != 0}
            stand_ins |= {dummy: direction[name] for name, dummy in plain.items()}
            h = sp.Dummy()
            moved = column.xreplace({name: name + h * dummy for name, dummy in plain.items()})
            column = moved.diff(h).xreplace({h: 0})
        column = column.xreplace(self._rest)
        if undefined(column) or column.has(sp.Derivative):
            raise NotApplicable("a rate has no second derivative at the disease-free state.")
        return column.xreplace(stand_ins).applyfunc(self._simple)

    def _find_response(self) -> None:
        x, y = list(self.setting.infected), self.healthy
        mode = dict(zip(x, self.w, strict=True))
        push = self._along(y, mode)
        J = sp.Matrix.hstack(sp.zeros(len(y), 0), *(self._along(y, {name: 1}) for name in y))
        right, left = (_null_space(matrix) for matrix in (J, J.T))
        laws = conserved({name: self.setting.slopes[name] for name in (*y, *x)})
        if len(conserved({name: self._slopes[name] for name in (*y, *x)})) < len(laws):
            raise NotApplicable("scaling these new infections would change a conserved total.")
        laws = [law for law in laws if y and law.has(*y)]
        self.closed = right.cols > len(laws)
        if self.closed:
            if sp.factor((left.T * right).det()) == 0:
                raise NotApplicable(
                    f"{listing(y)} drift without limit once disturbed, as when births count "
                    "people who never die. Balance births with deaths."
                )
            drift = (right * (left.T * right).inv() * left.T * push).applyfunc(self._simple)
            self.direction = dict(zip(y, drift, strict=True))
            self.coefficient = -self._project(self._along(x, mode, self.direction))
            return
        # Each conserved total replaces the balance of one of its compartments.
        weights = sp.Matrix(len(laws), len(y), lambda k, j: laws[k].coeff(y[j]))
        for k, j in enumerate(weights.rref()[1]):
            J[j, :], push[j] = weights[k, :], emptied(laws[k], y).xreplace(mode)
        shift = (-_inverse(J) * push).applyfunc(self._simple)
        self.direction = mode | dict(zip(y, shift, strict=True))
        self.coefficient = self._project(self._along(x, self.direction, self.direction) / 2)

    @property
    def scale(self) -> float:
        """A size beside which the coefficient may be called zero: that of mass action in SIR."""
        people = sum(self.value(self._rest[name]) or 0 for name in self.healthy) or np.inf
        return (1 if self.closed else self.value(self.duration) or 0) / people

    def value(self, expression: sp.Expr) -> float | None:
        return number(self.linear.spelled_out(expression), self.values)


def slow_mode(linear: Linearisation) -> SlowMode:
    """With formulas for its coefficients if they come quickly, and otherwise with numbers."""
    linear.setting.require_no_imports("the expansion at R0 = 1")
    if len(spreading(linear)) > 1:
        raise NotApplicable(
            "the strains cross their thresholds one by one. Analyse a model of one strain."
        )
    if moves := [flow for flow in linear.setting.infection.new if flow.source in linear.infected]:
        raise NotApplicable(
            f"the new infection {moves[0].arrow} starts among the infected, so it cannot be scaled "
            "alone. Write it as a flow from the uninfected."
        )
    if radius(linear) == 0:
        raise NotApplicable("R0 is zero at these values, and no scaling brings it to 1.")
    if linear.setting.rest.kind == "start":
        raise NotApplicable("there is no disease-free equilibrium to expand about.")
    small = len(linear.F.free_symbols | linear.V.free_symbols) <= _MOST_SYMBOLS
    for symbolic in [True] * small + [False] * bool(radius(linear)):
        try:
            with time_limit(PATIENCE if symbolic else 4 * PATIENCE):
                return SlowMode(linear, symbolic)
        except TimeLimitExceeded:
            continue
    raise NotApplicable("its coefficients have no short formulas. Give values to get numbers.")


def _proportional_parameter(linear: Linearisation) -> sp.Symbol | None:
    """A parameter that multiplies all of F, and has no part in V or the disease-free state."""
    setting = linear.setting
    elsewhere = sp.Tuple(linear.V, *setting.rest.slopes.values()).free_symbols
    for name in setting.model.parameters:
        if name not in elsewhere and all(
            entry.has(name) and not sp.factor(entry / name).has(name) for entry in linear.F.values()
        ):
            return name
    return None


def _contact(flow: Flow, new: tuple[Flow, ...]) -> bool:
    """Whether the flow takes from a compartment in step with a new infection."""
    if flow.source is None or flow.rate.is_number:
        return False
    states = {flow.source} | {each.target for each in new}
    return any(
        not sp.factor(flow.rate / each.rate).has(*states) for each in new if each.source is None
    )


def _null_space(matrix: sp.Matrix) -> sp.Matrix:
    return _over_a_field(matrix, lambda each: each.nullspace().transpose())


def _inverse(matrix: sp.Matrix) -> sp.Matrix:
    return _over_a_field(matrix, lambda each: each.inv())


def _over_a_field(matrix: sp.Matrix, operation: Callable[[Any], Any]) -> sp.Matrix:
    """Exact linear algebra on rational functions, with a symbol for each exp or root."""
    if not matrix.rows:
        return matrix
    hidden = {atom: sp.Dummy() for atom in generators(sp.Tuple(*matrix)) if not atom.is_Symbol}
    result = operation(matrix.xreplace(hidden).to_DM().to_field()).to_Matrix()
    return result.xreplace({dummy: atom for atom, dummy in hidden.items()})

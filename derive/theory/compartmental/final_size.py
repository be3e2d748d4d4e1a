"""The final-size relation, for a model whose susceptible are only ever lost to infection."""

from collections.abc import Iterator

import numpy as np
import sympy as sp
from numpy.typing import NDArray

from derive.models.errors import NotApplicable
from derive.proof import Step
from derive.theory.compartmental.conservation import start_of, with_totals
from derive.theory.compartmental.finding import Finding, named
from derive.theory.compartmental.graphs import reached
from derive.theory.compartmental.linearisation import Linearisation
from derive.theory.compartmental.numbers import numeric_matrix
from derive.theory.compartmental.rates import bearing_on, emptied, fresh, listing, net_rates, tidy
from derive.theory.compartmental.routes import time_spent


class FinalSize:
    """The model in the form Sⱼ′ = −Sⱼ·(f·x)ⱼ and x′ = −C·S′ − V·x, or NotApplicable."""

    def __init__(self, linear: Linearisation) -> None:
        self.setting = setting = linear.setting
        setting.require_no_imports("a final-size relation")
        self.infected = x = list(setting.infected)
        slopes, self.totals = with_totals(
            net_rates(setting.whole.flows, setting.whole.compartments), setting.model
        )
        constant = {name: total for total, name in self.totals.items() if name.is_Symbol}
        slopes = {name: slope.xreplace(constant) for name, slope in slopes.items()}
        self.susceptible = S = [name for name in bearing_on(x, slopes) if name not in x]
        if not S:
            raise NotApplicable("the model has no compartment of susceptibles to use up.")
        if moving := [
            x for x in S if x in setting.rest.susceptible and setting.rest.slopes[x] != 0
        ]:
            raise NotApplicable(
                f"the susceptible ({listing(moving)}) change even without infection, as by births, "
                "vaccination or waning, so the end depends on the whole course."
            )
        if any(slopes[name].has(sp.Min, sp.Max, sp.Piecewise) for name in (*S, *x)):
            raise NotApplicable("a rate switches its form during the outbreak.")
        forces = sp.Matrix([sp.factor_terms(sp.cancel(-slopes[name] / name)) for name in S])
        self.f = forces.jacobian(x).applyfunc(tidy)
        if self.f.has(*slopes) or any(f == 0 or emptied(f, x) != 0 for f in forces):
            raise NotApplicable(
                "the force of infection is not a fixed weighted sum of the infected (it saturates, "
                "or the population in it changes), or the infected become susceptible again."
            )
        gains = sp.Matrix([slopes[name] for name in x])
        self.C = sp.Matrix(len(x), len(S), lambda i, j: tidy(gains[i].diff(S[j]) / forces[j]))
        self.V = -emptied(gains, S).jacobian(x)
        if self.V.has(*slopes):
            raise NotApplicable("the infected do not all move on at constant rates.")
        if self.C.has(*slopes):
            raise NotApplicable(
                "where a new case starts depends on who infected it, as with two strains, or on "
                "the state of the outbreak. So the end depends on the whole course."
            )
        incidence = sp.diag(*S) * self.f * sp.Matrix(x)
        self.form = [
            *zip(-incidence, (slopes[name] for name in S), strict=True),
            *zip(self.C * incidence - self.V * sp.Matrix(x), gains, strict=True),
        ]
        moves = [(flow.source, flow.target) for flow in setting.model.flows if flow.source]
        #: The flows by which the susceptible become cases. Others may take them elsewhere.
        self.entries = [
            flow
            for flow in setting.model.flows
            if flow.target in x and flow.source not in x and emptied(flow.rate, S) != flow.rate
        ]
        doors = {flow.target for flow in self.entries}
        rows = [i for i, name in enumerate(x) if name in doors]
        #: The cases for each individual that a susceptible compartment loses.
        self.shares = [tidy(sp.Add(*(self.C[i, j] for i in rows))) for j in range(len(S))]
        hosts = reached(doors, moves)
        #: The infected that are hosts, unlike a reservoir, and so count towards the final size.
        self.hosts = [name for name in x if name in hosts]

    def derivation(self) -> Finding:
        model, S, x = self.setting.model, self.susceptible, self.infected
        d = Finding("Final size")
        d.notes += self.setting.notes
        seeded = [name for name in x if model.initial.get(name, 0) != 0]
        # Not "positive": SymPy's printer runs simplify on an exponent that it knows is negative.
        start = {name: fresh(f"{name}_start", model, nonnegative=True) for name in (*S, *seeded)}
        end = [fresh(f"{name}_end", model) for name in S]
        used = sp.Tuple(self.f, self.C, self.V).free_symbols
        for name, law in self.totals.items():
            if name in used:
                d.define(name, law, "This total is constant.")
        entries = self.C.row_join(sp.Matrix([start.get(name, 0) for name in x]))
        T = time_spent(self.V, entries)
        exposure = (self.f * T).applyfunc(tidy)
        names = named("H", exposure[:, :-1]), named("h", exposure[:, -1])
        if len(S) == 1:
            names = (fresh("H", model), exposure[0]), (fresh("h", model, real=True), exposure[1])
        why = f"The force of infection on {listing(S)} that one new case exerts in all."
        since = [*self.form, *zip(self.V * T, entries, strict=True)]
        A = d.conclude(*names[0], why, since=since, rule="integrate")
        b = d.define(*names[1], "The same from those infected at the start.")
        lost = [start[name] - last for name, last in zip(S, end, strict=True)]
        logs = [sp.log(start[name] / last) for name, last in zip(S, end, strict=True)]
        why = "Divide each susceptible equation by its compartment, and integrate over all time."
        if len(S) == 1:
            sides = logs[0], A.lhs * lost[0] + b.lhs
        else:
            sides = (
                sp.ImmutableMatrix(logs),
                sp.MatAdd(sp.MatMul(A.lhs, sp.ImmutableMatrix(lost)), b.lhs),
            )
        since = [*self._first_integrals(sides, A, b, start, end)]
        relation = d.conclude(*sides, why, [A, b], since=since, rule="integrate", name="relation")
        if len(S) == 1:
            seed = sp.Add(*(start[name] for name in start if name in self.hosts))
            self._lambert(d, relation, A, b, start[S[0]], end[0], seed)
        else:
            d.notes.append(f"The final size adds together the cases from {listing(S)}.")
        for name, share in zip(S, self.shares, strict=True):
            if share != 1:
                d.notes.append(
                    f"Each loss from {name} makes {share} of a case in {listing(self.hosts)}. "
                    "Those who go elsewhere are not counted, unless they are declared infected."
                )
        values = {**model.values, **{n: start_of(law, model) for n, law in self.totals.items()}}
        values |= {symbol: start_of(name, model) for name, symbol in start.items()}
        numbers = numeric_matrix(exposure, values) if model.initial else None
        shares = numeric_matrix(sp.Matrix(self.shares), values)
        if numbers is not None and shares is not None:
            self._evaluate(d, numbers, shares.ravel())
        return d

    def _first_integrals(
        self, sides: tuple, A: Step, b: Step, start: dict, end: list[sp.Symbol]
    ) -> Iterator[tuple[sp.Expr, sp.Expr]]:
        """That the relation equates the first and last values of a constant of the motion.

        With W·V = f and W·C = H, the equations give ln(S)′ = −f·x = (H·S + W·x)′.
        """
        W = time_spent(self.V.T, self.f.T).T
        H = sp.Matrix(A.rhs) if A.rhs.is_Matrix else sp.Matrix([A.rhs])
        yield from zip(W * self.V, self.f, strict=True)
        yield from zip(W * self.C, H, strict=True)
        first = sp.Matrix([start[name] for name in self.susceptible])
        seed = sp.Matrix([start.get(name, 0) for name in self.infected])
        logs = [sp.log(a / z) for a, z in zip(first, end, strict=True)]
        change = H * (first - sp.Matrix(end)) + W * seed
        for side, wanted in zip(sides, (logs, change), strict=True):
            stated = side.xreplace({A.lhs: A.rhs, b.lhs: b.rhs})
            yield from zip(stated.doit() if stated.is_Matrix else [stated], wanted, strict=True)

    def _lambert(
        self, d: Finding, relation: Step, A: Step, b: Step, S0: sp.Expr, S: sp.Expr, seed: sp.Expr
    ) -> None:
        # W·exp(W) = −A·S₀·exp(−A·S₀ − b) defines W, and so gives b in terms of it.
        w = sp.Dummy(positive=True)
        inverse = {S: w / A.lhs, b.lhs: sp.log(A.lhs * S0 / w) + w - A.lhs * S0}
        argument = -A.lhs * S0 * sp.exp(-A.lhs * S0 - b.lhs)
        left = -sp.LambertW(argument, evaluate=False) / A.lhs
        why = "Solve with Lambert's W. Its principal branch gives the root below the start."
        since = [(relation.lhs.xreplace(inverse), relation.rhs.xreplace(inverse))]
        since.append((sp.expand(argument.xreplace(inverse)), -w * sp.exp(-w)))
        last = d.conclude(S, left, why, [relation], since=since, name="susceptible")
        Z = fresh("Z", self.setting.model)
        cases = seed + self.shares[0] * (S0 - S)
        size = d.define(Z, cases, "All who are ever infected, those at the start included.")
        d.formula = cases.xreplace({S: left}).xreplace({A.lhs: A.rhs, b.lhs: b.rhs})
        premises, stated = [size, last, A, b], size.rhs
        for step in premises[1:]:
            stated = stated.xreplace({step.lhs: step.rhs})
        since = [(d.formula, stated)]
        d.conclude(Z, d.formula, "In the parameters.", premises, since=since, rule="substitute")

    def _evaluate(
        self, d: Finding, exposure: NDArray[np.float64], shares: NDArray[np.float64]
    ) -> None:
        initial = self.setting.model.initial
        start = np.array([float(initial.get(name, 0)) for name in self.susceptible])
        seed = sum(float(initial.get(name, 0)) for name in self.hosts)
        A, b = exposure[:, :-1] * start, exposure[:, -1]
        # y = ln(start/end) solves y = A·(1 − exp(−y)) + b. That is concave, so Newton's method
        # falls from above to the largest root, without the cancellation of Lambert's W.
        y = A.sum(axis=1) + b
        for _ in range(200):
            slope = np.eye(len(y)) - A * np.exp(-y)
            step = np.linalg.lstsq(slope, y + A @ np.expm1(-y) - b)[0]
            y = np.maximum(y - step, 0)
        d.value = float(-(shares * start) @ np.expm1(-y) + seed)
        d.record("final size", d.value)
        if start.any():
            d.record("as a fraction", d.value / (start.sum() + seed))
        for name, size in zip(self.susceptible, start * np.exp(-y), strict=True):
            d.record(f"{name} at the end", float(size))
        if not any(initial.get(name, 0) for name in self.infected):
            d.notes.append("Nobody starts infected, so this is the limit of a vanishing seed.")

"""The infected near the disease-free state: x′ = (F − V)x, with the conditions on F and V.

The split and the conditions (A1)–(A5) are those of van den Driessche & Watmough (2002),
Mathematical Biosciences 180, 29–48.
"""

from functools import cached_property

import numpy as np
import sympy as sp

from derive.models.errors import NotApplicable
from derive.proof import Step
from derive.proof.checking import Condition
from derive.theory.compartmental.finding import Finding, named
from derive.theory.compartmental.graphs import arrows, components, reached
from derive.theory.compartmental.numbers import numeric_matrix
from derive.theory.compartmental.rates import (
    along,
    emptied,
    factored,
    fresh,
    listing,
    net_rates,
    tidy,
    undefined,
)
from derive.theory.compartmental.routes import stays, time_spent
from derive.theory.compartmental.setting import Setting


class Linearisation:
    """F, V, and F = C·B: B gives the rate of each kind of new case, C the places where it starts.

    `leaving` is V with a short name for each long total rate of leaving, and `names` undoes that.
    `lifelong` admits an infection that never ends, for which V has no inverse.
    """

    def __init__(self, setting: Setting, lifelong: bool = False) -> None:
        setting.require_constant_rates("the next-generation matrix")
        self.setting, self.infected = setting, setting.infected
        self.F, self.V = self._matrices()
        self.conditions: list[Condition] = []
        self.notes = [*setting.infection.notes, *setting.notes, *setting.rest.notes]
        self._check_conditions()
        self._check_decay(lifelong)
        self.C, self.B = _rank_factors(self.F)
        self.leaving = self.V.copy()
        self.names: dict[sp.Symbol, sp.Expr] = {}
        short: dict[sp.Expr, sp.Symbol] = {}
        for j, name in enumerate(self.infected):
            if self.V[j, j].is_Add:
                rate = short.setdefault(self.V[j, j], fresh(f"k_{name}", setting.model))
                self.names[rate], self.leaving[j, j] = self.V[j, j], rate

    def _matrices(self) -> tuple[sp.Matrix, sp.Matrix]:
        setting, place = self.setting, {name: j for j, name in enumerate(self.infected)}
        F, V = sp.zeros(len(place)), sp.zeros(len(place))
        for flow in setting.model.flows:
            if flow.source not in place and flow.target not in place:
                continue
            rate = self._with_exponents(flow.rate)
            at_rest = emptied(rate, place)
            if at_rest != 0 and not undefined(at_rest) and flow.source in place:
                raise NotApplicable(
                    f"{flow.arrow} goes on when {flow.source} is empty, against condition (A2) "
                    f"of van den Driessche & Watmough. Give its rate the factor {flow.source}."
                )
            for name in rate.free_symbols & place.keys():
                slope = rate.diff(name).xreplace(setting.rest.state)
                if undefined(slope) or undefined(at_rest):
                    raise NotApplicable(
                        f"the rate of {flow.arrow} has no finite derivative by {name} at the "
                        "disease-free state, so the model cannot be linearised there. A power of "
                        "the infected needs an exponent with a value of at least 1."
                    )
                slope, j = tidy(slope), place[name]
                if flow.source in place:
                    V[place[flow.source], j] += slope
                if flow in setting.infection.new:
                    F[place[flow.target], j] += slope
                elif flow.target in place:
                    V[place[flow.target], j] -= slope
        for j in range(V.rows):
            V[j, j] = tidy(V[j, j])
        return F, V

    def _with_exponents(self, rate: sp.Expr) -> sp.Expr:
        """The slope of Iᵖ at 0 is 0, 1 or infinite: it has no formula in p."""
        return rate.replace(
            lambda node: node.is_Pow and emptied(node.base, self.infected) == 0,
            lambda node: node.base ** node.exp.xreplace(self.setting.model.values),
        )

    def _check_conditions(self) -> None:
        names, setting = self.infected, self.setting
        signs = [(entry, "(A1)", "F", i, j) for (i, j), entry in self.F.todok().items()]
        signs += [(-v, "(A2)", "−V", i, j) for (i, j), v in self.V.todok().items() if i != j]
        for entry, condition, matrix, i, j in signs:
            if entry.is_nonnegative:
                continue
            if entry.is_negative or (setting.value(entry) or 0) < 0:
                raise NotApplicable(
                    f"{names[j]} lowers {names[i]} at the rate {entry} (an entry of {matrix}), "
                    f"against condition {condition} of van den Driessche & Watmough. "
                    "Check the signs of the rates, and that each fraction is at most 1."
                )
            self.conditions += _nonnegative(entry)

    def _check_decay(self, lifelong: bool) -> None:
        """(A5) for the infected: without new infections they die out."""
        cure = "against condition (A5) of van den Driessche & Watmough"
        losses = [sp.expand(sum(self.V.col(j))) for j in range(self.V.cols)]
        exits = [j for j, loss in enumerate(losses) if loss != 0 and self.V[j, j] != 0]
        leaving = reached(exits, [(i, j) for j, i in arrows(self.V) if self.V[j, j] != 0])
        trapped = [name for j, name in enumerate(self.infected) if j not in leaving]
        if trapped and not lifelong:
            raise NotApplicable(
                f"nobody ever leaves the infected by way of {listing(trapped)}, {cure}, so R0 is "
                "not finite. Add recovery or death, or take it off the list of the infected."
            )
        V = numeric_matrix(self.V, self.setting.values)
        for block in components(range(self.V.rows), arrows(self.V)):
            if all(losses[j] == 0 and j not in leaving for j in block):
                continue
            part = None if V is None else V[np.ix_(block, block)]
            if part is not None and np.linalg.eigvals(part).real.min() <= 1e-14 * abs(part).max():
                raise NotApplicable(
                    f"at these values {listing(self.infected[j] for j in block)} would persist "
                    f"without new infections, {cure}. If infected births or shedding keep it up, "
                    "count them in a line 'new infections: …'."
                )
            if not all(losses[j].is_nonnegative for j in block):
                inner = self.V.extract(block, block)
                if any(not sp.expand(sum(inner.col(j))).is_nonnegative for j in range(inner.cols)):
                    self.conditions.append("the infected die out without new infections")

    def start(self, title: str) -> tuple[Finding, list[Step]]:
        """A derivation that opens with F and V, and those steps."""
        d = Finding(title)
        d.notes += self.notes
        order = f"Rows and columns are {listing(self.infected)}."
        for rate, total in self.names.items():
            d.define(rate, total, "A total rate of leaving.")
        why = f"New infections, differentiated at the disease-free state. {order}"
        new, others = self._first_order
        since = zip(self.F, new, strict=True)
        F = d.conclude(
            *named("F", self.F), why, since=since, rule="linearise", needs=self.conditions, name="F"
        )
        why = "All other outflows, less the inflows, likewise."
        since = zip(d.written_out(self.leaving), others, strict=True)
        V = d.conclude(*named("V", self.leaving), why, since=since, rule="linearise", name="V")
        return d, [F, V]

    @cached_property
    def _first_order(self) -> list[sp.Matrix]:
        """F and V again, from each compartment's whole equation rather than flow by flow."""
        setting, names = self.setting, self.infected
        new = [f._replace(source=None) for f in setting.model.flows if f in setting.infection.new]
        gains = net_rates(new, names)
        matrices = []
        for rates in (gains.values(), [gains[x] - setting.slopes[x] for x in names]):
            rows = [
                [along(rate, {x: 1}) for x in names] for rate in map(self._with_exponents, rates)
            ]
            matrices.append(sp.Matrix(rows).xreplace(setting.rest.state))
        return matrices

    def spelled_out(self, expression: sp.Expr) -> sp.Expr:
        return expression.xreplace(self.names)

    def transfer(self, shift: sp.Expr = sp.S.Zero) -> sp.Matrix:
        """(V + shift)⁻¹·C."""
        return time_spent(self.leaving + shift * sp.eye(self.V.rows), self.C)

    def routes(self, cause: int, effect: int, shift: sp.Expr = sp.S.Zero) -> dict[str, sp.Expr]:
        """The cases of one kind that a case of another causes, by the path that it has taken."""
        found: dict[str, sp.Expr] = {}
        V = self.leaving + shift * sp.eye(self.V.rows)
        for j, paths in enumerate(stays(V, self.C.col(cause))):
            for path, time in paths.items() if self.B[effect, j] != 0 else ():
                names = ["…" if i is None else str(self.infected[i]) for i in path]
                label = " → ".join(names if len(names) < 7 else [*names[:2], "…", *names[-2:]])
                while label in found:
                    label += "′"
                found[label] = self.B[effect, j] * time
        return found

    def certificate(self, T: sp.Matrix, shift: sp.Expr = sp.S.Zero) -> list[tuple[sp.Expr, ...]]:
        """The identities F = C·B and (V + shift)·T = C, entry by entry."""
        return [
            *zip(self.C * self.B, self.F, strict=True),
            *zip(self.leaving * T + shift * T, self.C, strict=True),
        ]

    @cached_property
    def kinds(self) -> list[str]:
        """Each kind of new case, by the first compartment that it may start in."""
        columns = (self.C.col(k) for k in range(self.C.cols))
        return [str(self.infected[min(i for i, _ in column.todok())]) for column in columns]


def _nonnegative(entry: sp.Expr) -> list[Condition]:
    factors = sp.Mul.make_args(entry)
    doubtful = sp.Mul(*(each for each in factors if not each.as_base_exp()[0].is_nonnegative))
    return [] if doubtful == 1 else [sp.Ge(doubtful, 0, evaluate=False)]


def _rank_factors(F: sp.Matrix) -> tuple[sp.Matrix, sp.Matrix]:
    """C and B with F = C·B. Proportional rows are one kind of case, shared out by C."""
    kinds: dict[tuple[sp.Expr, ...], list[int]] = {}
    for i in sorted({i for i, _ in F.todok()}):
        first = next(entry for entry in F.row(i) if entry != 0)
        kinds.setdefault(tuple(_ratio(entry, first) for entry in F.row(i)), []).append(i)
    C, B = sp.zeros(F.rows, len(kinds)), sp.zeros(len(kinds), F.cols)
    for k, (shape, rows) in enumerate(kinds.items()):
        j = shape.index(sp.S.One)
        total = tidy(sp.Add(*(F[i, j] for i in rows)))
        for i in rows:
            C[i, k] = _ratio(F[i, j], total)
        B[k, :] = F.row(rows[0]) if len(rows) == 1 else sp.Matrix([[total * r for r in shape]])
    return C, B


def _ratio(a: sp.Expr, b: sp.Expr) -> sp.Expr:
    # SymPy takes the reciprocal of a choice arm by arm, after which it no longer cancels.
    hidden = {choice: sp.Dummy() for choice in sp.Tuple(a, b).atoms(sp.Piecewise)}
    ratio = factored(a.xreplace(hidden) / b.xreplace(hidden))
    return ratio.xreplace({dummy: choice for choice, dummy in hidden.items()})

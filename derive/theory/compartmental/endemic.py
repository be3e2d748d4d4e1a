"""The equilibria at which infection is present."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import compress, islice, product

import sympy as sp

from derive.models.compartments import Flow
from derive.proof import Step, TimeLimitExceeded, time_limit
from derive.proof.normal_forms import numerators
from derive.theory.compartmental.conservation import start_of, with_totals
from derive.theory.compartmental.elimination import Branch, Elimination, Unsolved, sign
from derive.theory.compartmental.finding import PATIENCE, Finding
from derive.theory.compartmental.numbers import Numbers, number
from derive.theory.compartmental.rates import (
    Support,
    bearing_on,
    emptied,
    factored,
    listing,
    net_rates,
    supports,
    tidy,
)
from derive.theory.compartmental.setting import Setting

Point = dict[sp.Symbol, float]
_MOST_PATTERNS = 64
_MOST_REGIMES = 8
_SWITCHES = (sp.Min, sp.Max, sp.Piecewise)


@dataclass
class Equilibria:
    """The equations of the compartments that bear on infection, and what solves them."""

    setting: Setting
    flows: list[Flow]
    slopes: dict[sp.Symbol, sp.Expr]
    totals: dict[sp.Symbol, sp.Expr]
    values: Numbers
    #: The solutions as formulas, and whether they are all.
    branches: list[Branch] = field(default_factory=list)
    solved: bool = False
    #: The solutions at the model's values, most infected first, and whether they are all.
    points: list[Point] = field(default_factory=list)
    complete: bool = False
    notes: list[str] = field(default_factory=list)

    @property
    def equations(self) -> list[sp.Expr]:
        return [*self.slopes.values(), *(law - name for name, law in self.totals.items())]

    @property
    def has_values(self) -> bool:
        return sp.Tuple(*self.equations).free_symbols <= {*self.slopes, *self.values}

    @property
    def none(self) -> bool:
        return self.solved and not self.branches and not self.points

    def infected(self, point: Point) -> float:
        return sum(point[name] for name in self.setting.infected)

    def add(self, point: Point) -> None:
        """Keep this equilibrium, with the compartments downstream, unless it is known already."""
        near = partial(math.isclose, rel_tol=1e-6, abs_tol=1e-12 * max(point.values()))
        if not any(all(near(point[x], known[x]) for x in point) for known in self.points):
            state = downstream({name: sp.Float(size) for name, size in point.items()}, self)
            sizes = {name: number(size, self.values) for name, size in state.items()}
            self.points.append({name: size for name, size in sizes.items() if size is not None})
            self.points.sort(key=self.infected, reverse=True)


def equilibria(setting: Setting) -> Equilibria:
    """All the endemic equilibria: as formulas if that is quick, and as numbers given values."""
    setting.require_constant_rates("an equilibrium")
    model = setting.whole
    every = net_rates(model.flows, model.compartments)
    slopes, totals = with_totals({x: every[x] for x in bearing_on(setting.infected, every)}, model)
    values = dict(model.values)
    if model.initial:
        values |= {name: start_of(law, model) for name, law in totals.items()}
    flows = [flow for flow in model.flows if {flow.source, flow.target} & slopes.keys()]
    found = Equilibria(setting, flows, slopes, totals, values)
    found.branches, divisors, found.solved = _solve(found, {})
    if found.has_values:
        branches, found.complete = found.branches, found.solved
        if not found.solved or any(number(divisor, values) == 0 for divisor in divisors):
            branches, _, found.complete = _solve(found, values)
        for branch in branches:
            for point in _points(branch, found):
                found.add(point)
        if not found.complete:
            _solve_each_regime(found)
    return found


def _solve_each_regime(found: Equilibria) -> None:
    """Where rates switch form: solve with each form in turn, and keep what lies in its range."""
    switches = sorted(sp.Tuple(*found.equations).atoms(*_SWITCHES), key=str)
    forms = [[arm.expr for arm in s.args] if s.is_Piecewise else s.args for s in switches]
    if not switches or math.prod(map(len, forms)) > _MOST_REGIMES:
        return
    if any(switch.is_Piecewise for switch in switches):
        found.notes.append("Where a rate jumps, the model may also stick at the switch itself.")
    found.complete = True
    for choice in product(*forms):
        regime = dict(zip(switches, choice, strict=True))
        slopes = {name: slope.xreplace(regime) for name, slope in found.slopes.items()}
        written = {a.xreplace(found.totals): b.xreplace(found.totals) for a, b in regime.items()}
        flows = [flow._replace(rate=flow.rate.xreplace(written)) for flow in found.flows]
        branches, _, complete = _solve(replace(found, slopes=slopes, flows=flows), found.values)
        complete &= not any(flow.rate.has(*_SWITCHES) for flow in flows)
        found.complete &= complete
        for branch in branches:
            for point in _points(branch, found, regime):
                found.add(point)
        if not complete:  # One search that runs out of time is enough.
            return


def _solve(found: Equilibria, values: Numbers) -> tuple[list[Branch], set[sp.Expr], bool]:
    """The solutions, what was taken not to vanish, and whether those are all the solutions."""
    branches, divisors, complete = [], set(), True
    try:
        with time_limit(PATIENCE):
            for empty in _empty_sets(found):
                names = [name for name in found.slopes if name not in empty]
                names.sort(key=lambda name: name not in found.setting.infected)
                equations = [emptied(each, empty).xreplace(values) for each in found.equations]
                try:
                    system = Elimination(equations, names)
                    for branch in system.branches():
                        sizes = {x: branch.sizes.get(x, sp.S.Zero) for x in found.slopes}
                        branches.append(Branch(sizes, branch.root, branch.polynomial))
                    divisors |= system.divisors
                except Unsolved:
                    complete = False
    except (TimeLimitExceeded, Unsolved):
        complete = False
    return branches, divisors, complete


def _empty_sets(found: Equilibria) -> Iterator[set[sp.Symbol]]:
    """Each set of compartments that could be empty at an equilibrium with infection.

    A flow into a compartment fills it, and one that loses people must also gain some. Which
    patterns obey both is a problem of satisfiability; each strain doubles their number.
    """
    names = set(found.slopes)
    full = {name: sp.Dummy() for name in found.slopes}
    running: dict[Support, sp.Symbol] = {}
    gains: dict[sp.Symbol, list[sp.Symbol]] = defaultdict(list)
    losses: dict[sp.Symbol, list[sp.Symbol]] = defaultdict(list)
    clauses = [sp.Or(*(full[name] for name in found.setting.infected))]
    for flow in found.flows:
        reversible = any(
            sign(f) != 1 for f in sp.Mul.make_args(flow.rate) if f.free_symbols & names
        )
        for each in supports(flow.rate, names):
            if each not in running:
                on = running[each] = sp.Dummy()
                clauses += [sp.Or(on, *(~full[x] for x in each)), *(~on | full[x] for x in each)]
            gains[flow.target].append(running[each])
            (gains if reversible else losses)[flow.source].append(running[each])
            if flow.target in names:
                clauses.append(~running[each] | full[flow.target])
    clauses += [sp.Or(~loss, *gains[name]) for name in names for loss in losses[name]]
    clauses += [sp.Or(dummy, ~dummy, evaluate=False) for dummy in full.values()]
    patterns = list(islice(sp.satisfiable(sp.And(*clauses), all_models=True), _MOST_PATTERNS))
    if len(patterns) == _MOST_PATTERNS:
        raise Unsolved
    empty = [[not each[full[name]] for name in found.slopes] for each in patterns if each]
    for pattern in sorted(empty, key=lambda each: (-sum(each), each)):
        yield set(compress(found.slopes, pattern))


def _points(branch: Branch, found: Equilibria, regime: Numbers | None = None) -> Iterator[Point]:
    """The branch's positive points, at which each switch of the regime takes the form given."""
    roots: list[Numbers] = [{}]
    if branch.root is not None:
        coefficients = sp.Poly(branch.polynomial.xreplace(found.values), branch.root).all_coeffs()
        exact = [c if c.is_Rational else sp.Rational(c.evalf(60)) for c in coefficients]
        real = sp.Poly(exact, branch.root).sqf_part().real_roots(radicals=False)
        roots = [{branch.root: root.evalf(50)} for root in real]
    for root in roots:
        values = {**found.values, **root}
        sizes = {x: number(size, values) for x, size in branch.sizes.items()}
        if all((sizes[x] or 0) > 0 for x, size in branch.sizes.items() if size != 0):
            # Unrounded, since a point may lie exactly on a switch.
            values |= {x: size.xreplace(values) for x, size in branch.sizes.items()}
            pairs = ((number(a, values), number(b, values)) for a, b in (regime or {}).items())
            if all(a is not None and b is not None and math.isclose(a, b) for a, b in pairs):
                yield {name: size or 0.0 for name, size in sizes.items()}


def downstream(state: dict[sp.Symbol, sp.Expr], found: Equilibria) -> dict[sp.Symbol, sp.Expr]:
    """The state, with each further compartment whose inflow and outflow fix its size."""
    model = found.setting.whole
    slopes = net_rates(model.flows, [name for name in model.compartments if name not in state])
    state = dict(state)
    for _ in slopes:
        for name in slopes.keys() - state.keys():
            loss = -slopes[name].diff(name)
            others = slopes.keys() - state.keys() - {name}
            if loss != 0 and not loss.has(name) and not slopes[name].free_symbols & others:
                state[name] = (emptied(slopes[name], [name]) / loss).xreplace(state)
    return {name: state[name] for name in model.compartments if name in state}


def endemic_derivation(found: Equilibria) -> Finding:
    d = Finding("Endemic equilibria")
    d.notes += [] if found.setting.imports else found.setting.notes
    balances = [
        d.define(name, law, "This total is constant.") for name, law in found.totals.items()
    ]
    balances += [
        d.given(sp.Eq(0, slope, evaluate=False), f"{name} does not change.")
        for name, slope in found.slopes.items()
        if slope != 0
    ]
    if not found.solved:
        column = sp.ImmutableMatrix([slope for slope in found.slopes.values() if slope != 0])
        why = "The endemic equilibria are the roots with infection."
        since = zip(column, (step.rhs for step in balances if step.rule == "given"), strict=True)
        d.conclude(0 * column, column, why, balances, since=since, rule="collect")
    for branch in found.branches:
        _conclude(d, branch, found, balances)
    if not found.solved:
        rest = "the other" if found.branches else "the"
        d.notes.append(f"No closed form was found for {rest} roots of these equations.")
    if found.none:
        d.notes.append(
            "There is no endemic equilibrium: these equations have no solution with infection, "
            "unless the parameters meet an exact relation."
        )
        if _turns_over(found):
            d.notes.append(
                "The infection may still persist as a share of a population that grows or shrinks. "
                "To find that share, write the model in proportions."
            )
    elif found.has_values:
        count = len(found.points) or "none"
        d.notes.append(
            f"Endemic equilibria at the model's values: {count}."
            if found.complete
            else f"Endemic equilibria found at the model's values: {count}. There may be others."
        )
    d.notes += found.notes
    for count, point in enumerate(found.points, 1):
        for name, size in point.items():
            d.record(label(name.name, count, found), size)
    if found.points:
        d.value = found.infected(found.points[0])
    return d


def _turns_over(found: Equilibria) -> bool:
    """Whether the uninfected give birth."""
    healthy = found.slopes.keys() - {*found.setting.infected}
    births = (flow for flow in found.flows if flow.source is None)
    return any(f.target in healthy and f.rate.free_symbols & healthy for f in births)


def label(quantity: str, count: int, found: Equilibria) -> str:
    return f"{quantity} ({count})" if len(found.points) > 1 else quantity


def _conclude(d: Finding, branch: Branch, found: Equilibria, balances: list[Step]) -> None:
    residuals = [each.xreplace(branch.sizes) for each in found.equations]
    absent = [name for name in found.setting.infected if branch.sizes[name] == 0]
    why = "Eliminate one unknown at a time" + (f", with {listing(absent)} empty" * bool(absent))
    if branch.root is not None:
        coefficients = sp.collect(branch.polynomial, branch.root, sp.factor)
        *tops, polynomial = numerators(*residuals, coefficients)
        residuals = [top.prem(polynomial, polynomial.ring(branch.root)).as_expr() for top in tops]
        since = [(residual, 0) for residual in residuals]
        balances = [d.conclude(0, coefficients, why + ".", balances, since=since, rule="eliminate")]
        why = f"Each positive root {branch.root} then gives the rest"
    exact = downstream(branch.sizes, found)
    further = net_rates(found.setting.whole.flows, [x for x in exact if x not in branch.sizes])
    residuals += [slope.xreplace(exact) for slope in further.values()]
    state = {name: tidy(size) for name, size in exact.items()}
    state |= {x: factored(size, found.values) for x, size in branch.sizes.items()}
    doubtful = (
        sp.Mul(*(factor for factor in sp.Mul.make_args(size) if sign(factor) != 1))
        for size in map(state.get, branch.sizes)
        if size != 0
    )
    sizes = sp.ImmutableMatrix(list(state.values()))
    d.conclude(
        sp.ImmutableMatrix(list(state)),
        sizes,
        why + ".",
        balances,
        since=[*((each, 0) for each in residuals), *((state[x], exact[x]) for x in state)],
        needs=[sp.Gt(each, 0, evaluate=False) for each in dict.fromkeys(doubtful) if each != 1],
    )
    d.formula = sizes if branch.root is None else None

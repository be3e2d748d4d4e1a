"""The equilibria at which infection is present."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import combinations

import sympy as sp

from derive.proof import Step, TimeLimitExceeded, time_limit
from derive.proof.normal_forms import numerators
from derive.theory.compartmental.conservation import start_of, with_totals
from derive.theory.compartmental.elimination import Branch, Elimination, Unsolved, sign
from derive.theory.compartmental.finding import PATIENCE, Finding
from derive.theory.compartmental.graphs import components, reached
from derive.theory.compartmental.numbers import Numbers, number
from derive.theory.compartmental.rates import (
    bearing_on,
    emptied,
    listing,
    net_rates,
    supports,
    tidy,
    undefined,
)
from derive.theory.compartmental.setting import Setting

Point = dict[sp.Symbol, float]
_MOST_STRAINS = 4


@dataclass
class Endemic:
    """The equations of the compartments that bear on infection, and what solves them."""

    setting: Setting
    slopes: dict[sp.Symbol, sp.Expr]
    totals: dict[sp.Symbol, sp.Expr]
    values: Numbers
    #: The solutions as formulas; None if there is no closed form.
    branches: list[Branch] | None = None
    #: Those that are positive at the model's values; None if they are not known.
    points: list[Point] | None = None
    notes: list[str] = field(default_factory=list)

    @property
    def equations(self) -> list[sp.Expr]:
        return [*self.slopes.values(), *(law - name for name, law in self.totals.items())]

    @property
    def has_values(self) -> bool:
        return sp.Tuple(*self.equations).free_symbols <= {*self.slopes, *self.values}


def equilibria(setting: Setting) -> Endemic:
    """All the endemic equilibria: as formulas if that is quick, and as numbers given values."""
    setting.require_constant_rates("an equilibrium")
    model = setting.whole
    every = net_rates(model.flows, model.compartments)
    slopes, totals = with_totals({x: every[x] for x in bearing_on(setting.infected, every)}, model)
    values = dict(model.values)
    if model.initial:
        values |= {name: start_of(law, model) for name, law in totals.items()}
    found = Endemic(setting, slopes, totals, values)
    solved = _solve(found, {})
    if solved is not None:
        found.branches = solved[0]
    if found.has_values:
        if solved is None or any(number(divisor, values) == 0 for divisor in solved[1]):
            solved = _solve(found, values)
        if solved is not None:
            points = [point for branch in solved[0] for point in _points(branch, found)]
            points.sort(key=lambda point: -sum(point[name] for name in setting.infected))
            found.points = [completed(point, found) for point in points]
    return found


def _solve(found: Endemic, values: Numbers) -> tuple[list[Branch], set[sp.Expr]] | None:
    branches, divisors = [], set()
    try:
        with time_limit(PATIENCE):
            for empty in _empty_sets(found):
                names = [name for name in found.slopes if name not in empty]
                names.sort(key=lambda name: name not in found.setting.infected)
                equations = [emptied(each, empty).xreplace(values) for each in found.equations]
                if undefined(sp.Tuple(*equations)):
                    raise Unsolved
                system = Elimination(equations, names)
                for branch in system.branches():
                    sizes = {name: branch.sizes.get(name, sp.S.Zero) for name in found.slopes}
                    branches.append(Branch(sizes, branch.root, branch.polynomial))
                divisors |= system.divisors
    except (TimeLimitExceeded, Unsolved):
        return None
    return branches, divisors


def _empty_sets(found: Endemic) -> Iterator[set[sp.Symbol]]:
    """For each choice of strains present, the compartments that then stay empty."""
    model, infected = found.setting.whole, set(found.setting.infected)
    names = set(model.compartments)
    gains = [(s, f.target) for f in model.flows if f.target for s in supports(f.rate, names)]
    # A compartment that two strains need together belongs to neither.
    spread = [(*s & infected, t) for s, t in gains if t in infected and len(s & infected) == 1]
    strains = [
        set(loop)
        for loop in components(found.setting.infected, spread)
        if len(loop) > 1 or (*loop, *loop) in spread
    ]
    if len(strains) > _MOST_STRAINS:
        raise Unsolved
    after = reached(infected, [(x, t) for s, t in gains for x in s if len(s) == 1 or x in infected])
    needed = set().union(*(s for s, target in gains if target in infected)) - infected
    seen = []
    for count in range(1, len(strains) + 1):
        for present in combinations(strains, count):
            filled = (names - after) | set().union(*present) | _first_hosts(gains, present, needed)
            while more := {target for each, target in gains if each <= filled} - filled:
                filled |= more
            if filled not in seen:
                seen.append(filled)
                yield names - filled


def _first_hosts(
    gains: list[tuple[frozenset[sp.Symbol], sp.Symbol]],
    present: tuple[set[sp.Symbol], ...],
    needed: set[sp.Symbol],
) -> set[sp.Symbol]:
    """The uninfected on whom these strains live, save those that only another strain leaves."""
    alive = set().union(*present)
    others = {target for each, target in gains if each & needed and target not in needed} - alive
    made_by = {x: set().union(*(s for s, target in gains if target == x)) for x in needed}
    born = {target for each, target in gains if not each}
    return {x for x in needed if x in born or not made_by[x] or not made_by[x] <= others}


def _points(branch: Branch, found: Endemic) -> Iterator[Point]:
    roots: list[Numbers] = [{}]
    if branch.root is not None:
        coefficients = sp.Poly(branch.polynomial.xreplace(found.values), branch.root).all_coeffs()
        exact = [c if c.is_Rational else sp.Rational(c.evalf(60)) for c in coefficients]
        real = sp.Poly(exact, branch.root).sqf_part().real_roots(radicals=False)
        roots = [{branch.root: root.evalf(50)} for root in real]
    for root in roots:
        sizes = {x: number(size, {**found.values, **root}) for x, size in branch.sizes.items()}
        if all((sizes[x] or 0) > 0 for x, size in branch.sizes.items() if size != 0):
            yield {name: size or 0.0 for name, size in sizes.items()}


def downstream(state: dict[sp.Symbol, sp.Expr], found: Endemic) -> dict[sp.Symbol, sp.Expr]:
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


def completed(point: Point, found: Endemic) -> Point:
    state = downstream({name: sp.Float(size) for name, size in point.items()}, found)
    sizes = {name: number(size, found.values) for name, size in state.items()}
    return {name: size for name, size in sizes.items() if size is not None}


def derivation(found: Endemic) -> Finding:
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
    for branch in found.branches or ():
        _conclude(d, branch, found, balances)
    if found.branches is None:
        d.notes.append("No closed form was found: the equilibria are the roots of these equations.")
    elif not found.branches and not found.points:
        d.notes.append(
            "There is no endemic equilibrium: these equations have no positive solution, "
            "unless the parameters meet an exact relation."
        )
    if found.points is not None and (found.branches != [] or found.points):
        count = len(found.points)
        d.notes.append(f"Endemic equilibria at the model's values: {count or 'none'}.")
    d.notes += found.notes
    for count, point in enumerate(found.points or (), 1):
        for name, size in point.items():
            d.record(label(name.name, count, found), size)
    if found.points:
        d.value = sum(found.points[0][name] for name in found.setting.infected)
    return d


def label(quantity: str, count: int, found: Endemic) -> str:
    return f"{quantity} ({count})" if len(found.points or ()) > 1 else quantity


def _conclude(d: Finding, branch: Branch, found: Endemic, balances: list[Step]) -> None:
    residuals = [each.xreplace(branch.sizes) for each in found.equations]
    absent = [name for name in found.setting.infected if branch.sizes[name] == 0]
    why = "Eliminate one unknown at a time" + (f", with {listing(absent)} empty" * bool(absent))
    if branch.root is not None:
        *tops, polynomial = numerators(*residuals, branch.polynomial)
        residuals = [top.prem(polynomial, polynomial.ring(branch.root)).as_expr() for top in tops]
        coefficients = sp.collect(branch.polynomial, branch.root, sp.factor)
        balances = [d.conclude(0, coefficients, why + ".", balances, since=(), rule="eliminate")]
        why = f"Each positive root {branch.root} then gives the rest"
    state = {name: tidy(size) for name, size in downstream(branch.sizes, found).items()}
    doubtful = (
        sp.Mul(*(factor for factor in sp.Mul.make_args(size) if sign(factor) != 1))
        for size in branch.sizes.values()
        if size != 0
    )
    sizes = sp.ImmutableMatrix(list(state.values()))
    d.conclude(
        sp.ImmutableMatrix(list(state)),
        sizes,
        why + ".",
        balances,
        since=[(residual, 0) for residual in residuals],
        needs=[sp.Gt(each, 0, evaluate=False) for each in dict.fromkeys(doubtful) if each != 1],
    )
    d.formula = sizes if branch.root is None else None

"""The state that a model keeps while nobody is infected."""

from dataclasses import dataclass, field

import numpy as np
import sympy as sp
from scipy import optimize
from sympy.solvers.solveset import NonlinearError

from derive.models.compartments import CompartmentModel
from derive.models.errors import InputError, NotApplicable
from derive.proof import TimeLimitExceeded, lambdify, time_limit
from derive.proof.checking import SYMPY_FAILURES
from derive.theory.compartmental.conservation import conserved, start_of, total_name
from derive.theory.compartmental.finding import PATIENCE, Finding
from derive.theory.compartmental.infection import Infection
from derive.theory.compartmental.numbers import Numbers, number, numeric_matrix
from derive.theory.compartmental.rates import (
    emptied,
    factored,
    listing,
    net_rates,
    terms,
    undefined,
)

State = dict[sp.Symbol, sp.Expr]


@dataclass
class DiseaseFree:
    """Each compartment's size without infection. One that stays free stands for itself."""

    state: State
    #: The rates of change of the uninfected, save those that only keep count.
    slopes: State
    #: The compartments that new infections draw on.
    susceptible: set[sp.Symbol]
    #: The values of the symbols that the equations leave free, and how totals are made up.
    levels: State = field(default_factory=dict)
    totals: State = field(default_factory=dict)
    #: The sum of compartments whose initial value gives each of those symbols its value.
    origins: State = field(default_factory=dict)
    #: The equilibria that were not taken.
    others: list[State] = field(default_factory=list)
    #: "solved", "implicit" (known by its numbers only) or "start" (no equilibrium will do).
    kind: str = "solved"
    unstable: bool = False
    notes: list[str] = field(default_factory=list)


def find(model: CompartmentModel, infection: Infection) -> DiseaseFree:
    healthy = [name for name in model.compartments if name not in infection.infected]
    read = set().union(*(flow.rate.free_symbols for flow in model.flows))
    rates = net_rates(model.flows, [name for name in healthy if name in read])
    slopes = {name: emptied(rate, infection.infected) for name, rate in rates.items()}
    if undefined(sp.Tuple(*slopes.values())):
        raise NotApplicable(
            "a rate is undefined when nobody is infected, so there is no disease-free state. "
            "Look for a division by the infected."
        )
    if sp.Tuple(*slopes.values()).has(model.time):
        raise NotApplicable(
            "the rates depend on time even without infection, so there is no disease-free "
            "equilibrium. Set the strength of the forcing to 0, or put in the mean rates."
        )
    exposed = set().union(*(_at_risk(flow.rate, infection, healthy) for flow in infection.new))
    rest = DiseaseFree(
        {x: x if x in healthy else sp.S.Zero for x in model.compartments}, slopes, exposed
    )
    roots = _roots(slopes, exposed)
    if roots is None:
        _solve_numerically(rest, model)
    elif admissible := [root for root in roots if _admissible(root, exposed, model.values)]:
        chosen = _choose(admissible, rest, model)
        rest.state |= chosen
        rest.others = [root for root in roots if root != chosen]
        _fix_free(rest, model, exposed)
    else:
        rest.kind = "start"
        _fix_free(rest, model, exposed)
        return rest
    if (_growth(rest.state, slopes, {**model.values, **rest.levels}) or 0) > 1e-9:
        rest.unstable = True
        rest.notes.append(
            "Condition (A5) of van den Driessche & Watmough fails: this disease-free state is "
            "unstable even without infection. R0 describes an introduction at exactly this state."
        )
    return rest


def _at_risk(rate: sp.Expr, infection: Infection, healthy: list[sp.Symbol]) -> set[sp.Symbol]:
    return {name for name in healthy if rate.has(name) and emptied(rate, [name]) == 0}


def _roots(slopes: State, exposed: set[sp.Symbol]) -> list[State] | None:
    """The solutions of slopes = 0; None if no closed form is found."""
    equations = [slope for slope in (sp.Add(*terms(s)) for s in slopes.values()) if slope != 0]
    unknowns = sorted(slopes, key=lambda name: name not in exposed)
    if not equations:
        return [{}]
    try:
        with time_limit(PATIENCE):
            try:
                solutions = sp.linsolve(equations, unknowns)
                return [dict(zip(unknowns, map(factored, s), strict=True)) for s in solutions]
            except NonlinearError:
                roots = sp.solve(equations, unknowns, dict=True, cubics=False, quartics=False)
                return [{x: factored(size) for x, size in root.items()} for root in roots] or None
    except (TimeLimitExceeded, *SYMPY_FAILURES):
        return None


def _admissible(root: State, exposed: set[sp.Symbol], values: Numbers) -> bool:
    """No size is negative, and somebody is left to infect."""
    sizes = [size.xreplace(values) for size in root.values()]
    if any(size.is_negative or (size.is_number and size.is_real is False) for size in sizes):
        return any(map(undefined, sizes))
    if any((-size).is_nonnegative and size != 0 for size in root.values()):
        return False
    return not exposed or any(root.get(name, name) != 0 for name in exposed)


def _growth(root: State, slopes: State, values: Numbers) -> float | None:
    """The largest growth rate of a disturbance, relative to the fastest rate; None if unknown."""
    if not any(slope != 0 for slope in slopes.values()):
        return 0.0
    jacobian = sp.Matrix(list(slopes.values())).jacobian(list(slopes)).xreplace(root)
    matrix = numeric_matrix(jacobian, values)
    if matrix is None:
        return None
    return float(np.linalg.eigvals(matrix).real.max() / (np.abs(matrix).max() or 1))


def _choose(roots: list[State], rest: DiseaseFree, model: CompartmentModel) -> State:
    """Among several equilibria: a stable one, the fullest, and the nearest to the start."""
    if len(roots) == 1:
        return roots[0]
    count = len(roots)
    values = {**model.values, **model.initial}
    stable = [r for r in roots if (_growth(r, rest.slopes, values) or 0) < 1e-9]
    roots = stable or roots
    empty = [sum(size == 0 for size in root.values()) for root in roots]
    roots = [root for root, zeros in zip(roots, empty, strict=True) if zeros == min(empty)]
    rest.notes.append(
        f"Of {count} disease-free equilibria, this is the stable one with the fewest empty "
        "compartments" + (", nearest to the initial values." if len(roots) > 1 else ".")
    )
    if len(roots) == 1:
        return roots[0]
    gaps = [
        number(sp.Add(*((size - start_of(x, model)) ** 2 for x, size in root.items())), values)
        for root in roots
    ]
    if None in gaps or not model.initial:
        choices = " or ".join(listing(f"{x} = {size}" for x, size in r.items()) for r in roots)
        raise InputError(
            f"which disease-free state is meant: {choices}? "
            "Give parameter values and initial values, and the stable one nearest to them is taken."
        )
    return roots[int(np.argmin(np.array(gaps)))]


def _fix_free(rest: DiseaseFree, model: CompartmentModel, exposed: set[sp.Symbol]) -> None:
    """Let conserved totals stand for what the equations leave open, and give each its value."""
    free = [name for name, size in rest.state.items() if size == name]
    starts: State = {name: name for name in free}
    for law in conserved(rest.slopes) if rest.kind == "solved" else []:
        total = factored(law.xreplace(rest.state))
        open_names = [name for name in starts if name in free and total.has(name)]
        if total == 0 and start_of(law, model) != 0:
            rest.unstable = True
            rest.notes.append(
                f"Condition (A5) of van den Driessche & Watmough fails: the initial values never "
                f"lead to this state, which needs {law} = 0. R0 is that of such a population."
            )
        elif total in open_names:
            starts[total] = law
        elif open_names and not total.diff(open_names[0]).has(open_names[0]):
            name, old = total_name(law, model, set(starts)), open_names[0]
            (size,) = sp.solve(total - name, old)
            rest.state = {x: factored(each.xreplace({old: size})) for x, each in rest.state.items()}
            del starts[old]
            starts[name] = rest.totals[name] = law
    given = any(model.initial.get(name, 0) != 0 for name, size in rest.state.items() if size != 0)
    # A free compartment may start empty and be filled from others, as by vaccination.
    given |= any(start_of(total, model) != 0 for total in starts.values())
    rest.origins = starts
    for name, total in starts.items():
        if given or not total.free_symbols & exposed:
            rest.levels[name] = start_of(total, model)
    shown = [name for name in starts if name in rest.slopes or name in rest.totals]
    values = listing(f"{x} = {float(rest.levels[x]):.10g}" for x in shown if x in rest.levels)
    source = (
        f"The uninfected initial values give {values}."
        if given
        else "Give initial values to fix them" + (f"; until then {values}." if values else ".")
    )
    if rest.kind == "start":
        numbers = {**model.values, **rest.levels}
        if all(number(slope, numbers) == 0 for slope in rest.slopes.values()):
            reason = "The uninfected are in balance only because of the parameters' values."
        else:
            reason = (
                "No disease-free equilibrium has anyone left to infect: the uninfected keep "
                "growing or shrinking. What follows holds them fixed, and so describes the start."
            )
        rest.notes.append(f"{reason} The formulas keep {listing(shown)} symbolic. {source}")
    elif shown:
        rest.notes.append(
            f"The disease-free state is not unique, so it keeps {listing(shown)} symbolic. {source}"
        )


def _solve_numerically(rest: DiseaseFree, model: CompartmentModel) -> None:
    rest.kind = "implicit"
    names = list(rest.slopes)
    rest.notes.append(
        f"No closed form was found for the disease-free state, so it keeps {listing(names)} "
        "symbolic. Its numbers, if the model has values, are the root nearest the initial values."
    )
    laws = [law - start_of(law, model) for law in conserved(rest.slopes)]
    residuals = sp.Matrix([*rest.slopes.values(), *laws]).xreplace(model.values)
    if residuals.free_symbols - set(names) or not model.initial:
        return
    function = lambdify(residuals, names)
    start = np.array([float(model.initial.get(name, 0)) for name in names])
    with np.errstate(all="ignore"):
        found = optimize.root(lambda x: np.ravel(function(*x)), start, method="lm", tol=1e-14)
    scale = np.abs(found.x).max()
    if np.abs(found.fun).max() <= 1e-9 * scale and found.x.min() >= -1e-9 * scale:
        sizes = np.where(found.x > 1e-12 * scale, found.x, 0)
        rest.levels = {name: sp.Rational(size) for name, size in zip(names, sizes, strict=True)}


def derivation(rest: DiseaseFree, values: Numbers) -> Finding:
    d = Finding("Disease-free state")
    why = "With nobody infected, {} does not change."
    balances = [
        d.given(sp.Eq(slope, 0, evaluate=False), why.format(name))
        for name, slope in rest.slopes.items()
        if slope != 0 and rest.kind != "start"
    ]
    balances += [d.define(x, law, "This total is constant.") for x, law in rest.totals.items()]
    names = [x for x, size in rest.state.items() if size != 0 or x in rest.slopes] or [*rest.state]
    sizes = sp.ImmutableMatrix([rest.state[name] for name in names])
    solved = rest.kind == "solved"
    sides = sp.ImmutableMatrix(names), sizes
    if solved and balances:
        since = [(b.lhs.xreplace(rest.state), b.rhs.xreplace(rest.state)) for b in balances]
        why = "Solve. A compartment that equals itself is left free."
        d.conclude(*sides, why, balances, since=since)
    else:
        d.label(*sides, "The infected are empty, and the rest are left as symbols.", balances)
    d.formula = sizes if solved else None
    d.notes += rest.notes
    for name in names:
        d.record(name.name, number(rest.state[name], values))
    return d

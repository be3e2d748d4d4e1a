"""Linear conservation laws: the weighted totals that no flow changes."""

from collections import defaultdict

import sympy as sp
from sympy.polys.matrices import DomainMatrix

from derive.models.compartments import CompartmentModel
from derive.theory.compartmental.finding import Finding
from derive.theory.compartmental.rates import fresh, net_rates, terms


def conserved(slopes: dict[sp.Symbol, sp.Expr]) -> list[sp.Expr]:
    """A basis of the sums Σ cᵢxᵢ, with numbers for weights, for which Σ cᵢ xᵢ′ cancels.

    It works on the terms of the rates, not on the flows, and so also finds a total that is kept
    by births written to match the deaths.
    """
    table: dict[sp.Expr, dict[int, sp.Expr]] = defaultdict(lambda: defaultdict(lambda: sp.S.Zero))
    for column, slope in enumerate(slopes.values()):
        for term in terms(slope):
            weight, rest = term.as_coeff_Mul(rational=True)
            table[rest][column] += weight
    # Pivoting first on the compartments that only keep count puts each in a law of its own.
    names, read = list(slopes), sp.Tuple(*slopes.values()).free_symbols
    order = sorted(range(len(names)), key=lambda column: names[column] in read)
    rows = [[row[column] for column in order] for row in table.values()]
    if not rows:
        return []
    basis = DomainMatrix.from_list_sympy(len(rows), len(names), rows).to_field().nullspace()
    return list(basis.rref()[0].to_Matrix() * sp.Matrix([names[column] for column in order]))


def total_name(law: sp.Expr, model: CompartmentModel, taken: set[sp.Symbol]) -> sp.Symbol:
    """N if that name is free, and otherwise one after the total's first compartment."""
    first = next(name for name in model.compartments if law.has(name))
    plain = fresh("N" if fresh("N", model).name == "N" else "N_total", model)
    whole = len(law.free_symbols) > len(model.compartments) / 2
    return plain if whole and plain not in taken else fresh(f"N_{first}", model)


def start_of(total: sp.Expr, model: CompartmentModel) -> sp.Expr:
    """The total at time 0. Compartments without an initial value start empty."""
    return total.xreplace({name: sp.S(model.initial.get(name, 0)) for name in model.compartments})


def conservation_laws(model: CompartmentModel) -> tuple[Finding, dict[sp.Symbol, sp.Expr]]:
    """The derivation, whose result is the last law, and all the laws."""
    slopes = net_rates(model.flows, model.compartments)
    laws = with_totals(slopes, model)[1]
    d = Finding("Conservation laws")
    curves = {name: sp.Function(name.name)(model.time) for name in slopes}
    equations = {
        name: d.given(
            sp.Eq(curves[name].diff(model.time), slope, evaluate=False), "Inflow minus outflow."
        )
        for name, slope in slopes.items()
    }
    for name, law in laws.items():
        members = [member for member in slopes if law.has(member)]
        d.conclude(
            name,
            law,
            "With these weights the rates cancel, so this total is constant.",
            [equations[member] for member in members],
            since=[(sp.Add(*(law.coeff(member) * slopes[member] for member in members)), 0)],
            rule="add",
        )
        d.formula = law
        if model.initial:
            d.value = float(start_of(law, model))
            d.record(str(name), d.value)
    if not laws:
        d.notes.append("No weighted total of the compartments is constant.")
    return d, laws


def with_totals(
    slopes: dict[sp.Symbol, sp.Expr], model: CompartmentModel
) -> tuple[dict[sp.Symbol, sp.Expr], dict[sp.Symbol, sp.Expr]]:
    """The rates of change with each conserved total as one constant, and what each stands for."""
    totals: dict[sp.Symbol, sp.Expr] = {}
    for law in conserved(slopes):
        totals[total_name(law, model, set(totals))] = law
    names = {}
    for node in sp.Tuple(*slopes.values()).atoms(sp.Add) if totals else ():
        if node.free_symbols <= slopes.keys():
            # Each law has a compartment of its own, whose weight in the sum is the law's.
            weights = {name: node.coeff(_own(law, totals)) for name, law in totals.items()}
            if sp.expand(node - sum(weights[name] * law for name, law in totals.items())) == 0:
                names[node] = sp.Add(*(name * weight for name, weight in weights.items()))
    return {x: slope.xreplace(names) for x, slope in slopes.items()}, totals


def _own(law: sp.Expr, totals: dict[sp.Symbol, sp.Expr]) -> sp.Symbol:
    others = sp.Tuple(*(each for each in totals.values() if each != law)).free_symbols
    return next(x for x in sorted(law.free_symbols - others, key=str) if law.coeff(x) == 1)

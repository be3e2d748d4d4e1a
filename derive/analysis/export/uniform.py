"""The uniform formula as a standalone function of t, R0 and I0, for given periods."""

from typing import Any

import numpy as np
import sympy as sp
from sympy.codegen.cfunctions import expm1

from derive.analysis.export.named import described
from derive.analysis.export.recipe import Function, Let, Recipe, Root, as_statements
from derive.analysis.export.writing import export
from derive.analysis.uniform import HIGHEST_ORDER
from derive.analysis.wave import waves
from derive.models.chebyshev import Array, gauss
from derive.models.errors import InputError, NotApplicable
from derive.models.periods import Period
from derive.models.periods.values import exact
from derive.proof.document import Formula
from derive.proof.expressions import equation
from derive.solvers import renewal, threshold
from derive.solvers.generated import load
from derive.solvers.renewal import kernel
from derive.theory.extensions import odds
from derive.theory.extensions.orders import checked_order
from derive.theory.extensions.outbreak import G, R_wave, lead
from derive.theory.extensions.symbols import Z, gain, softplus, span, theta, w, z
from derive.theory.extensions.uniform import c, regular_part
from derive.theory.renewal import F, over_all_ages
from derive.theory.symbols import I0, R0, a, lam, t

#: One order and span must serve all of these, and the header reports the error at each.
R0_TRIED = (1.1, 2.0, 3.0, 5.0, 7.0, 10.0, 20.0)
_SEED = 1e-7
_MOST_PANELS = 1500
T, decay, slope, start, z0 = sp.symbols("T nu m x_s z_0", positive=True)


def _table(infectious: Period, latent: Period | None, rate: float) -> tuple[Array, Array]:
    """A Gauss rule for G, on panels that resolve a wave of this growth rate where G counts."""
    built = kernel.build(infectious, latent)
    profile, width = built.infectious, 4 / rate
    edges = [0.0, *(width / 2.0 ** np.arange(6, -1, -1))]
    while (left := float(built.still_to_come(edges[-1])) / infectious.mean) > 1e-7:
        height = left * infectious.mean / edges[-1] + float(profile(edges[-1]))
        edges.append(edges[-1] + max(width, min(edges[-1] / 2, 3e-4 / (rate * height))))
        if len(edges) > _MOST_PANELS:
            raise NotApplicable("the period's tail is too long to tabulate. Export it as LaTeX.")
    cuts = np.union1d(
        edges, profile.edges[(profile.edges > edges[1]) & (profile.edges < edges[-1])]
    )
    points, weights = gauss(6)
    ages = (cuts[:-1] + points * np.diff(cuts)).T.ravel()
    masses = (weights * np.diff(cuts)).T.ravel() * profile(ages)
    kept = masses > 1e-14 * infectious.mean
    return ages[kept], masses[kept] / masses[kept].sum()


def _best_cut(infectious: Period, latent: Period | None, order: int | None) -> tuple[int, float]:
    """The order and span whose next terms are smallest at the worst R0."""
    worst: dict[tuple[int, float], float] = {}
    for r0 in R0_TRIED:
        here: dict[tuple[int, float], float] = {}
        for each in waves(
            r0, _SEED, infectious, latent, range(4, 11) if order is None else [order]
        ):
            here.setdefault((each.coefficients.size, each.span), each.omitted)
        worst = {cut: max(size, worst.get(cut, 0.0)) for cut, size in here.items()}
    return min(worst, key=worst.__getitem__)


def _definitions(order: int, mean: Any, b: Any) -> list[Let | Root]:
    def transform(rate: sp.Expr, weight: sp.Expr = sp.S.One, density: Any = G) -> sp.Expr:
        return over_all_ages(density(a) * weight * sp.exp(-rate * a))

    steps: list[Let | Root] = [
        Root(lead, R0 * (1 - I0) * expm1(lead), lead + R0 * I0, sp.S(10)),
        Let(R_wave, R0 + lead),
        Root(Z, Z, -expm1(-R_wave * Z), sp.S.One),
        Root(lam, sp.S.One, R_wave * transform(lam), 2 * R_wave / mean),
        Root(decay, R_wave * sp.exp(-R_wave * Z) * transform(-decay), sp.S.One, 1000 / mean),
        Let(theta, decay / lam),
        *(Let(gain(n), R_wave * transform(n * lam)) for n in range(2, order + 2)),
        *([] if b is None else [Let(span, b)]),
    ]

    def keep(name: str, value: sp.Expr) -> sp.Symbol:
        steps.append(Let(sp.Symbol(name, real=True), sp.Add(value)))
        return steps[-1].name

    gains = [gain(n) for n in range(2, order + 2)]
    if order > 2:
        odds.coefficients(odds.odds_series(Z, gains, keep), theta, span, keep)
    else:
        found = odds.coefficients(odds.odds_series(Z, gains), theta, span)
        steps += [Let(c(k), sp.collect(each, span)) for k, each in enumerate(found, 1)]
    weight = lead + expm1(-lead) + R0 * I0 * transform(lam, density=F)
    return [
        *steps,
        Let(slope, R_wave * transform(lam, a)),
        Let(start, -expm1(-weight / (lam * slope)) / Z),
    ]


def _functions(order: int, mean: sp.Expr, steps: list[Let | Root]) -> list[Function]:
    regular = regular_part(order)
    at_first = sp.log(z0) + regular.subs(w, sp.log(1 + z0))
    steps = [*steps, Root(z0, at_first, sp.log(start / (1 - start)), sp.S(1000))]

    def wave(time: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
        """The log odds, and their slope in ln z."""
        level = sp.log(z0) + lam * time
        pace = 1 + regular.diff(w) / (1 + sp.exp(-level))
        return level + regular.xreplace({w: softplus(level)}), pace.xreplace({w: softplus(level)})

    before, (log_odds, pace) = R_wave / R0, wave(t - a)
    infected = over_all_ages(G(a) * pace / (4 * sp.cosh(log_odds / 2) ** 2))
    left = sp.exp(-R_wave * Z) + Z / (1 + sp.exp(wave(t)[0]))
    results = {
        "prevalence": ("the infectious fraction at time t", mean * before * Z * lam * infected),
        "susceptible": ("the susceptible fraction at time t", before * left),
    }
    grows = R0 * (1 - I0) > 1
    return [
        Function(f"uniform_{name}", meaning, sp.Piecewise((value, grows), (sp.nan, True)), steps)
        for name, (meaning, value) in results.items()
    ]


def _statements(order: int, steps: list[Let | Root]) -> list[Formula]:
    x, S, I = sp.symbols("x S I", cls=sp.Function)
    log_odds = equation(sp.log(x(t) / (1 - x(t))), sp.log(z) + regular_part(order))
    return [
        Formula(equation(I(t), -T * over_all_ages(G(a) * S(t - a).diff(t)))),
        Formula(equation(S(t), R_wave / R0 * (1 - Z * x(t)))),
        Formula(log_odds, exact=False),
        *as_statements([Let(w, sp.log(1 + z)), Let(z, z0 * sp.exp(lam * t)), *steps]),
        Formula(equation(x(0), start)),
    ]


def _measured(
    functions: list[Function], tables: Any, infectious: Period, latent: Period | None
) -> str:
    """Run the Python that is written, and compare it with the reference."""
    draft = Recipe("", "", functions[:1], [], tables=tables)
    prevalence = load(export(draft)).uniform_prevalence
    solutions = [
        renewal.solve(r0, _SEED, infectious, latent, tolerance=1e-5, warn=False) for r0 in R0_TRIED
    ]
    times = np.array([np.linspace(0, each.duration(), 120) for each in solutions])
    curves = prevalence(times, np.array(R0_TRIED)[:, None], _SEED)
    errors = [
        f"{np.abs(curve - each.prevalence(at)).max() / each.peak.prevalence:.2%} at R0 = {r0:g}"
        for r0, each, at, curve in zip(R0_TRIED, solutions, times, curves, strict=True)
    ]
    return f"Largest error over the peak prevalence, at I0 = {_SEED:g}: {', '.join(errors)}."


def uniform(infectious: Period | None, latent: Period | None, order: int | None) -> Recipe:
    """Without a period, the formula is for display only: its integrals hold the unknown G."""
    order = None if order is None else checked_order(order, 0, HIGHEST_ORDER)
    if "any" in (infectious, latent) or (infectious is None and latent is not None):
        raise InputError("the uniform formula takes particular periods, or none at all for LaTeX.")
    notes = [
        "T is the mean infectious period. T·G(a) is the chance of being infectious at age a of "
        "infection, and T·F(a) that of a period longer than a. Of each implicit equation, "
        "the positive root is meant."
    ]
    mean, b, tables = T, None, {}
    if infectious is None:
        order = 1 if order is None else order
        notes.append(
            "The span b is any positive number; one that makes the next coefficient small is best."
        )
    else:
        order, chosen = _best_cut(infectious, latent, order)
        mean, b = exact(infectious.mean), sp.Float(f"{chosen:.3g}")
        rate = float(threshold.growth_rate(R0_TRIED[-1], infectious, latent))
        tables = {G: _table(infectious, latent, rate)}
        tables[F] = tables[G] if latent is None else _table(infectious, None, rate)
    steps = _definitions(order, mean, b)
    functions = _functions(order, mean, steps)
    if infectious is not None:
        notes = [
            described(infectious, latent),
            *notes,
            _measured(functions, tables, infectious, latent),
        ]
    return Recipe(
        f"the uniform formula at order {order} (extensions:uniform)",
        f"R0·(1 - I0) > 1 (NaN otherwise), R0 up to {R0_TRIED[-1]:g}, and I0 well below the peak.",
        functions,
        _statements(order, steps),
        notes=notes,
        tables=tables,
    )

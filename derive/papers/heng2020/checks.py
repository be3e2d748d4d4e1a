"""The derived integrals and early forms against numerical solutions. Time is in units of 1/γ."""

import math
from collections.abc import Callable
from fractions import Fraction
from functools import cache
from typing import Any

import mpmath
import sympy as sp

from derive.papers.measurements import Convergence, Measurement, below, near
from derive.proof import Derivation, Step, lambdify
from derive.theory.harko import SIR, D, Lambda, S, beta, gamma, t0
from derive.theory.seir import SEIR, D_latent, alpha
from derive.theory.symbols import I0, R0, S0, t

SEED = Fraction(1, 10**4)
DIGITS = 30


def _values(stretch: Fraction, seed: Fraction = SEED) -> dict[Any, Any]:
    numbers = {R0: 2, beta: 2, gamma: 1, alpha: stretch, I0: seed, S0: 1 - seed, t0: 0}
    return {symbol: sp.Rational(value) for symbol, value in numbers.items()}


def _quadrature(integral: sp.Integral, values: dict[Any, Any], gap: Any = 0) -> Any:
    """The integral from S0 − gap, in pieces that shrink towards the pole at or just past S0."""
    variable, start, end = integral.subs(values).limits[0]
    integrand = lambdify(integral.function.subs(values), [variable], "mpmath")
    distances = [gap, *(d for d in (sp.S(10) ** -n for n in range(12, 0, -1)) if d > gap)]
    ends = [mpmath.mpf(x.p) / x.q for x in (*(start - d for d in distances), end)]
    return mpmath.quad(integrand, ends, method="gauss-legendre")


def time_against_the_ode(solution: Derivation, stretch: Fraction) -> list[Measurement]:
    """At the time that the derived integral gives for S = 0.3, the ODE must have S = 0.3."""
    from derive.solvers.harko import Harko, solve_ode

    outbreak, level = Harko(2, SEED, alpha=stretch), sp.Rational(3, 10)
    with mpmath.workdps(DIGITS):
        time = _quadrature(solution["time"].rhs, _values(stretch) | {S(t): level})
        reached = solve_ode(outbreak, str(time), DIGITS).susceptible
        quadrature = outbreak.time_to("0.3", DIGITS)
        return [
            below(
                "error in S of a high-precision ODE solution at that time",
                abs(mpmath.mpf(str(reached)) - mpmath.mpf("0.3")),
                1e-22,
            ),
            below(
                "difference from the time that `derive harko` gives",
                abs(time - mpmath.mpf(str(quadrature))),
                1e-22,
            ),
        ]


def peak_against_scipy(solution: Derivation) -> list[Measurement]:
    from derive.solvers import ode

    model = SIR.with_values(beta=2, gamma=1).with_initial(S=1 - SEED, I=SEED, R=0)
    with mpmath.workdps(DIGITS):
        time = _quadrature(solution["peak time"].rhs, _values(Fraction(1)))
    reference = ode.solve(model, 20).peak(["I"])[0]
    return [near("γ·Δt at R0 = 2, I0 = 1e-4, against SciPy", time, reference, rtol=1e-6)]


def reduced_peak_against_the_solver(solution: Derivation, stretch: Fraction) -> list[Measurement]:
    from derive.solvers.sir_peak import sir_peak

    with mpmath.workdps(DIGITS):
        time = _quadrature(solution["peak time"].rhs, _values(stretch))
    reference = float(stretch) * float(sir_peak(2, float(SEED), float(stretch))[0])
    what = f"αγ·Δt at R0 = 2, I0 = 1e-4, α = {stretch}, against the reduced model's peak"
    return [near(what, time, reference, rtol=1e-10)]


def growth_against_scipy(relation: Step) -> list[Measurement]:
    from derive.solvers import ode

    model = SEIR.with_values(beta=3, gamma=1, sigma=2).with_initial(S=1, E=0, I=1e-20, R=0)
    earlier, later = ode.solve(model, [10, 12])["I"]
    r0 = relation.lambdify(Lambda, D, D_latent)(math.log(later / earlier) / 2, 1, 0.5)
    return [near("R0 from the growth rate of SciPy's solution at R0 = 3", r0, 3, rtol=1e-6)]


def divergence(printed: sp.Eq) -> list[Measurement]:
    return _growth_by_decade(printed.rhs)


@cache
def _growth_by_decade(integral: sp.Integral) -> list[Measurement]:
    """A simple pole at S0 adds the same amount for each decade by which the range nears it."""
    values = _values(Fraction(1))
    with mpmath.workdps(DIGITS):
        far, nearer, nearest = (_quadrature(integral, values, sp.S(10) ** -n) for n in (8, 10, 12))
    per_decade = float(sp.log(10) / (values[R0] * values[S0] - 1))
    return [
        near(f"growth of the integral per decade, {span} from S0", gain / 2, per_decade, rtol=1e-6)
        for span, gain in (("1e-8 to 1e-10", nearer - far), ("1e-10 to 1e-12", nearest - nearer))
    ]


def early_convergence(derivation: Callable[[], Derivation], stretch: Fraction) -> list[Convergence]:
    """The early forms at γ·t = 3, against Harko's integral as the seed shrinks."""

    @cache
    def errors(seed: float) -> list[Any]:
        from derive.solvers.harko import Harko

        solution, exact_seed = derivation(), Fraction(str(seed))
        values = _values(stretch, exact_seed) | {t: 3}
        values[Lambda] = solution["Lambda"].rhs.subs(values)
        susceptible = solution["early S"].rhs.subs(values)
        infectious = solution["early I"].rhs.subs(S(t), susceptible).subs(values)
        state = Harko(2, exact_seed, alpha=stretch).state(3, DIGITS)
        pairs = ((susceptible, state.susceptible), (infectious, state.infectious))
        return [(formula - sp.Rational(str(exact))).evalf() for formula, exact in pairs]

    seeds = (1e-3, 1e-4, 1e-5)
    return [
        Convergence("error in S at γ·t = 3", "I0", seeds, lambda seed: errors(seed)[0], 2),
        Convergence("error in I at γ·t = 3", "I0", seeds, lambda seed: errors(seed)[1], 2),
    ]

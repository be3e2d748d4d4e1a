"""The paper's model and values, and the dominant root of its characteristic equation."""

from functools import cache
from typing import TYPE_CHECKING, Any

import mpmath
import sympy as sp

from derive.models.compartments import CompartmentModel
from derive.proof import Step, lambdify
from derive.theory.stages.chain import n
from derive.theory.stages.slow_births import slow_births
from derive.theory.stages.stability import characteristic_equation, endemic_state, root
from derive.theory.symbols import R0

if TYPE_CHECKING:
    from derive.solvers.equilibrium import Equilibrium

#: The model before it is split into stages. Its β is the paper's, and so falls as 1/N.
SIR = CompartmentModel(
    [
        ("S", "I", "beta*S*I"),
        ("I", "R", "gamma*I"),
        (None, "S", "mu*N"),
        *((name, None, f"mu*{name}") for name in "SIR"),
    ],
    infected=["I"],
)
beta, gamma, mu, N = SIR.symbols("beta gamma mu N")
#: The values of Fig. 1, with time in years. Here `beta` is the paper's βN.
MEASLES = {"beta": 1000, "gamma": 100, "mu": sp.Rational(1, 50), "N": 10**8}


@cache
def measles(stages: int, **changes: Any) -> CompartmentModel:
    """Equation (1) with so many stages, for the solvers."""
    return CompartmentModel.staged(stages, births=True, **MEASLES | changes)


@cache
def equilibrium(stages: int, **changes: Any) -> "Equilibrium":
    from derive.solvers.equilibrium import endemic_state as solve

    found = solve(measles(stages, **changes))
    assert found is not None
    return found


def values(stages: float, **changes: Any) -> dict[sp.Symbol, sp.Expr]:
    """The same values for the symbols of the derivations, with R0 as derived."""
    table = {SIR.symbol(name): sp.Rational(size) for name, size in (MEASLES | changes).items()}
    table[beta] /= table[N]
    state = endemic_state(SIR)
    if stages == sp.oo:
        return table | {R0: state["fixed R0"].rhs.subs(table)}
    table[n] = sp.Integer(stages)
    return table | {R0: state["R0"].rhs.subs(table)}


def value(step: Step, stages: float, **changes: Any) -> float:
    return float(step.rhs.subs(values(stages, **changes)).evalf(30))


def damping_and_period(stages: float, r0: sp.Expr | None = None) -> tuple[float, float]:
    """From the root of (2) next to the slow-births estimate. `r0` replaces the derived R0."""
    table, state, slow = values(stages), endemic_state(SIR), slow_births(SIR)
    if r0 is not None:
        table[R0] = r0.subs(table)
    fixed = stages == sp.oo
    left = characteristic_equation(SIR)["fixed" if fixed else "stages"].lhs
    left = left.subs({state[name].lhs: state[name].rhs for name in "SI"}).subs(table)
    time, period = (value(slow["fixed " * fixed + x], stages) for x in ("damping time", "period"))
    with mpmath.workdps(30):
        guess = mpmath.mpc(-1 / time, 2 * mpmath.pi / period)
        found = mpmath.findroot(lambdify(left, [root], "mpmath"), (guess, guess * 1.001))
        return float(-1 / found.real), float(2 * mpmath.pi / found.imag)

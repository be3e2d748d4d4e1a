"""The exact outbreak of a fixed infectious period."""

import sympy as sp

from derive.models.periods import Fixed, Period
from derive.proof import Derivation
from derive.proof.expressions import equation
from derive.theory.caching import once
from derive.theory.extensions.outbreak import MASS_ACTION, I, S
from derive.theory.renewal import over_all_ages
from derive.theory.symbols import R0, P, a, lam, t, t_p

UNIT = Fixed(1)


@once
def fixed_outbreak(period: Period = UNIT, new_cases: sp.Expr = MASS_ACTION) -> Derivation:
    """S(t), I(t) and the peak. The solution is proposed, and fails for any other period."""
    d = Derivation("A fixed period, solved exactly", variables=[t])
    infectious = d.given(
        equation(I(t), over_all_ages(period.density(a) * S(t - a)) - S(t)),
        "The infectious were susceptible one period ago, and are so no longer.",
    )
    infectious = d.evaluate(infectious, "Everybody's period has the same length.")
    law = d.given(equation(S(t).diff(t), -new_cases), "The law of transmission.")
    growth = d.define(R0, 1 / period.profile(lam), "Name R0 by its growth rate λ.", name="R0")
    delay = d.substitute(law, [infectious, growth], "An equation with a delay.", name="delay")
    z = sp.exp(lam * (t - t_p + sp.S.Half))
    logistic = d.solve_ode(
        delay,
        S(t),
        "A logistic curve from 1 to exp(−λ) solves it, whatever the constant t_p.",
        solution=(1 + sp.exp(-lam) * z) / (1 + z),
        name="S",
    )
    curve = d.multiply(
        d.substitute(infectious, logistic, "The prevalence follows."), R0, "Times R0."
    )
    bell = sp.sinh(lam / 2) / (sp.cosh(lam / 2) + sp.cosh(lam * (t - t_p)))
    scale = 1 - sp.exp(-lam)
    curve = d.divide(curve, R0, "It is even about t_p.", form=equation(I(t), scale * bell))
    rate = d.multiply(growth, scale / R0, "The final size is λ/R0.", form=equation(scale, lam / R0))
    curve = d.substitute(curve, rate, "Use it.", name="I")
    height = d.define(P, I(t_p), "A cosh is least at 0, so the peak is at t_p.")
    d.substitute(height, curve, "Its height.", form=lam / R0 * sp.tanh(lam / 4), name="P")
    return d

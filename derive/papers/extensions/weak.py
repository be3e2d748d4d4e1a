"""The weak expansion to any order, and the fixed period's exact solution."""

import sympy as sp

from derive.papers.claims import Section, asymptotic, numeric, proved
from derive.papers.extensions.later import checks
from derive.papers.measurements import Convergence
from derive.proof import Step
from derive.proof.expressions import equation
from derive.theory.extensions.fixed import fixed_outbreak
from derive.theory.extensions.outbreak import G, I, S, outbreak_equation, y
from derive.theory.extensions.slow import generation_moment, weak_steps
from derive.theory.symbols import R0, P, a, epsilon, lam, t, t_p

m1, m2, m3 = map(generation_moment, (1, 2, 3))
z = sp.exp(lam * (t - t_p + sp.S.Half))


def _height() -> Step:
    return weak_steps(3)["height"]


SECTION = Section(
    "Weak epidemics and the fixed period",
    [
        proved(
            "outbreak",
            "One equation for any infectious and latent period",
            equation(y(t), R0 * sp.Integral(G(a) * (1 - sp.exp(-y(t - a))), (a, 0, sp.oo))),
            lambda: outbreak_equation()["outbreak"],
        ),
        asymptotic(
            "weak-series",
            "The peak prevalence to third order in R0 − 1",
            equation(
                R0 * P,
                epsilon**2 / (2 * m1)
                - epsilon**3 / (3 * m1)
                + epsilon**4
                * (36 * m1**4 - 12 * m1**2 * m2 + 4 * m1 * m3 - 3 * m2**2)
                / (96 * m1**5),
            ),
            _height,
            Convergence(
                "peak prevalence",
                "ε",
                (0.2, 0.1, 0.05),
                lambda excess: checks().weak_height_error(_height(), excess),
                3,
            ),
            also=lambda: checks().weak_against_steps(_height()),
            note="Without a latent period, m_j is κ_(j+1)/(j + 1). Higher orders run the same "
            "iteration in a polynomial ring, and put the curve back in the equation to prove its "
            "shape. The peak and the timing are measured by extensions:weak-orders.",
        ),
        numeric(
            "weak-orders",
            "Each order of the weak series gains a power of R0 − 1",
            lambda: checks().weak_orders(),
            note="Measured with gamma periods: infectious of mean 1 and shape 3, latent of mean ½ "
            "and shape 2.",
        ),
        numeric(
            "weak-sir",
            "For SIR, R0·P is the series of R0 − 1 − ln R0",
            lambda closed_form: checks().weak_for_sir(closed_form),
            R0 - 1 - sp.log(R0),
        ),
        numeric(
            "weak-fixed",
            "For a fixed period, R0·P/ε² begins 1, −2/3, 17/36, −49/135",
            lambda *printed: checks().weak_for_fixed(*printed),
            [1, sp.Rational(-2, 3), sp.Rational(17, 36), sp.Rational(-49, 135)],
            also=lambda: checks().weak_against_exact(),
        ),
        proved(
            "fixed",
            "A fixed period has an exact solution",
            [
                equation(S(t), (1 + sp.exp(-lam) * z) / (1 + z)),
                equation(
                    I(t),
                    lam / R0 * sp.sinh(lam / 2) / (sp.cosh(lam / 2) + sp.cosh(lam * (t - t_p))),
                ),
                equation(P, lam / R0 * sp.tanh(lam / 4)),
            ],
            lambda: [fixed_outbreak()[name] for name in ("S", "I", "P")],
            also=lambda: checks().fixed_against_solver(),
            note="λ = R0·(1 − exp(−λ)) is the growth rate. This outbreak has no beginning: one "
            "from a seed approaches it as the seed shrinks.",
        ),
    ],
    cost=8,
)

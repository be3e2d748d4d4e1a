"""Equations (1) and (15)-(30) as printed: the SEIR model."""

from fractions import Fraction

from sympy import Integral, exp, log

from derive.papers.claims import Section, asymptotic, erratum, given, proved
from derive.papers.heng2020 import checks
from derive.papers.heng2020.sir import DIVERGES, WITHOUT_THE_SEED, ddS, dI, dS
from derive.papers.measurements import Measurement, above, between, near
from derive.proof.expressions import equation as Eq
from derive.theory.harko import (
    D,
    E,
    I,
    Lambda,
    R,
    S,
    beta,
    by_susceptibles,
    delta_t,
    equations,
    gamma,
    level,
    phi,
    phi0,
    s,
    sigma,
    t0,
)
from derive.theory.seir import E0, SEIR, D_latent, alpha, exact_growth, reduced_solution, reduction
from derive.theory.symbols import I0, R0, S0, t

HALF = Fraction(1, 2)
dR, ddR, dddR = (R(t).diff(t, n) for n in (1, 2, 3))
GROWTH_RATE = Eq(Lambda, gamma * R0 * (I0 + alpha * S0) - alpha * gamma)
_ln = log(S(t) / S0)


def _errors_of_the_reduction(r0: float, share_of_seed: float = 1) -> tuple[float, float]:
    """By how many per cent the reduced peak is too early and too high, with equal periods."""
    from derive.solvers import ode
    from derive.solvers.sir_peak import sir_peak

    seed = checks.SEED
    model = SEIR.with_values(beta=r0, gamma=1, sigma=1).with_initial(S=1 - seed, I=seed, E=0, R=0)
    time, height = ode.solve(model, 200).peak(["I"])
    reduced_time, reduced_height = sir_peak(r0, share_of_seed * float(seed), 0.5)
    return float(100 * (1 - reduced_time / time)), float(100 * (reduced_height / height - 1))


def _cost_of_the_assumption() -> list[Measurement]:
    found = []
    # R0 and the two errors, from a separate calculation.
    for r0, *expected in ((2, 21.5, 1), (4, 35, 4), (7, 46, 8)):
        errors = zip(("early", "high"), _errors_of_the_reduction(r0), expected, strict=True)
        found += [near(f"per cent too {how} at R0 = {r0}", x, y, atol=0.5) for how, x, y in errors]
    plain, settled = (_errors_of_the_reduction(1.1, share)[0] for share in (1, 0.5))
    return [
        *found,
        above("per cent too early at R0 = 1.1", plain, 10),
        between("the same, if (26) starts from α·I0", settled, 0, 3),
    ]


CLAIMS = [
    proved(
        "1",
        "The stretch factor α",
        Eq(alpha, sigma / (sigma + gamma)),
        lambda: reduction()["alpha"],
        note="The paper defines α so. Here it is found, as the factor by which the reduced "
        "equation (19) differs from the SIR model's.",
    ),
    given(
        "15",
        "The SEIR model",
        [
            Eq(dS, -beta * I(t) * S(t)),
            Eq(E(t).diff(t), beta * I(t) * S(t) - sigma * E(t)),
            Eq(dI, sigma * E(t) - gamma * I(t)),
            Eq(dR, gamma * I(t)),
        ],
        lambda: [equations(SEIR)[name] for name in "SEIR"],
    ),
    proved(
        "16",
        "R from S",
        Eq(R(t), gamma / beta * log(S0 / S(t))),
        lambda: by_susceptibles(SEIR)["R"],
    ),
    proved(
        "17",
        "The third-order equation for R",
        Eq(dddR + (sigma + gamma) * ddR + sigma * gamma * (dR + dS), 0),
        lambda: reduction()["third order"],
    ),
    given(
        "18",
        "The assumption R‴ = 0",
        Eq(dddR, 0),
        lambda: reduction()["assumption"],
        also=_cost_of_the_assumption,
        note="What follows is proved given this assumption, which is good only near R0 = 1. The "
        "table compares the peak of (26) with the SEIR model's own, at α = 1/2, I0 = 1e-4 and "
        "E0 = 0. The assumption also misses the first days, in which I falls to about α·I0, so an "
        "error in the time remains even near R0 = 1.",
    ),
    proved(
        "19",
        "The reduced equation",
        Eq(ddR + alpha * gamma * (dR + dS), 0),
        lambda: reduction()["second order"],
    ),
    proved(
        "20",
        "One equation for S",
        Eq(ddS / S(t) - (dS / S(t)) ** 2 + alpha * gamma * dS / S(t) - alpha * beta * dS, 0),
        lambda: reduced_solution()["second order"],
    ),
    proved(
        "21",
        "Its Bernoulli equation",
        Eq(
            phi(level).diff(level)
            + phi(level) / level
            + alpha * (beta * level - gamma) * phi(level) ** 2,
            0,
        ),
        lambda: reduced_solution()["bernoulli"],
    ),
    proved(
        "22",
        "The general solution",
        Eq(
            1 / phi(level),
            level
            * (1 / (S0 * phi0) + alpha * beta * (level - S0) - alpha * gamma * log(level / S0)),
        ),
        lambda: reduced_solution()["1/phi with phi0"],
    ),
    proved(
        "23",
        "I from S, with the constant",
        Eq(I(t), -1 / (beta * S0 * phi0) - alpha * (S(t) - S0) + alpha * gamma / beta * _ln),
        lambda: reduced_solution()["I with phi0"],
    ),
    proved(
        "24",
        "The constant of integration",
        [Eq(I0, -1 / (beta * S0 * phi0)), Eq(I0, 1 - S0 - E0)],
        lambda: [reduced_solution()[name] for name in ("I0 by phi0", "I0")],
    ),
    proved(
        "25",
        "E and I from S",
        [
            Eq(E(t), 1 - I0 - alpha * S0 + (alpha - 1) * (S(t) - gamma / beta * _ln)),
            Eq(I(t), I0 - alpha * (S(t) - S0) + alpha * gamma / beta * _ln),
        ],
        lambda: [reduced_solution()[name] for name in "EI"],
    ),
    proved(
        "26",
        "Harko's integral for the reduced model",
        Eq(
            t - t0,
            Integral(
                1 / (s * (beta * (-I0 + alpha * (s - S0)) - alpha * gamma * log(s / S0))),
                (s, S0, S(t)),
            ),
        ),
        lambda: reduced_solution()["time"],
        also=lambda: checks.time_against_the_ode(reduced_solution(), HALF),
    ),
    erratum(
        proved(
            "27",
            "The time to the peak of the reduced model",
            Eq(
                alpha * gamma * delta_t,
                Integral(1 / (s * (R0 * (s - S0 - I0 / alpha) - log(s / S0))), (s, S0, 1 / R0)),
            ),
            lambda: reduced_solution()["peak time"],
            also=lambda: checks.reduced_peak_against_the_solver(reduced_solution(), HALF),
        ),
        printed=Eq(alpha * gamma * delta_t, WITHOUT_THE_SEED),
        finding=f"{DIVERGES} Keep I0, as (26) does; it enters as I0/α.",
        refute=checks.divergence,
    ),
    asymptotic(
        "28",
        "The early outbreak",
        [
            Eq(
                S(t),
                Lambda
                / (alpha * gamma * (R0 - 1 / S0) + gamma * R0 * I0 / S0 * exp(Lambda * (t - t0))),
            ),
            Eq(I(t), I0 + alpha * (S0 - 1 / R0) - (1 - 1 / (S0 * R0)) * alpha * S(t)),
        ],
        lambda: [reduced_solution()[name] for name in ("early S", "early I")],
        checks.early_convergence(reduced_solution, HALF),
        assuming=[GROWTH_RATE],
        note="The errors are against (26), and so leave out the error of the assumption (18).",
    ),
    given(
        "29",
        "The growth rate of the reduced model",
        GROWTH_RATE,
        lambda: reduced_solution()["Lambda"],
        note="The derivation reads Λ off the linear term of the early equation for S.",
    ),
    proved(
        "30",
        "R0 from that growth rate",
        [
            Eq(R0, (alpha + Lambda * D) / (I0 + alpha * S0)),
            Eq(R0, (1 + Lambda * (D_latent + D)) / (S0 + I0 * (1 + D_latent / D))),
        ],
        lambda: [reduced_solution()[name] for name in ("R0 by alpha", "R0 by periods")],
    ),
    proved(
        "exact-growth",
        "R0 from the true growth rate",
        Eq(R0, (1 + Lambda * D_latent) * (1 + Lambda * D)),
        lambda: exact_growth()["R0"],
        also=lambda: checks.growth_against_scipy(exact_growth()["R0"]),
        note="For a small seed, (30) is this without the term Λ²·D·D′.",
    ),
]

SECTION = Section("The SEIR model", CLAIMS, cost=5)

"""Equations (1) and (2), and what the text and the appendix say of periods and damping."""

from collections.abc import Callable

import numpy as np
import sympy as sp

from derive.models.periods import Gamma
from derive.papers.claims import Derived, Section, asymptotic, given, numeric, proved
from derive.papers.lloyd2001.model import (
    MEASLES,
    SIR,
    N,
    beta,
    damping_and_period,
    equilibrium,
    gamma,
    measles,
    mu,
    value,
    values,
)
from derive.papers.measurements import Convergence, Measurement, above, below, between, near
from derive.proof import Derivation, Step
from derive.theory.stages.chain import I, S, j, n, stage, staged_equations
from derive.theory.stages.period import generation_variability, staged_period
from derive.theory.stages.slow_births import slow_births
from derive.theory.stages.stability import (
    I_star,
    S_star,
    characteristic_equation,
    endemic_state,
    root,
)
from derive.theory.symbols import R0, a, t

sigma = sp.Symbol("sigma", positive=True)
STAGES = (1, 5, 40)
NOT_PRINTED = "The paper gives no formula; the one compared here was written down separately."


def _steps(derivation: Callable[..., Derivation], *names: str) -> Derived:
    return lambda: [derivation(SIR)[name] for name in names]


def _solvers_have_this_model() -> list[Measurement]:
    """The flows that the solvers are given add up to (1)."""
    model, system = measles(3), staged_equations(SIR)
    table = values(3)
    sizes = dict(zip(model.compartments, (7 * 10**6, 1100, 1300, 1700, 10**7), strict=True))
    susceptible, *stages, _ = sizes.values()
    state = {stage(k + 1, t): size for k, size in enumerate(stages)}
    state |= {S(t): susceptible, I(t): sum(stages)}
    slopes = [system["susceptible"].rhs, system["first"].rhs]
    slopes += [system["later"].rhs.subs(j, k) for k in (1, 2)]
    flows = model.rhs.subs({**sizes, **model.values})
    gaps = (abs(slope.subs(state).subs(table) / flows[k] - 1) for k, slope in enumerate(slopes))
    return [below("relative difference from the flows of the solvers' model", max(gaps), 1e-12)]


def _cohort_recovers_so() -> list[Measurement]:
    from derive.solvers import ode

    cohort = ode.solve(measles(5, beta=0, mu=0), np.linspace(0, 0.04, 41))
    derived = staged_period(SIR)["density"].lambdify(a, n, gamma)(cohort.times[1:], 5, 100)
    gap = np.abs(derived - 500 * cohort["I5"][1:]).max() / derived.max()
    return [below("error of the density against the ODE of a cohort, n = 5", gap, 1e-6)]


def _next_generation_agrees() -> list[Measurement]:
    from derive.analysis.model import Model

    return [
        near(
            f"R0 for n = {k}, against the next-generation matrix",
            value(endemic_state(SIR)["R0"], k),
            Model.from_model(measles(k)).r0().value or np.nan,
            rtol=1e-10,
        )
        for k in (1, 5)
    ]


def _state_agrees() -> list[Measurement]:
    state = endemic_state(SIR)
    return [
        near(f"{name}* for n = {k}", value(state[name], k), found, rtol=1e-9)
        for k in (1, 5)
        for sizes in [equilibrium(k).values]
        for name, found in (("S", sizes[0]), ("I", sizes[1:].sum()))
    ]


def _root_is_dominant() -> list[Measurement]:
    return [
        near(f"{what} for n = {k}, against the Jacobian", derived, solved or np.nan, rtol=1e-9)
        for k in STAGES
        for what, derived, solved in zip(
            ("damping time", "period"),
            damping_and_period(k),
            (equilibrium(k).damping_time, equilibrium(k).period),
            strict=True,
        )
    ]


def _stages_tend_to_fixed() -> list[Measurement]:
    counts = (5, 10, 20, 40)
    found = [(equilibrium(k).damping_time, equilibrium(k).period) for k in counts]
    limits = 1 / np.polyfit(1 / np.add(counts, 1), 1 / np.array(found), 3)[-1]
    return [
        near(f"{what}, against the Jacobian's extrapolated in n", derived, limit, rtol=5e-5)
        for what, derived, limit in zip(
            ("damping time", "period"), damping_and_period(sp.oo), limits, strict=True
        )
    ]


def _rough_r0_spoils_damping() -> list[Measurement]:
    rough = slow_births(SIR)["R0"].rhs
    return [
        between(
            f"shortfall of the damping time with R0 = βN/γ, n = {k}, in per cent",
            100 * (1 - damping_and_period(k, rough)[0] / damping_and_period(k)[0]),
            8,
            14,
        )
        for k in (*STAGES, sp.oo)
    ]


def _in_death_rate(name: str, solved: str) -> Convergence:
    def error(rate: float) -> float:
        return (
            value(slow_births(SIR)[name], 5, mu=rate) / getattr(equilibrium(5, mu=rate), solved) - 1
        )

    return Convergence(
        f"relative error of the {name}, n = 5", "μ", (1 / 8, 1 / 32, 1 / 128), error, 1
    )


def _rough_r0_error(rate: float) -> float:
    susceptible = equilibrium(5, mu=rate).values[0] / float(values(5)[N])
    return value(slow_births(SIR)["R0"], 5) * susceptible - 1


def _threshold() -> list[Measurement]:
    """So near R0 = 1 that βN/γ is above it on both sides."""
    from derive.solvers.equilibrium import endemic_state as solve

    contacts = MEASLES["beta"] / value(endemic_state(SIR)["R0"], 5)
    under, over = (solve(measles(5, beta=contacts * r0)) for r0 in (1 - 2e-5, 1 + 2e-5))
    return [
        below("endemic states found at R0 = 0.99998, n = 5", under is not None, 0),
        above("stable ones found at R0 = 1.00002", over is not None and over.stable, 1),
    ]


def _invasion() -> list[Measurement]:
    from derive.solvers.threshold import growth_rate

    def fates(period: Gamma) -> tuple[float, ...]:
        """A case infects a Poisson number, so its generating function is a Laplace transform."""
        dead_end = extinct = float(period.laplace(10.0))
        for _ in range(30):
            extinct = float(period.laplace(10 * (1 - extinct)))
        return dead_end, extinct, float(growth_rate(10.0, period))

    found = np.array([fates(Gamma(1, k)) for k in STAGES])
    ratios = found[1:] / found[:-1]
    return [
        near("chance of no epidemic for n = 1, against 1/R0", found[0, 1], 0.1, rtol=1e-9),
        below("largest ratio, from one n to the next, of the chance of infecting nobody",
              ratios[:, 0].max(), 0.9),
        below("and of the chance of no epidemic", ratios[:, 1].max(), 0.9),
        above("least such ratio of the growth rate", ratios[:, 2].min(), 1.001),
    ]  # fmt: skip


def _generation_time() -> list[Step]:
    d = generation_variability(Gamma(1 / sigma, n), Gamma(1 / gamma, n))
    return [d["SIR"], d["SEIR"]]


SECTION = Section(
    "The model and its endemic state",
    [
        given(
            "1",
            "SIR with births and n infectious stages",
            [
                sp.Eq(S(t).diff(t), mu * N - mu * S(t) - beta * S(t) * I(t)),
                sp.Eq(stage(1, t).diff(t), beta * S(t) * I(t) - (n * gamma + mu) * stage(1, t)),
                sp.Eq(
                    stage(j + 1, t).diff(t),
                    n * gamma * stage(j, t) - (n * gamma + mu) * stage(j + 1, t),
                ),
            ],
            _steps(staged_equations, "susceptible", "first", "later"),
            also=_solvers_have_this_model,
            note="J(j, t) is the paper's I with the subscript j.",
        ),
        proved(
            "gamma-period",
            "n stages give a gamma period of mean 1/γ, which becomes fixed as n grows",
            [
                (n * gamma) ** n * a ** (n - 1) * sp.exp(-n * gamma * a) / sp.factorial(n - 1),
                1 / gamma,
                1 / (n * gamma**2),
                2 / sp.sqrt(n),
            ],
            _steps(staged_period, "density", "mean", "variance", "skewness"),
            also=_cohort_recovers_so,
            note="These are its density, mean, variance and skewness. The skewness tells how far "
            "it is from normal, and falls slowly. " + NOT_PRINTED,
        ),
        proved(
            "r0",
            "R0 when the infectious may die",
            beta * N / mu * (1 - (n * gamma / (n * gamma + mu)) ** n),
            _steps(endemic_state, "R0"),
            also=_next_generation_agrees,
            note=NOT_PRINTED,
        ),
        asymptotic(
            "r0-without-deaths",
            "R0 when deaths of the infectious are neglected",
            beta * N / gamma,
            _steps(slow_births, "R0"),
            Convergence(
                "relative error against N/S*, n = 5",
                "μ",
                (1 / 8, 1 / 32, 1 / 128),
                _rough_r0_error,
                1,
            ),
        ),
        proved(
            "endemic-state",
            "The endemic state",
            [sp.Eq(S_star, N / R0), sp.Eq(I_star, mu * (R0 - 1) / beta)],
            _steps(endemic_state, "S", "I"),
            also=_state_agrees,
            note="Exact when R0 counts the deaths of the infectious.",
        ),
        numeric(
            "threshold",
            "The infection dies out if R0 < 1, and is endemic if R0 > 1",
            _threshold,
            note="Followed from one case, on either side of the threshold. The global result, "
            "which the paper cites, is not proved here.",
        ),
        proved(
            "2",
            "The characteristic equation for n stages",
            sp.Eq(
                root
                + mu
                + beta * I_star
                - beta * S_star * (1 - (1 + (root + mu) / (n * gamma)) ** -n),
                0,
            ),
            _steps(characteristic_equation, "stages"),
            also=_root_is_dominant,
        ),
        proved(
            "2-fixed",
            "The characteristic equation for a fixed period",
            sp.Eq(
                root + mu + beta * I_star - beta * S_star * (1 - sp.exp(-(root + mu) / gamma)), 0
            ),
            _steps(characteristic_equation, "fixed"),
            also=_stages_tend_to_fixed,
            note=NOT_PRINTED,
        ),
        numeric(
            "2-needs-exact-r0",
            "Equation (2) needs the R0 that counts deaths",
            _rough_r0_spoils_damping,
            note="The text defines S* and I* just after giving R0 = βN/γ. That R0 is very nearly "
            "right, but its error is of the order of μ/γ, and so is the damping beside γ.",
        ),
        asymptotic(
            "slow-births",
            "Damping time and period when births are slow: both move with n",
            [
                2 / (mu * (1 + 2 * (n + 2) * (R0 - 1) / (3 * (n + 1)))),
                2 * sp.pi * sp.sqrt((n + 1) / (2 * n * gamma * mu * (R0 - 1))),
                6 / (mu * (2 * R0 + 1)),
                2 * sp.pi / sp.sqrt(2 * gamma * mu * (R0 - 1)),
            ],
            _steps(slow_births, "damping time", "period", "fixed damping time", "fixed period"),
            [_in_death_rate("damping time", "damping_time"), _in_death_rate("period", "period")],
            assuming=[R0 > 1],
            note="(n + 2)/(n + 1) falls as n grows, so damping slows, as the text says. "
            + NOT_PRINTED,
        ),
        proved(
            "generation-time",
            "A latent period makes the generation time less variable",
            [1 / n, (1 - 2 * gamma * sigma / (gamma + sigma) ** 2) / n],
            _generation_time,
            note="These are squared coefficients of variation, with n stages in each period; the "
            "appendix has n = 1. The second is the smaller at every σ. The variance itself is "
            "larger, and a latent period more dispersed than the infectious one can raise the "
            "coefficient too. " + NOT_PRINTED,
        ),
        numeric(
            "invasion",
            "Stages make an epidemic more likely, and its start faster",
            _invasion,
            note=f"By the branching process at R0 = 10, for n = {', '.join(map(str, STAGES))}.",
        ),
    ],
    cost=7,
)

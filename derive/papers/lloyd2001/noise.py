"""The moment equations behind Fig. 1a, which the paper leaves out, and the figure."""

from functools import partial
from itertools import pairwise

import numpy as np
import sympy as sp

from derive.models.compartments import CompartmentModel
from derive.papers.claims import Section, asymptotic, numeric, proved
from derive.papers.lloyd2001 import figures
from derive.papers.lloyd2001.model import SIR, N, beta, equilibrium, gamma, measles, mu, value
from derive.papers.measurements import Convergence, Measurement, above, below, near
from derive.proof import Step
from derive.theory.moments import covariance, mean, moment_equations
from derive.theory.stages.stability import endemic_state

S, I = mean(SIR, "S"), mean(SIR, "I")
V_S, C, V_I = covariance(SIR, "S", "S"), covariance(SIR, "S", "I"), covariance(SIR, "I", "I")
#: One compartment, so that the master equation has an exact stationary solution.
SIS = CompartmentModel(
    [(None, "I", "(2*I/N + 1/10)*(N - I)"), ("I", None, "I")], initial={"I": "N/2"}, infected=["I"]
)
NOTE = "The paper does not print them; those compared, for one stage, were written down separately."


def _slopes(infections: sp.Expr) -> list[sp.Expr]:
    """The five slopes for one stage, given the mean rate of infection."""
    with_s, with_i = beta * (I * V_S + S * C), beta * (I * C + S * V_I)
    return [
        mu * N - mu * S - infections,
        infections - (gamma + mu) * I,
        -2 * with_s - 2 * mu * V_S + mu * N + mu * S + infections,
        with_s - with_i - (gamma + 2 * mu) * C - infections,
        2 * with_i - 2 * (gamma + mu) * V_I + infections + (gamma + mu) * I,
    ]


def _equations(closure: str) -> list[Step]:
    return [moment_equations(SIR, closure)[name] for name in ("S", "I", "S,S", "S,I", "I,I")]


def _imbalance(closure: str) -> list[Measurement]:
    """The derived equations for five stages, at the solver's stationary solution."""
    from derive.solvers import moments

    model = measles(5)
    solve = moments.normal_closure if closure == "normal" else moments.linear_noise
    found, names = solve(equilibrium(5)), equilibrium(5).kinetics.compartments
    table = dict(model.values)
    for i, x in enumerate(names):
        table[mean(model, x)] = found.means[i]
        table |= {covariance(model, x, y): found.covariance[i, k] for k, y in enumerate(names)}
    slopes = [step.rhs for step in moment_equations(model, closure) if step.rule == "average"]
    terms = [
        np.array([term.xreplace(table) for term in sp.Add.make_args(slope)], dtype=float)
        for slope in slopes
        if slope.atoms(sp.Function) <= table.keys()
    ]
    worst = max(abs(each.sum()) / np.abs(each).sum() for each in terms)
    what = f"worst imbalance of the {len(terms)} equations for n = 5 at the solver's moments"
    return [below(what, worst, 1e-9)]


def _variance_error(closure: str, size: float) -> float:
    """Of the derived equations for SIS with imported cases, against its master equation."""
    I, size = SIS.symbol("I"), round(size)
    model, cases = SIS.with_values(N=size), np.arange(size + 1.0)
    up, down = (sp.lambdify(I, flow.rate.subs(model.values))(cases) for flow in model.flows)
    logarithms = np.append(0, np.cumsum(np.log(up[:-1] / down[1:])))
    weights = np.exp(logarithms - logarithms.max())
    exact = np.average(cases, weights=weights), float(np.cov(cases, aweights=weights, ddof=0))
    d, unknowns = moment_equations(SIS, closure), sp.symbols("m v")
    table = dict(zip((mean(SIS, I), covariance(SIS, I, I)), unknowns, strict=True))
    slopes = [d[name].rhs.xreplace(table).subs(model.values) for name in ("I", "I,I")]
    return float(sp.nsolve(slopes, unknowns, exact)[1]) / exact[1] - 1


def _figure_1a(r0: float, days: float) -> list[Measurement]:
    rows = figures.damping_and_noise(False)
    return [
        near("R0", value(endemic_state(SIR)["R0"], 1), r0, atol=0.05),
        near(
            "mean infectious period in days",
            365 / float(measles(1).values[gamma]),
            days,
            atol=0.005,
        ),
        *(
            above(
                f"least rise of the {what} from one n to the next tried, in per cent",
                100 * min(after[key] / before[key] - 1 for before, after in pairwise(rows)),
                0.1,
            )
            for key, what in (("damping_time", "damping time"), ("normal_closure", "CV"))
        ),
    ]


def _latency() -> list[Measurement]:
    from derive.solvers.moments import linear_noise

    # No latent period, a very short one, and those of Fig. 5.
    pairs = [(equilibrium(1), equilibrium(5))]
    pairs += [
        (equilibrium(1, latent=1, sigma=rate), equilibrium(5, latent=5, sigma=rate))
        for rate in (10_000, 250, 100, 35.842)
    ]
    noise = np.array([linear_noise(five).cv() / linear_noise(one).cv() for one, five in pairs])
    damping = np.array([five.dominant.real / one.dominant.real for one, five in pairs]) ** -1
    infected = np.array([one.values[one.kinetics.infected].sum() for one, _ in pairs])
    return [
        above("least rise of E + I as latency lengthens, in per cent",
              100 * np.min(infected[1:] / infected[:-1] - 1), 0.5),
        near("CV for n = 5 over n = 1 at σ = 10,000, against SIR", noise[1], noise[0], rtol=0.01),
        near("and the same for the damping time", damping[1], damping[0], rtol=0.01),
        above("least fall of that ratio of CVs from one panel of Fig. 5 to the next",
              -np.diff(noise[2:]).max(), 0.05),
        near("the ratio of CVs in panel c", noise[-1], 1, atol=0.01),
        above("least ratio of damping times in Fig. 5, over that for SIR",
              damping[2:].min() / damping[0], 0.99),
    ]  # fmt: skip


SECTION = Section(
    "Fluctuations about the endemic state",
    [
        proved(
            "normal-closure",
            "The moment equations under the multivariate normal closure",
            _slopes(beta * (S * I + C)),
            partial(_equations, "normal"),
            also=partial(_imbalance, "normal"),
            note=f"They follow exactly from the assumption of a normal law. {NOTE}",
        ),
        asymptotic(
            "linear-noise",
            "The moment equations of the linear-noise approximation",
            _slopes(beta * S * I),
            partial(_equations, "linear"),
            Convergence(
                "relative error of the variance in SIS with imports, against its master equation",
                "1/N",
                (1 / 100, 1 / 400, 1 / 1600),
                lambda h: _variance_error("linear", 1 / h),
                1,
            ),
            also=partial(_imbalance, "linear"),
            note=NOTE,
        ),
        numeric(
            "fig1a",
            "Damping slows and fluctuations grow with the number of stages",
            _figure_1a,
            [10, 3.65],
            note=f"Checked at n = {', '.join(map(str, figures.STAGES[False]))}; drawn at every n.",
            figure=partial(figures.figure_1a, True),
        ),
        numeric(
            "latency",
            "A latent period adds to the infected, and shrinks the effect of stages on the CV",
            _latency,
            note="The CV is that of E + I, by linear noise. The discussion says that the effect on "
            "stability shrinks too, and gives no values. At those of Fig. 5 it does not: stages "
            "lengthen the damping time about as much as in SIR, or more.",
        ),
    ],
    cost=3,
)

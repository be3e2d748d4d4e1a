"""One formula for every R0 and every period."""

import sympy as sp

from derive.papers.claims import Section, asymptotic, numeric, proved
from derive.papers.extensions.later import checks
from derive.papers.measurements import Convergence, Measurement, below
from derive.proof import Step
from derive.proof.expressions import equation
from derive.theory.extensions.outbreak import (
    G,
    R_wave,
    final_decay,
    nu,
    remaining,
    seed_as_wave,
    wave,
)
from derive.theory.extensions.symbols import Z, gain, span, theta
from derive.theory.extensions.uniform import c, late_slope, uniform_steps
from derive.theory.symbols import R0, a, t

e2 = Z / (2 * (gain(2) - 1))
e3 = Z * e2 * (1 + 2 * gain(2)) / (3 * (gain(3) - 1))
SAMPLE = (
    "The worst of seven cases: exponential, fixed, gamma (shape 4), Weibull (shape 2), log-normal "
    "(sigma 1) and uniform (0.9 to 1.1) periods, and SEIR with equal periods."
)


def _coefficients() -> list[Step]:
    return [uniform_steps(2)[name] for name in ("c1", "c2")]


def _converges(order: int) -> Convergence:
    return Convergence(
        f"log odds at order {order}",
        "z",
        (0.04, 0.02, 0.01),
        lambda size: checks().log_odds_error(_coefficients()[:order], size),
        order + 1,
    )


def _accuracy() -> list[Measurement]:
    peak, curve = checks().worst((1.05, 3.0, 10.0), 1e-7)
    return [
        below("error in the peak's time or height at R0 = 1.05, 3 and 10", peak, 1e-3),
        below("error of the whole curve there, over the peak", curve, 1e-2),
        below("error in the peak at R0 = 20", checks().worst((20.0,), 1e-7)[0], 1e-2),
    ]


def _with_a_seed() -> list[Measurement]:
    return [
        below("error in the peak at R0 = 1.1, I0 = 0.001", checks().worst((1.1,), 1e-3)[0], 1e-2)
    ]


SECTION = Section(
    "One formula for every R0",
    [
        asymptotic(
            "uniform",
            "The first two coefficients of the uniform formula",
            [
                equation(c(1), span * (2 - theta + e2)),
                equation(
                    c(2), span * (2 - theta + e2) + span**2 * (1 + 3 * e2 / 2 - e2**2 / 2 + e3)
                ),
            ],
            _coefficients,
            [_converges(1), _converges(2)],
            also=lambda: checks().odds_against_steps(_coefficients()),
            note="The formula is ln[x/(1 − x)] = ln z + (θ − 1)·w + Σ c_k·[w/(w + b)]^k, with "
            "w = ln(1 + z), z growing as exp(λt), and x = (1 − S)/Z. θ is the final rate of decay "
            "over λ, and b is any positive number. `derive export uniform` writes it in full.",
        ),
        asymptotic(
            "final-decay",
            "The rate ν at which an outbreak ends",
            equation(1, R0 * (1 - Z) * sp.Integral(G(a) * sp.exp(nu * a), (a, 0, sp.oo))),
            lambda: final_decay()["decay"],
            Convergence(
                "solver's rate of decay against ν, for a gamma period",
                "1 − x",
                (0.04, 0.02, 0.01),
                lambda left: checks().decay_error(final_decay()["decay"], left),
                1,
            ),
            also=lambda: checks().formula_has_this_decay(final_decay()["decay"]),
        ),
        proved(
            "uniform-tail",
            "The formula's tail decays at the rate θλ, whatever its coefficients",
            theta,
            lambda: late_slope(2)["slope"],
            also=lambda: checks().tails(),
            note="So with θ = ν/λ the tail has the true rate. Its level is not proved.",
        ),
        proved(
            "seed",
            "Once a finite seed has recovered, the seedless equation holds with a larger R0",
            equation(
                wave(t),
                R_wave * (1 - sp.Integral(G(a) * sp.exp(-wave(t - a)), (a, 0, sp.oo)))
                - remaining(t),
            ),
            lambda: seed_as_wave()["wave"],
            also=lambda: checks().seed_for_sir(),
            note="B is the force of infection still to come from the seed. The past of X is not "
            "that of a seedless outbreak, so to take one curve for the other is an approximation, "
            "except for SIR. extensions:uniform-seed measures it.",
        ),
        numeric(
            "uniform-accuracy", "The uniform formula from a small seed", _accuracy, note=SAMPLE
        ),
        numeric("uniform-seed", "The uniform formula from a large seed", _with_a_seed, note=SAMPLE),
    ],
    cost=6,
)

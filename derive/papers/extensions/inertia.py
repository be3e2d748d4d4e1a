"""R‴ = 0, made precise."""

from collections.abc import Callable

from derive.papers.claims import Section, asymptotic, proved
from derive.papers.extensions.later import checks
from derive.papers.measurements import Convergence
from derive.proof import Step
from derive.proof.expressions import equation
from derive.theory.extensions.outbreak import y
from derive.theory.extensions.slow import (
    U,
    Y,
    h,
    inertia_equation,
    inertia_expansion,
    level,
    summit,
    tau,
)
from derive.theory.extensions.slow import inertia as p
from derive.theory.seir import alpha
from derive.theory.symbols import R0, P, epsilon, t

slope, drive = y(tau).diff(tau), h(y(tau))
rise, bend = drive.diff(y(tau)), drive.diff(y(tau), 2)
logistic = Y(t) - Y(t) ** 2 / 2


def _step(name: str) -> Step:
    return inertia_expansion()[name]


def _in_p(what: str, error: Callable[[float], float], order: int) -> Convergence:
    return Convergence(what, "p", (0.04, 0.02, 0.01), error, order)


def _in_epsilon(what: str, name: str, order: int) -> Convergence:
    return Convergence(
        what, "ε", (0.2, 0.1, 0.05), lambda x: checks().weak_slope_error(_step(name), x), order
    )


SECTION = Section(
    "The SEIR reduction made precise",
    [
        proved(
            "inertia",
            "SEIR is SIR with one more term, of size α(1 − α)",
            [equation(slope, drive - p * y(tau).diff(tau, 2)), equation(p, alpha * (1 - alpha))],
            lambda: [inertia_equation()[name] for name in ("equation", "p")],
            note="y is ln(S0/S), τ is αγt, and h(y) is R0·(1 − S0·exp(−y)) − y. The term in p is "
            "the one that R‴ = 0 drops.",
        ),
        asymptotic(
            "inertia-expansion",
            "R‴ = 0 is the first term of an expansion in p",
            [
                equation(slope, drive),
                equation(
                    slope, drive - p * drive * rise + p**2 * drive * (2 * rise**2 + drive * bend)
                ),
            ],
            lambda: [_step("reduced"), _step("expansion")],
            [
                _in_p("slope by R‴ = 0", lambda x: checks().slope_error(_step("reduced"), x), 1),
                _in_p(
                    "slope by three terms", lambda x: checks().slope_error(_step("expansion"), x), 3
                ),
            ],
        ),
        asymptotic(
            "inertia-growth",
            "The small parameter is α(1 − α)(R0 − 1)",
            (R0 - 1) * (1 - p * (R0 - 1)),
            lambda: _step("growth"),
            _in_p("growth rate", lambda x: checks().growth_error(_step("growth"), x), 2),
            note="R‴ = 0 overstates the growth rate by this share, and so peaks early by about it.",
        ),
        asymptotic(
            "inertia-peak",
            "The corrections to the peak's time and height",
            [
                equation(1 / U(level), 1 / h(level) + p * h(level).diff(level) / h(level)),
                equation(R0 * P, alpha * summit * (1 - p**2 * summit / 2)),
            ],
            lambda: [_step("pace"), _step("height")],
            [
                _in_p("peak time by R‴ = 0", lambda x: checks().peak_error(False, "time", x), 1),
                _in_p("corrected peak time", lambda x: checks().peak_error(True, "time", x), 2),
                _in_p("height by R‴ = 0", lambda x: checks().peak_error(False, "prevalence", x), 2),
                _in_p("corrected height", lambda x: checks().height_error(_step("height"), x), 3),
            ],
            note="1/U is dτ/dy, so the peak comes later than R‴ = 0 has it by p·ln(H/h(0)) and a "
            "constant, in generation times. H is R0 − 1 − ln R0. The height has no term in p, "
            "which is why R‴ = 0 gets it nearly right. The constant is measured, not derived, and "
            "the orders are for a short latent period. A long one makes p small too, but there "
            "the constant grows as ln(1/α).",
        ),
        asymptotic(
            "one-expansion",
            "sech² is another truncation of the same expansion",
            [
                equation(Y(t).diff(t), logistic),
                equation(
                    Y(t).diff(t),
                    logistic
                    + epsilon * (Y(t) ** 3 / 6 - Y(t) ** 2 / 2 - p * logistic * (1 - Y(t))),
                ),
            ],
            lambda: [_step("sech"), _step("weak")],
            [
                _in_epsilon("slope by sech²", "sech", 1),
                _in_epsilon("slope by two terms", "weak", 2),
            ],
            note="R‴ = 0 keeps the first term in p and all of h. The logistic equation, whose "
            "solution is the tanh and sech², keeps that term and only the quadratic part of h.",
        ),
    ],
    cost=6,
)

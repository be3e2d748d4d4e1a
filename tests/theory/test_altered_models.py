"""The results are computed from the model: alter it, and they move as they should."""

import sympy as sp

from derive import check
from derive.models.compartments import CompartmentModel
from derive.models.periods import Gamma
from derive.theory import growth, harko, renewal, seir, weak
from derive.theory.harko import Lambda, S, beta, gamma, level, sigma
from derive.theory.symbols import I0, R0, S0, kappa, lam, t

ONE = sp.S.One


def test_doubled_transmission_doubles_the_right_side_of_the_growth_equation():
    doubled = growth.growth_for(Gamma(ONE, 3), 2 * renewal.MASS_ACTION).result
    assert check(doubled, 2 * R0 * (1 - 27 / (3 + lam) ** 3))


def test_incidence_in_the_square_of_s_moves_the_weak_peak():
    # Scaled, this is u′ = −u²v, whose term in ε·U is twice the usual one.
    squared = renewal.MASS_ACTION * renewal.S(t) * renewal.k * renewal.T
    riccati = weak.riccati_equation(squared)["riccati"].rhs
    assert check(riccati, 2 * (1 - weak.U(weak.tau) ** 2) / kappa(2))
    assert check(weak.weak_epidemic(squared)["P"].rhs, 2 * weak.weak_epidemic()["P"].rhs)


def test_another_period_moves_the_weak_curve():
    height = weak.weak_curve_for(Gamma(ONE, 3)).rhs.subs(t, weak.t_p)
    assert check(height, 3 * (R0 - 1) ** 2 / 4)


def test_faster_recovery_moves_harkos_solution():
    model = CompartmentModel([("S", "I", "beta*I*S"), ("I", "R", "3*gamma*I")])
    solution = harko.sir_solution(model)
    assert check(
        solution["1/phi"].rhs, level * (beta * (level - S0 - I0) - 3 * gamma * sp.log(level / S0))
    )
    assert check(solution["peak"].rhs, 3 / R0)
    assert check(harko.by_susceptibles(model)["R"].rhs, 3 * gamma / beta * sp.log(S0 / S(t)))


def test_a_shorter_latency_moves_alpha_and_the_growth_rate():
    flows = [("S", "E", "beta*I*S"), ("E", "I", "2*sigma*E"), ("I", "R", "gamma*I")]
    model = CompartmentModel(flows)
    assert check(seir.reduction(model)["alpha"].rhs, 2 * sigma / (2 * sigma + gamma))
    assert check(
        seir.exact_growth(model).result, (1 + Lambda * seir.D_latent / 2) * (1 + Lambda * harko.D)
    )

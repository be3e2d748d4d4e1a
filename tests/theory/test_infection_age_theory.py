import sympy as sp

from derive.proof import check
from derive.theory import infection_age as theory
from derive.theory.infection_age import EVERY_AGE, I0, S0, Gamma, I, Rt, S, force, i, i0, t, tau


def test_another_removal_rate_moves_survival_and_the_balance():
    model = theory.model(removal=3 * tau)
    assert model["survival"].rhs.doit() == sp.exp(-3 * tau**2 / 2)
    removals = 3 * sp.Integral(tau * i(t, tau), EVERY_AGE)
    assert check(theory.balance(model).result, force(t) * S(t) - removals)
    assert not check(theory.balance(model).result, theory.balance(theory.model()).result)


def test_another_transmission_moves_the_coupling_condition():
    coupling = theory.coupling(theory.model((2 + t) * sp.exp(-tau)))
    assert check(coupling.result, 2 * S0 * sp.Integral(sp.exp(-tau) * i0(tau), EVERY_AGE))


def test_each_branch_of_the_density_records_its_side_of_the_diagonal():
    solved = theory.characteristics(theory.model())
    assert (tau - t >= 0) in solved["first cases"].needs
    assert (t - tau >= 0) in solved["later cases"].needs
    assert solved["first cases"].rhs.has(Gamma(tau - t))


def test_another_rate_moves_the_reduction():
    reduced = theory.reduction(2 * t)
    assert reduced[-1].lhs == I(t)
    assert reduced.result.replace(Rt, lambda _: 3).doit() == I0 * sp.exp(2 * t**2)

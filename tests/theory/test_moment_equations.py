from itertools import product

import numpy as np
import pytest
import sympy as sp

from derive.models.compartments import CompartmentModel
from derive.models.errors import InputError
from derive.proof import StepError
from derive.solvers.moments import normal_closure
from derive.theory import moments
from derive.theory.moments import covariance, mean, moment_equations


def table(model, means, covariances):
    names = list(enumerate(model.compartments))
    values = {mean(model, x): means[i] for i, x in names}
    return values | {covariance(model, x, y): covariances[i, k] for i, x in names for k, y in names}


def test_cubic_rates_against_the_generator_averaged_by_quadrature():
    model = CompartmentModel([("X", "Y", "X*Y^2"), ("Y", None, "Y + X^3"), (None, "X", "2 + Y")])
    centre, spread = np.array([3.0, 2.0]), np.array([[0.7, -0.2], [-0.2, 0.4]])
    nodes, weights = np.polynomial.hermite_e.hermegauss(4)
    rates = sp.lambdify(model.compartments, [flow.rate for flow in model.flows])
    jumps = np.array(model.stoichiometry, dtype=float).T
    first, second = np.zeros(2), np.zeros((2, 2))
    for i, k in product(range(4), repeat=2):
        x = np.linalg.cholesky(spread) @ nodes[[i, k]]
        for rate, jump in zip(rates(*centre + x), jumps, strict=True):
            weight = rate * weights[i] * weights[k] / (2 * np.pi)
            first += weight * jump
            second += weight * (np.outer(x + jump, x + jump) - np.outer(x, x))
    d, values = moment_equations(model), table(model, centre, spread)
    derived = [float(d[name].rhs.xreplace(values)) for name in ("X", "Y", "X,X", "X,Y", "Y,Y")]
    assert derived == pytest.approx([*first, *second[np.triu_indices(2)]])
    assert d["X,Y"].exact


def test_a_rate_that_is_no_polynomial_is_marked_and_matches_the_solver():
    model = CompartmentModel(
        [(None, "S", "100"), ("S", "I", "4*S*I/(S + I)"), ("S", None, "S"), ("I", None, "2*I")],
        initial={"S": 100},
        infected="I",
    )
    d, found = moment_equations(model), normal_closure(model)
    values = table(model, found.means, found.covariance)
    assert not d["S"].exact
    assert max(abs(step.rhs.xreplace(values)) for step in d.steps[1:]) < 1e-2
    assert abs(model.rhs[1].subs(zip(model.compartments, found.means, strict=True))) > 0.1


def test_refusals():
    with pytest.raises(InputError, match="Did you mean 'normal'"):
        moment_equations(CompartmentModel.staged(1), "normol")
    with pytest.raises(InputError, match="too many"):
        moment_equations(CompartmentModel.staged(30))


def test_a_wrong_average_rate_is_caught(monkeypatch):
    right = moments._NormalLaw.average

    def without_covariance(law, rate, times=None):
        return rate if times is None else right(law, rate, times)

    monkeypatch.setattr(moments._NormalLaw, "average", without_covariance)
    model = CompartmentModel([(None, "X", "1"), (None, "Y", "X^2")])
    with pytest.raises(StepError, match="does not satisfy"):
        moment_equations.__wrapped__(model)


def test_a_wrong_jump_is_caught(monkeypatch):
    model = CompartmentModel([(None, "X", "b"), ("X", None, "d*X")])
    monkeypatch.setattr(CompartmentModel, "stoichiometry", sp.Matrix([[2, -1]]))
    with pytest.raises(StepError, match="does not satisfy"):
        moment_equations.__wrapped__(model)

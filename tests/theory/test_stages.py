import numpy as np
import pytest
import sympy as sp

from derive.models.compartments import CompartmentModel
from derive.models.errors import InputError, NotApplicable
from derive.models.periods import Exponential, Gamma
from derive.proof import check
from derive.solvers.equilibrium import endemic_state as solve
from derive.theory.coarse_graining import T, h, simulated_stay
from derive.theory.stages.chain import n, read_chain
from derive.theory.stages.period import generation_variability
from derive.theory.stages.stability import characteristic_equation, endemic_state, root
from derive.theory.symbols import R0

VALUES = {"beta": 30, "gamma": 4, "mu": 0.1, "alpha": 0.5, "nu": 0.2, "k": 3}


def altered(stages):
    """Saturating incidence, vaccination, and deaths from the disease."""
    names = [f"I{k}" for k in range(stages)]
    total = " + ".join(names)
    flows = [("S", "I0", f"beta*S*({total})/(1 + k*({total}))"), (None, "S", "mu")]
    flows += [("S", None, "(mu + nu)*S"), *((x, None, f"(mu + alpha)*{x}") for x in names)]
    flows += [(x, y, f"{stages}*gamma*{x}") for x, y in zip(names, [*names[1:], "R"], strict=True)]
    return CompartmentModel(flows, values=VALUES, initial={"S": 1}, infected=names)


def test_the_results_follow_an_altered_model():
    model, found = altered(1), solve(altered(3))
    state = endemic_state(model)
    values = {**model.values, n: 3}
    values[R0] = state["R0"].rhs.subs(values)
    rest = {state[name].lhs: state[name].rhs.subs(values) for name in "SI"}
    assert list(map(float, rest.values())) == pytest.approx(
        [found.values[0], found.values[1:].sum()]
    )
    left = sp.lambdify(root, characteristic_equation(model)["stages"].lhs.subs(values | rest))
    assert np.abs(left(found.eigenvalues)).max() < 1e-9
    assert abs(left(found.eigenvalues[0] + 0.01)) > 1e-3


@pytest.mark.parametrize("name", ["seir-births", "seasonal", "two-groups"])
def test_other_shapes_of_model_are_refused(name):
    with pytest.raises(NotApplicable, match="one susceptible and one infectious"):
        read_chain(CompartmentModel.example(name))


def test_a_dispersed_latent_period_can_raise_the_variability():
    d = generation_variability(Exponential(3).exact(), Gamma(1, 5).exact())
    assert (d["SIR"].rhs, d["SEIR"].rhs) == (sp.Rational(1, 5), sp.Rational(23, 40))


@pytest.mark.parametrize(("occupancy", "days"), [(1, 4.64), (2, 4.07), (10, 3.67)])
def test_capped_poisson_exits(occupancy, days):
    stay = simulated_stay("poisson", occupancy)["stay"]
    assert 50 * stay.lambdify(h, T)(0.0365, 0.073) == pytest.approx(days, abs=0.005)
    same = check(stay.rhs, simulated_stay("binomial")["stay"].rhs)
    assert same.status == ("proved" if occupancy == 1 else "refuted")


@pytest.mark.parametrize("arguments", [("poisson",), ("poisson", 0), ("euler",)])
def test_bad_schemes(arguments):
    with pytest.raises(InputError):
        simulated_stay(*arguments)

import copy
import pickle
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest
import sympy as sp

from derive.models import examples
from derive.models.compartments import CompartmentModel
from derive.models.errors import InputError
from derive.models.staged import staged

FLOWS = [("S", "I", "beta*S*I/N"), ("I", "R", "gamma*I")]


@pytest.fixture
def sir():
    return CompartmentModel(
        FLOWS, values={"beta": 0.5, "gamma": 0.1, "N": 100}, initial={"S": "N - I(0)", "I": 2}
    )


def test_equations_and_stoichiometry_follow_from_the_flows(sir):
    S, I, beta, gamma, N = sir.symbols("S I beta gamma N")
    assert list(sir.rhs) == [-beta * S * I / N, beta * S * I / N - gamma * I, gamma * I]
    assert sir.stoichiometry.tolist() == [[-1, 0], [1, -1], [0, 1]]


def test_sympy_and_text_give_one_model_whatever_the_symbols_assume():
    S, I, R, N = sp.symbols("S I R N")
    beta, gamma = sp.symbols("beta gamma", integer=True)
    model = CompartmentModel([(S, I, beta * S * I / N), (I, R, 1.0 * gamma * I)])
    assert model == CompartmentModel(FLOWS)


@pytest.mark.parametrize(
    "tenth", [0.1, "0.1", "1/10", Fraction(1, 10), Decimal("0.1"), np.float32(0.1), sp.Float(0.1)]
)
def test_decimals_are_exact(sir, tenth):
    assert sir.with_values(beta=tenth).values["beta"] == sp.Rational(1, 10)


def test_copies_leave_the_original_alone(sir):
    assert dict(sir.with_values(N=np.int64(50)).initial) == dict(
        zip(sir.compartments, [48, 2, 0], strict=True)
    )
    assert sir.with_initial(R=5).initial["R"] == 5
    assert sir.with_infected("I").infected == sir.symbols("I")
    assert sir.with_new_infections(["S -> I"]).new_infections == sir.flows[:1]
    assert (sir.initial["S"], sir.initial["R"], sir.infected) == (98, 0, ())
    with pytest.raises(AttributeError, match="with_values"):
        sir.flows = ()
    with pytest.raises(TypeError):
        sir.values["beta"] = 1


def test_a_formula_for_a_parameter_replaces_it(sir):
    model = sir.with_values(beta="R0*gamma", R0=3)
    assert [each.name for each in model.parameters] == ["N", "R0", "gamma"]


def test_pickles_and_copies_are_equal_and_carry_no_cache(sir):
    before = pickle.dumps(sir)
    assert sir.rhs.shape == (3, 1)
    assert len(pickle.dumps(sir)) == len(before)
    assert {pickle.loads(before), copy.deepcopy(sir)} == {sir}
    assert sir != sir.with_values(beta=1)


def test_constructors_and_copies_keep_a_subclass():
    class Mine(CompartmentModel):
        pass

    made = [Mine.example("sir").with_values(beta=1), Mine.staged(2), Mine.load("seir")]
    assert {type(each) for each in made} == {Mine}


def test_initial_values_are_all_or_none():
    model = CompartmentModel(FLOWS, initial={"S": "N - 1", "I": 1})
    assert not model.initial
    assert list(model.with_values(N=10).initial.values()) == [9, 1, 0]


def test_a_sign_is_not_assumed_where_it_would_change_the_rate():
    model = CompartmentModel([("S", "I", "S*(abs(a) + max(b, 0) + if(c > 0, 1, 0) + sqrt(d^2))")])
    model = model.with_values(a=-1, b=-10, c=0, d=-100)
    assert model.flows[0].rate.subs(dict(model.values)) == 101 * model.symbol("S")
    shifted = CompartmentModel([("S", "I", "S*cos(t + phase)")])
    assert shifted.symbol("phase").is_positive
    assert shifted.with_values(phase=-1).symbol("phase").is_positive is None


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda m: m.with_values(gama=1), "Did you mean 'gamma'"),
        (lambda m: m.with_values(beta=float("nan")), "finite"),
        (lambda m: m.with_values(beta=[1, 2]), "must be a number"),
        (lambda m: m.with_values(beta=True), "must be a number"),
        (lambda m: m.with_values(N=0), "cannot be negative|no real value"),
        (lambda m: m.with_initial(I=-1), "cannot be negative"),
        (lambda m: m.with_initial(X=1), "unknown compartment 'X'"),
        (lambda m: m.with_initial([1, 2, 3]), "names with their values"),
        (lambda m: m.with_infected("E"), "unknown compartment 'E'"),
        (lambda m: m.with_new_infections(["S -> R"]), "unknown flow"),
        (lambda m: m.with_new_infections([m.symbol("S")]), "does not name a flow"),
        (lambda m: CompartmentModel("S -> I : S"), "from_text"),
        (lambda m: CompartmentModel([]), "at least one flow"),
        (lambda m: CompartmentModel([("S", "S", 1)]), "two different ends"),
        (lambda m: CompartmentModel([("S", "a b", 1)]), "not a name"),
        (lambda m: CompartmentModel([("S", "I", sp.Symbol("x; y"))]), "not a name"),
        (lambda m: CompartmentModel([("S", "I", sp.Function("f")(m.time))]), "unknown function"),
        (lambda m: CompartmentModel([("S", "I", sp.Piecewise((1, m.time < 1)))]), "undefined"),
        (lambda m: CompartmentModel(FLOWS, compartments="S I"), "unknown compartment 'R'"),
        (lambda m: staged(0), "whole number from 1"),
        (lambda m: staged(2.5), "whole number from 1"),
        (lambda m: staged(1, mu=1), "unknown parameter 'mu'"),
    ],
)
def test_bad_input_is_named(sir, change, message):
    with pytest.raises(InputError, match=message):
        change(sir)


def test_stages_keep_the_mean_periods():
    model = staged(3, 2, births=True, seasonal=True)
    S, E1, E2, I1, I2, I3, R = model.compartments
    beta, beta1, gamma, sigma, mu, N, t = model.symbols("beta beta1 gamma sigma mu N t")
    infection = beta * (1 + beta1 * sp.cos(2 * sp.pi * t)) * S * (I1 + I2 + I3) / N
    expected = [
        mu * N - infection - mu * S,
        infection - (2 * sigma + mu) * E1,
        2 * sigma * E1 - (2 * sigma + mu) * E2,
        2 * sigma * E2 - (3 * gamma + mu) * I1,
        3 * gamma * I1 - (3 * gamma + mu) * I2,
        3 * gamma * I2 - (3 * gamma + mu) * I3,
        3 * gamma * I3 - mu * R,
    ]
    assert (model.rhs - sp.Matrix(expected)).expand().is_zero_matrix
    assert model.infected == (E1, E2, I1, I2, I3)


@pytest.mark.parametrize("name", examples.names())
def test_examples_are_complete_and_survive_being_written(name):
    model = CompartmentModel.example(name)
    assert set(model.values) == set(model.parameters)
    assert model.initial and model.name and not model.notes
    assert CompartmentModel.from_text(model.to_text()) == model


def test_a_file_comes_before_an_example_of_its_name(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "seir").mkdir()
    (tmp_path / "sir").write_text("A -> B : A")
    assert CompartmentModel.load("sir").flows[0].arrow == "A -> B"
    assert CompartmentModel.load("seir").name == "SEIR"
    with pytest.raises(InputError, match=r"no file 'sidarth'.*Did you mean 'sidarthe'"):
        CompartmentModel.load("sidarth")
    with pytest.raises(FileNotFoundError):
        CompartmentModel.load("models/sir")

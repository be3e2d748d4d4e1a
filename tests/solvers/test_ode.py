import numpy as np
import pytest

from derive.models.compartments import CompartmentModel
from derive.models.errors import InputError
from derive.solvers import ode


def model(text):
    return CompartmentModel.from_text(text.replace(";", "\n"))


def test_si_follows_the_logistic_curve():
    solution = ode.solve(model("S -> I : 2*S*I; S(0) = 0.999; I(0) = 0.001"), 10)
    assert solution["I"] == pytest.approx(1 / (1 + 999 * np.exp(-2 * solution.times)), rel=1e-8)


def test_the_peak_is_found_between_the_times_asked_for():
    chain = model("A -> B : A; B -> : 2*B; A(0) = 1")
    assert ode.solve(chain, [20]).peak(["B"]) == pytest.approx((np.log(2), 0.25), rel=1e-6)


def test_a_brief_change_of_rate_is_not_stepped_over():
    pulse = model("A -> B : A*exp(-((t - 70)/0.2)^2); A(0) = 1")
    assert ode.solve(pulse, 100)["A"][-1] == pytest.approx(np.exp(-0.2 * np.sqrt(np.pi)))


@pytest.mark.parametrize(
    ("text", "times", "message"),
    [
        ("A -> B : k*A; A(0) = 1", 1, "no value for k"),
        ("A -> B : A", 1, "no initial values"),
        ("A -> B : A; A(0) = 1", [-1, 1], "not negative"),
        ("A -> B : A; A(0) = 1", np.nan, "finite"),
        ("-> A : A^2; A(0) = 1", 2, "without limit"),
        ("A -> B : A/B; A(0) = 1", 2, "empty compartment"),
    ],
)
def test_what_cannot_be_solved_is_refused(text, times, message):
    with pytest.raises(InputError, match=message):
        ode.solve(model(text), times)


def test_one_name_is_not_read_as_its_letters():
    solution = ode.solve(model("S -> I : S; I -> SI : I; S(0) = 1"), 2)
    assert (solution.total("SI") == solution["SI"]).all()

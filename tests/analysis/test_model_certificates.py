"""A fault in an algorithm must stop the step that records its result."""

import pytest
import sympy as sp

from derive import InputError, Model
from derive.proof import StepError
from derive.theory.compartmental import (
    endemic,
    expansion,
    final_size,
    generation_time,
    growth,
    linearisation,
    reproduction,
    sensitivity,
    stability,
)
from derive.theory.compartmental.finding import Finding

Linearisation = linearisation.Linearisation
SHARED_RATES = """
    S -> E : S*(a*I + b*A)
    E -> I : p*E
    E -> A : q*E
    I -> R : g*I
    A -> R : g*A
"""


def doubled(result):
    return 2 * result


FAULTS = {
    "F": ("sir", "r0", Linearisation, "_matrices", lambda m: (2 * m[0], m[1])),
    "V": ("seir", "r0", Linearisation, "_matrices", lambda m: (m[0], m[1].T)),
    "R0 written out": ("seir-births", "r0", Linearisation, "spelled_out", doubled),
    "one root": ("vector-host", "r0", reproduction, "tidy", doubled),
    "index": ("seir-births", "sensitivity", sensitivity, "_elasticity", doubled),
    "long index": ("sidarthe", "sensitivity", sensitivity, "_elasticity", doubled),
    "companion": (SHARED_RATES, "growth_rate", growth, "tidy", doubled),
    "moments": ("seir", "generation_time", generation_time, "tidy", doubled),
    "mean": ("seir-births", "generation_time", generation_time, "_collected", doubled),
    "equilibrium": ("sir-births", "endemic_equilibria", endemic, "factored", doubled),
    "downstream": ("sir-births", "endemic_equilibria", endemic, "tidy", doubled),
    "J": ("seirs", "stability", stability, "jacobian", lambda j: (j[0], j[1].T)),
    "polynomial": ("sir-births", "stability", stability, "tidy", doubled),
    "peak": ("sir", "threshold_expansion", expansion, "factored", doubled),
    "branch": ("sir-births", "threshold_expansion", expansion, "factored", doubled),
    "relation": ("two-groups", "final_size", final_size, "named", lambda n: (n[0], 2 * n[1])),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_wrong_result_is_refused(monkeypatch, fault):
    source, result, owner, name, spoil = FAULTS[fault]
    model = Model.from_text(source) if "->" in source else Model.example(source)
    sound = getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *arguments: spoil(sound(*arguments)))
    with pytest.raises(InputError, match=r"does not satisfy its equations \(refuted"):
        getattr(model, result)()


def test_a_step_needs_a_certificate():
    with pytest.raises(StepError, match="without a certificate"):
        Finding("").conclude(sp.Symbol("x"), 1, "Because.", since=())


@pytest.mark.parametrize(
    ("name", "result"),
    [
        ("sir", "threshold_expansion"),
        ("sir-births", "threshold_expansion"),
        ("sir-births", "stability"),
    ],
)
def test_a_cited_step_says_that_it_is_not_proved(name, result):
    (step,) = (each for each in getattr(Model.example(name), result)() if each.rule == "cite")
    assert "not proved here" in step.why


def test_the_certificates_of_many_unlike_stages_need_no_common_denominator():
    stages = range(1, 15)
    flows = [("S", "I1", "S*(" + " + ".join(f"b{i}*I{i}" for i in stages) + ")")]
    flows += [(f"I{i}", f"I{i + 1}", f"g{i}*I{i}") for i in stages]
    flows += [(f"I{i}", None, f"mu*I{i}") for i in stages]
    model = Model(flows)
    assert model.generation_time().formula.has(model.symbol("g14"))


def test_a_refuted_certificate_sets_the_exit_status(cli, monkeypatch, tmp_path):
    (tmp_path / "model.txt").write_text(SHARED_RATES)
    sound = growth.tidy
    monkeypatch.setattr(growth, "tidy", lambda *arguments: 2 * sound(*arguments))
    run = cli("model", tmp_path / "model.txt", "--only", "growth_rate")
    assert run.status == 1 and "withheld" in " ".join(run.out.split())


def test_an_incidence_of_fractional_order_has_no_linear_part():
    model = Model.from_text("S -> I : 2*S*I^1.12\nI -> R : I\nS(0) = 0.99\nI(0) = 0.01")
    assert model.r0().value == 0 and [check.agrees for check in model.r0().checks] == [True]

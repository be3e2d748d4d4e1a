import sys

import pytest
import sympy as sp

from derive.models.compartments import CompartmentModel
from derive.models.errors import InputError, MissingExtraError

libsbml = pytest.importorskip("libsbml")


class Document:
    """A small SIR model to which each test adds a feature."""

    def __init__(self, level=3, version=2, size=1):
        self.document = libsbml.SBMLDocument(level, version)
        self.model = self.document.createModel()
        self.add("Compartment", Id="town", Size=size, Constant=True)
        for name, amount in {"S": 990, "I": 10, "R": 0}.items():
            self.species(name, InitialAmount=amount)
        self.parameter("beta", 0.1)
        self.parameter("gamma", 0.25)

    def add(self, kind, formula=None, to=None, **attributes):
        element = getattr(to or self.model, f"create{kind}")()
        for name, value in attributes.items():
            getattr(element, f"set{name}")(value)
        if formula is not None:
            element.setMath(libsbml.parseL3Formula(formula))
        return element

    def species(self, name, **attributes):
        usual = {"HasOnlySubstanceUnits": False, "BoundaryCondition": False, "Constant": False}
        self.add("Species", Id=name, Compartment="town", **usual | attributes)

    def parameter(self, name, value=0):
        self.add("Parameter", Id=name, Value=value, Constant=False)

    def reaction(self, reactants, products, law, reversible=False):
        name = f"r{self.model.getNumReactions()}"
        reaction = self.add("Reaction", Id=name, Reversible=reversible, Fast=False)
        for kind, side in (("Reactant", reactants), ("Product", products)):
            for species in dict.fromkeys(side):
                count = side.count(species)
                self.add(kind, to=reaction, Species=species, Stoichiometry=count, Constant=True)
        return self.add("KineticLaw", law, to=reaction) if law else None

    def text(self):
        return libsbml.writeSBMLToString(self.document)

    def read(self):
        return CompartmentModel.from_text(self.text())


def rates(model):
    return {flow.arrow: flow.rate for flow in model.flows}


def written(text):
    return rates(CompartmentModel.from_text(text.replace("|", "\n")))


@pytest.mark.parametrize(("level", "version"), [(2, 4), (3, 1), (3, 2)])
def test_functions_rules_boundary_species_and_local_parameters(level, version):
    sbml = Document(level, version)
    sbml.add("FunctionDefinition", "lambda(I, t, N, I*t/N)", Id="contact")
    sbml.parameter("N")
    sbml.add("AssignmentRule", "S + I + R", Variable="N")
    sbml.species("B", InitialAmount=5, BoundaryCondition=True)
    sbml.reaction("SI", "II", "beta*contact(S, I, N)")
    law = sbml.reaction("I", "R", "gamma*I")
    sbml.add("LocalParameter" if level == 3 else "Parameter", to=law, Id="gamma", Value=0.3)
    sbml.reaction("B", "S", "gamma*B")
    model = sbml.read()
    assert rates(model) == written(
        "S -> I : beta*S*I/(S + I + R) | I -> R : gamma_r1*I | -> S : gamma*B"
    )
    tenth = sp.Rational(1, 10)
    assert list(model.values.values()) == [5, tenth, sp.Rational(1, 4), 3 * tenth]
    assert list(model.initial.values()) == [990, 10, 0] and not model.notes


def test_concentrations_become_amounts():
    sbml = Document(size=4)
    sbml.model.getSpecies("S").setInitialConcentration(100)
    sbml.model.getSpecies("R").setHasOnlySubstanceUnits(True)
    sbml.add("InitialAssignment", "S/50", Symbol="I")
    sbml.reaction("S", "I", "town*beta*S*I")
    sbml.reaction("R", "S", "gamma*R")
    model = sbml.read()
    assert rates(model) == written("S -> I : beta*S*I/4 | R -> S : gamma*R")
    assert list(model.initial.values()) == [400, 8, 0]
    assert "amounts" in model.notes[0]


def test_an_initial_assignment_holds_for_good_but_a_rule_follows_the_state():
    sbml = Document()
    sbml.parameter("N")
    sbml.parameter("now")
    sbml.add("AssignmentRule", "S + I + time", Variable="now")
    sbml.add("InitialAssignment", "now", Symbol="N")
    sbml.reaction("S", "I", "S*now/N")
    assert rates(sbml.read()) == written("S -> I : S*(S + I + t)/1000")


def test_rate_rules_are_matched_into_flows():
    sbml = Document()
    for name, side in {"S": "-beta*S*I", "I": "I*(beta*S - gamma)", "R": "gamma*I"}.items():
        sbml.add("RateRule", side, Variable=name)
    assert rates(sbml.read()) == written("S -> I : beta*S*I | I -> R : gamma*I")


def test_reversible_and_many_bodied_reactions():
    sbml = Document()
    sbml.reaction("S", "R", "beta*S - gamma*R", reversible=True)
    sbml.reaction("I", "RRR", "gamma*I")
    model = sbml.read()
    S, I, R, beta, gamma = model.symbols("S I R beta gamma")
    assert [flow.rate for flow in model.flows[:2]] == [beta * S, gamma * R]
    assert list(model.rhs) == [
        gamma * R - beta * S,
        -gamma * I,
        beta * S - gamma * R + 3 * gamma * I,
    ]
    assert "r1 moves several at once" in model.notes[0]


def test_conversion_factors_scale_the_changes():
    sbml = Document()
    sbml.model.setConversionFactor("beta")
    sbml.reaction("I", "R", "gamma*I")
    assert rates(sbml.read()) == written("I -> R : beta*gamma*I")


def test_mathematics_and_time():
    sbml = Document()
    sbml.parameter("t", 3)
    sbml.reaction(
        "S",
        "I",
        "S*piecewise(log10(1000) + ln(exponentiale^2) + root(3, 8), time >= t && time != 7,"
        " 2.5e-1*cos(pi*time), time < 1 || time == 2, 100)",
    )
    model = sbml.read()
    assert model.notes == ("t was renamed t_.",)
    for each in (model, CompartmentModel.from_text(model.to_text())):
        rate = each.flows[0].rate.subs({**each.values, each.symbol("S"): 1})
        found = [float(rate.subs(each.time, time)) for time in (0, 1, 2, 3, 7)]
        assert found == pytest.approx([0.25, 100, 0.25, 7, 100])


def test_events_are_reported_and_left_out():
    sbml = Document()
    sbml.reaction("S", "I", "beta*S*I")
    event = sbml.add("Event", Id="lockdown", UseValuesFromTriggerTime=True)
    sbml.add("Trigger", "time > 4", to=event, InitialValue=True, Persistent=True)
    sbml.add("EventAssignment", "0", to=event, Variable="beta")
    model = sbml.read()
    assert model.values["beta"] == sp.Rational(1, 10)
    assert "Events were left out (lockdown)" in model.notes[0]


@pytest.mark.parametrize("encoding", ["UTF-8", "UTF-16", "ISO-8859-1"])
def test_files_are_known_by_content_in_any_encoding(tmp_path, encoding):
    sbml = Document()
    sbml.model.setName("Rougeole à Genève")
    sbml.reaction("S", "I", "beta*S*I")
    (tmp_path / "m.txt").write_bytes(sbml.text().replace("UTF-8", encoding).encode(encoding))
    model = CompartmentModel.read(tmp_path / "m.txt")
    assert (model.name, model.notes) == ("Rougeole à Genève", ())


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda d: d.reaction("I", "R", "delay(I, 3)"), r"line \d+: .*'delay' is not supported"),
        (lambda d: d.reaction("I", "R", "9^(9^(9^9))"), "exponent"),
        (lambda d: d.reaction("I", "R", "I*INF"), "finite"),
        (lambda d: d.reaction("I", "R", "I*(time > 1)"), "Use piecewise"),
        (lambda d: d.reaction("I", "R", "piecewise(I, time > 1)"), "otherwise"),
        (lambda d: d.reaction("I", "R", "f(I, I)"), "no function f of 2"),
        (lambda d: d.reaction("I", "R", "f(I)"), "nested"),
        (lambda d: d.reaction("I", "R", None), "no kinetic law"),
        (lambda d: d.reaction("I", "X", "I"), "undeclared X"),
        (lambda d: d.add("AlgebraicRule", "S + I + R - 1000"), "algebraic"),
        (lambda d: d.add("AssignmentRule", "2*beta", Variable="beta"), "in terms of itself"),
        (lambda d: d.add("AssignmentRule", "1000 - I", Variable="S"), "both a rule and a reaction"),
        (lambda d: d.add("RateRule", "1", Variable="S"), "both a rule and a reaction"),
    ],
)
def test_what_cannot_be_followed_is_refused(change, message):
    sbml = Document()
    sbml.add("FunctionDefinition", "lambda(x, f(x))", Id="f")
    sbml.reaction("S", "I", "beta*S*I")
    change(sbml)
    with pytest.raises(InputError, match=message):
        sbml.read()


SPOILT = {
    "truncated": (lambda text: text[:-40], r"line \d+, column \d+: .*not well-formed"),
    "other XML": (lambda text: "<html></html>", "not SBML"),
    "entities": (lambda text: '<!DOCTYPE sbml [<!ENTITY a "b">]><sbml/>', "DOCTYPE"),
    "invalid": (lambda text: text.replace('value="0.1"', 'value="0,1"'), r"line \d+.*not valid"),
    "deep": (lambda text: "<sbml>" + "<a>" * 1000, "nested"),
    "wide": (lambda text: text.replace("<times/>", "<plus/>" + "<cn>1</cn>" * 3000), "operands"),
}


@pytest.mark.parametrize("case", SPOILT)
def test_spoilt_documents(case):
    sbml = Document()
    sbml.reaction("S", "I", "beta*S*I")
    spoil, message = SPOILT[case]
    with pytest.raises(InputError, match=message):
        CompartmentModel.from_text(spoil(sbml.text()))


def test_a_missing_extra_names_its_install_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "libsbml", None)
    with pytest.raises(MissingExtraError, match=r"derive-epi\[sbml\]"):
        CompartmentModel.from_text("<sbml/>")

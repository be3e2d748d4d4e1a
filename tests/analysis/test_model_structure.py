"""Models unlike the examples: each must give the right answer, or say why it cannot."""

import pickle

import numpy as np
import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st

from derive import InputError, Model
from derive.analysis.compartmental import report
from derive.theory.compartmental import endemic, linearisation, threshold

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
START = "; S(0) = 1000; I(0) = 1"
SIR = "S -> I : 0.0005*S*I; I -> R : 0.2*I"
VITAL = "-> S : 10; S -> : 0.01*S; I -> : 0.01*I; R -> : 0.01*R; I -> R : 0.19*I; "
VIRUS = "T' = 10 - T/100 - T*V/10000; V' = 100*I - 5*V; T(0) = 1000; V(0) = 1; I' = T*V/10000 - I/2"
CONTACTS = np.array([[3, 1, 0], [2, 5, 1], [1, 1, 4]])
GROUPS = "; ".join(
    f"S{i} -> I{i} : S{i}*({a}*I0 + {b}*I1 + {c}*I2); I{i} -> R{i} : g*I{i}; S{i}(0) = 1"
    for i, (a, b, c) in enumerate(CONTACTS)
)


def model(text):
    return Model.from_text(text.replace(";", "\n"))


def agrees(finding):
    return bool(finding.checks) and all(each.agrees for each in finding.checks)


CASES = {
    "saturating": (VITAL + "S -> I : 0.0005*S*I/(1 + I/100)" + START, "I", 2.5),
    "escape": (VITAL + "S -> I : S*(1 - exp(-0.0005*I))" + START, "I", 2.5),
    "disease deaths": (VITAL + "S -> I : 0.5*S*I/(S + I + R); I -> : 0.05*I" + START, "I", 2),
    "vertical": (VITAL + "S -> I : 0.0005*S*I; -> I : 0.075*I" + START, "I", 4),
    "reinfection": (VITAL + "S -> I : 0.0005*S*I; R -> I : 0.0001*R*I" + START, "I", 2.5),
    "relapse": (VITAL + "S -> I : 0.0005*S*I; R -> I : 0.01*R" + START, "I R", 0.5 / 0.105),
    "capacity": (VITAL + "S -> I : 0.0005*S*I; I -> R : min(I/20, K); K = 1" + START, "I", 2),
    "imports": (VITAL + "S -> I : 0.0005*S*(I + m); m = 1" + START, "I", 2.5),
    "spillover": (SIR + "; S -> I : S/1000; R -> S : R/100" + START, "I", 2.5),
    "hospital": (SIR + "; I -> Q : 0.05*I; Q -> H : Q; H -> R : H" + START, "I", 2),
    "leaky quarantine": (SIR + "; I -> Q : I; Q -> I : Q" + START, "I Q", 2.5),
    "counter": ("C' = S*I/2000; S' = -S*I/2000; I' = S*I/2000 - I/5" + START, "I", 2.5),
    "logistic": ("-> S : S*(1 - (S + I)/2000); " + SIR + START, "I", 5),
    "allee": ("-> S : S*(S/100 - 1)*(1 - S/2000); " + SIR + START, "I", 5),
    "within host": (VIRUS, "V I", 4),
    "immune cells": (VIRUS + " - I*Z; Z' = a*I*Z - Z; a = 0.1; Z(0) = 1", "V I", 4),
    "names": ("I -> S : I*R/1000; S -> R : S; R -> E : R/5; I(0) = 1000", "S R", 5),
    "no susceptibles": ("I' = (1000 - I)*I/2000 - I/5; I(0) = 1", "I", 2.5),
    "fractions": ("x' = 4*y*(1 - x) - x; y' = x*(1 - y) - y; x(0) = 0.1", "x y", 2),
    "zero births": (SIR + "; -> S : b; S -> : m*S; b = 0; m = 0" + START, "I", 2.5),
    "zero forcing": (SIR.replace("*S*I", "*S*I*(1 + a*cos(t))") + "; a = 0" + START, "I", 2.5),
    "no initial values": ("S -> I : S*I/(S + I + R); I -> R : I/4", "I", 4),
    "waning": (SIR + "; R -> S : R; R(0) = 1000" + START, "I", 5),
    "three groups": (GROUPS + "; g = 2", "I0 I1 I2", max(np.linalg.eigvals(CONTACTS).real) / 2),
    "long exponent": (VITAL + "S -> I : I*S^0.123456789123" + START, "I", 5 * 1000**0.123456789123),
    "second order": (VITAL + "S -> I : 0.0005*S*I^2" + START, "I", 0),
}


@pytest.mark.parametrize("name", CASES)
def test_the_infected_and_r0(name):
    text, infected, r0 = CASES[name]
    found = model(text)
    assert {each.name for each in found.infection().infected} == set(infected.split())
    assert found.r0().value == pytest.approx(r0)
    assert agrees(found.r0())


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("A -> B : A", "no transmission"),
        ("S -> I : S*I; I -> P : I*P; I -> : I; P -> : P", "which compartments are infected"),
        ("S -> E : S*I; E -> I : E; I -> : I; infected: I", "Add E"),
        (SIR + "; infected: I, R", "nobody ever leaves"),
        (SIR + "; new infections: I -> R", "cannot be a new infection"),
        (SIR.replace("*S*I", "*S*I*(1 + cos(t)/2)"), "depend on time"),
        (SIR.replace("*S*I", "*S*sqrt(I)"), "no finite derivative"),
        (SIR + "; I -> R : 3", r"\(A2\)"),
        (SIR + "; -> I : I" + START, r"\(A5\).*new infections"),
        ("S -> I : (1 - p)*S*I; I -> : I; p = 2" + START, r"\(A1\)"),
    ],
)
def test_r0_is_refused_with_the_reason(text, message):
    with pytest.raises(InputError, match=message):
        model(text).r0()


@pytest.mark.parametrize(
    ("text", "note"),
    [
        (SIR + START, "not unique"),
        (CASES["imports"][0], "from outside"),
        (CASES["zero births"][0], "their value is 0"),
        (CASES["vertical"][0], "not new infections: -> I"),
        (SIR + "; -> S : S/100" + START, "describes the start"),
        (SIR + "; -> S : R/100; R(0) = 5" + START, "never lead to this state"),
        (SIR + "; -> S : S/100; S -> : 10" + START, "(A5)"),
    ],
)
def test_what_was_assumed_is_said(text, note):
    assert note in " ".join(model(text).r0().notes)


def test_rates_that_vary_can_be_held_at_one_time():
    lockdown = model(SIR.replace("*S*I", "*S*I*if(t < 20, 1, 0.2)") + START)
    assert [lockdown.at_time(time).r0().value for time in (0, 30)] == [2.5, 0.5]


def test_infected_births_can_be_declared_new_infections():
    vertical = model(CASES["vertical"][0]).with_new_infections("S -> I, -> I")
    assert vertical.r0().value == pytest.approx((0.5 + 0.075) / 0.2)


def test_declaring_a_hospital_infected_changes_neither_r0_nor_growth():
    declared = model(CASES["hospital"][0]).with_infected("I, Q, H")
    assert (declared.r0().value, declared.growth_rate().value) == pytest.approx((2, 0.25))


def test_without_values_there_are_formulas_and_no_numbers():
    bare = model("S -> I : b*S*I; I -> S : g*I")
    b, g, S = bare.symbols("b g S")
    assert (bare.r0().result, bare.r0().value) == (b * S / g, None)
    assert bare.endemic_equilibria().result[0] == g / b
    assert bare.threshold_expansion().direction == "forward"


def test_three_groups_have_an_equation_and_numbers():
    groups = model(GROUPS + "; g = 2; I0(0) = 0.001")
    assert groups.r0().formula is None
    assert groups.sensitivity().values == pytest.approx({"g": -1})
    for result in (groups.generation_time, groups.threshold_expansion, groups.final_size):
        assert agrees(result())


def test_a_total_kept_by_births_is_found():
    text = "-> S : m*(S + I); S -> : m*S; I -> : m*I; S -> I : S*I"
    assert model(text).conservation_laws().result == sum(model(text).compartments)
    assert model(text + "; I -> : I").conservation_laws().formula is None


def test_an_equilibrium_without_susceptibles_is_not_missed():
    found = model(SIR + "; R -> I : R*I/2500" + START).endemic_equilibria()
    assert found.values == pytest.approx({"S": 0, "I": 501, "R": 500})


def test_a_route_that_nobody_takes_stays_empty_at_equilibrium():
    split = "S -> I : p*S*(I + A)/2000; S -> A : (1 - p)*S*(I + A)/2000; A -> : A; p = 1"
    found = model(VITAL + split + START).endemic_equilibria()
    assert found.values == pytest.approx({"S": 400, "I": 30, "A": 0, "R": 570})


def test_an_equilibrium_without_closed_form_has_its_number():
    found = model(CASES["escape"][0]).endemic_equilibria()
    S, I = found.values["S"], found.values["I"]
    assert found.formula is None
    assert -S * np.expm1(-0.0005 * I) == pytest.approx(0.2 * I)


@pytest.mark.parametrize("name", ["disease deaths", "waning", "saturating"])
def test_there_is_no_final_size_where_susceptibles_return(name):
    with pytest.raises(InputError, match="even without infection"):
        model(CASES[name][0]).final_size()


def test_deaths_that_shrink_the_mixing_population_leave_sech2_but_no_final_size():
    closed = model("S -> I : S*I/(S + I + R); I -> R : I/4; I -> : I/4" + START)
    assert agrees(closed.threshold_expansion())
    with pytest.raises(InputError, match="population in it changes"):
        closed.final_size()


def test_a_model_with_results_can_be_pickled():
    sir = model(SIR + START)
    value = sir.r0().value
    assert pickle.loads(pickle.dumps(sir)).r0().value == value


@settings(max_examples=12)
@given(st.lists(st.tuples(*[st.integers(0, 3)] * 2, st.integers(1, 9)), max_size=6))
def test_r0_of_random_courses_of_infection(extra):
    moves = [(i, i + 1, 1) for i in range(3)] + [each for each in extra if each[0] != each[1]]
    V = np.eye(4)
    for i, j, rate in moves:
        V[i, i] += rate
        V[j, i] -= rate
    lines = [f"X{i} -> X{j} : {rate}*X{i}" for i, j, rate in moves]
    lines += [f"X{i} -> : X{i}" for i in range(4)] + ["S -> X0 : S*(2*X1 + 3*X3); S(0) = 1"]
    assert model(";".join(lines)).r0().value == pytest.approx([0, 2, 0, 3] @ np.linalg.inv(V)[:, 0])


@pytest.mark.parametrize("result", ["r0", "growth_rate", "generation_time"])
def test_a_fault_in_the_linearisation_is_caught_by_the_numbers(monkeypatch, result):
    sound = linearisation.Linearisation._matrices

    def faulty(self):
        F, V = sound(self)
        return F, V * sp.Rational(10_001, 10_000)

    monkeypatch.setattr(linearisation.Linearisation, "_matrices", faulty)
    # The certificate would stop the fault before the numbers could.
    monkeypatch.setattr(linearisation.Linearisation, "_first_order", property(faulty))
    with pytest.warns(RuntimeWarning, match="by the derivation"):
        assert not agrees(getattr(model(SIR + START), result)())


@pytest.mark.parametrize("text", [SIR + START, CASES["saturating"][0]])
def test_a_fault_in_the_expansion_is_caught_by_the_numbers(monkeypatch, text):
    sound = threshold.SlowMode._find_response

    def faulty(self):
        sound(self)
        self.coefficient *= sp.Rational(21, 20)

    monkeypatch.setattr(threshold.SlowMode, "_find_response", faulty)
    with pytest.warns(RuntimeWarning, match="by the derivation"):
        assert not agrees(model(text).threshold_expansion())


def test_a_missed_equilibrium_is_caught_by_the_numbers(monkeypatch):
    monkeypatch.setattr(endemic.Elimination, "branches", lambda self: [])
    with pytest.warns(RuntimeWarning, match="all the infected"):
        assert not agrees(model(CASES["saturating"][0]).endemic_equilibria())


def test_susceptibles_who_escape_on_contact_are_not_in_the_final_size():
    # S loses at 0.001·S·I, so it ends as in an SIR with R0 = 2.5, but half of the loss is to P.
    found = model(SIR + "; S -> P : 0.0005*S*I" + START).final_size()
    left = found.values["S at the end"]
    assert found.value == pytest.approx(1 + (1000 - left) / 2)
    assert np.log(1000 / left) == pytest.approx(0.001 * found.value / 0.2)
    start = {"S_start": 1000, "I_start": 1}
    formula = found.formula.subs({x: start[x.name] for x in found.formula.free_symbols})
    assert float(formula) == pytest.approx(found.value)
    assert agrees(found)


def test_virus_that_is_used_up_in_infecting_is_not_a_case():
    text = "T' = -T*V/100; I' = T*V/100 - I; V' = 5*I - V - T*V/100; T(0) = 100; V(0) = 10"
    found = model(text).final_size()
    assert found.value == pytest.approx(100 - found.values["T at the end"])
    assert agrees(found)


@pytest.mark.parametrize(
    ("text", "r0", "caveat"),
    [
        ("S -> I : 0.0011*S*I; I -> S : I; S(0) = 900; I(0) = 100", 0.99, "With them it is 1.1,"),
        (SIR + "; S -> V : S/1000; V -> I : V*I/20000" + START, 0.25, "a case causes 2.5 others"),
        (CASES["allee"][0].replace("= 1000", "= 50"), 5, "another equilibrium, S = 0"),
    ],
)
def test_an_r0_that_misleads_about_the_initial_values_says_so(text, r0, caveat):
    found = report.results(model(text), ["r0", "sensitivity"])
    assert found["r0"].value == pytest.approx(r0)
    assert agrees(found["r0"])
    assert caveat in report.headlines(found).text(1000)


@pytest.mark.parametrize("name", ["saturating", "waning", "allee", "hospital"])
def test_an_ordinary_start_has_no_caveat(name):
    assert model(CASES[name][0]).r0().caveats == []


@pytest.mark.parametrize(
    ("text", "rate"),
    [("S -> I : S*I/2000", 0.5), (SIR + "; R -> I : 0.8*R", (np.sqrt(1.85) - 0.5) / 2)],
)
def test_an_infection_that_never_ends_has_a_growth_rate(text, rate):
    found = model(text + START).growth_rate()
    assert found.value == pytest.approx(rate)
    assert agrees(found)


def test_a_total_that_is_constant_by_the_values_is_held_fixed():
    sis = model("S' = w*I - S*I/2; I' = S*I/2 - g*I; w = 0.2; g = 0.2; S(0) = 0.99; I(0) = 0.01")
    assert sis.stability().value == pytest.approx(-0.3)
    assert sis.r0().result.has(sis.symbol("g"))


@pytest.mark.parametrize("treatment", ["min(I, 2)", "if(I < 2, I, 2)"])
def test_limited_treatment_has_two_equilibria_below_threshold(treatment):
    text = "-> S : 10; S -> : S/10; S -> I : S*I/100; I -> : I/5 + {}; S(0) = 99; I(0) = 0.5"
    found = model(text.format(treatment)).endemic_equilibria()
    # Beyond capacity, I² − 30·I + 100 = 0.
    assert [found.values[f"I ({k})"] for k in (1, 2)] == pytest.approx(np.roots([1, -30, 100]))
    assert agrees(found)


def test_a_compartment_that_only_overflow_fills_may_stay_empty():
    text = (
        "S -> I : 2*S*I; I -> S : I; I -> H : max(0, I - 0.9); H -> S : H; S(0) = 0.9; I(0) = 0.1"
    )
    found = model(text + "; infected: I").endemic_equilibria()
    assert found.values == pytest.approx({"S": 0.5, "I": 0.5, "H": 0})
    assert "Endemic equilibria at the model's values: 1." in found.notes


def test_the_summary_says_that_the_largest_equilibrium_is_unstable():
    strains = "-> S : 1; S -> : S; S -> A : 6*S*A; S -> B : 20*S*B; A -> : A; B -> : 2*B; S(0) = 1"
    found = report.results(model(strains), ["endemic_equilibria", "stability"])
    assert "(largest of several, unstable)" in report.headlines(found).text(1000)


def test_the_expansion_warns_even_where_its_error_cannot_be_measured():
    found = model(SIR + "; S(0) = 1000").threshold_expansion()
    assert "This holds only near R0 = 1." in found.notes


def test_a_point_on_the_wrong_side_of_a_jump_is_no_equilibrium():
    # With the lower rate the equilibrium would be I = 0.1, where that rate does not yet hold.
    text = "S -> I : if(I > 0.2, 0.5, 1)*S*I; I -> S : 0.45*I; S(0) = 0.99; I(0) = 0.01"
    found = model(text).endemic_equilibria()
    assert found.value is None
    assert any("stick at the switch" in note for note in found.notes)


def test_a_choice_on_the_uninfected_stays_in_r0():
    found = model(VITAL + "S -> I : if(S > K, b, b/2)*S*I; b = 0.0005; K = 500" + START)
    assert found.r0().value == pytest.approx(2.5)
    assert found.with_values(K=2000).r0().value == pytest.approx(1.25)
    assert agrees(found.generation_time())


def test_the_expansion_scales_declared_shedding_but_not_the_death_of_those_who_shed():
    found = model(VIRUS + "; new infections: T -> I, -> V").threshold_expansion()
    assert found.direction == "forward"
    assert agrees(found)


def test_no_final_size_where_the_infector_decides_the_kind_of_case():
    text = "S -> A : a*S*I; S -> I : b*S*A; A -> R : A; I -> R : 2*I"
    with pytest.raises(InputError, match="depends on who infected it"):
        model(text).final_size()

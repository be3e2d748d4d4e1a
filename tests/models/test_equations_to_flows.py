from collections import Counter

import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st

from derive.models import examples
from derive.models.compartments import CompartmentModel
from derive.models.compartments.expression import parse


def read(text):
    return CompartmentModel.from_text(text.replace("|", "\n"))


def net(model):
    """The total rate along each arrow, in a normal form."""
    rates = Counter()
    for flow in model.flows:
        rates[flow.arrow] += flow.rate
    return {arrow: sp.expand(sp.expand(rate).together()) for arrow, rate in rates.items()}


def same(first, second):
    a, b = net(first), net(second)
    return a.keys() == b.keys() and all(sp.cancel(a[key] - b[key]) == 0 for key in a)


def as_equations(model, forms):
    sides = zip(model.compartments, model.rhs, forms, strict=False)
    return read("|".join(f"{name}' = {form(side)}" for name, side, form in sides))


@pytest.mark.parametrize("name", examples.names())
def test_each_example_is_recovered_from_its_equations(name):
    model = CompartmentModel.example(name)
    for forms in ([sp.expand, sp.factor], [sp.together, sp.expand]):
        found = as_equations(model, forms * 4)
        assert same(found, model) and not found.notes


CASES = {
    "split and factored": (
        "S' = -b*S*(I + k*A)/N | E' = b*I*S/N + S*A*k*b/N - s*E"
        "| I' = s*E - p*s*E - (g + m)*I | A' = p*E*s - A/D | R' = g*I + A/D",
        "S -> E : b*S*(I + k*A)/N | E -> I : (1 - p)*s*E | E -> A : p*s*E | I -> R : g*I"
        "| I -> : m*I | A -> R : A/D",
    ),
    "numbers": (
        "I' = -0.3*I | R' = 0.25*I",
        "I -> R : 0.25*I | I -> : 0.05*I",
    ),
    "births into a changing population": (
        "S' = m*N - b*S*I/N - m*S | I' = b*S*I/N - m*I | N = S + I",
        "-> S : m*(S + I) | S -> I : b*S*I/(S + I) | S -> : m*S | I -> : m*I",
    ),
    "infected births": (
        "S' = m*(N - q*I) - m*S | I' = q*m*I - (g + m)*I",
        "-> S : m*(N - q*I) | S -> : m*S | -> I : q*m*I | I -> : (g + m)*I",
    ),
    "infected births into a changing population": (
        "S' = m*(S + (1 - q)*I) - m*S | I' = q*m*I - (g + m)*I",
        "-> S : m*(S + (1 - q)*I) | S -> : m*S | -> I : q*m*I | I -> : (g + m)*I",
    ),
    "a lessened loss is no birth": (
        "I' = -g*I + p*g*I | R' = (1 - p)*g*I",
        "I -> R : (1 - p)*g*I",
    ),
    "vaccination at birth": (
        "S' = (1 - p)*m*N - m*S | V' = p*m*N - m*V",
        "-> S : (1 - p)*m*N | -> V : p*m*N | S -> : m*S | V -> : m*V",
    ),
    "a tally of cases takes nobody": (
        "C' = b*S*I | S' = -b*S*I | I' = b*S*I - g*I",
        "-> C : b*S*I | S -> I : b*S*I | I -> : g*I",
    ),
    "a tally beside a branch": (
        "E' = -s*E | C' = s*E | I' = p*s*E - I | A' = (1 - p)*s*E - A",
        "-> C : s*E | E -> I : p*s*E | E -> A : (1 - p)*s*E | I -> : I | A -> : A",
    ),
    "release in proportion to deaths": (
        "I' = -d*I | V' = k*d*I - c*V | k = 100",
        "I -> : d*I | -> V : k*d*I | V -> : c*V",
    ),
    "a share goes on and the rest leave": (
        "S' = -b*S*I | I' = p*b*S*I - g*I",
        "S -> I : p*b*S*I | S -> : (1 - p)*b*S*I | I -> : g*I",
    ),
    "shares as odds": (
        "E' = -s*E | I' = s*E*a/(a + b) | A' = s*E*b/(a + b)",
        "E -> I : s*E*a/(a + b) | E -> A : s*E*b/(a + b)",
    ),
    "two rates of leaving": (
        "I' = -(1 - p)*g*I - p*d*I - m*I | R' = (1 - p)*g*I | D' = p*d*I",
        "I -> R : (1 - p)*g*I | I -> D : p*d*I | I -> : m*I",
    ),
    "growth and loss": ("I' = (b - g)*I | R' = g*I", "-> I : b*I | I -> R : g*I"),
    "susceptibles by subtraction": (
        "I' = b*(N - I - R)*I/N - g*I | R' = g*I",
        "-> I : b*(N - I - R)*I/N | I -> R : g*I",
    ),
    "a factor that falls": (
        "S' = -b*S*I*(1 - I/K) | I' = b*S*I*(1 - I/K) - g*I",
        "S -> I : b*S*I*(1 - I/K) | I -> : g*I",
    ),
    "saturation": (
        "S' = -b*S*I/(2 + 2*a*I) | I' = 0.5*b*I*S/(1 + a*I)",
        "S -> I : b*S*I/(2 + 2*a*I)",
    ),
    "migration": ("A' = m*(B - A) | B' = m*(A - B)", "A -> B : m*A | B -> A : m*B"),
}


@pytest.mark.parametrize("case", CASES)
def test_terms_are_paired_as_a_modeller_would(case):
    equations, flows = CASES[case]
    assert same(read(equations), read(flows))


def test_doubtful_pairings_are_noted():
    assert (
        "a share of those who leave S"
        in read(CASES["a share goes on and the rest leave"][0]).notes[0]
    )
    assert "matches no loss" in read("S' = -beta*S*I | I' = bta*S*I - g*I").notes[0]
    assert "matches no loss" in read("S' = -beta*S*I/N | I' = beta*S*I - g*I").notes[0]
    assert "matches no loss" in read("S' = -b*S*I/N | I' = b*S*I - g*I | N = S + I").notes[0]
    assert not read(CASES["susceptibles by subtraction"][0]).notes


FACTORS = ["a", "b", "2", "0.5", "(1 - p)", "p", "(a - b)", "S", "I", "R", "(S + I)", "(N - I)"]
TERMS = st.tuples(
    st.sampled_from("+-"),
    st.lists(st.sampled_from(FACTORS), min_size=1, max_size=3).map("*".join),
    st.sampled_from(["", "", "/N", "/(S + I)", "/(a + b)", "*cos(t)"]),
).map("".join)


@given(st.lists(st.lists(TERMS, min_size=1, max_size=3).map("".join), min_size=3, max_size=3))
def test_the_flows_add_up_to_any_equations_exactly(sides):
    sides[0] += " + z"
    model = read("|".join(f"{name}' = {side}" for name, side in zip("SIR", sides, strict=True)))
    primes = dict(zip("abpzSIRNt", sp.primerange(101, 200), strict=False))

    def value(expression):
        return expression.xreplace(
            {x: sp.Rational(primes[x.name], 97) for x in expression.free_symbols}
        )

    for found, side in zip(model.rhs, sides, strict=True):
        assert sp.expand(value(found) - value(parse(side))) == 0

import codecs
import math
from contextlib import suppress
from pathlib import Path

import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st

from derive.models import examples
from derive.models.compartments import CompartmentModel
from derive.models.compartments.expression import parse
from derive.models.errors import InputError

FIXTURES = Path(__file__).parent / "fixtures"
read = CompartmentModel.from_text


def test_format_1_is_still_read():
    model = CompartmentModel.read(FIXTURES / "format-1.txt")
    assert model.name == "Stored in format 1"
    assert list(model.initial.values()) == [990, 0, 10, 0, 0, 0]
    assert model.infected == model.symbols("E I A W")
    assert [flow.arrow for flow in model.new_infections] == ["S -> E"]
    point = dict(zip(model.compartments, [60, 15, 10, 10, 5, 5], strict=True))
    slopes = model.rhs.subs({**model.values, **point, model.time: sp.Rational(3, 2)})
    infection, gamma = 3 * 0.75 * 0.5 * (10 + 5 + 5) / 100 * 60, math.log(2) / 4
    expected = [2 - infection, infection - 5, 3 - 10 * gamma, 2 - 10 * gamma, 20 * gamma, 1.5]
    assert list(map(float, slopes)) == pytest.approx(expected, rel=1e-14)
    assert read(model.to_text()) == model
    equations = CompartmentModel.read(FIXTURES / "format-1-equations.txt")
    assert equations == read("S -> E : beta*S*I \n E -> I : sigma*E \n I -> R : gamma*I")


def test_a_newer_format_is_refused_before_its_syntax_is_judged():
    with pytest.raises(InputError, match=r"line 2.*format 2.*pip install --upgrade"):
        read("S => {I} @ 3 \n format: 2")


def test_names_that_sympy_or_python_reserve_are_plain():
    names = {
        "S",
        "E",
        "I",
        "N",
        "O",
        "Q",
        "beta",
        "gamma",
        "lambda",
        "β",
        "oo",
        "nan",
        "None",
        "exp",
    }
    assert {each.name for each in parse("*".join(names)).free_symbols} == names


def test_pi_is_the_constant_unless_the_model_takes_the_name():
    assert read("S -> I : S*cos(w*t) \n w = 2*π").values["w"] == 2 * sp.pi
    assert read("-> S : pi \n pi = 10").values["pi"] == 10
    both = read("-> S : pi*(2 + cos(π*t)) \n pi = 10")
    assert read(both.to_text()) == both


@pytest.mark.parametrize(
    ("pasted", "typed"),
    [
        ("a − b – c", "a - b - c"),
        ("a×b·c∗d", "a*b*c*d"),
        ("I² + 10⁻⁴", "I**2 + 1/10000"),
        ("2.5e−3", "1/400"),
        ("µ*𝛽*I₁*ϵ", "μ*β*I1*ε"),
        ("a\u00a0+\u2009b\u200b", "a + b"),
        ("-a^2", "-(a^2)"),
        ("a^b^c", "a^(b^c)"),
        ("a/b/c*d", "(a*d)/(b*c)"),
        ("a^-b*c", "c/(a^b)"),
        ("a - -b", "a + b"),
        ("007", "7"),
    ],
)
def test_spellings_and_precedence(pasted, typed):
    assert parse(pasted) == parse(typed)


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    ("mark", "encoding"),
    [
        (b"", "utf-8"),
        (b"", "utf-8-sig"),
        (codecs.BOM_UTF16_LE, "utf-16-le"),
        (codecs.BOM_UTF16_BE, "utf-16-be"),
        (b"", "utf-16-le"),
        (b"", "utf-16-be"),
        (b"", "utf-32"),
        (b"encoding: cp1253\n", "cp1253"),
    ],
)
def test_encodings_and_line_ends(tmp_path, mark, encoding, ending):
    text = "# Σχόλιο\nS -> I : β*S*I\nβ = 0.5\n"
    (tmp_path / "m").write_bytes(mark + text.replace("\n", ending).encode(encoding))
    model = CompartmentModel.read(tmp_path / "m")
    assert model == read(text) and not model.notes


def test_a_guessed_code_page_is_reported_only_if_it_could_matter(tmp_path):
    (tmp_path / "m").write_bytes("S –> I : µ×S".encode("cp1252"))
    model = CompartmentModel.read(tmp_path / "m")
    assert model == read("S -> I : μ*S") and "Windows-1252" in model.notes[0]
    (tmp_path / "m").write_bytes("S -> I : β*S".encode() + "  # décès".encode("cp1252"))
    model = CompartmentModel.read(tmp_path / "m")
    assert model == read("S -> I : β*S") and not model.notes


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "no flows"),
        (b"PK\x03\x04word", "not plain text"),
        (b"encoding: klingon\nS -> I : \xe2", "unknown encoding"),
        (b"encoding: base64\nS -> I : \xe2", "unknown encoding"),
        ("S -> I : S".encode("utf-16")[:-1], "not valid"),
        (b"#" * 1_000_001, "at most 1,000,000"),
    ],
    ids=range(6),
)
def test_unreadable_files_are_named(tmp_path, content, message):
    (tmp_path / "m.txt").write_bytes(content)
    with pytest.raises(InputError, match=rf"m\.txt: .*{message}"):
        CompartmentModel.read(tmp_path / "m.txt")


@pytest.mark.parametrize(
    ("line", "column", "cause"),
    [
        ("I -> R : gamma I", 16, "Write * to multiply"),
        ("I -> R : 2I", 11, "Write * to multiply"),
        ("I -> R : gamma(1 - p)", 10, "write gamma*(...)"),
        ("I -> R : Exp(t)", 10, "Did you mean 'exp'"),
        ("I -> R : (a + b*I", 10, "never closed"),
        ("I -> R : a + b)", 15, "never opened"),
        ("I -> R : a*", 12, "the line ends"),
        ("I -> R gamma*I", 8, "expected ':'"),
        ("I -> R -> S : I", 8, "one arrow"),
        ("S + I -> 2 I : I", 3, "as S -> I"),
        ("I -> I : I", 1, "two different ends"),
        ("I -> t : I", 6, "t is time"),
        ("I -> R : I/0", 11, "division by zero"),
        ("I -> R : sqrt(-2)", 10, "no real value"),
        ("I -> R : sqrt(-I)", 1, "no real value"),
        ("I -> R : max(I)", 10, "two or more"),
        ("I -> R : if(t, 1, 2)", 10, "if takes comparisons"),
        ("I -> R : I*X(0)", 1, "no compartment has that initial value"),
        ("I -> R : Î³*I", 10, "wrong encoding"),
        ("I -> R : Iᵃ", 11, "has no meaning"),
        ("I -> R : __import__('os')", 10, "unknown function"),
        ("I -> R : I.real", 11, "has no meaning"),
        ("beta = 0,5", 9, "decimal point"),
        ("N = 1 000", 7, "no separators"),
        ("p = 5%", 6, "as a fraction"),
        ("beta = 0.5 per day", 12, "after a #"),
        ("beta = 2*beta", 1, "in terms of itself"),
        ("t = 1", 1, "t is time"),
        ("S = 999", 1, "set S(0) instead"),
        ("S(0) = -1", 1, "cannot be negative"),
        ("S(0) = S + I", 1, "in terms of itself"),
        ("R(0) = 1", 1, "unknown compartment 'R'"),
        ("I' = -I", 1, "not both"),
        ("infected: I, E", 14, "unknown compartment 'E'"),
        ("infected = I", 10, "takes a colon"),
        ("infectd: I", 1, "Did you mean 'infected'"),
        ("new infections: I -> S", 17, "unknown flow"),
        ("format: one", 1, "whole number"),
        ("My model", 1, "Comments take a #"),
    ],
)
def test_errors_give_line_column_and_cause(line, column, cause):
    with pytest.raises(InputError) as raised:
        read(f"# comment\r\nS -> I : beta*S*I\r\n{line}")
    message, shown, mark = str(raised.value).split("\n")
    assert message.startswith(f"line 3, column {column}: ") and cause in message
    assert shown.strip() == line and mark.index("^") - shown.index(line) == column - 1


def test_faults_that_span_lines():
    with pytest.raises(InputError, match=r"line 3.*already given on line 2"):
        read("S -> I : a*S \n a = 1 \n a = 2")
    with pytest.raises(InputError, match=r"line 1.*S -> I with the values given.*division by zero"):
        read("S -> I : S/N \n N = 0")


PAST_THE_LIMITS = {
    "tower": ("9^9^9^9", "exponent"),
    "tower of values": ("a^a^a^a \n a = 9", "exponent"),
    "tower of exp": ("exp(exp(exp(9)))", "outside"),
    "power by logarithm": ("exp(1e200*log(3*S))", "exponent"),
    "power of a power": ("(S^999)^999", "exponent"),
    "awkward root": ("45^0.123456789123", "digits"),
    "numeral": ("1e999999999999", "outside"),
    "digits": ("9" * 10_000, "digits"),
    "brackets": ("(" * 5000 + "S" + ")" * 5000, "nested"),
    "functions": ("sin(" * 7 + "S" + ")" * 7, "nested"),
    "hyperbolic": ("tanh((log(S) + a)^999)", "short argument"),
    "choice in a condition": ("if(if(t < 1, a, b) < 1, 1, 2)", "cannot itself"),
    "name": ("x" * 101, "100 characters"),
    "length": ("S+" * 10_000 + "S", "more than 20000"),
    "doubling": (
        "a0\n" + "".join(f"a{k} = b*a{k + 1} + c/a{k + 1}\n" for k in range(99)),
        "more than 20000",
    ),
    "compartments": ("S\n" + "".join(f"A{k} -> B{k} : 1\n" for k in range(1000)), "at most 2000"),
}


@pytest.mark.parametrize("case", PAST_THE_LIMITS)
def test_limits(case):
    rate, cause = PAST_THE_LIMITS[case]
    with pytest.raises(InputError, match=cause):
        read(f"S -> I : {rate}")


def test_real_models_lie_within_the_limits():
    weeks = "".join(f"t < {7 * k}, b{k}, " for k in range(1, 53))
    model = read(
        f"S -> I : if({weeks} 0)*S*(1 - (1 - p)^365)*I^q*(1 + tanh((t - t0)/w)) \n"
        "p = 0.0001234 \n q = 0.97123456789"
    )
    assert len(model.parameters) == 56
    assert read(model.to_text()) == model


@pytest.mark.parametrize(
    ("text", "note"),
    [
        ("I -> R : gamma*I \n gama = 1", "No rate uses the value of gama. Did you mean gamma?"),
        ("I -> R : gamma", "does not depend on I"),
        ("I -> : -mu*I", "drop the minus"),
        ("S -> I : beta*SI", "write S*I"),
        ("I -> R : I*e^(-t)", "write exp"),
        ("-> S : pi", "3.14159"),
        ("I -> R : I \n I -> R : I", "counts twice"),
    ],
)
def test_likely_slips_are_noted(text, note):
    assert note in " ".join(read(text).notes)


@st.composite
def formulas(draw, depth=3):
    """Arithmetic that Python can read too, with precedence left to decide much of it."""
    if depth == 0 or draw(st.integers(0, 5)) == 0:
        return draw(st.sampled_from(["S", "E", "I", "gamma", "2", "0.3", "1.5e1"]))
    left, right = draw(formulas(depth - 1)), draw(formulas(depth - 1))
    shapes = ["{}+{}", "{} - {}", "{}*{}", "{}/{}", "-{}*-{}", "({})*({})", "{}/({})"]
    return draw(st.sampled_from([*shapes, "({})**2-{}", "max({},{})"])).format(left, right)


@settings(max_examples=100)
@given(formulas())
def test_arithmetic_agrees_with_python(text):
    point = {"S": 1.37, "E": 0.71, "I": 2.93, "gamma": 0.113}
    try:
        found = parse(text)
    except InputError as error:
        assert "division by zero" in str(error)
        return
    value = found.xreplace({name: sp.Float(point[name.name], 30) for name in found.free_symbols})
    with suppress(ZeroDivisionError):
        assert float(value) == pytest.approx(eval(text, point), rel=1e-8, abs=1e-9)


PIECES = [
    *"()[]=:,;'-+*/^<>\n#²β∅ t0.e\x00",
    "->",
    "(0)",
    "d/dt",
    "if(",
    "exp(",
    "9^9",
    "infected:",
]
EDITS = st.tuples(st.floats(0, 1), st.integers(0, 3), st.sampled_from(PIECES) | st.text(max_size=2))


@settings(max_examples=100)
@given(st.sampled_from(["sir", "vaccination", "seasonal", "sidarthe"]), st.lists(EDITS, max_size=4))
def test_an_edited_model_is_read_or_refused_with_a_place(name, edits):
    text = "\n".join(line.partition("#")[0].strip() for line in examples.text(name).split("\n"))
    for where, length, piece in edits:
        start = int(where * len(text))
        text = text[:start] + piece + text[start + length :]
    try:
        model = read(text)
    except InputError as error:
        assert str(error).startswith("line ")
    else:
        assert read(model.to_text()) == model


@settings(max_examples=150)
@given(st.binary(max_size=40) | st.lists(st.sampled_from(PIECES)).map("".join).map(str.encode))
def test_any_bytes_give_a_model_or_an_input_error(tmp_path_factory, content):
    path = tmp_path_factory.getbasetemp() / "fuzzed"
    path.write_bytes(content)
    with suppress(InputError):
        assert CompartmentModel.read(path).flows

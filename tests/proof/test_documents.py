import shutil
import subprocess
from xml.etree import ElementTree

import pytest
import sympy as sp

from derive import Derivation
from derive.proof.document import Document, Formula, Heading, Paragraph, Table
from derive.proof.presentation import present_new
from derive.proof.typesetting import displayed, latex

x, k = sp.symbols("x k", real=True)
f = sp.Function("f")
HOSTILE = r"<script>a</script> \input{x} $5 & 10% #1 *b* [c](d) a_b | ~^ β₀ ≤ R‴ é 感"
NAMES = ["_E__1", "E_", "a__b", "_", "β__1", "a%b", r"\input{x}", "a^b^c", "D'^*", "S^*", "C_a,b"]


@pytest.fixture
def derivation():
    d = Derivation("Title")
    d.divide(d.given(sp.Eq(k * f(x).diff(x), sp.sech(x)), "Start here."), k, "Then divide.")
    return d


def test_every_format_has_numbers_explanations_and_conditions(derivation):
    github, jupyter = derivation.markdown(), derivation._repr_markdown_()
    for text in (github, jupyter, derivation.latex(), repr(derivation)):
        assert "(2) Divide (1)." in text
        assert "Then divide." in text
    assert "k ≠ 0" in repr(derivation)
    assert "```math\nk f'(x) = \\mathrm{sech}" in github
    assert r"$k \neq 0$" in jupyter
    assert r"\tag{2}" in derivation.latex()


def test_text_stays_text():
    document = Document(Heading(HOSTILE), Paragraph(HOSTILE), Table([HOSTILE], [[HOSTILE]]))
    assert "<script>" not in document.markdown()
    assert "[c](d)" not in document.markdown()
    assert r"\input" not in document.latex()
    assert document.latex().isascii()
    page = ElementTree.fromstring(f"<body>{document.html()}</body>")
    assert page.find("p").text == HOSTILE


def test_a_long_formula_is_broken_into_lines_and_loses_no_term():
    terms = sp.symbols("c_10:50")
    source = displayed(sp.Eq(x, sp.exp(k) * sum(terms) / (1 + k)))
    assert source.count(r"\\") >= 3
    assert all(source.count(sp.latex(term)) == 1 for term in terms)


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_latex_compiles(derivation, tmp_path):
    long = Formula(sp.Eq(sp.Symbol("β_1"), sum(sp.symbols("c_10:50"))), 3)
    document = Document(derivation.document(), Paragraph(HOSTILE), Table(["a"], [[HOSTILE]]), long)
    for name in NAMES:
        symbol, call = sp.Symbol(name), sp.Function(name)(x)
        document.add(Formula(sp.Symbol("A_1") * symbol**2 + call.diff(x) + call**2))
    (tmp_path / "steps.tex").write_text(document.latex(standalone=True))
    command = ["pdflatex", "-halt-on-error", "steps.tex"]
    run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)
    assert run.returncode == 0, run.stdout
    assert "Overfull" not in run.stdout


@pytest.mark.parametrize(
    ("expression", "source"),
    [
        (f(x - k), "f(x - k)"),
        (-k * (x - 1), r"k \left(1 - x\right)"),
        (3 - k * (x - 1), r"3 - k \left(x - 1\right)"),
        (-k * (x - 1) - 3, r"k \left(1 - x\right) - 3"),
        (-k * (x + 1), r"- k \left(x + 1\right)"),
    ],
)
def test_signs_are_tidied_without_changing_the_value(expression, source):
    assert displayed(expression) == source


@pytest.mark.parametrize(
    ("name", "source"),
    [
        ("_E__1", r"\mathrm{\_E\_\_1}"),
        ("local", r"\mathrm{local}"),
        ("beta_local", r"\mathrm{beta\_local}"),
        ("a%b", r"\text{a\%b}"),
        ("xdot", r"\dot{x}"),
        ("beta_1", r"\beta_{1}"),
        ("S^*", "S^{*}"),
    ],
)
def test_a_name_is_printed_whole(name, source):
    assert latex(sp.Symbol(name)) == source


def test_breaking_a_line_keeps_brackets_and_keeps_numbers_apart():
    long = sum(sp.symbols("c_10:50"))
    assert r"- \Bigl[c_{10}" in displayed(
        sp.Add(x, sp.Mul(-1, long, evaluate=False), evaluate=False)
    )
    assert r"2 \cdot 3^{x}" in displayed(2 * 3**x * long)


def test_printing_a_long_exponent_simplifies_nothing(monkeypatch):
    rates = sp.symbols("c_1:14", positive=True)
    monkeypatch.delattr(sp.Expr, "is_constant")
    source = latex(-x * sp.exp(-sum(rates)) / k)
    assert source == rf"- \frac{{x e^{{{latex(-sum(rates))}}}}}{{k}}"


def test_a_formula_longer_than_a_page_may_break_across_pages():
    u, v = sp.symbols("u v")
    long, short = (Formula(sp.Eq(u, sp.expand((1 + u + v) ** n)), 7).latex() for n in (20, 5))
    assert r"\allowdisplaybreaks" in long and long.count(r"\tag{7}") == 1
    assert r"\allowdisplaybreaks" not in short


def test_a_huge_step_is_left_out_only_on_the_way_to_a_result():
    u, v, w = sp.symbols("u v w")
    d = Derivation("Swelling")
    huge = d.given(sp.Eq(w, sp.expand((1 + u + v) ** 24)), "Many terms.")
    small = d.substitute(huge, {u: 0, v: 0}, "Few are left.")
    assert "left out" in present_new([small], {}).text()
    assert "left out" not in present_new([huge, small], {}).text()


def test_names_of_several_letters_are_kept_apart():
    lam, Sq, beta, S = sp.symbols("lam Sq beta S")
    assert latex(lam * Sq) == r"Sq \cdot lam"
    assert latex(beta * S) == r"S \beta"


def test_a_long_formula_is_wrapped_for_the_terminal():
    terms = sp.symbols("x:90")
    text = Formula(sp.Add(*terms)).text(60)
    assert max(map(len, text.splitlines())) <= 60 and text.count("x") == 90

import shutil
import subprocess
from xml.etree import ElementTree

import pytest
import sympy as sp

from derive import Derivation
from derive.proof.document import Document, Formula, Heading, Paragraph, Table
from derive.proof.typesetting import displayed

x, k = sp.symbols("x k", real=True)
f = sp.Function("f")
HOSTILE = r"<script>a</script> \input{x} $5 & 10% #1 *b* [c](d) a_b | ~^ β₀ ≤ R‴ é 感"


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

import json
import shutil
import subprocess

import pytest

SEIR = """
S -> E : beta*S*I/N
E -> I : sigma*E
I -> R : gamma*I
N = S + E + I + R
beta = 0.6
sigma = 0.2
gamma = 0.2
S(0) = 999
I(0) = 1
"""


@pytest.fixture
def seir(tmp_path):
    path = tmp_path / "seir.txt"
    path.write_text(SEIR)
    return path


def test_json(cli, seir):
    run = cli("model", seir, "--json", "--infected", "E,I")
    data = json.loads(run.out, parse_constant=pytest.fail)
    assert run.status == 0
    assert data["infected"] == ["E", "I"]
    assert data["r0"]["formula"] == "S*beta/(gamma*(R + S))"
    assert r"\beta" in data["r0"]["latex"]
    assert data["r0"]["value"] == 3
    assert data["growth_rate"]["value"] == pytest.approx(0.2 * (3**0.5 - 1))
    assert data["stability"]["reason"] == "there is no endemic equilibrium."


def test_the_text_says_what_was_inferred_and_checked(cli, seir):
    run = cli("model", seir, "--only", "r0", "--set", "beta=1", "--set", "R(0)=999")
    assert "Infected: E, I (inferred" in run.out
    assert "2.5" in run.out
    assert "1 of 1 numerical checks agree" in run.out


def test_what_does_not_apply_is_explained_and_the_rest_given(cli):
    run = cli("model", "seasonal")
    assert run.status == 0
    assert "Disease-free state" in run.out
    assert "depend on time" in " ".join(run.out.split())


def test_an_example_can_be_listed_printed_and_read_back(cli, tmp_path):
    assert "vector-host" in cli("model", "--list").out.split()
    (tmp_path / "copy.txt").write_text(cli("model", "sir", "--text").out, encoding="utf-8")
    original, copy = (
        cli("model", x, "--json", "--only", "r0") for x in ("sir", tmp_path / "copy.txt")
    )
    assert json.loads(copy.out)["r0"] == json.loads(original.out)["r0"]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--infected", "I"], "Add E"),
        (["--infected", "J"], "unknown compartment 'J'"),
        (["--set", "beta"], "NAME=VALUE"),
        (["--set", "bta=1"], "Did you mean 'beta'"),
        (["--at", "nan"], "time"),
        (["--only", "R0"], "Did you mean 'r0'"),
        (["--report", "report.doc"], ".md or .tex"),
    ],
)
def test_bad_input(cli, seir, words, message):
    run = cli("model", seir, *words)
    assert (run.status, run.out) == (2, "")
    assert message in run.err


def test_a_markdown_report_without_values_has_a_diagram_and_no_curves(cli, tmp_path):
    (tmp_path / "bare.txt").write_text("S -> I : b*S*I\nI -> R : g*I")
    assert cli("model", tmp_path / "bare.txt", "--report", tmp_path / "out.md").status == 0
    text = (tmp_path / "out.md").read_text(encoding="utf-8")
    assert "![Flow diagram](out-flows.png)" in text
    assert "There are no curves" in text
    assert (tmp_path / "out-flows.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdfLaTeX")
def test_a_latex_report_compiles_whatever_the_names(cli, tmp_path):
    awkward = SEIR.replace("beta", "β_a_b").replace("E", "E_1_b").replace("sigma", "taux_é")
    (tmp_path / "odd.txt").write_text(awkward, encoding="utf-8")
    assert cli("model", tmp_path / "odd.txt", "--report", tmp_path / "my model_1.tex").status == 0
    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "my model_1.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, timeout=120)
    assert done.returncode == 0, done.stdout[-1000:]
    assert len(list(tmp_path.glob("*.pdf"))) == 3

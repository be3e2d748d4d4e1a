import json
import re
from xml.etree import ElementTree

import pytest
import sympy as sp

from derive import Derivation
from derive.papers import catalogue, manual
from derive.papers.claims import Paper, Section, asymptotic, erratum, numeric, proved
from derive.papers.measurements import Convergence, below, near

x, y = sp.symbols("x y", positive=True)


@pytest.fixture
def toy(monkeypatch):
    """A catalogue of one small paper, whose measured values a test may change."""
    values = {"ratio": 1.23449, "noise": 3e-16}

    def square():
        d = Derivation()
        return d.rewrite(d.given(sp.Eq(y, (x + 1) ** 2), "A <b>square</b>."), sp.expand)

    def measure():
        return [
            near("ratio", values["ratio"], 1.23, atol=0.05),
            below("noise", values["noise"], 1e-9),
        ]

    cubic = Convergence("error", "x", (0.4, 0.2, 0.1), lambda h: sp.sin(h) - h, 3)
    claims = [
        asymptotic("1", "Sine", x, lambda: Derivation().series(sp.sin(x), x, 3), cubic),
        erratum(proved("2", "Square", x**2 + 2 * x + 1, square), x**2 + 1, "A term is lost."),
        numeric("3", "Numbers", measure),
    ]
    paper = Paper("toy", "Toy", "No citation.", [Section("All", claims)])
    monkeypatch.setattr(catalogue, "KEYS", ("toy",))
    monkeypatch.setattr(catalogue, "paper", lambda key: paper)
    monkeypatch.setattr(manual, "guide_files", dict)
    return values


def test_verify_runs_real_claims_in_worker_processes(cli):
    run = cli("verify", "heng2020:19", "fowler2015:9", "--json", "--jobs", 2)
    found = [(claim["id"], claim["status"]) for claim in json.loads(run.out)["claims"]]
    assert (run.status, found) == (0, [("heng2020:19", "proved"), ("fowler2015:9", "proved")])


def test_show_prints_the_steps_from_the_model(cli):
    assert "R‴(t) = 0" in cli("show", "heng2020:19").out
    steps = json.loads(cli("show", "heng2020:19", "--json").out)["steps"]
    assert steps[0]["rule"] == "given"
    assert all(premise < step["number"] for step in steps for premise in step["premises"])


@pytest.mark.parametrize(
    ("words", "cure"),
    [
        (["verify", "heng2021"], "heng2020"),
        (["show", "heng2020:99"], "--list"),
        (["verify", "heng2020:19", "--html", "no/such/folder.html"], "folder that exists"),
        (["verify", "--jobs", "0"], "whole number"),
        (["verfy"], "'verify'"),
    ],
)
def test_bad_input_names_its_cure(cli, words, cure):
    run = cli(*words)
    assert run.status == 2
    assert cure in run.err


def test_a_failure_shows_in_the_table_the_reports_and_the_exit_status(cli, toy, tmp_path):
    assert cli("verify").status == 0
    toy["ratio"] = 2
    run = cli("verify", "--junit", tmp_path / "run.xml", "--html", tmp_path / "run.html")
    assert run.status == 1
    assert "3 claims: 1 asymptotic, 1 erratum, 1 failed." in run.out
    cases = ElementTree.parse(tmp_path / "run.xml").iter("testcase")
    assert [case.get("name") for case in cases if case.find("failure") is not None] == ["toy:3"]
    page = (tmp_path / "run.html").read_text()
    assert page.index("A term is lost.") < page.index("Sine")
    assert "<math" in page
    assert "<b>" not in page
    assert all(
        link.startswith(("#", "data:")) for link in re.findall(r'(?:src|href)="([^"]*)', page)
    )


def test_check_sees_stale_text_but_not_rounding(cli, toy, tmp_path):
    def check():
        return cli("regenerate", "--check", "--latex", "--out", tmp_path).status

    assert check() == 1
    assert not list(tmp_path.iterdir())
    assert cli("regenerate", "--latex", "--out", tmp_path).status == 0
    assert "A term is lost." in (tmp_path / "errata.md").read_text()
    toy.update(ratio=1.23451, noise=9e-12)
    assert check() == 0
    toy["ratio"] = 1.24
    assert check() == 1
    toy["ratio"] = 1.2345
    page = tmp_path / "toy-all.md"
    page.write_text(page.read_text().replace("2 x", "3 x"))
    assert check() == 1


def test_regenerate_removes_only_its_own_files_and_overwrites_no_other(cli, toy, tmp_path):
    (tmp_path / "old.md").write_text(manual.MARK)
    (tmp_path / "notes.md").write_text("mine")
    (tmp_path / "README.md").write_text("mine")
    assert cli("regenerate", "--out", tmp_path).status == 2
    assert (tmp_path / "README.md").read_text() == "mine"
    (tmp_path / "README.md").unlink()
    assert cli("regenerate", "--out", tmp_path).status == 0
    assert {page.name for page in tmp_path.glob("*.md")} == {
        "README.md",
        "errata.md",
        "notes.md",
        "toy-all.md",
    }

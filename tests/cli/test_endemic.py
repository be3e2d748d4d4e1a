import json

import pytest

RATES = "--gamma", 100, "--mu", 0.02


@pytest.fixture
def endemic(cli):
    def run(*words):
        done = cli("endemic", *words, "--json")
        assert done.status == 0, done.err
        record = json.loads(done.out, parse_constant=pytest.fail)
        return record, " ".join(record["notes"])

    return run


def test_the_documented_keys(endemic):
    record, notes = endemic(
        "--beta", 1000, *RATES, "--stages", 5, "--population", 1e8, "--biennial"
    )
    assert record["r0"] == pytest.approx(50_000 * (1 - (500 / 500.02) ** 5))
    assert record["damping_time"] == pytest.approx(12.5021001305, abs=1e-10)
    assert record["period"] == pytest.approx(1.14736158419, abs=1e-11)
    assert record["cv"] == pytest.approx({"linear_noise": 0.2407079, "normal_closure": 0.25075435})
    assert record["biennial"]["beta1"] == pytest.approx(0.0083694, abs=5e-8)
    assert (record["biennial"]["mechanism"], notes) == ("fold", "")


def test_below_the_threshold(endemic):
    record, notes = endemic("--beta", 50, *RATES, "--population", 1e6, "--biennial")
    assert record["r0"] == pytest.approx(50 / 100.02)
    empty = record["damping_time"], record["period"], *record["cv"].values()
    assert {*empty, *record["biennial"].values()} == {None}
    assert "R0 is not above 1" in notes


def test_just_above_the_threshold(endemic):
    record, notes = endemic("--beta", 100.0200000001, *RATES)
    assert record["state"] is None
    assert "too near 1" in notes


def test_overdamped(endemic):
    record, notes = endemic("--beta", 100.021, *RATES)
    r0 = 100.021 / 100.02
    rate = (0.02 * r0 - ((0.02 * r0) ** 2 - 4 * 0.02 * 100.02 * (r0 - 1)) ** 0.5) / 2
    assert (record["damping_time"], record["period"]) == (pytest.approx(1 / rate), None)
    assert "overdamped" in notes


def test_a_small_population_and_no_cycle_in_range(endemic):
    record, notes = endemic(
        "--beta", 1000, *RATES, "--population", 1e6, "--biennial", "--limit", 0.01
    )
    assert record["cv"] == {"linear_noise": pytest.approx(1.6690359), "normal_closure": None}
    assert record["biennial"] == {"beta1": None, "mechanism": None, "error": None, "limit": 0.01}
    for statement in ("no stationary solution", "not small", "No stable biennial cycle"):
        assert statement in notes


def test_a_file_of_equations_in_fractions(endemic, tmp_path):
    path = tmp_path / "sir.txt"
    path.write_text("S' = (1 - S)/50 - 1000*S*I\nI' = 1000*S*I - 100.02*I\nS(0) = 0.9\nI(0) = 0.1")
    record, notes = endemic(path)
    assert record["cv"]["linear_noise"] is None
    assert "fractions" in notes
    assert endemic(path, "--population", 1e8)[0]["cv"]["linear_noise"] == pytest.approx(0.16690359)


def test_a_limit_cycle(endemic, tmp_path):
    flows = ["S -> I : 60*S*I/1e6", "I -> R0 : 50*I", "R11 -> S : 6*R11", "S(0) = 1e6"]
    flows += [f"R{k} -> R{k + 1} : 6*R{k}" for k in range(11)]
    (tmp_path / "sirs.txt").write_text("\n".join(flows))
    record, notes = endemic(tmp_path / "sirs.txt", "--biennial")
    assert (record["stable"], record["damping_time"]) == (False, None)
    assert record["state"]["S"] == pytest.approx(1e6 / 1.2)
    assert "not stable" in notes
    assert "cycles without forcing" in notes


def test_rates_too_far_apart(endemic):
    record, notes = endemic("--beta", 1e14, "--gamma", 1e-3, "--mu", 1e-9, "--population", 1e8)
    assert (record["stable"], record["damping_time"]) == (None, None)
    assert "rounding hides it" in notes
    slow = endemic("--beta", 1e11, "--gamma", 1e-3, "--mu", 1e-9)[0]
    assert slow["damping_time"] == pytest.approx(1 / (1e-3 + 1e-9))


def test_a_closed_population(endemic):
    assert "needs new susceptibles" in endemic("sir")[1]


def test_text_and_plot(cli, tmp_path):
    done = cli("endemic", "seasonal", "--biennial", "--plot", tmp_path / "cycles.svg")
    assert "at strength 0.0102232, by a fold" in done.out
    assert "beta1 = 0" in done.out
    assert "<svg" in (tmp_path / "cycles.svg").read_text()


def test_a_quick_figure_says_so(cli, tmp_path):
    done = cli("endemic", "--figure", "1a", "--plot", tmp_path / "1a.svg", "--json")
    assert json.loads(done.out)["points"][0]["damping_time"] == pytest.approx(10.002)
    assert "Quick version: 7 of 40" in (tmp_path / "1a.svg").read_text()


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--beta 1", "--gamma and --mu"),
        ("--beta nan --gamma 1 --mu 1", "--beta must be positive"),
        ("--beta 9 --gamma 1 --mu 0", "derive outbreak"),
        ("--beta 9 --gamma 1 --mu 1 --stages 0", "whole number from 1"),
        ("--beta 9 --gamma 1 --mu 1 --population 0.5", "1 or more"),
        ("--beta 9 --gamma 1 --mu 1 --latent-stages 2", "goes with --sigma"),
        ("--beta 9 --gamma 1 --mu 1 --year 365", "goes with --biennial"),
        ("--beta 1e300 --gamma 1 --mu 1e-300 --population 1e9", "extreme size"),
        ("sir --beta 2", "set values there"),
        ("--figure 2", "--plot"),
        ("sir --figure 2", "does not go with --figure"),
    ],
)
def test_bad_input(cli, words, message):
    done = cli("endemic", *words.split())
    assert done.status == 2
    assert message in done.err

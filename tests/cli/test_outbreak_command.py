import json

import pytest

SIR = ("--i0", "1e-4", "--infectious", "exponential:mean=1")


def record(run):
    assert (run.status, run.err) == (0, "")
    return json.loads(run.out, parse_constant=pytest.fail)


def test_json(cli):
    found = record(cli("outbreak", "--r0", 2, *SIR, "--json"))
    assert found["growth_rate"] == 1
    assert found["final_size"] == pytest.approx(0.7968463552388658, rel=1e-14)
    assert list(found["peak"]) == ["reference", "harko", "weak", "strong", "uniform"]
    assert found["peak"]["reference"]["time"] == pytest.approx(9.071762998567915, rel=1e-9)
    assert found["peak"]["weak"]["prevalence_error"] == pytest.approx(0.25 / 0.153476412 - 1)


def test_json_has_null_and_a_reason_for_what_does_not_exist(cli):
    period = "lognormal:mean=4,sigma=1"
    found = record(cli("outbreak", "--r0", 0.5, "--i0", 0.1, "--infectious", period, "--json"))
    assert found["growth_rate"] is found["doubling_time"] is None
    assert list(found["peak"]) == ["reference"]
    assert {"growth_rate", "weak", "harko"} <= set(found["not_applicable"])


def test_json_is_strict_when_the_peak_time_is_undetermined(cli):
    found = record(cli("outbreak", "--r0", 1, "--i0", 1e-30, *SIR[2:], "--json"))
    assert "could not reach the tolerance" in found["peak"]["reference"]["note"]


def test_r0_from_a_doubling_time(cli):
    run = cli("outbreak", "--doubling-time", 0.6931471805599453, *SIR)
    assert run.out.splitlines()[0].split() == ["R0", "2"]
    assert "+62.89%" in run.out


def test_files(cli, tmp_path):
    plot, table = tmp_path / "flu.svg", tmp_path / "flu.csv"
    files = "--plot", plot, "--csv", table, "--until", 0.3, "--step", 0.1
    assert cli("outbreak", "--r0", 2, *SIR, *files).status == 0
    assert "<svg" in plot.read_text()
    times = [line.split(",")[0] for line in table.read_text().splitlines()]
    assert times == ["time", "0.0", "0.1", "0.2", "0.3"]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (("--r0", "nan"), "r0 must be"),
        (("--r0", "-2"), "r0 must be"),
        (("--r0", 2, "--latent", "fxed:mean=1"), "Did you mean 'fixed'"),
        (("--r0", 2, "--order", -1), "order"),
        (("--r0", 2, "--step", 0), "--step must be"),
        (("--r0", 2, "--plot", "flu.pgn"), "Did you mean"),
        (("--r0", 2, "--csv", "no/such/folder.csv"), "no/such/folder.csv"),
        (("--growth-rate", -3), "no R0 gives"),
    ],
)
def test_bad_input(cli, words, message):
    run = cli("outbreak", *SIR, *words)
    assert run.status == 2
    assert message in run.err


@pytest.mark.parametrize("flag", ["--until", "--step"])
def test_a_flag_that_would_do_nothing_is_refused(cli, flag):
    run = cli("outbreak", "--r0", 2, *SIR, flag, 10)
    assert run.status == 2
    assert "--csv" in run.err

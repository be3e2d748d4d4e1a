import json
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from derive import InputError, Model
from derive.analysis.experiment import scaled
from derive.analysis.proportions import CommunitySize, FadeOuts, p_more_fade_outs
from derive.papers.lloyd2001.persistence_figures import FULL
from derive.solvers.ode import solve

SIS = "S -> I : 1.5*S*I\nI -> S : I\nS(0) = 0.7\nI(0) = 0.3"
STAGED = Model.staged(3, beta=2, gamma=1, N=200)


def chance_of_fade_out(people, window):
    """For SIS above, from the master equation."""
    from scipy.linalg import expm

    i = np.arange(people + 1.0)
    generator = np.diag((1.5 * i * (people - i) / people)[:-1], 1) + np.diag(i[1:], -1)
    return expm(window * (generator - np.diag(generator.sum(axis=1))))[round(0.3 * people), 0]


def test_fade_outs_and_community_size_match_the_master_equation():
    sizes = [10, 20, 30, 40, 60]
    found = Model.from_text(SIS).critical_community_size(sizes, window=25, runs=300)
    chances = [chance_of_fade_out(size, 25) for size in sizes]
    for counts, chance in zip(found.fade_outs, chances, strict=True):
        low, high = counts.interval(0.9999)
        assert low < chance < high
    half = np.interp(0.5, chances[::-1], sizes[::-1])
    assert found.size == pytest.approx(half, rel=0.12)
    assert found.bracket[0] < half < found.bracket[1]


def test_immigration_stops_with_the_transient():
    """Arrivals only recover, so the number present is Poisson."""
    model = Model(
        [("S", "I", "b*S*I"), ("I", None, "I")], values={"b": 0}, initial={"S": 9}, infected="I"
    )
    found = model.fade_outs(window=1, transient=3, immigration=1, runs=1000)
    present = 1 - np.exp(-3)
    assert stats.binomtest(found.absent, 1000, np.exp(-present)).pvalue > 1e-4
    assert stats.binomtest(found.faded, 1000, np.exp(-present / np.e)).pvalue > 1e-4


def test_scaling_keeps_the_equations_for_the_fractions():
    model, times = Model.example("seir-births").declared(), np.linspace(0, 50, 5)
    k = 1e9 / float(sum(model.initial.values()))
    assert solve(scaled(model, 1e9), times).states == pytest.approx(k * solve(model, times).states)


def test_one_seed_gives_one_result_whatever_the_workers():
    def counts(executor, seed=5, runs=120):
        with executor:
            return STAGED.simulate([2, 9], runs=runs, seed=seed, executor=executor).counts

    alone = counts(ThreadPoolExecutor(1))
    assert (alone == counts(ThreadPoolExecutor(3))).all()
    assert (alone == counts(ProcessPoolExecutor(1, get_context("spawn")))).all()
    assert (alone[:7] == counts(ThreadPoolExecutor(1), runs=7)).all()
    assert (alone != counts(ThreadPoolExecutor(1), seed=6)).any()


def test_a_chain_is_known_only_as_a_sum():
    ensemble = STAGED.simulate([0, 3], runs=4)
    assert (ensemble["S"] + ensemble.total() + ensemble["R"] == 200).all()
    with pytest.raises(InputError, match="gillespie"):
        ensemble["I2"]
    assert STAGED.simulate([0], method="gillespie")["I1"].item() == 1


def test_intervals_and_tests_are_scipys():
    for faded in (0, 3, 20):
        expected = stats.binomtest(faded, 20).proportion_ci(0.9)
        assert FadeOuts(faded, 20).interval(0.9) == pytest.approx(expected)
    expected = stats.fisher_exact([[9, 11], [4, 26]], alternative="greater").pvalue
    assert p_more_fade_outs([FadeOuts(9, 20)], [FadeOuts(4, 30)]) == pytest.approx(expected)
    assert p_more_fade_outs([FadeOuts(1, 1)] * 3, [FadeOuts(0, 1)] * 3) == pytest.approx(1 / 8)


def test_no_community_size_is_extrapolated():
    found = CommunitySize((10, 20), (FadeOuts(99, 100), FadeOuts(70, 100)))
    assert (found.size, found.bracket) == (None, (20, None))


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (SIS, {}, "look like fractions"),
        (SIS + "\n-> I : 0.1\ninfected: I", {"population": 9}, "no fade-out lasts"),
        (SIS.replace("1.5", "b"), {"population": 9}, "no value for b"),
        (SIS.replace("0.3", "0"), {"population": 9}, "nobody is ever infected"),
        (SIS.replace("1.5", "0.5"), {"population": 9, "start": "endemic"}, "no endemic state"),
        (SIS, {"population": 9, "immigration": 1}, "only for the transient"),
        (SIS, {"population": -1}, "population must be positive"),
        (SIS, {"population": 9, "runs": 0}, "runs must be a whole number"),
        (SIS, {"population": 9, "seed": 0.5}, "seed must be a whole number"),
        (SIS, {"population": 9, "method": "poison"}, "Did you mean 'poisson'"),
        (SIS, {"population": 9, "method": "poisson"}, "needs a positive step"),
        (SIS, {"population": 9, "trasient": 1}, "Did you mean 'transient'"),
    ],
)
def test_bad_input_is_named(text, options, message):
    with pytest.raises(InputError, match=message):
        Model.from_text(text).fade_outs(window=1, **options)


def test_command_resumes_to_the_same_counts(cli, tmp_path):
    (tmp_path / "sis.txt").write_text(SIS)
    words = ["persistence", tmp_path / "sis.txt", "--window", 9, "--population", 10, 40]
    words += ["--runs", 20, "--json"]
    saved = [*words, "--checkpoint", tmp_path / "work"]
    early = json.loads(cli(*saved, "--time-limit", 1e-9, "--jobs", 1).out)
    assert [point["runs"] for point in early["points"]] == [1, 1]
    resumed = cli(*saved, "--out", tmp_path / "out").out
    assert resumed == cli(*words, "--jobs", 1).out == (tmp_path / "out/counts.json").read_text()
    assert (tmp_path / "out/fade-outs.png").read_bytes().startswith(b"\x89PNG")
    refused = cli(*saved, "--seed", 1)
    assert refused.status == 2 and "other parameters" in refused.err


def test_command_draws_every_quick_figure_and_says_what_it_cut(cli, tmp_path):
    run = cli("persistence", "--figure", "1b", 3, 4, 5, 6, "--runs", 1, "--out", tmp_path)
    assert run.status == 0 and "Cut: small populations" in run.out
    assert len(list(tmp_path.glob("fig*.png"))) == 5


@pytest.mark.parametrize(
    "words", [[], ["sir"], ["sir", "--full"], ["--figure", "2"], ["--figure", "3", "--window", 1]]
)
def test_command_refuses_what_makes_no_sense(cli, words):
    run = cli("persistence", *words)
    assert run.status == 2 and run.err.startswith("derive: ")


def test_the_stored_figures_are_of_the_papers_protocol_as_it_stands():
    stored = json.loads((Path(__file__).parents[2] / "docs/persistence/counts.json").read_text())
    assert [panel["name"] for panel in stored["panels"]] == ["1b", "3", "5a", "5b", "5c", "6"]
    for panel in stored["panels"]:
        now = FULL[panel["name"]]
        assert (panel["transient"], panel["window"]) == (now.transient, now.window) == (30, 10)
        assert panel["millions"] == list(now.millions)
        assert now.values.items() <= panel["values"].items()

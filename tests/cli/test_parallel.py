"""The flags of long runs, through `derive persistence`, with a real Dask cluster on loopback."""

import argparse
import json
import logging
import os
import signal
import socket
import sys

import numpy as np
import pytest

from derive.analysis.checkpoints import Checkpoint
from derive.analysis.runs import run_chunks
from derive.cli import parallel
from derive.models.errors import InputError

COMMAND = ["persistence", "sir", "--population", 300, 600, "--window", 60, "--runs", 48, "--json"]


def start_cluster(**options):
    distributed = pytest.importorskip("distributed")
    return distributed.LocalCluster(
        host="127.0.0.1",
        threads_per_worker=1,
        dashboard_address=None,
        worker_dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        silence_logs=logging.CRITICAL,
        **options,
    )


@pytest.fixture(scope="module")
def cluster():
    with start_cluster(n_workers=2, processes=True) as started:
        yield started


@pytest.fixture
def expected(cli):
    done = cli(*COMMAND, "--jobs", 1)
    assert done.status == 0, done.err
    return json.loads(done.out)


def flags(*words):
    parser = argparse.ArgumentParser()
    parallel.add_arguments(parser)
    return parser.parse_args(words)


def after_saves(monkeypatch, count, action):
    """Do something once, when this many chunks have been saved."""
    save, saves = Checkpoint.save, []

    def watched(self, index, arrays):
        save(self, index, arrays)
        saves.append(index)
        if len(saves) == count:
            action()

    monkeypatch.setattr(Checkpoint, "save", watched)
    return saves


def test_threads_do_not_change_the_result_but_the_seed_does(cli, expected):
    assert json.loads(cli(*COMMAND, "--jobs", 3).out) == expected
    assert json.loads(cli(*COMMAND, "--seed", 1).out) | {"seed": 0} != expected


def test_interrupt_resume_damage_and_refusal(cli, expected, tmp_path, monkeypatch):
    saves = after_saves(monkeypatch, 3, lambda: signal.raise_signal(signal.SIGINT))
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    stopped = cli(*COMMAND, "--checkpoint", tmp_path, "--jobs", 1)
    assert signal.signal(signal.SIGINT, before) is signal.default_int_handler
    assert stopped.status == 130 and "again to resume" in stopped.err and not stopped.out
    kept = set(saves)
    assert 3 <= len(kept) < json.loads((tmp_path / "run.json").read_text())["chunks"]

    saves.clear()
    saves += [None] * 3
    (tmp_path / "chunk-000000.npz").write_bytes(b"spoilt")
    resumed = cli(*COMMAND, "--checkpoint", tmp_path)
    assert json.loads(resumed.out) == expected and kept & set(saves) == {0}
    assert resumed.err.startswith("derive: ") and "chunk-000000.npz is damaged" in resumed.err

    refused = cli(*COMMAND, "--checkpoint", tmp_path, "--seed", 5)
    assert refused.status == 2 and "seed was 0 and is now 5" in refused.err


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_a_cluster_gives_the_same_result_though_a_worker_is_killed(
    cli, expected, cluster, tmp_path, monkeypatch
):
    victim = next(iter(cluster.workers.values()))
    address, process = victim.worker_address, victim.pid
    after_saves(monkeypatch, 1, lambda: os.kill(process, signal.SIGKILL))
    done = cli(*COMMAND, "--scheduler", cluster.scheduler_address, "--checkpoint", tmp_path)
    assert done.status == 0, done.err
    assert json.loads(done.out) == expected
    assert address not in cluster.scheduler.workers


def test_the_chunk_in_a_dying_workers_hands_is_done_again(cluster, tmp_path):
    marker = tmp_path / "died"

    def draw(index):
        if index == 3 and not marker.exists():
            marker.touch()
            os._exit(1)
        return {"x": np.random.default_rng(index).random(3)}

    with parallel.options(flags("--scheduler", cluster.scheduler_address), "drawing") as options:
        remote = [chunk["x"].tolist() for _, chunk in run_chunks(draw, 8, parameters={}, **options)]
    assert marker.exists()
    assert remote == [draw(index)["x"].tolist() for index in range(8)]


def test_a_lost_scheduler_is_an_error_and_not_a_wait(capsys):
    with start_cluster(n_workers=0, protocol="tcp://") as empty:
        arguments = flags("--scheduler", empty.scheduler_address)

        def close_after_the_first(index):
            if index == 1:
                empty.close()
            return {}

        with pytest.raises(InputError, match="was lost"), parallel.options(arguments, "") as given:
            list(run_chunks(dict, 2, parameters={}, argument=close_after_the_first, **given))
    assert "Waiting for workers" in capsys.readouterr().err


def test_an_address_where_nothing_listens(cli, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(parallel, "SECONDS_TO_CONNECT", 0.3)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        for address in (f"tcp://127.0.0.1:{deaf.getsockname()[1]}", "", "tcp://127.0.0.1"):
            refused = cli(*COMMAND, "--scheduler", address)
            assert refused.status == 2 and "cannot reach a Dask scheduler" in refused.err


def test_bad_flags(cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    for words, message in [
        (["--scheduler", "ADDRESS"], "derive-epi[dask]"),
        (["--scheduler", "ADDRESS", "--jobs", 2], "not both"),
        (["--jobs", 0], "whole number from 1"),
        (["--checkpoint", __file__], "needs a folder"),
    ]:
        refused = cli(*COMMAND, *words)
        assert refused.status == 2 and message in refused.err


def test_progress_goes_to_standard_error_unless_quiet(cli, monkeypatch):
    monkeypatch.setattr(parallel, "SECONDS_BETWEEN_LINES", 0)
    assert "simulating: 1 of" in cli(*COMMAND).err
    assert not cli(*COMMAND, "--quiet").err

"""Chunks are made by functions that workers can unpickle without importing this file."""

import errno
import hashlib
import json
import multiprocessing
import os
import shutil
import signal
import subprocess
import sys
import threading
import time
import warnings
from concurrent.futures import Future, ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

from derive.analysis.checkpoints import CheckpointWarning
from derive.analysis.runs import CHUNKS_A_WORKER, run_chunks
from derive.models.errors import InputError
from derive.models.staged import staged

FIXTURE = Path(__file__).parent / "fixtures" / "run-format-1"
COUNT = 12


def draw(index):
    return {"x": np.random.default_rng([7, index]).random((50, 2)), "index": np.array(index)}


class Counted:
    def __init__(self, fail_at=None, error=KeyboardInterrupt):
        self.calls, self.fail_at, self.error = [], fail_at, error

    def __call__(self, index):
        if index == self.fail_at:
            raise self.error
        self.calls.append(index)
        return draw(index)


def run(function=draw, parameters=None, count=COUNT, **options):
    chunks = run_chunks(function, count, parameters=parameters or {"seed": 7}, **options)
    return [(k, {name: (x.dtype, x.tolist()) for name, x in chunk.items()}) for k, chunk in chunks]


EXPECTED = [(k, {n: (x.dtype, x.tolist()) for n, x in draw(k).items()}) for k in range(COUNT)]


def saved(folder):
    return {int(path.stem[6:]) for path in folder.glob("chunk-*.npz")}


def test_every_executor_gives_the_same_chunks_in_order():
    def uneven(index):
        time.sleep(0.02 * (index % 3 == 0))
        return draw(index)

    assert run() == EXPECTED
    assert run(count=1) == EXPECTED[:1] and run(count=0) == []
    with ThreadPoolExecutor(5) as pool:
        assert run(uneven, executor=pool) == EXPECTED
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        assert run(dict, argument=draw, executor=pool) == EXPECTED


def test_the_callers_executor_stays_open_and_ours_leaves_no_thread():
    before = set(threading.enumerate())
    run()
    assert set(threading.enumerate()) <= before
    with ThreadPoolExecutor(1) as pool:
        run(executor=pool)
        assert pool.submit(int, "1").result() == 1


def test_few_chunks_are_in_flight_however_long_the_run():
    asked = []
    with ThreadPoolExecutor(2) as pool:
        chunks = run_chunks(
            draw, 10**12, parameters={}, argument=lambda k: asked.append(k) or k, executor=pool
        )
        for index, _ in chunks:
            assert len(asked) - index <= 2 * CHUNKS_A_WORKER
            if index == 50:
                break
        chunks.close()


def test_progress_counts_every_chunk_once(tmp_path):
    for _ in ("computed", "loaded"):
        seen = []
        run(checkpoint=tmp_path, progress=lambda *pair, seen=seen: seen.append(pair))
        assert seen == [(done, COUNT) for done in range(COUNT + 1)]


@pytest.mark.parametrize("error", [KeyboardInterrupt, ZeroDivisionError])
def test_a_stopped_run_resumes_without_repeating_work(tmp_path, error):
    first, second = Counted(7, error), Counted()
    with pytest.raises(error), ThreadPoolExecutor(2) as pool:
        run(first, checkpoint=tmp_path / "new" / "folder", executor=pool)
    assert len(first.calls) >= 6
    assert run(second, checkpoint=tmp_path / "new" / "folder") == EXPECTED
    assert sorted(first.calls + second.calls) == list(range(COUNT))


def test_a_chunk_under_way_at_the_interruption_is_saved_when_it_ends(tmp_path):
    class Stalled(ThreadPoolExecutor):
        def submit(self, function, index):
            if index:
                raise KeyboardInterrupt
            future.set_running_or_notify_cancel()
            return future

    future = Future()
    with pytest.raises(KeyboardInterrupt):
        run(checkpoint=tmp_path, executor=Stalled())
    future.set_result(draw(0))
    assert saved(tmp_path) == {0}


def test_a_full_disk_loses_nothing_and_leaves_no_part(tmp_path, monkeypatch):
    room = iter(range(5))

    def fsync(_):
        if next(room, None) is None:
            raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch, pytest.raises(OSError, match=r"No space.*chunk-"):
        patch.setattr(os, "fsync", fsync)
        with ThreadPoolExecutor(2) as pool:
            run(checkpoint=tmp_path, executor=pool)
    assert len(saved(tmp_path)) == 4 and len(list(tmp_path.iterdir())) == 5
    rest = Counted()
    assert run(rest, checkpoint=tmp_path) == EXPECTED and len(rest.calls) == COUNT - 4


STALLING = """
import argparse, sys, time
import numpy as np
from derive.analysis.runs import run_chunks
from derive.cli import parallel

def draw(index):
    time.sleep(600 * (index == 5))
    return {"x": np.random.default_rng([7, index]).random((50, 2)), "index": index}

parser = argparse.ArgumentParser()
parallel.add_arguments(parser)
with parallel.options(parser.parse_args(), "drawing") as options:
    options["progress"] = lambda done, total: done == 11 and print("stalled", flush=True)
    list(run_chunks(draw, 12, parameters={"seed": 7}, **options))
"""


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.parametrize("stop", ["SIGKILL", "SIGINT"])
def test_a_process_stopped_by_a_signal_resumes(tmp_path, stop):
    with subprocess.Popen(
        [sys.executable, "-c", STALLING, "--jobs", "2", "--checkpoint", tmp_path],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        # A background job inherits "ignore Ctrl-C".
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        try:
            assert process.stdout.readline() == "stalled\n"
            if stop == "SIGINT":
                process.send_signal(signal.SIGINT)
                assert "to resume" in process.stderr.readline()
                assert "Ctrl-C again" in process.stderr.readline()
            process.send_signal(getattr(signal, stop))
            assert process.wait(60) == -getattr(signal, stop)
        finally:
            process.kill()
    rest = Counted()
    assert run(rest, checkpoint=tmp_path) == EXPECTED and rest.calls == [5]


BIG = np.arange(1000.0)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ({"seed": 1}, {"seed": 2}, "seed was 1 and is now 2"),
        ({"x": 0.1}, {"x": np.nextafter(0.1, 1)}, "x was 0.1"),
        ({"x": 1}, {"x": 1, "y": None}, "y was not given"),
        ({"x": BIG}, {"x": np.where(BIG == 500, 0, BIG)}, "x has changed"),
        ({"x": BIG}, {"x": BIG.reshape(10, 100)}, "x has changed"),
        ({"m": staged(beta=2)}, {"m": staged(beta=3)}, "m.values.beta was 2 and is now 3"),
        ({"m": staged(1)}, {"m": staged(2)}, "m.flows has changed"),
    ],
)
def test_other_parameters_are_refused_and_nothing_is_touched(tmp_path, old, new, message):
    run(parameters=old, count=2, checkpoint=tmp_path)
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    with pytest.raises(InputError, match=message):
        run(parameters=new, count=2, checkpoint=tmp_path)
    with pytest.raises(InputError, match="number of chunks was 2 and is now 3"):
        run(parameters=old, count=3, checkpoint=tmp_path)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_equal_parameters_in_another_form_resume(tmp_path):
    run(parameters={"a": 1, "b": (2, np.nan), "c": np.full((9, 9), 3.0)}, checkpoint=tmp_path)
    again = {"c": np.broadcast_to(3.0, (9, 9)), "b": np.array([2, np.nan]), "a": np.float64(1)}
    assert run(Counted(0), again, checkpoint=tmp_path) == EXPECTED


def test_damage_anywhere_in_a_chunk_never_changes_the_result(tmp_path):
    run(count=1, checkpoint=tmp_path)
    path = tmp_path / "chunk-000000.npz"
    good = path.read_bytes()
    flipped = [good[:k] + bytes([good[k] ^ 0x10]) + good[k + 1 :] for k in range(0, len(good), 13)]
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        for content in [b"", good[:-30], *flipped]:
            path.write_bytes(content)
            assert run(count=1, checkpoint=tmp_path) == EXPECTED[:1]
    assert sum(each.category is CheckpointWarning for each in caught) > len(flipped) / 2


def test_misplaced_edited_and_pickled_chunks_are_computed_again(tmp_path):
    run(checkpoint=tmp_path / "ours")
    run(parameters={"seed": 8}, checkpoint=tmp_path / "other")
    ours = sorted((tmp_path / "ours").glob("chunk*"))
    shutil.copy(ours[0], ours[1])
    shutil.copy(tmp_path / "other" / ours[2].name, ours[2])
    with np.load(ours[3]) as archive:
        arrays = dict(archive)
    np.savez(ours[3], **arrays | {"x": arrays["x"] + 1})
    np.savez(ours[4], x=np.array([{}]))
    rest = Counted()
    with pytest.warns(CheckpointWarning, match="computed again"):
        assert run(rest, checkpoint=tmp_path / "ours") == EXPECTED
    assert sorted(rest.calls) == [1, 2, 3, 4]


@pytest.mark.parametrize(
    ("manifest", "message"),
    [
        ('{"kind": "derive run", "format": 2}', "format 2.*pip install --upgrade"),
        ('{"kind": "derive run", "format": "1"}', "damaged"),
        ('{"kind": "derive ru', "damaged"),
        ("[]", "damaged"),
        (None, "lost its run.json"),
    ],
)
def test_a_folder_that_cannot_be_trusted_is_refused(tmp_path, manifest, message):
    run(count=1, checkpoint=tmp_path)
    (tmp_path / "run.json").write_text(manifest or "")
    if manifest is None:
        (tmp_path / "run.json").unlink()
    with pytest.raises(InputError, match=message):
        run(count=1, checkpoint=tmp_path)


def test_bad_arguments(tmp_path):
    with pytest.raises(InputError, match="is a file"):
        run(checkpoint=__file__)
    with pytest.raises(InputError, match="get_executor"):
        run(executor=4)
    with pytest.raises(InputError, match="cannot be recorded"):
        run(parameters={"f": print}, checkpoint=tmp_path)
    with pytest.raises(TypeError, match="arrays of numbers"):
        run(lambda index: {"x": [None]})


def test_old_drafts_are_cleared_and_another_version_is_reported(tmp_path):
    run(count=1, checkpoint=tmp_path)
    old, new = (tmp_path / f".{letter * 32}.part" for letter in "ab")
    old.touch(), new.touch(), os.utime(old, (0, 0))
    manifest = json.loads((tmp_path / "run.json").read_text())
    (tmp_path / "run.json").write_text(json.dumps(manifest | {"derive": "0.0.1"}))
    with pytest.warns(CheckpointWarning, match=r"started by derive 0\.0\.1"):
        run(count=1, checkpoint=tmp_path)
    assert new.exists() and not old.exists()


@pytest.mark.filterwarnings("ignore:.*was started by derive")
def test_a_run_saved_in_format_1_still_resumes(tmp_path):
    folder = shutil.copytree(FIXTURE, tmp_path / "run")
    parameters = {"model": staged(2, beta=0.5, gamma=0.25, N=100), "grid": BIG, "seed": 7}
    chunks = run_chunks(lambda k: {"n": [-1]}, 3, parameters=parameters, checkpoint=folder)
    assert [chunk["n"].tolist() for _, chunk in chunks] == [[0, 1], [-1], [2, 3]]


def test_the_format_can_be_checked_from_its_description_alone():
    manifest = json.loads((FIXTURE / "run.json").read_text())
    identity = {key: manifest[key] for key in ("chunks", "parameters")}
    start = json.dumps(identity, sort_keys=True, separators=(",", ":")) + "\n2\nn <i8 [2]\n"
    with np.load(FIXTURE / "chunk-000002.npz") as chunk:
        digest = hashlib.sha256(start.encode() + chunk["n"].tobytes()).digest()
        assert chunk["_sha256"].tobytes() == digest

from pathlib import Path

from derive.solvers.generated import _load


def test_source_is_stored_once_and_repaired_when_damaged(tmp_path, monkeypatch):
    monkeypatch.setenv("DERIVE_CACHE_DIR", str(tmp_path))
    path = Path(_load.__wrapped__("answer = 6 * 7\n").__file__)
    written = path.stat().st_mtime_ns
    assert path.parent == tmp_path
    assert _load.__wrapped__("answer = 6 * 7\n").answer == 42
    assert path.stat().st_mtime_ns == written
    path.write_text("answer = 6")
    assert _load.__wrapped__("answer = 6 * 7\n").answer == 42


def test_an_unusable_cache_folder_is_no_obstacle(tmp_path, monkeypatch):
    (tmp_path / "file").write_text("")
    monkeypatch.setenv("DERIVE_CACHE_DIR", str(tmp_path / "file" / "folder"))
    assert _load.__wrapped__("answer = 1\n").answer == 1

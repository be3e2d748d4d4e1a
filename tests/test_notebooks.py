import subprocess
import sys

import nbformat
import pytest
from nbclient import NotebookClient

from derive.cli.notebooks import shipped


def outputs(notebook):
    return [output for cell in notebook.cells for output in cell.get("outputs", [])]


@pytest.mark.parametrize("path", shipped(), ids=lambda path: path.stem)
def test_a_notebook_is_stored_with_its_outputs_and_runs_cleanly(path, tmp_path):
    notebook = nbformat.read(path, as_version=4)
    assert all(cell.execution_count for cell in notebook.cells if cell.cell_type == "code")
    assert any("image/png" in output.get("data", {}) for output in outputs(notebook))
    NotebookClient(notebook, timeout=600, resources={"metadata": {"path": tmp_path}}).execute()
    assert not [output.text for output in outputs(notebook) if output.get("name") == "stderr"]


def test_copying_keeps_the_users_edits(cli, tmp_path):
    assert cli("notebooks", tmp_path, "--no-open").status == 0
    first, second, *_ = copies = sorted(tmp_path.iterdir())
    assert [copy.name for copy in copies] == [path.name for path in shipped()]
    first.write_text("my edits")
    second.unlink()
    assert "kept your" in cli("notebooks", tmp_path, "--no-open").out
    assert (first.read_text(), second.exists()) == ("my edits", True)


def test_opening_without_jupyterlab_names_the_extra(cli, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "jupyterlab", None)
    run = cli("notebooks", tmp_path)
    assert run.status == 2
    assert "derive-epi[notebooks]" in run.err


def test_help_loads_no_heavy_library():
    script = "import sys, derive.cli.main as m; m.build_parser(None); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert not {"sympy", "numpy", "mpmath", "rich"} & set(loaded)

"""`derive notebooks`: copy the course to a folder, and open it in JupyterLab."""

import argparse
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

from derive.models.errors import import_extra


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", type=Path, metavar="DIR", help="where to put the notebooks")
    parser.add_argument("--no-open", action="store_true", help="copy them, but start no JupyterLab")


def shipped() -> list[Path]:
    """The notebooks: inside the package in a wheel, and beside it in a clone."""
    package = Path(__file__).parent.parent
    home = package if (package / "notebooks").is_dir() else package.parent
    return sorted((home / "notebooks").glob("*.ipynb"))


def run(arguments: argparse.Namespace) -> int:
    from derive.analysis.files import write_atomically

    folder: Path = arguments.folder
    folder.mkdir(parents=True, exist_ok=True)
    for notebook in shipped():
        copy = folder / notebook.name
        if not copy.exists():
            write_atomically(copy, notebook.read_bytes())
            print(f"copied {copy}", flush=True)
        elif copy.read_bytes() != notebook.read_bytes():
            print(f"kept your {copy} (delete it for a fresh copy)", flush=True)
    if arguments.no_open:
        return 0
    import_extra("jupyterlab", "notebooks", f"The notebooks are in {folder}, but opening them")
    with subprocess.Popen([sys.executable, "-m", "jupyterlab"], cwd=folder) as server:
        while server.returncode is None:
            # Ctrl-C reaches JupyterLab too, which asks before it stops.
            with suppress(KeyboardInterrupt):
                server.wait()
    return server.returncode

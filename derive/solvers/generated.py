"""Import generated source from a file, which lets Numba keep what it compiles between runs.

Generators keep users' names and numbers out of the source and index into arrays instead. Then
no text of a model is ever run, and models that differ only in their values share one kernel.
"""

import atexit
import hashlib
import importlib.util
import os
import shutil
import sys
import tempfile
import threading
from functools import cache
from pathlib import Path
from types import ModuleType

_ONE_AT_A_TIME = threading.RLock()


def load(source: str) -> ModuleType:
    """The module with this source, kept in the cache folder under the source's hash."""
    with _ONE_AT_A_TIME:
        return _load(source)


@cache
def _load(source: str) -> ModuleType:
    content = source.encode()
    name = f"derive_kernel_{hashlib.sha256(content).hexdigest()[:32]}"
    try:
        path = _store(_cache_folder() / f"{name}.py", content)
    except (OSError, RuntimeError):  # A read-only or missing home only costs compile time.
        folder = tempfile.mkdtemp(prefix="derive-")
        atexit.register(shutil.rmtree, folder, ignore_errors=True)
        path = _store(Path(folder) / f"{name}.py", content)
    specification = importlib.util.spec_from_file_location(name, path)
    assert specification is not None and specification.loader is not None
    module = importlib.util.module_from_spec(specification)
    sys.modules[name] = module  # Numba looks the module up by name when it reads its cache.
    specification.loader.exec_module(module)
    return module


def _cache_folder() -> Path:
    if chosen := os.environ.get("DERIVE_CACHE_DIR"):
        return Path(chosen)
    base = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA")
    return Path(base or Path.home() / ".cache") / "derive"


def _store(path: Path, content: bytes) -> Path:
    """Write the file in one move, unless it is there: a new date would void Numba's cache."""
    path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    if not os.access(path.parent, os.W_OK):
        raise PermissionError(path.parent)
    if not path.exists() or path.read_bytes() != content:
        with tempfile.TemporaryDirectory(dir=path.parent) as drafts:
            draft = Path(drafts) / path.name
            draft.write_bytes(content)
            draft.replace(path)
    return path

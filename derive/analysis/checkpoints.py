"""The folder in which a long run is saved. docs/long-runs.md defines the format."""

import dataclasses
import hashlib
import io
import json
import math
import os
import time
import warnings
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import suppress
from decimal import Decimal
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np
import sympy as sp
from numpy.typing import NDArray

from derive import __version__
from derive.analysis.files import write_atomically
from derive.models.compartments import CompartmentModel
from derive.models.errors import InputError

Arrays = dict[str, NDArray[Any]]

FORMAT = 1
_SEAL = "_sha256"
_LONGEST_LISTED = 64
_BLOCK = 2**16
_ELSEWHERE = "Choose another folder, or delete this one to start again."


class CheckpointWarning(UserWarning):
    """Something was amiss in a saved run, and the run went on."""


class Checkpoint:
    """One run's folder. Opening it refuses a run of other parameters."""

    def __init__(
        self, folder: str | os.PathLike[str], count: int, parameters: Mapping[str, Any]
    ) -> None:
        if not os.fspath(folder):
            raise InputError("the checkpoint folder needs a name.")
        self.folder = Path(folder)
        if self.folder.exists() and not self.folder.is_dir():
            raise InputError(f"{self.folder} is a file. A checkpoint needs a folder.")
        run = {"chunks": count, "parameters": describe(parameters)}
        manifest = self.folder / "run.json"
        if manifest.exists():
            run = self._resume(manifest, run)
        elif any(self.folder.glob("chunk-*.npz")):
            raise InputError(f"{self.folder} holds chunks but has lost its run.json. {_ELSEWHERE}")
        else:
            self.folder.mkdir(parents=True, exist_ok=True)
            header = {"kind": "derive run", "format": FORMAT, "derive": __version__}
            write_atomically(manifest, json.dumps(header | run, indent=2) + "\n")
        self._identity = json.dumps(run, sort_keys=True, separators=(",", ":"))

    def _resume(self, manifest: Path, wanted: dict[str, Any]) -> dict[str, Any]:
        try:
            saved = json.loads(manifest.read_bytes())
            if saved["kind"] != "derive run" or saved["format"] < 1:
                raise KeyError
            run = {key: saved[key] for key in wanted} if saved["format"] <= FORMAT else None
        except (ValueError, KeyError, TypeError, RecursionError):
            raise InputError(f"{manifest} is damaged, or is not derive's. {_ELSEWHERE}") from None
        if run is None:
            raise InputError(
                f"{self.folder} is in format {saved['format']}, and this version of derive reads "
                f"up to format {FORMAT}. Upgrade with: pip install --upgrade derive-epi"
            )
        changes = [
            *_changes("", run["parameters"], wanted["parameters"]),
            *_changes("the number of chunks", run["chunks"], wanted["chunks"]),
        ]
        if changes:
            raise InputError(
                f"{self.folder} holds a run with other parameters: {'; '.join(changes[:3])}. "
                "Give the same ones to resume it, or choose another folder."
            )
        if saved.get("derive") != __version__:
            _warn(
                f"{self.folder} was started by derive {saved.get('derive')}, and this is "
                f"{__version__}. The result may differ from that of either version alone."
            )
        for draft in self.folder.glob(f".{'[0-9a-f]' * 32}.part"):
            # A kill left it, unless it is so new that another process may be writing it.
            with suppress(OSError):
                if time.time() - draft.stat().st_mtime > 3600:
                    draft.unlink()
        return run

    def save(self, index: int, arrays: Arrays) -> None:
        content = io.BytesIO()
        with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
            for name, array in {**arrays, _SEAL: self._seal(index, arrays)}.items():
                with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                    np.save(member, array, allow_pickle=False)
        write_atomically(self._path(index), content.getvalue())

    def load(self, index: int) -> Arrays | None:
        """The saved chunk, or None if it is missing or damaged."""
        try:
            content = self._path(index).read_bytes()
        except FileNotFoundError:
            return None
        # Damage shows itself as any of a dozen errors, from zipfile, zlib and NumPy's parser.
        with suppress(Exception), np.load(io.BytesIO(content), allow_pickle=False) as archive:
            arrays = dict(archive)
            if np.array_equal(arrays.pop(_SEAL), self._seal(index, arrays)):
                return arrays
        _warn(f"{self._path(index)} is damaged, or from another run, and will be computed again.")
        return None

    def _path(self, index: int) -> Path:
        return self.folder / f"chunk-{index:06d}.npz"

    def _seal(self, index: int, arrays: Arrays) -> NDArray[np.uint8]:
        """A digest that ties the numbers to this run and to their place in it."""
        digest = hashlib.sha256(f"{self._identity}\n{index}\n".encode())
        for name, array in sorted(arrays.items()):
            digest.update(f"{name} {array.dtype.str} {list(array.shape)}\n".encode())
            digest.update(array.tobytes())
        return np.frombuffer(digest.digest(), np.uint8)


def describe(value: Any) -> Any:
    """The value as strict JSON, such that different values are described differently.

    >>> describe({"sizes": np.array([1e5, 1e6]), "until": float("inf")})
    {'sizes': [100000.0, 1000000.0], 'until': 'inf'}
    """
    if isinstance(value, np.ndarray | np.generic):
        if value.size <= _LONGEST_LISTED or value.dtype.kind not in "biufc":
            return describe(value.tolist())
        digest, array = hashlib.sha256(), np.asarray(value)
        for start in range(0, array.size, _BLOCK):
            digest.update(array.flat[start : start + _BLOCK].tobytes())
        return {"shape": list(array.shape), "dtype": array.dtype.str, "sha256": digest.hexdigest()}
    if value is None or isinstance(value, bool | int | str):
        return value
    if isinstance(value, float):
        return value if math.isfinite(value) else repr(value)
    if isinstance(value, sp.Basic | Fraction | Decimal):
        return sp.sstr(value, full_prec=True) if isinstance(value, sp.Basic) else str(value)
    if isinstance(value, CompartmentModel):
        parts = ("compartments", "values", "initial", "infected")
        flows = {"flows": [repr(flow) for flow in value.flows]}
        return flows | {part: describe(getattr(value, part)) for part in parts}
    if isinstance(value, Mapping):
        return {str(key): describe(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [describe(item) for item in value]
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        fields = {each.name: getattr(value, each.name) for each in dataclasses.fields(value)}
        return {"type": type(value).__name__, **describe(fields)}
    raise InputError(
        f"{value!r:.60} cannot be recorded in a checkpoint. Give numbers, or run without one."
    )


def _changes(path: str, old: Any, new: Any) -> Iterator[str]:
    if isinstance(old, dict) and isinstance(new, dict) and "sha256" not in old:
        for key in old | new:
            if key in old and key in new:
                yield from _changes(f"{path}.{key}".lstrip("."), old[key], new[key])
            else:
                change = "is no longer given" if key in old else "was not given"
                yield f"{path}.{key} {change}".lstrip(".")
    elif old != new:
        short = len(f"{old}{new}") < 100
        yield f"{path} was {old} and is now {new}" if short else f"{path} has changed"


def _warn(message: str) -> None:
    warnings.warn(message, CheckpointWarning, stacklevel=4)

"""Arrays of outbreaks: fast kernels for SIR and SEIR, and one at a time for the rest."""

import math
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from derive.analysis import harko
from derive.analysis.approximation import Curve, NotApplicable, Peak
from derive.models.chebyshev import Array
from derive.models.errors import InputError
from derive.solvers.renewal import TOLERANCE, SolverError
from derive.solvers.renewal.solution import checked_tolerance

if TYPE_CHECKING:
    from derive.analysis.outbreak import Outbreak

_SIR_ERROR, _SEIR_ERROR = 1e-12, 1e-10  # the kernels' relative errors
_KERNEL_CHUNK, _SOLVER_CHUNK = 65_536, 8
_FIELDS = ("time", "prevalence", "time_error", "prevalence_error")


def peaks(
    outbreaks: "Outbreak",
    method: str,
    *,
    threads: int | None = None,
    executor: Any = None,
    checkpoint: Any = None,
    progress: Any = None,
    **options: Any,
) -> Peak:
    """The peaks by one method. Those that it cannot give are nan, and the note says why."""
    if threads is not None and not (isinstance(threads, int | np.integer) and threads > 0):
        raise InputError(f"threads must be a positive whole number, not {threads!r}.")
    error = _kernel_error(outbreaks, method, options)
    run = {"executor": executor, "checkpoint": checkpoint, "progress": progress}
    if error is not None and all(value is None for value in run.values()):
        found = _by_kernel(outbreaks, method, threads)
    else:
        found = _in_chunks(outbreaks, method, options, error is not None, run)
    if method == "harko" and error is not None:
        return replace(found, note=harko.caution(outbreaks, found.time))
    if error is not None:
        return replace(found, time_error=error, prevalence_error=error)
    if method != "reference":
        found = replace(found, time_error=None, prevalence_error=None)
    if not (missing := np.argwhere(np.isnan(found.time))).size:
        return found
    first = tuple(missing[0].tolist())
    try:
        outbreaks[first].peak(method, warn=False, **options)
    except (NotApplicable, SolverError) as reason:
        note = _missing(outbreaks, len(missing), first, reason)
        return replace(found, note=f"{note} {found.note or ''}".strip())
    return found


def _kernel_error(outbreaks: "Outbreak", method: str, options: dict[str, Any]) -> float | None:
    """The error of the kernel that serves, 0 if it is a formula's, or None if there is none."""
    if not (harko.is_exponential(outbreaks.infectious) and harko.is_exponential(outbreaks.latent)):
        return None
    if method != "reference":
        return 0.0 if method == "harko" and options.get("order", 1) == 1 else None
    error = _SIR_ERROR if outbreaks.latent is None else _SEIR_ERROR
    return error if error <= checked_tolerance(options.get("tolerance", TOLERANCE)) else None


def _by_kernel(outbreaks: "Outbreak", method: str, threads: int | None) -> Peak:
    if method == "harko" or outbreaks.latent is None:
        return harko.peaks(outbreaks, threads)
    from derive.solvers.seir_peak import seir_peak

    mean, r0 = outbreaks.infectious.mean, np.broadcast_to(outbreaks.r0, outbreaks.shape)
    time, prevalence = seir_peak(r0, outbreaks.i0, outbreaks.latent.mean / mean, threads=threads)
    time *= mean
    return Peak(time, prevalence)


def _in_chunks(
    outbreaks: "Outbreak", method: str, options: dict[str, Any], kernel: bool, run: dict[str, Any]
) -> Peak:
    from derive.analysis.runs import run_chunks

    shape = outbreaks.shape
    size, length = math.prod(shape), _KERNEL_CHUNK if kernel else _SOLVER_CHUNK
    work = partial(_kernel_chunk, method) if kernel else partial(_solver_chunk, method, options)

    def part(index: int) -> "Outbreak":
        span = slice(index * length, (index + 1) * length)
        return outbreaks.map_parameters(lambda value: np.broadcast_to(value, shape).flat[span])

    count = math.ceil(size / length)
    if kernel or any(value is not None for value in run.values()):
        record = {"method": method, "chunk": length, **options, **_describe(outbreaks)}
        chunks = run_chunks(work, count, parameters=record, argument=part, **run)
    else:
        # The solver holds the interpreter's lock, so threads would only slow it.
        chunks = ((index, work(part(index))) for index in range(count))
    names = _FIELDS[:2] if kernel else (*_FIELDS, "noted")
    columns: dict[str, Any] = {name: np.empty(size) for name in names}
    for index, chunk in chunks:
        for name, column in columns.items():
            column[index * length : (index + 1) * length] = chunk[name]
    noted = np.flatnonzero(columns.pop("noted", []))
    found = Peak(**{name: column.reshape(shape) for name, column in columns.items()})
    if not noted.size:
        return found
    first = tuple(map(int, np.unravel_index(noted[0], shape)))
    note = outbreaks[first].peak(method, warn=False, **options).note
    return replace(found, note=f"{noted.size} of {size} need caution. At index {first}: {note}")


def _describe(outbreaks: "Outbreak") -> dict[str, Any]:
    """All that fixes the results, for a checkpoint to recognise."""
    record = {"r0": outbreaks.r0, "i0": outbreaks.i0}
    for role in ("infectious", "latent"):
        if (period := getattr(outbreaks, role)) is not None:
            record[role] = type(period).__name__
            record |= {f"{role} {name}": value for name, value in period.parameters.items()}
            if not period.parameters:
                ages = period.mean * np.geomspace(1e-3, 1e3, 200)
                record[f"{role} survival"] = np.append(ages, period.survival(ages)).round(12)
    return record


def _kernel_chunk(method: str, outbreaks: "Outbreak") -> dict[str, Array]:
    found = _by_kernel(outbreaks, method, threads=1)
    return {"time": found.time, "prevalence": found.prevalence}


def _solver_chunk(method: str, options: dict[str, Any], outbreaks: "Outbreak") -> dict[str, Array]:
    rows = []
    for index in range(outbreaks.shape[0]):
        try:
            peak = outbreaks[index].peak(method, warn=False, **options)
        except (NotApplicable, SolverError):
            peak = Peak(np.nan, np.nan)
        rows.append([*(getattr(peak, name) for name in _FIELDS), peak.note is not None])
    return dict(zip((*_FIELDS, "noted"), np.array(rows, dtype=float).T, strict=True))


def _missing(outbreaks: "Outbreak", count: int, first: tuple[int, ...], reason: InputError) -> str:
    if count == (size := math.prod(outbreaks.shape)):
        raise reason
    return f"{count} of {size} results are nan. At index {first}: {reason}"


def curves(
    outbreaks: "Outbreak", t: Array, method: str, **options: Any
) -> tuple[Curve, str | None]:
    """The curves by one method, and why those that it cannot give are nan."""
    shape = outbreaks.shape + t.shape
    columns, failures = {"prevalence": np.full(shape, np.nan)}, []
    for index in np.ndindex(outbreaks.shape):
        try:
            found = outbreaks[index].curve(t, method, **options).columns()
        except (NotApplicable, SolverError) as reason:
            failures.append((index, reason))
            continue
        for name in found.keys() - {"time"}:
            if name not in columns:
                columns[name] = np.full(shape, np.nan)
            columns[name][index] = found[name]
    note = _missing(outbreaks, len(failures), *failures[0]) if failures else None
    return Curve(t, **columns), note

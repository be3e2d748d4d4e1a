"""Keeping a folder of generated documents in step with the code."""

import re
from decimal import Decimal
from pathlib import Path

from derive.analysis.files import write_atomically
from derive.models.errors import InputError
from derive.papers.manual import MARK, Files

# A measured number, as `measurements.rounded` marks it, in Markdown or LaTeX.
_MEASURED = re.compile(
    r"(≈|&lt;|\\~|\\ensuremath\{\\approx\}|\\ensuremath\{<\}|\\textasciitilde\{\})"
    r" (-?\d+(?:\.\d+)?(?:e[-+]?\d+)?)"
)


def _same_measurement(old: tuple[str, str], new: tuple[str, str]) -> bool:
    """Whether two numbers are a unit in the last place apart at most, or both random."""
    marks, numbers = (old[0], new[0]), (Decimal(old[1]), Decimal(new[1]))
    if any("~" in mark or "tilde" in mark for mark in marks):
        return old[0] == new[0]
    values = [
        Decimal(0) if "lt;" in mark or "<" in mark else x
        for mark, x in zip(marks, numbers, strict=True)
    ]
    places = sorted(int(number.as_tuple().exponent) for number in numbers)
    # 9.99 may become 10.0, but a number may not lose its digits.
    return places[1] - places[0] <= 1 and abs(values[0] - values[1]) <= Decimal(1).scaleb(places[1])


def same_text(old: str, new: str) -> bool:
    """Whether the texts differ only by another machine's rounding of measured numbers.

    >>> same_text("error ≈ 0.124 in x = 2", "error ≈ 0.125 in x = 2")
    True
    >>> same_text("error ≈ 0.124 in x = 2", "error ≈ 0.124 in x = 3")
    False
    """
    if _MEASURED.sub("#", old) != _MEASURED.sub("#", new):
        return False
    return all(map(_same_measurement, _MEASURED.findall(old), _MEASURED.findall(new)))


def _text(path: Path) -> str:
    return path.read_text(encoding="utf-8", errors="replace")


def _is_current(path: Path, content: str | bytes) -> bool:
    # Pictures differ by font and library version, so one that exists counts as current.
    return path.is_file() and (isinstance(content, bytes) or same_text(_text(path), content))


def _leftovers(folder: Path, files: Files) -> list[Path]:
    """Pages of an earlier run that this one would not write, and pictures that only such showed."""
    pages = [page for page in sorted(folder.glob("*.md")) if MARK in _text(page)]
    shown = {
        name for page in pages for name in re.findall(r"\((figures/[\w.-]+\.png)\)", _text(page))
    }
    names = [*(page.name for page in pages), *sorted(shown)]
    return [folder / name for name in names if name not in files and (folder / name).is_file()]


def stale(folder: Path, files: Files) -> list[Path]:
    """The files that are missing, out of date, or no longer generated."""
    changed = [folder / name for name in files if not _is_current(folder / name, files[name])]
    return changed + _leftovers(folder, files)


def update(folder: Path, files: Files) -> None:
    """Write the files. A page that is current but for rounding is left as it is."""
    for name, content in files.items():
        path = folder / name
        if isinstance(content, str) and path.is_file() and MARK not in _text(path):
            raise InputError(
                f"{path} was not written by derive, so nothing was written. "
                "Move it, or choose another folder with --out."
            )
    leftovers = _leftovers(folder, files)
    for name, content in files.items():
        if isinstance(content, bytes) or not _is_current(folder / name, content):
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            write_atomically(folder / name, content)
    for path in leftovers:
        path.unlink()

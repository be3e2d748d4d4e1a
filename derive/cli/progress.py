"""Verifying claims behind a progress display, for the commands that do so."""

import argparse
import sys
from collections.abc import Sequence
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from derive.papers.claims import Claim
    from derive.papers.verification import Result


def add_jobs(parser: argparse.ArgumentParser) -> None:
    def positive(text: str) -> int:
        if not text.isdecimal() or int(text) < 1:
            raise argparse.ArgumentTypeError(f"must be a whole number from 1, not {text!r}")
        return int(text)

    parser.add_argument("--jobs", type=positive, metavar="N", help="workers (default: one a core)")


def verify_with_progress(
    claims: Sequence["Claim"], jobs: int | None, formats: Sequence[str] = (), quiet: bool = False
) -> list["Result"]:
    """The results, in the claims' order. Progress goes to standard error."""
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    from derive.papers.verification import verify

    console = Console(stderr=True)
    columns = (*Progress.get_default_columns()[:2], MofNCompleteColumn())
    results = {}
    with Progress(
        *columns, console=console, transient=True, disable=not console.is_terminal
    ) as bar:
        task = bar.add_task("Verifying", total=len(claims))
        for result in verify(claims, jobs, formats):
            results[result.id] = result
            bar.advance(task)
            if not (console.is_terminal or quiet) and len(results) % 25 == 0:
                print(f"verified {len(results)} of {len(claims)} claims", file=sys.stderr)
    return [results[claim.id] for claim in claims]

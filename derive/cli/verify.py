"""`derive verify`: re-derive the claims and print their statuses."""

import argparse
import json
from collections.abc import Sequence
from itertools import groupby
from pathlib import Path
from typing import TYPE_CHECKING

from derive.cli.progress import add_jobs, verify_with_progress
from derive.models.errors import InputError

if TYPE_CHECKING:
    from derive.papers.verification import Result

_COLOURS = {"given": "dim", "erratum": "bold yellow", "failed": "bold red"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "names",
        nargs="*",
        metavar="PAPER_OR_ID",
        help="heng2020 or heng2020:19, say (default: all)",
    )
    parser.add_argument("--list", action="store_true", help="list the claims without running them")
    parser.add_argument("--json", action="store_true", help="print JSON in place of the table")
    parser.add_argument(
        "--html", type=Path, metavar="FILE", help="write a report that opens offline"
    )
    parser.add_argument("--junit", type=Path, metavar="FILE", help="write JUnit XML")
    add_jobs(parser)


def run(arguments: argparse.Namespace) -> int:
    from derive.analysis.files import write_atomically
    from derive.papers import catalogue, reports

    claims = catalogue.select(arguments.names)
    if arguments.list:
        listing = [{"id": claim.id, "title": claim.title} for claim in claims]
        lines = (f"{claim.id:32} {claim.title}" for claim in claims)
        print(json.dumps({"claims": listing}, indent=2) if arguments.json else "\n".join(lines))
        return 0
    for path in filter(None, (arguments.html, arguments.junit)):
        if path.is_dir() or not path.parent.is_dir():
            raise InputError(f"cannot write {path}: name a file in a folder that exists.")
    formats = ["html"] if arguments.html else []
    results = verify_with_progress(claims, arguments.jobs, formats, quiet=arguments.json)
    if arguments.json:
        document = {
            "claims": [each.as_json() for each in results],
            "summary": reports.tally(results),
        }
        print(json.dumps(document, indent=2))
    else:
        _print_table(results)
    if arguments.html:
        write_atomically(arguments.html, reports.html_page(results))
    if arguments.junit:
        write_atomically(arguments.junit, reports.junit_xml(results))
    return int(any(result.status == "failed" for result in results))


def _print_table(results: Sequence["Result"]) -> None:
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    from derive.papers import catalogue, reports

    console = Console(highlight=False)
    if not console.is_terminal:
        console.width = 110
    for key, group in groupby(results, lambda result: result.id.partition(":")[0]):
        table = Table(box=None, pad_edge=False, show_header=False)
        for wraps in (False, False, True):
            table.add_column(no_wrap=not wraps, overflow="fold")
        for result in group:
            about = Text(result.title)
            if result.detail:
                about.append(f"\n{result.detail}", "italic")
            table.add_row(
                result.id, Text(result.status, _COLOURS.get(result.status, "green")), about
            )
        console.print(Text(catalogue.paper(key).name, "bold"), table, "")
    console.print(reports.summary(results))
    console.print("For the steps behind a claim: derive show ID")

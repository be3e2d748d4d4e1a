"""`derive regenerate`: write the derivations as documents, or check that they are current."""

import argparse
import sys
from pathlib import Path

from derive.cli.progress import add_jobs, verify_with_progress
from derive.models.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--out",
        type=Path,
        default=Path("docs/derivations"),
        metavar="DIR",
        help="the folder (default: docs/derivations)",
    )
    parser.add_argument("--check", action="store_true", help="write nothing; exit 1 if it is stale")
    parser.add_argument("--latex", action="store_true", help="also a LaTeX file for each paper")
    add_jobs(parser)


def run(arguments: argparse.Namespace) -> int:
    from derive.papers import catalogue, freshness, manual

    folder: Path = arguments.out
    if any(path.exists() and not path.is_dir() for path in (folder, *folder.parents)):
        raise InputError(
            f"{folder} cannot be a folder, since a file is in the way. Choose another --out."
        )
    formats = ["markdown", "latex"] if arguments.latex else ["markdown"]
    results = verify_with_progress(catalogue.select(), arguments.jobs, formats)
    if failed := [result for result in results if result.status == "failed"]:
        for result in failed:
            print(f"{result.id} failed: {result.detail}", file=sys.stderr)
        print("Nothing was written.", file=sys.stderr)
        return 1
    files = manual.files(results, arguments.latex) | manual.guide_files()
    if not arguments.check:
        freshness.update(folder, files)
        print(f"Wrote {len(files)} files to {folder}.")
        return 0
    stale = freshness.stale(folder, files)
    for path in stale:
        print(f"stale: {path}")
    print(
        "Run `derive regenerate` to bring them up to date." if stale else f"{folder} is up to date."
    )
    return int(bool(stale))

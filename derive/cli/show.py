"""`derive show`: the steps behind one claim."""

import argparse
import json
import shutil


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("id", metavar="ID", help="a claim, such as heng2020:19")
    style = parser.add_mutually_exclusive_group()
    style.add_argument("--json", action="store_true", help="print the steps as JSON")
    style.add_argument("--markdown", action="store_true", help="print Markdown")
    style.add_argument("--latex", action="store_true", help="print a LaTeX document")


def run(arguments: argparse.Namespace) -> int:
    from derive.papers import catalogue, evidence
    from derive.papers.judging import judge
    from derive.papers.verification import summarise
    from derive.proof.document import Document, Heading
    from derive.proof.presentation import as_json

    outcome = judge(catalogue.claim(arguments.id))
    if arguments.json:
        print(
            json.dumps(summarise(outcome).as_json() | {"steps": as_json(outcome.steps)}, indent=2)
        )
        return int(outcome.status == "failed")
    document = Document(
        Heading(f"{outcome.claim.id}: {outcome.claim.title}"),
        evidence.steps(outcome),
        Heading(f"Status: {outcome.status}", 2),
        evidence.findings(outcome),
    )
    if arguments.markdown or arguments.latex:
        print(
            document.markdown() if arguments.markdown else document.latex(standalone=True), end=""
        )
    else:
        print(document.text(shutil.get_terminal_size((100, 24)).columns))
    return int(outcome.status == "failed")

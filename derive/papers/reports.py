"""A run of `derive verify` as a summary, a web page or JUnit XML."""

from collections import Counter
from collections.abc import Sequence
from html import escape
from importlib.resources import files
from typing import get_args
from xml.etree import ElementTree

from derive import __version__
from derive.papers import catalogue
from derive.papers.claims import Status
from derive.papers.verification import Result
from derive.proof.document import Image


def tally(results: Sequence[Result]) -> dict[str, int]:
    counts = Counter(result.status for result in results)
    return {status: counts[status] for status in get_args(Status)}


def summary(results: Sequence[Result]) -> str:
    counts = ", ".join(
        f"{n} {status}" for status, n in tally(results).items() if n or status == "failed"
    )
    return f"{len(results)} claim{'s' * (len(results) != 1)}: {counts}."


def by_paper(results: Sequence[Result]) -> dict[str, list[Result]]:
    groups: dict[str, list[Result]] = {}
    for result in results:
        groups.setdefault(result.id.partition(":")[0], []).append(result)
    return groups


def _claim_html(result: Result, opened: bool) -> str:
    picture = Image("", result.title, result.png).html() if result.png else ""
    steps = result.steps["html"]
    return (
        f'<details class="claim" id="{result.slug}"{" open" * opened}><summary>'
        f'<span class="status {result.status}">{result.status}</span>'
        f"<code>{result.id}</code> {escape(result.title)}</summary>"
        f"{result.findings['html']}{picture}"
        + (f'<details class="steps"><summary>Steps</summary>{steps}</details>' if steps else "")
        + "</details>"
    )


def html_page(results: Sequence[Result]) -> str:
    """One page that needs no network: failures and errata first, then every claim by paper."""
    papers = {catalogue.paper(key): group for key, group in by_paper(results).items()}
    links = [f'<a href="#{paper.key}">{escape(paper.name)}</a>' for paper in papers]
    body = [f"<h1>Verification by derive {__version__}</h1><p>{summary(results)}</p>"]
    body.append(f"<nav>{' '.join(links)}</nav>")
    for status, heading in (("failed", "Failures"), ("erratum", "Errata")):
        rows = [
            f'<tr><td><a href="#{each.slug}">{each.id}</a></td><td>{escape(each.detail)}</td></tr>'
            for each in results
            if each.status == status
        ]
        if rows:
            header = "what went wrong" if status == "failed" else "in the text we checked"
            body.append(f"<h2>{heading}</h2><table><tr><th>claim</th><th>{header}</th></tr>")
            body += [*rows, "</table>"]
    for paper, group in papers.items():
        body.append(
            f'<h2 id="{paper.key}">{escape(paper.name)}</h2><p>{escape(paper.citation)}</p>'
        )
        body += [_claim_html(each, each.status in ("failed", "erratum")) for each in group]
    style = files("derive.papers").joinpath("report.css").read_text(encoding="utf-8")
    return (
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"<title>Verification by derive</title><style>{style}</style></head>\n<body>"
        + "\n".join(body)
        + "</body></html>\n"
    )


def junit_xml(results: Sequence[Result]) -> bytes:
    """A suite for each paper and a test for each claim. An erratum passes."""
    root = ElementTree.Element("testsuites", _totals("derive", results))
    for key, group in by_paper(results).items():
        suite = ElementTree.SubElement(root, "testsuite", _totals(key, group))
        for result in group:
            about = {"classname": key, "name": result.id, "time": f"{result.seconds:.3f}"}
            case = ElementTree.SubElement(suite, "testcase", about)
            if result.status == "failed":
                ElementTree.SubElement(case, "failure", message=result.detail)
            output = ElementTree.SubElement(case, "system-out")
            output.text = f"{result.status}: {result.title}\n{result.detail}".strip()
    ElementTree.indent(root)
    return bytes(ElementTree.tostring(root, "utf-8", xml_declaration=True))


def _totals(name: str, results: Sequence[Result]) -> dict[str, str]:
    return {
        "name": name,
        "tests": str(len(results)),
        "failures": str(tally(results)["failed"]),
        "errors": "0",
        "time": f"{sum(result.seconds for result in results):.3f}",
    }

"""The generated documents: a page for each section of each paper, the errata, and an index."""

import re
from collections.abc import Sequence

from derive.papers import catalogue
from derive.papers.claims import Paper, Section
from derive.papers.reports import by_paper, summary
from derive.papers.verification import Result
from derive.proof.document import (
    Document,
    Heading,
    Image,
    Link,
    Paragraph,
    Strong,
    Table,
    whole_latex,
)

MARK = "Written by `derive regenerate`: edit the code, not this file."
GUIDE = "which-formula.md"
Files = dict[str, str | bytes]


def _slug(title: str) -> str:
    """The anchor that GitHub gives a heading."""
    return re.sub(r"[^\w\- ]", "", title.lower()).replace(" ", "-")


def _page_name(paper: Paper, section: Section) -> str:
    return f"{paper.key}-{re.sub('[^a-z0-9]+', '-', section.title.lower()).strip('-')}.md"


def _write(text_format: str, *parts: Document | str) -> str:
    """Documents, and text that is in the format already, one after another."""
    texts = (part if isinstance(part, str) else getattr(part, text_format)() for part in parts)
    return "\n".join(filter(None, texts))


def _markdown_page(*parts: Document | str) -> str:
    return _write("markdown", f"<!-- {MARK} -->\n", *parts)


def _entry(result: Result, text_format: str, level: int, with_steps: bool = True) -> str:
    status = Paragraph(Strong(f"{result.title}."), f" Status: {result.status}.")
    picture = [Document(Image(f"figures/{result.slug}.png", result.title))] if result.png else []
    steps = result.steps[text_format] if with_steps else ""
    opening = Document(Heading(result.id, level), status)
    return _write(text_format, opening, steps, result.findings[text_format], *picture)


def _paper_pages(paper: Paper, results: dict[str, Result]) -> Files:
    pages: Files = {}
    for section in paper.sections:
        opening = Document(
            Heading(f"{paper.name}: {section.title}"),
            Paragraph(paper.citation),
            Paragraph(
                "Each step stands once, under the first claim that needs it. The numbers in "
                "brackets count this page's steps; the paper's own are in the claims' ids. ",
                Link("All claims", "README.md"),
                ".",
            ),
        )
        entries = (_entry(results[claim.id], "markdown", 2) for claim in section.claims)
        pages[_page_name(paper, section)] = _markdown_page(opening, *entries)
    return pages


def _paper_latex(paper: Paper, results: dict[str, Result]) -> str:
    parts: list[Document | str] = [Document(Heading(paper.name), Paragraph(paper.citation))]
    for section in paper.sections:
        parts.append(Document(Heading(section.title, 2)))
        parts += [_entry(results[claim.id], "latex", 3) for claim in section.claims]
    return f"% {MARK}\n{whole_latex(_write('latex', *parts))}"


def _index(papers: Sequence[Paper], results: dict[str, Result]) -> str:
    document = Document(
        Heading("The derivations"),
        Paragraph(summary(list(results.values()))),
        Paragraph(Link("Errata", "errata.md"), " · ", Link("Which formula should I use?", GUIDE)),
    )
    for paper in papers:
        rows = [
            [
                Link(c.id, f"{_page_name(paper, section)}#{_slug(c.id)}"),
                results[c.id].status,
                c.title,
            ]
            for section in paper.sections
            for c in section.claims
        ]
        document.add(Heading(paper.name, 2), Paragraph(paper.citation))
        document.add(Table(["claim", "status", "what"], rows))
    return _markdown_page(document)


def _errata(results: Sequence[Result]) -> str:
    opening = Document(
        Heading("Errata"),
        Paragraph(
            "Each entry is false as it stands in the text we checked, and is shown with its "
            "refutation and a corrected form that passes. Those texts were converted from print "
            "by character recognition, so look at the published page before you cite an entry."
        ),
    )
    entries = (_entry(each, "markdown", 2, False) for each in results if each.status == "erratum")
    return _markdown_page(opening, *entries)


def guide_files() -> Files:
    """The page "Which formula should I use?" and its figures, measured afresh."""
    from derive.analysis.style import render
    from derive.papers.extensions.guide import page

    document, figures = page()
    pictures = {path: render(figure, "png") for path, figure in figures.items()}
    return {GUIDE: _markdown_page(document), **pictures}


def files(results: Sequence[Result], latex: bool) -> Files:
    """Each file's content by its relative path. The results must carry their evidence."""
    papers = [catalogue.paper(key) for key in by_paper(results)]
    by_id = {result.id: result for result in results}
    found: Files = {"README.md": _index(papers, by_id), "errata.md": _errata(results)}
    for paper in papers:
        found |= _paper_pages(paper, by_id)
        if latex:
            found[f"{paper.key}.tex"] = _paper_latex(paper, by_id)
    return found | {f"figures/{each.slug}.png": each.png for each in results if each.png}

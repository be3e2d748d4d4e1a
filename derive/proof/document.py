"""Documents of text and mathematics, written out for GitHub, Jupyter, LaTeX, HTML or a terminal.

A `str` is always plain text, and is escaped for each format; a SymPy object is mathematics.
"""

import base64
import html
import re
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, TypeAlias

import sympy as sp

from derive.proof.typesetting import displayed, drawn, escape_latex, latex, one_line

Flavour = Literal["github", "jupyter"]

_UNBROKEN_LINES = 14
_PREAMBLE = r"""\documentclass{article}
\usepackage[a4paper,margin=22mm]{geometry}
\usepackage{amsmath,amssymb,graphicx,longtable}
\setlength{\parindent}{0pt}
\setlength{\parskip}{0.6em}
\setcounter{MaxMatrixCols}{100}
\sloppy
\begin{document}
"""


def whole_latex(body: str) -> str:
    """The body as a document that pdfLaTeX compiles."""
    return f"{_PREAMBLE}\n{body}\n\\end{{document}}\n"


@dataclass(frozen=True)
class Strong:
    text: str


@dataclass(frozen=True)
class Link:
    text: str
    target: str


Inline: TypeAlias = str | Strong | Link | sp.Basic


def _escape_markdown(text: str, flavour: Flavour) -> str:
    text = re.sub(r"\s+", " ", text)
    text = re.sub(r"([\\`*_\[\]|~#])", r"\\\1", html.escape(text, quote=False))
    # Jupyter looks for mathematics before it reads Markdown's escapes.
    return text.replace("$", r"\$" if flavour == "github" else r"\\$")


def _mathml(source: str, display: str) -> str:
    from latex2mathml.converter import convert

    source = source.replace("{aligned}", "{array}").replace(r"\begin{array}", r"\begin{array}{ll}")
    if r"\begin{array}" in source:
        source = re.sub(r"(?m)^&", r"&\\displaystyle ", source)
    markup = str(convert(source.replace("<", r"\lt ").replace(">", r"\gt "), display=display))
    # The converter passes \text{...} through, and a symbol's name must not become a tag.
    return re.sub(r"<(?!/?m[a-z]+[ />])", "&lt;", markup)


class Paragraph:
    """Running text, with mathematics in the line."""

    def __init__(self, *parts: Inline) -> None:
        self.parts = parts

    def markdown(self, flavour: Flavour) -> str:
        def write(part: Inline) -> str:
            if isinstance(part, Strong):
                return f"**{write(part.text)}**"
            if isinstance(part, Link):
                return f"[{write(part.text)}]({part.target})"
            if isinstance(part, str):
                return _escape_markdown(part, flavour)
            source = latex(part).replace("|", r"\vert ").replace("<", r"\lt").replace(">", r"\gt")
            return f"$`{source}`$" if flavour == "github" else f"${source}$"

        return "".join(map(write, self.parts)).strip()

    def latex(self) -> str:
        def write(part: Inline) -> str:
            if isinstance(part, Strong):
                return rf"\textbf{{{escape_latex(part.text)}}}"
            if isinstance(part, sp.Basic):
                return f"${latex(part)}$"
            return escape_latex(part if isinstance(part, str) else part.text)

        return "".join(map(write, self.parts))

    def html(self) -> str:
        return f"<p>{self.inner_html()}</p>"

    def inner_html(self) -> str:
        def write(part: Inline) -> str:
            if isinstance(part, Strong):
                return f"<strong>{html.escape(part.text)}</strong>"
            if isinstance(part, Link):
                return f'<a href="{html.escape(part.target)}">{html.escape(part.text)}</a>'
            return html.escape(part) if isinstance(part, str) else _mathml(latex(part), "inline")

        return "".join(map(write, self.parts))

    def text(self, width: int) -> str:
        words = (
            one_line(p) if isinstance(p, sp.Basic) else p if isinstance(p, str) else p.text
            for p in self.parts
        )
        return textwrap.fill("".join(words), width, break_long_words=False)


@dataclass(frozen=True)
class Heading:
    title: str
    level: int = 1

    def markdown(self, flavour: Flavour) -> str:
        return f"{'#' * self.level} {_escape_markdown(self.title, flavour)}"

    def latex(self) -> str:
        return rf"\{'sub' * min(self.level - 1, 2)}section*{{{escape_latex(self.title)}}}"

    def html(self) -> str:
        return f"<h{self.level}>{html.escape(self.title)}</h{self.level}>"

    def text(self, width: int) -> str:
        return f"{self.title}\n{('=' if self.level == 1 else '-') * min(len(self.title), width)}"


@dataclass(frozen=True)
class Formula:
    """Displayed mathematics, with a number if it has one, and ≈ for = unless it is exact."""

    statement: sp.Basic
    number: int | None = None
    exact: bool = True

    def _numbered(self) -> str:
        label = "" if self.number is None else rf" \qquad ({self.number})"
        return displayed(self.statement, self.exact) + label

    def markdown(self, flavour: Flavour) -> str:
        source = self._numbered()
        return f"```math\n{source}\n```" if flavour == "github" else f"$$\n{source}\n$$"

    def latex(self) -> str:
        tag = "" if self.number is None else rf" \tag{{{self.number}}}"
        source = displayed(self.statement, self.exact)
        lines = source.splitlines()
        if len(lines) > _UNBROKEN_LINES:
            # An aligned block is one box, which would run off the foot of the page.
            opening, closing = r"{\allowdisplaybreaks\begin{align*}", r"\end{align*}}"
            return "\n".join([opening, *lines[1:-1], tag + closing])
        return f"\\begin{{equation*}}\n{source}{tag}\n\\end{{equation*}}"

    def html(self) -> str:
        label = "" if self.number is None else f"<span>({self.number})</span>"
        markup = _mathml(displayed(self.statement, self.exact), "block")
        return f'<div class="formula">{markup}{label}</div>'

    def text(self, width: int) -> str:
        lines = drawn(self.statement, self.exact, width - 4).splitlines()
        if len(lines) == 1:
            lines = textwrap.wrap(
                lines[0],
                width - 4,
                subsequent_indent="    ",
                break_long_words=False,
                break_on_hyphens=False,
            )
        return "\n".join(f"    {line}".rstrip() for line in lines)


@dataclass(frozen=True)
class Table:
    header: Sequence[str]
    rows: Sequence[Sequence[Inline]]

    def _cells(self) -> list[list[Paragraph]]:
        return [[Paragraph(cell) for cell in row] for row in (self.header, *self.rows)]

    def _plain(self) -> tuple[list[list[str]], list[int]]:
        rows = [[cell.text(10**6) for cell in row] for row in self._cells()]
        return rows, [max(map(len, column)) for column in zip(*rows, strict=True)]

    def markdown(self, flavour: Flavour) -> str:
        rows = [[cell.markdown(flavour) for cell in row] for row in self._cells()]
        rows.insert(1, ["---"] * len(self.header))
        return "\n".join(f"| {' | '.join(row)} |" for row in rows)

    def latex(self) -> str:
        sizes = [min(size, 50) + 4 for size in self._plain()[1]]
        room = max(sum(sizes), 90) / (1 - 0.03 * len(sizes))
        columns = "".join(rf"p{{{size / room:.3f}\linewidth}}" for size in sizes)
        head, *body = (" & ".join(cell.latex() for cell in row) + r" \\" for row in self._cells())
        return "\n".join(
            [rf"\begin{{longtable}}{{{columns}}}", head, r"\hline", *body, r"\end{longtable}"]
        )

    def html(self) -> str:
        rows = (
            "".join(f"<{tag}>{cell.inner_html()}</{tag}>" for cell in row)
            for row, tag in zip(self._cells(), ["th", *["td"] * len(self.rows)], strict=True)
        )
        return f"<table>{''.join(f'<tr>{row}</tr>' for row in rows)}</table>"

    def text(self, width: int) -> str:
        rows, sizes = self._plain()
        while sum(sizes) + 2 * len(sizes) > width and max(sizes) > 20:
            sizes[sizes.index(max(sizes))] -= 1
        lines = []
        for row in rows:
            cells = [textwrap.wrap(cell, size or 1) for cell, size in zip(row, sizes, strict=True)]
            for depth in range(max(map(len, cells))):
                parts = (
                    "".join(c[depth : depth + 1]).ljust(s)
                    for c, s in zip(cells, sizes, strict=True)
                )
                lines.append(("  " + "  ".join(parts)).rstrip())
        return "\n".join(lines)


@dataclass(frozen=True)
class Image:
    """A picture at a path relative to the document. HTML embeds `png` if it is given."""

    path: str
    description: str
    png: bytes | None = None

    def markdown(self, flavour: Flavour) -> str:
        target = re.sub(r"[ ()<>]", lambda match: f"%{ord(match[0]):02X}", self.path)
        return f"![{_escape_markdown(self.description, flavour)}]({target})"

    def latex(self) -> str:
        size = r"width=0.9\linewidth,height=0.4\textheight,keepaspectratio"
        return rf"\begin{{center}}\includegraphics[{size}]{{{self.path}}}\end{{center}}"

    def html(self) -> str:
        source = html.escape(self.path)
        if self.png is not None:
            source = "data:image/png;base64," + base64.b64encode(self.png).decode()
        return f'<img src="{source}" alt="{html.escape(self.description)}">'

    def text(self, width: int) -> str:
        return f"[figure: {self.description}]"


Block = Paragraph | Heading | Formula | Table | Image


class Document:
    """Blocks in order. A document among the blocks is spliced in."""

    def __init__(self, *blocks: "Block | Document") -> None:
        self.blocks: list[Block] = []
        self.add(*blocks)

    def add(self, *blocks: "Block | Document") -> None:
        for block in blocks:
            self.blocks += block.blocks if isinstance(block, Document) else [block]

    def markdown(self, flavour: Flavour = "github") -> str:
        return "\n\n".join(block.markdown(flavour) for block in self.blocks) + "\n"

    def latex(self, standalone: bool = False) -> str:
        body = "\n\n".join(block.latex() for block in self.blocks) + "\n"
        # A blank line before a display would add an empty line of text.
        body = body.replace("\n\n\\begin{equation*}", "\n\\begin{equation*}")
        return whole_latex(body) if standalone else body

    def html(self) -> str:
        """An HTML fragment whose mathematics is MathML, which needs no script or network."""
        return "\n".join(block.html() for block in self.blocks)

    def text(self, width: int = 100) -> str:
        return "\n\n".join(block.text(width) for block in self.blocks)

    def _repr_markdown_(self) -> str:
        return self.markdown("jupyter")

    def __repr__(self) -> str:
        return self.text()

"""Splitting text into names, numbers and signs, each with its line and column."""

import re
import unicodedata
from collections.abc import Iterator
from typing import NamedTuple

from derive.models.errors import InputError

LONGEST_NAME = 100
LINE_END = re.compile("\r\n|[\n\r\v\f\x85\u2028\u2029]")

# What word processors and PDFs put in place of each sign.
_SPELLINGS = {
    "->": ["->", "-->", "−>", "–>", "—>", "→", "⟶", "➔", "➝", "\uf0e0"],
    "^": ["^", "**", "ˆ"],
    "-": list("-−–—‐‑‒﹣－"),
    "*": list("*×·⋅∙•∗＊"),
    "/": list("/÷∕⁄／"),
    "+": list("+＋"),
    "=": ["=", "＝", ":="],
    "'": list("'′’‘´ʹʼ"),
    "(": list("(（"),
    ")": list(")）"),
    ":": list(":："),
    ",": list(",，"),
    "<=": ["<=", "≤"],
    ">=": [">=", "≥"],
    **{sign: [sign] for sign in "<>[];∅"},
}
_SIGNS = {spelling: sign for sign, spellings in _SPELLINGS.items() for spelling in spellings}
_SIGN = re.compile("|".join(map(re.escape, sorted(_SIGNS, key=len, reverse=True))))
_NUMBER = re.compile(r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+−–]?[0-9]+)?")
_RAISED = re.compile("[⁻⁺]?[⁰¹²³⁴⁵⁶⁷⁸⁹]+")
# UTF-8 that was opened as Windows-1252 and saved again: β is then Î², which would read as a square.
_GARBLED = re.compile("[ÎÏÂÃ][\xa1-\xbf€ƒ„…†‡ˆ‰—]|â[†ˆ€]")
_INVISIBLE = "\ufeff\u200b\u200c\u200d\u200e\u200f\u2060\u00ad\x1a"


class Token(NamedTuple):
    kind: str  # "name", "number", "raised", "end", or the sign itself
    text: str
    line: int
    column: int


class TextError(InputError):
    """A fault at a line and column of a model's text, both counted from 1."""

    def __init__(self, cause: str, line: int, column: int, shown: str = "") -> None:
        super().__init__(cause, line, column, shown)
        self.cause, self.line, self.column, self.shown = cause, line, column, shown

    def __str__(self) -> str:
        return f"line {self.line}, column {self.column}: {self.cause}{self.shown}"

    def quoting(self, text: str) -> "TextError":
        """The same error, showing its line with a mark under the place."""
        line = LINE_END.split(text)[self.line - 1]
        start = max(self.column - 60, 0)
        excerpt = "".join(c if c.isprintable() else " " for c in line[start : start + 90])
        mark = " " * (self.column - 1 - start) + "^"
        return TextError(self.cause, self.line, self.column, f"\n    {excerpt}\n    {mark}")


def fault(token: Token, cause: object) -> TextError:
    return TextError(str(cause), token.line, token.column)


def normal(name: str) -> str:
    """One spelling for names that look alike: µ and μ, 𝛽 and β, I₁ and I1."""
    return unicodedata.normalize("NFKC", name)


def is_name(text: str) -> bool:
    """Whether a model file could spell this name."""
    return 0 < len(text) <= LONGEST_NAME and _name_end(text, 0) == len(text)


def tokenise(text: str, line: int, place: int = 0) -> Iterator[Token]:
    """The tokens of one line from `place` on, up to any comment."""
    if garbled := _GARBLED.search(text.partition("#")[0], place):
        cause = f"{garbled[0]!r} is a letter or sign garbled by a wrong encoding. Type it again."
        raise TextError(cause, line, garbled.start() + 1)
    while place < len(text) and text[place] != "#":
        column = place + 1
        if text[place].isspace() or text[place] in _INVISIBLE:
            place += 1
            continue
        if found := _SIGN.match(text, place):
            kind, end = _SIGNS[found[0]], found.end()
        elif found := _NUMBER.match(text, place):
            kind, end = "number", found.end()
        elif found := _RAISED.match(text, place):
            kind, end = "raised", found.end()
        elif (end := _name_end(text, place)) > place:
            kind = "name"
            if end - place > LONGEST_NAME:
                raise TextError(f"a name has at most {LONGEST_NAME} characters.", line, column)
        else:
            raise TextError(_stranger(text[place]), line, column)
        word = normal(text[place:end]).replace("−", "-").replace("–", "-")
        yield Token(kind, kind if kind in _SPELLINGS else word, line, column)
        place = end


def _name_end(text: str, start: int) -> int:
    end = start
    while end < len(text) and text[end] not in _SIGNS:
        character = text[end]
        letter = character == "_" or (character.isalpha() and normal(character).isidentifier())
        follows = character in "0123456789₀₁₂₃₄₅₆₇₈₉" or "\u0300" <= character <= "\u036f"
        # A raised letter is an exponent, which normalising would turn into part of the name.
        if not (letter or (follows and end > start)):
            break
        if unicodedata.decomposition(character).startswith("<super>"):
            break
        end += 1
    return end


def _stranger(character: str) -> str:
    cure = {
        "%": "Write a percentage as a fraction (0.05), and start a comment with #.",
        "\\": "Write names plainly, as beta or β, not in LaTeX.",
        "{": "Group with round brackets, and write a subscript as I_1.",
        ".": "Names hold letters, digits and _, and a number has one decimal point.",
        '"': "Nothing in a model is quoted.",
        "?": "A letter may have been lost in saving. Type it again, and save as UTF-8.",
        "√": "Write sqrt(...).",
    }.get(character, "Remove it, or start a comment with #.")
    name = unicodedata.name(character, f"U+{ord(character):04X}").lower()
    return f"{character!r} ({name}) has no meaning in a model. {cure}"

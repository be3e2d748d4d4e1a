"""Writing a formula out, under a header that says where it comes from and where it holds."""

import re
import textwrap
import unicodedata
from collections.abc import Iterator, Sequence
from typing import Any

import sympy as sp

from derive import __version__
from derive.analysis.export.languages import CODE, RESERVED, Language
from derive.analysis.export.lowering import Loop, Lowering
from derive.analysis.export.recipe import Function, Let, Recipe, function_of, of_steps
from derive.models.chebyshev import Array
from derive.models.errors import InputError, NotApplicable, unknown
from derive.proof import Derivation, Step
from derive.proof.document import Document, Formula

LANGUAGES = ("latex", *CODE)
_WIDTH = 96


def _identifier(name: str) -> str:
    """A name in ASCII letters and digits: β becomes beta."""

    def spell(character: str) -> str:
        if character.isascii():
            return {"'": "_prime", "+": "_plus_", "-": "_minus_"}.get(character, character)
        greek = re.fullmatch(r"GREEK (SMALL|CAPITAL) LETTER (\w+)", unicodedata.name(character, ""))
        word = greek[2].lower().replace("lamda", "lambda") if greek else "_"
        return word.title() if character.isupper() else word

    spelled = "".join(map(spell, unicodedata.normalize("NFKC", name)))
    spelled = re.sub(r"[\W_]+", "_", spelled).strip("_")
    # The C library's macros begin so.
    return spelled if re.match("(?!M_|FP_|MATH_)[a-zA-Z]", spelled) else f"v_{spelled}"


class _Names(dict[Any, str]):
    """A distinct, harmless identifier for each thing that needs one."""

    def __init__(self, taken: Sequence[str] = ()) -> None:
        self.taken = {*RESERVED, *taken}

    def of(self, thing: Any, name: str) -> str:
        if thing not in self:
            name = _identifier(name)
            while name in self.taken:
                name += "_"
            self.taken.add(name)
            self[thing] = name
        return self[thing]


def _comments(mark: str, *paragraphs: str) -> list[str]:
    """Text that stays a comment: no line break survives, nor a C line that would continue."""
    lines = []
    for paragraph in paragraphs:
        plain = "".join(c if c.isprintable() else " " for c in paragraph)
        plain = plain.replace("\\", "/").replace("??", "? ?").replace("^^", "^ ^")
        lines += textwrap.wrap(plain, _WIDTH, initial_indent=mark, subsequent_indent=mark + "  ")
    return lines


def _header(recipe: Recipe, mark: str, *more: str) -> list[str]:
    opening = _comments(mark, f"Written by derive {__version__}.")
    # Python reads an encoding from the first two lines, so no text of the user's goes there.
    facts = f"Source: {recipe.source}", f"Domain: {recipe.domain}", *recipe.notes, *more
    return [*opening, mark.strip(), *_comments(mark, *facts)]


class _Writer:
    def __init__(self, language: Language, recipe: Recipe) -> None:
        self.language, self.lowering = language, Lowering(recipe.tables)
        self.tables: dict[str, Array] = {}
        self.names = _Names()

    def name(self, symbol: sp.Symbol) -> str:
        return self.names.of(symbol, symbol.name)

    def code(self, value: Any) -> str:
        symbols = sorted(value.free_symbols, key=sp.default_sort_key)
        renamed = value.xreplace({each: sp.Symbol(self.name(each)) for each in symbols})
        try:
            text = str(self.language.printer().doprint(renamed))
        except (NotImplementedError, ValueError) as error:
            raise self._missing(
                re.sub(r"(?s).*?>: (?:<class '.*?(\w+)'>|(\w+)).*", r"\1\2", str(error))
            ) from None
        if value.has(sp.I, sp.zoo, sp.Limit, sp.Sum, sp.Product, sp.DiracDelta):
            raise self._missing("a part of this formula")
        return " ".join(text.split())

    def _missing(self, what: str) -> NotApplicable:
        return NotApplicable(
            f"{self.language.title} has no counterpart of {what}. Try another language, or latex."
        )

    def statements(self, statements: Sequence[Let | Loop]) -> Iterator[str]:
        language = self.language
        for each in statements:
            if isinstance(each, Let):
                yield language.assign.format(self.name(each.name), self.code(each.value))
                continue
            yield language.loop.format(each.times)
            for symbol, column in each.columns.items():
                # Identifiers made from users' names never hold two underscores in a row.
                known = (name for name, table in self.tables.items() if table is column)
                table = next(known, f"table__{len(self.tables) + 1}")
                self.tables[table] = column
                yield language.indent + language.assign.format(
                    self.name(symbol), language.entry.format(name=table)
                )
            yield from (language.indent + line for line in self.statements(each.body))
            yield from filter(None, [language.end])

    def function(self, function: Function, name: str) -> list[str]:
        language, self.names = self.language, _Names([name])
        definitions, symbols = function.needed()
        arguments = [self.name(each) for each in symbols]
        statements = [line for each in definitions for line in self.lowering.definition(each)]
        before, result = self.lowering.expression(function.result)
        body = [*self.statements([*statements, *before]), language.result.format(self.code(result))]
        variables = [each for each in self.names.values() if each not in arguments]
        start = [language.convert.format(each) for each in arguments]
        start += map(language.declare.format, textwrap.wrap(", ".join(variables), _WIDTH - 16))
        start = [re.sub(",(;?)$", r"\1", line) for line in start if line]
        listed = ", ".join(map(language.argument.format, arguments))
        return [
            *_comments(language.comment, f"Returns {function.meaning}."),
            language.opening.format(name=name, arguments=listed),
            *(language.indent + line for line in [*start, *body]),
            *filter(None, [language.end]),
        ]


def _scalars(functions: Sequence[Function]) -> Iterator[Function]:
    """A matrix becomes a function for each entry."""
    for each in functions:
        if not isinstance(each.result, sp.MatrixBase):
            yield each
            continue
        for row in range(each.result.rows):
            for column in range(each.result.cols):
                place = f"{row + 1}_{column + 1}"
                yield Function(
                    f"{each.name}_{place}",
                    f"entry {place} of {each.meaning}",
                    each.result[row, column],
                )


def _code(recipe: Recipe, language: Language) -> str:
    writer, names = _Writer(language, recipe), _Names()
    functions = [
        "\n".join(writer.function(each, names.of(number, each.name)))
        for number, each in enumerate(_scalars(recipe.functions))
    ]
    tables = [
        language.table.format(
            name=name,
            values=textwrap.fill(
                ", ".join(map(repr, values.tolist())),
                _WIDTH,
                initial_indent=language.indent,
                subsequent_indent=language.indent,
                break_on_hyphens=False,
            ),
        )
        for name, values in writer.tables.items()
    ]
    statements = re.sub(r"(?m)^(#|//).*", "", "\n".join(functions))
    imports = [line for sign, line in language.imports.items() if re.search(sign, statements)]
    caution = ["An integral is NaN where two tanh-sinh rules differ by more than 1e-6."]
    header = _header(recipe, language.comment, *caution * writer.lowering.integrates)
    # C must see the tables before their use; the others read better with the functions first.
    parts = [*tables, *functions] if language is CODE["c"] else [*functions, *tables]
    return "\n\n".join(filter(None, ["\n".join(header), "\n".join(imports), *parts])) + "\n"


def _as_recipe(formula: Any, name: str | None) -> Recipe:
    if isinstance(formula, Recipe):
        return formula
    if isinstance(formula, Derivation):
        return of_steps([formula[-1]], formula.title or "a derivation", name=name)
    if isinstance(formula, Step):
        return of_steps(
            [formula], f"step {formula.number} of a derivation. {formula.why}", name=name
        )
    if isinstance(formula, sp.Expr | sp.Rel):
        functions = [function_of(formula, name)]
        return Recipe("a SymPy expression", "not stated", functions, [Formula(formula)])
    raise InputError(
        f"export takes a Derivation, a step or a SymPy expression, not {formula!r:.60}."
    )


def export(formula: Any, language: str = "python", *, name: str | None = None) -> str:
    """The text of a derivation's result, a step or an expression, in one of `LANGUAGES`.

    Code is a function called `name` that needs nothing from derive.

    >>> beta, gamma = sp.symbols("β gamma")
    >>> print(export(beta / gamma, "c", name="r0").split("#include <math.h>")[1])
    // Returns the formula.
    double r0(double gamma_, double beta)
    {
        return beta/gamma_;
    }
    """
    if str(language).lower() not in LANGUAGES:
        raise unknown("language", str(language), LANGUAGES)
    recipe = _as_recipe(formula, name)
    if language.lower() != "latex":
        return _code(recipe, CODE[language.lower()])
    return "\n".join([*_header(recipe, "% "), Document(*recipe.statements).latex()])

"""Reading the text format, which docs/model-format.md defines."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from itertools import chain
from typing import Any, TypeVar

import sympy as sp

from derive.models.compartments import assembly
from derive.models.compartments.arithmetic import (
    TIME,
    DefinitionError,
    Tally,
    checked,
    plain,
    substitute,
)
from derive.models.compartments.balance import flows_from_equations
from derive.models.compartments.expression import Parser, at_start
from derive.models.compartments.flow import Flow, arrow
from derive.models.compartments.tokens import LINE_END, TextError, Token, fault, tokenise
from derive.models.errors import InputError, unknown

Made = TypeVar("Made")

FORMAT = 1
MOST_CHARACTERS = 1_000_000
HEADINGS = ("format", "name", "encoding", "compartments", "infected", "new infections")

_HEADING = re.compile(r"[\s\ufeff]*([A-Za-z]+(?:[\s_][A-Za-z]+)?)\s*[:：](?!=)")
_OPERATORS = ("+", "-", "*", "/", "^")
_FORMS = "a flow (S -> I : beta*S*I), an equation (S' = -beta*S*I) or a value (beta = 0.5)"


def read_text(text: str, make: Callable[..., Made]) -> Made:
    """Call `make` with the arguments of `CompartmentModel` that the text describes."""
    if len(text) > MOST_CHARACTERS:
        raise InputError(f"a model's text has at most {MOST_CHARACTERS:,} characters.")
    try:
        lines = LINE_END.split(text)
        _check_format(lines)
        draft = _Draft()
        for tokens in _statements(lines):
            draft.add(Parser(tokens))
        try:
            return make(**draft.arguments())
        except DefinitionError as error:
            raise fault(draft.place_of(error.part), error) from None
    except TextError as error:
        raise error.quoting(text) from None


def _heading(line: str, number: int) -> tuple[Token, int] | None:
    """The heading with which the line starts, and where the rest begins."""
    if found := _HEADING.match(line):
        words = re.sub(r"[\s_]", " ", found[1].lower())
        return Token("heading", words, number, found.start(1) + 1), found.end()
    return None


def _check_format(lines: list[str]) -> None:
    """Done before all else, since a newer format may hold lines that this one cannot read."""
    for number, line in enumerate(lines, 1):
        if (found := _heading(line, number)) and found[0].text == "format":
            version = line[found[1] :].partition("#")[0].strip()
            if not re.fullmatch("[1-9][0-9]{0,8}", version):
                raise fault(found[0], f"the format is a whole number, as in 'format: {FORMAT}'.")
            if int(version) > FORMAT:
                raise fault(
                    found[0],
                    f"this model is in format {version}, and this version of derive reads up to "
                    f"format {FORMAT}. Upgrade with: pip install --upgrade derive-epi",
                )


def _statements(lines: list[str]) -> Iterator[list[Token]]:
    """Lines, joined where an operator, a comma or an open bracket shows that one runs on."""
    statement: list[Token] = []
    for number, line in enumerate(lines, 1):
        heading, start = _heading(line, number) or (None, 0)
        if heading and heading.text not in HEADINGS:
            raise fault(heading, f"{unknown('heading', heading.text, HEADINGS)} Comments take a #.")
        if heading and heading.text in ("format", "name", "encoding"):
            words = " ".join(line[start:].partition("#")[0].split())
            tokens = [heading, Token("words", words, number, start + 1)]
        else:
            tokens = [*([heading] if heading else []), *tokenise(line, number, start)]
        if tokens and tokens[-1].kind == ";":
            tokens.pop()
        if not tokens:
            continue
        starts_anew = heading or any(token.kind == "=" for token in tokens)
        listing = bool(statement) and statement[0].kind == "heading"
        has_rate = any(token.kind == ":" for token in tokens)
        runs_on = bool(statement) and (
            statement[-1].kind in (*_OPERATORS, ",", "(", "[", "=", ":", "heading")
            or (not listing and tokens[0].kind in (*_OPERATORS, ")", "]"))
        )
        if statement and (starts_anew or has_rate or not runs_on):
            yield statement
            statement = []
        statement += tokens
    if statement:
        yield statement


@dataclass
class _Draft:
    """The statements read so far, with where each stands."""

    flows: list[tuple[Token, Flow]] = field(default_factory=list)
    equations: dict[sp.Symbol, sp.Expr] = field(default_factory=dict)
    definitions: dict[sp.Symbol, sp.Expr] = field(default_factory=dict)
    starts: dict[sp.Symbol, sp.Expr] = field(default_factory=dict)
    headings: dict[str, list[Any]] = field(default_factory=dict)
    places: dict[object, Token] = field(default_factory=dict)
    tally: Tally = field(default_factory=Tally)

    def add(self, parser: Parser) -> None:
        first, kinds = parser.next, [token.kind for token in parser.tokens]
        if parser.take("heading"):
            self._claim(first.text, first, f"'{first.text}:'")
            self.headings[first.text] = _heading_items(first.text, parser)
        elif "->" in kinds:
            source, target = _arrow(parser)
            if parser.next.kind == "->":
                raise fault(parser.next, "a flow has one arrow. Give each step its own line.")
            parser.expect(":", "':' and then the rate")
            self.flows.append((first, Flow(source, target, parser.whole())))
            self.places.setdefault((source, target), first)
        elif "=" in kinds and first.kind == "name":
            self._add_assignment(parser)
        else:
            raise fault(first, f"this line is not {_FORMS}. Comments take a #.")
        if self.flows and self.equations:
            raise fault(first, "a model is written as flows or as equations, not both.")

    def _add_assignment(self, parser: Parser) -> None:
        token = parser.expect("name", "a name")
        name, table = token.text, self.definitions
        if name == "d" and parser.take_words("/", "dt"):
            bracket = parser.take("(")
            name, table = parser.expect("name", "a compartment").text, self.equations
            parser.take_words(")") if bracket else parser.take_words("(", "t", ")")
        elif parser.take_words("(", "0", ")"):
            table = self.starts
        else:
            parser.take_words("(", "t", ")")
            if parser.take("'"):
                table = self.equations
                parser.take_words("(", "t", ")")
            elif re.match(r"d[^\W\d]", name) and parser.take_words("/", "dt"):
                name, table = name[1:], self.equations
        lists = {each.kind for each in parser.tokens} - {","} == {"name", "=", "end"}
        if lists and name in ("infected", "compartments"):
            raise fault(parser.next, f"this list takes a colon, as in '{name}: E, I'.")
        parser.expect("=", f"'=' (the left side is {name}, {name}(0), {name}' or d{name}/dt)")
        if name == TIME.name:
            raise fault(token, "t is time, and cannot be set. Choose another name.")
        key = at_start(name) if table is self.starts else plain(name)
        self._claim(key, token, key.name)
        table[plain(name)] = parser.whole()

    def _claim(self, key: object, token: Token, label: str) -> None:
        if key in self.places:
            line = self.places[key].line
            raise fault(token, f"{label} was already given on line {line}. Keep one of the two.")
        self.places[key] = token

    def place_of(self, part: Any) -> Token:
        """Where a name or a flow is given; for a flow made from equations, one of those."""
        candidates = chain([part], part if isinstance(part, tuple) else (), self.places)
        return next(self.places[each] for each in candidates if each in self.places)

    def arguments(self) -> dict[str, Any]:
        if not (self.flows or self.equations):
            raise InputError(
                "the model has no flows and no equations. Write lines such as "
                "'S -> I : beta*S*I' or \"S' = -beta*S*I\"."
            )
        compartments = self._compartments()
        assembly.check_size(len(compartments), len(self.flows))
        values, definitions = assembly.values(self.definitions, compartments)
        flows = [
            flow._replace(rate=self._write_out(token, flow.rate, definitions))
            for token, flow in self.flows
        ]
        notes: list[str] = []
        if self.equations:
            terms = {
                name: [
                    self._write_out(self.places[name], term, definitions)
                    for term in sp.Add.make_args(side)
                ]
                for name, side in self.equations.items()
            }
            flows, notes = flows_from_equations(terms, values)
            for flow in flows:
                self._write_out(self.place_of(flow[:2]), flow.rate, {})
        return {
            "flows": flows,
            "compartments": compartments,
            "values": values,
            "initial": self._initial(compartments, definitions),
            "infected": [_known(each, compartments) for each in self.headings.get("infected", [])],
            "new_infections": self._new_infections(flows),
            "name": "".join(self.headings.get("name", [])),
            "notes": notes,
        }

    def _write_out(self, token: Token, body: sp.Expr, definitions: dict) -> sp.Expr:
        try:
            return self.tally.add(substitute(checked(body), definitions))
        except InputError as error:
            raise fault(token, error) from None

    def _compartments(self) -> list[sp.Symbol]:
        first = {name: self.places[name] for name in self.equations}
        for token, flow in self.flows:
            for end in filter(None, flow[:2]):
                first.setdefault(end, token)
        if "compartments" not in self.headings:
            return list(first)
        listed = list(dict.fromkeys(plain(token.text) for token in self.headings["compartments"]))
        for name, token in first.items():
            _known(token._replace(text=name.name), listed)
        return listed

    def _initial(self, compartments: list[sp.Symbol], definitions: dict) -> dict:
        bodies = {}
        for name, body in self.starts.items():
            token = self.places[at_start(name)]
            _known(token, compartments)
            bodies[name] = self._write_out(token, body, definitions)
        return bodies

    def _new_infections(self, flows: list[Flow]) -> list[tuple]:
        arrows = {flow[:2]: flow.arrow for flow in flows}
        declared = self.headings.get("new infections", [])
        for token, ends in declared:
            if ends not in arrows:
                raise fault(token, unknown("flow", arrow(*ends), arrows.values()))
        return [ends for _, ends in declared]


def _known(token: Token, compartments: list[sp.Symbol]) -> sp.Symbol:
    if plain(token.text) not in compartments:
        raise fault(token, unknown("compartment", token.text, map(str, compartments)))
    return plain(token.text)


def _arrow(parser: Parser) -> tuple[Any, Any]:
    def end() -> sp.Symbol | None:
        if parser.take("∅") or parser.take_words("0") or not (token := parser.take("name")):
            return None
        if token.text == TIME.name:
            raise fault(token, "t is time, and cannot be a compartment. Choose another name.")
        if parser.next.kind == "+":
            raise fault(
                parser.next,
                "a flow joins one compartment to another. Write S + I -> 2 I as S -> I.",
            )
        return plain(token.text)

    first, source = parser.next, end()
    parser.expect("->", "'->'")
    target = end()
    if source == target:
        raise fault(first, "a flow needs two different ends, of which one may be left empty.")
    return source, target


def _heading_items(heading: str, parser: Parser) -> list[Any]:
    if words := parser.take("words"):
        return [words.text]
    items: list[Any] = []
    while not (items and parser.next.kind == "end"):
        if heading == "new infections":
            items.append((parser.next, _arrow(parser)))
        else:
            items.append(parser.expect("name", "a compartment"))
        parser.take(",", ";")
    return items

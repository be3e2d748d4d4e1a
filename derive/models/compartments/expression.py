"""The expression parser: recursive descent from tokens to SymPy. Nothing is ever executed.

sum     = product {("+" | "-") product}
product = signed {("*" | "/") signed}
signed  = {"+" | "-"} atom ["^" signed | raised digits]
atom    = number | name | name "(t)" | name "(0)" | function "(" sum {"," sum} ")" | "(" sum ")"
"""

from collections.abc import Callable, Sequence
from typing import Any

import sympy as sp

from derive.models.compartments import arithmetic
from derive.models.compartments.arithmetic import build, plain
from derive.models.compartments.tokens import LINE_END, TextError, Token, fault, tokenise
from derive.models.errors import InputError, unknown

FUNCTIONS: dict[str, Callable[..., Any]] = {
    "exp": sp.exp,
    "log": sp.log,
    "ln": sp.log,
    "sqrt": sp.sqrt,
    "sin": sp.sin,
    "cos": sp.cos,
    "tan": sp.tan,
    "sinh": sp.sinh,
    "cosh": sp.cosh,
    "tanh": sp.tanh,
    "abs": sp.Abs,
    "min": sp.Min,
    "max": sp.Max,
    "if": sp.Piecewise,
}
_COMPARISONS = {"<": sp.Lt, "<=": sp.Le, ">": sp.Gt, ">=": sp.Ge}
_CLOSING = {"(": ")", "[": "]"}


def at_start(name: object) -> sp.Symbol:
    """The symbol that stands for a compartment's initial value."""
    return plain(f"{name}(0)")


def parse(text: str) -> sp.Expr:
    """One expression. Every name is a plain symbol, whatever it means to SymPy.

    >>> parse("0.1 × β·S·I − E^2")
    -E**2 + I*S*β/10
    """
    lines = enumerate(LINE_END.split(text), 1)
    try:
        return Parser([token for k, line in lines for token in tokenise(line, k)]).whole()
    except TextError as error:
        raise error.quoting(text) from None


class Parser:
    """A cursor over the tokens of one statement."""

    def __init__(self, tokens: Sequence[Token]) -> None:
        last = tokens[-1] if tokens else Token("end", "", 1, 1)
        self.tokens = [*tokens, Token("end", "", last.line, last.column + len(last.text))]
        self.place = self.depth = 0
        if len(tokens) > arithmetic.MOST_PARTS:
            raise fault(tokens[0], arithmetic.too_long())

    @property
    def next(self) -> Token:
        return self.tokens[self.place]

    def take(self, *kinds: str) -> Token | None:
        """Move past the next token if it is of one of these kinds."""
        if self.next.kind not in kinds:
            return None
        self.place += 1
        return self.tokens[self.place - 1]

    def take_words(self, *words: str) -> bool:
        """Move past exactly these tokens, if they come next."""
        found = tuple(t.text for t in self.tokens[self.place : self.place + len(words)]) == words
        self.place += found * len(words)
        return found

    def expect(self, kind: str, wanted: str) -> Token:
        if token := self.take(kind):
            return token
        raise self.unexpected(wanted)

    def unexpected(self, wanted: str) -> TextError:
        found = "the line ends" if self.next.kind == "end" else f"found {self.next.text[:30]!r}"
        return fault(self.next, f"expected {wanted}, but {found}.")

    def whole(self) -> sp.Expr:
        """An expression that runs to the end of the statement."""
        expression = self._sum()
        if self.next.kind in _CLOSING.values():
            raise fault(self.next, "this bracket was never opened.")
        self._close("end", "an operator or the end of the line")
        return expression

    def _close(self, kind: str, wanted: str) -> None:
        token, before = self.next, self.tokens[self.place - 1]
        if self.take(kind):
            return
        if token.kind in (",", "'", "number") and before.kind == "number":
            raise fault(
                token, "write a number with a decimal point and no separators: 0.5, 1000000 or 1e6."
            )
        if token.kind in ("name", "number", "(", "["):
            raise fault(
                token,
                f"no operator between {before.text[:30]!r} and {token.text[:30]!r}. "
                "Write * to multiply; put units and remarks after a #.",
            )
        raise self.unexpected(wanted)

    def _build(self, token: Token, operation: Callable[..., Any], *arguments: Any) -> sp.Expr:
        try:
            return build(operation, *arguments)
        except InputError as error:
            raise fault(token, error) from None

    def _sum(self) -> sp.Expr:
        start, terms = self.next, [self._product(1)]
        while sign := self.take("+", "-"):
            terms.append(self._product(-1 if sign.kind == "-" else 1))
        return self._build(start, sp.Add, *terms) if terms[1:] else terms[0]

    def _product(self, sign: int) -> sp.Expr:
        start = self.next
        # The sign joins the whole product, lest it be multiplied into a first bracket.
        factors = [sp.S.NegativeOne] if sign * self._sign() < 0 else []
        factors.append(self._signed())
        while operator := self.take("*", "/"):
            factor = self._signed()
            if operator.kind == "/":
                factor = self._build(operator, sp.Pow, factor, sp.S.NegativeOne)
            factors.append(factor)
        return self._build(start, sp.Mul, *factors) if factors[1:] else factors[0]

    def _sign(self) -> int:
        sign = 1
        while token := self.take("+", "-"):
            sign *= -1 if token.kind == "-" else 1
        return sign

    def _signed(self) -> sp.Expr:
        self.depth += 1
        if self.depth > arithmetic.MOST_NESTING:
            raise fault(self.next, arithmetic.too_deep())
        sign, value = self._sign(), self._atom()
        if token := self.take("^"):
            value = self._build(token, sp.Pow, value, self._signed())
        elif token := self.take("raised"):
            value = self._build(token, sp.Pow, value, self._number(token))
        self.depth -= 1
        return -value if sign < 0 else value

    def _number(self, token: Token) -> sp.Expr:
        try:
            return arithmetic.decimal(token.text)
        except InputError as error:
            raise fault(token, error) from None

    def _atom(self) -> sp.Expr:
        if token := self.take("number"):
            return self._number(token)
        if token := self.take(*_CLOSING):
            inside = self._sum()
            self._close_bracket(token)
            return inside
        token = self.expect("name", "a number, a name or '('")
        if self.next.kind == "(" and token.text in FUNCTIONS:
            return self._call(token)
        if self.take_words("(", "0", ")"):
            return at_start(token.text)
        if token.text.lower() not in FUNCTIONS:
            self.take_words("(", "t", ")")
        if self.next.kind == "(":
            error = unknown("function", token.text, FUNCTIONS)
            cure = f"To multiply, write {token.text}*(...). For a delay, use stages."
            raise fault(token, f"{error} {cure}")
        return plain(token.text)

    def _close_bracket(self, opening: Token) -> None:
        if self.next.kind == "end":
            raise fault(opening, "this bracket is never closed.")
        self._close(_CLOSING[opening.kind], repr(_CLOSING[opening.kind]))

    def _call(self, name: Token) -> sp.Expr:
        opening = self.expect("(", "'('")
        arguments = [self._argument(name)]
        while self.take(","):
            arguments.append(self._argument(name))
        self._close_bracket(opening)
        if name.text == "if":
            return self._choice(name, arguments)
        several = name.text in ("min", "max")
        if several != (len(arguments) > 1):
            wanted = "two or more arguments" if several else "one argument"
            raise fault(name, f"{name.text} takes {wanted}.")
        if name.text == "sqrt":
            return self._build(name, sp.Pow, arguments[0], sp.S.Half)
        return self._build(name, FUNCTIONS[name.text], *arguments)

    def _argument(self, function: Token) -> sp.Expr:
        left = self._sum()
        if function.text == "if" and (token := self.take(*_COMPARISONS)):
            return self._build(token, _COMPARISONS[token.kind], left, self._sum())
        return left

    def _choice(self, name: Token, arguments: list[sp.Expr]) -> sp.Expr:
        *cases, otherwise = arguments
        numbers = [isinstance(each, sp.Expr) for each in arguments]
        if not cases or numbers != [False, True] * (len(cases) // 2) + [True]:
            raise fault(
                name,
                "if takes comparisons, each with its value, and then the value otherwise: "
                "if(t < 30, 0.5, 0.2) or if(t < 30, 0.5, t < 60, 0.2, 0.4).",
            )
        pairs = zip(cases[1::2], cases[::2], strict=True)
        return self._build(name, sp.Piecewise, *pairs, (otherwise, True))

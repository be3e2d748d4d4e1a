"""Expressions as LaTeX or as text, and text made safe inside LaTeX."""

import re
import unicodedata
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef
from sympy.printing.latex import LatexPrinter, greek_letters_set, modifier_dict
from sympy.printing.pretty.pretty_symbology import pretty_symbol

# Roughly how many characters of mathematics fit across a page.
_PAGE_WIDTH = 62
_TEXT_SYMBOLS = {
    **{character: "\\" + character for character in "#$%&_{}"},
    "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}",
    "~": r"\textasciitilde{}",
    "[": "{[}",
    "]": "{]}",
    "–": "--",
    "—": "---",
    "‘": "`",
    "’": "'",
    "“": "``",
    "”": "''",
    "§": r"\S{}",
    "…": r"\ldots{}",
    "ß": r"\ss{}",
    "ø": r"\o{}",
}
_COMMANDS = (
    "×times ·cdot ±pm ≈approx ≠ne ≤le ≥ge ≪ll ≫gg ≲lesssim ≳gtrsim →to ←leftarrow ↔leftrightarrow "
    "∞infty ∫int ∂partial √surd ∑sum ∝propto ∈in ℓell ∼sim µmu"
)
_MATH_SYMBOLS = {
    **{character: character for character in "<>|"},
    **dict(zip("−′″‴", ["-", "'", "''", "'''"], strict=True)),
    **{pair[0]: "\\" + pair[1:] for pair in _COMMANDS.split()},
    "½": r"\frac12",
}
_ACCENTS = {
    "\u0300": "`",
    "\u0301": "'",
    "\u0302": "^",
    "\u0303": "~",
    "\u0307": ".",
    "\u0308": '"',
}


def _math_character(character: str) -> str | None:
    if character in _MATH_SYMBOLS:
        return _MATH_SYMBOLS[character]
    greek = re.fullmatch(r"GREEK (SMALL|CAPITAL) LETTER (\w+)", unicodedata.name(character, ""))
    if greek:
        name = greek[2].lower().replace("lamda", "lambda")
        return str(sp.latex(sp.Symbol(name if greek[1] == "SMALL" else name.title())))
    script = {"<super>": "^", "<sub>": "_"}.get(unicodedata.decomposition(character).split(" ")[0])
    plain = unicodedata.normalize("NFKC", character).replace("−", "-")
    return f"{{}}{script}{{{plain}}}" if script and plain.isascii() else None


def escape_latex(text: str) -> str:
    """Text that pdfLaTeX prints as it stands, whatever it contains."""

    def escape(character: str) -> str:
        if character in _TEXT_SYMBOLS:
            return _TEXT_SYMBOLS[character]
        if mathematics := _math_character(character):
            return rf"\ensuremath{{{mathematics}}}"
        if character.isspace():
            return " "
        if character.isascii() and character.isprintable():
            return character
        letter, *marks = list(unicodedata.normalize("NFD", character))
        if letter.isascii() and len(marks) == 1 and marks[0] in _ACCENTS:
            return rf"\{_ACCENTS[marks[0]]}{{{letter}}}"
        return f"(U+{ord(character):04X})"

    return "".join(map(escape, text))


def _primed(node: sp.Basic) -> tuple[str, int, sp.Basic] | None:
    """Name, order and argument, if this is a derivative of an unknown function of one variable."""
    slope = node.expr if isinstance(node, sp.Subs) else node
    if not (isinstance(slope, sp.Derivative) and isinstance(slope.expr, AppliedUndef)):
        return None
    if slope.expr.args != (slope.variable_count[0][0],) or slope.derivative_count not in (1, 2, 3):
        return None
    at = node.point[0] if isinstance(node, sp.Subs) else slope.expr.args[0]
    return slope.expr.func.__name__, int(slope.derivative_count), at


def _positive_first(terms: list[sp.Expr]) -> list[sp.Expr]:
    """The terms with a positive one in front: t − a, not −a + t."""
    first = next((term for term in terms if not term.could_extract_minus_sign()), terms[0])
    return [first, *(term for term in terms if term is not first)]


def _is_mathematical(name: str) -> bool:
    """Whether SymPy's reading of the name, with scripts and accents, compiles and is faithful."""
    if not re.fullmatch(r"[^\W_]+'*(_[\w,+*-]+)?(\^[\w+*-]+)?", re.sub(r"[^\0-\x7f]", "x", name)):
        return False
    parts = re.split(r"[_^]", name)
    # SymPy reads xdot as a dotted x, and so germ as an upright ge.
    stems = [
        part[: -len(accent)].lower()
        for part in (part.rstrip("0123456789") for part in parts)
        for accent in modifier_dict
        if part.lower().endswith(accent)
    ]
    two_superscripts = "'" in name and "^" in name
    accented_words = any(len(stem) > 1 and stem not in greek_letters_set for stem in stems)
    return all(parts) and not two_superscripts and not accented_words


def _with_sealed_exponent(factor: sp.Expr) -> sp.Expr:
    """SymPy's printer runs `simplify` on a negative exponent, which takes seconds on a long one."""
    if isinstance(factor, sp.exp) and sp.count_ops(factor.exp) > 10:
        return sp.exp(sp.UnevaluatedExpr(factor.exp), evaluate=False)
    return factor


def _has_word(product: sp.Expr) -> bool:
    """Whether a factor's name has several letters: side by side, Sq and lam would read as Sqlam."""
    bases = (factor.as_base_exp()[0] for factor in sp.Mul.make_args(product))
    return any(base.is_Symbol and re.match(r"[A-Za-z]{2}|\\mathrm", latex(base)) for base in bases)


class _Printer(LatexPrinter):
    """Blackboard habits: primes for derivatives, ln, and no needless leading minus sign."""

    def _as_ordered_terms(self, expr: sp.Expr, order: str | None = None) -> list[sp.Expr]:
        return _positive_first(super()._as_ordered_terms(expr, order))

    def _print_Mul(self, expr: sp.Expr) -> str:
        # −(b − a)·c is (a − b)·c.
        if expr.could_extract_minus_sign():
            for factor in expr.args:
                if factor.is_Add and any(term.could_extract_minus_sign() for term in factor.args):
                    rest = sp.Mul(*(each for each in expr.args if each is not factor))
                    if not rest.is_number:
                        expr = sp.Mul(-rest, -factor)
                        break
        if expr.is_Mul:
            expr = sp.Mul._from_args([_with_sealed_exponent(factor) for factor in expr.args])
        if self._settings["mul_symbol"] is None and _has_word(expr):
            return str(_Printer({"ln_notation": True, "mul_symbol": "dot"})._print_Mul(expr))
        return str(super()._print_Mul(expr))

    def _name(self, name: str) -> str:
        if not _is_mathematical(name):
            if re.fullmatch(r"\w+", name, re.ASCII):
                return rf"\mathrm{{{escape_latex(name)}}}"
            return rf"\text{{{escape_latex(name)}}}"
        if name.isascii():
            return str(self._deal_with_super_sub(name))
        spelled = "".join(
            c if c.isascii() else f"{{{_math_character(c) or rf'(U+{ord(c):04X})'}}}" for c in name
        )
        base, _, subscript = spelled.partition("_") if "{}_" not in spelled else (spelled, "", "")
        return f"{base}_{{{subscript.replace('_', ' ')}}}" if subscript else base

    def _call(self, name: str, arguments: Any, exp: str | None = None) -> str:
        inside = ", ".join(map(self._print, arguments))
        tall = any(command in inside for command in (r"\frac", r"\int", r"\left"))
        call = name + (rf"\left({inside}\right)" if tall else f"({inside})")
        return call if exp is None else f"{call}^{{{exp}}}"

    def _print_Symbol(self, expr: sp.Symbol, style: str = "plain") -> str:
        return self._name(expr.name)

    def _print_AppliedUndef(self, expr: AppliedUndef, exp: str | None = None) -> str:
        return self._call(self._name(expr.func.__name__), expr.args, exp)

    def _print_Derivative(self, expr: sp.Basic) -> str:
        if primed := _primed(expr):
            name, order, at = primed
            name = self._name(name)
            return self._call((f"{{{name}}}" if "^" in name else name) + "'" * order, [at])
        if isinstance(expr, sp.Subs):
            return str(super()._print_Subs(expr))
        return str(super()._print_Derivative(expr))

    _print_Subs = _print_Derivative


def latex(expression: sp.Basic) -> str:
    """The expression as LaTeX that GitHub, Jupyter and pdfLaTeX all accept."""
    source = str(_Printer({"ln_notation": True}).doprint(expression))
    source = source.replace(r"\epsilon", r"\varepsilon")
    # GitHub refuses \operatorname.
    return source.replace(r"\operatorname", r"\mathrm").replace(r"\int\limits", r"\int")


def _width(expression: sp.Basic) -> float:
    """An estimate of the printed width, in characters."""
    if expression.is_Mul or expression.is_Pow:
        top, bottom = sp.fraction(expression)
        if bottom != 1:
            return max(_width(top), _width(bottom)) + 1
    if expression.is_Add:
        return sum(map(_width, expression.args)) + 2 * len(expression.args) - 2
    if expression.is_Mul:
        return sum(_width(factor) + 2 * factor.is_Add for factor in expression.args)
    return 0.8 * len(
        re.sub(
            r"\\(left|right|mathrm)|[{}^_ ]",
            "",
            re.sub(r"\\(?!left|right|mathrm)[a-zA-Z]+", "x", latex(expression)),
        )
    )


def _pieces(expression: sp.Basic) -> list[tuple[str, float]]:
    """The LaTeX of the expression in pieces, with their widths, between which a line may end."""
    width = _width(expression)
    if width <= _PAGE_WIDTH - 8 or not (
        expression.is_Add or expression.is_Mul or expression.is_Pow
    ):
        return [(latex(expression), width)]

    def bracketed(part: sp.Basic) -> list[tuple[str, float]]:
        pieces = _pieces(part)
        pieces[0] = (r"\Bigl[" + pieces[0][0], pieces[0][1] + 1)
        pieces[-1] = (pieces[-1][0] + r"\Bigr]", pieces[-1][1] + 1)
        return pieces

    pieces: list[tuple[str, float]] = []
    if expression.is_Add:
        for term in _positive_first(expression.as_ordered_terms()):
            negative = term.could_extract_minus_sign()
            term = -term if negative else term
            (first, size), *rest = bracketed(term) if term.is_Add else _pieces(term)
            sign = "{} - " if negative else "{} + " if pieces else ""
            pieces += [(sign + first, size + 2), *rest]
        return pieces
    top, bottom = sp.fraction(expression)
    if bottom != 1:
        return [*bracketed(top), (r"\Big/", 1), *bracketed(bottom)]
    if expression.is_Pow:
        *rest, (last, size) = bracketed(expression.base)
        return [*rest, (f"{last}^{{{latex(expression.exp)}}}", size + 1)]
    for factor in expression.as_ordered_factors():
        (first, size), *rest = (
            bracketed(factor) if factor.is_Add or factor.has(sp.Sum, sp.Mod) else _pieces(factor)
        )
        # Side by side, 2 and 3^x would read as 23^x.
        dot = r"\cdot " if pieces and (first[0].isdigit() or _has_word(expression)) else ""
        pieces += [("-", 1)] if factor == -1 else [(dot + first, size), *rest]
    return pieces


def displayed(statement: sp.Basic, exact: bool = True) -> str:
    """LaTeX for a displayed formula, broken into lines if it would run off the page."""
    if isinstance(statement, sp.Rel):
        signs = {"==": "=" if exact else r"\approx", "!=": r"\ne", "<=": r"\le", ">=": r"\ge"}
        (first, size), *rest = _pieces(statement.rhs)
        sign = signs.get(statement.rel_op, statement.rel_op)
        pieces = [*_pieces(statement.lhs), (f"{sign} {first}", size + 2), *rest]
    else:
        pieces = _pieces(statement)
    lines, used = [""], 0.0
    for source, size in pieces:
        if used > 12 and used + size > _PAGE_WIDTH:
            lines.append(r"\quad")
            used = 2
        lines[-1] += " " + source
        used += size
    if len(lines) == 1:
        return lines[0].strip()
    return "\\begin{aligned}\n" + " \\\\\n".join(f"&{line}" for line in lines) + "\n\\end{aligned}"


def _with_primes(expression: sp.Basic) -> sp.Basic:
    replacements = {}
    for node in expression.atoms(sp.Derivative, sp.Subs):
        if primed := _primed(node):
            name, order, at = primed
            replacements[node] = sp.Function(pretty_symbol(name) + "′″‴"[order - 1])(at)
    return expression.xreplace(replacements)


def one_line(statement: sp.Basic, exact: bool = True) -> str:
    """The expression or relation as one line of text."""
    if not isinstance(statement, sp.Rel):
        return str(_with_primes(statement))
    sign = {"==": "=" if exact else "≈", "!=": "≠"}.get(statement.rel_op, statement.rel_op)
    return f"{one_line(statement.lhs)} {sign} {one_line(statement.rhs)}"


def drawn(statement: sp.Basic, exact: bool, width: int) -> str:
    """The formula drawn in two dimensions for a terminal, or on one line if that is too wide."""
    if isinstance(statement, sp.Rel):
        statement = statement.func(*map(_with_primes, statement.args), evaluate=False)
    picture = str(sp.pretty(statement, use_unicode=True, wrap_line=False))
    which_sign_is_unclear = not exact and picture.count(" = ") > 1
    if which_sign_is_unclear or max(map(len, picture.splitlines())) > width:
        return one_line(statement, exact)
    return picture if exact else picture.replace(" = ", " ≈ ", 1)

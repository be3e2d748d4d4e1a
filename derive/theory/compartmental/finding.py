"""A derivation about one model, with its numbers and the checks that they passed."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, Unpack

import sympy as sp

from derive.proof import Derivation, Step, StepError
from derive.proof.checking import Condition
from derive.proof.conditions import require_equal
from derive.proof.document import Document, Formula, Heading, Inline, Paragraph, Table
from derive.proof.expressions import equation, is_long
from derive.proof.ledger import Options
from derive.proof.normal_forms import numerators
from derive.proof.presentation import present
from derive.theory.compartmental.rates import undefined

# Processor seconds for one search for a closed form. After that, the number must do.
PATIENCE = 5.0
_LONGEST_PRINTED = 330
_LONGEST_UNBROKEN = 70
_WIDEST_MATRIX = 8
_LONGEST_EXPANDED = 400
FINITE = "no denominator vanishes"


@dataclass(frozen=True)
class Comparison:
    """A derived number beside the same quantity from a solver that knows nothing of the formula."""

    quantity: str
    derived: float
    numerical: float
    method: str
    tolerance: float = 1e-6
    #: The size against which an error is judged where the quantity itself is near zero.
    scale: float = 0.0

    @property
    def error(self) -> float:
        gap = abs(self.derived - self.numerical)
        return gap / max(abs(self.derived), abs(self.numerical), self.scale) if gap else 0.0

    @property
    def agrees(self) -> bool:
        return bool(self.error <= self.tolerance)


class Finding(Derivation):
    """A `Derivation` that also has `value`, further named `values`, `notes` and `checks`.

    `value` is the number that `result` stands for, or None if the model lacks values for it.
    `formula` is `result` where that is explicit, and None where the last step is an equation
    that the number solves.
    """

    def __init__(self, title: str) -> None:
        super().__init__(title)
        self.formula: sp.Expr | None = None
        self.value: float | None = None
        self.values: dict[str, float] = {}
        #: "forward" or "backward", for a bifurcation.
        self.direction: str | None = None
        #: The value of each symbol that the steps introduce, where it has one.
        self.symbols: dict[sp.Symbol, float] = {}
        self.notes: list[str] = []
        #: The notes without which `value` would mislead. A summary repeats them.
        self.caveats: list[str] = []
        self.checks: list[Comparison] = []

    def conclude(
        self,
        lhs: Any,
        rhs: Any,
        why: str,
        premises: Sequence[Step] = (),
        *,
        since: Iterable[tuple[Any, Any]],
        rule: str = "solve",
        needs: Iterable[Condition] = (),
        exact: bool = True,
        **options: Unpack[Options],
    ) -> Step:
        """Record what was found by an algorithm, once each identity that certifies it is proved."""
        identities = list(since)
        if not identities:
            raise StepError("a step without a certificate must be a definition or a citation")
        for a, b in identities:
            if a != b:
                _prove(*sp.Tuple(a, b))
        return self._record(equation(lhs, rhs), rule, why, premises, needs, exact=exact, **options)

    def cite(
        self,
        lhs: Any,
        rhs: Any,
        why: str,
        premises: Sequence[Step] = (),
        *,
        by: str,
        exact: bool = True,
        **options: Unpack[Options],
    ) -> Step:
        """Record what a theorem or method gives. Nothing is proved, and the step says so."""
        why = f"{why} (By {by}; not proved here.)"
        return self._record(equation(lhs, rhs), "cite", why, premises, exact=exact, **options)

    def label(self, lhs: Any, rhs: Any, why: str, premises: Sequence[Step] = ()) -> Step:
        """Record a statement that holds by definition, and so needs no certificate."""
        return self._record(equation(lhs, rhs), "define", why, premises)

    def written_out(self, expression: sp.Expr) -> sp.Expr:
        """The expression with each name replaced by what a step has defined it to be."""
        meanings: dict[sp.Symbol, sp.Expr] = {}
        for step in self.steps:
            if step.rule == "define" and step.lhs.is_Symbol:
                meanings[step.lhs] = step.rhs.xreplace(meanings)
        return expression.xreplace(meanings)

    def record(self, name: str, value: float | None) -> None:
        if value is not None and math.isfinite(value):
            self.values[name] = float(value)

    def summary(self, notes: Iterable[str]) -> Document:
        """The notes, numbers and checks, without the steps."""
        document = Document(*map(Paragraph, notes))
        checked = {check.quantity: check for check in self.checks}
        rows: list[list[Inline]] = []
        for name in dict.fromkeys([*self.values, *checked]):
            row: list[Inline] = [name, "", "", ""]
            if check := checked.get(name):
                verdict = "agrees" if check.agrees else "DISAGREES"
                row[1:] = f"{check.derived:.7g}", f"{check.numerical:.7g}", verdict
            rows.append([name, f"{self.values[name]:.7g}", *row[2:]] if not check else row)
        if len(rows) > 24:
            rows[12:-6] = [["…", "", "", ""], *(r for r in rows[12:-6] if r[3] == "DISAGREES")]
        if rows:
            width = 4 if checked else 2
            header = ["quantity", "value", "numerical", "check"]
            document.add(Table(header[:width], [row[:width] for row in rows]))
        if methods := list(dict.fromkeys(check.method for check in self.checks)):
            document.add(Paragraph(f"Numerical: {'; '.join(methods)}."))
        return document

    def working(self) -> Document:
        """The steps alone."""
        blocks = present([*map(abridged, self.steps)], lambda step: step.number).blocks
        return Document(*(shown(each) if isinstance(each, Formula) else each for each in blocks))

    def document(self, level: int = 3) -> Document:
        return Document(Heading(self.title, level), self.working(), self.summary(self.notes))


@lru_cache(maxsize=1024)
def _prove(a: sp.Basic, b: sp.Basic) -> None:
    """Remembered, since several results of a model open with the same steps."""
    sides = sp.Tuple(a, b)
    if is_long(sides, _LONGEST_EXPANDED) and not (a.is_Matrix or sides.has(sp.Float)):
        # What holds with a symbol for each denominator holds, and needs no common denominator.
        bases = {power.base for power in sides.atoms(sp.Pow) if power.exp.is_negative}
        left, right = sides.xreplace({base: sp.Dummy() for base in bases if base.is_Add})
        if not undefined(sides) and not numerators(left - right)[0]:
            return
    require_equal(a, b, (), "the result does not satisfy its equations")


def abridged(step: Step) -> Step:
    """The step with words in place of each condition that is too long to read."""

    def short(condition: Condition) -> Condition:
        if isinstance(condition, str) or not is_long(condition, 25):
            return condition
        return FINITE if isinstance(condition, sp.Ne) else "sizes and rates are positive"

    return replace(step, conditions=tuple(dict.fromkeys(map(short, step.conditions))))


def shown(formula: Formula) -> Formula | Paragraph:
    """The formula, or a line in its place if it would fill pages."""
    statement = formula.statement
    if (
        is_long(statement, _LONGEST_PRINTED)
        or any(matrix.cols > _WIDEST_MATRIX for matrix in statement.atoms(sp.ImmutableMatrix))
        or any(is_long(call, _LONGEST_UNBROKEN) for call in statement.atoms(sp.Function))
    ):
        return Paragraph("(Too large to print; the step holds it in Python.)")
    return formula


def named(name: str, matrix: sp.Matrix) -> tuple[sp.MatrixSymbol, sp.ImmutableMatrix]:
    """The two sides of an equation that names a matrix."""
    return sp.MatrixSymbol(sp.core.symbol.Str(name), *matrix.shape), sp.ImmutableMatrix(matrix)

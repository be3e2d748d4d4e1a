"""The record of a derivation: its numbered steps, and what every step must pass to join it."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, TypedDict

import sympy as sp
from sympy.core.function import AppliedUndef

from derive.proof.checking import Condition, relations
from derive.proof.conditions import finite, refuse_impossible, require_equal
from derive.proof.document import Document, Heading
from derive.proof.expressions import as_sympy, drop_empty_integrals, equation
from derive.proof.functions import Module
from derive.proof.presentation import present
from derive.proof.step import RECALL, STARTING_RULES, Step, StepError, lineage


class Options(TypedDict, total=False):
    """What every rule accepts."""

    #: Lets `derivation[name]` find the step.
    name: str
    #: The result as you want it written: an equation, a right side, or a function such as
    #: `sympy.factor` to apply to both sides. It must be proved to say the same.
    form: Any


class Ledger:
    """The steps of a derivation, without the rules that make them."""

    def __init__(self, title: str = "", *, variables: Iterable[sp.Symbol] | None = None) -> None:
        self.title = title
        self._steps: list[Step] = []
        self._names: dict[str, Step] = {}
        self._recalled: dict[Step, Step] = {}
        self._variables = set(variables or ())
        # The functions met so far; None where the variables were declared.
        self._functions: set[Any] | None = set() if variables is None else None

    @property
    def steps(self) -> tuple[Step, ...]:
        return tuple(self._steps)

    @property
    def result(self) -> Any:
        """The right side of the last step."""
        return self[-1].rhs

    @property
    def conditions(self) -> tuple[Condition, ...]:
        """All that the last step needs."""
        return self[-1].needs

    def __getitem__(self, key: str | int) -> Step:
        """The step with this name or number; −1 is the last."""
        if isinstance(key, str):
            if key not in self._names:
                raise KeyError(f"no step is named {key!r}; the names are {list(self._names)}")
            return self._names[key]
        if key == 0 or abs(key) > len(self._steps):
            raise IndexError(f"there is no step {key}: steps count from 1 to {len(self._steps)}")
        return self._steps[key - 1 if key > 0 else key]

    def __iter__(self) -> Iterator[Step]:
        return iter(self._steps)

    def lambdify(self, *arguments: sp.Basic, module: Module = "numpy") -> Callable[..., Any]:
        """The result as a NumPy or mpmath function of the arguments."""
        return self[-1].lambdify(*arguments, module=module)

    def document(self, level: int = 3) -> Document:
        """The steps under their title, as a heading of this level, ready to join a document."""
        heading = [Heading(self.title, level)] if self.title else []
        return Document(*heading, present(self._steps, lambda step: step.number))

    def markdown(self) -> str:
        """The steps as Markdown whose mathematics GitHub renders."""
        return self.document().markdown()

    def latex(self, standalone: bool = False) -> str:
        """The steps as LaTeX, for a document that loads amsmath, or as a whole document."""
        return self.document().latex(standalone)

    def __repr__(self) -> str:
        return self.document().text()

    def _repr_markdown_(self) -> str:
        return self.document().markdown("jupyter")

    def _adopt(self, step: Step) -> Step:
        """The step as one of this derivation's own, recalled first if it is another's."""
        if not isinstance(step, Step):
            raise TypeError(
                f"expected a step, not {type(step).__name__}. State an equation with given(), "
                "and pass on the step that it returns."
            )
        if step.number <= len(self._steps) and self._steps[step.number - 1] is step:
            return step
        if step not in self._recalled:
            number = len(self._steps) + 1
            self._variables |= step.variables
            if self._functions is not None:
                self._functions |= {call.func for call in step.equation.atoms(AppliedUndef)}
            self._recalled[step] = Step(
                number,
                step.equation,
                RECALL,
                step.why,
                (step,),
                (),
                step.needs,
                step.exact,
                step.variables,
            )
            self._steps.append(self._recalled[step])
        return self._recalled[step]

    def _note_variables(self, statement: sp.Basic) -> None:
        """The symbols at which a function is first stated are its variables."""
        if self._functions is not None:
            new = [
                call for call in statement.atoms(AppliedUndef) if call.func not in self._functions
            ]
            new = [call for call in new if any(argument.is_Symbol for argument in call.args)]
            self._variables |= {x for call in new for x in call.args if x.is_Symbol}
            self._functions |= {call.func for call in new}

    def _domain(self, *premises: Step) -> list[sp.Basic]:
        """The inequalities in force: those assumed so far, and those that the premises need."""
        assumed = [step.equation for step in self._steps if step.rule in STARTING_RULES]
        return relations(list(dict.fromkeys([*assumed, *(c for p in premises for c in p.needs)])))

    def _record(
        self,
        statement: sp.Rel,
        rule: str,
        why: str,
        premises: Sequence[Step] = (),
        conditions: Iterable[Condition] = (),
        *,
        exact: bool = True,
        carry: Callable[[sp.Basic], sp.Basic] | None = None,
        name: str | None = None,
        form: Any = None,
    ) -> Step:
        """Add a step. `carry` brings the premises' conditions into the step's own symbols."""
        if not isinstance(why, str):
            raise TypeError(f"the explanation of a step is text, not {type(why).__name__}")
        if statement.has(sp.nan, sp.zoo):
            raise StepError("the result is undefined: this step divides by zero")
        if premises:
            statement = equation(*map(drop_empty_integrals, statement.args))
        conditions = list(conditions)
        domain, unwritten = self._domain(*premises), statement
        if form is not None:
            wanted = _written_as(statement, form)
            conditions += require_equal(statement, wanted, domain, "the new form is not the same")
            statement = wanted
        if rule not in STARTING_RULES:
            _refuse_contradiction(statement)
            known = {c for premise in premises for c in finite(premise.equation)}
            conditions += [c for c in finite(statement) if c not in known]
        # An inequality that a check may have used is a condition, even if no premise names it.
        inherited = [c for premise in premises for c in premise.needs]
        inherited += domain if premises else _bearing_on(statement, domain)
        carried = [c if isinstance(c, str) or not carry else _carried(c, carry) for c in inherited]
        if carry and form is not None:
            # The form was checked on the domain as it stood before the substitution.
            carried += _bearing_on(unwritten, domain)
        needs = [c for c in dict.fromkeys([*carried, *conditions]) if c is not sp.true]
        fresh = [c for c in needs if c not in inherited]
        # Joining two lines of argument can break a condition of either.
        suspects = needs if len(premises) > 1 else fresh
        if any(not isinstance(c, str) for c in suspects):
            facts = [*lineage(premises), *(s for s in self._steps if s.rule in ("given", "define"))]
            refuse_impossible(suspects, facts)
        premises = list(dict.fromkeys(map(self._adopt, premises)))
        step = Step(
            number=len(self._steps) + 1,
            equation=statement,
            rule=rule,
            why=why,
            premises=tuple(premises),
            conditions=tuple(c for c in fresh if c in conditions),
            needs=tuple(needs),
            exact=exact and all(premise.exact for premise in premises),
            variables=frozenset(self._variables),
        )
        self._steps.append(step)
        if name is not None:
            self._names[name] = step
        return step


def _bearing_on(statement: sp.Basic, domain: Sequence[sp.Basic]) -> list[sp.Basic]:
    """The inequalities on the statement's symbols, and on theirs in turn: x > y and y > 0."""
    symbols = set(statement.free_symbols)
    for _ in domain:
        symbols.update(*(c.free_symbols for c in domain if c.free_symbols & symbols))
    return [c for c in domain if c.free_symbols & symbols]


def _carried(condition: sp.Basic, carry: Callable[[sp.Basic], sp.Basic]) -> sp.Basic:
    if isinstance(condition, sp.Contains):
        member, whole = condition.args
        return condition if carry(member) == member else sp.Contains(carry(member), whole)
    if not isinstance(condition, sp.Rel):
        return condition
    lhs, rhs = carry(condition.lhs), carry(condition.rhs)
    if (lhs, rhs) == condition.args:
        return condition
    try:
        carried = sp.false if sp.Tuple(lhs, rhs).has(sp.nan, sp.zoo) else condition.func(lhs, rhs)
    except TypeError:  # An inequality on a complex number.
        return sp.false
    # An assumed equation stays on record as it was made, even when it is the one substituted.
    return condition if isinstance(condition, sp.Eq) and carried is not sp.false else carried


def _written_as(statement: sp.Rel, form: Any) -> sp.Rel:
    if isinstance(form, sp.Rel):
        return form
    if callable(form) and not isinstance(form, sp.Basic):
        return statement.func(*(as_sympy(form(side)) for side in statement.args), evaluate=False)
    if as_sympy(form) in (sp.true, sp.false):
        raise TypeError("SymPy decided this equation at once: write Eq(a, b, evaluate=False)")
    return equation(statement.lhs, form)


def _refuse_contradiction(statement: sp.Rel) -> None:
    # SymPy is slow to find the sign of an integral, and takes any sum with a limit to be nonzero.
    unsigned = (sp.MatrixBase, sp.MatrixExpr, sp.Integral, sp.Limit)
    if isinstance(statement, sp.Eq) and not statement.has(*unsigned):
        gap = statement.lhs - statement.rhs
        if gap.is_zero is False:
            raise StepError(
                f"this gives {statement.lhs} = {statement.rhs}, which cannot be: "
                "the equations contradict each other or the symbols' assumptions"
            )

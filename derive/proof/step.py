"""One line of a derivation."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any

import sympy as sp

from derive.proof.checking import Condition, Verdict
from derive.proof.functions import Module, lambdify

# The rules that state something instead of deriving it.
STARTING_RULES = ("given", "define", "assume")
# The rule that brings in a step of another derivation.
RECALL = "recall"


class StepError(ValueError):
    """A step is wrong, or could not be checked. `verdict` is the failed check, if there was one."""

    def __init__(self, message: str, verdict: Verdict | None = None) -> None:
        super().__init__(message if verdict is None else f"{message} ({verdict!r})")
        self.verdict = verdict


@dataclass(frozen=True, eq=False, repr=False)
class Step:
    """An equation, with the rule and the earlier steps that give it. A `Derivation` makes these."""

    number: int
    equation: sp.Rel
    rule: str
    why: str
    premises: tuple["Step", ...] = ()
    #: What this step needs beyond its premises.
    conditions: tuple[Condition, ...] = ()
    #: What it needs in all, its premises' conditions included.
    needs: tuple[Condition, ...] = ()
    #: False once a series has been cut short, here or in a premise.
    exact: bool = True
    #: The symbols for all of whose values the equation holds.
    variables: frozenset[sp.Symbol] = field(default_factory=frozenset)

    @property
    def lhs(self) -> Any:
        return self.equation.lhs

    @property
    def rhs(self) -> Any:
        return self.equation.rhs

    def lambdify(self, *arguments: sp.Basic, module: Module = "numpy") -> Callable[..., Any]:
        """The right side as a NumPy or mpmath function of the arguments."""
        return lambdify(self.rhs, arguments, module)

    def _document(self) -> Any:
        from derive.proof.presentation import present

        return present([self], lambda step: step.number)

    def __repr__(self) -> str:
        return str(self._document().text())

    def _repr_markdown_(self) -> str:
        return str(self._document().markdown("jupyter"))


def lineage(steps: Iterable[Step]) -> list[Step]:
    """The steps and all that they rest on, across derivations, each after its premises."""
    ordered: dict[Step, None] = {}
    waiting = [(step, False) for step in reversed(list(steps))]
    while waiting:
        step, premises_done = waiting.pop()
        if premises_done:
            ordered[step] = None
        elif step not in ordered:
            waiting += [(step, True), *((premise, False) for premise in reversed(step.premises))]
    return [step for step in ordered if step.rule != RECALL]


def origin(step: Step) -> Step:
    """The step itself, or the one in another derivation that it recalls."""
    return origin(step.premises[0]) if step.rule == RECALL else step

"""Steps as numbered mathematics, each under its line of explanation."""

from collections.abc import Callable, Collection, Iterable, Sequence
from typing import Any

from derive.proof.checking import Condition
from derive.proof.document import Document, Formula, Inline, Paragraph, Strong
from derive.proof.expressions import is_long
from derive.proof.step import RECALL, Step, lineage, origin
from derive.proof.typesetting import displayed, one_line

# The size of an expression tree that fills about a page.
_PAGE_OF_NODES = 2000


def listed(conditions: Iterable[Condition]) -> list[Inline]:
    """The conditions as parts of a paragraph."""
    return [part for condition in conditions for part in ("; ", condition)][1:]


def present(
    steps: Sequence[Step], number: Callable[[Step], int], omitted: Collection[Step] = ()
) -> Document:
    document = Document()
    for step in steps:
        used = [] if step.rule == RECALL else [f"({number(premise)})" for premise in step.premises]
        rule = " ".join([step.rule[0].upper() + step.rule[1:], ", ".join(used)]).strip()
        parts: list[Inline] = [Strong(f"({number(step)}) {rule}."), f" {step.why}"]
        if conditions := [c for c in step.conditions if c != step.equation]:
            parts += [" Needs: ", *listed(conditions), "."]
        document.add(
            Paragraph(*parts),
            Paragraph("This equation would fill pages, and is left out. The steps as JSON have it.")
            if step in omitted
            else Formula(step.equation, number(step), step.exact),
        )
    return document


def present_new(results: Sequence[Step], numbers: dict[Step, int]) -> Document:
    """The steps that lead to these results, but for those numbered already; adds their numbers."""
    steps = [step for step in lineage(results) if step not in numbers]
    numbers |= {step: number for number, step in enumerate(steps, len(numbers) + 1)}
    on_the_way = set(steps) - set(map(origin, results))
    unreadable = {step for step in on_the_way if is_long(step.equation, _PAGE_OF_NODES)}
    return present(steps, lambda step: numbers[origin(step)], unreadable)


def as_json(results: Iterable[Step]) -> list[dict[str, Any]]:
    """The steps that lead to these results, as data."""
    numbers = {step: number for number, step in enumerate(lineage(results), 1)}
    return [
        {
            "number": number,
            "rule": step.rule,
            "why": step.why,
            "premises": [numbers[origin(premise)] for premise in step.premises],
            "equation": one_line(step.equation, step.exact),
            "latex": displayed(step.equation, step.exact),
            "exact": step.exact,
            "conditions": [c if isinstance(c, str) else one_line(c) for c in step.conditions],
        }
        for step, number in numbers.items()
    ]

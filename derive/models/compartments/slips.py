"""What is allowed in a model, but is more often a slip."""

from collections.abc import Iterator
from difflib import get_close_matches
from typing import TYPE_CHECKING

import sympy as sp

if TYPE_CHECKING:
    from derive.models.compartments.model import CompartmentModel


def slips(model: "CompartmentModel") -> Iterator[str]:
    """A sentence on each doubtful point."""
    used = sp.Tuple(*(flow.rate for flow in model.flows), *model.initial_formulas.values())
    symbols = used.free_symbols
    unset = [each.name for each in model.parameters if each not in model.values]
    if idle := [each.name for each in model.values if each not in symbols]:
        meant = [found for name in idle[:20] for found in get_close_matches(name, unset, n=1)]
        hint = f" Did you mean {', '.join(meant)}?" if meant else ""
        yield f"No rate uses the value of {', '.join(idle)}.{hint}"
    if "e" in unset and any(power.base == model.symbol("e") for power in used.atoms(sp.Pow)):
        yield "Here e is a parameter like any other. For the exponential, write exp(...)."
    states = {each.name for each in model.compartments}
    known = states | {each.name for each in model.values}
    for name in unset:
        pairs = ((name[:k], name[k:]) for k in range(1, len(name)))
        if pair := next((p for p in pairs if p[0] in known and p[1] in states), None):
            yield f"{name} is read as one name. For a product, write {'*'.join(pair)}."
    seen = set()
    for flow in model.flows:
        if flow.source is not None and not flow.rate.has(flow.source):
            yield (
                f"The rate of {flow.arrow} does not depend on {flow.source}, which may therefore "
                f"turn negative. A rate is for everyone together: k*{flow.source}, not k."
            )
        if flow.rate.is_nonpositive and flow.rate != 0:
            yield f"The rate of {flow.arrow} is negative. The arrow gives the sign: drop the minus."
        if flow in seen:
            yield f"The flow '{flow}' is given twice, and counts twice."
        seen.add(flow)
        if sp.pi in sp.Mul.make_args(flow.rate):
            yield f"In {flow.arrow}, pi is 3.14159… If it is a parameter, give it a value."

"""All that is known of a model: as a document, as a file with figures, or as data."""

import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import sympy as sp

from derive.analysis.files import write_atomically
from derive.models.errors import InputError
from derive.proof.document import Document, Formula, Heading, Image, Paragraph, Strong, Table
from derive.proof.expressions import is_long
from derive.proof.presentation import listed
from derive.proof.typesetting import latex, one_line
from derive.theory.compartmental.finding import FINITE, Finding, abridged, shown
from derive.theory.compartmental.rates import listing

if TYPE_CHECKING:
    from derive.analysis.model import Model

#: The methods of `Model` that give results, which are the keys of the JSON too.
TITLES = {
    "conservation_laws": "Conservation laws",
    "disease_free_state": "Disease-free state",
    "r0": "Basic reproduction number",
    "sensitivity": "Sensitivity of R0",
    "growth_rate": "Growth rate",
    "generation_time": "Generation time",
    "endemic_equilibria": "Endemic equilibria",
    "stability": "Stability of the endemic equilibria",
    "threshold_expansion": "Expansion at R0 = 1",
    "final_size": "Final size",
}
_HEADLINES = {
    "r0": "R0",
    "growth_rate": "growth rate",
    "generation_time": "mean generation time",
    "endemic_equilibria": "infected at equilibrium",
    "final_size": "final size",
}
# Printing a larger expression takes seconds, and nobody reads it. R0 is always printed.
_MOST_NODES = 600
Results = dict[str, Finding | InputError]


def results(model: "Model", keys: list[str] | None = None) -> Results:
    """Each result, or the reason why there is none."""
    found: Results = {}
    for key in keys or TITLES:
        try:
            found[key] = getattr(model, key)()
        except InputError as error:
            found[key] = error
    return found


def introduction(model: "Model") -> Document:
    notes = (*model.notes, *model.infection().notes)
    return Document(Heading(model.name or "Model"), *map(Paragraph, notes))


def sections(model: "Model", found: Results, steps: bool) -> Document:
    """The results in turn. Without `steps`, the equations given and all repeats are left out."""
    document = Document()
    seen: set[object] = set(model.infection().notes)
    refused: dict[str, list[str]] = {}
    for key, result in found.items():
        if isinstance(result, InputError):
            refused.setdefault(str(result), []).append(TITLES[key])
            continue
        document.add(Heading(TITLES[key], 2))
        document.add(result.working() if steps else Document(*_brief(result, seen)))
        document.add(result.summary([note for note in result.notes if note not in seen]))
        seen.update(result.notes)
    if refused:
        document.add(Heading("What does not apply", 2))
    for reason, titles in refused.items():
        document.add(Paragraph(Strong("; ".join(titles) + ":"), " " + reason))
    return document


def _brief(result: Finding, seen: set[object]) -> Iterator[Paragraph | Formula]:
    for step in result:
        if step.equation not in seen and step.rule != "given" and step.lhs != step.rhs:
            seen.add(step.equation)
            bounds = [
                c for c in abridged(step).conditions if not isinstance(c, sp.Ne) and c != FINITE
            ]
            yield Paragraph(step.why, *([" Needs: ", *listed(bounds), "."] if bounds else []))
            yield shown(Formula(step.equation, exact=step.exact))


def headlines(found: Results) -> Document:
    """The main numbers and short formulas, and how the checks went."""
    findings = {key: result for key, result in found.items() if isinstance(result, Finding)}
    rows = []
    for key, result in findings.items():
        formula = result.formula
        short = formula is not None and not formula.is_Matrix and not is_long(formula, 32)
        if key in _HEADLINES and (short or result.value is not None):
            value = "" if result.value is None else f"{result.value:.7g}"
            label = _HEADLINES[key] + (_which(findings) if key == "endemic_equilibria" else "")
            rows.append([label, value, formula if short else ""])
    checks = [check for result in findings.values() for check in result.checks]
    wrong = [check.quantity for check in checks if not check.agrees]
    verdict = f"{len(checks) - len(wrong)} of {len(checks)} numerical checks agree."
    if not checks:
        verdict = "Nothing was checked numerically: that needs values."
    table = [Table(["quantity", "value", "formula"], rows)] if rows else []
    verdict += f" DISAGREES: {listing(wrong)}." * bool(wrong)
    caveats = (Paragraph(each) for result in findings.values() for each in result.caveats)
    return Document(Heading("Summary", 2), *table, *caveats, Paragraph(verdict))


def _which(findings: dict[str, Finding]) -> str:
    """A warning, if the equilibrium with the most infected is not simply where the model goes."""
    several = any(name.endswith(" (2)") for name in findings["endemic_equilibria"].values)
    unstable = "stability" in findings and (findings["stability"].value or 0) > 0
    remarks = ["largest of several"] * several + ["unstable"] * unstable
    return f" ({', '.join(remarks)})" if remarks else ""


def report_format(path: str | os.PathLike[str]) -> str:
    suffix = Path(path).suffix.lower()
    if suffix not in (".md", ".tex"):
        raise InputError(f"a report is Markdown or LaTeX, so its name ends in .md or .tex: {path}")
    return suffix


def write_report(model: "Model", path: str | os.PathLike[str]) -> None:
    """The report, and beside it NAME-flows and NAME-curves, as PNG or for LaTeX as PDF."""
    from derive.analysis.style import save

    is_latex, target = report_format(path) == ".tex", Path(path)
    # LaTeX reads the name of a figure as code.
    stem = re.sub(r"[^A-Za-z0-9-]", lambda match: f"-{ord(match[0]):x}", target.stem)

    def figure(name: str, drawing: Any, description: str) -> Image:
        file = f"{stem}-{name}.{'pdf' if is_latex else 'png'}"
        save(drawing, target.with_name(file))
        return Image(file, description)

    found = results(model)
    document = Document(introduction(model), figure("flows", model.diagram(), "Flow diagram"))
    if model.values:
        rows = [[name, f"{float(value):.7g}"] for name, value in model.values.items()]
        document.add(Table(["parameter", "value"], rows))
    document.add(headlines(found))
    try:
        document.add(figure("curves", model.plot(), "Numerical solution and derived formulas"))
    except InputError as error:
        document.add(Paragraph(f"There are no curves: {error}"))
    document.add(sections(model, found, steps=True))
    write_atomically(target, document.latex(standalone=True) if is_latex else document.markdown())


def as_data(model: "Model", found: Results) -> dict[str, Any]:
    """Everything, in the types that JSON has."""
    infection = model.infection()
    data = {
        "name": model.name,
        "compartments": [name.name for name in model.compartments],
        "infected": [name.name for name in infection.infected],
        "new_infections": list(dict.fromkeys(flow.arrow for flow in infection.new)),
        "notes": [*model.notes, *infection.notes],
    }
    return data | {key: _entry(result, infection.notes) for key, result in found.items()}


def _entry(result: Finding | InputError, said: tuple[str, ...]) -> dict[str, Any]:
    if isinstance(result, InputError):
        return {"formula": None, "latex": None, "value": None, "reason": str(result)}
    statement = result.formula
    if statement is None and result.steps and result[-1].rule != "given":
        statement = result[-1].equation
    if statement is not None and result.title != TITLES["r0"] and is_long(statement, _MOST_NODES):
        statement = None
    return {
        "formula": None if statement is None else one_line(statement),
        "latex": None if statement is None else latex(statement),
        "value": result.value,
        "explicit": result.formula is not None,
        "values": result.values,
        "steps": [
            None if is_long(step.equation, _MOST_NODES) else one_line(step.equation, step.exact)
            for step in result
        ],
        "notes": [note for note in result.notes if note not in said],
        "checks": [
            {
                "quantity": check.quantity,
                "derived": float(check.derived),
                "numerical": float(check.numerical),
                "agrees": check.agrees,
            }
            for check in result.checks
        ],
    }

"""A claim's evidence as a document, for the terminal, the manual and the report alike."""

from typing import TYPE_CHECKING

from derive.papers.judging import Outcome
from derive.papers.measurements import Measurement, rounded
from derive.proof.document import Document, Formula, Paragraph, Strong, Table
from derive.proof.presentation import listed, present_new

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def _table(measurements: list[Measurement]) -> Table:
    rows = [[each.what, each.shown, each.required] for each in measurements]
    return Table(["quantity", "measured", "required"], rows)


def _misprint(outcome: Outcome) -> Document:
    misprint, document = outcome.claim.misprint, Document()
    if misprint is None:
        return document
    document.add(Paragraph(Strong("In the text we checked:"), " ", misprint.finding))
    document.add(*map(Formula, misprint.printed))
    if outcome.refutation is not None:
        document.add(Paragraph(Strong("Refuted"), f" {outcome.refutation.reason}."))
    if outcome.refuting:
        document.add(Paragraph(Strong("Refuted by measurement:")), _table(outcome.refuting))
    return document


def findings(outcome: Outcome) -> Document:
    """Printed against derived form, the conditions, and what was measured."""
    claim, document = outcome.claim, _misprint(outcome)
    if outcome.problem:
        document.add(Paragraph(Strong("Failed:"), " ", outcome.problem))
    if claim.derived:
        exact = claim.kind != "asymptotic"
        # Only a numbered equation is sure to stand in the paper as a formula.
        source = "Printed:" if claim.label.isdigit() else "Claimed:"
        heading = "Corrected:" if claim.misprint else source
        document.add(Paragraph(Strong(heading)), *(Formula(f, exact=exact) for f in claim.printed))
    if outcome.steps and claim.kind != "given":
        document.add(Paragraph(Strong("Derived:")))
        document.add(*(Formula(step.equation, exact=step.exact) for step in outcome.steps))
        needs = dict.fromkeys([*claim.assuming, *(c for s in outcome.steps for c in s.needs)])
        if needs:
            document.add(Paragraph(Strong("Conditions:"), " ", *listed(needs), "."))
    for convergence, errors in zip(claim.convergence, outcome.errors, strict=False):
        rows = [
            [f"{h:.3g}", rounded(e, digits=2)] for h, e in zip(convergence.at, errors, strict=True)
        ]
        document.add(Table([convergence.parameter, convergence.what], rows))
    if outcome.measurements:
        if claim.misprint and not claim.derived:
            document.add(Paragraph(Strong("What holds instead:")))
        document.add(_table(outcome.measurements))
    if claim.note:
        document.add(Paragraph(claim.note))
    return document


def steps(outcome: Outcome) -> Document:
    """Every step from the model to the claim."""
    return present_new(outcome.steps, {})


def figure(outcome: Outcome) -> "Figure | None":
    """The claim's own figure, or else its errors against the declared orders."""
    from derive.analysis import style

    claim = outcome.claim
    if claim.figure and outcome.status != "failed":
        return claim.figure()
    if not outcome.errors:
        return None
    picture, axes = style.panels()
    for index, (rate, errors) in enumerate(zip(claim.convergence, outcome.errors, strict=False)):
        colour = style.formula(index)["color"]
        slope = [errors[-1] * (h / rate.at[-1]) ** rate.order for h in rate.at]
        axes.loglog(rate.at, errors, "o", color=colour, label=f"{rate.what}: order {rate.order:g}")
        axes.loglog(rate.at, slope, **style.formula(index))
    parameters = dict.fromkeys(rate.parameter for rate in claim.convergence)
    axes.set(xlabel=", ".join(parameters), ylabel="error against the reference")
    axes.tick_params(axis="x", which="minor", labelsize=7)
    axes.set_title("Dots are measured; lines have the declared order", fontsize=10)
    picture.legend(loc="outside lower center", fontsize=9, frameon=False)
    return picture

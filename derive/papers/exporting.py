"""A claim's derived formula, ready for export."""

from dataclasses import replace

from derive.analysis.export.recipe import Recipe, of_steps
from derive.models.errors import NotApplicable
from derive.papers import catalogue
from derive.papers.judging import judge
from derive.proof.typesetting import one_line


def of_claim(claim_id: str) -> Recipe:
    """The claim is verified first. Of an erratum, it is the corrected form that is written."""
    claim = catalogue.claim(claim_id)
    if claim.derived is None:
        raise NotApplicable(
            f"{claim_id} is a measurement, with no formula. See `derive show {claim_id}`."
        )
    outcome = judge(claim)
    if outcome.status == "failed":
        raise NotApplicable(f"{claim_id} does not verify, so it is not exported: {outcome.problem}")
    status = "corrected, being false in the text we checked" if claim.misprint else outcome.status
    limits = dict.fromkeys(
        f"the error vanishes with {each.parameter}" for each in claim.convergence
    )
    domain = "; ".join([*limits, *map(one_line, claim.assuming)])
    source = f"{claim.id}, {claim.title} ({status}). {catalogue.paper(claim.paper).citation}"
    return replace(of_steps(outcome.steps, source, domain), notes=[claim.note] * bool(claim.note))

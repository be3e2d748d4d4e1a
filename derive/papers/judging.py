"""From a claim to its status: run the derivation, compare, measure."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import sympy as sp

from derive.papers.claims import Claim, Misprint, Status
from derive.papers.measurements import Measurement
from derive.proof import Step, Verdict, check
from derive.proof.checking import relations
from derive.proof.step import STARTING_RULES, origin


class _Failure(Exception):
    """Why a claim does not pass."""


@dataclass
class Outcome:
    """A claim's status, and the evidence gathered for it."""

    claim: Claim
    status: Status = "failed"
    problem: str = ""
    steps: list[Step] = field(default_factory=list)
    measurements: list[Measurement] = field(default_factory=list)
    #: For each of the claim's `convergence`, the errors.
    errors: list[list[float]] = field(default_factory=list)
    refutation: Verdict | None = None
    refuting: list[Measurement] = field(default_factory=list)


def judge(claim: Claim) -> Outcome:
    """Gather the claim's evidence afresh. Whatever goes wrong makes it `failed`."""
    outcome = Outcome(claim)
    try:
        _compare_forms(claim, outcome)
        _measure(claim, outcome)
        if claim.misprint:
            _refute(claim, claim.misprint, outcome)
        outcome.status = "erratum" if claim.misprint else claim.kind
    except _Failure as failure:
        outcome.problem = str(failure)
    except Exception as error:
        outcome.problem = f"{type(error).__name__}: {error}"
    return outcome


def compare(printed: Any, step: Step, assuming: Sequence[sp.Basic]) -> Verdict:
    derived = step.equation if isinstance(printed, sp.Rel) else step.rhs
    domain = [c for c in relations(step.needs) if c != step.equation]
    return check(printed, derived, assuming=[*assuming, *domain], timeout=30)


def _compare_forms(claim: Claim, outcome: Outcome) -> None:
    if claim.derived is None:
        return
    derived = claim.derived()
    outcome.steps = [derived] if isinstance(derived, Step) else list(derived)
    if not outcome.steps or len(outcome.steps) != len(claim.printed):
        raise _Failure(f"{len(claim.printed)} printed forms against {len(outcome.steps)} derived")
    stated = [origin(step).rule in STARTING_RULES for step in outcome.steps]
    if claim.kind != "given" and all(stated):
        raise _Failure("the result is stated, not derived")
    if claim.kind == "proved" and not all(step.exact for step in outcome.steps):
        raise _Failure("the derivation approximates, so it proves nothing")
    for printed, step in zip(claim.printed, outcome.steps, strict=True):
        if not (verdict := compare(printed, step, claim.assuming)):
            raise _Failure(f"printed {printed} against derived {step.equation}: {verdict!r}")


def _as_arguments(forms: Sequence[Any]) -> list[Any]:
    return [float(form) if form.is_number else form for form in forms]


def _require(measurements: Sequence[Measurement]) -> None:
    for each in measurements:
        if not each.holds:
            raise _Failure(f"{each.what} is {each.value:.6g}, and should be {each.required}")


def _measure(claim: Claim, outcome: Outcome) -> None:
    for convergence in claim.convergence:
        errors, order = convergence.measure()
        outcome.errors.append(errors)
        outcome.measurements.append(order)
    if claim.measure:
        outcome.measurements += claim.measure(*_as_arguments(claim.printed))
    if claim.kind in ("asymptotic", "numeric") and not outcome.measurements:
        raise _Failure("nothing was measured")
    _require(outcome.measurements)
    if claim.also:
        outcome.measurements += claim.also()
        _require(outcome.measurements)


def _refute(claim: Claim, misprint: Misprint, outcome: Outcome) -> None:
    if misprint.refute:
        outcome.refuting = list(misprint.refute(*_as_arguments(misprint.printed)))
        _require(outcome.refuting)
    else:
        pairs = zip(misprint.printed, outcome.steps, strict=True)
        verdicts = (compare(printed, step, claim.assuming) for printed, step in pairs)
        outcome.refutation = next((v for v in verdicts if v.status == "refuted"), None)
    if outcome.refutation is None and not outcome.refuting:
        raise _Failure("the printed form was not refuted")

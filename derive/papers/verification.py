"""Judging many claims, a section to a process."""

import multiprocessing
import os
import signal
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from dataclasses import dataclass, field
from typing import Any

from derive.papers import catalogue, evidence
from derive.papers.claims import Claim, Status
from derive.papers.judging import Outcome, judge
from derive.papers.measurements import Measurement
from derive.proof.document import Document
from derive.proof.presentation import present_new
from derive.proof.step import Step
from derive.proof.typesetting import one_line


@dataclass
class Result:
    """An outcome as plain data, which can pass between processes."""

    id: str
    title: str
    status: Status
    detail: str
    conditions: list[str]
    measurements: list[Measurement]
    seconds: float
    #: By format, if asked for: the findings, and the steps.
    findings: dict[str, str] = field(default_factory=dict)
    steps: dict[str, str] = field(default_factory=dict)
    png: bytes | None = None

    @property
    def slug(self) -> str:
        """The id, fit for a file name or an anchor."""
        return self.id.replace(":", "-")

    def as_json(self) -> dict[str, Any]:
        measurements = [
            {
                "what": each.what,
                "value": each.value if abs(each.value) < float("inf") else None,
                "required": each.required,
                "holds": each.holds,
            }
            for each in self.measurements
        ]
        names = ("id", "status", "title", "detail", "conditions")
        return {name: getattr(self, name) for name in names} | {"measurements": measurements}


def summarise(outcome: Outcome, seconds: float = 0.0) -> Result:
    claim = outcome.claim
    detail = outcome.problem or (claim.misprint.finding if claim.misprint else "")
    needs = dict.fromkeys(condition for step in outcome.steps for condition in step.needs)
    conditions = [each if isinstance(each, str) else one_line(each) for each in needs]
    measurements = [*outcome.refuting, *outcome.measurements]
    return Result(claim.id, claim.title, outcome.status, detail, conditions, measurements, seconds)


def _written(document: Document, text_format: str) -> str:
    return str(getattr(document, text_format)()) if document.blocks else ""


def _judge_in_turn(ids: Sequence[str], formats: Sequence[str]) -> Iterator[Result]:
    numbers: dict[Step, int] = {}
    for claim_id in ids:
        start = time.perf_counter()
        outcome = judge(catalogue.claim(claim_id))
        result = summarise(outcome, time.perf_counter() - start)
        if formats:
            from derive.analysis.style import render

            # A page is read from the top, and gives each step once. The report is dipped into.
            findings, new_steps = evidence.findings(outcome), present_new(outcome.steps, numbers)
            for name in formats:
                result.findings[name] = _written(findings, name)
                result.steps[name] = _written(
                    evidence.steps(outcome) if name == "html" else new_steps, name
                )
            picture = evidence.figure(outcome)
            result.png = None if picture is None else render(picture, "png")
        yield result


def _judge_section(ids: Sequence[str], formats: Sequence[str]) -> list[Result]:
    return list(_judge_in_turn(ids, formats))


def _sections(claims: Sequence[Claim]) -> list[list[str]]:
    """The claims' ids by section, slowest section first."""
    wanted = {claim.id for claim in claims}
    papers = map(catalogue.paper, dict.fromkeys(claim.paper for claim in claims))
    sections = sorted((s for paper in papers for s in paper.sections), key=lambda s: -s.cost)
    groups = ([claim.id for claim in section.claims if claim.id in wanted] for section in sections)
    return [group for group in groups if group]


def verify(
    claims: Sequence[Claim], jobs: int | None = None, formats: Sequence[str] = ()
) -> Iterator[Result]:
    """Judge the claims afresh, and yield each result when it is ready.

    With `formats` ("markdown", "latex", "html"), the results carry their evidence and figures.
    """
    sections = _sections(claims)
    workers = min(jobs or os.cpu_count() or 1, len(sections))
    if workers <= 1:
        for ids in sections:
            yield from _judge_in_turn(ids, formats)
        return
    others = set(multiprocessing.active_children())
    # Forking is unsafe beside threads. Ctrl-C is left to this process, which stops the workers.
    context = multiprocessing.get_context("spawn")
    ignore_interrupts = (signal.SIGINT, signal.SIG_IGN)
    with ProcessPoolExecutor(workers, context, signal.signal, ignore_interrupts) as pool:
        try:
            for done in as_completed([pool.submit(_judge_section, s, formats) for s in sections]):
                yield from done.result()
        except BaseException:
            for worker in set(multiprocessing.active_children()) - others:
                worker.terminate()
            raise

"""Every claim passes as printed, and stops passing when its printed form is perturbed."""

import random
from dataclasses import replace

import pytest
import sympy as sp

from derive.papers import catalogue
from derive.papers.judging import judge

SECTIONS = {
    f"{key}: {section.title}": section
    for key in catalogue.KEYS
    for section in catalogue.paper(key).sections
}
SIGN, COEFFICIENT = sp.S.NegativeOne, sp.Rational(5, 4)


def places(expression, path=()):
    """The paths to every term of every sum in the expression."""
    for position, part in enumerate(expression.args):
        if isinstance(expression, sp.Add):
            yield (*path, position)
        if not isinstance(expression, sp.Derivative | sp.Subs | sp.Tuple | sp.Rel):
            yield from places(part, (*path, position))


def scaled(expression, path, factor):
    if not path:
        return factor * expression
    parts = list(expression.args)
    parts[path[0]] = scaled(parts[path[0]], path[1:], factor)
    return expression.func(*parts)


def perturbed(form, factor, rng):
    """The form with one term times the factor: a whole side if it has no sum, and 0 as 1."""
    if isinstance(form, sp.Rel):
        side = 0 if any(places(form.lhs)) and not any(places(form.rhs)) else 1
        sides = list(form.args)
        sides[side] = perturbed(sides[side], factor, rng)
        return form.func(*sides, evaluate=False)
    if isinstance(form, sp.MatrixBase):
        entries = list(form)
        index = rng.choice([n for n, entry in enumerate(entries) if entry != 0] or [0])
        entries[index] = perturbed(entries[index], factor, rng)
        return sp.ImmutableMatrix(*form.shape, entries)
    if form == 0:
        return factor
    return scaled(form, rng.choice(list(places(form)) or [()]), factor)


def mutants(claim):
    rng = random.Random(claim.id)
    for index, form in enumerate(claim.printed):
        for factor in (SIGN, COEFFICIENT):
            printed = list(claim.printed)
            printed[index] = perturbed(form, factor, rng)
            yield printed[index], replace(claim, printed=tuple(printed))


@pytest.mark.parametrize("name", SECTIONS)
def test_claims_pass_and_no_perturbation_of_them_does(name):
    """A section is one test, since its claims share derivations that take seconds."""
    problems = []
    for claim in SECTIONS[name].claims:
        outcome = judge(claim)
        if outcome.status == "failed":
            problems.append(f"{claim.id} failed: {outcome.problem}")
            continue
        same_steps = (
            replace(claim, derived=lambda steps=outcome.steps: steps) if claim.derived else claim
        )
        for form, mutant in mutants(same_steps):
            result = judge(mutant)
            # A crash would fail any form, and so shows nothing.
            if result.status != "failed" or "Error: " in result.problem:
                problems.append(f"{claim.id} as {form} is {result.status}. {result.problem}")
    assert not problems, "\n".join(problems)


def test_the_perturbations_change_one_term():
    x, y = sp.symbols("x y")
    found = {perturbed(sp.exp(x - y), SIGN, random.Random(seed)) for seed in range(20)}
    assert found == {sp.exp(x + y), sp.exp(-x - y)}


@pytest.mark.parametrize(
    ("key", "equations", "figures"),
    [
        ("fowler2015", 72, "1 2 3 4"),
        ("heng2020", 30, "1 2"),
        ("brinks2020", 21, "2 3 4"),
        ("lloyd2001", 2, "1a 1b 2 3 4 5 6"),
    ],
)
def test_every_numbered_equation_and_figure_is_a_claim(key, equations, figures):
    labels = {claim.label for claim in catalogue.paper(key).claims}
    assert {*map(str, range(1, equations + 1)), *(f"fig{n}" for n in figures.split())} <= labels

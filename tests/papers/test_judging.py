import math

import pytest
import sympy as sp

from derive import Derivation
from derive.papers.claims import asymptotic, erratum, numeric, proved
from derive.papers.judging import judge
from derive.papers.measurements import Convergence, below, near

x, y = sp.symbols("x y", positive=True)
SQUARE = sp.Eq(y, x**2 + 2 * x + 1)


def square():
    d = Derivation()
    return d.rewrite(d.given(sp.Eq(y, (x + 1) ** 2)), sp.expand)


def sine():
    return Derivation().series(sp.sin(x), x, 3)


def order(declared, error=lambda h: math.sin(h) - h):
    return Convergence("error", "x", (0.4, 0.2, 0.1), error, declared)


def test_each_kind_passes_with_its_evidence():
    claims = {
        "proved": proved("1", "", SQUARE, square),
        "asymptotic": asymptotic("2", "", x, sine, order(3)),
        "numeric": numeric("3", "", lambda pi: [near("π", math.pi, pi, atol=0.005)], 3.14),
        "erratum": erratum(proved("4", "", SQUARE, square), sp.Eq(y, x**2 + 1), "A lost term."),
    }
    assert [judge(claim).status for claim in claims.values()] == list(claims)


@pytest.mark.parametrize(
    ("claim", "problem"),
    [
        (proved("", "", SQUARE, lambda: Derivation().given(SQUARE)), "stated, not derived"),
        (proved("", "", x, sine), "approximates"),
        (proved("", "", [SQUARE, SQUARE], square), "2 printed forms"),
        (proved("", "", SQUARE, lambda: 1 / 0), "ZeroDivisionError"),
        (proved("", "", SQUARE, square, also=lambda: [below("error", 2, 1)]), "at most 1"),
        (asymptotic("", "", x, sine, order(2)), "should be 2"),
        (asymptotic("", "", x, sine, order(4)), "should be 4"),
        (asymptotic("", "", x, sine, order(3, lambda h: 0.0)), "nan"),
        (asymptotic("", "", x, sine, []), "nothing was measured"),
        (numeric("", "", lambda: []), "nothing was measured"),
        (numeric("", "", lambda: [below("error", math.nan, 1)]), "nan"),
        (erratum(proved("", "", SQUARE, square), SQUARE, ""), "not refuted"),
        (erratum(proved("", "", SQUARE, square), (), "", lambda: []), "not refuted"),
        (erratum(proved("", "", sp.Eq(y, x), square), sp.Eq(y, 1), ""), "refuted"),
    ],
)
def test_a_claim_without_its_evidence_fails(claim, problem):
    outcome = judge(claim)
    assert outcome.status == "failed"
    assert problem in outcome.problem

import threading

import mpmath
import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st

from derive import check
from derive.proof import TimeLimitExceeded, time_limit

x, y = sp.symbols("x y", real=True)
p, q = sp.symbols("p q", positive=True)
z = sp.Symbol("z")
n = sp.Symbol("n", integer=True, positive=True)
f, g = sp.symbols("f g", cls=sp.Function)
tiny = sp.Rational(1, 10**60)
hidden_zero = sp.sin(x) ** 2 + sp.cos(x) ** 2 - 1

TRUE = [
    (sp.tanh(x).diff(x), sp.sech(x) ** 2),
    ((x + y) ** 3, x**3 + 3 * x**2 * y + 3 * x * y**2 + y**3),
    (sp.sin(2 * z), 2 * sp.sin(z) * sp.cos(z)),
    (sp.log(p * q / (1 + p)), sp.log(p) + sp.log(q) - sp.log(p + 1)),
    (sp.sqrt(p**2 + 2 * p + 1), p + 1),
    (sp.sqrt(x**2), sp.Abs(x)),
    ((1 + p / q) ** -q, (q / (p + q)) ** q),
    (sp.exp(p / (p + q)) * sp.exp(q / (p + q)), sp.E),
    (sp.gamma(p + 2) / sp.gamma(p), p * (p + 1)),
    ((1 - sp.tanh(x)) * sp.exp(2 * x), 2 / (1 + sp.exp(-2 * x))),
    (sp.Derivative(f(x) * g(x), x), f(x).diff(x) * g(x) + f(x) * g(x).diff(x)),
    (
        sp.Integral(p * f(x) + g(x), (x, 0, 1)),
        p * sp.Integral(f(y), (y, 0, 1)) + sp.Integral(g(x), (x, 0, 1)),
    ),
    (
        sp.Integral(f(x), (x, 0, sp.oo)) - sp.Integral(f(x), (x, 0, p)),
        sp.Integral(f(x), (x, p, sp.oo)),
    ),
    (sp.Integral(sp.exp(-p * x), (x, 0, sp.oo)), 1 / p),
    (sp.Max(x, y) + sp.Min(x, y), x + y),
    (sp.Matrix([[1, p], [0, 1]]) ** 2, sp.Matrix([[1, 2 * p], [0, 1]])),
    (sp.Eq(f(x) + x, y), sp.Eq(y - x, f(x))),
]
FALSE = {
    "flipped sign": (sp.tanh(x).diff(x), -(sp.sech(x) ** 2)),
    "dropped term": ((x + y) ** 2, x**2 + y**2),
    "root of a square": (sp.sqrt(x**2), x),
    "tiny": (x + tiny, x),
    "tiny behind an identity": (hidden_zero + 1 + tiny, 1),
    "tinier than the samples": (sp.cosh(x) ** 2 + tiny**20, 1 + sp.sinh(x) ** 2),
    "tiny float": (x + 1e-60, x),
    "log of a square": (sp.log(x**2), 2 * sp.log(x)),
    "principal value": (sp.atan(sp.tan(x)), x),
    "far from the origin": (sp.Abs(p - 10**9), 10**9 - p),
    "at one point": (sp.sign(x) ** 2, 1),
    "off the real line": (sp.log(sp.exp(z)), z),
    "product of roots": (sp.sqrt(x * y), sp.sqrt(x) * sp.sqrt(y)),
    "odd integers": ((-1) ** n, 1),
    "other argument": (f(x), f(y)),
    "product of integrals": (
        sp.Integral(f(x) * g(x), (x, 0, 1)),
        sp.Integral(f(x), (x, 0, 1)) * sp.Integral(g(x), (x, 0, 1)),
    ),
    "one entry": (sp.Matrix([x, y]), sp.Matrix([x, -y])),
}


@pytest.mark.parametrize(("a", "b"), TRUE, ids=str)
def test_identities_are_proved(a, b):
    assert check(a, b).status == "proved"


@pytest.mark.parametrize("case", FALSE)
def test_falsehoods_are_refuted(case):
    verdict = check(*FALSE[case])
    assert verdict.status == "refuted"
    assert verdict.counterexample is not None
    assert not verdict


def test_a_counterexample_is_one():
    point = check(sp.sqrt(x**2), x).counterexample
    assert point[x] < 0


@pytest.mark.parametrize(
    ("a", "b"),
    [
        (1 / hidden_zero, 1 / hidden_zero),
        (x * hidden_zero / (2 * hidden_zero).expand(), x / 2),
        ((x * (x + 1) - x**2 - x) / ((x + 1) ** 2 - x**2 - 2 * x - 1), 0),
        ((2 * sp.Abs(x) + 2 * x) / (sp.Abs(x) + x), 2),
        (sp.nan, sp.nan),
        (x / sp.S.Zero, x / sp.S.Zero),
        (sp.oo * x, sp.oo * x + 1),
        (sp.Piecewise((x, x > 0)), x),
        (sp.Piecewise((1, sp.Abs(x - sp.pi) < tiny), (0, True)), 0),
        (sp.Integral(1 / x**2, (x, -1, 1)), -2),
        (sp.Integral(x * y**2, (x, 0, y), (y, 0, 1)), sp.Integral(x**2 * y, (x, 0, y), (y, 0, 1))),
        (sp.exp(-(10**6) * (1 + x**2)) + 1, 1),
    ],
    ids=str,
)
def test_undefined_and_barely_false_statements_are_not_proved(a, b):
    assert check(a, b, timeout=2).status != "proved"


def test_assumptions_narrow_the_domain_and_no_further():
    root = sp.sqrt((x - 1) ** 2)
    assert check(root, x - 1, assuming=x > 1).status == "proved"
    assert check(root, x - 1, assuming=x > 0).status == "refuted"
    assert check(sp.log(p * (1 - p)), sp.log(p) + sp.log(1 - p), assuming=p < 1).status == "proved"
    assert check(x, 1 + x, assuming=[x > 1, x < 0]).status == "undecided"
    assert check(x * y, x**2, assuming=sp.Eq(y, x)).status == "proved"


def test_sampling_alone_gives_numeric():
    verdict = check(sp.Integral(x**-x, (x, 0, 1)), sp.Sum(n**-n, (n, 1, 40)), timeout=5)
    assert verdict.status == "numeric"


def test_floats_are_never_proved():
    assert check(0.1 * x, x / 10).status == "numeric"


def test_text_is_refused_unread(tmp_path):
    with pytest.raises(TypeError, match="SymPy expression"):
        check(f"open({str(tmp_path / 'made')!r}, 'w')", 1)
    assert not list(tmp_path.iterdir())


def test_a_check_gives_up_at_its_time_limit_in_any_thread():
    w = sp.symbols("w:12", positive=True)
    product = sp.Mul(*(sum(w) + k for k in range(30)))
    shifted = sp.Mul(*(2 * sum(w) + 2 * k for k in range(30))) / 2**30
    verdicts = []
    thread = threading.Thread(target=lambda: verdicts.append(check(product, shifted, timeout=0.5)))
    thread.start()
    thread.join()
    assert verdicts[0].status in ("numeric", "undecided")
    assert "0.5 s" in verdicts[0].reason
    assert mpmath.mp.dps == 15


def test_an_outer_time_limit_is_not_caught_by_an_inner_one():
    with pytest.raises(TimeLimitExceeded, match=r"0\.1 s"), time_limit(0.1), time_limit(60):
        while True:
            pass


terms = st.recursive(
    st.sampled_from([x, y, p, sp.S(2), sp.Rational(-1, 3), sp.exp(x), sp.log(p), sp.tanh(y)]),
    lambda parts: st.builds(sp.Add, parts, parts) | st.builds(sp.Mul, parts, parts),
    max_leaves=8,
)


@given(terms, st.integers(0, 200))
def test_an_expansion_is_proved_and_no_perturbation_of_it(expression, digits):
    expanded = sp.expand(expression**2)
    assert check(expression**2, expanded).status == "proved"
    assert check(expression**2, expanded + p / sp.S(10) ** digits).status == "refuted"


def test_an_interrupt_lost_in_a_destructor_is_repeated_and_not_reported(monkeypatch):
    class Endless:
        def __del__(self):
            while True:
                pass

    reported = []
    monkeypatch.setattr("sys.unraisablehook", reported.append)
    with pytest.raises(TimeLimitExceeded), time_limit(0.05):
        Endless()
        while True:
            pass
    assert reported == []

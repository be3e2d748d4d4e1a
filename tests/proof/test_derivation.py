import mpmath
import numpy as np
import pytest
import sympy as sp

from derive import Derivation, StepError, check
from derive.proof import calculus, lambdify

a, b, c, t, x = sp.symbols("a b c t x", real=True)
k, h = sp.symbols("k h", positive=True)
f, g = sp.symbols("f g", cls=sp.Function, real=True)


@pytest.fixture
def d():
    return Derivation("Test")


@pytest.mark.parametrize(
    "wrong",
    [
        a**2 - 2 * a * b + b**2,
        a**2 + b**2,
        a**2 + 2 * a * b + b**2 + sp.Rational(1, 10**60),
        (a + b) * sp.sqrt((a + b) ** 2),
        lambda side: side**2,
    ],
)
def test_a_wrong_rewriting_fails_and_leaves_no_step(d, wrong):
    start = d.given(sp.Eq(c, (a + b) ** 2))
    with pytest.raises(StepError) as error:
        d.rewrite(start, wrong)
    assert error.value.verdict.status == "refuted"
    assert d.steps == (start,)


def test_division_records_its_condition_and_passes_it_on(d):
    divided = d.divide(d.given(sp.Eq(a * x, b)), a)
    assert divided.conditions == (sp.Ne(a, 0),)
    assert sp.Ne(a, 0) in d.multiply(divided, 2).needs
    with pytest.raises(StepError):
        d.substitute(d.divide(d.given(sp.Eq(c * x, c)), c), {c: 0})


@pytest.mark.parametrize("zero", [0, sp.sin(a) ** 2 + sp.cos(a) ** 2 - 1, sp.Abs(a) + a, a - b])
def test_division_by_zero_is_refused_however_disguised(d, zero):
    same = d.given(sp.Eq(a, b))
    with pytest.raises(StepError, match="zero"):
        d.divide(d.multiply(same, a + b), zero)


def test_division_by_what_a_later_equation_makes_zero_is_refused(d):
    divided = d.divide(d.given(sp.Eq(x * (a - b), c * (a - b))), a - b)
    with pytest.raises(StepError):
        d.substitute(d.multiply(divided, a), d.given(sp.Eq(a, b)))


def test_a_special_case_must_respect_the_assumptions(d):
    root = d.identity(sp.sqrt(k**2 + 2 * k + 1), k + 1)
    with pytest.raises(StepError, match="declared positive"):
        d.substitute(root, {k: -3})
    assert (x > 0) in d.substitute(root, {k: x}).needs


def test_an_assumed_inequality_is_a_condition_of_what_uses_it(d):
    d.assume(x > 0)
    root = d.identity(sp.sqrt(x**2), x)
    assert (x > 0) in root.needs
    with pytest.raises(StepError):
        d.substitute(root, {x: -1})


def test_an_equation_at_a_point_is_not_one_throughout(d):
    law = d.given(sp.Eq(f(t).diff(t), g(t) + f(t)))
    root = d.assume(sp.Eq(f(a), 0))
    with pytest.raises(StepError, match="constant"):
        d.differentiate(root, a)
    there = d.substitute(d.substitute(law, {t: a}), root)
    assert there.equation == sp.Eq(f(a).diff(a), g(a))


def test_substitution_does_not_capture_a_variable_of_integration(d):
    start = d.given(sp.Eq(f(t), sp.Integral(t * x, (x, 0, 1))))
    assert d.evaluate(d.substitute(start, {t: x})).rhs == x / 2


def test_a_derivative_is_replaced_in_higher_derivatives(d):
    law = d.given(sp.Eq(f(t).diff(t), f(t) ** 2))
    third = d.define(g(t), f(t).diff(t, 3))
    assert d.substitute(third, law).rhs == 6 * f(t) ** 4


def test_several_roots_need_a_choice(d):
    square = d.given(sp.Eq(x**2, k))
    with pytest.raises(StepError, match="where="):
        d.solve(square, x)
    assert d.solve(square, x, where=x < 0).rhs == -sp.sqrt(k)
    with pytest.raises(StepError, match="does not fit"):
        d.solve(square, x, root=k / 2)


def test_elimination_and_linear_systems_agree(d):
    first, second = d.given(sp.Eq(a + b, k)), d.given(sp.Eq(a - b, h))
    by_elimination = d.solve(d.eliminate(first, b, second), a)
    assert check(by_elimination.rhs, (k + h) / 2)
    assert check(d.solve_linear([first, second], [a, b])[0].rhs, (k + h) / 2)


def test_a_series_is_approximate_and_so_is_what_follows(d):
    cut = d.series(sp.log(1 + x), x, 3)
    assert cut.rhs == x - x**2 / 2
    assert not d.multiply(cut, 2).exact
    assert r"\approx" in d.markdown()
    assert d.series(k / (k + 1), k, 2, about=sp.oo).rhs == 1 - 1 / k


def test_a_series_goes_under_the_integral_and_past_a_pole(d):
    mean = sp.Integral(g(a) * (f(t) - f(t - h * a)), (a, 0, sp.oo)) / h
    moments = [sp.Integral(a**j * g(a), (a, 0, sp.oo)) for j in (1, 2)]
    expected = f(t).diff(t) * moments[0] - h * f(t).diff(t, 2) * moments[1] / 2
    assert check(d.series(mean, h, 2).rhs, expected)


def test_limits_must_exist(d):
    assert d.limit((1 + x / k) ** k, k, sp.oo).rhs == sp.exp(x)
    for expression in (sp.Abs(x) / x, 1 / x**2, sp.sin(1 / x)):
        with pytest.raises(StepError):
            d.limit(expression, x, 0)
    assert d.limit(sp.Abs(x) / x, x, 0, side="-").rhs == -1


def test_a_wrong_answer_from_sympy_is_caught(d, monkeypatch):
    monkeypatch.setattr(sp, "limit", lambda *_: sp.Rational(1, 10**20))
    with pytest.raises(StepError, match="not seen to approach"):
        d.limit(h * sp.log(h), h, 0)
    monkeypatch.setattr(sp, "series", lambda _, small, *__: 1 + small / 2)
    with pytest.raises(StepError, match="not seen to shrink"):
        d.series(sp.exp(h), h, 2)
    monkeypatch.setattr(sp, "dsolve", lambda *_, **__: sp.Eq(f(t), sp.exp(-t)))
    with pytest.raises(StepError, match="does not fit"):
        d.solve_ode(d.given(sp.Eq(f(t).diff(t), f(t))), f(t))
    monkeypatch.setattr(calculus, "carry_out_derivatives", lambda slope: -slope)
    with pytest.raises(StepError, match="difference quotient"):
        d.differentiate(d.given(sp.Eq(g(t), t**3)), t)


def test_integration(d):
    law = d.given(sp.Eq(f(t).diff(t) * f(t), sp.exp(-k * t)))
    done = d.evaluate(d.integrate(law, (t, 0, h)))
    assert check(done.equation, sp.Eq((f(h) ** 2 - f(0) ** 2) / 2, (1 - sp.exp(-k * h)) / k))
    with pytest.raises(StepError):
        d.evaluate(d.define(c, sp.Integral(1 / x**2, (x, -1, 1))))


def test_integration_by_parts_and_by_substitution(d):
    start = d.define(c, sp.Integral(x * f(x).diff(x), (x, 0, k)))
    parts = d.by_parts(start, x, f(x))
    assert check(parts.rhs, k * f(k) - sp.Integral(f(x), (x, 0, k)))
    flipped = d.change_variable(parts, x, k - a)
    assert check(flipped.rhs, k * f(k) - sp.Integral(f(k - a), (a, 0, k)))
    with pytest.raises(StepError, match="monotone"):
        d.change_variable(parts, x, a**2)
    with pytest.raises(StepError, match="no integrand"):
        d.by_parts(start, x**2, f(x))


def test_a_solution_must_meet_its_initial_values(d):
    law = d.given(sp.Eq(f(t).diff(t), 1 - f(t) ** 2))
    assert d.solve_ode(law, f(t), initial={f(0): 0}, solution=sp.tanh(t)).rhs == sp.tanh(t)
    with pytest.raises(StepError, match="misses"):
        d.solve_ode(law, f(t), initial={f(0): 0}, solution=sp.tanh(t - 1))


def test_a_step_of_another_derivation_is_recalled_with_its_conditions(d):
    other = Derivation()
    divided = other.divide(other.given(sp.Eq(a * x, b)), a)
    assert sp.Ne(a, 0) in d.multiply(divided, 3).needs
    assert [step.rule for step in d] == ["recall", "multiply"]


def test_results_lambdify_to_numpy_and_mpmath(d):
    gamma = sp.Symbol("gamma", positive=True)
    d.define(c, sp.gamma(gamma) * x / 3)
    assert d.lambdify(gamma, x)(4, np.array([1, 2])) == pytest.approx([2, 4])
    with mpmath.workdps(40):
        assert abs(d.lambdify(gamma, x, module="mpmath")(1, 1) - mpmath.mpf(1) / 3) < 1e-39
    with pytest.raises(ValueError, match="depends on x"):
        d.lambdify(gamma)


@pytest.mark.filterwarnings("error")
def test_lambdify_avoids_the_known_traps():
    assert lambdify(sp.sech(x) ** 2, [x])(-1e4) == 0
    assert lambdify(sp.uppergamma(k, x) / sp.gamma(k), [k, x])(200, 200) == pytest.approx(0.4905966)
    assert lambdify(sp.LambertW(x), [x])(np.e).dtype == float
    assert lambdify(sp.Piecewise((sp.log(x), x > 0), (0, True)), [x])([-1, 1]).tolist() == [0, 0]
    assert lambdify(1, [x])([1, 2]).tolist() == [1, 1]
    assert lambdify(sp.Integral(x, (x, 0, k)), [k])([2, 4]) == pytest.approx([2, 8])


def test_calculus_stays_inside_the_domain(d):
    with pytest.raises(StepError, match="outside the domain"):
        d.integrate(d.given(sp.Eq(f(k), sp.sqrt(k**2))), (k, -1, 1))
    d.assume(x > 1)
    root = d.identity(sp.sqrt((x - 1) ** 2) * g(x), (x - 1) * g(x))
    with pytest.raises(StepError, match="outside the domain"):
        d.integrate(root, (x, 0, 2))
    with pytest.raises(StepError, match="outside the domain"):
        d.limit(d.given(sp.Eq(g(x), x)), x, 0)


def test_the_series_of_a_polynomial_is_its_first_terms(d):
    polynomial = (1 + a * h) ** 5 * (b - h) + h**7
    assert check(d.series(polynomial, h, 3).rhs, sp.series(polynomial, h, 0, 3).removeO())


def test_a_sum_that_cancels_is_written_as_zero_and_keeps_its_conditions(d):
    first, second = d.given(sp.Eq(a, (x + 1) * c)), d.given(sp.Eq(b, x * c))
    total = d.add([first, second], weights=[1, -1 - 1 / x])
    assert total.rhs == 0 and sp.Ne(x, 0) in total.needs
    assert d.add([first, second], weights=[1, -1 + 1 / x]).rhs != 0

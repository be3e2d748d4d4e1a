"""Places where computer algebra is silently wrong, and textbook work that must go through."""

import numpy as np
import pytest
import sympy as sp

from derive import Derivation, StepError, check
from derive.proof import lambdify

a, c, t, u, x, y = sp.symbols("a c t u x y", real=True)
k, p, q = sp.symbols("k p q", positive=True)
z = sp.Symbol("z")
j, n = sp.symbols("j n", integer=True)
f, g = sp.symbols("f g", cls=sp.Function, real=True)
S = sp.Function("S", positive=True)
oo = sp.oo


@pytest.fixture
def d():
    return Derivation()


@pytest.mark.parametrize(
    ("left", "right", "assuming"),
    [
        (sp.sqrt(S(z) ** 2 + 2 * S(z) + 1), S(z) + 1, ()),
        (sp.sin(sp.pi * x), 0, sp.Eq(n, x)),
        (sp.Abs(x), x, sp.Eq(sp.Symbol("w", nonnegative=True), x)),
        (
            sp.Piecewise((1, sp.Eq(sp.sin(sp.pi * x), 0)), (0, True)),
            1 + sp.floor(x) - sp.ceiling(x),
            (),
        ),
        (sp.Integral(sp.exp(-((x - 1000) ** 2)), (x, -oo, oo)), sp.sqrt(sp.pi), ()),
        (sp.Integral(sp.exp(-(x**2) - 200), (x, -oo, oo)), sp.sqrt(sp.pi) * sp.exp(-200), ()),
        (sp.Integral(sp.Piecewise((1, sp.Abs(x - 500) < 1), (0, True)), (x, 0, oo)), 2, ()),
        (sp.Eq(2 * x, 2 * y), sp.Eq(x, y), ()),
    ],
    ids=str,
)
def test_truths_are_not_refuted(left, right, assuming):
    assert check(left, right, assuming=assuming, timeout=1).status != "refuted"


@pytest.mark.parametrize(
    ("left", "right"),
    [
        (sp.Eq(0, x - y), sp.Eq(0, y - x)),
        (sp.LambertW(p) * sp.exp(sp.LambertW(p)), p),
        (sp.asinh(x), sp.log(x + sp.sqrt(x**2 + 1))),
        (sp.atanh(x), (sp.log(1 + x) - sp.log(1 - x)) / 2),
        ((x - y) ** sp.Rational(3, 2), x * sp.sqrt(x - y) - y * sp.sqrt(x - y)),
    ],
    ids=str,
)
def test_textbook_identities_are_proved(left, right):
    assert check(left, right)


def test_hidden_poles_and_divergent_series_are_conditions():
    assert check(sp.tan(x) * sp.cos(x), sp.sin(x)).conditions == (sp.Ne(sp.cos(x), 0),)
    harmonic = sp.Sum(1 / j, (j, 1, oo))
    assert "the series converge" in check(harmonic, harmonic).conditions


@pytest.mark.parametrize("assuming", [x, sp.Q.positive(x)])
def test_an_assumption_must_be_a_relation(assuming):
    with pytest.raises(TypeError, match="relations"):
        check(x, 1, assuming=assuming)


def test_an_inequality_used_through_another_is_a_condition(d):
    d.assume(y > 0)
    d.assume(x > y)
    assert set(d.identity(sp.Abs(x - y) + sp.Abs(x) + y, 2 * x).needs) == {y > 0, x > y}
    assert (y > 0) in d.identity(sp.Abs(x), x).needs


def test_a_form_is_not_checked_on_a_domain_that_the_step_then_leaves(d):
    d.assume(x > 0)
    start = d.given(sp.Eq(c, sp.Abs(x) + x))
    assert (x > 0) in d.substitute(start, {x: x - 1}, form=sp.Abs(x - 1) + sp.Abs(x) - 1).needs


def test_a_special_case_keeps_what_was_declared(d):
    root = d.identity(sp.sqrt(x**2 + 2 * x + 1), sp.Abs(x + 1))
    general = d.substitute(root, {x: z})
    assert sp.Contains(z, sp.S.Reals) in general.needs
    with pytest.raises(StepError):
        d.substitute(general, {z: sp.I})
    with pytest.raises(StepError, match="declared positive"):
        d.substitute(d.given(sp.Eq(c, S(t))), {S(t): -1})
    with pytest.raises(StepError, match="outside the domain"):
        d.substitute(d.given(sp.Eq(c, f(-1))), d.given(sp.Eq(f(p), sp.Abs(p))))


def test_substitution_does_not_cross_a_branch_cut(d):
    start = d.given(sp.Eq(g(z), sp.exp(z / 2) + sp.exp(z)))
    assert d.substitute(start, d.given(sp.Eq(sp.exp(z), f(z)))).rhs == sp.exp(z / 2) + f(z)


def test_a_boundary_value_goes_under_an_integral(d):
    start = d.given(sp.Eq(f(0, a), g(a)))
    total = d.define(c, sp.Integral(f(0, a), (a, 0, oo)))
    assert d.substitute(total, start).rhs == sp.Integral(g(a), (a, 0, oo))


def test_calculus_needs_a_variable_that_varies(d):
    with pytest.raises(StepError, match="integer"):
        d.differentiate(d.given(sp.Eq(f(n), n * sp.cos(2 * sp.pi * n))), n)
    with pytest.raises(StepError, match="constant"):
        d.apply(d.given(sp.Eq(x, y)), lambda side: sp.Product(side, (x, 1, 2)))
    assert "p stays nonnegative" in d.integrate(d.given(sp.Eq(g(p), sp.Abs(p))), (p, a, 1)).needs


def test_a_periodic_equation_has_more_roots_than_one(d):
    assert "this is the root meant" in d.solve(d.given(sp.Eq(sp.tan(x), 1)), x).needs


@pytest.mark.parametrize(
    ("formula", "low", "high"),
    [(sp.sqrt(p), -1, 1), (1 / p, -oo, 1), (sp.atan(u), 0, 2), (sp.exp(u), -1, 1)],
    ids=str,
)
def test_a_new_variable_must_cover_the_range(d, formula, low, high):
    with pytest.raises(StepError):
        d.change_variable(d.define(c, sp.Integral(f(x), (x, low, high))), x, formula)


def test_a_square_may_be_the_new_variable(d):
    changed = d.change_variable(d.define(c, sp.Integral(f(x), (x, 0, 4))), x, p**2)
    assert changed.rhs == sp.Integral(2 * p * f(p**2), (p, 0, 2))


def test_the_boundary_terms_of_integration_by_parts(d):
    mean = d.by_parts(d.define(c, sp.Integral(a * f(a).diff(a), (a, 0, oo))), a, f(a))
    boundary = sp.Limit(a * f(a), a, oo)
    assert mean.rhs == boundary - sp.Integral(f(a), (a, 0, oo))
    assert d.substitute(mean, d.assume(sp.Eq(boundary, 0))).rhs == -sp.Integral(f(a), (a, 0, oo))
    step = sp.Piecewise((1, a < 1), (0, True))
    jump = d.by_parts(d.define(y, sp.Integral(step * f(a).diff(a), (a, 0, 2))), step, f(a))
    assert "the antiderivative is continuous on the range" in jump.needs


def test_a_limit_that_fails_at_one_value_of_a_parameter_says_so(d):
    assert sp.Ne(a, 0) in d.limit(p / (a + p), p, 0).needs
    assert sp.Ne(a, 0) in d.limit((a * p + 1) / (a * p + 2), p, oo).needs
    with pytest.raises(StepError):
        d.limit(sp.exp(-(a**2) * p), p, oo)


def test_the_tail_of_an_integral_may_not_be_dropped_beside_a_growing_factor(d):
    so_far, whole = (sp.Integral(f(a), (a, 0, end)) for end in (p, oo))
    assert d.limit(so_far, p, oo).rhs == whole
    assert "the integrals converge" in d.limit(so_far / p, p, oo).needs
    with pytest.raises(StepError):
        d.limit(p * (whole - so_far), p, oo)


def test_euler_lotka_holds_for_decline_too(d):
    lotka = d.given(sp.Eq(1, sp.Integral(p * sp.exp(-k * a) * sp.exp(-x * a), (a, 0, oo))))
    rate = d.solve(d.evaluate(lotka), x)
    assert check(rate.rhs, p - k)
    assert (k + x > 0) in rate.needs


def test_the_damped_oscillator(d):
    law = d.given(sp.Eq(f(t).diff(t, 2) + k * f(t).diff(t), -q * f(t)))
    curve = d.solve_ode(law, f(t), initial={f(0): 1, f(t).diff(t).subs(t, 0): 0})
    assert curve.lambdify(k, q, t)(3, 2, 1) == pytest.approx(2 / np.e - np.exp(-2))


def test_the_final_size_in_lamberts_function(d):
    size = d.given(sp.Eq(1 - x, sp.exp(-k * x)))
    root = d.solve(size, x, root=1 + sp.LambertW(-k * sp.exp(-k)) / k)
    assert root.lambdify(k)(2) == pytest.approx(0.79681213)


def test_lambdified_sums_keep_their_fractions():
    harmonic = sp.Sum(1 / j, (j, 1, n))
    assert lambdify(harmonic, [n])([0, 2]).tolist() == [0, 1.5]
    assert lambdify(harmonic, [n], "mpmath")(2) == 1.5
    with pytest.raises(ValueError, match="whole ends"):
        lambdify(harmonic, [n])(2.5)


def test_a_value_given_for_a_function_is_not_its_slope_or_its_history():
    for formula in (f(t).diff(t), sp.Integral(f(t), (t, 0, t))):
        with pytest.raises(ValueError, match="also depends"):
            lambdify(formula, [t, f(t)])
    assert lambdify(f(t).diff(t) * f(t), [f(t), f(t).diff(t)])(2, 3) == 6
    assert lambdify(sp.Derivative(t**2, t), [t])(3) == 6
    with pytest.raises(ValueError, match="repeated"):
        lambdify(x, [x, x])


def test_lambdified_integrals_hold_at_any_scale_or_warn():
    total = lambdify(sp.Integral(p * sp.exp(-p * a), (a, 0, oo)), [p])
    assert total([1e-6, 1, 1e6]) == pytest.approx([1, 1, 1])
    turn = lambdify(sp.Integral(sp.exp(sp.I * a), (a, 0, x)), [x])
    assert turn([0, np.pi, -np.pi]) == pytest.approx([0, 2j, 2j])
    assert lambdify(x * sp.log(10**30 + 1), [x])(1) == pytest.approx(30 * np.log(10))
    for divergent in (1 / a, 1 / (1 + a), sp.S.One):
        with pytest.warns(UserWarning, match="may diverge"):
            lambdify(sp.Integral(divergent, (a, 0, oo)), [p])(1)


def test_a_limit_under_an_integral_is_a_condition(d):
    escaping = d.limit(sp.Integral(p * sp.exp(-p * a), (a, 0, oo)), p, 0)
    assert "the expansion may pass under the integral" in escaping.needs


def test_the_logistic_curve_saturates_unless_it_starts_at_zero(d):
    end = d.limit(k * x * sp.exp(p * t) / (k - x + x * sp.exp(p * t)), t, oo)
    assert end.rhs == k
    assert sp.Ne(x, 0) in end.needs

import pickle
from itertools import pairwise

import mpmath as mp
import numpy as np
import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.integrate import quad

from derive.models.errors import InputError
from derive.models.periods import (
    Exponential,
    Fixed,
    FromDensity,
    FromScipy,
    Gamma,
    LogNormal,
    Table,
    Uniform,
    Weibull,
    parse,
)

a, s, T, n = sp.symbols("a s T n", positive=True)
gamma_3 = stats.gamma(3, scale=2)
TWINS = [
    (Exponential(2), stats.expon(scale=2)),
    (Gamma(6, 3), gamma_3),
    (Gamma(1, 0.2), stats.gamma(0.2, scale=5)),
    (Gamma(2, 500), stats.gamma(500, scale=0.004)),
    (Weibull(2, 0.5), stats.weibull_min(0.5)),
    (Weibull(np.sqrt(np.pi), 2), stats.weibull_min(2, scale=2)),
    (LogNormal(np.exp(2), 2), stats.lognorm(2)),
    (LogNormal(np.exp(0.00045), 0.03), stats.lognorm(0.03)),
    (Uniform(1, 4), stats.uniform(1, 3)),
    (Table([0, 1, 3], width=2), stats.rv_histogram(([0, 1, 3], [0, 2, 4, 6]))()),
    (FromDensity(a**2 * sp.exp(-a / 2) / 16), gamma_3),
    (FromDensity(sp.Piecewise((a, a < 1), (2 - a, a < 2), (0, True))), stats.triang(0.5, scale=2)),
    (FromDensity(3 / a**4, a, low=1), stats.pareto(3)),
    (FromScipy(gamma_3), gamma_3),
]


@pytest.mark.parametrize(("period", "twin"), TWINS, ids=lambda value: repr(value)[:24])
def test_numbers_agree_with_scipy(period, twin):
    ages = twin.ppf([0.01, 0.3, 0.6, 0.999])
    assert period.density(ages) == pytest.approx(twin.pdf(ages), rel=1e-11)
    assert period.survival(ages) == pytest.approx(twin.sf(ages), rel=1e-11)
    assert period.hazard(ages) == pytest.approx(twin.pdf(ages) / twin.sf(ages), rel=1e-11)
    assert period.mean == pytest.approx(twin.mean(), rel=1e-13)
    assert period.moment(2) == pytest.approx(twin.moment(2), rel=1e-12)
    cuts = sorted([0, *period.breakpoints, *ages, 3 * ages[-1], np.inf])
    pieces = (
        quad(lambda x: np.exp(-0.7 * x) * float(period.survival(x)), *ends, epsrel=1e-11)[0]
        for ends in pairwise(cuts)
    )
    integral = sum(pieces)
    assert period.profile(0.7) == pytest.approx(integral / period.mean, rel=1e-8)
    assert period.laplace(0.7) == pytest.approx(1 - 0.7 * integral, rel=1e-7)
    slope = period.moment(2) / 2 / period.mean
    assert period.profile_deficit(1e-18) * 1e18 == pytest.approx(slope, rel=1e-12)
    assert (period.survival(-1), period.density(-1), period.survival(np.inf)) == (1, 0, 0)
    assert (period.laplace(0), period.profile(0), period.moment(0)) == pytest.approx((1, 1, 1))
    assert pickle.loads(pickle.dumps(period)).survival(1.5) == period.survival(1.5)


@pytest.mark.parametrize(
    "period",
    [
        Exponential(2),
        Gamma(2, 2.5),
        Weibull(2, 1.5),
        LogNormal(2, 0.5),
        Uniform(1, 4),
        Table([1, 2, 1]),
    ],
    ids=repr,
)
@pytest.mark.parametrize("name", ["density", "survival", "hazard", "moment", "laplace", "profile"])
def test_formulas_agree_with_numbers(period, name):
    formula = getattr(period, name)(s)
    assert not formula.atoms(sp.Float)
    value = sp.lambdify(s, formula, "mpmath")(mp.mpf(1.5))
    assert float(value) == pytest.approx(getattr(period, name)(1.5), rel=1e-11)


@pytest.mark.parametrize("period", [Exponential(T), Gamma(T, n), Weibull(T, n), LogNormal(T, n)])
def test_symbolic_density_is_the_slope_of_the_survival(period):
    gap = period.survival(a).diff(a) + period.density(a)
    assert abs(gap.subs({a: 2, T: 3, n: sp.Rational(7, 5)}).evalf(30)) < 1e-25
    assert sp.simplify(period.moment(1)) == T


def test_fixed_period():
    assert Fixed(T).laplace(s) == sp.integrate(Fixed(T).density(a) * sp.exp(-s * a), (a, 0, sp.oo))
    assert Fixed(2).survival([1, 2, 3]).tolist() == [1, 0, 0]
    assert [Fixed(2).survival(sp.Integer(age)) for age in (1, 2, 3)] == [1, 0, 0]
    assert Fixed(2).hazard([1, 2]).tolist() == [0, np.inf]


def test_hazard_where_density_and_survival_underflow():
    exact = mp.mpf(2000) ** 1.5 * mp.exp(-2000) / mp.gammainc(2.5, 2000)
    assert Gamma(2.5, 2.5).hazard(2000) == pytest.approx(float(exact), rel=1e-13)
    assert FromScipy(stats.gamma(2.5)).hazard(2000) == pytest.approx(float(exact), rel=1e-8)


def test_transform_keeps_its_digits_far_out():
    assert FromScipy(gamma_3).laplace(1e6) == pytest.approx((1 + 2e6) ** -3, rel=1e-12, abs=0)


@pytest.mark.parametrize(
    ("period", "highest"),
    [
        (FromScipy(stats.pareto(1.05)), 1),
        (FromScipy(stats.fisk(2)), 1),
        (FromScipy(stats.lomax(10)), 9),
        (FromDensity(2 / (1 + a) ** 3), 1),
    ],
    ids=repr,
)
def test_heavy_tails_have_some_moments_and_no_negative_transform(period, highest):
    assert np.isfinite(period.moment(highest))
    assert period.moment(highest + 1) == period.laplace(-1e-3) == np.inf


def test_mean_of_a_tail_that_barely_has_one():
    assert FromScipy(stats.pareto(1.05)).mean == pytest.approx(21, rel=1e-12)


def test_density_with_a_parameter():
    period = FromDensity(4 * a * sp.exp(-2 * a / T) / T**2, a)
    assert (period.mean, period.moment(2)) == (T, 3 * T**2 / 2)
    assert period.subs({T: 3}).laplace(0.5) == pytest.approx(Gamma(3, 2).laplace(0.5), rel=1e-13)
    with pytest.raises(InputError, match="value for T"):
        period.numeric()


def test_density_whose_factors_overflow():
    period = FromDensity(Gamma(1, 500).density(a))
    assert period.survival(1.1) == pytest.approx(Gamma(1, 500).survival(1.1), rel=1e-10)


def test_parameters_broadcast():
    table = Weibull([1, 2], [[1], [2], [3]]).laplace(0.5)
    assert table.shape == (3, 2)
    assert table[0] == pytest.approx(Exponential([1, 2]).laplace(0.5), rel=1e-13)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Gamma(-1, 2), "gamma period's mean must be positive"),
        (lambda: Gamma(1, [2, np.nan]), r"not nan \(at index 1\)"),
        (lambda: Exponential(np.inf), "finite"),
        (lambda: Exponential("4"), "real number"),
        (lambda: Exponential(True), "real number"),
        (lambda: Exponential(-T), "must be positive"),
        (lambda: Gamma([1, 2], [1, 2, 3]), "do not broadcast"),
        (lambda: Gamma([1, 2], n), "do not mix"),
        (lambda: Weibull(1, 1e-3), "at least 0.01"),
        (lambda: LogNormal(1, 30).profile(1), "orders of magnitude"),
        (lambda: Uniform(2, 2), "low < high"),
        (lambda: Table([0, 0]), "one positive weight"),
        (lambda: Table([1, -1]), "not -1"),
        (lambda: FromDensity(2 * sp.exp(-a)), "integrates to 2,"),
        (lambda: FromDensity(1 / (1 + a)), "integrates to infinity"),
        (lambda: FromDensity(sp.exp(-a / T), a), "integrates to T,"),
        (lambda: FromDensity((2 - a) * sp.exp(-a)), "negative"),
        (lambda: FromDensity(1 / (1 + a) ** 2), "no finite mean"),
        (lambda: FromDensity("exp(-a)"), "SymPy expression"),
        (lambda: FromScipy(stats.norm(4, 1)), "cannot be negative"),
        (lambda: FromScipy(stats.poisson(4)), "periods.Table"),
        (lambda: FromScipy(stats.gamma), "freeze"),
        (lambda: FromScipy(gamma_3).laplace(s), "numbers only"),
        (lambda: parse("gama:mean=1"), "Did you mean 'gamma'"),
        (lambda: parse("gamma:mean=1,shap=2"), "Did you mean 'shape'"),
        (lambda: parse("gamma:mean=1"), "lacks its shape"),
        (lambda: parse("fixed:mean=1,5"), "decimal points"),
        (lambda: parse("fixed:mean=1,mean=2"), "twice"),
        (lambda: parse("fixed:mean=two"), "must be a number"),
    ],
)
def test_refusals_name_the_cause(build, message):
    with pytest.raises(InputError, match=message):
        build()


def test_parse():
    assert parse(" LogNormal: mean = 4, sigma=5e-1") == LogNormal(4, 0.5)
    assert parse("table:1,3,width=2,start=1").mean == 3.5


@given(
    st.lists(
        st.sampled_from(
            ["gamma:", "table:", "mean", "shape", "width", "=", ",", "1", "e9", "-", "nan", " "]
        )
    )
)
def test_parse_gives_a_period_or_an_input_error(words):
    try:
        assert parse("".join(words)).mean > 0
    except InputError as error:
        assert str(error).endswith(".")


@pytest.mark.parametrize(
    ("period", "mean"),
    [
        (lambda: FromDensity(2 * (sp.exp(-a) - sp.exp(-2 * a))), 1.5),
        (lambda: FromDensity(1 - abs(a - 1), a, 0, 2), 1),
        (lambda: FromDensity(sp.expand(30 * a**2 * (1 - a) ** 2), a, 0, 1), 0.5),
    ],
)
def test_density_whose_terms_cancel(period, mean):
    assert period().mean == pytest.approx(mean, rel=1e-13)


@pytest.mark.parametrize(
    "period", [Weibull(1, 1), FromDensity(sp.exp(-a)), FromScipy(stats.expon())], ids=repr
)
def test_transform_is_finite_until_it_diverges(period):
    assert period.laplace([-0.99, -0.9999, -1]) == pytest.approx([100, 1e4, np.inf], rel=1e-10)


@pytest.mark.parametrize(
    ("density", "limits"),
    [
        (Gamma(T, n).density(a), ()),
        (n / T * (a / T) ** (n - 1) * sp.exp(-((a / T) ** n)), ()),
        (n * T**n / (T + a) ** (n + 1), ()),
        ((n + 1) * (T - a) ** n / T ** (n + 1), (0, T)),
        ((a - T) ** (n - 1) * sp.exp(T - a) / sp.gamma(n), (T,)),
        (1 / (a * sp.log(1 + n)), (T, T * (1 + n))),
        (sp.exp(-a) * (1 + sp.exp(-T * a)) * (1 + T) / (2 + T), ()),
    ],
    ids=["gamma", "weibull", "lomax", "beta", "shifted", "log-uniform", "mixture"],
)
def test_closed_forms_agree_with_quadrature(density, limits):
    period, values = FromDensity(density, a, *limits), {T: 2, n: 3, s: sp.Rational(9, 4)}
    numeric = period.subs(values)
    formulas = sp.Tuple(period.mean, period.moment(2), period.survival(s))
    assert not formulas.has(sp.Integral)
    assert [float(formula.subs(values)) for formula in formulas] == pytest.approx(
        [numeric.mean, numeric.moment(2), numeric.survival(2.25)], rel=1e-11
    )


def test_other_integrals_are_left_unevaluated_and_still_checked():
    wald = sp.sqrt(n / (2 * sp.pi * a**3)) * sp.exp(-n * (a - T) ** 2 / (2 * T**2 * a))
    mean = FromDensity(wald, a).mean
    assert isinstance(mean, sp.Integral)
    assert float(mean.subs({T: 2, n: 3}).evalf(8)) == pytest.approx(2)
    with pytest.raises(InputError, match="none of the values tried"):
        FromDensity(2 * wald, a)


def test_symbolic_moment_of_a_heavy_tail_is_infinite():
    assert FromDensity(2 * T**2 / (T + a) ** 3, a).moment(2) == sp.oo

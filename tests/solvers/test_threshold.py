"""Growth rate and final size keep 12 digits, against 60-digit roots."""

import mpmath
import numpy as np
import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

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
)
from derive.solvers.threshold import final_size, growth_rate

mp = mpmath.mp.clone()
mp.dps = 60


def rayleigh(s):
    return 1 - s * mp.exp(s**2 / mp.pi) * mp.erfc(s / mp.sqrt(mp.pi))


def lognormal(s):
    with mp.workdps(35):
        bell = mp.mpf(1) / 16 / mp.sqrt(2 * mp.pi)
        scores = (mp.mpf(k) / 16 for k in range(-200, 240))
        return 1 + bell * mp.fsum(
            mp.exp(-z * z / 2) * mp.expm1(-s * mp.exp(2 * z - 2)) for z in scores
        )


TRANSFORMS = [
    (Exponential(1), lambda s: 1 / (1 + s)),
    (Fixed(1), lambda s: mp.exp(-s)),
    (Gamma(1, 0.25), lambda s: (1 + 4 * s) ** -0.25),
    (Gamma(1, 500), lambda s: (1 + s / 500) ** -500),
    (Uniform(0.5, 1.5), lambda s: (mp.exp(-s / 2) - mp.exp(-3 * s / 2)) / s),
    (Table([1, 1]), lambda s: -mp.expm1(-2 * s) / (2 * s)),
    (Weibull(1, 2), rayleigh),
    (LogNormal(1, 2), lognormal),
    (FromScipy(stats.lomax(1.5, scale=0.5)), lambda s: 1.5 * mp.exp(s / 2) * mp.expint(2.5, s / 2)),
]


@pytest.mark.parametrize(("period", "laplace"), TRANSFORMS, ids=lambda value: repr(value)[:24])
@pytest.mark.parametrize("also_latent", [False, True])
def test_growth_rate_has_twelve_digits(period, laplace, also_latent):
    numbers = [1 + 1e-9, 1.001, 2, 1000] + ([1 - 1e-9, 0.5, 0.01] if period.tail_rate else [])
    rates = growth_rate(np.array(numbers), period, period if also_latent else None)
    for r0, rate in zip(numbers, rates, strict=True):

        def excess(s, r0=r0):
            transform = laplace(s)
            return r0 * (1 - transform) / s * (transform if also_latent else 1) - 1

        assert excess(mp.mpf(rate) * (1 - 1e-12)) * excess(mp.mpf(rate) * (1 + 1e-12)) < 0


@given(
    st.one_of(st.floats(0, 1000), st.floats(-1e-6, 1e-6).map(lambda x: 1 + x)),
    st.floats(-40, -0.01).map(lambda power: 10**power),
)
def test_final_size_has_fourteen_digits(r0, i0):
    def excess(z):
        return z - i0 + (1 - mp.mpf(i0)) * mp.expm1(-r0 * z)

    size = mp.mpf(float(final_size(r0, i0)))
    assert excess(size * (1 - 1e-14)) < 0 < excess(size * (1 + 1e-14))


def test_no_rate_of_decay_under_a_heavy_tail():
    for heavy in (LogNormal(1, 0.1), Weibull(1, 0.9), FromScipy(stats.weibull_min(0.9))):
        assert np.isnan(growth_rate(0.9, heavy))
        assert np.isnan(growth_rate(0.9, Fixed(1), heavy))
        assert growth_rate(1.0, heavy) == 0


def test_transform_that_is_finite_at_its_limit_has_a_root_only_down_to_there():
    period = FromScipy(stats.invgauss(1))
    rates = growth_rate(np.array([0.9, 0.1]), period)
    assert 0.9 * np.expm1(1 - np.sqrt(1 + 2 * rates[0])) == pytest.approx(-rates[0], rel=1e-12)
    assert np.isnan(rates[1])


def test_own_density_below_threshold():
    a = sp.Symbol("a")
    assert growth_rate(0.25, FromDensity(sp.exp(-a))) == pytest.approx(-0.75, rel=1e-12)


def test_root_that_rounds_to_the_tails_rate():
    assert growth_rate(1e-6, Gamma(1, 0.2)) == pytest.approx(-0.2, rel=1e-13)

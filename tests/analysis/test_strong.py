import math

import numpy as np
import pytest
from scipy import stats
from scipy.integrate import quad

from derive import Outbreak, periods
from derive.models.errors import NotApplicable

pytestmark = pytest.mark.filterwarnings("ignore:strong")

PERIODS = [
    periods.Exponential(3),
    periods.Gamma(3, 0.5),
    periods.Gamma(3, 4),
    periods.Gamma(3, 300),
    periods.Weibull(3, 2),
    periods.LogNormal(3, 0.5),
    periods.Uniform(1, 5),
    periods.Table([1, 0, 0, 0, 30]),
    periods.FromScipy(stats.lomax(1.5)),
    periods.Fixed(3),
]


def test_sir_and_soper_peaks_are_the_papers_in_the_users_unit():
    sir = Outbreak(10, 1e-3, periods.Exponential(2)).peak("strong")
    assert (sir.time, sir.prevalence) == pytest.approx((math.log(9000) / 5, 9**0.9 / 10))
    soper = Outbreak(5, 1e-3, periods.Fixed(2)).peak("strong")
    height = (1 - math.exp(-5)) / (1 + math.exp(-2.5)) ** 2
    assert (soper.time, soper.prevalence) == pytest.approx((0.4 * math.log(1000) + 1, height))


def test_the_implicit_route_agrees_with_the_explicit_one():
    explicit = Outbreak(20, 1e-4, periods.Exponential(2)).peak("strong")
    implicit = Outbreak(20, 1e-4, periods.FromScipy(stats.expon(scale=2))).peak("strong")
    assert (implicit.time, implicit.prevalence) == pytest.approx(
        (explicit.time, explicit.prevalence), rel=1e-10
    )


@pytest.mark.parametrize("period", PERIODS, ids=repr)
@pytest.mark.parametrize("r0", [2.5, 12, 3000])
def test_the_peak_is_the_highest_point_of_the_curve(period, r0):
    outbreak = Outbreak(r0, 1e-5, period)
    top = outbreak.peak("strong")
    curve = outbreak.curve(np.linspace(0, 3 * top.time, 3001), "strong").prevalence
    assert curve.max() <= top.prevalence + 1e-12
    assert outbreak.curve(top.time, "strong").prevalence == pytest.approx(top.prevalence)


@pytest.mark.parametrize("period", PERIODS, ids=repr)
@pytest.mark.parametrize("r0", [4, 8, 16])
def test_a_peak_more_than_a_tenth_off_carries_a_caution(period, r0):
    outbreak = Outbreak(r0, 1e-4, period)
    top, true = outbreak.peak("strong"), outbreak.peak(tolerance=1e-3)
    assert abs(top.prevalence / true.prevalence - 1) < 0.1 or "too small" in top.note


def test_the_susceptibles_follow_the_mean_of_the_capped_period():
    period, r0 = periods.Weibull(2, 0.7), 6
    rise = 2 * math.log(1e4) / r0
    times = np.array([0, 1, 4, 10, 1e5])
    lived = [
        t - rise if t < rise else quad(period.survival, 0, min(t - rise, 400))[0] for t in times
    ]
    found = Outbreak(r0, 1e-4, period).curve(times, "strong").susceptible
    assert found == pytest.approx(1 / (1 + np.exp(r0 * np.array(lived) / 2)))


@pytest.mark.parametrize(
    "outbreak, caution",
    [
        (Outbreak(20, 1e-3, periods.Fixed(1)), "as the seed recovers"),
        (Outbreak(20, 1e-4, periods.Uniform(1, 3)), "the top is flat"),
        (Outbreak(20, 0.2, periods.Exponential(1)), "a small i0"),
    ],
)
def test_a_peak_time_that_is_far_off_says_why(outbreak, caution):
    top = outbreak.peak("strong")
    assert caution in top.note
    assert abs(top.time / outbreak.peak(tolerance=1e-3).time - 1) > 0.02


def test_inside_the_domain_there_is_no_caution():
    assert Outbreak(20, 1e-4, periods.Gamma(4, 3)).peak("strong").note is None


@pytest.mark.parametrize(
    "outbreak, reason",
    [
        (Outbreak(0.8, 1e-3, periods.Fixed(1)), "R0 well above 1"),
        (Outbreak(1.0001, 1e-3, periods.Exponential(1)), "before time 0"),
        (Outbreak(20, 1e-3, periods.Fixed(1), periods.Fixed(1)), "no latent period"),
    ],
)
def test_outside_its_meaning_the_formula_refuses(outbreak, reason):
    with pytest.raises(NotApplicable, match=reason):
        outbreak.peak("strong")

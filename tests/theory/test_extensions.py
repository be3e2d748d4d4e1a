import numpy as np
import pytest
import sympy as sp

from derive import InputError, StepError, check
from derive.models import periods
from derive.models.compartments import CompartmentModel
from derive.models.errors import NotApplicable
from derive.proof import lambdify
from derive.theory.extensions import odds, slow, weak_ring
from derive.theory.extensions.fixed import fixed_outbreak
from derive.theory.extensions.outbreak import I, S, final_decay, lead, seed_as_wave
from derive.theory.extensions.uniform import uniform_steps
from derive.theory.extensions.weak_series import latent_moment, weak_series
from derive.theory.symbols import I0, R0, epsilon, kappa, t

DOUBLED = 2 * R0 * S(t) * I(t)


def test_the_first_order_is_the_published_height():
    assert check(weak_series(1).peak_prevalence, epsilon**2 / ((1 + epsilon) * kappa(2)))


def test_latency_enters_the_first_order_through_the_generation_time():
    expected = 2 * epsilon / (kappa(2) + 2 * latent_moment(1))
    assert check(weak_series(1, latent="any").growth_rate, expected)


def test_the_growth_rate_for_seir_is_the_series_of_its_closed_form():
    mean, wait = sp.symbols("T L", positive=True)
    rate = weak_series(4, periods.Exponential(mean), periods.Exponential(wait)).growth_rate
    residual = sp.expand((1 + mean * rate) * (1 + wait * rate) - 1 - epsilon)
    assert [sp.cancel(residual.coeff(epsilon, n)) == 0 for n in range(6)] == [True] * 5 + [False]


def test_symbolic_moments_specialise_to_a_period():
    period = periods.Gamma(1, 3)
    moments = {kappa(n): period.moment(n) for n in range(2, 5)}
    general, particular = weak_series(3), weak_series(3, period)
    point = {epsilon: 0.15, I0: 1e-6, t: 50}
    for name in ("peak_time", "peak_prevalence", "prevalence"):
        ours = lambdify(getattr(general, name), [*point, *moments])(
            *point.values(), *moments.values()
        )
        assert ours == pytest.approx(lambdify(getattr(particular, name), [*point])(*point.values()))


def test_a_users_period_gives_float_coefficients():
    table, box = weak_series(3, periods.Table([0, 1, 1])), weak_series(3, periods.Uniform(1, 3))
    ours, exact = (float(each.peak_time.subs({epsilon: 0.1, I0: 1e-6})) for each in (table, box))
    assert ours == pytest.approx(exact, rel=1e-12)


def test_a_missing_moment_is_named():
    age = sp.Symbol("a", positive=True)
    heavy = periods.FromDensity(3 / (1 + age) ** 4, age)
    assert weak_series(1, heavy).generation == pytest.approx(2)
    with pytest.raises(NotApplicable, match="needs moment 3"):
        weak_series(2, heavy)


@pytest.mark.parametrize("order", [0, 11, 2.0, True, "3", None])
def test_a_bad_order_is_refused(order):
    with pytest.raises(InputError, match="whole number from 1 to 10"):
        weak_series(order)


def test_the_rings_proof_catches_a_wrong_slope(monkeypatch):
    right = weak_ring._slope

    def wrong(ring, drive):
        return right(ring, drive) + ring.e**2 * ring.x * (2 - ring.x)

    monkeypatch.setattr(weak_ring, "_slope", wrong)
    with pytest.raises(StepError, match="does not satisfy"):
        weak_ring.expansion.__wrapped__(3)


@pytest.mark.parametrize(
    "derive_it",
    [
        lambda: fixed_outbreak(periods.Fixed(2)),
        lambda: fixed_outbreak(new_cases=DOUBLED),
        lambda: slow.weak_steps(1, DOUBLED),
        lambda: uniform_steps(1, DOUBLED),
        lambda: final_decay(DOUBLED),
    ],
)
def test_the_results_do_not_survive_a_change_of_model(derive_it):
    with pytest.raises(StepError):
        derive_it()


def test_the_seeded_equation_moves_with_the_model():
    assert check(seed_as_wave(DOUBLED).result, 2 * seed_as_wave().result - lead)


def test_the_small_term_moves_with_the_model():
    flows = [("S", "E", "beta*I*S"), ("E", "I", "2*sigma*E"), ("I", "R", "gamma*I")]
    moved = slow.inertia_equation(CompartmentModel(flows))["p"].rhs
    assert check(moved, slow.alpha * (1 - slow.alpha)).status == "refuted"


def test_the_odds_of_a_fixed_period_need_no_series():
    rate = 1.7
    size = -np.expm1(-rate)
    gains = [-np.expm1(-n * rate) / (n * size) for n in range(2, 8)]
    assert odds.odds_series(size, gains) == pytest.approx(np.zeros(6), abs=1e-13)


def test_the_curve_keeps_its_digits_in_the_tails():
    curve = lambdify(weak_series(3, periods.Gamma(2, 3)).prevalence, [t, epsilon, I0])
    assert curve([-1e6, 1e6], 0.2, 1e-6).tolist() == [0, 0]
    assert 0 < abs(curve(600, 0.2, 1e-6)) < 1e-30

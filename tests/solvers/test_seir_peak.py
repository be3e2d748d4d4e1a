import mpmath
import numpy as np
import pytest

from derive.models.errors import InputError
from derive.solvers.seir_peak import _stiff_peak, seir_peak
from derive.solvers.sir_peak import sir_peak


def test_against_mpmaths_ode_solver():
    with mpmath.workdps(18):

        def slopes(_, state):
            s, e, i = state
            return [-6 * s * i, 6 * s * i - 2 * e, 2 * e - i]

        solution = mpmath.odefun(slopes, 0, [1 - mpmath.mpf(0.01), 0, mpmath.mpf(0.01)])
        time = mpmath.findroot(lambda t: slopes(t, solution(t))[2], (2.5, 4), solver="anderson")
        expected = float(time), float(solution(time)[2])
    np.testing.assert_allclose(seir_peak(6, 0.01, 0.5), expected, rtol=1e-13)


def test_taylor_steps_and_the_implicit_method_agree():
    r0, i0, latent = 10 ** np.random.default_rng(0).uniform([-2, -30, -1], [2, -1, 1], (12, 3)).T
    expected = [_stiff_peak(*row) for row in zip(1 + r0, i0, latent, strict=True)]
    np.testing.assert_allclose(np.transpose(seir_peak(1 + r0, i0, latent)), expected, rtol=1e-10)


@pytest.mark.parametrize("latent", [0, 1e-12])
@pytest.mark.parametrize(("r0", "i0"), [(2, 1e-4), (1 + 1e-9, 1e-25), (5, 1e-300)])
def test_a_vanishing_latent_period_gives_sir(r0, i0, latent):
    np.testing.assert_allclose(seir_peak(r0, i0, latent), sir_peak(r0, i0), rtol=1e-10)


def test_at_the_threshold_latency_only_stretches_time():
    # The seed is far below (R0 − 1)², so the first infectious period no longer matters.
    r0, i0 = 1 + 1e-11, 1e-40
    time, prevalence = sir_peak(r0, i0 / 3, alpha=1 / 3)
    np.testing.assert_allclose(seir_peak(r0, i0, 2), (time, prevalence), rtol=1e-10)


def test_a_vast_latent_period_is_not_mistaken_for_the_end():
    # The seed exposes R0·I0 at once, and E then runs an SIR epidemic in latent periods.
    time, prevalence = seir_peak(2, 1e-20, 1e13)
    np.testing.assert_allclose((time / 1e13, prevalence * 1e13), sir_peak(2, 2e-20), rtol=1e-10)


@pytest.mark.parametrize(("r0", "i0", "latent"), [(0, 0.1, 1), (1, 1e-9, 1), (3, 0.2, 5)])
def test_the_start_is_the_peak_when_nothing_later_is_higher(r0, i0, latent):
    assert seir_peak(r0, i0, latent) == (0, i0)


def test_a_result_depends_on_neither_neighbours_nor_threads():
    r0 = np.linspace(0.5, 7, 5000)
    time, _ = seir_peak(r0, 1e-4, 1, threads=3)
    np.testing.assert_array_equal(time[::-1], seir_peak(r0[::-1], 1e-4, 1, threads=1)[0])
    assert time[4321] == seir_peak(r0[4321], 1e-4, 1)[0]


def test_a_negative_latent_period_is_refused():
    with pytest.raises(InputError, match="latent"):
        seir_peak(2, 1e-4, [1, -1])

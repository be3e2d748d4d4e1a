import math
import tracemalloc
from fractions import Fraction

import mpmath
import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from derive.models.errors import InputError
from derive.solvers.harko import Harko
from derive.solvers.harko.integral import Integral
from derive.solvers.sir_peak import sir_peak


def powers_of_ten(low, high):
    return st.floats(low, high).map(lambda exponent: 10.0**exponent)


@settings(max_examples=80)
@given(
    r0=(powers_of_ten(-15, 6) | powers_of_ten(-2, 2)).map(lambda excess: 1 + excess * 0.99),
    share=powers_of_ten(-300, 0) | powers_of_ten(-16, -0.1).map(lambda gap: 1 - gap),
    alpha=st.just(1.0) | powers_of_ten(-5, 0),
)
@example(r0=2.0, share=1e-323, alpha=1.0)
@example(r0=1.0201, share=1e-3, alpha=1.0)
@example(r0=49.9, share=1e-3, alpha=1.0)
def test_twelve_digits_from_the_threshold_to_the_last_seed_with_a_peak(r0, share, alpha):
    i0 = share * (1 - 1 / r0)
    exact = Harko(Fraction(r0), Fraction(i0), Fraction(alpha))
    time, prevalence = 0.0, i0
    if (b := exact.r0 * exact.s0) > 1:
        time = float(exact.time_to_peak())
        with mpmath.workdps(80):
            b = mpmath.mpf(b.numerator) / b.denominator
            prevalence += float(alpha * (b - 1 - mpmath.ln(b)) / r0)
    np.testing.assert_allclose(sir_peak(r0, i0, alpha), (time, prevalence), rtol=1e-13)


@pytest.mark.parametrize("r0", [1e9, 1e17, 1e40])
def test_enormous_r0(r0):
    a, b = Fraction(r0) / 4, Fraction(r0) * 3 / 4
    time = float(Integral(a, b, 60).time_to_fall(b))
    np.testing.assert_allclose(sir_peak(r0, 0.25), (time, 1 - (1 + math.log(b)) / r0), rtol=1e-13)


@pytest.mark.parametrize(("r0", "i0"), [(0, 0.1), (0.5, 1e-9), (1, 1e-300), (2, 0.5), (9, 1)])
def test_without_a_rise_the_peak_is_at_the_start(r0, i0):
    assert sir_peak(r0, i0) == (0, i0)


def test_arrays_broadcast_and_threads_change_nothing():
    r0, i0 = np.linspace(0.5, 80, 90_000)[:, None], np.array([1e-9, 0.3])
    time, _ = sir_peak(r0, i0, threads=3)
    assert time.shape == (90_000, 2)
    np.testing.assert_array_equal(time, sir_peak(r0, i0, threads=1)[0])
    assert time[8500, 1] == pytest.approx(sir_peak(r0[8500, 0], 0.3)[0], rel=1e-14)
    assert sir_peak([], 0.1)[0].shape == (0,)


def test_broadcast_inputs_are_not_expanded():
    tracemalloc.start()
    time, _ = sir_peak(np.linspace(2, 5, 4000)[:, None], np.geomspace(1e-9, 1e-2, 1000), threads=1)
    _, most = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert most < 2.5 * time.nbytes


@pytest.mark.parametrize(
    ("arguments", "name"),
    [(([2, np.nan], 0.1), "r0"), ((-1, 0.1), "r0"), ((2, 0), "i0"), ((2, 0.1, 2), "alpha")],
)
def test_bad_input_is_named(arguments, name):
    with pytest.raises(InputError, match=name):
        sir_peak(*arguments)

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from derive.models.compartments import CompartmentModel
from derive.models.errors import InputError, NotApplicable
from derive.solvers.equilibrium import endemic_state
from derive.solvers.moments import linear_noise, normal_closure, wanders


def measles(stages, **changes):
    values = {"beta": 1000, "gamma": 100, "mu": 0.02, "N": 1e8} | changes
    return CompartmentModel.staged(stages, births=True, **values)


def counted(births):
    """SIR whose N is the sum of its compartments."""
    return CompartmentModel(
        [("S", "I", "1000*S*I/N"), ("I", "R", "100*I"), (None, "S", births)]
        + [(name, None, f"{name}/50") for name in "SIR"],
        definitions={"N": "S + I + R"},
        initial={"S": 1e8 - 1, "I": 1},
        infected="I",
    )


@pytest.mark.parametrize(
    ("stages", "damping", "period", "linear", "normal"),
    [
        (1, 10.0020000000, 1.48138883340, 0.16690359, 0.16934518),
        (5, 12.5021001305, 1.14736158419, 0.24070790, 0.25075435),
    ],
)
def test_lloyds_values(stages, damping, period, linear, normal):
    found = endemic_state(measles(stages))
    assert found.damping_time == pytest.approx(damping, abs=1e-10)
    assert found.period == pytest.approx(period, abs=1e-11)
    assert linear_noise(found).cv() == pytest.approx(linear, abs=5e-9)
    assert normal_closure(found).cv() == pytest.approx(normal, abs=5e-9)


@settings(max_examples=25)
@given(st.floats(-6, 3), st.floats(-7, 1), st.floats(-3, 3), st.sampled_from([1, 3]))
def test_the_state_is_found_at_any_scale(excess, slowness, pace, stages):
    gamma, mu, r0 = 10**pace, 10 ** (pace + slowness), 1 + 10**excess
    beta = r0 * mu / -np.expm1(-stages * np.log1p(mu / (stages * gamma)))
    found = endemic_state(measles(stages, beta=beta, gamma=gamma, mu=mu))
    assert found.values[0] == pytest.approx(1e8 / r0, rel=1e-9)
    assert found.values[1:].sum() == pytest.approx(1e8 * mu * (r0 - 1) / beta, rel=1e-7)


@pytest.mark.parametrize("beta", [0, 50, 100.02])
def test_no_state_up_to_the_threshold(beta):
    assert endemic_state(measles(1, beta=beta)) is None


def test_a_slow_rate_is_not_mistaken_for_a_conservation_law():
    found = endemic_state(measles(1, beta=1e14, gamma=1e-3, mu=1e-9))
    assert not len(found.laws)
    assert found.values[1] == pytest.approx(1e8 * 1e-9 / (1e-3 + 1e-9))
    assert not found.resolved


@pytest.mark.parametrize("births", ["N/50", "2e6"])
def test_the_total_population_does_not_pass_for_the_damping(births):
    found = endemic_state(counted(births))
    assert found.damping_time == pytest.approx(10.002)
    assert wanders(found) == (births == "N/50")
    assert normal_closure(found).cv() == pytest.approx(0.16934518, rel=1e-3)


def test_an_excluded_strain_is_empty():
    model = CompartmentModel(
        [("S", "A", "3*S*A/1e4"), ("S", "B", "2*S*B/1e4"), ("A", "S", "A"), ("B", "S", "B")],
        initial={"S": 9999, "B": 1},
        infected="A, B",
    )
    noise = linear_noise(model)
    assert (noise.mean("A"), noise.mean("B")) == (pytest.approx(2e4 / 3), 0)
    assert noise.variance("A") == pytest.approx(1e4 / 3)
    assert noise.variance("S", "A", "B") == pytest.approx(0, abs=1e-6)
    with pytest.raises(InputError, match="unknown compartment"):
        noise.cv("C")


def test_a_growing_population_is_refused():
    with pytest.raises(InputError, match="no steady state"):
        endemic_state(counted("N/25"))


def test_the_closure_of_sis_is_the_root_of_its_quadratic():
    # With k = β/N and K = N(1 − 1/R0), v = m(K − m) and 2k(2m − K)v = 2m.
    size, k = 200, 2 / 200
    model = CompartmentModel(
        [("S", "I", "S*I/100"), ("I", "S", "I")], initial={"S": size - 1, "I": 1}, infected="I"
    )
    mean = max(np.roots([-2 * k, 3 * k * 100, -k * 100**2 - 1]))
    found = normal_closure(model)
    assert found.mean() == pytest.approx(mean, rel=1e-10)
    assert found.variance() == pytest.approx(mean * (100 - mean), rel=1e-8)


def test_the_closure_ends_at_a_fold():
    found = endemic_state(measles(1))
    sizes = np.geomspace(0.1, 0.125, 24)
    cvs = []
    for scale in sizes:
        try:
            cvs.append(normal_closure(found, scale).cv() / linear_noise(found, scale).cv())
        except NotApplicable:
            assert not cvs
    # The variance at a fold of v·(1 − kv) = v₀ is twice the linear one.
    assert len(cvs) < len(sizes)
    assert 1.3 < cvs[0] < 2**0.5 + 0.01
    assert cvs == sorted(cvs, reverse=True)


def test_scale_is_population():
    small = normal_closure(measles(2, N=1), scale=1e8)
    assert small.covariance == pytest.approx(normal_closure(measles(2)).covariance, rel=1e-7)


def test_rounding_in_many_stages_does_not_stop_the_closure():
    assert normal_closure(measles(120)).cv() == pytest.approx(0.2994, abs=1e-4)

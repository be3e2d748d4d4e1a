import math
import multiprocessing
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest
import sympy as sp
from scipy.integrate import quad, solve_ivp

from derive.analysis.sweep import CHUNK, sweep_peaks
from derive.models.compartments import CompartmentModel
from derive.models.errors import InputError
from derive.models.staged import staged
from derive.solvers import ode
from derive.solvers.seir_peak import seir_peak
from derive.solvers.sir_peak import sir_peak
from derive.solvers.taylor.program import Program
from derive.solvers.taylor.skeleton import Skeleton

SIR = staged(gamma=1, N=10_000)


def model(text):
    return CompartmentModel.from_text(text.replace(";", "\n"))


def skeleton(of_model, name="I"):
    return Skeleton(of_model, [of_model.symbol(name)])


def test_sir_against_harkos_integral_on_a_grid():
    beta, size = np.array([[0.5], [1.01], [2], [300]]), np.array([1e3, 1e30])
    time, height = sweep_peaks(SIR, {"beta": beta, "N": size})
    np.testing.assert_allclose([time, height / size], sir_peak(beta, 1 / size), rtol=1e-11)


@pytest.mark.parametrize("unit", [1e-25, 1e25])
def test_the_unit_of_time_does_not_matter(unit):
    time, _ = sweep_peaks(SIR, {"beta": 2 * unit, "gamma": unit})
    assert time * unit == pytest.approx(sir_peak(2, 1e-4)[0], rel=1e-12)


def test_a_model_from_text_with_swept_initial_values():
    seir = model("S -> E: b*S*I/N; E -> I: E/L; I -> R: I; N = S + E + I + R; b = 3; L = 2")
    seed = np.array([1e-9, 1e-3, 0.3])
    found = sweep_peaks(seir, {"S(0)": 1 - seed, "E(0)": 0, "I(0)": seed, "R(0)": 0}, of="I")
    np.testing.assert_allclose(found, seir_peak(3, seed, 2), rtol=1e-12)
    assert skeleton(seir).is_monotone()


def test_a_long_chain_of_empty_stages():
    chain = staged(20, beta=3, gamma=1, N=1e4)
    expected = ode.solve(chain, 12, rtol=1e-12).peak(["I20"])
    np.testing.assert_allclose(sweep_peaks(chain, {}, of="I20"), expected, rtol=1e-6)


def test_a_later_wave_wins_even_after_a_deep_trough():
    # Births refill S while I falls by 40 orders of magnitude.
    refill = model("-> S: mu; S -> : mu*S; S -> I: 9*S*I; I -> : I; I(0) = 1e-3; mu = 5e-4")
    assert not skeleton(refill).is_monotone()
    time, height = sweep_peaks(refill, {}, of="I", until=1000)

    def slopes(_, state):
        s, log_i = state
        return [5e-4 * (1 - s) - 9 * s * math.exp(min(log_i, 0)), 9 * s - 1]

    run = solve_ivp(
        slopes,
        (0, 600),
        [0, math.log(1e-3)],
        "DOP853",
        events=lambda _, state: 9 * state[0] - 1,
        rtol=1e-13,
        atol=1e-15,
    )
    assert run.y[1].min() < -90
    assert time == pytest.approx(run.t_events[0][1], rel=1e-10)
    assert height == pytest.approx(math.exp(run.y_events[0][1, 1]), rel=1e-10)
    assert sweep_peaks(refill, {}, of="I") == pytest.approx((time, height), rel=1e-12)


def test_a_rise_that_levels_off_has_its_limit_at_infinity():
    sis = model("S -> I: b*S*I; I -> S: I; S(0) = 0.99; I(0) = 0.01")
    time, height = sweep_peaks(sis, {"b": [0.5, 4]}, of="I")
    assert time.tolist() == [0, math.inf]
    np.testing.assert_allclose(height, [0.01, 0.75], rtol=1e-8)
    assert sweep_peaks(sis, {"b": 4, "I(0)": 0}, of="I") == (0, 0)


def test_the_horizon_can_be_the_highest_point():
    time, height = sweep_peaks(SIR, {"beta": 2}, until=3)
    assert time == pytest.approx(3, rel=1e-15)
    assert height == pytest.approx(ode.solve(SIR.with_values(beta=2), [3])["I"][0], rel=1e-8)


def test_a_lockdown_puts_the_peak_at_a_corner_or_in_a_second_wave():
    lockdown = model(
        "S -> I: if(t < 6, 2, if(t < end, 0.2, 2))*S*I; I -> : I; S(0) = 0.9999; I(0) = 0.0001"
    )
    time, height = sweep_peaks(lockdown, {"end": [6, 20, 500]}, of="I", until=100)
    np.testing.assert_allclose((time[0], height[0]), sir_peak(2, 1e-4), rtol=1e-11)
    expected = ode.solve(lockdown.with_values(end=20), 100, rtol=1e-12).peak(["I"])
    assert (time[1], height[1]) == pytest.approx(expected, rel=1e-6)
    assert time[2] == pytest.approx(6, rel=1e-12)


def test_every_function_against_quadrature():
    rate = (
        "exp(sin(t)) + log(2 + cos(3*t)) + tan(t/9) + sinh(t/4)/cosh(t/5) + (1 + t)^1.3 + 2^(-t)"
        "+ (2 + t)^(-3) + abs(t - 2) + min(t, 3) + max(0, cos(t) - 0.9999) + sqrt(1 + t^2)"
    )
    inflow = model(f"-> X: {rate}; X(0) = 0")
    integrand = ode.rate_function(inflow)
    edge = math.acos(0.9999)
    corners = [edge, 2, 3, 2 * math.pi - edge, 2 * math.pi + edge]
    expected, _ = quad(lambda t: integrand(t, [0])[0], 0, 7, points=corners, epsrel=1e-13)
    assert sweep_peaks(inflow, {}, of="X", until=7).height == pytest.approx(expected, rel=1e-12)


def test_a_step_does_not_leap_a_distant_pulse_or_a_smoothed_switch():
    pulses = model(
        "-> X: exp(-(t - 500)^2) + 1 + tanh(5*(t - 900)) + 1/(1 + exp(3*(800 - t))); X(0) = 1"
    )
    height = sweep_peaks(pulses, {}, of="X", until=1000).height
    assert height == pytest.approx(1 + math.sqrt(math.pi) + 200 + 200, rel=1e-12)


def test_a_step_does_not_leap_a_steep_hill_function():
    hill = model("-> X: t^60/(3^60 + t^60); X(0) = 1")
    expected = 1 + 9 - 3 * (math.pi / 60) / math.sin(math.pi / 60)
    assert sweep_peaks(hill, {}, of="X", until=9).height == pytest.approx(expected, rel=1e-12)


def test_rates_that_repeat_by_whole_parts():
    x, t = sp.symbols("X t")
    terms = sp.Piecewise((1, (sp.Mod(t, 7) >= 2) & (sp.Mod(t, 7) < 3) | (t > 20)), (0, True))
    weekly = CompartmentModel([(None, x, terms + sp.floor(t / 10))], initial={x: 0})
    assert sweep_peaks(weekly, {}, of="X", until=22).height == pytest.approx(5 + 14, rel=1e-12)


def test_a_set_that_cannot_be_solved_is_nan_with_a_reason():
    explosive = model("-> X: a*X^2; X -> : X; X(0) = 1")
    with pytest.warns(UserWarning, match="1 of 2 peaks are nan.*infinite"):
        time, _ = sweep_peaks(explosive, {"a": [0.5, 2]}, of="X")
    np.testing.assert_array_equal(time, [0, np.nan])
    with pytest.raises(InputError, match="max_steps"):
        sweep_peaks(SIR, {"beta": 2}, max_steps=3)


def test_names_and_numbers_stay_out_of_the_source():
    odd = model("os -> exec: lambda*os*exec*0.123; exec -> w: import*exec")
    assert Program(skeleton(odd, "exec")).source == Program(skeleton(SIR)).source


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_forked_workers_give_the_same_result_after_threads_have_run():
    values = {"beta": np.linspace(0.5, 9, 2 * CHUNK + 5)}
    expected = sweep_peaks(SIR, values)
    with ProcessPoolExecutor(2, multiprocessing.get_context("fork")) as pool:
        np.testing.assert_array_equal(sweep_peaks(SIR, values, executor=pool), expected)


def test_an_interrupted_sweep_resumes_with_the_same_values_only(tmp_path):
    values = {"beta": np.linspace(2, 9, 2 * CHUNK + 5)}

    def interrupt(done, _):
        if done:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        sweep_peaks(SIR, values, checkpoint=tmp_path, progress=interrupt)
    resumed = sweep_peaks(SIR, values, checkpoint=tmp_path)
    np.testing.assert_array_equal(resumed, sweep_peaks(SIR, values))
    with pytest.raises(InputError):
        sweep_peaks(SIR, {"beta": values["beta"] + 1}, checkpoint=tmp_path)


def test_an_empty_sweep():
    assert sweep_peaks(SIR, {"beta": []}).time.shape == (0,)


@pytest.mark.parametrize(
    ("values", "options", "message"),
    [
        ({"betta": 1}, {}, "Did you mean 'beta'"),
        ({"beta": [1, -1]}, {}, "beta"),
        ({"beta": [1, np.nan]}, {}, "beta"),
        ({"beta": [1, 2], "gamma": [1, 2, 3]}, {}, "gamma"),
        ({"beta": 2, "N": 0.5}, {}, r"S\(0\)"),
        ({}, {}, "no value for beta"),
        ({"beta": 2}, {"of": "Z"}, "unknown compartment"),
        ({"beta": 2}, {"until": -1}, "until"),
        ([1, 2], {}, "map names"),
    ],
)
def test_refusals(values, options, message):
    with pytest.raises(InputError, match=message):
        sweep_peaks(SIR, values, **options)


def test_rates_that_depend_on_time_need_a_horizon():
    with pytest.raises(InputError, match="until"):
        sweep_peaks(staged(seasonal=True, beta=2, beta1=0.1, gamma=1, N=100), {})

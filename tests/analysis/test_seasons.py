from itertools import pairwise

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from derive.analysis.seasons import cycle_diagram, first_biennial, periodic_orbit
from derive.models.compartments import CompartmentModel
from derive.models.errors import InputError, NotApplicable


def measles(stages=1, beta=1000):
    return CompartmentModel.staged(stages, births=True, beta=beta, gamma=100, mu=0.02, N=1)


def written(infection, **values):
    return CompartmentModel(
        [("S", "I", infection), ("I", "R", "100*I"), (None, "S", "1/50")]
        + [(name, None, f"{name}/50") for name in "SIR"],
        values=values,
        initial={"S": 0.1, "I": 1e-4, "R": 0.8999},
    )


def shoot(orbit, beta, season=lambda t: np.cos(2 * np.pi * t), breaks=()):
    """The miss and the multipliers, by time-stepping SIR in (S, ln I) with its variation."""

    def slope(t, y):
        S, I, b = y[0], np.exp(y[1]), beta * (1 + orbit.strength * season(t))
        jacobian = np.array([[-0.02 - b * I, -b * S * I], [b, 0]])
        change = jacobian @ y[2:].reshape(2, 2)
        return [0.02 * (1 - S) - b * S * I, b * S - 100.02, *change.ravel()]

    state = orbit.state(0.0)
    start = end = np.array([state["S"], np.log(state["I"]), 1, 0, 0, 1])
    times = [0, *breaks, orbit.period]
    for span in pairwise(times):
        end = solve_ivp(slope, span, end, "DOP853", rtol=1e-11, atol=1e-13).y[:, -1]
    roots = np.linalg.eigvals(end[2:].reshape(2, 2))
    return np.abs(end[:2] - start[:2]).max(), roots[np.argsort(-np.abs(roots))]


@pytest.mark.parametrize(
    ("stages", "beta", "strength", "mechanism"),
    [
        (1, 350, "0.20681", "period doubling"),
        (5, 350, "0.011036", "period doubling"),
        (1, 1000, "0.010223", "fold"),
        (5, 1000, "0.0083694", "fold"),
    ],
)
def test_lloyds_onsets(stages, beta, strength, mechanism):
    onset = first_biennial(measles(stages, beta))
    assert (f"{onset.strength:.5g}", onset.mechanism) == (strength, mechanism)
    assert onset.error < 1e-7 * onset.strength
    if stages == 1:
        miss, multipliers = shoot(onset.orbit, beta)
        assert miss < 1e-6
        assert multipliers[0] == pytest.approx(1 if mechanism == "fold" else -1, abs=1e-5)


@pytest.mark.parametrize(
    ("beta", "strength", "years", "stable"),
    [
        (1000, 0, 1, True),
        (1000, 0.03, 1, True),
        (1000, 0.03, 2, True),
        (1000, 0.05, 2, False),
        (450, 0.06, 1, False),
        (450, 0.06, 2, True),
    ],
)
def test_orbits_against_time_stepping(beta, strength, years, stable):
    orbit = periodic_orbit(measles(1, beta), strength=strength, years=years)
    miss, multipliers = shoot(orbit, beta)
    assert miss < 1e-8
    assert (orbit.period, orbit.stable) == (years, stable)
    assert orbit.strength == pytest.approx(strength, abs=1e-12)
    assert np.sort_complex(orbit.multipliers) == pytest.approx(np.sort_complex(multipliers))
    assert (abs(np.log(orbit.infected(0.0) / orbit.infected(1.0))) > 0.1) == (years == 2)


@pytest.mark.parametrize("beta", [600, 1000])
def test_each_search_finds_the_fold_alone(beta, monkeypatch):
    both = first_biennial(measles(1, beta)).strength
    with monkeypatch.context() as patch:
        patch.setattr("derive.solvers.periodic.biennial.locked_cycle", lambda system: None)
        assert first_biennial(measles(1, beta)).strength == pytest.approx(both)
    monkeypatch.setattr("derive.solvers.periodic.biennial.doubling", lambda solution: 1.0)
    assert first_biennial(measles(1, beta)).strength == pytest.approx(both)


def test_school_terms_with_jumps():
    model = written("1000*(1 + term*if(cos(2*pi*t) > 0.3, 1, -1))*S*I", term=0.05)
    onset, edge = first_biennial(model), np.arccos(0.3) / (2 * np.pi)
    jumps = [edge, 1 - edge, 1 + edge, 2 - edge]
    miss, multipliers = shoot(
        onset.orbit, 1000, lambda t: np.sign(np.cos(2 * np.pi * t) - 0.3), jumps
    )
    assert miss < 1e-4
    assert multipliers[0] == pytest.approx(1, abs=1e-3)


def test_days_and_a_conserved_total_change_nothing():
    model = CompartmentModel(
        [
            ("S", "I", "1000/365*(1 + a*sin(w*t + phase))*S*I/N"),
            ("I", "R", "100/365*I"),
            (None, "S", "mu*N"),
            *((name, None, f"mu*{name}") for name in "SIR"),
        ],
        values={"a": 0, "w": "2*pi/365", "phase": 1, "mu": "0.02/365"},
        definitions={"N": "S + I + R"},
        initial={"S": 1e6, "I": 1},
    )
    onset = first_biennial(model)
    assert onset.strength == pytest.approx(0.010223, abs=5e-7)
    assert onset.orbit.period == pytest.approx(730)


def test_none_in_range():
    assert first_biennial(measles(1, 150)) is None
    assert first_biennial(measles(), limit=0.01) is None
    with pytest.raises(NotApplicable, match="no biennial cycle"):
        periodic_orbit(measles(), strength=0.01, years=2)


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        (measles(1, 50), {}, "dies out"),
        (measles(), {"year": 1e6}, "too often"),
        (measles(), {"limit": -1}, "limit must be positive"),
        (CompartmentModel.example("seir-births"), {}, "--year 365"),
        (CompartmentModel.example("seasonal"), {"year": 0.7}, "do not repeat"),
        (written("1000*(1 + cos(2*pi*t)/10)*S*I"), {}, "no one parameter"),
        (written("1000*(1 + a*b*cos(2*pi*t))*S*I", a=0.1, b=1), {}, "any of a, b"),
    ],
)
def test_refusals(model, options, message):
    with pytest.raises(InputError, match=message):
        first_biennial(model, **options)


def test_the_diagram_turns_thin_at_the_period_doubling():
    lines = cycle_diagram(measles(1, 450)).axes[0].lines
    thin = [line.get_xdata()[0] for line in lines if line.get_linewidth() < 1]
    assert min(thin) == pytest.approx(first_biennial(measles(1, 450)).strength, rel=1e-4)

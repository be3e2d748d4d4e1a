"""Random numbers, bounds on rates, and the search for chains."""

import ctypes
from functools import cache

import numba
import numpy as np
import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from derive.models.compartments import CompartmentModel
from derive.models.errors import InputError
from derive.models.staged import staged
from derive.solvers.generated import load
from derive.solvers.stochastic import draws
from derive.solvers.stochastic.bounds import bounds_source
from derive.solvers.stochastic.chains import find_chains
from derive.solvers.stochastic.people import head_counts, numeric_flows


@numba.njit
def draw(stream, which, count):
    found = np.empty(count)
    for k in range(count):
        if which == 0:
            found[k] = draws.uniform(stream)
        elif which == -1:
            found[k] = draws.exponential(stream)
        elif which == -2:
            found[k] = draws.normal(stream)
        else:
            found[k] = draws.gamma(stream, draws.gamma_shape(which))
    return found


def test_uniform_numbers_are_numpys():
    ours = draw(draws.stream_of(np.random.SFC64(1)), 0, 1000)
    assert (ours == np.random.Generator(np.random.SFC64(1)).random(1000)).all()


@pytest.mark.parametrize(
    ("which", "law"),
    [(-1, stats.expon), (-2, stats.norm), *((n, stats.gamma(n)) for n in (1, 2, 50))],
)
def test_samplers_are_right_into_the_tails(which, law):
    tail = np.geomspace(1e-5, 0.01, 10)[:-1]
    edges = np.r_[0, tail, np.linspace(0.01, 0.99, 400), 1 - tail[::-1], 1]
    counts, _ = np.histogram(
        draw(draws.stream_of(np.random.SFC64(2)), which, 10**6), law.ppf(edges)
    )
    assert stats.chisquare(counts, np.diff(edges) * 10**6).pvalue > 1e-4


x, y, t = sp.symbols("x y t", real=True)
RATES = [
    3 * x * y / (x + y + 1) - x,
    (1 + sp.cos(6 * t) / 2) * (x - 2) * sp.sin(y),
    (x - y) ** 2 + (x - 3) ** 3 + sp.sqrt(x),
    1 / (x - y + 0.37) + sp.tan(t),
    sp.exp(-x) * sp.log(1 + y) + 2**-t,
    sp.Min(x, 2) - sp.Max(y, t) + sp.Abs(x - t) + sp.cosh(x - y) + sp.tanh(y - 1),
    sp.Piecewise((x, (sp.Mod(t, 1) < 0.6) & (y >= 1)), (-y, sp.Eq(x, 2) | (t > 3)), (1, True)),
    sp.floor(t) * sp.Heaviside(x - 2),
]
true_rates = sp.lambdify([x, y, t], RATES, "math")


@cache
def compiled():
    source, constants = bounds_source(dict(enumerate(RATES)), {x: 0, y: 1}, t)
    return load(source).bounds.ctypes, np.array(constants)


def bounds(low, high):
    function, constants = compiled()
    arrays = [np.array(low), np.array(high), constants, *np.empty((2, len(RATES)))]
    pointers = [array.ctypes.data_as(ctypes.POINTER(ctypes.c_double)) for array in arrays]
    function(*pointers[:2], low[2], high[2], *pointers[2:])
    return arrays[3:]


eighths = st.integers(0, 40).map(lambda k: k / 8)


@given(st.lists(st.lists(eighths, min_size=3, max_size=3).map(sorted), min_size=3, max_size=3))
def test_bounds_enclose_the_rates_and_meet_them_at_a_point(sides):
    low, point, high = zip(*sides, strict=True)
    rates = np.array(true_rates(*point), dtype=float)
    least, most = bounds(low, high)
    assert not (least > rates + 1e-9).any() and not (most < rates - 1e-9).any()
    assert bounds(point, point)[1] == pytest.approx(rates, abs=1e-9)


def test_source_holds_no_name_or_number_of_the_model():
    def source(name, number):
        symbol = sp.Symbol(name)
        return bounds_source({0: number * symbol**2 * sp.cos(t)}, {symbol: 0}, t)[0]

    assert source("import os", 7777) == source("math", 0.25)
    with pytest.raises(InputError, match="cannot bound besselj"):
        bounds_source({0: sp.besselj(0, t)}, {}, t)


def chains(model):
    found = find_chains(numeric_flows(model), model.infected)
    return [" ".join(map(str, chain.stages)) for chain in found]


def test_latent_and_infectious_stages_at_one_rate_are_two_chains():
    model = staged(3, 2, births=True, beta=9, gamma=2, sigma=3, mu=0.1, N=99)
    assert chains(model) == ["E1 E2", "I1 I2 I3"]


BASE = "S -> c : S*({force})\nb -> a : {pace}*b\nc -> b : 2*c\na -> R : 2*a\n{more}"


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({}, ["c b a"]),
        ({"force": "a/7 + b/7 + c/7"}, ["c b a"]),
        ({"force": "a + b + 2*c"}, ["b a"]),
        ({"force": "a*b*c"}, []),
        ({"pace": 3}, []),
        ({"pace": "2*(1 + t)"}, []),
        ({"more": "-> a : 1"}, ["c b"]),
        ({"more": "a -> : a\nb -> : b\nc -> : c"}, ["c b a"]),
        ({"more": "a -> : a\nb -> D : b\nc -> D : c"}, ["c b"]),
        ({"more": "-> W : b"}, []),
        ({"more": "infected: b, c"}, ["c b"]),
    ],
)
def test_chains_are_found_from_the_structure_alone(changes, expected):
    text = BASE.format(**{"force": "a + b + c", "pace": 2, "more": ""} | changes)
    assert chains(CompartmentModel.from_text(text)) == expected


def test_rounding_keeps_the_total_and_refuses_fractions():
    model = CompartmentModel([("A", "B", "A"), ("B", "C", "B")], infected="B")
    assert sum(head_counts(model.with_initial(A=3.4, B=3.3, C=3.3)).values()) == 10
    with pytest.raises(InputError, match="look like fractions"):
        head_counts(model.with_initial(A=0.99, B=0.01))
    with pytest.raises(InputError, match="rounds to nobody"):
        head_counts(model.with_initial(A=99, B=0.01))

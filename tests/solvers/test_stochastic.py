"""The simulators against distributions that are known exactly."""

import math
import tracemalloc

import numpy as np
import pytest
from scipy import integrate, linalg, optimize, stats

from derive.models.compartments import CompartmentModel
from derive.models.errors import InputError
from derive.models.staged import staged
from derive.solvers.moments import normal_closure
from derive.solvers.stochastic.people import Immigration
from derive.solvers.stochastic.simulator import Simulator

EXACT = ["exact", "gillespie"]
UNLIKELY = 1e-4


def sample(model, times, runs, method="exact", **options):
    """Counts by run, time and place."""
    simulator = Simulator(model, method, **options)
    seeds = np.random.SeedSequence(0).spawn(runs)
    return np.array([list(simulator.path(times, seed)) for seed in seeds]).astype(int)


def fit(values, masses):
    """The p-value of a chi-squared test, with rare values pooled."""
    observed = np.bincount(values, minlength=len(masses))
    expected = len(values) * np.asarray(masses)
    assert len(observed) == len(masses) and expected.sum() == pytest.approx(len(values))
    bins = np.unique(np.minimum(expected.cumsum(), len(values) - 21) // 20, return_inverse=True)[1]
    return stats.chisquare(np.bincount(bins, observed), np.bincount(bins, expected)).pvalue


def final_size_distribution(susceptibles, r0, stages):
    """Ball's triangular equations, for one first case and a gamma period."""
    n, k = susceptibles, np.arange(susceptibles + 1)
    escape = (1 + r0 * (n - k) / (n + 1) / stages) ** -stages
    matrix = [
        [math.comb(n - j, i - j) / escape[i] ** (1 + j) if j <= i else 0 for j in k] for i in k
    ]
    return linalg.solve_triangular(matrix, [math.comb(n, i) for i in k], lower=True)


@pytest.mark.parametrize("method", EXACT)
@pytest.mark.parametrize(("stages", "latent"), [(1, 0), (3, 2)])
def test_final_size_of_a_small_population(method, stages, latent):
    model = staged(stages, latent, beta=2, gamma=1, N=13, **({"sigma": 1} if latent else {}))
    infected = 12 - sample(model, [1e3], 2000, method)[:, 0, 0]
    assert fit(infected, final_size_distribution(12, 2, stages)) > UNLIKELY
    assert fit(infected, final_size_distribution(12, 2, 4 - stages)) < UNLIKELY


@pytest.mark.parametrize("stages", [1, 5, 50])
def test_early_extinction_is_that_of_the_branching_process(stages):
    chance = optimize.brentq(lambda q: (1 + 2 * (1 - q) / stages) ** -stages - q, 0, 0.9)
    susceptible = sample(staged(stages, beta=2, gamma=1, N=2000), [1e3], 1000)[:, 0, 0]
    assert stats.binomtest((susceptible > 1800).sum(), 1000, chance).pvalue > UNLIKELY


@pytest.mark.parametrize("stages", [1, 5])
def test_variance_is_that_of_the_moment_equations(stages):
    model = staged(stages, births=True, beta=6, gamma=1, mu=0.25, N=4000)
    model = model.with_initial({"S": 800, model.infected[0]: 600})
    moments = normal_closure(model)
    states = sample(model, np.arange(20, 8020, 2.0), 1, infected_only=True)[0]
    for column, names in enumerate([["S"], model.infected]):
        assert states[:, column].mean() == pytest.approx(moments.mean(*names), rel=0.004)
        assert states[:, column].var() == pytest.approx(moments.variance(*names), rel=0.1)


def test_whole_periods_have_the_distribution_of_stage_by_stage_simulation():
    values = {"beta": 5, "beta1": 0.6, "gamma": 2, "sigma": 3, "mu": 0.4, "N": 300}
    model = staged(4, 3, births=True, seasonal=True, **values).with_initial(E2=5, I3=7)
    arrivals = Immigration(4.0, model.symbol("I1"), until=1.0)
    whole = sample(model, [0.4, 2.3], 500, immigration=arrivals)
    each = sample(model, [0.4, 2.3], 500, "gillespie", immigration=arrivals)
    summed = np.add.reduceat(each, [0, 1, 4, 8], axis=2)
    assert stats.ks_2samp(whole, summed, method="asymp").pvalue.min() > UNLIKELY
    assert stats.ttest_ind(whole, summed).pvalue.min() > UNLIKELY


@pytest.mark.parametrize("method", EXACT)
def test_seasonal_rates_are_exact_however_rare_the_events(method):
    """With about one event a season, freezing the rate between events would be far out."""
    text = "-> A : if(t < 2, 1 + cos(2*pi*t + 1), 0)\nB -> : B*t^2\nB(0) = 3"
    counts = sample(CompartmentModel.from_text(text), [0.4, 1.2, 5], 2000, method)
    for column, time in enumerate([0.4, 1.2, 2]):
        mean = integrate.quad(lambda t: 1 + np.cos(2 * np.pi * t + 1), 0, time)[0]
        assert fit(counts[:, column, 0], stats.poisson(mean).pmf(range(30))) > UNLIKELY
    assert fit(counts[:, 1, 1], stats.binom(3, np.exp(-(1.2**3) / 3)).pmf(range(4))) > UNLIKELY


def test_large_batches_keep_a_nonlinear_stationary_distribution():
    """A birth and death process whose rates change fast with its size, so that doubt is common."""
    model = CompartmentModel([(None, "A", "300"), ("A", None, "300*(A/300)^6")], initial={"A": 300})
    masses = np.cumprod(np.r_[1, 1 / (np.arange(251, 350) / 300) ** 6])
    sizes = sample(model, np.arange(1, 6001), 1)[0, :, 0]
    assert fit(sizes - 250, masses / masses.sum()) > UNLIKELY


def test_routes_out_of_a_chain_while_its_calendar_grows():
    """Arrivals pass three stages, or are lost on the way. Each outcome's count is Poisson."""
    stages = [("A", "B", "3*A"), ("B", "C", "3*B"), ("C", "Well", "2*C"), ("C", "Ill", "C")]
    losses = [(x, end, f"{rate}*{x}") for x in "ABC" for end, rate in (("Dead", 0.5), ("Ill", 0.2))]
    model = CompartmentModel([(None, "A", "2e5"), *stages, *losses], initial={"B": 10**5})
    assert [len(place) for place in Simulator(model).places] == [3, 1, 1, 1]
    slopes = np.array(model.rhs.jacobian(model.compartments), dtype=float)
    system = np.pad(slopes, (0, 1))
    system[0, -1] = 2e5
    mean = np.add.reduceat(linalg.expm(2 * system)[:-1] @ [0, 1e5, 0, 0, 0, 0, 1], [0, 3, 4, 5])
    assert (np.abs(sample(model, [2], 10)[:, 0].mean(axis=0) - mean) < 4 * np.sqrt(mean / 10)).all()


def test_memory_does_not_grow_with_the_number_of_events():
    model = staged(5, births=True, beta=6, gamma=1, mu=0.25, N=1500).with_initial(S=300, I1=230)
    simulator, peaks = Simulator(model), []
    for end in (1, 10, 1000):
        tracemalloc.start()
        list(simulator.path([end], np.random.SeedSequence(0)))
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.1 * peaks[1]


@pytest.mark.parametrize("people", [4, 3000])
def test_one_fixed_step(people):
    model = CompartmentModel([("A", "B", "3*A"), ("A", "C", "A")], initial={"A": people})
    every = np.arange(people + 1)
    moved = sample(model, [0.2], 2000, "binomial", step=0.2)[:, 0]
    for column, share in ((1, 0.75), (2, 0.25)):
        masses = stats.binom(people, share * -np.expm1(-0.8)).pmf(every)
        assert fit(moved[:, column], masses) > UNLIKELY
    moved = sample(model, [0.2], 2000, "poisson", step=0.2)[:, 0]
    capped = stats.poisson(0.6 * people).pmf(every[:-1])
    assert fit(moved[:, 1], [*capped, max(1 - capped.sum(), 0)]) > UNLIKELY
    assert (moved >= 0).all() and (moved.sum(axis=1) == people).all()


@pytest.mark.parametrize("method", EXACT)
def test_nobody_leaves_an_empty_compartment(method):
    model = CompartmentModel([("A", "B", "50"), ("B", None, "B/(A + B)")], initial={"A": 30})
    assert sample(model, [1e6], 5, method).tolist() == [[[0, 0]]] * 5


def test_a_rate_without_a_bound_across_the_last_exit_of_a_chain():
    text = "A -> B : A\nB -> : B\n-> C : if(A + B > 0, 3*(A + B)/(A + B)^1.5, 0)\nA(0) = 1"
    counts = sample(CompartmentModel.from_text(text), [1e3], 500)[:, 0, 1]
    assert fit(counts, stats.nbinom(2, 1 / 4).pmf(range(100))) > UNLIKELY


@pytest.mark.parametrize("method", EXACT)
@pytest.mark.parametrize(
    ("rate", "message"), [("5 - t", "-> A is negative"), ("exp(A)", "without bound|infinite")]
)
def test_rates_that_make_no_sense_are_refused(method, rate, message):
    with pytest.raises(InputError, match=message):
        sample(CompartmentModel([(None, "A", rate)], initial={"A": 1}), [10], 1, method)

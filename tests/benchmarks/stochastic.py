"""Exact simulation of Lloyd's model: β = 1000/N, γ = 100 and μ = 0.02 a year, N = 1e6.

Both sides start from the endemic state, take 100 immigrant cases a year so that the infection
lasts, and count recoveries, whose mean rates must agree. Times are for one simulated year. rebop
runs the same flows stage by stage, and is given the fastest of its four forms: infection as one
rate or as one reaction a stage, on its dense or its sparse engine.
"""

from functools import partial
from itertools import product

import rebop
from harness import Figure, Race, timed

from derive.analysis.ensembles import simulate
from derive.analysis.experiment import at_endemic_state
from derive.models.compartments import CompartmentModel
from derive.models.staged import staged
from derive.solvers.stochastic.people import head_counts

BETA, GAMMA, MU, N, IMMIGRATION = 1000, 100, 0.02, 10**6, 100
# Stages, the years that rebop simulates, and the speed-up to reach.
CASES = [(1, 100, 1), (5, 50, 3), (50, 8, 100)]
YEARS = 100


def lloyd(stages):
    """The recovered do not die here, so that they count recoveries."""
    model = at_endemic_state(staged(stages, births=True, beta=BETA, gamma=GAMMA, mu=MU, N=N))
    flows = [flow for flow in model.flows if flow.arrow != "R ->"]
    initial = head_counts(model) | {model.symbol("R"): 0}
    return CompartmentModel(flows, values=model.values, initial=initial, infected=model.infected)


def ours(model, years):
    return simulate(model, [years], immigration=IMMIGRATION)["R"].item() / years


def theirs(model, one_rate, sparse, years):
    stages = [stage.name for stage in model.infected]
    peer = rebop.Gillespie()
    if one_rate:
        peer.add_reaction(f"{BETA / N} * S * ({' + '.join(stages)})", ["S"], stages[:1])
    peer.add_reaction(MU * N, [], ["S"])
    for stage, following in zip(stages, [*stages[1:], "R"], strict=True):
        peer.add_reaction(len(stages) * GAMMA, [stage], [following])
    for stage in [] if one_rate else stages:
        peer.add_reaction(BETA / N, ["S", stage], [stages[0], stage])
    for name in ["S", *stages]:
        peer.add_reaction(MU, [name], [])
    peer.add_reaction(IMMIGRATION, [], stages[:1])
    initial = {name.name: int(people) for name, people in model.initial.items()}
    return peer.run(initial, years, 1, rng=0, sparse=sparse)["R"].values[-1] / years


def rows():
    seconds, _ = timed(partial(ours, lloyd(5), 1e-3), repeat=1)
    yield Figure("Compiling the exact simulator, once", seconds)
    for stages, years, target in CASES:
        model = lloyd(stages)
        forms = [partial(theirs, model, *form) for form in product((False, True), repeat=2)]
        fastest = min(forms, key=lambda form, span=years / 50: timed(partial(form, span), 2)[0])
        our_time, our_rate = timed(partial(ours, model, YEARS))
        their_time, their_rate = timed(partial(fastest, years), repeat=2 if stages > 5 else 3)
        assert abs(our_rate / their_rate - 1) < 0.05, (our_rate, their_rate)
        work = f"a year of Lloyd's model, N = 1e6, n = {stages}"
        yield Race(work, "rebop", our_time / YEARS, their_time / years, target, "exact; exact")

"""How long a simulation with a fixed time step keeps an individual in a class."""

from functools import cache

import sympy as sp

from derive.models.errors import InputError, unknown
from derive.proof import Derivation, Step

#: The time step, and the mean stay that the simulation is meant to have.
h, T = sp.symbols("h T", positive=True)
#: The number in the class.
X = sp.Symbol("X", integer=True, positive=True)
stay = sp.Symbol("T_h", positive=True)
p = sp.Symbol("p", positive=True)
k = sp.Symbol("k", integer=True, nonnegative=True)
SCHEMES = ("binomial", "poisson")


@cache
def simulated_stay(scheme: str, occupancy: int | None = None) -> Derivation:
    """The mean stay, as the step "stay", when each time step draws the number of exits.

    With "binomial" exits the occupancy does not matter. With "poisson" exits, capped at the
    occupancy, it does, and it is taken to stay the same.

    >>> simulated_stay("poisson", 1)["stay"].rhs
    h/(1 - exp(-h/T))
    """
    if scheme not in SCHEMES:
        raise unknown("scheme", scheme, SCHEMES)
    d = Derivation(f"The mean stay with {scheme} exits")
    why = "The chance that a given individual leaves in one step is the mean number of exits"
    if scheme == "binomial":
        z, G, stays = sp.Symbol("z", positive=True), sp.Function("G"), sp.exp(-h / T)
        exits = d.given(
            sp.Eq(G(z), (stays + (1 - stays) * z) ** X),
            "Each of the X stays if its own exponential clock does not ring within the step. "
            "This is the generating function of the number of exits.",
        )
        chance = d.define(p, sp.Subs(G(z).diff(z), z, 1) / X, f"{why} over X.")
        chance = d.substitute(chance, exits, "It does not depend on X.")
    elif isinstance(occupancy, int) and occupancy >= 1:
        mean, law = occupancy * h / T, sp.Function("P")
        draws = d.given(
            sp.Eq(law(k), mean**k * sp.exp(-mean) / sp.factorial(k)),
            f"The number drawn is Poisson, and its mean is h/T times the occupancy, {occupancy}.",
        )
        below = range(occupancy)
        capped = sum(i * law(i) for i in below) + occupancy * (1 - sum(map(law, below)))
        why += " over the occupancy. A larger draw is capped at that."
        chance = d.substitute(d.define(p, capped / occupancy, why), draws, "Put in the law.")
    else:
        raise InputError(f"capped Poisson exits need an occupancy of 1 or more, not {occupancy}.")
    d.substitute(_geometric_stay(), chance, "Put in the chance of leaving.", name="stay")
    return d


@cache
def _geometric_stay() -> Step:
    d = Derivation("The mean stay at a fixed chance of leaving")
    why = "After k steps an individual is still there, for one more, with the chance (1 − p)^k."
    total = d.define(stay, h * sp.Sum((1 - p) ** k, (k, 0, sp.oo)), why)
    return d.evaluate(total, "So the mean number of steps is 1/p.")


@cache
def short_steps() -> Derivation:
    """The steps "excess", which is positive for every h, and "series", for a short step."""
    exact = simulated_stay("binomial")["stay"]
    d, s = Derivation("The error of a fixed time step"), sp.Symbol("s", positive=True)
    excess = d.apply(exact, lambda side: side - T, "The excess over the intended mean.")
    rung = 1 - sp.exp(-s / T)
    area = d.define(sp.Symbol("A"), sp.Integral(rung, (s, 0, h)), "Its integrand is positive.")
    value = d.evaluate(area, "Integrate.")
    difference = d.add([excess, value], "Compare.", weights=[1, -1 / rung.subs(s, h)])
    why = "The excess is a ratio of positive numbers, so the simulated stay is always too long."
    ratio = d.solve(difference, stay, why, form=T + area.lhs / rung.subs(s, h))
    d.substitute(ratio, area, "Written out.", name="excess")
    d.series(exact, h, 2, "For a step much shorter than the stay.", name="series")
    return d

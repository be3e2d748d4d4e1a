"""The time and height of a strong epidemic's peak: for any period, and for three families."""

import sympy as sp

from derive.models.periods import Exponential, Fixed, Gamma, Period
from derive.proof import Derivation, Step
from derive.proof.expressions import equation
from derive.theory.caching import once
from derive.theory.renewal import MASS_ACTION, F, K, c
from derive.theory.strong.decline import composite, survival_integrals
from derive.theory.strong.rise import V, delta, initial_phase, inner_solution, shares, t0
from derive.theory.symbols import R0, P, a, t, t_p

#: The time from t0 to the peak.
lag = sp.Symbol("tprime", real=True)
shape = sp.Symbol("gamma", positive=True)


def _rate(new_cases: sp.Expr) -> sp.Expr:
    """The rate of the rise: R0 for mass action."""
    return initial_phase(new_cases)["lambda"].rhs


def _period(d: Derivation, period: Period, scales: Derivation) -> list[Step]:
    """The survival and the density of this period, which has mean 1."""
    survival = d.given(equation(F(a), period.survival(a)), "The share still infectious at age a.")
    slope = d.substitute(scales["F'"], survival, "Differentiate it.")
    return [survival, d.solve(slope, K(a), "The period's density.")]


def _level(d: Derivation, curve: Step) -> Step:
    """That this curve V(t) has no slope at t_p."""
    slope = d.substitute(d.differentiate(curve, t, "The curve's slope."), {t: t_p}, "At the peak.")
    return d.substitute(
        slope, d.define(slope.lhs, 0, "The peak is where the curve is level."), "Equate them."
    )


@once
def peak(new_cases: sp.Expr = MASS_ACTION) -> Derivation:
    """The summit of the uniform approximation, for a period with a density."""
    scales, curve, rate = shares(new_cases), composite(new_cases)["V"], _rate(new_cases)
    d = Derivation("The peak of a strong epidemic", variables=[t])
    time = d.define(t_p, t0 + lag, "The peak comes a little after t₀.", name="t_p by lag")
    level = d.substitute(_level(d, curve), [time, scales["F'"]], "New cases balance recoveries.")
    q = sp.Symbol("q", positive=True)
    named = d.define(sp.exp(rate * lag), q, "Name the exponential.")
    growth = d.solve(
        d.substitute(level, named, "The balance is linear in q."),
        q,
        "Solve for it.",
        form=sp.factor,
    )
    growth = d.substitute(named, growth, "So the balance reads thus.", name="balance")
    found = d.apply(growth, lambda side: sp.log(side) / rate, "An implicit equation.", name="lag")
    rise = initial_phase(new_cases)["t0"]
    d.add([time, found, rise], "Add t₀.", form=equation(t_p, rise.rhs + found.rhs), name="t_p")
    height = d.define(P, V(t_p), "The peak prevalence.")
    height = d.substitute(height, [curve, time], "Evaluate the curve there.")
    d.add(
        [height, level],
        "Use the balance: P is those not yet recovered, less those not yet infected.",
        weights=[1, F(lag) / height.rhs / rate],
        form=lambda side: sp.expand(sp.cancel(side)),
        name="P",
    )
    return d


@once
def gamma_peak(new_cases: sp.Expr = MASS_ACTION) -> Derivation:
    """The peak for a gamma period, which depends on the density at small ages alone."""
    scales, general = shares(new_cases), peak(new_cases)
    d = Derivation("The peak for a gamma period", variables=[a])
    _, density = _period(d, Gamma(1, shape), scales)
    reduced = d.divide(density, a ** (shape - 1), "Take out the power of the age.", form=sp.powsimp)
    young = d.solve(
        d.series(reduced, a, 1, "The rest is constant at small ages."), K(a), "A power law."
    )
    scaled = d.define(
        lag, c / _rate(new_cases), "The lag is of order 1/R0, up to a logarithm.", name="lag by c"
    )
    at_peak = d.substitute(young, {a: scaled.rhs}, "The density at the peak.", name="density")

    balance = d.substitute(general["balance"], [scaled, scales["R0"]], "The balance, in δ.")
    factor = (K(scaled.rhs) * scaled.rhs / c).subs(R0, 1 / delta)
    balance = d.multiply(balance, factor, "Clear the fraction.", form=sp.expand)
    balance = d.series(balance, delta, 1, "Hardly anybody has recovered yet.")
    balance = d.substitute(
        balance, [scales["F(0)"], scales["delta"], at_peak], "Use the power law."
    )
    growth = d.solve(balance, sp.exp(c), "Solve for the exponential.")
    implicit = d.apply(growth, sp.log, "An implicit equation for c.", name="c")

    ratio, ell = sp.symbols("C L", positive=True)
    logs = [
        d.define(R0, sp.exp(ell), "Now let even ln R0 be large."),
        d.define(c, ratio * ell, "Compare c with it."),
    ]
    crude = d.divide(
        d.substitute(implicit, logs, "Put both in."), ell, "Divide by ln R0.", form=sp.expand_log
    )
    crude = d.limit(crude, ell, sp.oo, "The logarithm of c is negligible beside c.")
    back = d.solve(logs[0], ell, "Return to R0.")
    crude = d.substitute(scaled, [logs[1], crude, back], "The lag, roughly.", name="lag")
    using = [crude, initial_phase(new_cases)["t0"]]
    d.substitute(general["t_p by lag"], using, "The peak time, roughly.", name="t_p")

    survival = d.substitute(
        survival_integrals(new_cases)["head"], young, "The survival at small ages."
    )
    survival = d.evaluate(survival, "Integrate the power law.")
    d.substitute(general["P"], [survival, young, scaled], "The peak prevalence.", name="P")
    return d


@once
def exponential_peak(new_cases: sp.Expr = MASS_ACTION) -> Derivation:
    """The peak of the SIR model, for which the implicit equation is explicit."""
    general = peak(new_cases)
    d = Derivation("The peak for an exponential period", variables=[a])
    d.assume(
        _rate(new_cases) > 2, "Otherwise the lag is negative, and there F is 1 and not exp(−a)."
    )
    both = _period(d, Exponential(1), shares(new_cases))
    found = d.substitute(
        general["lag"], both, "K and F are equal, and cancel.", form=sp.factor_terms, name="lag"
    )
    using = [found, initial_phase(new_cases)["t0"]]
    d.substitute(general["t_p by lag"], using, "The peak time.", name="t_p")
    height = d.substitute(general["P"], both, "The peak prevalence.", form=sp.factor)
    balance = d.substitute(general["balance"], both, "The balance.", form=sp.factor_terms)
    ratio = height.rhs / balance.rhs
    single = equation(P, sp.powsimp(ratio * balance.lhs))
    height = d.add([height, balance], "Use it.", weights=[1, -ratio], form=single)
    power = balance.rhs ** sp.cancel(single.rhs.atoms(sp.exp).pop().exp / balance.lhs.exp)
    form = single.rhs.replace(sp.exp, lambda _: power)
    d.substitute(height, found, "The exponential is a power of R0 − 1.", form=form, name="P")
    return d


@once
def fixed_period(new_cases: sp.Expr = MASS_ACTION) -> Derivation:
    """Curve and peak for a fixed period, whose survival jumps and so has no Taylor series."""
    scales, inner = shares(new_cases), inner_solution(new_cases)
    d = Derivation("A strong epidemic with a fixed period", variables=[t, a, c])
    _, density = _period(d, Fixed(1), scales)
    late = d.substitute(scales["renewal"], {t: 1 + c}, "Look later than one period.")
    late = d.substitute(late, density, "The density is a delta.")
    late = d.evaluate(late, "It picks out those infected one period ago.")
    window = d.substitute(late, {c: t - 1}, "Those infected within one period.", name="window")
    using = [inner["U by hat"], inner["U"], scales["delta"]]
    curve = d.substitute(window, using, "The logistic curve serves for U throughout.", name="V")
    d.substitute(scales["v"], curve, "In the model's own terms.", name="v")

    q = sp.Symbol("q", positive=True)
    time = d.define(t_p, t0 + sp.log(q) / _rate(new_cases), "That is an algebraic equation in q.")
    level = d.substitute(_level(d, curve), time, "Write the slope in q.", form=sp.expand)
    found = d.solve(level, q, "Its positive root.", where=q > 0)
    time = d.substitute(time, found, "Halfway through the period.", name="t_p")
    height = d.define(P, V(t_p), "The peak prevalence.")
    d.substitute(
        height,
        [curve, time],
        "The curve's value there.",
        form=sp.tanh(_rate(new_cases) / 4),
        name="P",
    )
    return d

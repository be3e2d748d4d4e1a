"""The steps of the expansion at R0 = 1: a sech² outbreak, or the direction of the bifurcation."""

import math

import sympy as sp

from derive.models.errors import NotApplicable
from derive.proof import Step
from derive.proof.expressions import is_long
from derive.theory.compartmental.elimination import sign
from derive.theory.compartmental.finding import Finding, named
from derive.theory.compartmental.rates import factored, fresh, listing
from derive.theory.compartmental.threshold import SlowMode


def expansion(mode: SlowMode) -> Finding:
    size = mode.value(mode.coefficient)
    if mode.coefficient == 0 or (size is not None and abs(size) <= 1e-12 * mode.scale):
        raise NotApplicable(
            "nothing holds the infection back at second order, so there is neither a sech² "
            "outbreak nor a simple bifurcation. (Deaths may shrink the population while leaving "
            "its proportions alone.)"
        )
    d = Finding("Expansion at R0 = 1")
    d.notes += mode.setting.notes
    how = mode.parameter or "every new infection"
    d.notes.append(f"The threshold is reached by dividing {how} by R0.")
    if not mode.symbolic:
        d.notes.append("The coefficients have no short formulas, and are given as numbers.")
    names = {c: fresh(c, mode.setting.model) for c in ("T", "D", "q")}
    names["a"] = fresh("a", mode.setting.model, real=True)

    def define(name: str, formula: sp.Expr, why: str) -> Step:
        d.record(name, mode.value(formula))
        formula = mode.linear.spelled_out(formula) if mode.symbolic else formula.evalf(12)
        return d.define(names[name], formula, why, name=name)

    if mode.symbolic:
        why = (
            f"At R0 = 1 the infected ({listing(mode.setting.infected)}) settle to w·z, with z the "
            "rate of new cases. The left null vector v of F − V, with v·V·w = 1, picks z out."
        )
        d.conclude(
            *named("w", mode.linear.spelled_out(mode.w)),
            why,
            since=mode.certificate,
            rule="eigenvector",
        )
    T = define("T", mode.T, "The time scale v·w, which is the mean generation time.")
    D = define("D", mode.duration, "The sum of w: the infected number D·z.")
    if mode.closed:
        why = "The share of R0 that each case takes away for good, by its effect on the uninfected."
        _outbreak(d, mode, T, D, define("q", mode.coefficient, why))
    else:
        why = "Half the second derivative of v·x′ along the mode, with the uninfected in balance."
        _bifurcation(d, mode, T, D, define("a", mode.coefficient, why))
    return d


def _outbreak(d: Finding, mode: SlowMode, *steps: Step) -> None:
    if (mode.value(mode.coefficient) or sign(mode.coefficient)) < 0:
        raise NotApplicable(
            "each case raises R0, as when the recovered are the more susceptible, so a weak "
            "outbreak does not stay weak."
        )
    model, R0, t = mode.setting.model, mode.R0, mode.setting.model.time
    T, D, q = (step.lhs for step in steps)
    u = sp.Function("u")(t)
    z0, delta, t_p = fresh("z_0", model), fresh("Delta", model), fresh("t_p", model, real=True)
    slow = d.cite(
        T * u.diff(t, 2),
        (R0 - 1 - R0 * q * u) * u.diff(t),
        "Project on the mode, with u the cases so far and z = u′. Since u is of order R0 − 1 and "
        "z of its square, the terms dropped are smaller by the factor R0 − 1.",
        [steps[0], steps[2]],
        by="a formal expansion",
        exact=False,
    )
    right = T * z0 + (R0 - 1) * u - R0 * q * u**2 / 2
    why = "Integrate from u = 0 and z = z_0, the seed's share in the mode: a Riccati equation."
    since = [(right.diff(t), slow.rhs)]
    riccati = d.conclude(T * u.diff(t), right, why, [slow], since=since, rule="integrate")
    width = d.define(delta, sp.sqrt((R0 - 1) ** 2 + 2 * R0 * q * T * z0), "Its discriminant.")
    seed = {z0: (delta**2 - (R0 - 1) ** 2) / (2 * R0 * q * T)}
    curve = (R0 - 1 + delta * sp.tanh(delta * (t - t_p) / (2 * T))) / (R0 * q)
    since = [(T * curve.diff(t), right.xreplace({u: curve, **seed}))]
    cases = d.conclude(u, curve, "Its solution.", [riccati, width], since=since, name="cases")
    time = 2 * T / delta * sp.atanh((R0 - 1) / delta)
    since = [(curve.xreplace({t: 0, t_p: time}), 0)]
    d.conclude(t_p, time, "From u(0) = 0.", [cases], since=since, name="time")
    height = D * delta**2 / (2 * R0 * q * T)
    shape = height * sp.sech(delta * (t - t_p) / (2 * T)) ** 2
    infected = d.conclude(
        sp.Function("X")(t),
        shape,
        "All the infected together, D·u′.",
        [cases, steps[1]],
        since=[(D * curve.diff(t), shape)],
        rule="differentiate",
        name="curve",
    )
    peak = height.xreplace({delta: R0 - 1})
    d.formula = peak.xreplace({step.lhs: step.rhs for step in steps})
    d.formula = d.formula if is_long(d.formula, 150) else factored(d.formula)
    why = "The height of the peak, for a small seed and R0 > 1."
    since = [(peak, infected.rhs.xreplace({t: t_p, delta: width.rhs}).xreplace({z0: 0}))]
    since += [(d.formula, d.written_out(peak))] if mode.symbolic else []
    d.conclude(fresh("P", model), d.formula, why, [infected], since=since, rule="substitute")
    numbers = {step.lhs: x for step in steps if (x := mode.value(step.rhs)) is not None}
    size = mode.value(R0)
    if size is not None and size <= 1:
        d.notes.append("At these values R0 is not above 1, so the expansion gives no outbreak.")
    elif size is not None and len(numbers) == len(steps):
        d.value = mode.value(d.formula)
        d.record("peak", d.value)
        if seed_rate := mode.value(mode.seed / mode.T):
            d.record("z_0", seed_rate)
            d.record("peak time", peak_time(size, d.values["T"], d.values["q"], seed_rate))
            d.symbols = numbers | {R0: size, z0: seed_rate, t_p: d.values["peak time"]}
            d.symbols[delta] = float(width.rhs.xreplace(d.symbols))


def peak_time(R0: float, T: float, q: float, z0: float) -> float:
    """(2T/Δ)·atanh((R0 − 1)/Δ), written so that a tiny seed is not lost in Δ."""
    gap = 2 * R0 * q * T * z0
    delta = math.sqrt((R0 - 1) ** 2 + gap)
    return T / delta * math.log((delta + R0 - 1) ** 2 / gap)


def _bifurcation(d: Finding, mode: SlowMode, *steps: Step) -> None:
    model, R0, t = mode.setting.model, mode.R0, mode.setting.model.time
    T, D, a = (step.lhs for step in steps)
    z = sp.Function("z")(t)
    slow = d.cite(
        T * z.diff(t),
        (R0 - 1) * z + a * z**2,
        "Project on the mode. The uninfected are restored, and follow z.",
        [steps[0], steps[2]],
        by="the centre manifold theorem, as in Castillo-Chavez & Song 2004",
        exact=False,
    )
    ratio = -steps[1].rhs / steps[2].rhs
    d.formula = (R0 - 1) * (ratio if is_long(ratio, 150) else factored(ratio, mode.values))
    why = "The infected at the endemic equilibrium that branches off: D·z, where z′ = 0."
    root = -(R0 - 1) / a
    since = [(slow.rhs.xreplace({z: root}), 0)]
    since += [(d.formula, d.written_out(D * root))] if mode.symbolic else []
    d.conclude(fresh("X", model), d.formula, why, [slow, steps[1]], since=since)
    size = mode.value(mode.coefficient)
    always = sign(mode.coefficient) if mode.symbolic and not is_long(mode.coefficient, 400) else 0
    if always or size:
        when = "For all values" if always else "At these values"
        d.direction = "forward" if (always or size or 0) < 0 else "backward"
        d.notes.append(
            f"{when} the bifurcation is {d.direction}: "
            + (
                "a small stable endemic state appears as R0 rises through 1."
                if d.direction == "forward"
                else "endemic states exist below R0 = 1, where infection can persist."
            )
        )
    else:
        d.notes.append("The bifurcation is forward if a < 0, and backward if a > 0.")
    if (level := mode.value(d.formula)) is not None and level > 0:
        d.value = level
        d.record("infected on the branch", level)

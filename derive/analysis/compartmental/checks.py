"""Each result about a model, set beside a numerical solution that uses none of its formulas."""

import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from functools import cached_property

import numpy as np
import sympy as sp

from derive.models.compartments import CompartmentModel
from derive.models.errors import InputError
from derive.models.rewiring import rewired
from derive.solvers import invasion, ode
from derive.solvers.equilibrium import endemic_state
from derive.theory.compartmental.conservation import conserved, start_of
from derive.theory.compartmental.endemic import Equilibria, label
from derive.theory.compartmental.expansion import peak_time
from derive.theory.compartmental.final_size import FinalSize
from derive.theory.compartmental.finding import Comparison, Finding
from derive.theory.compartmental.rates import fresh, listing
from derive.theory.compartmental.setting import Setting
from derive.theory.compartmental.threshold import SlowMode

State = dict[sp.Symbol, float]
# R0 − 1 at which the expansion is checked: its error is in proportion.
NEAR_THRESHOLD = 1e-5
_MOST_SENSITIVITIES = 20


def checked(
    finding: Finding, comparisons: Callable[[], Iterable[Comparison]], always: bool = False
) -> Finding:
    """Attach the comparisons, or the reason why there are none. A disagreement warns."""
    if finding.values or always:
        try:
            for check in comparisons():
                if not np.isfinite([check.derived, check.numerical]).all():
                    raise InputError(f"{check.method} gave no number.")
                finding.checks.append(check)
        except (InputError, np.linalg.LinAlgError, ArithmeticError) as error:
            finding.notes.append(f"Not checked numerically: {error}")
    for check in finding.checks:
        if not check.agrees:
            warnings.warn(
                f"{finding.title}: {check.quantity} is {check.derived:.7g} by the derivation, "
                f"but {check.numerical:.7g} by {check.method}.",
                RuntimeWarning,
                stacklevel=4,
            )
    return finding


def conservation(model: CompartmentModel, laws: dict[sp.Symbol, sp.Expr], d: Finding) -> Iterator:
    end = ode.solve(model, [time_scale(model)]).states[-1]
    state = dict(zip(model.compartments, end, strict=True))
    for name, law in laws.items():
        total = float(law.xreplace(state))
        method = "the total after solving the equations for a while"
        yield Comparison(name.name, d.values[name.name], total, method, scale=np.abs(end).max())


def time_scale(model: CompartmentModel) -> float:
    """Twenty times the shortest time in which a compartment responds at the start."""
    state = {name: float(size) or 1e-9 for name, size in model.initial.items()}
    return 20 / (np.abs(invasion.differences(model, state, model.compartments)).max() or 1)


class NearRest:
    """The references for all that is found at the disease-free state."""

    def __init__(self, setting: Setting) -> None:
        self.setting = setting
        self.model = setting.model if setting.imports else setting.whole
        self.new = setting.infection.new if setting.imports else setting.new_as_given

    @cached_property
    def derived(self) -> State:
        """The derived state. A size without a value cancels from any result that has one."""
        state = self.setting.rest.state
        free = sp.Tuple(*state.values()).free_symbols - {*self.model.parameters}
        values = dict.fromkeys(free, sp.S.One) | dict(self.setting.values)
        sizes = {name: size.xreplace(values) for name, size in state.items()}
        if not all(size.is_real and size.is_number for size in sizes.values()):
            raise InputError("some parameters have no values.")
        return {name: float(size) for name, size in sizes.items()}

    @cached_property
    def _start(self) -> State:
        """The initial values without the infected."""
        sizes, infected = self.model.initial, self.setting.infected
        return {x: 0.0 if x in infected else float(size) for x, size in sizes.items()}

    @cached_property
    def _elsewhere(self) -> str:
        """Another disease-free equilibrium, if it is the one that the initial values lead to."""
        rest = self.setting.rest
        if rest.others and any(self._start.values()):
            end, scale = invasion.settle(self.model, self._start), max(self.derived.values())
            for root in rest.others:
                sizes = {x: self.setting.value(size) for x, size in root.items()}
                if all(s is not None and abs(s - end[x]) < 1e-6 * scale for x, s in sizes.items()):
                    return listing(f"{x} = {size:.7g}" for x, size in sizes.items())
        return ""

    def caveats(self, R0: float) -> Iterator[str]:
        """Where the initial values make this R0 a poor guide to what they lead to."""
        if not any(self._start.values()) or self.setting.rest.kind == "start":
            return
        if self._elsewhere:
            yield (
                "Without infection the initial values lead to another equilibrium, "
                f"{self._elsewhere}. R0 does not describe that one."
            )
        start = invasion.Invasion.at(self.model, self.new, self._start)
        now = start.r0() if np.linalg.eigvals(start.V).real.min() > 0 else R0
        if min(now, R0) < 1 - 1e-9 and max(now, R0) > 1 + 1e-9:
            yield (
                "The initial values are not at the disease-free state. At them a case causes "
                f"{now:.4g} others, which is on the other side of 1."
            )
        if (state := self._with_seed_returned()) is not None:
            later = invasion.Invasion.at(self.model, self.new, state).r0()
            if abs(later - R0) > 0.02 * R0 or (later > 1 + 1e-9) != (R0 > 1 + 1e-9):
                yield (
                    "R0 leaves out those who start infected, but they rejoin the uninfected. With "
                    f"them it is {later:.4g}, which is the threshold for the long run."
                )

    def _with_seed_returned(self) -> State | None:
        """The disease-free state with the model's own totals, if that is another."""
        setting, nobody = self.setting, dict.fromkeys(self.setting.infected, sp.S.Zero)
        if not setting.rest.levels or not any(self.model.initial[x] for x in nobody):
            return None
        laws = {law.xreplace(nobody): law for law in conserved(setting.slopes)}
        levels = {
            name: start_of(laws[total], self.model)
            for name, total in setting.rest.origins.items()
            if laws.get(total, total) != total
        }
        values = {**setting.values, **levels}
        state = setting.rest.state
        return {x: float(size.xreplace(values)) for x, size in state.items()} if levels else None

    def _settled(self, model: CompartmentModel) -> State:
        rest = self.setting.rest
        if rest.kind == "start" or rest.unstable:
            return self.derived
        if any(model.initial.get(name, 0) for name in rest.slopes) and not self._elsewhere:
            return invasion.settle(model, self._start)
        displaced = 1.0 if rest.levels or rest.totals else 1.1
        return invasion.settle(model, {x: displaced * size for x, size in self.derived.items()})

    @cached_property
    def state(self) -> State:
        return self._settled(self.model)

    @cached_property
    def invasion(self) -> invasion.Invasion:
        return invasion.Invasion.at(self.model, self.new, self.state)

    def disease_free(self, d: Finding) -> Iterator[Comparison]:
        if self.setting.rest.kind == "start" or self.setting.rest.unstable:
            return
        for name in self.setting.rest.slopes:
            if name.name in d.values:
                method = "where the equations lead without infection"
                scale = 1e-2 * max(self.derived.values())
                yield Comparison(
                    name.name, d.values[name.name], self.state[name], method, scale=scale
                )

    def r0(self, d: Finding) -> Iterator[Comparison]:
        if d.value is not None:
            method = "finite differences of the rates, where the equations lead without infection"
            yield Comparison("R0", d.value, self.invasion.r0(), method, scale=1e-3)

    def sensitivity(self, d: Finding) -> Iterator[Comparison]:
        step = sp.Rational(1, 10_000)
        for name in sorted(d.values, key=lambda each: -abs(d.values[each]))[:_MOST_SENSITIVITIES]:
            up, down = (self._r0_with(self.model.symbol(name), 1 + h) for h in (step, -step))
            index = (up - down) / (float(step) * (up + down))
            method = "central differences of the numerical R0"
            yield Comparison(name, d.values[name], index, method, tolerance=1e-4, scale=1)

    def _r0_with(self, name: sp.Symbol, factor: sp.Expr) -> float:
        change = {name: factor * name}
        model = rewired(self.model, lambda flow: flow.rate.xreplace(change))
        new = [f._replace(rate=f.rate.xreplace(change)) for f in self.new]
        moves = any(slope.has(name) for slope in self.setting.rest.slopes.values())
        return invasion.Invasion.at(model, new, self._settled(model) if moves else self.state).r0()

    def growth_rate(self, d: Finding, blocks: list[list[int]]) -> Iterator[Comparison]:
        rate = self.invasion.growth_rate([i for block in blocks for i in block])
        scale = 1e-3 * np.abs(self.invasion.V).max()
        method = "the long-run growth of the numerically linearised equations"
        yield Comparison("growth rate", d.values["growth rate"], rate, method, scale=scale)

    def generation_time(self, d: Finding) -> Iterator[Comparison]:
        for name, moment in zip(("mean", "variance"), self.invasion.generation_time(), strict=True):
            if name in d.values:
                yield Comparison(name, d.values[name], moment, "integrating a cohort of cases")

    def expansion(self, d: Finding, mode: SlowMode) -> Iterator[Comparison]:
        size, coefficient = mode.value(mode.R0), mode.value(mode.coefficient)
        direction = {name: mode.value(each) for name, each in mode.direction.items()}
        if size is None or coefficient is None or None in direction.values():
            return
        T, D = d.values["T"], d.values["D"]
        R0 = 1 + NEAR_THRESHOLD * (1 if mode.closed else -np.sign(coefficient))
        model = mode.scaled(sp.Rational(R0 / size))
        where = f"at R0 = {R0:.5f}"
        if mode.closed:
            z0 = 0.01 * (R0 - 1) ** 2 / (2 * coefficient * T)
            seed = {
                x: z0 * (mode.value(w) or 0) for x, w in zip(model.infected, mode.w, strict=True)
            }
            time = peak_time(R0, T, coefficient, z0)
            height = D * (z0 + (R0 - 1) ** 2 / (2 * R0 * coefficient * T))
            found = ode.solve(model, [2 * time], self.derived | seed, rtol=1e-11).peak(seed)
            method = "the solution of the equations with transmission scaled"
            yield Comparison(f"peak time {where}", time, found[0], method, tolerance=0.01)
            yield Comparison(f"peak {where}", height, found[1], method, tolerance=0.01)
        else:
            z = -(R0 - 1) / coefficient
            guess = {x: rest + z * (direction.get(x) or 0) for x, rest in self.derived.items()}
            state, _ = invasion.nearest_equilibrium(model, guess)
            infected = sum(state[name] for name in model.infected)
            method = "Newton's method on the equations with transmission scaled"
            yield Comparison(f"infected {where}", D * z, infected, method, tolerance=0.01)


def measure_expansion(d: Finding, mode: SlowMode, found: Callable[[], Equilibria]) -> None:
    """Say how far the expansion is off at the model's own R0, which need not be near 1."""
    model = mode.setting.whole
    if d.value is None:
        return
    note = "This holds only near R0 = 1."
    with suppress(InputError):
        if mode.closed:
            if not any(model.initial.get(name, 0) for name in model.infected):
                raise InputError("nobody starts infected.")
            start = {name: float(size) for name, size in model.initial.items()}
            sizes = [outbreak(model, start, 0.5).peak(model.infected)[1]]
        else:
            sizes = list(map(found().infected, found().points))
        if sizes:
            note += (
                f" At R0 = {mode.value(mode.R0):.4g} it gives {d.value:.4g} where the full model "
                f"has {min(sizes):.4g} ({d.value / min(sizes) - 1:+.0%})."
            )
        elif found().complete:
            note += " The full model has no such state here."
    d.notes.append(note)


def search(found: Equilibria) -> None:
    """Where elimination may have missed some, add the equilibrium that the start leads to."""
    if found.has_values and not found.complete:
        try:
            if equilibrium := endemic_state(found.setting.whole):
                found.add(equilibrium.state)
        except InputError as error:
            found.notes.append(f"A numerical search failed too: {error}")


def equilibria(found: Equilibria) -> Iterator[Comparison]:
    for count, point in enumerate(found.points, 1):
        state, _ = invasion.nearest_equilibrium(found.setting.whole, point)
        for name, size in state.items():
            scale = 1e-9 * max(state.values())
            method = "Newton's method on the equations"
            yield Comparison(label(name.name, count, found), point[name], size, method, scale=scale)


def completeness(found: Equilibria) -> Iterator[Comparison]:
    """That the state which the model itself settles to is among those derived."""
    with suppress(InputError):
        if found.complete and (equilibrium := endemic_state(found.setting.whole)):
            total = found.infected(equilibrium.state)
            derived = map(found.infected, found.points)
            nearest = min(derived, key=lambda each: abs(each - total), default=0.0)
            method = "implicit steps from the initial values"
            yield Comparison("all the infected", nearest, total, method, tolerance=1e-5)


def stability(found: Equilibria, d: Finding) -> Iterator[Comparison]:
    for count, point in enumerate(found.points, 1):
        _, roots = invasion.nearest_equilibrium(found.setting.whole, point)
        if (name := label("largest real part", count, found)) in d.values:
            method = "the eigenvalues of a Jacobian assembled from the flows"
            scale = 1e-6 * np.abs(roots).max()
            yield Comparison(name, d.values[name], roots.real.max(), method, scale=scale)


def final_size(relation: FinalSize, d: Finding) -> Iterator[Comparison]:
    model, infected = relation.setting.model, relation.infected
    start = {name: float(size) for name, size in model.initial.items()}
    people = sum(start[name] for name in (*relation.susceptible, *relation.hosts))
    if not any(start[name] for name in infected):
        start |= dict.fromkeys(infected, 1e-14 * people)
    tally = fresh("cases", model)
    counting = CompartmentModel(
        [*model.flows, (None, tally, sp.Add(*(flow.rate for flow in relation.entries)))],
        values=model.values,
        compartments=[*model.compartments, tally],
    )
    end = outbreak(model, start, 1e-10).times[-1]
    size = ode.solve(counting, [end], start)[tally][-1] + sum(start[x] for x in relation.hosts)
    method = "a tally of cases, solved with the equations until the infection is gone"
    yield Comparison("final size", d.values["final size"], size, method, scale=1e-2 * people)


def outbreak(model: CompartmentModel, start: State, remainder: float) -> ode.Solution:
    """The solution until the infected are below this share of their peak."""
    end = time_scale(model)
    for _ in range(16):
        solution = ode.solve(model, end, start)
        infected = solution.total(model.infected)
        if infected[-1] <= remainder * infected.max():
            return solution
        end *= 4
    raise InputError("the infection had not died out when the solution was stopped.")

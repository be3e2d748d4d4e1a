"""A model made ready for analysis: its infection, its disease-free state and its numbers."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import sympy as sp

from derive.models.compartments import CompartmentModel, Flow
from derive.models.errors import InputError, NotApplicable
from derive.models.rewiring import rewired
from derive.theory.compartmental import disease_free
from derive.theory.compartmental.conservation import conserved
from derive.theory.compartmental.infection import infer
from derive.theory.compartmental.numbers import Numbers, number
from derive.theory.compartmental.rates import bearing_on, emptied, fresh, listing, net_rates, terms


class Setting:
    """What every result about one model starts from. `prepare` makes it."""

    def __init__(self, model: CompartmentModel, notes: Sequence[str] = ()) -> None:
        self._given_notes, self.notes = notes, list(notes)
        self.infection = infer(model)
        self.infected = self.infection.infected
        #: The model as it was given, imported cases and all.
        self.whole = rewired(model, lambda flow: flow.rate, self.infected)
        self.imports = [
            flow
            for flow in model.flows
            if flow.target in self.infected
            and flow.source not in self.infected
            and emptied(self._without_switches(flow.rate), self.infected) not in (sp.S.Zero, sp.nan)
        ]
        if self.imports:
            self.notes.append(
                f"{self._importing} brings infection in from outside, so the model has no "
                "disease-free state. These results are for the model without that."
            )
        #: The model as it is near the disease-free state.
        self.model = rewired(self.whole, self._near_rest)
        self.new_as_given = self.infection.new
        new = (flow._replace(rate=self._near_rest(flow)) for flow in self.infection.new)
        self.infection = replace(self.infection, new=tuple(new))

    @property
    def _importing(self) -> str:
        return listing(flow.arrow for flow in self.imports)

    def _near_rest(self, flow: Flow) -> sp.Expr:
        rate = self._without_switches(flow.rate)
        return self._without_imports(flow._replace(rate=rate)) if flow in self.imports else rate

    def _without_switches(self, rate: sp.Expr) -> sp.Expr:
        """Each min, max or condition on the infected, as it stands while they are few."""
        model = self.whole
        if not rate.has(sp.Min, sp.Max, sp.Piecewise):
            return rate
        point = dict.fromkeys(rate.free_symbols, sp.S.One) | {**model.values, **model.initial}
        few = point | dict.fromkeys(self.infected, sp.Rational(1, 10**30))

        def branch(node: sp.Expr) -> sp.Expr:
            if not node.has(*self.infected) or node.has(model.time):
                return node
            if isinstance(node, sp.Piecewise):
                return next((part for part, when in node.args if when.xreplace(few)), node)
            sizes = [emptied(part, self.infected).xreplace(point) for part in node.args]
            best = node.func(*sizes)
            return node.args[sizes.index(best)] if sizes.count(best) == 1 else node

        return rate.replace(lambda node: isinstance(node, sp.Min | sp.Max | sp.Piecewise), branch)

    def _without_imports(self, flow: Flow) -> sp.Expr:
        local = [term for term in terms(flow.rate) if sp.numer(term).has(*self.infected)]
        rate = sp.factor_terms(sp.Add(*local))
        if emptied(rate, self.infected) != 0:
            raise NotApplicable(
                f"{flow.arrow} flows when nobody is infected, so there is no disease-free state. "
                "Set the rate of importation to 0."
            )
        return rate

    @cached_property
    def slopes(self) -> dict[sp.Symbol, sp.Expr]:
        return net_rates(self.model.flows, self.model.compartments)

    @cached_property
    def rest(self) -> disease_free.DiseaseFree:
        return disease_free.find(self.model, self.infection)

    @cached_property
    def values(self) -> Numbers:
        """The parameters, and the symbols that the disease-free state leaves free."""
        return {**self.model.values, **self.rest.levels}

    def value(self, expression: sp.Expr) -> float | None:
        return number(expression, self.values)

    @property
    def forced(self) -> bool:
        return any(flow.rate.has(self.model.time) for flow in self.model.flows)

    def require_constant_rates(self, result: str) -> None:
        if self.forced:
            raise NotApplicable(
                f"the rates depend on time, and {result} needs constant rates. Set the strength "
                "of the forcing to 0, or hold the rates of one moment with --at 0 or at_time(0)."
            )

    def require_no_imports(self, result: str) -> None:
        if self.imports:
            raise NotApplicable(
                f"{self._importing} brings infection in from outside, and "
                f"{result} needs a model without that. Set the rate of importation to 0."
            )

    @cached_property
    def pruned(self) -> "Setting":
        """Without the terms that a parameter of zero switches off.

        The long run depends on whether a term is there at all: births at the rate 0 are no births.
        """
        model = self.whole
        rates = sp.Tuple(*(flow.rate for flow in model.flows))
        zeros = [
            node
            for node in sorted(rates.atoms(sp.Symbol, sp.Add), key=sp.default_sort_key)
            if node.free_symbols <= model.values.keys() and node.xreplace(model.values) == 0
        ]
        fixed = {name: model.values[name] for node in zeros for name in node.free_symbols}
        notes = [*self._given_notes]
        if fixed:
            notes.append(f"Terms with {listing(zeros)} are left out, since their value is 0.")
        if balanced := self._balanced_by_values():
            fixed |= balanced
            notes.append(f"{listing(balanced)} take their values, at which births match deaths.")
        elif matched := self._conserving_by_values(fixed):
            fixed |= matched
            notes.append(f"{listing(matched)} take their values, at which a total is constant.")
        if not fixed:
            return self
        try:
            pruned = Setting(rewired(model, lambda flow: flow.rate.xreplace(fixed)), notes)
        except InputError:
            return self
        pruned.infection = replace(self.infection, new=pruned.infection.new)
        return pruned

    def _balanced_by_values(self) -> Numbers:
        try:
            slopes = sp.Tuple(*self.rest.slopes.values())
        except InputError:
            return {}
        if self.rest.kind != "start" or any(self.value(slope) != 0 for slope in slopes):
            return {}
        return {name: value for name, value in self.model.values.items() if slopes.has(name)}

    def _conserving_by_values(self, zeros: Numbers) -> Numbers:
        """The parameters under whose different names a loss and a gain are the same flow."""
        values = self.model.values
        slopes = {x: self.slopes[x].xreplace(zeros) for x in bearing_on(self.infected, self.slopes)}
        names: set[sp.Symbol] = set()
        for law in conserved({x: slope.xreplace(values) for x, slope in slopes.items()}):
            if all(weight == 1 for weight in law.as_coefficients_dict().values()):
                change = sp.Add(*(term for x in law.free_symbols for term in terms(slopes[x])))
                names |= change.free_symbols
        return {name: value for name, value in values.items() if name in names}

    def _fingerprint(self) -> tuple[object, ...] | None:
        try:
            sizes = [self.value(size) for size in self.rest.state.values()]
        except InputError:
            return None
        return self.forced, bool(self.imports), *sizes


def _with_plain_exponents(model: CompartmentModel) -> tuple[CompartmentModel, list[str]]:
    """Long decimal exponents as symbols with rounded values.

    To SymPy x^0.123456789 is a polynomial of degree 123456789 in a root of x, and it stalls.
    """
    powers = sp.Tuple(*(flow.rate for flow in model.flows)).atoms(sp.Pow)
    exponents = sorted({power.exp for power in powers}, key=sp.default_sort_key)
    values = {
        name: model.values[name].evalf(30)
        for name in sp.Tuple(*exponents).free_symbols & model.values.keys()
        if _is_long_decimal(model.values[name])
    }
    written = dict.fromkeys(abs(each) for each in exponents if _is_long_decimal(each))
    names = {size: fresh(f"power_{k}", model) for k, size in enumerate(written, 1)}
    values |= {name: size.evalf(30) for size, name in names.items()}
    changes = {
        power: power.base ** (sp.sign(power.exp) * names[abs(power.exp)])
        for power in powers
        if abs(power.exp) in names
    }
    notes = [f"{name} is the exponent {float(size)}." for size, name in names.items()]
    return rewired(model, lambda flow: flow.rate.xreplace(changes), values=values), notes


def _is_long_decimal(value: sp.Expr) -> bool:
    return bool(value.is_Rational and value.q > 100)


def prepare(model: CompartmentModel) -> Setting:
    """The setting that keeps every parameter as a symbol, unless a zero changes its nature."""
    general = Setting(*_with_plain_exponents(model))
    if general.pruned is general or general._fingerprint() == general.pruned._fingerprint():
        return general
    return general.pruned

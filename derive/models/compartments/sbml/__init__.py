"""Reading SBML with libSBML.

A species becomes a compartment, and is counted as an amount. One that no reaction or rate rule
changes becomes a parameter.
"""

from collections import defaultdict
from typing import Any

import sympy as sp

from derive.models.compartments.arithmetic import TIME, build, plain, resolve, substitute
from derive.models.compartments.balance import flows_from_equations
from derive.models.compartments.flow import Flow
from derive.models.compartments.sbml.document import open_document
from derive.models.compartments.sbml.mathml import Formulas, number
from derive.models.compartments.terms import is_loss, monomials
from derive.models.errors import InputError, import_extra


def read_sbml(text: str) -> dict[str, Any]:
    """The arguments of `CompartmentModel` that the SBML document describes."""
    libsbml = import_extra("libsbml", "sbml", "reading SBML")
    document = open_document(text, libsbml)
    return _Reader(document.getModel(), libsbml).arguments()


class _Reader:
    def __init__(self, model: Any, libsbml: Any) -> None:
        self.model, self.notes = model, list[str]()
        self.taken = {each.getId() for each in model.getListOfAllElements()} | {"t", "pi"}
        self.renamed: dict[str, sp.Symbol] = {}
        self.formulas = Formulas(model, libsbml, self.symbol)
        self.rules = {rule.getVariable(): rule for rule in model.getListOfRules() if rule.getMath()}
        self.first = {
            each.getSymbol(): each for each in model.getListOfInitialAssignments() if each.getMath()
        }
        self.reacting = {
            each.getSpecies()
            for reaction in model.getListOfReactions()
            for each in (*reaction.getListOfReactants(), *reaction.getListOfProducts())
        } - {each.getId() for each in model.getListOfSpecies() if each.getBoundaryCondition()}
        # Each quantity at time 0, and each that a formula gives at all times.
        self.starts: dict[sp.Symbol, sp.Expr] = {}
        self.definitions: dict[sp.Symbol, sp.Expr] = {}
        self.states: list[sp.Symbol] = []
        self.values: dict[sp.Symbol, sp.Expr] = {}
        # In a formula, a species' name may mean its amount divided by its container's size.
        self.sizes: dict[str, sp.Expr] = {}

    def symbol(self, identifier: str) -> sp.Symbol:
        if identifier in ("t", "pi") and identifier not in self.renamed:
            self.renamed[identifier] = self._fresh(f"{identifier}_")
            self.notes.append(f"{identifier} was renamed {self.renamed[identifier]}.")
        return self.renamed.get(identifier, plain(identifier))

    def _fresh(self, name: str) -> sp.Symbol:
        while name in self.taken:
            name += "_"
        self.taken.add(name)
        return plain(name)

    def _formula(self, element: Any, local: dict[str, sp.Expr] | None = None) -> sp.Expr:
        return self.formulas.read(element, self.meanings | (local or {}))

    def arguments(self) -> dict[str, Any]:
        self._read_quantities()
        laws = [(each, self._law(each)) for each in self.model.getListOfReactions()]
        self.definitions |= {self.symbol(each.getId()): law for each, law in laws}
        self._fix_constants()
        flows = self._flows(laws)
        if events := [each.getId() or "unnamed" for each in self.model.getListOfEvents()]:
            self.notes.append(
                f"Events were left out ({', '.join(events)}): results hold for the values "
                "that the model starts with."
            )
        if any(size != 1 for size in self.sizes.values()):
            self.notes.append("Species are counted as amounts: concentration times size.")
        if self.model.getNumConstraints():
            self.notes.append("Constraints were left out.")
        initial = {state: self.starts[state] for state in self.states if state in self.starts}
        missing = [state.name for state in self.states if state not in initial]
        if initial and missing:
            self.notes.append(f"Initial values were left out, as {missing[0]} has none.")
        initial = {} if missing else initial
        used = sp.Tuple(*(flow.rate for flow in flows), *initial.values()).free_symbols
        return {
            "flows": flows,
            "compartments": self.states,
            "values": {name: value for name, value in self.values.items() if name in used},
            "initial": initial,
            "name": self.model.getName() or self.model.getId(),
            "notes": self.notes,
        }

    def _read_quantities(self) -> None:
        model = self.model
        self.meanings: dict[str, sp.Expr] = {}
        for each in model.getListOfCompartments():
            identifier = each.getId()
            if identifier not in {*self.rules, *self.first}:
                self.meanings[identifier] = number(each.getSize() if each.isSetSize() else 1)
        for each in model.getListOfSpecies():
            home = model.getCompartment(each.getCompartment())
            if home is None:
                raise InputError(f"the species {each.getId()} lies in an unknown compartment.")
            if not each.getHasOnlySubstanceUnits() and home.getSpatialDimensionsAsDouble() != 0:
                size = self.sizes[each.getId()] = self._meaning(home.getId())
                inverse = build(sp.Pow, size, sp.S.NegativeOne)
                self.meanings[each.getId()] = self.symbol(each.getId()) * inverse
        for each in model.getListOfSpecies():
            if each.isSetInitialConcentration():
                amount = number(each.getInitialConcentration())
                self._add(each.getId(), amount * self._meaning(each.getCompartment()))
            else:
                amount = number(each.getInitialAmount()) if each.isSetInitialAmount() else None
                self._add(each.getId(), amount)
        for each in model.getListOfParameters():
            given = each.isSetValue() and each.getValue() == each.getValue()
            self._add(each.getId(), number(each.getValue()) if given else None)
        for each in model.getListOfCompartments():
            if each.getId() not in self.meanings:
                self._add(each.getId(), number(each.getSize()) if each.isSetSize() else None)
        for reaction in model.getListOfReactions():
            for each in (*reaction.getListOfReactants(), *reaction.getListOfProducts()):
                if each.isSetId() and model.getLevel() > 2:
                    self._add(each.getId(), _stoichiometry(each))

    def _meaning(self, identifier: str) -> sp.Expr:
        return self.meanings.get(identifier, self.symbol(identifier))

    def _add(self, identifier: str, start: sp.Expr | None) -> None:
        name, rule = self.symbol(identifier), self.rules.get(identifier)
        size = self.sizes.get(identifier, sp.S.One)
        if rule is not None and identifier in self.reacting:
            raise InputError(f"both a rule and a reaction set {name}. Make it a boundary species.")
        if rule is not None and rule.isAssignment():
            self.definitions[name] = size * self._formula(rule)
            return
        if identifier in self.first:
            start = size * self._formula(self.first[identifier])
        if start is not None:
            self.starts[name] = start
        if rule is not None or identifier in self.reacting:
            self.states.append(name)
        if identifier not in self.reacting and not self.rules.keys().isdisjoint(
            map(str, size.free_symbols)
        ):
            raise InputError(
                f"{identifier} is a concentration in a compartment whose size changes, which is "
                "not supported. Give it as an amount (hasOnlySubstanceUnits)."
            )

    def _law(self, reaction: Any) -> sp.Expr:
        law, local = reaction.getKineticLaw(), {}
        for each in map(law.getParameter, range(law.getNumParameters())):
            name = self._fresh(f"{each.getId()}_{reaction.getId()}")
            local[each.getId()] = name
            if each.isSetValue():
                self.starts[name] = number(each.getValue())
        return self._formula(law, local)

    def _fix_constants(self) -> None:
        """Keep numbers as parameters' values, and write everything else in terms of those."""
        states = set(self.states)
        self.values = {k: v for k, v in self.starts.items() if v.is_number and k not in states}
        at_zero = {
            k: v for k, v in (self.starts | self.definitions).items() if k not in self.values
        }
        at_zero = resolve(at_zero | {TIME: sp.S.Zero})
        self.starts = {name: at_zero[name] for name in self.starts if name not in self.values}
        constants = {k: v for k, v in self.starts.items() if k not in states}
        for name, body in constants.items():
            if unknown := body.free_symbols & states:
                raise InputError(f"{name} needs the initial value of {min(map(str, unknown))}.")
        self.definitions = resolve(self.definitions | constants)

    def _flows(self, laws: list[tuple[Any, sp.Expr]]) -> list[Flow]:
        flows, equations = [], {state: list[sp.Expr]() for state in self.states}
        for reaction, law in laws:
            rate, changes = substitute(law, self.definitions), self._changes(reaction)
            ends = {change: state for state, change in changes.items()}
            if len(ends) == len(changes) and ends.keys() <= {1, -1}:
                flows += self._directed(ends.get(-1), ends.get(1), rate, reaction) if ends else []
                continue
            self.notes.append(
                f"The reaction {reaction.getId()} moves several at once, and was split into "
                "flows. They have its differential equations, but not its random fluctuations."
            )
            for state, change in changes.items():
                equations[state].append(change * rate)
        for identifier, rule in self.rules.items():
            if rule.isRate():
                if self.symbol(identifier) not in equations:
                    raise InputError(f"a rate rule changes {identifier}, which is not declared.")
                size = self.sizes.get(identifier, sp.S.One)
                equations[self.symbol(identifier)] += [
                    substitute(size * term, self.definitions)
                    for term in sp.Add.make_args(self._formula(rule))
                ]
        matched, notes = flows_from_equations(equations, self.values)
        self.notes += notes
        return flows + matched

    def _changes(self, reaction: Any) -> dict[sp.Symbol, sp.Expr]:
        """The net change in each species, so that S + I → 2 I is S → I."""
        changes: dict[sp.Symbol, sp.Expr] = defaultdict(lambda: sp.S.Zero)
        for sign, side in ((-1, reaction.getListOfReactants()), (1, reaction.getListOfProducts())):
            for each in side:
                if (species := self.model.getSpecies(each.getSpecies())) is None:
                    raise InputError(
                        f"the reaction {reaction.getId()} uses the undeclared {each.getSpecies()}."
                    )
                if each.isSetStoichiometryMath():
                    count = self._formula(each.getStoichiometryMath())
                elif each.isSetId() and each.getId() in {*self.rules, *self.first}:
                    count = self.symbol(each.getId())
                else:
                    count = _stoichiometry(each)
                if factor := species.getConversionFactor() or self.model.getConversionFactor():
                    count *= self.symbol(factor)
                if each.getSpecies() in self.reacting:
                    changes[self.symbol(each.getSpecies())] += sign * count
        found = {state: substitute(count, self.definitions) for state, count in changes.items()}
        return {state: count for state, count in found.items() if count != 0}

    def _directed(self, source: Any, target: Any, rate: sp.Expr, reaction: Any) -> list[Flow]:
        """A reversible reaction's law is forward rate less backward: two flows."""
        terms = monomials(rate, self.states) if reaction.getReversible() else []
        back = [x for x in terms if is_loss(x) and source not in x.free_symbols]
        back = [x for x in back if target in {None, *x.free_symbols}]
        forth = [x for x in terms if x not in back]
        if not (back and forth):
            return [Flow(source, target, rate)]
        return [
            Flow(source, target, sp.factor_terms(sp.Add(*forth))),
            Flow(target, source, sp.factor_terms(-sp.Add(*back))),
        ]


def _stoichiometry(reference: Any) -> sp.Expr:
    count = reference.getStoichiometry()
    return number(count if count == count else 1) / reference.getDenominator()

"""Reading SBML with libSBML.

A species becomes a compartment, and is counted as an amount. One that no reaction or rate rule
changes becomes a parameter.
"""

import re
from collections import defaultdict
from typing import Any
from xml.parsers import expat

import sympy as sp

from derive.models.compartments.arithmetic import TIME, build, plain, resolve, substitute
from derive.models.compartments.balance import flows_from_equations
from derive.models.compartments.flow import Flow
from derive.models.compartments.mathml import Formulas, number
from derive.models.compartments.terms import is_loss, monomials
from derive.models.errors import InputError, import_extra

MOST_XML_NESTING = 200


def read_sbml(text: str) -> dict[str, Any]:
    """The arguments of `CompartmentModel` that the SBML document describes."""
    # The text is already decoded, and libSBML accepts a declaration of UTF-8 alone.
    body = re.sub(r"^\s*<\?xml[^>]*\?>", lambda found: "\n" * found[0].count("\n"), text)
    _check_xml(body)
    libsbml = import_extra("libsbml", "sbml", "reading SBML")
    document = libsbml.readSBMLFromString(f'<?xml version="1.0" encoding="UTF-8"?>{body}')
    for error in map(document.getError, range(document.getNumErrors())):
        if error.isFatal() or (error.isError() and not _is_cosmetic(error, libsbml)):
            raise InputError(
                f"line {error.getLine()}, column {error.getColumn()}: this is not valid SBML: "
                f"{error.getShortMessage()}. Export it again, or mend it with an SBML validator."
            )
    if document.getModel() is None:
        raise InputError("this SBML document holds no model.")
    _check_features(document)
    return _Reader(document.getModel(), libsbml).arguments()


def _check_xml(text: str) -> None:
    """Refuse what libSBML would follow outside the file, or recurse on until it crashed."""
    parser, depth = expat.ParserCreate(), 0

    def refuse(cause: str) -> None:
        place = f"line {parser.CurrentLineNumber}, column {parser.CurrentColumnNumber + 1}"
        raise InputError(f"{place}: {cause}")

    def enter(name: str, _: object) -> None:
        nonlocal depth
        depth += 1
        if depth == 1 and name.rpartition(":")[2] != "sbml":
            refuse(f"this is XML, but not SBML: it starts with <{name:.40}>.")
        if depth > MOST_XML_NESTING:
            refuse(f"elements are nested more than {MOST_XML_NESTING} deep.")

    def leave(_: str) -> None:
        nonlocal depth
        depth -= 1

    parser.StartElementHandler, parser.EndElementHandler = enter, leave
    parser.StartDoctypeDeclHandler = lambda *_: refuse("SBML has no DOCTYPE. Remove it.")
    try:
        parser.Parse(text.encode(errors="replace"), True)
    except expat.ExpatError as error:
        raise InputError(
            f"line {error.lineno}, column {error.offset + 1}: this is not well-formed XML: "
            f"{expat.ErrorString(error.code)}. Check that the file is complete."
        ) from None


def _is_cosmetic(error: Any, libsbml: Any) -> bool:
    """Faults in annotations (104xx), notes (108xx) and layouts, common in published files."""
    return error.getErrorId() // 100 in (104, 108) or error.getPackage() in ("layout", "render")


def _check_features(document: Any) -> None:
    model = document.getModel()
    for package in ("comp", "qual", "multi", "spatial", "arrays", "distrib"):
        if document.getLevel() > 2 and document.isPackageEnabled(package):
            plugin = model.getPlugin(package)
            if plugin is not None and plugin.getListOfAllElements().getSize():
                raise InputError(
                    f"the SBML package '{package}' is not supported. Export the model as core SBML."
                )
    if any(rule.isAlgebraic() for rule in model.getListOfRules()):
        raise InputError("algebraic rules are not supported. Write each as an assignment rule.")
    for reaction in model.getListOfReactions():
        if reaction.isSetFast() and reaction.getFast():
            raise InputError(f"the reaction {reaction.getId()} is marked fast. Give it a rate.")
        if not (reaction.isSetKineticLaw() and reaction.getKineticLaw().isSetMath()):
            raise InputError(f"the reaction {reaction.getId()} has no kinetic law. Give it one.")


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
        for state in found.keys() - set(self.states):
            raise InputError(f"both a rule and a reaction set {state}. Make it a boundary species.")
        return {state: count for state, count in found.items() if count != 0}

    def _directed(self, source: Any, target: Any, rate: sp.Expr, reaction: Any) -> list[Flow]:
        """A reversible reaction's law is forward rate less backward: two flows."""
        terms = monomials(rate, self.states) if reaction.getReversible() else []
        back = [x for x in terms if is_loss(x) and x.has(target or x) and not x.has(source or ())]
        forth = [x for x in terms if x not in back]
        if not (back and forth) or (source is None and target is None):
            return [Flow(source, target, rate)]
        return [
            Flow(source, target, sp.factor_terms(sp.Add(*forth))),
            Flow(target, source, sp.factor_terms(-sp.Add(*back))),
        ]


def _stoichiometry(reference: Any) -> sp.Expr:
    count = reference.getStoichiometry()
    return number(count if count == count else 1) / reference.getDenominator()

"""A model's equations with every name and number taken out.

What depends on neither state nor time becomes a constant c0, c1, ..., which NumPy works out before
the first step. The compartments become x0, x1, ... Models of one structure share one skeleton, and
so one compiled kernel.
"""

from collections.abc import Sequence

import sympy as sp
from sympy.logic.boolalg import Boolean, to_nnf

from derive.models.compartments import CompartmentModel
from derive.models.errors import InputError

TIME = sp.Symbol("t", positive=True)
IfPositive = sp.Function("IfPositive")  # (test, then, otherwise)


class Skeleton:
    """The equations of the compartments that bear on the sum of the observed ones.

    `constants` maps each c to its expression in the model's parameters and in the compartments'
    own symbols, which there stand for their initial values.
    """

    def __init__(self, model: CompartmentModel, observed: Sequence[sp.Symbol]) -> None:
        self.constants: dict[sp.Symbol, sp.Expr] = {}
        self._symbols: dict[sp.Expr, sp.Symbol] = {}
        self._totals = _conserved_totals(model)
        rates = [flow.rate.xreplace(self._totals) for flow in model.flows]
        terms: dict[sp.Symbol, list[tuple[sp.Expr, sp.Expr]]] = {
            name: [(sign, rate) for sign, rate in zip(row, rates, strict=True) if sign]
            for name, row in zip(model.compartments, _rows(model), strict=True)
        }

        needed = list(observed)
        for name in needed:
            used = set().union(*(rate.free_symbols for _, rate in terms[name]))
            needed += [other for other in terms if other in used and other not in needed]
        self.compartments = [name for name in model.compartments if name in needed]
        self.states = sp.symbols(f"x:{len(self.compartments)}", positive=True)
        self._variables = dict(zip(self.compartments, self.states, strict=True))
        self.observed = [self._variables[name] for name in observed]
        self._variables[model.time] = TIME
        self.slopes = [
            sp.Add(*(sign * self._strip(rate) for sign, rate in terms[name]))
            for name in self.compartments
        ]
        self.forced = any(slope.has(TIME) for slope in self.slopes)

    def is_monotone(self) -> bool:
        """Whether, with no negative constant, a state in which nothing rises stays so for ever.

        It does if each compartment either can only fall, or has a slope f_i that every other
        compartment raises: then df_i/dt = Σ J_ij f_j ≤ J_ii f_i while no f_j is positive.
        """
        if self.forced or any(slope.has(IfPositive, sp.floor) for slope in self.slopes):
            return False
        for state, slope in zip(self.states, self.slopes, strict=True):
            others = slope.free_symbols & set(self.states) - {state}
            stays_positive = slope.xreplace({state: sp.S.Zero}).is_nonnegative
            if not stays_positive or not (
                slope.is_nonpositive or all(slope.diff(other).is_nonnegative for other in others)
            ):
                return False
        return True

    def _constant(self, value: sp.Expr) -> sp.Expr:
        if value in (0, 1):
            return value
        if value.as_coeff_Mul()[0].is_negative:
            return -self._constant(-value)
        if value not in self._symbols:
            symbol = self._symbols[value] = sp.Symbol(f"c{len(self._symbols)}", positive=True)
            self.constants[symbol] = value.xreplace({v: k for k, v in self._totals.items()})
        return self._symbols[value]

    def _varies(self, expression: sp.Basic) -> bool:
        return not expression.free_symbols.isdisjoint(self._variables)

    def _strip(self, expression: sp.Expr) -> sp.Expr:
        if expression in self._variables:
            return self._variables[expression]
        if not self._varies(expression):
            return self._constant(expression)
        head, parts = expression.func, expression.args
        if head in (sp.Add, sp.Mul):
            fixed = head(*(part for part in parts if not self._varies(part)))
            return head(self._constant(fixed), *map(self._strip, filter(self._varies, parts)))
        if head is sp.Pow and parts[1].is_Integer:
            return self._strip(parts[0]) ** parts[1]
        if head is sp.Piecewise:
            result = self._constant(sp.nan) if parts[-1].cond != sp.true else sp.S.Zero
            for value, condition in reversed(parts):
                result = self._choose(to_nnf(condition), self._strip(value), result)
            return result

        first, *rest = map(self._strip, parts)
        if head is sp.Pow:
            return sp.exp(rest[0] * sp.log(first), evaluate=False)
        if head in (sp.Min, sp.Max):
            for other in rest:
                ahead = first - other if head is sp.Max else other - first
                first = IfPositive(ahead, first, other)
            return first
        if head is sp.Abs:
            return IfPositive(first, first, -first)
        if head is sp.Heaviside:
            return IfPositive(first, 1, IfPositive(-first, 0, rest[0]))
        if head is sp.sign:
            return IfPositive(first, 1, IfPositive(-first, -1, 0))
        if head is sp.ceiling:
            return -sp.floor(-first, evaluate=False)
        if head is sp.Mod:
            return first - rest[0] * sp.floor(first / rest[0], evaluate=False)
        return head(first, *rest, evaluate=False)

    def _choose(self, condition: Boolean, then: sp.Expr, otherwise: sp.Expr) -> sp.Expr:
        if condition in (sp.true, sp.false):
            return then if condition else otherwise
        if isinstance(condition, sp.And):
            for part in condition.args:
                then = self._choose(part, then, otherwise)
            return then
        if isinstance(condition, sp.Or):
            for part in condition.args:
                otherwise = self._choose(part, then, otherwise)
            return otherwise
        if isinstance(condition, sp.StrictGreaterThan | sp.StrictLessThan):
            return IfPositive(self._strip(condition.gts - condition.lts), then, otherwise)
        if isinstance(condition, sp.Ne):
            left, right = condition.args
            return self._choose((left < right) | (left > right), then, otherwise)
        if isinstance(condition, sp.Rel):
            return self._choose(condition.negated, otherwise, then)
        raise InputError(f"a sweep cannot follow the condition {condition}. Use < or >.")


def _rows(model: CompartmentModel) -> list[list[sp.Expr]]:
    return sp.Matrix(model.stoichiometry).tolist()


def _conserved_totals(model: CompartmentModel) -> dict[sp.Expr, sp.Dummy]:
    """Sums in the rates, such as N = S + I + R, that the flows leave unchanged."""
    rows = dict(zip(model.compartments, _rows(model), strict=True))
    totals = {}
    for total in set().union(*(flow.rate.atoms(sp.Add) for flow in model.flows)):
        if all(part in rows for part in total.args):
            net = map(sum, zip(*(rows[part] for part in total.args), strict=True))
            change = sp.Add(*(n * flow.rate for n, flow in zip(net, model.flows, strict=True)))
            if sp.expand_mul(change, deep=False) == 0:
                totals[total] = sp.Dummy()
    return totals

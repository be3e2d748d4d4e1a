"""`Derivation`: a chain of small, checked steps."""

from collections.abc import Callable, Mapping, Sequence
from functools import wraps
from typing import Any, ParamSpec, TypeVar, Unpack

import sympy as sp
from sympy.concrete.expr_with_limits import ExprWithLimits
from sympy.core.function import AppliedUndef

from derive.proof import algebra, calculus, limits
from derive.proof.checking import SYMPY_FAILURES, Condition
from derive.proof.conditions import (
    finite,
    membership,
    nonzero,
    refuse_outside,
    require_equal,
    within,
)
from derive.proof.deadline import TimeLimitExceeded, time_limit
from derive.proof.expressions import as_sympy, equation, outermost, put
from derive.proof.ledger import Ledger, Options
from derive.proof.step import Step, StepError

SECONDS_A_STEP = 60
_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")


def _rule(method: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """A rule that SymPy cannot finish fails as a step, and never hangs."""

    @wraps(method)
    def limited(*arguments: _Arguments.args, **options: _Arguments.kwargs) -> _Result:
        try:
            with time_limit(SECONDS_A_STEP):
                return method(*arguments, **options)
        except (TimeLimitExceeded, ZeroDivisionError, *SYMPY_FAILURES) as error:
            raise StepError(f"{method.__name__} failed: {error}. Try smaller steps") from error

    return limited


def _relation(statement: Any) -> sp.Rel:
    statement = as_sympy(statement)
    if not isinstance(statement, sp.Rel):
        raise TypeError(
            f"expected an equation or inequality, not {statement}. Write sympy.Eq(a, b), with "
            "evaluate=False if SymPy would decide it at once."
        )
    return statement


def _sides(step: Step) -> tuple[Any, Any]:
    if not isinstance(step, Step) or not isinstance(step.equation, sp.Eq):
        raise TypeError(
            "this rule needs a step that is an equation. State one with given(), and pass on "
            "the step that it returns."
        )
    return step.lhs, step.rhs


def _residual(step: Step) -> sp.Expr:
    lhs, rhs = _sides(step)
    return lhs - rhs


def _continuous(variable: Any) -> sp.Symbol:
    if not isinstance(variable, sp.Symbol):
        raise TypeError(f"the variable must be a symbol, not {variable!r}")
    if variable.is_integer:
        raise StepError(f"{variable} is declared an integer, so the step cannot vary it smoothly")
    return variable


def _several(steps: Step | Sequence[Step]) -> list[Step]:
    return list(steps) if isinstance(steps, list | tuple) else [steps]  # type: ignore[list-item]


class Derivation(Ledger):
    """A chain of equations, each following from earlier ones by a checked rule.

    Every rule takes the steps that it uses and a sentence of explanation, and returns the new
    step or raises `StepError`. All accept `name=`, by which `derivation[name]` finds the step,
    and `form=`, the way that you want the result written, which is checked too.

    >>> t, k = sp.Symbol("t", real=True), sp.Symbol("k", positive=True)
    >>> x = sp.Function("x")
    >>> d = Derivation("Decay")
    >>> law = d.given(sp.Eq(x(t).diff(t), -k * x(t)), "Loss is proportional to what is left.")
    >>> curve = d.solve_ode(law, x(t), "Start from one unit.", initial={x(0): 1})
    >>> d.result
    exp(-k*t)

    An equation holds for all values of the *variables*: the symbols at which each function is
    first stated, here t. Other symbols are constants, so a later x(t1) = 0 speaks of one point.
    Pass `variables=` to say otherwise.
    """

    def given(self, statement: Any, why: str = "", **options: Unpack[Options]) -> Step:
        """State an equation of the model. Nothing is checked: the results rest on it."""
        statement = _relation(statement)
        self._note_variables(statement)
        return self._record(statement, "given", why, **options)

    def define(self, new: Any, value: Any, why: str = "", **options: Unpack[Options]) -> Step:
        """Give a name to an expression, or introduce new unknowns by an equation for old ones."""
        statement = equation(new, value)
        self._note_variables(statement)
        return self._record(statement, "define", why, **options)

    def assume(self, statement: Any, why: str = "", **options: Unpack[Options]) -> Step:
        """Suppose an equation or inequality. It is a condition of each step that relies on it.

        An inequality narrows the domain of all later checks.
        """
        statement = _relation(statement)
        self._note_variables(statement)
        return self._record(statement, "assume", why, conditions=[statement], **options)

    @_rule
    def identity(self, lhs: Any, rhs: Any, why: str = "", **options: Unpack[Options]) -> Step:
        """State lhs = rhs, which `check` must prove."""
        statement = equation(lhs, rhs)
        needed = require_equal(statement.lhs, statement.rhs, self._domain(), "this is no identity")
        return self._record(statement, "identity", why, (), needed, **options)

    @_rule
    def rewrite(self, step: Step, form: Any, why: str = "", name: str | None = None) -> Step:
        """Write the step as this equation, with this right side, or through this function."""
        return self._record(equation(*_sides(step)), "rewrite", why, [step], name=name, form=form)

    @_rule
    def apply(
        self, step: Step, function: Callable[[Any], Any], why: str = "", **options: Unpack[Options]
    ) -> Step:
        """Apply one function, such as `sympy.log`, to both sides."""
        lhs, rhs = _sides(step)
        # The function acts on a placeholder, so it cannot treat the two sides differently.
        side = sp.Dummy()
        template = as_sympy(function(side))
        if side not in template.free_symbols:
            raise StepError("the function ignores its argument. To differentiate, use that rule")
        for operator in template.atoms(sp.Derivative, sp.Subs, ExprWithLimits):
            for variable in operator.variables if operator.has(side) else ():
                self._require_variable(step, variable)
        images = [template.xreplace({side: value}) for value in (lhs, rhs)]
        poles = [c.xreplace({side: value}) for c in finite(template) for value in (lhs, rhs)]
        return self._record(equation(*images), "apply", why, [step], poles, **options)

    @_rule
    def multiply(self, step: Step, by: Any, why: str = "", **options: Unpack[Options]) -> Step:
        """Multiply both sides."""
        (lhs, rhs), by = _sides(step), as_sympy(by)
        product = equation(by * lhs, by * rhs)
        return self._record(product, "multiply", why, [step], finite(by), **options)

    @_rule
    def divide(self, step: Step, by: Any, why: str = "", **options: Unpack[Options]) -> Step:
        """Divide both sides, on condition that the divisor is not zero."""
        (lhs, rhs), by = _sides(step), as_sympy(by)
        needed = nonzero(by)
        return self._record(equation(lhs / by, rhs / by), "divide", why, [step], needed, **options)

    @_rule
    def add(
        self,
        steps: Sequence[Step],
        why: str = "",
        *,
        weights: Sequence[Any] | None = None,
        **options: Unpack[Options],
    ) -> Step:
        """Add equations, each times its weight. A short right side that cancels is written as 0."""
        factors = [as_sympy(weight) for weight in weights or [1] * len(steps)]
        if not steps or len(factors) != len(steps):
            raise StepError(f"there are {len(steps)} steps to add and {len(factors)} weights")
        terms = [[w * side for side in _sides(s)] for w, s in zip(factors, steps, strict=True)]
        total = equation(*(sp.Add(*column) for column in zip(*terms, strict=True)))
        if "form" not in options and _cancels(total.rhs):
            options["form"] = equation(total.lhs, 0)
        return self._record(total, "add", why, steps, finite(sp.Tuple(*factors)), **options)

    @_rule
    def substitute(
        self,
        step: Step,
        using: Step | Sequence[Step] | Mapping[Any, Any],
        why: str = "",
        **options: Unpack[Options],
    ) -> Step:
        """Replace the left side of each step in `using` by its right side, in turn.

        A dictionary instead picks a special case: values of symbols, or formulas for functions.
        """
        premises, needed = [step], list[Condition]()
        if isinstance(using, Mapping):
            values = {as_sympy(old): as_sympy(new) for old, new in using.items()}
            general = self._variables | step.variables
            symbols = {old: new for old, new in values.items() if old.is_Symbol}
            changes = [
                algebra.replacement(old, new, general | set(old.args))
                for old, new in values.items()
                if old not in symbols
            ]
            changes.append(lambda expression: put(expression, symbols))
            needed += [c for old, new in values.items() for c in membership(old, new)]
            cases = [equation(old, new) for old, new in values.items() if old not in general]
        else:
            premises += _several(using)
            changes = [algebra.replacement(*_sides(s), s.variables) for s in premises[1:]]
            cases = []

        def change(expression: sp.Basic) -> sp.Basic:
            for each in changes:
                expression = each(expression)
            return expression

        changed = equation(*map(change, _sides(step)))
        if changed == step.equation:
            raise StepError("nothing was replaced: rewrite the step so that the term appears in it")
        return self._record(
            changed, "substitute", why, premises, needed + cases, carry=change, **options
        )

    @_rule
    def solve(
        self,
        step: Step,
        unknown: Any,
        why: str = "",
        *,
        where: Any = None,
        root: Any = None,
        **options: Unpack[Options],
    ) -> Step:
        """Solve for a symbol, function or derivative; the root is checked by substitution.

        Among several roots, choose by an inequality `where`, or propose the `root`.
        """
        unknown = as_sympy(unknown)
        root = None if root is None else as_sympy(root)
        value, needed = algebra.solve_for(_residual(step), unknown, self._domain(step), where, root)
        return self._record(equation(unknown, value), "solve", why, [step], needed, **options)

    @_rule
    def solve_linear(
        self, steps: Sequence[Step], unknowns: Sequence[Any], why: str = ""
    ) -> list[Step]:
        """Solve as many linear equations as unknowns; gives a step for each unknown."""
        values, needed = algebra.solve_linear([_residual(step) for step in steps], unknowns)
        return [
            self._record(equation(unknown, value), "solve", why, steps, needed)
            for unknown, value in zip(unknowns, values, strict=True)
        ]

    @_rule
    def eliminate(
        self, step: Step, unknown: Any, using: Step, why: str = "", **options: Unpack[Options]
    ) -> Step:
        """Remove the unknown from the step, by solving `using` for it."""
        value, needed = algebra.solve_for(_residual(using), unknown, self._domain(step, using))
        change = algebra.replacement(unknown, value, using.variables)
        changed = equation(*map(change, _sides(step)))
        if changed == step.equation or changed.has(unknown):
            raise StepError(f"{unknown} cannot be eliminated between these two equations")
        return self._record(
            changed, "eliminate", why, [step, using], needed, carry=change, **options
        )

    def _on_both_sides(
        self,
        step: Step,
        operation: Callable[[Any], tuple[Any, list[Condition]]],
    ) -> tuple[sp.Eq, list[Condition]]:
        (lhs, left_needs), (rhs, right_needs) = map(operation, _sides(step))
        return equation(lhs, rhs), left_needs + right_needs

    def _require_variable(self, step: Step, variable: sp.Symbol) -> None:
        if variable not in step.variables and step.rule != "identity":
            raise StepError(
                f"{variable} is a constant here, so the equation may hold at one value of it only. "
                f"Write what depends on it as a function, f({variable}), or pass variables="
            )

    @_rule
    def differentiate(
        self, step: Step, variable: sp.Symbol, why: str = "", **options: Unpack[Options]
    ) -> Step:
        """Differentiate both sides."""
        variable, domain = _continuous(variable), self._domain(step)
        result, needed = self._on_both_sides(
            step, lambda e: calculus.derivative(e, variable, domain)
        )
        self._require_variable(step, variable)
        needed += [] if step.exact else ["the neglected terms have small derivatives too"]
        return self._record(result, "differentiate", why, [step], needed, **options)

    @_rule
    def integrate(
        self, step: Step, over: Sequence[Any], why: str = "", **options: Unpack[Options]
    ) -> Step:
        """Integrate both sides over (variable, low, high).

        Exact derivatives and polynomials are integrated. The rest stays under an integral sign,
        for `evaluate`.
        """
        if not isinstance(over, list | tuple) or len(over) != 3:
            raise TypeError("give the range of integration as (variable, low, high)")
        ends, domain = [as_sympy(each) for each in over], self._domain(step)
        _continuous(ends[0])
        result, needed = self._on_both_sides(step, lambda e: calculus.integral(e, ends, domain))
        self._require_variable(step, ends[0])
        inside = [limits.beside(ends[1], 1), limits.beside(ends[2], -1)]
        if (ends[2] - ends[1]).is_extended_negative:
            inside = [limits.beside(ends[1], -1), limits.beside(ends[2], 1)]
        refuse_outside(ends[0], inside, domain)
        needed += within(ends[0], ends[1:])
        return self._record(result, "integrate", why, [step], needed, **options)

    @_rule
    def evaluate(self, step: Step, why: str = "", **options: Unpack[Options]) -> Step:
        """Put the explicit integrals and sums in closed form, which numbers must confirm."""
        values, needed = {}, []
        for node in outermost(sp.Tuple(*_sides(step)), sp.Integral | sp.Sum | sp.Product):
            calls = node.function.atoms(AppliedUndef)
            if node.has(sp.DiracDelta) or not any(call.has(*node.variables) for call in calls):
                values[node], conditions = calculus.closed_form(node, self._domain(step))
                needed += conditions
        if not values:
            raise StepError("there is no integral or sum of a known function to evaluate")
        result = equation(*(side.xreplace(values) for side in _sides(step)))
        return self._record(result, "evaluate", why, [step], needed, **options)

    @_rule
    def by_parts(
        self, step: Step, u: Any, v: Any, why: str = "", **options: Unpack[Options]
    ) -> Step:
        """Integrate by parts the integral whose integrand is u·v′."""
        for node in outermost(sp.Tuple(*_sides(step)), sp.Integral):
            if done := calculus.by_parts(node, as_sympy(u), as_sympy(v), self._domain(step)):
                result = equation(*(side.xreplace({node: done[0]}) for side in _sides(step)))
                return self._record(result, "by parts", why, [step], done[1], **options)
        raise StepError(f"no integrand here is {u} times the derivative of {v}")

    @_rule
    def change_variable(
        self,
        step: Step,
        old: Any,
        formula: Any,
        why: str = "",
        *,
        new: sp.Symbol | None = None,
        **options: Unpack[Options],
    ) -> Step:
        """Put old = formula, in a new variable: the formula's one new symbol, or `new`.

        `old` may be a variable, a variable of integration, or a function such as S(t), which
        then becomes the independent variable.
        """
        formula, sides = as_sympy(formula), sp.Tuple(*_sides(step))
        if new is None:
            unseen = formula.free_symbols - (set() if formula.is_Symbol else sides.free_symbols)
            if len(unseen) != 1:
                raise StepError(f"say which symbol of {formula} is the new variable, with new=")
            (new,) = unseen
        if new in sides.free_symbols:
            raise StepError(f"{new} is in the equation already: choose another symbol")
        needed, domain = nonzero(formula.diff(new)), self._domain(step)
        if isinstance(old, AppliedUndef):
            slopes = [node for node in sides.atoms(sp.Derivative) if node.expr == old]
            if slopes or sides.subs(old, formula).has(*old.args):
                raise StepError(f"eliminate all that depends on {old.args} but {old} first")
            self._require_variable(step, old.args[0])
            needed.append(f"{old.func} is monotone")

        def change(expression: sp.Basic) -> sp.Basic:
            if isinstance(old, AppliedUndef):
                slope = [node for node in expression.atoms(sp.Derivative) if node.expr == old]
                return expression if slope else expression.subs(old, formula)
            if old in sides.free_symbols:
                return put(expression, {old: formula})
            transformed, ends = calculus.transform_integrals(expression, old, formula, new, domain)
            needed.extend(ends)
            return transformed

        result = equation(*map(change, sides))
        if result == step.equation:
            raise StepError(f"{old} does not occur in the equation")
        if sides.has(old) and (not old.is_Symbol or old in sides.free_symbols):
            needed += membership(old, formula)
            if not old.is_Symbol or old in step.variables:
                self._variables.add(new)
            else:
                needed.append(equation(old, formula))
        return self._record(result, "change variable", why, [step], needed, carry=change, **options)

    def _as_step(self, start: Any) -> tuple[list[Step], sp.Expr, sp.Expr]:
        if isinstance(start, Step):
            return [start], *_sides(start)
        return [], as_sympy(start), as_sympy(start)

    @_rule
    def series(
        self,
        start: Any,
        variable: sp.Symbol,
        order: int,
        why: str = "",
        *,
        about: Any = 0,
        side: str | None = None,
        **options: Unpack[Options],
    ) -> Step:
        """Expand a step's right side, or an expression, and drop the terms from this order on.

        The result is approximate, and so is every step that uses it. Unknown functions are
        expanded by Taylor's theorem, under integral signs too.
        """
        premises, lhs, rhs = self._as_step(start)
        domain = self._domain(*premises)
        value, needed = limits.series(rhs, variable, as_sympy(about), order, side, domain)
        needed += within(variable, [as_sympy(about)])
        refuse_outside(variable, limits.approaches(variable, as_sympy(about), side), domain)
        result = equation(lhs, value)
        return self._record(result, "series", why, premises, needed, exact=False, **options)

    @_rule
    def limit(
        self,
        start: Any,
        variable: sp.Symbol,
        to: Any,
        why: str = "",
        *,
        side: str | None = None,
        **options: Unpack[Options],
    ) -> Step:
        """Take the limit of both sides of a step, or of an expression. `side` is "+" or "-"."""
        (premises, lhs, rhs), to = self._as_step(start), as_sympy(to)
        domain = self._domain(*premises)
        value, needed = limits.limit(rhs, variable, to, side, domain)
        refuse_outside(variable, limits.approaches(variable, to, side), domain)
        needed += within(variable, [to])
        if not premises:
            lhs = sp.Limit(lhs, variable, to, side or "+")
        elif algebra.is_general(lhs, start.variables):
            needed += [limits.SMOOTH] * (lhs.has(variable) and not to.is_infinite)
            lhs = put(lhs, {variable: to})
        else:
            lhs, left_needs = limits.limit(lhs, variable, to, side, domain)
            needed += left_needs
        if premises and variable not in start.variables:
            name, end = (
                sp.pretty(part, use_unicode=True, wrap_line=False) if part.is_Atom else str(part)
                for part in (variable, to)
            )
            needed.append(f"the unknowns converge as {name} → {end}")
        return self._record(equation(lhs, value), "limit", why, premises, needed, **options)

    @_rule
    def solve_ode(
        self,
        step: Step,
        unknown: Any,
        why: str = "",
        *,
        initial: Mapping[Any, Any] | Sequence[Step] = (),
        solution: Any = None,
        **options: Unpack[Options],
    ) -> Step:
        """Solve a differential equation; the solution is proved by substitution.

        `initial` is a dictionary such as {x(0): 1}, or steps that say the same. Where SymPy finds
        no solution, as for a partial or delay equation, propose the `solution`.
        """
        premises, stated = [step], list[Condition]()
        if isinstance(initial, Mapping):
            values = {as_sympy(where): as_sympy(value) for where, value in initial.items()}
            stated += [equation(where, value) for where, value in values.items()]
        else:
            premises += _several(initial)
            values = dict(_sides(premise) for premise in premises[1:])
        proposed = None if solution is None else as_sympy(solution)
        domain = self._domain(*premises)
        found, needed = calculus.ode_solution(_residual(step), unknown, values, proposed, domain)
        result = equation(unknown, found)
        return self._record(result, "solve ODE", why, premises, stated + needed, **options)


def _cancels(side: sp.Expr) -> bool:
    """Whether a plain sum multiplies out to zero. Long ones and high powers are not tried."""
    if not side.is_Add or sp.count_ops(side) >= 40:
        return False
    high_power = any(power.exp.is_Integer and abs(power.exp) > 4 for power in side.atoms(sp.Pow))
    return not high_power and side.expand() == 0

"""The positive solutions of polynomial equations, by eliminating one unknown at a time.

Equilibria of compartment models are nearly linear: each equation has some unknown to the first
power. Knowing that every symbol is positive discards most factors, and that keeps this far
quicker than a Gröbner basis. Where a pivot might vanish, that case is followed up too.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from math import prod
from typing import Any

import sympy as sp

from derive.proof.normal_forms import generators, numerators
from derive.theory.compartmental.rates import factored, undefined

Polynomial = Any  # An element of a SymPy polynomial ring.


class Unsolved(Exception):
    """The equations are not polynomial, have no linear pivot, or leave a continuum."""


@dataclass(frozen=True)
class Branch:
    """The unknowns as formulas: in the parameters alone, or also in a root of a polynomial."""

    sizes: dict[sp.Symbol, sp.Expr]
    root: sp.Symbol | None = None
    polynomial: sp.Expr = sp.S.Zero


def sign(expression: sp.Expr) -> int:
    """1 or −1 if its form alone shows the sign, given that the symbols are positive; else 0."""
    if expression.is_Mul:
        return prod(map(sign, expression.args))
    if expression.is_Pow and expression.exp.is_Integer:
        return sign(expression.base) ** abs(int(expression.exp))
    if expression.is_number:
        return 1 if expression.is_positive else -1 if expression.is_negative else 0
    if not expression.is_Add:
        return int(
            bool(expression.is_nonnegative if expression.is_Symbol else expression.is_positive)
        )
    signs = set(map(sign, expression.args))
    if signs in ({1}, {-1}):
        return signs.pop()
    # Terms of both signs may yet cancel over a common denominator, if that is positive.
    bases = {power.base for power in expression.atoms(sp.Pow) if power.exp.is_negative}
    if any(sign(each) != 1 for each in (*bases, *generators(expression))):
        return 0
    signs = {1 if coefficient > 0 else -1 for coefficient in numerators(expression)[0].values()}
    return signs.pop() if len(signs) == 1 else 0


class Elimination:
    """Solves equations = 0. Unknowns that come early in the list are eliminated last.

    `divisors` collects the expressions in the parameters that were taken not to vanish.
    """

    def __init__(self, equations: Sequence[sp.Expr], unknowns: Sequence[sp.Symbol]) -> None:
        atoms = sorted(generators(sp.Tuple(*equations)) - set(unknowns), key=sp.default_sort_key)
        if any(atom.has(*unknowns) or undefined(atom) for atom in atoms):
            raise Unsolved
        self.hidden = {atom: sp.Dummy() for atom in atoms if not atom.is_Symbol}
        symbols = [*unknowns, *(self.hidden.get(atom, atom) for atom in atoms)]
        self.ring = sp.polys.rings.PolyRing(symbols, sp.QQ)
        self.count = len(unknowns)
        self.signed = [self.count + k for k, atom in enumerate(atoms) if not atom.is_nonnegative]
        tops = (sp.together(each.xreplace(self.hidden)).as_numer_denom()[0] for each in equations)
        self.equations = [self.ring(top) for top in tops]
        self.divisors: set[sp.Expr] = set()

    def branches(self) -> list[Branch]:
        found: list[Branch] = []
        for branch in self._solve(self.equations, set(range(self.count))):
            if branch not in found and all(sign(size) >= 0 for size in branch.sizes.values()):
                found.append(branch)
        return found

    def _expression(self, polynomial: Polynomial) -> sp.Expr:
        return polynomial.as_expr().xreplace({v: k for k, v in self.hidden.items()})

    def _unknowns(self, polynomial: Polynomial) -> list[int]:
        return [k for k, degree in enumerate(polynomial.degrees()[: self.count]) if degree > 0]

    def _definite(self, polynomial: Polynomial) -> bool:
        one_sign = len({coefficient > 0 for coefficient in polynomial.values()}) == 1
        return one_sign and not any(polynomial.degree(k) > 0 for k in self.signed)

    def _never_zero(self, polynomial: Polynomial) -> bool:
        if self._definite(polynomial):
            return True
        if not self._unknowns(polynomial):
            self.divisors.add(self._expression(polynomial))
            return True
        return False

    def _factors(self, polynomial: Polynomial) -> list[Polynomial]:
        # By way of an expression, so that SymPy's dense form has only the symbols that occur.
        factors = (self.ring(factor) for factor, _ in sp.factor_list(polynomial.as_expr())[1])
        return [factor.monic() for factor in factors if not self._never_zero(factor)]

    def _pivots(self, equations: list[Polynomial]) -> Iterator[tuple[tuple[int, ...], int, int]]:
        for row, equation in enumerate(equations):
            for k in self._unknowns(equation):
                if equation.degree(k) == 1:
                    slope = equation.coeff_wrt(k, 1)
                    cost = bool(self._unknowns(slope)), not self._definite(slope)
                    yield (*cost, len(self._unknowns(equation)), -k), row, k

    def _solve(self, equations: list[Polynomial], left: set[int]) -> Iterator[Branch]:
        equations = [_without_monomial(each) for each in equations if each]
        if any(map(self._never_zero, equations)):
            return
        pivot = min(self._pivots(equations), default=None)
        if pivot is None or pivot[0][0]:
            for row, equation in enumerate(equations):
                factors = self._factors(equation)
                if len(factors) != 1:
                    for factor in factors:
                        yield from self._solve(
                            [*equations[:row], factor, *equations[row + 1 :]], left
                        )
                    return
                equations[row] = factors[0]
            equations = list(dict.fromkeys(equations))
            pivot = min(self._pivots(equations), default=None)
        if pivot is not None:
            yield from self._eliminate(equations, left, *pivot[1:])
        elif not left:
            yield Branch({})
        elif len(left) > 1 or not equations:
            raise Unsolved
        elif len(equations) == 1:  # Two different irreducible polynomials share no root.
            root = self.ring.symbols[min(left)]
            yield Branch({root: root}, root, self._expression(equations[0].clear_denoms()[1]))

    def _eliminate(
        self, equations: list[Polynomial], left: set[int], row: int, k: int
    ) -> Iterator[Branch]:
        others = [*equations[:row], *equations[row + 1 :]]
        slope, rest = equations[row].coeff_wrt(k, 1), equations[row].coeff_wrt(k, 0)
        if not self._never_zero(slope) and not self._never_zero(rest):
            yield from self._solve([slope, rest, *others], left)

        def substituted(each: Polynomial) -> Polynomial:
            top = each.degree(k)
            powers = (
                each.coeff_wrt(k, n) * (-rest) ** n * slope ** (top - n) for n in range(top + 1)
            )
            return sum(powers, self.ring.zero) if top else each

        for branch in self._solve([substituted(each) for each in others], left - {k}):
            top, bottom = (
                sp.factor(self._expression(part).xreplace(branch.sizes)) for part in (-rest, slope)
            )
            if top != 0 and bottom != 0:
                sizes = branch.sizes | {self.ring.symbols[k]: factored(top / bottom)}
                yield Branch(sizes, branch.root, branch.polynomial)


def _without_monomial(polynomial: Polynomial) -> Polynomial:
    """Divided by the greatest monomial that divides it."""
    common = tuple(map(min, zip(*polynomial, strict=True)))
    return polynomial.quo_term((common, polynomial.ring.domain.one))

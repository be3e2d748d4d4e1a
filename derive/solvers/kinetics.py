"""A model's rates and their derivatives as NumPy functions of the state."""

from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from functools import cached_property, partial
from itertools import product

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike, NDArray
from scipy import linalg, sparse

from derive.models.compartments import CompartmentModel
from derive.models.errors import InputError
from derive.solvers.functions import as_function

Array = NDArray[np.float64]


class Kinetics:
    """The part of a model that bears on the infected, ready for arithmetic.

    A compartment that only collects, such as R in SIR, is left out: it need not settle, and its
    own relaxation says nothing about the disease. States lie along the last axis. One parameter
    may be left free, and is then the argument `strength`.
    """

    def __init__(self, model: CompartmentModel, free: sp.Symbol | None = None) -> None:
        if not model.infected:
            raise InputError("say which compartments are infected, with a line 'infected: E, I'.")
        self.model, self.free = model, free
        self.compartments = _bearing_on_infection(model)
        index = {name: place for place, name in enumerate(self.compartments)}
        self.flows = [f for f in model.flows if f.source in index or f.target in index]
        self.infected = np.array([name in model.infected for name in self.compartments])
        self.stoichiometry = np.zeros((len(index), len(self.flows)))
        for column, flow in enumerate(self.flows):
            for end, change in ((flow.source, -1), (flow.target, 1)):
                if end in index:
                    self.stoichiometry[index[end], column] += change
        entries = [
            (column, index[name], slope)
            for column, flow in enumerate(self.flows)
            for name, slope in _gradient(flow.rate, index).items()
        ]
        self.rates = self._compile([flow.rate for flow in self.flows])
        self.slopes = self._compile([slope for _, _, slope in entries])
        effects = sparse.coo_array(sparse.csc_array(self.stoichiometry)[:, [e[0] for e in entries]])
        causes = np.array([cause for _, cause, _ in entries], dtype=int)
        self._assembly = sparse.csr_array(
            (effects.data, (effects.row * len(index) + causes[effects.col], effects.col)),
            shape=(len(index) ** 2, len(entries)),
        )

    def drift(self, rates: Array) -> Array:
        """dx/dt, from the flows' rates."""
        return rates @ self.stoichiometry.T

    def jacobian(self, slopes: Array) -> Array:
        """∂(dx/dt)/∂x, from the derivatives of the rates that `slopes` lists."""
        size, batch = len(self.compartments), slopes.shape[:-1]
        flat = self._assembly @ slopes.reshape(int(np.prod(batch)), -1).T
        return flat.T.reshape(*batch, size, size)

    @cached_property
    def sensitivities(self) -> Callable[..., Array]:
        """The derivatives of the rates by the free parameter."""
        return self._compile([flow.rate.diff(self.free) for flow in self.flows])

    @property
    def initial(self) -> Array:
        values = self.model.initial
        return np.array([float(values[name]) if values else 0.0 for name in self.compartments])

    @property
    def seasonal(self) -> bool:
        time, values = self.model.time, dict(self.model.values)
        return any(f.rate.xreplace(values).has(time) for f in self.flows if f.rate.has(time))

    def conserved(self) -> Array:
        """Orthonormal rows c with c·x constant in time, such as the total of a closed population.

        Each kind of term in the rates, such as S·I, must cancel by itself. That finds births
        written to balance deaths, which the stoichiometry misses, and a slow rate counts as much
        as a fast one.
        """
        values, size = dict(self.model.values), len(self.compartments)
        index = {name: place for place, name in enumerate(self.compartments)}
        kinds: dict[sp.Expr, Counter[int]] = defaultdict(Counter)
        for flow in self.flows:
            for term in _terms(flow.rate.xreplace(values)):
                factor, kind = term.as_independent(*term.free_symbols, as_Add=False)
                for end, change in ((flow.source, -factor), (flow.target, factor)):
                    if end in index:
                        kinds[kind][index[end]] += change
        conditions = np.zeros((len(kinds), size))
        for row, changes in zip(conditions, kinds.values(), strict=True):
            largest = max(map(abs, changes.values())) or 1
            row[list(changes)] = [float(change / largest) for change in changes.values()]
        return linalg.null_space(conditions, rcond=1e-14).T

    def _compile(self, expressions: Sequence[sp.Expr]) -> Callable[..., Array]:
        arguments = [*self.compartments, self.model.time, self.free or sp.Dummy()]
        function = with_values_bound(self.model, expressions, arguments)

        def evaluate(states: Array, times: ArrayLike = 0.0, strength: float = 0.0) -> Array:
            table = np.empty((len(expressions), *states.shape[:-1]))
            columns = function(*np.moveaxis(states, -1, 0), times, strength)
            for place, column in enumerate(columns):
                table[place] = column
            return np.moveaxis(table, 0, -1)

        return evaluate


def with_values_bound(
    model: CompartmentModel,
    expressions: Sequence[sp.Expr],
    arguments: Sequence[sp.Symbol],
    module: str = "numpy",
) -> Callable[..., list]:
    """The expressions as a NumPy or mpmath function of the arguments, at the model's values."""
    fixed = sorted(sp.Tuple(*expressions).free_symbols - set(arguments), key=str)
    if missing := [str(name) for name in fixed if name not in model.values]:
        raise InputError(
            f"no value for {', '.join(missing)}. Give one to each parameter, "
            f"as in '{missing[0]} = 0.5'."
        )
    modules = ("scipy", "numpy") if module == "numpy" else (module,)
    function = as_function((*fixed, *arguments), sp.Tuple(*expressions), modules)
    values = [model.values[name] for name in fixed]
    if module == "numpy":
        return partial(function, *map(np.float64, values))
    return partial(function, *(value.evalf(100).num if value else 0 for value in values))


def free_coordinates(laws: Array, state: Array) -> tuple[NDArray[np.intp], Array]:
    """The compartments left when each law has fixed one, and ∂x/∂x[those].

    The laws fix the largest compartments, which lose nothing by being found by subtraction.
    """
    size = len(state)
    fixed = linalg.qr(laws * state, pivoting=True)[2][: len(laws)] if len(laws) else []
    free = np.setdiff1d(np.arange(size), fixed)
    basis = np.eye(size)[:, free]
    if len(laws):
        basis[fixed] = -np.linalg.solve(laws[:, fixed], laws[:, free])
    return free, basis


def _bearing_on_infection(model: CompartmentModel) -> tuple[sp.Symbol, ...]:
    needs: dict[sp.Symbol, set[sp.Symbol]] = {name: set() for name in model.compartments}
    for flow in model.flows:
        for end in {flow.source, flow.target} - {None}:
            needs[end] |= flow.rate.free_symbols & needs.keys()
    found, waiting = set(model.infected), list(model.infected)
    while waiting:
        new = needs[waiting.pop()] - found
        found |= new
        waiting.extend(new)
    return tuple(name for name in model.compartments if name in found)


def _terms(rate: sp.Expr) -> list[sp.Expr]:
    if rate.is_Add:
        return [term for part in rate.args for term in _terms(part)]
    if rate.is_Mul:
        return [sp.Mul(*choice) for choice in product(*map(_terms, rate.args))]
    return [rate]


def _gradient(rate: sp.Expr, index: dict[sp.Symbol, int]) -> dict[sp.Symbol, sp.Expr]:
    return {name: rate.diff(name) for name in sorted(rate.free_symbols & index.keys(), key=str)}

"""The compartment model, and the ways to make one."""

import os
from collections.abc import Callable, Iterable, Mapping
from functools import cached_property
from pathlib import Path
from typing import Any, NoReturn, Self

import sympy as sp

from derive.models import examples
from derive.models.compartments import assembly, parts
from derive.models.compartments.arithmetic import TIME, substitute
from derive.models.compartments.assembly import put
from derive.models.compartments.encoding import decode
from derive.models.compartments.flow import Flow
from derive.models.compartments.parts import ByName, as_table
from derive.models.compartments.slips import slips
from derive.models.compartments.text import Made, read_text
from derive.models.compartments.writing import write_text
from derive.models.errors import InputError, unknown

MOST_BYTES = 20_000_000


class CompartmentModel:
    """Compartments joined by flows. It cannot be changed: `with_values` and the like make copies.

    A flow is (source, target, rate), with None for the outside. Names and rates are text or
    SymPy, and symbols are matched by name. Numbers are kept exact.

    >>> sir = CompartmentModel(
    ...     [("S", "I", "beta*S*I/N"), ("I", "R", "gamma*I")],
    ...     values={"beta": 0.5, "gamma": "1/7", "N": 1000},
    ...     initial={"S": "N - 1", "I": 1},
    ... )
    >>> list(sir.rhs)
    [-I*S*beta/N, -I*gamma + I*S*beta/N, I*gamma]
    >>> sir.with_values(N=50).initial
    {S: 49, I: 1, R: 0}
    """

    time: sp.Symbol = TIME
    name: str
    compartments: tuple[sp.Symbol, ...]
    parameters: tuple[sp.Symbol, ...]
    flows: tuple[Flow, ...]
    values: Mapping[sp.Symbol, sp.Expr]
    initial: Mapping[sp.Symbol, sp.Expr]
    initial_formulas: Mapping[sp.Symbol, sp.Expr]
    infected: tuple[sp.Symbol, ...]
    new_infections: tuple[Flow, ...]
    _notes: tuple[str, ...]

    def __init__(
        self,
        flows: Iterable[Any],
        *,
        values: Mapping[Any, Any] | None = None,
        initial: Mapping[Any, Any] | None = None,
        definitions: Mapping[Any, Any] | None = None,
        compartments: Iterable[Any] = (),
        infected: Iterable[Any] = (),
        new_infections: Iterable[Any] = (),
        name: str = "",
        notes: Iterable[str] = (),
    ) -> None:
        moves = [parts.as_flow(flow) for flow in ([flows] if isinstance(flows, str) else flows)]
        states = assembly.compartments(moves, parts.as_symbols(compartments))
        known, meanings = assembly.values(as_table(values) | as_table(definitions), states)
        starts = assembly.starts(as_table(initial), meanings, states)
        moves = assembly.written_out(moves, meanings, starts, known)
        bodies = [*(flow.rate for flow in moves), *starts.values()]
        names = sorted({*sp.Tuple(*bodies).free_symbols, *known} - {*states, TIME}, key=str)
        symbol = assembly.signed(states, names, known, bodies)
        final = tuple(
            Flow(symbol.get(source), symbol.get(target), put((source, target), rate, symbol))
            for source, target, rate in moves
        )
        vars(self).update(
            name=" ".join("".join(c if c.isprintable() else " " for c in name).split()),
            compartments=tuple(symbol[state] for state in states),
            parameters=tuple(symbol[each] for each in names),
            flows=final,
            values=ByName({symbol[each]: known[each] for each in names if each in known}),
            initial=ByName({symbol[k]: v for k, v in assembly.numbers(starts, known).items()}),
            initial_formulas=ByName({symbol[k]: substitute(v, symbol) for k, v in starts.items()}),
            infected=tuple(
                symbol[assembly.among(each, states)] for each in parts.as_symbols(infected)
            ),
            new_infections=assembly.select(final, new_infections),
            _notes=tuple(notes),
        )

    @classmethod
    def from_text(cls, text: str) -> Self:
        """The model that the text describes, as flows, differential equations or SBML."""
        if not isinstance(text, str):
            raise InputError(f"from_text takes text, not {text!r:.40}. For a file, use read.")
        return _read(text, cls)

    @classmethod
    def from_model(cls, model: "CompartmentModel") -> Self:
        """The same model, as an instance of this class."""
        return cls(**model._arguments())

    @classmethod
    def read(cls, path: str | os.PathLike[str]) -> Self:
        """The model in a text or SBML file. Its content tells which, not its name."""
        with Path(path).open("rb") as file:
            data = file.read(MOST_BYTES + 1)
        try:
            if len(data) > MOST_BYTES:
                raise InputError(f"a model file has at most {MOST_BYTES:,} bytes.")
            text, notes = decode(data)
            model = _read(text, cls)
            return model._with(notes=[*notes, *model._notes]) if notes else model
        except InputError as error:
            raise InputError(f"{os.fspath(path)}: {error}") from None

    @classmethod
    def example(cls, name: str) -> Self:
        """One of the models that come with derive, such as "seir" or "sidarthe"."""
        return cls.from_text(examples.text(name))

    @classmethod
    def load(cls, source: str | os.PathLike[str]) -> Self:
        """The model in this file or, if there is no such file, the example of this name."""
        path = Path(source)
        if (path.exists() and not path.is_dir()) or path.name != os.fspath(source):
            return cls.read(path)
        try:
            return cls.example(path.name)
        except InputError as error:
            raise InputError(f"no file {path.name!r}, and {error}") from None

    @classmethod
    def staged(cls, stages: int = 1, latent: int = 0, **options: Any) -> Self:
        """SIR or SEIR with gamma-distributed periods: see `derive.models.staged.staged`."""
        from derive.models.staged import staged

        return cls.from_model(staged(stages, latent, **options))

    def to_text(self) -> str:
        """The model as flows in the text format, with definitions written out."""
        return write_text(self)

    @cached_property
    def stoichiometry(self) -> sp.ImmutableMatrix:
        """The change in each compartment (row) when one person follows each flow (column)."""
        row = {compartment: k for k, compartment in enumerate(self.compartments)}
        matrix = sp.zeros(len(row), len(self.flows))
        for column, flow in enumerate(self.flows):
            for end, change in ((flow.source, -1), (flow.target, 1)):
                if end is not None:
                    matrix[row[end], column] = change
        return sp.ImmutableMatrix(matrix)

    @cached_property
    def rhs(self) -> sp.ImmutableMatrix:
        """The column of time derivatives, in the order of `compartments`."""
        terms: dict[Any, list[sp.Expr]] = {end: [] for end in (*self.compartments, None)}
        for source, target, rate in self.flows:
            terms[source].append(-rate)
            terms[target].append(rate)
        return sp.ImmutableMatrix([sp.Add(*terms[each]) for each in self.compartments])

    @property
    def notes(self) -> tuple[str, ...]:
        """What the reader assumed or left out, and what looks like a slip. Show these to users."""
        return (*self._notes, *slips(self))

    def symbol(self, name: str | sp.Symbol) -> sp.Symbol:
        """The model's own symbol for a compartment, a parameter or `t`."""
        own = {each.name: each for each in (*self.compartments, *self.parameters, self.time)}
        wanted = parts.as_symbol(name).name
        if wanted not in own:
            raise unknown("name", wanted, own)
        return own[wanted]

    def symbols(self, names: str) -> tuple[sp.Symbol, ...]:
        """Several at once: `beta, gamma = model.symbols("beta gamma")`."""
        return tuple(map(self.symbol, parts.as_symbols(names)))

    def with_values(self, values: Mapping[Any, Any] | None = None, /, **named: Any) -> Self:
        """A copy with these parameter values. A formula in place of a number defines the name."""
        changes = as_table(values) | as_table(named)
        own = [each.name for each in self.parameters]
        new = sp.Tuple(*changes.values()).free_symbols
        for key in changes:
            if key.name not in own and key not in new:
                raise unknown("parameter", key.name, own)
        return self._with(values=as_table(self.values) | changes)

    def with_initial(self, initial: Mapping[Any, Any] | None = None, /, **named: Any) -> Self:
        """A copy with these initial values, and the others as they were."""
        return self._with(
            initial=as_table(self.initial_formulas) | as_table(initial) | as_table(named)
        )

    def with_infected(self, infected: Iterable[Any]) -> Self:
        """A copy in which these are declared to be the infected compartments."""
        return self._with(infected=infected)

    def with_new_infections(self, flows: Iterable[Any]) -> Self:
        """A copy in which these flows, given as `"S -> E"` or as flows, are the new infections."""
        return self._with(new_infections=flows)

    def _arguments(self) -> dict[str, Any]:
        return {
            "flows": self.flows,
            "values": self.values,
            "initial": self.initial_formulas,
            "compartments": self.compartments,
            "infected": self.infected,
            "new_infections": self.new_infections,
            "name": self.name,
            "notes": self._notes,
        }

    def _with(self, **changes: Any) -> Self:
        return type(self)(**self._arguments() | changes)

    def _identity(self) -> tuple:
        tables = (tuple(self.values.items()), tuple(self.initial_formulas.items()))
        return self.compartments, self.flows, tables, self.infected, self.new_infections

    def __eq__(self, other: object) -> bool:
        return isinstance(other, CompartmentModel) and self._identity() == other._identity()

    def __hash__(self) -> int:
        return hash(self._identity())

    def __getstate__(self) -> dict[str, Any]:
        # Cached results stay behind: they may be large, or hold compiled functions.
        return {k: v for k, v in vars(self).items() if k in CompartmentModel.__annotations__}

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise AttributeError("a model cannot be changed. Make a copy, as with_values does.")

    def __delattr__(self, name: str) -> NoReturn:
        self.__setattr__(name, None)

    def __repr__(self) -> str:
        names = [each.name for each in self.compartments]
        shown = ", ".join(names if len(names) <= 12 else [*names[:5], "…", names[-1]])
        title = f" {self.name!r}" if self.name else ""
        return f"<{type(self).__name__}{title}: {shown}; {len(self.flows)} flows>"


def _read(text: str, make: Callable[..., Made]) -> Made:
    text = text.removeprefix("\ufeff")
    if not text.lstrip().startswith("<"):
        return read_text(text, make)
    from derive.models.compartments.sbml import read_sbml

    return make(**read_sbml(text))

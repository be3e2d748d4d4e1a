"""What a paper claims, and what each kind of claim must bring as evidence.

A printed form is transcribed from the paper and only ever compared with a derived one. It is an
equation, an expression (compared with a step's right side), a number, or a list of these.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Literal, TypedDict, Unpack

import sympy as sp

from derive.papers.measurements import Convergence, Measurement
from derive.proof import Step
from derive.proof.expressions import as_sympy

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Kind = Literal["given", "proved", "asymptotic", "numeric"]
Status = Literal[Kind, "erratum", "failed"]
Derived = Callable[[], Step | Sequence[Step]]
Measure = Callable[..., Sequence[Measurement]]


@dataclass(frozen=True)
class Misprint:
    """What the paper has in place of a claim, and how to show that it is false."""

    printed: tuple[Any, ...]
    finding: str
    refute: Measure | None


@dataclass(frozen=True)
class Claim:
    kind: Kind
    label: str
    title: str
    printed: tuple[Any, ...] = ()
    derived: Derived | None = None
    convergence: tuple[Convergence, ...] = ()
    measure: Measure | None = None
    also: Callable[[], Sequence[Measurement]] | None = None
    assuming: Sequence[sp.Basic] = ()
    note: str = ""
    figure: Callable[[], "Figure"] | None = None
    misprint: Misprint | None = None
    paper: str = ""

    @property
    def id(self) -> str:
        return f"{self.paper}:{self.label}"


class Extras(TypedDict, total=False):
    """What any claim may add."""

    #: Further measurements that must hold.
    also: Callable[[], Sequence[Measurement]]
    #: Inequalities that bound the domain on which printed and derived forms are compared.
    assuming: Sequence[sp.Basic]
    #: A remark for the reader, in plain text. Measured numbers belong in measurements.
    note: str
    #: Drawn for the documents only; `derive verify` does not call it.
    figure: Callable[[], "Figure"]


def _forms(printed: Any) -> tuple[Any, ...]:
    forms = printed if isinstance(printed, list | tuple) else [printed]
    return tuple(map(as_sympy, forms))


def given(label: str, title: str, printed: Any, used: Derived, **extras: Unpack[Extras]) -> Claim:
    """A model, definition or assumption. It must be the one that the derivations start from."""
    return Claim("given", label, title, _forms(printed), used, **extras)


def proved(
    label: str, title: str, printed: Any, derived: Derived, **extras: Unpack[Extras]
) -> Claim:
    """Derived by exact steps, one for each printed form, and identical to it."""
    return Claim("proved", label, title, _forms(printed), derived, **extras)


def asymptotic(
    label: str,
    title: str,
    printed: Any,
    derived: Derived,
    convergence: Convergence | Sequence[Convergence],
    **extras: Unpack[Extras],
) -> Claim:
    """Derived in a limit, identical to the printed form, and converging at the declared order."""
    orders = (convergence,) if isinstance(convergence, Convergence) else tuple(convergence)
    return Claim("asymptotic", label, title, _forms(printed), derived, orders, **extras)


def numeric(
    label: str, title: str, measure: Measure, printed: Any = (), **extras: Unpack[Extras]
) -> Claim:
    """A number or figure reproduced. `measure` is called with the printed numbers, as floats."""
    return Claim("numeric", label, title, _forms(printed), measure=measure, **extras)


def erratum(corrected: Claim, printed: Any, finding: str, refute: Measure | None = None) -> Claim:
    """False as printed. `corrected` is the claim as it should read, and must pass.

    Without `refute`, a check must refute a printed form against the derived one. Otherwise
    `refute` is called with the printed forms (none for prose: pass `printed=()`), and the
    measurements that it returns show the error by holding.
    """
    return replace(corrected, misprint=Misprint(_forms(printed), finding, refute))


@dataclass(frozen=True)
class Section:
    """Claims that share derivations, and so are verified in one process.

    `cost` is about how many seconds they take: the slowest sections start first.
    """

    title: str
    claims: Sequence[Claim]
    cost: float = 3


class Paper:
    """A publication and its claims, whose ids are `key:label`."""

    def __init__(self, key: str, name: str, citation: str, sections: Sequence[Section]) -> None:
        self.key, self.name, self.citation = key, name, citation
        self.sections = [
            replace(section, claims=[replace(claim, paper=key) for claim in section.claims])
            for section in sections
        ]
        self.claims = [claim for section in self.sections for claim in section.claims]
        if len({claim.label for claim in self.claims}) < len(self.claims):
            raise ValueError(f"two claims of {key} share a label")

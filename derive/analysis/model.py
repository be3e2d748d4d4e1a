"""`Model`: a compartment model that derives its own results."""

import os
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import cached_property, wraps
from itertools import chain
from typing import TYPE_CHECKING, Any, Self

from numpy.linalg import LinAlgError
from numpy.typing import ArrayLike

from derive.analysis.compartmental import checks
from derive.models.compartments import CompartmentModel
from derive.models.errors import InputError, NotApplicable, Withheld
from derive.models.periods.values import exact
from derive.proof import Derivation, StepError, TimeLimitExceeded, time_limit
from derive.proof.checking import SYMPY_FAILURES
from derive.solvers import ode
from derive.theory.compartmental import (
    conservation,
    disease_free,
    growth,
    reproduction,
    stability,
)
from derive.theory.compartmental.endemic import Equilibria, endemic_derivation, equilibria
from derive.theory.compartmental.expansion import expansion
from derive.theory.compartmental.final_size import FinalSize
from derive.theory.compartmental.finding import Finding
from derive.theory.compartmental.generation_time import generation_time
from derive.theory.compartmental.infection import Infection, infer
from derive.theory.compartmental.linearisation import Linearisation
from derive.theory.compartmental.sensitivity import sensitivity
from derive.theory.compartmental.setting import Setting, prepare
from derive.theory.compartmental.threshold import slow_mode

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from derive.analysis.endemic import Endemic
    from derive.analysis.ensembles import Ensemble
    from derive.analysis.proportions import CommunitySize, FadeOuts
    from derive.analysis.sweep import Peaks
    from derive.solvers.periodic.biennial import Onset
    from derive.solvers.periodic.orbits import Orbit

SECONDS_A_RESULT = 60


def _result(method: Callable[["Model"], Finding]) -> Callable[["Model"], Finding]:
    """Derive once for each model, and never for ever."""

    @wraps(method)
    def remembered(model: "Model") -> Finding:
        if method.__name__ not in model._results:
            try:
                with time_limit(SECONDS_A_RESULT):
                    model._results[method.__name__] = method(model)
            except (TimeLimitExceeded, RecursionError):
                raise NotApplicable(
                    f"the model is too large to derive this in {SECONDS_A_RESULT} s. "
                    "Merge compartments, or use solve()."
                ) from None
            except (StepError, *SYMPY_FAILURES) as error:
                if isinstance(error, StepError) and _is_refutation(error):
                    raise Withheld(
                        f"derive's result failed its own check, and is withheld: {error}. "
                        "Please report this, with the model."
                    ) from error
                raise NotApplicable(f"a step could not be carried out: {error}.") from error
        return model._results[method.__name__]

    return remembered


def _is_refutation(error: StepError) -> bool:
    return error.verdict is not None and error.verdict.status == "refuted"


class Model(CompartmentModel):
    """A compartment model, from Python, text or SBML.

    Each result is a `Derivation` with a `value` where the parameters have values, further named
    `values`, `notes` on what was assumed, and `checks` against a numerical solution. One that does
    not apply raises `InputError` with the reason.

    >>> seir = Model.from_text('''
    ...       -> S : mu*N
    ...     S -> E : beta*S*I/N
    ...     E -> I : sigma*E
    ...     S ->   : mu*S
    ...     E ->   : mu*E
    ...     I ->   : (gamma + mu)*I
    ... ''')
    >>> seir.r0().result
    beta*sigma/((gamma + mu)*(mu + sigma))
    >>> seir.with_values(beta=3, sigma=1, gamma=0.5, mu=0.5, N=100).r0().value
    2.0
    """

    @cached_property
    def _results(self) -> dict[str, Finding]:
        return {}

    @cached_property
    def _setting(self) -> Setting:
        return prepare(self)

    @cached_property
    def _linear(self) -> Linearisation:
        return Linearisation(self._setting)

    @cached_property
    def _pruned(self) -> Linearisation:
        setting = self._setting.pruned
        return self._linear if setting is self._setting else Linearisation(setting)

    @cached_property
    def _references(self) -> checks.NearRest:
        return checks.NearRest(self._setting)

    @cached_property
    def _equilibria(self) -> Equilibria:
        found = equilibria(self._setting.pruned)
        checks.search(found)
        return found

    def infection(self) -> Infection:
        """The `infected` compartments and the `new` infections, as declared or else inferred."""
        return infer(self)

    def declared(self) -> Self:
        """The same model, with the infected compartments declared."""
        return self if self.infected else self.with_infected(self.infection().infected)

    def at_time(self, time: float) -> Self:
        """The model with every rate held as it is at this time."""
        moment = exact(time)
        if not moment.is_real:
            raise InputError(f"the time must be a finite number, not {time}.")
        return self._with(
            flows=[flow._replace(rate=flow.rate.subs(self.time, moment)) for flow in self.flows],
            notes=[*self._notes, f"The rates are held as they are at time {time:g}."],
        )

    @_result
    def conservation_laws(self) -> Finding:
        """The weighted totals that stay constant. The result is the last of them."""
        d, laws = conservation.conservation_laws(self)
        return checks.checked(d, lambda: checks.conservation(self, laws, d))

    @_result
    def disease_free_state(self) -> Finding:
        """The sizes of the uninfected compartments without infection, as a column."""
        d = disease_free.derivation(self._setting.rest, self._setting.values)
        d.notes[:0] = self._setting.notes
        return checks.checked(d, lambda: self._references.disease_free(d))

    @_result
    def r0(self) -> Finding:
        """The basic reproduction number. The steps "F" and "V" hold the next-generation split."""
        d = reproduction.r0(self._linear)
        if d.value is not None:
            with suppress(InputError, LinAlgError):
                d.caveats.extend(self._references.caveats(d.value))
            d.notes += d.caveats
        return checks.checked(d, lambda: self._references.r0(d))

    @_result
    def sensitivity(self) -> Finding:
        """The index (p/R0)·∂R0/∂p of each parameter p, as a column, and by name in `values`."""
        d = sensitivity(self._linear, self.r0())
        return checks.checked(d, lambda: self._references.sensitivity(d))

    @_result
    def growth_rate(self) -> Finding:
        """The early exponential growth rate. The step "equation" is the one that it solves."""
        try:
            linear = self._linear
        except NotApplicable:  # R0 needs the infection to end, but growth does not.
            linear = Linearisation(self._setting, lifelong=True)
        d = growth.growth_rate(linear)
        blocks = growth.spreading(linear)
        return checks.checked(d, lambda: self._references.growth_rate(d, blocks))

    @_result
    def generation_time(self) -> Finding:
        """The mean generation time, after the steps "transform", "density" and "variance"."""
        d = generation_time(self._linear)
        return checks.checked(d, lambda: self._references.generation_time(d))

    @_result
    def endemic_equilibria(self) -> Finding:
        """The equilibria with infection. `value` is the number infected in the largest."""
        found = self._equilibria
        d = endemic_derivation(found)
        return checks.checked(
            d, lambda: chain(checks.equilibria(found), checks.completeness(found)), always=True
        )

    @_result
    def stability(self) -> Finding:
        """Whether each endemic equilibrium is stable. `value` is negative if the first is."""
        d = stability.stability(self._equilibria)
        return checks.checked(d, lambda: checks.stability(self._equilibria, d))

    @_result
    def threshold_expansion(self) -> Finding:
        """Near R0 = 1: the peak of the sech² outbreak, or the infected on the endemic branch."""
        mode = slow_mode(self._pruned)
        d = expansion(mode)
        checks.measure_expansion(d, mode, lambda: self._equilibria)
        return checks.checked(d, lambda: checks.NearRest(mode.setting).expansion(d, mode))

    @_result
    def final_size(self) -> Finding:
        """The number ever infected, the seed included. The step "relation" is its equation."""
        relation = FinalSize(self._pruned)
        d = relation.derivation()
        return checks.checked(d, lambda: checks.final_size(relation, d))

    def solve(self, times: ArrayLike) -> ode.Solution:
        """The deterministic solution at these times, or at 401 of them up to this one."""
        return ode.solve(self, times)

    def plot(self, until: float | None = None) -> "Figure":
        """The curves of the compartments, and the infected beside the derived formulas."""
        from derive.analysis.compartmental.curves import curves

        return curves(self, until)

    def diagram(self) -> "Figure":
        """The flow diagram, with the infected shaded and the new infections marked."""
        from derive.analysis.compartmental.diagram import diagram

        with suppress(InputError):
            return diagram(self, self.infection())
        return diagram(self, None)

    def report(self, path: str | os.PathLike[str]) -> None:
        """Write every result with its steps as Markdown (.md) or LaTeX (.tex), and two figures."""
        from derive.analysis.compartmental.report import write_report

        write_report(self, path)

    def peaks(self, values: Mapping[str, ArrayLike], **options: Any) -> "Peaks":
        """The `time` and `height` of the peak for arrays of parameter values, compiled."""
        from derive.analysis.sweep import sweep_peaks

        return sweep_peaks(self if options.get("of") else self.declared(), values, **options)

    def endemic(self, population: float | None = None) -> "Endemic":
        """The endemic state that the initial values lead to, with its damping, period and noise."""
        from derive.analysis.endemic import endemic

        return endemic(self.declared(), population)

    def moment_equations(self, closure: str = "normal") -> Derivation:
        """The equations for the means and covariances of the stochastic model."""
        from derive.theory.moments import moment_equations

        return moment_equations(self, closure)

    def periodic_orbit(self, **options: Any) -> "Orbit":
        """The cycle of a seasonally forced model, with its Floquet multipliers."""
        from derive.analysis.seasons import periodic_orbit

        return periodic_orbit(self.declared(), **options)

    def first_biennial(self, **options: Any) -> "Onset | None":
        """The weakest forcing at which a two-year cycle exists, and how it arises."""
        from derive.analysis.seasons import first_biennial

        return first_biennial(self.declared(), **options)

    def cycle_diagram(self, **options: Any) -> "Figure":
        """The annual and two-year cycles against the strength of the forcing."""
        from derive.analysis.seasons import cycle_diagram

        return cycle_diagram(self.declared(), **options)

    def simulate(
        self, times: ArrayLike, *, runs: int = 1, seed: int = 0, **options: Any
    ) -> "Ensemble":
        """Exact stochastic paths, recorded at these times."""
        from derive.analysis.ensembles import simulate

        model = self
        with suppress(InputError):  # Paths make sense without an infection too.
            model = self.declared()
        return simulate(model, times, runs=runs, seed=seed, **options)

    def fade_outs(self, **options: Any) -> "FadeOuts":
        """The share of stochastic runs in which the infection dies out."""
        from derive.analysis.persistence import fade_outs

        return fade_outs(self.declared(), **options)

    def critical_community_size(self, sizes: ArrayLike, **options: Any) -> "CommunitySize":
        """The population above which the infection usually persists."""
        from derive.analysis.persistence import critical_community_size

        return critical_community_size(self.declared(), sizes, **options)

"""Finding a model's seasonal forcing, switching it off, and adding it where there is none."""

import sympy as sp

from derive.models.compartments import CompartmentModel
from derive.models.errors import InputError
from derive.theory.compartmental.infection import infer
from derive.theory.compartmental.rates import emptied, fresh, listing, undefined


def declared(model: CompartmentModel) -> CompartmentModel:
    return model if model.infected else model.with_infected(infer(model).infected)


def _varying(model: CompartmentModel) -> list[sp.Expr]:
    return [flow.rate for flow in model.flows if flow.rate.has(model.time)]


def strength_of_forcing(model: CompartmentModel) -> str | None:
    """The parameter that, set to 0, leaves every flow running at a rate free of time.

    None for a model whose rates do not name time. A frequency is not a candidate.
    """
    rates = _varying(model)
    if not rates:
        return None
    timing = sp.Tuple(*rates).atoms(sp.sin, sp.cos, sp.tan)
    found = [
        name
        for name in model.parameters
        if not any(wave.has(name) for wave in timing)
        and not any(
            rest == 0 or undefined(rest) or rest.has(model.time)
            for rest in (emptied(rate, [name]) for rate in rates)
        )
    ]
    if len(found) != 1:
        raise InputError(
            "the rates depend on time, and "
            + (f"any of {listing(found)}" if found else "no one parameter")
            + " switches that off. Write the forcing with one parameter for its strength, as in "
            "beta*(1 + beta1*cos(2*pi*t))."
        )
    return str(found[0])


def without_forcing(model: CompartmentModel) -> tuple[CompartmentModel, str | None]:
    """The model with constant rates, and the parameter that was set to 0 for that, if any."""
    if not any(rate.xreplace(dict(model.values)).has(model.time) for rate in _varying(model)):
        return model, None
    strength = strength_of_forcing(model)
    return model.with_values({strength: 0}), strength


def length_of_year(model: CompartmentModel) -> float | None:
    """The longest period among the model's sines and cosines of time."""
    waves = sp.Tuple(*_varying(model)).atoms(sp.sin, sp.cos)
    speeds = [wave.args[0].diff(model.time).xreplace(dict(model.values)) for wave in waves]
    periods = [float(2 * sp.pi / abs(speed)) for speed in speeds if speed.is_number and speed != 0]
    return max(periods, default=None)


def with_forcing(model: CompartmentModel, year: float) -> tuple[CompartmentModel, str]:
    """The model with each new infection's rate times 1 + β₁·cos(2πt/year), and the name of β₁."""
    strength, infection = fresh("beta1", model), infer(model)
    season = 1 + strength * sp.cos(2 * sp.pi * model.time / sp.Rational(repr(float(year))))
    if any(flow.source is None for flow in infection.new):
        raise InputError(
            "a new infection here leaves no compartment, so forcing it would not force the loss "
            "of susceptibles. Write the forcing into the model: beta*(1 + beta1*cos(2*pi*t))."
        )
    forced = CompartmentModel(
        [f._replace(rate=f.rate * season) if f in infection.new else f for f in model.flows],
        values=model.values,
        initial=model.initial_formulas,
        compartments=model.compartments,
        infected=infection.infected,
    )
    return forced, strength.name

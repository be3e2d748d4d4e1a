"""`derive endemic`: damping, noise and biennial cycles of the endemic state."""

import argparse
import json
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

from derive.models.errors import InputError, NotApplicable

if TYPE_CHECKING:
    from derive.models.compartments import CompartmentModel

EXAMPLES = """\
Times are in the unit of the rates. Whatever does not exist is "none", or null in JSON, and a
note says why.

examples:
  derive endemic --beta 1000 --gamma 100 --mu 0.02 --stages 5 --population 1e8 --biennial
  derive endemic seir-births --biennial --year 365
  derive endemic --figure 2 --plot fig2.png
"""
STAGED = ("beta", "gamma", "mu", "stages", "sigma", "latent_stages")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog, parser.formatter_class = EXAMPLES, argparse.RawDescriptionHelpFormatter
    parser.add_argument("file", nargs="?", metavar="FILE", help="your model, or an example's name")
    parser.add_argument("--infected", metavar="E,I", help="the file's infected compartments")
    group = parser.add_argument_group("in place of a file, SIR or SEIR with births and stages")
    group.add_argument("--beta", type=float, help="infectious contacts a head, per unit of time")
    group.add_argument("--gamma", type=float, help="1 / mean infectious period")
    group.add_argument("--mu", type=float, help="rate of birth and of death")
    group.add_argument("--stages", type=int, metavar="N", help="infectious stages (default: 1)")
    group.add_argument("--sigma", type=float, help="1 / mean latent period (default: no latency)")
    group.add_argument("--latent-stages", type=int, metavar="N", help="latent stages (default: 1)")
    parser.add_argument("--population", type=float, help="number of people, for the noise")
    group = parser.add_argument_group("seasonal forcing")
    group.add_argument("--biennial", action="store_true", help="find the first two-year cycle")
    group.add_argument("--year", type=float, help="length of the year in the unit of the rates")
    group.add_argument("--limit", type=float, help="strongest forcing to try (default: 1)")
    group.add_argument("--plot", metavar="FILE", help="draw the cycles: .png, .pdf or .svg")
    group = parser.add_argument_group("in place of a model, a figure of Lloyd (2001) for --plot")
    group.add_argument("--figure", choices=("1a", "2"))
    group.add_argument("--full", action="store_true", help="every point of it, not a quick few")
    parser.add_argument("--json", action="store_true", help="print JSON")


def run(arguments: argparse.Namespace) -> int:
    if arguments.figure:
        return _draw_figure(arguments)
    _refuse(arguments, ["full"], "goes with --figure")
    if not (arguments.biennial or arguments.plot):
        _refuse(arguments, ["year", "limit"], "goes with --biennial or --plot")
    model = _model(arguments)

    from derive.analysis.endemic import endemic, table

    found = endemic(model, arguments.population)
    found.notes[:0] = model.notes
    rows, biennial = found.rows(), None
    if arguments.biennial:
        biennial = _biennial(model, arguments, found.notes)
        rows["first biennial"] = "not known" if biennial["limit"] is None else None
        if biennial["mechanism"]:
            strength, mechanism = biennial["beta1"], biennial["mechanism"]
            rows["first biennial"] = f"at strength {strength:.6g}, by a {mechanism}"
    if arguments.plot:
        from derive.analysis.seasons import cycle_diagram
        from derive.analysis.style import save

        save(cycle_diagram(model, year=arguments.year, limit=arguments.limit), arguments.plot)
    record = asdict(found) | {"biennial": biennial}
    print(json.dumps(record, allow_nan=False) if arguments.json else table(rows, found.notes))
    return 0


def _refuse(arguments: argparse.Namespace, names: Any, reason: str) -> None:
    for name in names:
        if getattr(arguments, name) is not None and getattr(arguments, name) is not False:
            flag = "FILE" if name == "file" else f"--{name.replace('_', '-')}"
            raise InputError(f"{flag} {reason}.")


def _model(arguments: argparse.Namespace) -> "CompartmentModel":
    from derive.models.compartments import CompartmentModel
    from derive.models.periods.values import positive

    if arguments.file is not None:
        _refuse(arguments, STAGED, "describes the built-in model. With a file, set values there")
        model = CompartmentModel.load(arguments.file)
        return model.with_infected(arguments.infected) if arguments.infected else model
    _refuse(arguments, ["infected"], "goes with a model's file")
    rates = {name: getattr(arguments, name) for name in ("beta", "gamma", "mu")}
    if missing := [f"--{name}" for name, rate in rates.items() if rate is None]:
        raise InputError(f"give a model's file, or else {' and '.join(missing)}.")
    if arguments.mu == 0:
        raise InputError("without births (--mu 0) nothing is endemic: see `derive outbreak`.")
    latent = 0
    if arguments.sigma is None:
        _refuse(arguments, ["latent_stages"], "goes with --sigma")
    else:
        rates["sigma"] = arguments.sigma
        latent = 1 if arguments.latent_stages is None else arguments.latent_stages
        positive("--latent-stages", latent)
    values = {name: positive(f"--{name}", rate) for name, rate in rates.items()}
    stages = 1 if arguments.stages is None else arguments.stages
    # Without a population the model is in fractions. `endemic` refuses one that is out of range.
    size = arguments.population if 1 <= (arguments.population or 0) < 1e30 else 1
    return CompartmentModel.staged(stages, latent, births=True, N=size, **values)


def _biennial(
    model: "CompartmentModel", arguments: argparse.Namespace, notes: list[str]
) -> dict[str, Any]:
    """`limit` is how far the search went: None if it could not be made."""
    from derive.analysis.seasons import first_biennial

    limit = 1.0 if arguments.limit is None else arguments.limit
    record = dict.fromkeys(("beta1", "mechanism", "error", "limit"))
    try:
        onset = first_biennial(model, year=arguments.year, limit=limit)
    except NotApplicable as error:
        notes.append(f"No search for a biennial cycle was completed: {error}")
        return record
    if onset is None:
        notes.append(f"No stable biennial cycle was found at strengths from 0 to {limit:g}.")
        return record | {"limit": limit}
    return dict(zip(record, (onset.strength, onset.mechanism, onset.error, limit), strict=True))


def _draw_figure(arguments: argparse.Namespace) -> int:
    unused = ("file", "infected", *STAGED, "population", "biennial", "year", "limit")
    _refuse(arguments, unused, "does not go with --figure, which uses the paper's values")
    if not arguments.plot:
        raise InputError("say where the figure goes, as in --plot figure.png.")

    from derive.analysis.style import save
    from derive.papers.lloyd2001 import figures

    data, draw = figures.FIGURES[arguments.figure]
    save(draw(arguments.full), arguments.plot)
    rows = data(arguments.full)
    print(json.dumps({"points": rows}) if arguments.json else f"Wrote {arguments.plot}")
    return 0

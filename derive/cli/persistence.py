"""`derive persistence`: fade-outs in a model of the user's, or in Lloyd's figures."""

import argparse
import json
from pathlib import Path
from typing import Any

from derive import __version__
from derive.cli import parallel
from derive.models.errors import InputError

EXAMPLES = """\
A run has faded out if nobody is infected at the end of the window. Times are in the model's unit.

examples:
  derive persistence --figure 1b --out figures
  derive persistence --figure 1b 3 5 6 --full --checkpoint work --out figures
  derive persistence measles.txt --window 10 --start endemic --population 1e5 3e5 1e6
"""
# Flags that are passed on under their own names.
_PROTOCOL = ("window", "transient", "immigration", "into", "start", "method", "step")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog, parser.formatter_class = EXAMPLES, argparse.RawDescriptionHelpFormatter
    parser.add_argument("model", nargs="?", metavar="MODEL", help="a model file, or an example")

    own = parser.add_argument_group("for a model").add_argument
    own("--window", type=float, metavar="TIME", help="how long the infection must last")
    own("--transient", type=float, metavar="TIME", help="time before the window (default: 0)")
    own("--immigration", type=float, metavar="RATE", help="arrivals during the transient")
    own("--into", metavar="NAME", help="where they arrive (default: the first infectious class)")
    own("--population", type=float, nargs="+", metavar="N", help="scale the model to these sizes")
    own("--start", help="initial (the default) or endemic")
    own("--infected", metavar="E,I", help="the infected compartments (default: inferred)")
    own("--method", help="exact (the default), gillespie, poisson or binomial")
    own("--step", type=float, metavar="TIME", help="the step of poisson and binomial")

    paper = parser.add_argument_group("for Lloyd (2001)").add_argument
    paper("--figure", nargs="+", metavar="NAME", help="any of 1b, 3, 4, 5 and 6")
    paper("--full", action="store_true", help="the paper's protocol: up to hours")

    both = parser.add_argument_group("for both").add_argument
    both("--runs", type=int, default=100, metavar="N", help="at each point (default: 100)")
    both("--seed", type=int, default=0, metavar="N", help="default: 0")
    both("--time-limit", type=float, metavar="SECONDS", help="then report the runs made so far")
    both("--out", metavar="DIR", help="write the plots and counts.json to this folder")
    both("--json", action="store_true", help="print JSON")
    parallel.add_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    from derive.analysis.files import write_atomically

    _check(arguments)
    if arguments.out is not None:
        Path(arguments.out).mkdir(parents=True, exist_ok=True)  # Fail before the work, not after.
    with parallel.options(arguments, "simulating") as options:
        options |= {name: getattr(arguments, name) for name in ("runs", "seed", "time_limit")}
        text, record, plots = (_figures if arguments.figure else _model)(arguments, options)
    header = {"derive": __version__, "seed": arguments.seed, "runs": arguments.runs}
    content = json.dumps(header | record, allow_nan=False, indent=1)
    print(content if arguments.json else text)
    if arguments.out is not None:
        from derive.analysis.style import save

        write_atomically(Path(arguments.out, "counts.json"), content + "\n")
        for name, plot in plots.items():
            save(plot(), Path(arguments.out, f"{name}.png"))
    return 0


def _check(arguments: argparse.Namespace) -> None:
    if (arguments.model is None) == (arguments.figure is None):
        raise InputError("give either a model, or --figure with any of 1b, 3, 4, 5 and 6.")
    if arguments.figure:
        for name in (*_PROTOCOL, "population", "infected"):
            if getattr(arguments, name) is not None:
                raise InputError(f"--{name} is for a model of your own: a figure sets its own.")
    elif arguments.full:
        raise InputError("--full goes with --figure. For a model, raise --runs or --window.")
    elif arguments.window is None:
        raise InputError("give --window: how long the infection must last, in the model's unit.")


def _model(arguments: argparse.Namespace, options: dict[str, Any]) -> tuple[str, dict, dict]:
    from derive.analysis.model import Model
    from derive.analysis.persistence import critical_community_size
    from derive.solvers.stochastic.people import head_counts

    model = Model.load(arguments.model)
    model = model.with_infected(arguments.infected) if arguments.infected else model.declared()
    protocol = {k: v for k, v in vars(arguments).items() if k in _PROTOCOL and v is not None}
    sizes = arguments.population or [sum(head_counts(model).values())]
    found = critical_community_size(model, sizes, **protocol, **options)
    infected = [each.name for each in model.infected]
    lines = [*(f"note: {note}" for note in model.notes), f"infected: {', '.join(infected)}"]
    record = {"model": arguments.model, "infected": infected, "notes": model.notes, **protocol}
    return "\n".join([*lines, str(found)]), record | found.record(), {"fade-outs": found.plot}


def _figures(arguments: argparse.Namespace, options: dict[str, Any]) -> tuple[str, dict, dict]:
    from functools import partial

    from derive.papers.lloyd2001.persistence_figures import draw, measure, panels_of

    chosen = {name: panels_of(name, arguments.full) for name in arguments.figure}
    results = measure([panel for panels in chosen.values() for panel in panels], **options)
    lines = []
    for result in results:
        lines.append(f"Fig. {result.panel.name}, {result.panel.title}: {result.size}")
        lines += [f"{curve.label}\n{counts}\n" for curve, counts in result.curves.items()]
    if not arguments.full:
        lines.append("Cut: small populations, a short window, no transient. --full restores them.")
    plots = {
        f"fig{name}": partial(draw, [result for result in results if result.panel in panels])
        for name, panels in chosen.items()
    }
    record = {"full": arguments.full, "panels": [result.record() for result in results]}
    return "\n".join(lines).rstrip(), record, plots

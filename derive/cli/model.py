"""`derive model`: R0, growth rate and equilibria of the user's model."""

import argparse
import json
import shutil
import warnings
from typing import TYPE_CHECKING

from derive.models.errors import InputError, Withheld, unknown

if TYPE_CHECKING:
    from derive.analysis.model import Model


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", nargs="?", metavar="FILE", help="a text or SBML file, or the name of an example")
    add("--list", action="store_true", help="name the examples")
    add("--text", action="store_true", help="print the model as text, to copy and edit")
    add("--infected", metavar="E,I", help="the infected compartments (default: inferred)")
    add("--new-infections", metavar="FLOWS", help="such as 'S -> E, -> I' (default: inferred)")
    add(
        "--set",
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="a parameter or initial value, such as beta=0.4 or 'S(0)=999'; may be repeated",
    )
    add("--at", type=float, metavar="TIME", help="hold rates that vary as they are at this time")
    add("--only", metavar="KEYS", help="just these results, such as r0,growth_rate")
    add("--steps", action="store_true", help="print every step, numbered")
    add("--report", metavar="FILE", help="write Markdown (.md) or LaTeX (.tex), with figures")
    add("--json", action="store_true", help="print JSON")


def run(arguments: argparse.Namespace) -> int:
    from derive.analysis.compartmental import report
    from derive.models import examples

    if arguments.list:
        print("\n".join(examples.names()))
        return 0
    if arguments.file is None:
        raise InputError("name a model file or an example: 'derive model --list' names those.")
    keys = [key.strip() for key in arguments.only.split(",")] if arguments.only else None
    for key in keys or ():
        if key not in report.TITLES:
            raise unknown("result", key, report.TITLES)
    if arguments.report:
        report.report_format(arguments.report)
    model = _load(arguments)
    if arguments.text:
        print(model.to_text(), end="")
        return 0
    introduction = report.introduction(model)
    with warnings.catch_warnings():
        # A check that disagrees is printed, and sets the exit status.
        warnings.simplefilter("ignore", RuntimeWarning)
        found = report.results(model, keys)
        if arguments.report:
            model.report(arguments.report)
    if arguments.json:
        print(json.dumps(report.as_data(model, found), indent=2, allow_nan=False))
    else:
        if not arguments.report:
            introduction.add(report.sections(model, found, arguments.steps))
        introduction.add(report.headlines(found))
        print(introduction.text(min(shutil.get_terminal_size((100, 24)).columns, 120)))
        if arguments.report:
            print(f"\nWrote {arguments.report}")
    checks = (check for result in found.values() for check in getattr(result, "checks", ()))
    withheld = any(isinstance(result, Withheld) for result in found.values())
    return 0 if all(check.agrees for check in checks) and not withheld else 1


def _load(arguments: argparse.Namespace) -> "Model":
    from derive.analysis.model import Model

    model = Model.load(arguments.file)
    values, initial = {}, {}
    for setting in arguments.set:
        name, equals, value = (part.strip() for part in setting.partition("="))
        if not (name and equals and value):
            raise InputError(f"--set takes NAME=VALUE, such as beta=0.4, not {setting!r}.")
        if name.endswith("(0)"):
            initial[name.removesuffix("(0)")] = value
        else:
            values[name] = value
    if values:
        model = model.with_values(values)
    if initial:
        model = model.with_initial(initial)
    if arguments.at is not None:
        model = model.at_time(arguments.at)
    if arguments.infected is not None:
        model = model.with_infected(arguments.infected)
    if arguments.new_infections is not None:
        model = model.with_new_infections(arguments.new_infections)
    return model

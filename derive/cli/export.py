"""`derive export`: a formula as LaTeX, or as a standalone function."""

import argparse
import sys
from pathlib import Path
from typing import TYPE_CHECKING

from derive.models.errors import InputError, unknown

if TYPE_CHECKING:
    from derive.analysis.export.recipe import Recipe

SUFFIXES = {".tex": "latex", ".py": "python", ".c": "c", ".h": "c", ".r": "r", ".jl": "julia"}
# The options that each kind of formula takes.
OPTIONS = {
    "weak": ("infectious", "latent", "order"),
    "uniform": ("infectious", "latent", "order"),
    "fixed": ("infectious",),
    "r0": ("model", "infected"),
}
FORMULAS = """\
formulas:
  fowler2015:39   any claim's derived formula: `derive verify --list` has the ids
  weak            the weak series; symbolic moments without --infectious, or with --latent any
  uniform         the formula for every R0; without --infectious, as LaTeX only
  fixed           the exact solution for a fixed period
  r0              R0 of the --model

example:
  derive export uniform --infectious gamma:mean=4,shape=3 --out flu.c
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog, parser.formatter_class = FORMULAS, argparse.RawDescriptionHelpFormatter
    add = parser.add_argument
    add("formula", metavar="FORMULA", help="a claim's id, or a name from the list below")
    add(
        "--to",
        metavar="LANGUAGE",
        help="latex, python, c, r or julia (default: by --out, or latex)",
    )
    add("--out", metavar="FILE", help="write to this file instead of printing")
    add("--infectious", metavar="PERIOD", help="infectious period, as for `derive outbreak`")
    add("--latent", metavar="PERIOD", help="latent period (default: none)")
    add("--order", type=int, help="order of the series")
    add("--model", metavar="FILE", help="a text or SBML file, or the name of an example")
    add("--infected", metavar="E,I", help="the model's infected compartments (default: inferred)")


def run(arguments: argparse.Namespace) -> int:
    from derive.analysis.export import LANGUAGES, export
    from derive.analysis.files import write_atomically

    language = (arguments.to or _language_of(arguments.out)).lower()
    if language not in LANGUAGES:
        raise unknown("language", language, LANGUAGES)
    text = export(_recipe(arguments, language), language)
    if arguments.out:
        write_atomically(arguments.out, text)
    else:
        print(text, end="")
    return 0


def _language_of(path: str | None) -> str:
    suffix = Path(path).suffix.lower() if path else ".tex"
    if suffix not in SUFFIXES:
        raise InputError(f"give --to, or end the file's name with one of {', '.join(SUFFIXES)}.")
    return SUFFIXES[suffix]


def _recipe(arguments: argparse.Namespace, language: str) -> "Recipe":
    name = arguments.formula
    if ":" not in name and name not in OPTIONS:
        raise InputError(
            f"{unknown('formula', name, OPTIONS)} A claim's id, such as heng2020:9, serves too."
        )
    for option in {each for options in OPTIONS.values() for each in options}:
        if getattr(arguments, option) is not None and option not in OPTIONS.get(name, ()):
            raise InputError(f"{name} takes no --{option}. Leave it out.")
    if ":" in name:
        from derive.papers.exporting import of_claim

        return of_claim(name)
    if name == "r0":
        return _r0(arguments)

    from derive.analysis.export import named, uniform
    from derive.models.periods import parse

    texts = arguments.infectious, arguments.latent
    infectious, latent = (text if text in (None, "any") else parse(text) for text in texts)
    if name == "fixed":
        return named.fixed(infectious)
    if name == "uniform" and infectious is None and language != "latex":
        raise InputError("code for the uniform formula needs a period: give --infectious.")
    return (named.weak if name == "weak" else uniform.uniform)(infectious, latent, arguments.order)


def _r0(arguments: argparse.Namespace) -> "Recipe":
    from derive.analysis.export.named import reproduction_number
    from derive.analysis.model import Model

    if arguments.model is None:
        raise InputError("r0 needs --model: a file, or an example from `derive model --list`.")
    model = Model.load(arguments.model)
    for note in model.notes:
        print(f"derive: note: {note}", file=sys.stderr)
    if arguments.infected:
        model = model.with_infected(arguments.infected)
    return reproduction_number(model, Path(arguments.model).name)

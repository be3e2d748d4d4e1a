"""Entry point: picks the command, and turns errors into messages and exit statuses."""

import argparse
import io
import os
import sys
from collections.abc import Sequence
from importlib import import_module

from derive import __version__
from derive.models.errors import InputError, MissingExtraError, unknown

# Each is a module beside this one, with `add_arguments(parser)` and `run(arguments) -> int`.
COMMANDS = {
    "verify": "re-derive the papers' claims and check them",
    "show": "print the steps behind one claim",
    "regenerate": "write the derivations, figures and errata as documents",
    "harko": "time to the SIR peak, to any number of digits",
    "outbreak": "growth rate, final size and peak for your period distributions",
    "export": "write a formula as LaTeX, Python, C, R or Julia",
    "model": "R0, growth rate and equilibria of your model, from text or SBML",
    "endemic": "damping, noise and biennial cycles of the endemic state",
    "persistence": "simulate fade-outs and the critical community size",
    "notebooks": "copy the notebooks to a folder and open them",
}
BAD_INPUT = 2
INTERRUPTED = 130


def build_parser(command: str | None) -> argparse.ArgumentParser:
    """The parser, with the arguments of the chosen command alone: loading the rest is slow."""
    parser = argparse.ArgumentParser(
        prog="derive",
        description="Re-derive epidemic formulas step by step, and measure how wrong they get.",
        epilog="Exit status: 0 done, 1 a claim failed or a file is stale, 2 bad input.",
    )
    parser.add_argument("--version", action="version", version=f"derive {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name, summary in COMMANDS.items():
        # No abbreviations: a flag added later would break the scripts that relied on one.
        subparser = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        if name == command:
            module = import_module(f"derive.cli.{name}")
            module.add_arguments(subparser)
            subparser.set_defaults(run=module.run)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line and return its exit status."""
    words = list(sys.argv[1:] if argv is None else argv) or ["--help"]
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            # A legacy code page lacks Greek letters.
            stream.reconfigure(errors="backslashreplace")
    try:
        if words[0] not in COMMANDS and not words[0].startswith("-"):
            raise unknown("command", words[0], COMMANDS)
        arguments = build_parser(words[0]).parse_args(words)
        status: int = arguments.run(arguments)
        sys.stdout.flush()
        return status
    except (InputError, MissingExtraError) as error:
        print(f"derive: {error}", file=sys.stderr)
    except BrokenPipeError:
        # The reader, `head` perhaps, has left; silence the flush at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        print(
            f"derive: {place}{error.strerror or error}. Check that the path exists, "
            "that you may use it, and that its disk has room.",
            file=sys.stderr,
        )
    except KeyboardInterrupt:
        print("derive: interrupted", file=sys.stderr)
        return INTERRUPTED
    return BAD_INPUT

"""`derive harko`: Harko's integral and its inverse, to any number of digits."""

import argparse
import json
import sys

from derive.models.errors import InputError

_SLOW_DIGITS = 3000


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = (
        "Numbers are exact: 0.1 is one tenth, and 2/3 is allowed. "
        "Times are in mean infectious periods."
    )
    parser.add_argument("--r0", required=True, help="basic reproduction number")
    parser.add_argument("--i0", required=True, help="fraction infectious at time 0")
    question = parser.add_mutually_exclusive_group()
    question.add_argument("--s", help="give the time at which S falls to this, not the peak's")
    question.add_argument("--t", help="give S, I and R at this time")
    parser.add_argument("--alpha", default="1", help="σ/(σ + γ), for the approximate SEIR form")
    parser.add_argument("--e0", default="0", help="fraction exposed at time 0, with --alpha")
    parser.add_argument("--digits", type=int, default=50, help="significant digits (default: 50)")
    parser.add_argument("--certify", action="store_true", help="prove bounds on the time with Arb")
    parser.add_argument("--json", action="store_true", help="print JSON, with numbers as strings")


def run(arguments: argparse.Namespace) -> int:
    from derive.solvers.harko import Harko, enclose_time

    epidemic = Harko(arguments.r0, arguments.i0, arguments.alpha, arguments.e0)
    digits = arguments.digits
    if digits > _SLOW_DIGITS:
        print(
            f"note: {digits} digits will be slow: the cost grows as their cube.",
            file=sys.stderr,
        )
    if arguments.t is not None:
        if arguments.certify:
            raise InputError("--certify bounds a time, not a state. Use it alone or with --s")
        numbers = epidemic.state(arguments.t, digits)._asdict()
        heading = f"Fractions of the population after {arguments.t} infectious periods"
    else:
        if arguments.s is None:
            numbers, goal = {"time": epidemic.time_to_peak(digits)}, "the peak"
        else:
            numbers, goal = {"time": epidemic.time_to(arguments.s, digits)}, f"S = {arguments.s}"
        heading = f"Time to {goal}, in mean infectious periods"
        if arguments.certify:
            numbers |= enclose_time(epidemic, arguments.s, digits)._asdict()
            heading += ", with proved bounds"

    texts = {name: f"{number:g}" for name, number in numbers.items()}
    if arguments.json:
        print(json.dumps(texts))
        return 0
    print(f"{heading}:")
    width = max(map(len, texts))
    for name, text in texts.items():
        print(f"  {name:{width}}  {text}")
    if epidemic.alpha < 1:
        print("These are digits of the approximation R‴ = 0, not of the SEIR model itself.")
    return 0

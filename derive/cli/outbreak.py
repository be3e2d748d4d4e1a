"""`derive outbreak`: growth, final size and peak for the user's period distributions."""

import argparse
import json
import math
from typing import TYPE_CHECKING, Any

from derive.models.errors import InputError

if TYPE_CHECKING:
    from derive.analysis.comparison import Comparison
    from derive.analysis.outbreak import Outbreak

PERIODS = """\
periods:
  exponential:mean=4        gamma:mean=4,shape=3      lognormal:mean=4,sigma=0.5
  fixed:mean=4              weibull:mean=4,shape=2    uniform:low=2,high=6
  table:0,1,4,3,2           weights of the lengths 0-1, 1-2, ... days

Times are in the unit of the periods. Prevalence is the infectious fraction.

example:
  derive outbreak --r0 2 --i0 1e-4 --infectious gamma:mean=4,shape=3 --plot flu.png
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog, parser.formatter_class = PERIODS, argparse.RawDescriptionHelpFormatter
    growth = parser.add_mutually_exclusive_group(required=True)
    growth.add_argument("--r0", type=float, help="basic reproduction number")
    growth.add_argument("--growth-rate", type=float, metavar="RATE", help="find R0 from this")
    growth.add_argument("--doubling-time", type=float, metavar="TIME", help="find R0 from this")
    parser.add_argument("--i0", type=float, required=True, help="fraction infectious at time 0")
    parser.add_argument("--infectious", required=True, metavar="PERIOD", help="infectious period")
    parser.add_argument("--latent", metavar="PERIOD", help="latent period (default: none)")
    parser.add_argument(
        "--tolerance", type=float, default=1e-7, help="of the reference peak (default: 1e-7)"
    )
    parser.add_argument("--order", type=int, help="order of the uniform formula")
    parser.add_argument("--plot", metavar="FILE", help="draw the curves: .png, .pdf or .svg")
    parser.add_argument("--csv", metavar="FILE", help="write the curves as CSV")
    parser.add_argument("--until", type=float, metavar="TIME", help="last time of the curves")
    parser.add_argument("--step", type=float, metavar="TIME", help="time between rows of the CSV")
    parser.add_argument("--json", action="store_true", help="print JSON")


def run(arguments: argparse.Namespace) -> int:
    from derive.analysis.approximation import NotApplicable

    outbreak = _outbreak(arguments)
    options = {"tolerance": arguments.tolerance}
    if arguments.order is not None:
        options["order"] = arguments.order
    comparison = outbreak.compare(**options)
    rate = doubling = no_rate = None
    try:
        rate, doubling = outbreak.growth_rate(), outbreak.doubling_time()
    except NotApplicable as error:
        no_rate = str(error)
    _write_files(outbreak, arguments, options)
    if arguments.json:
        print(json.dumps(_record(outbreak, comparison, rate, doubling, no_rate), allow_nan=False))
        return 0
    print(f"R0             {outbreak.r0:.12g}")
    print(f"growth rate    {f'none: {no_rate}' if rate is None else f'{rate:.12g}'}")
    if rate and doubling:
        print(f"{'doubling time' if rate > 0 else 'halving time':15}{abs(doubling):.12g}")
    print(f"final size     {outbreak.final_size():.12g}\n\n{comparison}")
    return 0


def _outbreak(arguments: argparse.Namespace) -> "Outbreak":
    from derive.analysis.outbreak import Outbreak
    from derive.models.periods.values import positive

    for name in ("doubling_time", "until", "step"):
        if getattr(arguments, name) is not None:
            positive(f"--{name.replace('_', '-')}", getattr(arguments, name))
    if arguments.step is not None and arguments.csv is None:
        raise InputError("--step spaces the rows of a CSV file. Name one with --csv.")
    if arguments.until is not None and arguments.csv is None and arguments.plot is None:
        raise InputError("--until ends the curves of --plot or --csv. Give one of those.")
    rest = arguments.i0, arguments.infectious, arguments.latent
    if arguments.r0 is not None:
        return Outbreak(arguments.r0, *rest)
    if arguments.doubling_time is not None:
        return Outbreak.from_growth_rate(math.log(2) / arguments.doubling_time, *rest)
    return Outbreak.from_growth_rate(arguments.growth_rate, *rest)


def _write_files(
    outbreak: "Outbreak", arguments: argparse.Namespace, options: dict[str, Any]
) -> None:
    import numpy as np

    if arguments.plot is not None:
        from derive.analysis.style import save

        times = None if arguments.until is None else np.linspace(0, arguments.until, 1001)
        save(outbreak.plot(t=times, **options), arguments.plot)
    if arguments.csv is not None:
        end = arguments.until or outbreak.times()[-1]
        step = arguments.step or end / 400
        if end / step > 1e6:
            raise InputError("that would be over a million rows. Give a longer --step.")
        rows = math.floor(end / step + 1e-9) + 1
        # Twelve digits, so that three steps of 0.1 are 0.3.
        times = np.array([float(f"{row * step:.12g}") for row in range(rows)])
        outbreak.to_csv(arguments.csv, times, **options)


def _record(
    outbreak: "Outbreak",
    comparison: "Comparison",
    rate: float | None,
    doubling: float | None,
    no_rate: str | None,
) -> dict[str, Any]:
    excuses = {"growth_rate": no_rate} if no_rate else {}
    return {
        "r0": outbreak.r0,
        "growth_rate": rate,
        "doubling_time": doubling if rate else None,
        "final_size": outbreak.final_size(),
        "peak": {
            method: {
                name: None if value == math.inf else value for name, value in vars(peak).items()
            }
            for method, peak in comparison.peaks.items()
        },
        "not_applicable": excuses | comparison.not_applicable,
    }

"""Harko's integral to 50 digits, against `mpmath.quad` on the integrand as printed.

The peer works at 50 digits with its nodes already cached. Its correct digits are counted against
derive's value at 80, which the tests hold inside Arb's enclosures.
"""

from functools import partial

import mpmath
from harness import Race, timed

from derive.solvers.harko import Harko

DIGITS = 50
CASES = [("2", "1e-4"), ("2", "1e-30"), ("100", "1e-4"), ("1.000001", "1e-9")]


def plain(r0, i0):
    with mpmath.workdps(DIGITS):
        r0, i0 = mpmath.mpf(r0), mpmath.mpf(i0)
        s0 = 1 - i0
        return mpmath.quad(
            lambda s: 1 / (s * (r0 * (s - s0 - i0) - mpmath.ln(s / s0))), [s0, 1 / r0]
        )


def careful(r0, i0, digits=DIGITS):
    return str(Harko(r0, i0).time_to_peak(digits))


def rows():
    for r0, i0 in CASES:
        (ours, found), (theirs, value) = (timed(partial(f, r0, i0), 7) for f in (careful, plain))
        with mpmath.workdps(80):
            truth = mpmath.mpf(careful(r0, i0, 80))
            errors = [float(abs(mpmath.mpf(each) / truth - 1)) for each in (found, value)]
        assert errors[0] <= 5 * 10.0**-DIGITS
        work = f"Harko's integral, {DIGITS} digits, R0 = {r0}, I0 = {i0}"
        yield Race(work, "`mpmath.quad`", ours, theirs, 1, "{:.0e}; {:.0e}".format(*errors))

"""Rigorous enclosures of Harko's integral, by Arb's ball arithmetic.

Arb integrates 1/g as it stands, bounding every error, and so shares nothing with `integral`.
"""

from decimal import ROUND_CEILING, ROUND_FLOOR, Decimal
from fractions import Fraction
from typing import Any, NamedTuple

from derive.models.errors import InputError, import_extra
from derive.solvers.harko.decimals import Number, bits_for, exact, rounded
from derive.solvers.harko.epidemic import Harko


class Enclosure(NamedTuple):
    """The true value lies between these two, inclusive."""

    lower: Decimal
    upper: Decimal


def enclose_time(epidemic: Harko, s: Number | None = None, digits: int = 15) -> Enclosure:
    """Proved bounds on the time to the peak, or to S = s: this many digits, rounded outwards.

    Arb's precision is global, so do not call this while another thread uses python-flint.
    """
    flint = import_extra("flint", "certify", "A certificate")
    target = epidemic.susceptible_at_peak() if s is None else exact("s", s)
    # This also refuses an S that is never reached, where Arb would search without end.
    if (estimate := epidemic.time_to(target if s is None else s, digits)) == 0:
        return Enclosure(estimate, estimate)

    before = flint.ctx.prec
    try:
        time = _integrate(flint, epidemic, target, bits_for(digits) + 32)
    finally:
        flint.ctx.prec = before
    if not time.is_finite():
        raise InputError("Arb found no enclosure. Use a larger i0, or an s further from its limit")
    middle, radius = _fraction(time.mid()), _fraction(time.rad())
    return Enclosure(
        rounded(middle - radius, digits, ROUND_FLOOR),
        rounded(middle + radius, digits, ROUND_CEILING),
    )


def _integrate(flint: Any, epidemic: Harko, target: Fraction, bits: int) -> Any:
    def ball(number: Fraction) -> Any:
        return flint.arb(number.numerator) / number.denominator

    def g(x: Any) -> Any:
        return a - b * (-x).expm1() - x

    def integrand(x: Any, _analytic: bool) -> Any:
        # The mean value form: g itself would give a ball wide enough to hold 0 near R0 = 1.
        # 1/g is meromorphic, and a ball that holds a pole comes out infinite, as Arb requires.
        middle = flint.acb(x.real.mid(), x.imag.mid())
        return 1 / (g(middle) + (x - middle) * (b * (-x).exp() - 1))

    # g is least at the ends: carry enough bits to resolve it there.
    flint.ctx.prec = bits
    while True:
        flint.ctx.prec += flint.ctx.prec // 4
        a, b = ball(epidemic.r0 * epidemic.i0 / epidemic.alpha), ball(epidemic.r0 * epidemic.s0)
        end = ball(epidemic.s0 / target - 1).log1p()
        if all(value.rel_accuracy_bits() > bits + 16 for value in (g(end), a + end - end)):
            break

    # The time is at least end / (a + b); the limits allow bisection down to the last bit.
    tolerance = flint.arb(2) ** -bits
    total = flint.acb.integral(
        integrand,
        0,
        end,
        rel_tol=tolerance,
        abs_tol=tolerance * end / (a + b),
        depth_limit=4 * flint.ctx.prec,
        eval_limit=20 * flint.ctx.prec * bits,
    )
    return total.real / ball(epidemic.alpha)


def _fraction(point: Any) -> Fraction:
    mantissa, exponent = point.man_exp()
    return int(mantissa) * Fraction(2) ** int(exponent)

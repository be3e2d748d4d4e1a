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
    """Proved bounds on the time to the peak, or to S = s: neighbours with this many digits.

    Arb's precision is global, so do not call this while another thread uses python-flint.
    """
    flint = import_extra("flint", "certify", "A certificate")
    target = epidemic.susceptible_at_peak() if s is None else exact("s", s)
    # This also refuses an S that is never reached, where Arb would search without end.
    if (estimate := epidemic.time_to(target if s is None else s, digits)) == 0:
        return Enclosure(estimate, estimate)

    before = flint.ctx.prec
    try:
        for doubling in range(10):
            flint.ctx.prec = bits_for(digits) + (64 << doubling)
            ball = _integrate(flint, epidemic, target, bits_for(digits) + 32)
            if ball.is_finite() and ball.rel_accuracy_bits() > bits_for(digits) + 16:
                middle, radius = _fraction(ball.mid()), _fraction(ball.rad())
                return Enclosure(
                    rounded(middle - radius, digits, ROUND_FLOOR),
                    rounded(middle + radius, digits, ROUND_CEILING),
                )
    finally:
        flint.ctx.prec = before
    raise InputError(
        "Arb found no tight enclosure. Use a larger i0, or an s further from its limit"
    )


def _integrate(flint: Any, epidemic: Harko, target: Fraction, bits: int) -> Any:
    def ball(number: Fraction) -> Any:
        return flint.arb(number.numerator) / number.denominator

    a = ball(epidemic.r0 * epidemic.i0 / epidemic.alpha)
    b = ball(epidemic.r0 * epidemic.s0)
    end = ball(epidemic.s0 / target - 1).log1p()

    def integrand(x: Any, _analytic: bool) -> Any:
        # The mean value form: g itself would give a ball wide enough to hold 0 near R0 = 1.
        # 1/g is meromorphic, and a ball that holds a pole comes out infinite, as Arb requires.
        middle = flint.acb(x.real.mid(), x.imag.mid())
        return 1 / (a - b * (-middle).expm1() - middle + (x - middle) * (b * (-x).exp() - 1))

    # The time is at least end / max g; the limits allow bisection down to the last bit.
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

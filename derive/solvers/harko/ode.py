"""The same epidemic by Taylor steps on its differential equations: a check on the integral."""

from decimal import Decimal

import mpmath

from derive.models.errors import InputError
from derive.solvers.harko.decimals import Number, bits_for, exact, rounding
from derive.solvers.harko.epidemic import Harko, State


def solve_ode(epidemic: Harko, t: Number, digits: int = 15) -> State:
    """S, I and R at time `t`, from S′ = −R0 S I, I′ = α (R0 S − 1) I and R′ = I.

    No logarithm, conserved quantity or quadrature enters. Steps hold the relative error of S and
    of I ten digits below those asked for; the last digit is not guaranteed. The work grows with t.

    >>> solve_ode(Harko(2, "1e-4"), "9.07176299856791499753276344734", digits=25).susceptible
    Decimal('0.5000000000000000000000000')
    """
    decimal, time = rounding(digits), exact("t", t)
    if time < 0:
        raise InputError(f"t must be at least 0, not {t}")
    ctx = mpmath.MPContext()
    # An error in the growth rate of I is multiplied by the time.
    ctx.prec = bits_for(digits + 10) + int(time * (1 + epidemic.r0)).bit_length()
    order = ctx.prec // 3
    r0, alpha, s, i, remaining = (
        ctx.mpf(number.numerator) / number.denominator
        for number in (epidemic.r0, epidemic.alpha, epidemic.s0, epidemic.i0, time)
    )
    r = ctx.zero
    while remaining:
        S, I, R = [s], [i], [r]
        for k in range(1, order + 1):
            incidence = r0 * ctx.fdot(S, reversed(I))
            S.append(-incidence / k)
            R.append(I[-1] / k)
            I.append(alpha * (incidence - I[-1]) / k)
        reach = [
            ctx.root(abs(ctx.eps * series[0] / series[k]), k)
            for series in (S, I)
            for k in (order - 1, order)
            if series[k]
        ]
        step = min([remaining, *reach])
        s, i, r = (ctx.polyval(series[::-1], step) for series in (S, I, R))
        remaining -= step
    texts = (ctx.nstr(part, digits + 10, strip_zeros=False) for part in (s, i, r))
    return State(*(decimal.plus(Decimal(text)) for text in texts))

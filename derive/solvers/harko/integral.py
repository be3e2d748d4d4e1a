"""Harko's integral in mpmath, to a given number of bits.

In x = ln(S0/S) the integral is t = ∫ dx / g, with g(x) = a + b (1 − e^(−x)) − x. The concave g has
two real roots: one left of 0, as close as the seed is small, and one where the epidemic ends. These
poles are what defeats a general quadrature rule, so they are taken out and integrated as
logarithms. All other roots lie more than 2π off the real axis, which says in advance how many terms
of its Taylor series the rest needs.
"""

import math
import threading
from collections.abc import Callable
from fractions import Fraction
from itertools import accumulate
from operator import sub

import mpmath

from derive.solvers.harko.decimals import Real


class _PerThread(threading.local):
    """A context costs as much to make as an integral does to evaluate, so each thread keeps one."""

    def __init__(self) -> None:
        self.context = mpmath.MPContext()


_per_thread = _PerThread()


def _log2(number: Fraction) -> int:
    return number.numerator.bit_length() - number.denominator.bit_length() + 1


class Integral:
    """∫ dx / g from 0, with a relative error below 2**-bits.

    It sets the precision of a private context: finish with one before making the next.
    """

    def __init__(self, a: Fraction, b: Fraction, bits: int) -> None:
        self.ctx = ctx = _per_thread.context
        self._exact = a, b
        size = _log2(2 + a + b)
        # Rounding errors in the series grow at most as the cube of its length.
        self.bits = bits + 3 * bits.bit_length() + size + 16
        # Terms as large as a + b cancel to leave g(0) = a, and 1/b in the search for a root.
        self._set_precision(self.bits + 2 * size + max(0, -_log2(min(a, b))))
        self.tolerance = ctx.ldexp(1, -bits)

    def _set_precision(self, precision: int) -> None:
        ctx = self.ctx
        ctx.prec = precision
        self.a, self.b = a, b = self.real(self._exact[0]), self.real(self._exact[1])
        # Quadratics that lie above g give starts outside the roots, from where Newton's method
        # cannot overshoot. (Lambert's W names the same roots, and is slow near R0 = 1.)
        self.left = -self._newton(
            lambda p: (p - ctx.log1p((a + p) / b)) * (1 + 1 / (b - 1 + a + p)), 1 - 1 / b, 2 * a / b
        )
        self.right = self._newton(lambda x: self.g(x) / (b * ctx.exp(-x) - 1), 1 - b - a / 2, 2 * a)
        # The slopes of g there, in size: the rates of early growth and of late decay.
        self.growth, self.decay = b - 1 + a - self.left, 1 - b - a + self.right

    def _newton(self, correction: Callable[[Real], Real], h: Real, q: Real) -> Real:
        """Subtract corrections until they vanish, from the positive root of x² + 2hx = q."""
        root = self.ctx.sqrt(h**2 + q)
        x = q / (root + h) if h > 0 else root - h
        while True:
            step = correction(x)
            x -= step
            if step**2 <= x**2 * self.ctx.eps:
                return x

    def real(self, number: Fraction) -> Real:
        return self.ctx.mpf(number.numerator) / number.denominator

    def g(self, x: Real) -> Real:
        return self.a - self.b * self.ctx.expm1(-x) - x

    def log(self, ratio: Fraction) -> Real:
        """The logarithm, without loss where the ratio is close to 1."""
        return self.ctx.log1p(self.real(ratio - 1))

    def time_to_fall(self, ratio: Fraction) -> Real | None:
        """The time at which S0/S reaches this ratio above 1, or None if it never does."""
        ctx = self.ctx
        base = ctx.prec
        while True:
            x = self.log(ratio)
            gap = self.right - x
            # The gap is never zero, as x is transcendental; it loses the bits that its ends share.
            shared = ctx.mag(self.right) - ctx.mag(gap) if gap else ctx.prec
            if base + shared <= ctx.prec + 4:
                return self._time(x, gap) if gap > 0 else None
            self._set_precision(base + shared + 32)

    def position(self, time: Real) -> tuple[Real, Real]:
        """x and g(x) at a time, each with an error that the same error in the time would cause.

        The unknown is θ = ln((x − left)/(right − x)), counted from its value at x = 0. Time is
        convex in θ with bounded slope, so Newton's method converges from anywhere, and θ still
        tells times apart when x agrees with `right` to more digits than are carried.
        """
        ctx, left, right = self.ctx, self.left, self.right
        theta = time * self.decay
        converged = False
        while True:
            denominator = right - left * ctx.exp(theta)
            x = -left * right * ctx.expm1(theta) / denominator
            gap = right * (right - left) / denominator
            g = gap - self.b * ctx.exp(-right) * ctx.expm1(gap)
            if converged:
                return x, g
            excess = self._time(x, gap) - time
            theta -= excess * g * (right - left) / ((x - left) * gap)
            converged = abs(excess) <= time * self.tolerance

    def _time(self, x: Real, gap: Real) -> Real:
        """Each logarithm is positive and below the total, so that no digits cancel."""
        log1p = self.ctx.log1p
        poles = log1p(-x / self.left) / self.growth + log1p(x / gap) / self.decay
        return poles + self._regular(x / 2, x / 2)

    def _regular(self, centre: Real, half: Real) -> Real:
        """The integral over centre ± half of 1/g less its two real poles."""
        ctx = self.ctx
        # A complex root has |Im x| > 2π and b |e^(−x)| = |a + b − x|, so Re x < ln(b/2π).
        radius = ctx.hypot(2 * ctx.pi, max(0, centre - ctx.ln(self.b / (2 * ctx.pi))))
        if radius < 4 * half:
            return sum(self._regular(centre + side * half / 2, half / 2) for side in (-1, 1))
        count = math.ceil(self.bits / ctx.log(radius / half, 2)) + 1
        derivatives = self._derivatives(centre, half, count)

        near, far = half / (centre - self.left), half / (self.right - centre)
        total = ctx.zero
        monomial, early, late = half, near / self.growth, far / self.decay
        half2, near2, far2 = half**2, near**2, far**2
        for k in range(0, count, 2):  # odd powers integrate to zero
            total += derivatives[k] * monomial - (early + late) / (k + 1)
            monomial *= half2 / ((k + 2) * (k + 3))
            early *= near2
            late *= far2
        return 2 * total

    def _derivatives(self, centre: Real, half: Real, count: int) -> list[Real]:
        """The derivatives f_k of f = 1/g at the centre, accurate enough for use within ± half.

        With E = b e^(−centre), Leibniz's rule turns f g = 1 into

            g f_k = k f_(k−1) − E (f_k − Δᵏf_0).

        The bracket is the sum of a diagonal in the table of differences, so the quadratic part of
        the work is only the subtraction of fixed-point integers.
        """
        ctx = self.ctx
        g = self.g(centre)
        # An error in f_k is multiplied by half^k / k!.
        point = self.bits + int(min(2 * half, count * ctx.log(2 + half, 2)))
        shift = ctx.prec + point
        over_g = int(ctx.ldexp(1 / g, shift))
        e_over_g = int(ctx.ldexp(self.b * ctx.exp(-centre) / g, shift))
        scaled = [1 << point]
        diagonal = scaled[:]
        for k in range(1, count):
            scaled.append((k * scaled[-1] * over_g - sum(diagonal) * e_over_g) >> shift)
            diagonal = list(accumulate(diagonal, sub, initial=scaled[-1]))
        unit = ctx.ldexp(1 / g, -point)
        return [unit * f for f in scaled]

"""One epidemic, and what Harko's integral says about it to any number of digits."""

from decimal import Decimal
from fractions import Fraction
from typing import NamedTuple

from derive.models.errors import InputError
from derive.solvers.harko.decimals import Number, Real, correctly_rounded, exact, rounded
from derive.solvers.harko.integral import Integral

LARGEST_R0 = 10**6
LATEST_TIME = 10**17  # a Decimal cannot hold the exponent of I much later


class State(NamedTuple):
    """Fractions of the population. In the SEIR form the rest is exposed."""

    susceptible: Decimal
    infectious: Decimal
    recovered: Decimal


class Harko:
    """The SIR epidemic or, with alpha = σ/(σ + γ) below 1, its SEIR form.

    A fraction `i0` starts infectious and `e0` exposed. Inputs are exact: strings, integers,
    fractions, or floats read as the decimals they print as. Results are correctly rounded to
    `digits` significant digits. Time is in mean infectious periods.

    >>> flu = Harko(r0=2, i0="1e-4")
    >>> flu.time_to_peak(digits=30)
    Decimal('9.07176299856791499753276344734')
    >>> flu.state(flu.time_to("0.3", digits=20), digits=8).susceptible
    Decimal('0.30000000')

    The integral is exact for SIR. The SEIR form (Heng & Althaus 2020, equation 26) rests on
    R‴ = 0: its digits are those of that approximation, not of the SEIR model.
    """

    def __init__(self, r0: Number, i0: Number, alpha: Number = 1, e0: Number = 0) -> None:
        self.r0, self.i0 = exact("r0", r0), exact("i0", i0)
        self.alpha, self.e0 = exact("alpha", alpha), exact("e0", e0)
        self.s0 = 1 - self.i0 - self.e0
        if not 0 < self.r0 <= LARGEST_R0:
            raise InputError(f"r0 must be above 0 and at most {LARGEST_R0:,}, not {r0}")
        if not 0 < self.i0 < 1:
            raise InputError(f"i0 is a fraction of the population, above 0 and below 1, not {i0}")
        if not Fraction(1, LARGEST_R0) <= self.alpha <= 1:
            raise InputError(f"alpha = σ/(σ + γ) must be from {1 / LARGEST_R0} to 1, not {alpha}")
        if self.e0 < 0 or self.s0 <= 0:
            raise InputError(f"e0 must be at least 0 and below 1 − i0, not {e0}")
        if self.e0 and self.alpha == 1:
            raise InputError("e0 needs a latent period: give an alpha below 1, or leave e0 out")

    def __repr__(self) -> str:
        return f"Harko(r0='{self.r0}', i0='{self.i0}', alpha='{self.alpha}', e0='{self.e0}')"

    def susceptible_at_peak(self) -> Fraction:
        """1/R0, if the epidemic starts above it."""
        if self.r0 * self.s0 <= 1:
            raise InputError(
                f"there is no peak: R0·S0 = {rounded(self.r0 * self.s0, 15)} is not above 1, "
                "so prevalence only falls. Raise r0, or ask for the time to a given S"
            )
        return 1 / self.r0

    def time_to_peak(self, digits: int = 15) -> Decimal:
        """The time at which prevalence is highest."""
        return self.time_to(self.susceptible_at_peak(), digits)

    def time_to(self, s: Number, digits: int = 15) -> Decimal:
        """The time at which the susceptible fraction has fallen to `s`."""
        target = exact("s", s)
        if target == self.s0:
            return rounded(Fraction(0), digits)

        def evaluate(bits: int) -> list[Real]:
            integral = self._integral(bits)
            time = integral.time_to_fall(self.s0 / target) if 0 < target < self.s0 else None
            if time is None:
                shown = max(15, len(str(s)))
                raise InputError(
                    f"S never reaches {s}: it falls from {rounded(self.s0, shown)} towards "
                    f"{self.final_susceptible(shown)}. Choose an s between the two"
                )
            return [time / integral.real(self.alpha)]

        return correctly_rounded(evaluate, digits)[0]

    def state(self, t: Number, digits: int = 15) -> State:
        """S, I and R at time `t`: the inverse of the integral."""
        time = exact("t", t)
        if not 0 <= time <= LATEST_TIME:
            raise InputError(f"t must be from 0 to {LATEST_TIME:.0e}, not {t}")
        if time == 0:
            return State(*(rounded(part, digits) for part in (self.s0, self.i0, time)))
        # S and I change by at most this relative amount for a unit relative change in time.
        condition = int((1 + time) * (2 + self.r0))

        def evaluate(bits: int) -> list[Real]:
            integral = self._integral(bits + condition.bit_length())
            s0, r0, alpha = map(integral.real, (self.s0, self.r0, self.alpha))
            x, g = integral.position(integral.real(self.alpha * time))
            return [s0 * integral.ctx.exp(-x), alpha * g / r0, x / r0]

        return State(*correctly_rounded(evaluate, digits))

    def final_susceptible(self, digits: int = 15) -> Decimal:
        """The fraction that is never infected."""

        def evaluate(bits: int) -> list[Real]:
            integral = self._integral(bits)
            return [integral.real(self.s0) * integral.ctx.exp(-integral.right)]

        return correctly_rounded(evaluate, digits)[0]

    def _integral(self, bits: int) -> Integral:
        return Integral(self.r0 * self.i0 / self.alpha, self.r0 * self.s0, bits)

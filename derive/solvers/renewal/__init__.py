"""The reference solution of the renewal equation, for any infectious and latent period.

With P(a) the probability of being infectious a time a after infection, F the infectious
period's survival and beta = R0/mean,

    I(t) = i0*F(t) + integral of P(a)*j(t - a) da,    j = -dS/dt = beta*S*I.
"""

from derive.solvers.renewal.kernel import SolverError
from derive.solvers.renewal.solution import TOLERANCE, AccuracyWarning, Solution, solve

__all__ = ["TOLERANCE", "AccuracyWarning", "Solution", "SolverError", "solve"]

"""Peaks of a compartment model over many parameter sets, by compiled Taylor steps.

`skeleton` takes the names and numbers out of the model, `program` writes the recurrences for its
series as Numba source, and `stepper` drives them. Importing this package imports Numba.
"""

from derive.solvers.taylor.kernel import PeakKernel, peak_kernel
from derive.solvers.taylor.stepper import DONE, SINGULAR, TOO_MANY_STEPS

__all__ = ["DONE", "SINGULAR", "TOO_MANY_STEPS", "PeakKernel", "peak_kernel"]

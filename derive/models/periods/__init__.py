"""Distributions of the infectious or latent period.

Each method answers in SymPy when a parameter or its argument is SymPy, and in NumPy otherwise.

>>> import sympy as sp
>>> Gamma(mean=4, shape=2).laplace(sp.Symbol("s"))
(2*s + 1)**(-2)
>>> parse("gamma:mean=4,shape=2").laplace([0, 0.5])
array([1.  , 0.25])
"""

from derive.models.periods.base import Period
from derive.models.periods.custom import FromDensity, FromScipy
from derive.models.periods.families import Exponential, Fixed, Gamma, LogNormal, Uniform, Weibull
from derive.models.periods.parsing import parse
from derive.models.periods.table import Table

__all__ = [
    "Exponential",
    "Fixed",
    "FromDensity",
    "FromScipy",
    "Gamma",
    "LogNormal",
    "Period",
    "Table",
    "Uniform",
    "Weibull",
    "parse",
]

"""Harko's integral: the SIR epidemic by quadrature, and Heng & Althaus's SEIR form of it.

`Harko` gives any number of correct digits. `curves` here and `derive.solvers.sir_peak` give
double precision for whole arrays. Time is in mean infectious periods throughout.
"""

from derive.solvers.harko.certify import Enclosure, enclose_time
from derive.solvers.harko.double import curves
from derive.solvers.harko.epidemic import Harko, State
from derive.solvers.harko.ode import solve_ode

__all__ = ["Enclosure", "Harko", "State", "curves", "enclose_time", "solve_ode"]

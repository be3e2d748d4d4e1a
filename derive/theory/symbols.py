"""The symbols that derivations share, with the assumptions that are their domain."""

import sympy as sp

t = sp.Symbol("t", real=True)
#: Time since infection.
a = sp.Symbol("a", positive=True)
#: The basic reproduction number.
R0 = sp.Symbol("R_0", positive=True)
#: The susceptible and infectious numbers at the start.
S0, I0 = sp.symbols("S_0 I_0", positive=True)
#: The growth rate, in the regime where it is positive.
lam = sp.Symbol("lambda", positive=True)
#: R0 − 1.
epsilon = sp.Symbol("epsilon", positive=True)
#: The time and height of the peak.
t_p = sp.Symbol("t_p", real=True)
P = sp.Symbol("P", positive=True)


def kappa(order: int) -> sp.Symbol:
    """This moment of the infectious period, scaled to mean 1."""
    return sp.Symbol(f"kappa_{order}", positive=True)

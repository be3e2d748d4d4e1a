"""The symbols that the extensions share."""

import sympy as sp

#: z grows as exp(λt); ℓ is ln z, and w is ln(1 + z).
z, w = sp.symbols("z w", positive=True)
log_z = sp.Symbol("ℓ", real=True)
#: A share between 0 and 1, and the susceptible and infectious fractions.
x, S, I = sp.symbols("x S I", positive=True)
#: The final size, the ratio θ of the rates of decay and growth, and the span b.
Z, theta, span = sp.symbols("Z theta b", positive=True)


def p(power: int) -> sp.Symbol:
    """The coefficient of this power in 1/Φ(s), with time in mean generation times."""
    return sp.Symbol(f"p_{power}", real=True)


def gain(multiple: int) -> sp.Symbol:
    """R0·Φ at this multiple of the growth rate."""
    return sp.Symbol(f"g_{multiple}", positive=True)


def softplus(value: sp.Expr) -> sp.Expr:
    """ln(1 + exp(value)), written so that it cannot overflow."""
    return sp.Max(value, 0) + sp.log(1 + sp.exp(-sp.Abs(value)))

"""The theory of any compartment model: R0, growth, equilibria and the outbreak near threshold."""

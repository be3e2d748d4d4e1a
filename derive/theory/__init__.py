"""SymPy derivations: a period or a model goes in, a `Derivation` comes out."""

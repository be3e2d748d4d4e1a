"""Theory turned into numbers and measured against the solvers."""

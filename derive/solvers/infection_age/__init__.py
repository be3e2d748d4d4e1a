"""The SIR model with infection age, for any β(t, τ), γ(τ) and i₀(τ), or for a prescribed R(t)."""

from derive.solvers.infection_age.refinement import solve, solve_prescribed
from derive.solvers.infection_age.solution import AgeSolution

__all__ = ["AgeSolution", "solve", "solve_prescribed"]

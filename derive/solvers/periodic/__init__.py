"""Periodic orbits of seasonally forced models, their stability, and their bifurcations."""

"""Formulas as LaTeX, or as standalone functions in Python, C, R or Julia."""

from derive.analysis.export.writing import LANGUAGES, export

__all__ = ["LANGUAGES", "export"]

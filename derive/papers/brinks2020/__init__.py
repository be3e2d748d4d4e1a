"""Brinks & Hoyer: the SIR model with infection age, and its reduction to ordinary SIR."""

from derive.papers.brinks2020 import algorithm, equations, example
from derive.papers.claims import Paper, Section

PAPER = Paper(
    "brinks2020",
    "Brinks & Hoyer (2020)",
    "R. Brinks and A. Hoyer, Numerical considerations about the SIR epidemic model with infection "
    "age, preprint (2020).",
    [
        Section("The model and its reduction", equations.CLAIMS, cost=0.5),
        Section("The algorithm and the example", [*algorithm.CLAIMS, *example.CLAIMS], cost=1.5),
    ],
)

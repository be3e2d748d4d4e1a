"""Fowler & Hollingsworth (2015): weak and strong epidemics with any infectious period."""

from derive.papers.claims import Paper, Section
from derive.papers.fowler2015 import figures, model, prose, strong, weak

PAPER = Paper(
    "fowler2015",
    "Fowler & Hollingsworth (2015)",
    "A. C. Fowler and T. D. Hollingsworth, Simple approximations for epidemics with exponential "
    "and fixed infectious periods, Bulletin of Mathematical Biology 77, 1539–1555 (2015). "
    "doi:10.1007/s11538-015-0095-3",
    [
        model.SECTION,
        weak.SECTION,
        Section("Strong epidemics", [*strong.CLAIMS, *figures.CLAIMS, *prose.CLAIMS], cost=10),
    ],
)

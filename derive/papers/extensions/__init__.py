"""Results that go past the four papers, held to the same checks."""

from derive.papers.claims import Paper
from derive.papers.extensions import inertia, uniform, weak

PAPER = Paper(
    "extensions",
    "Past the papers",
    "Derived in this project, from the models of Fowler & Hollingsworth (2015) and Heng & Althaus "
    "(2020). Series in a growing exponential are known for the SIR and SEIR models, and no "
    "novelty is claimed.",
    [weak.SECTION, uniform.SECTION, inertia.SECTION],
)

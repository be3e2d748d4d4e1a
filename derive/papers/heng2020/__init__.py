"""Heng & Althaus (2020): Harko's integral, and the SEIR model as a stretched SIR model."""

from derive.papers.claims import Paper
from derive.papers.heng2020 import figures, seir, sir

PAPER = Paper(
    "heng2020",
    "Heng & Althaus (2020)",
    "K. Heng and C. L. Althaus, The approximately universal shapes of epidemic curves in the "
    "Susceptible-Exposed-Infectious-Recovered (SEIR) model, Scientific Reports 10, 19365 (2020).",
    [sir.SECTION, seir.SECTION, figures.SECTION],
)

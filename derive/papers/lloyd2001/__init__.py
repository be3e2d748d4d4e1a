"""Lloyd (2001): what less dispersed infectious periods do to stability and persistence."""

from derive.papers.claims import Paper
from derive.papers.lloyd2001 import noise, persistence, seasons, stability, time_steps

PAPER = Paper(
    "lloyd2001",
    "Lloyd (2001)",
    "A. L. Lloyd, Realistic distributions of infectious periods in epidemic models: changing "
    "patterns of persistence and dynamics, Theoretical Population Biology 60, 59–71 (2001).",
    [stability.SECTION, noise.SECTION, seasons.SECTION, time_steps.SECTION, persistence.SECTION],
)

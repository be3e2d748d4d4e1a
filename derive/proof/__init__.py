"""Steps, checks and verdicts, and their rendering. Knows no epidemiology."""

from derive.proof.checking import Verdict, check
from derive.proof.deadline import TimeLimitExceeded, time_limit
from derive.proof.derivation import Derivation
from derive.proof.functions import lambdify
from derive.proof.step import Step, StepError

__all__ = [
    "Derivation",
    "Step",
    "StepError",
    "TimeLimitExceeded",
    "Verdict",
    "check",
    "lambdify",
    "time_limit",
]

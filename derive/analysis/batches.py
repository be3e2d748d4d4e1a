"""Arrays of outbreaks: compiled or vectorised kernels for SIR and SEIR, a loop for the rest."""

import warnings
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from derive.analysis import harko
from derive.analysis.approximation import Curve, NotApplicable, Peak
from derive.models.chebyshev import Array

if TYPE_CHECKING:
    from derive.analysis.outbreak import Outbreak


def peaks(outbreaks: "Outbreak", method: str, **options: Any) -> Peak:
    if method == "harko":
        return harko.peak(outbreaks, **options)
    if (
        method == "reference"
        and outbreaks.latent is None
        and harko.is_exponential(outbreaks.infectious)
    ):
        return replace(
            harko.peak(outbreaks, options.get("threads")), time_error=1e-12, prevalence_error=1e-12
        )
    found = np.full((2, *outbreaks.shape), np.nan)
    for index in np.ndindex(outbreaks.shape):
        try:
            peak = outbreaks[index].peak(method, **options)
            found[:, *index] = peak.time, peak.prevalence
        except NotApplicable as error:
            warnings.warn(str(error), stacklevel=3)
    return Peak(*found)


def curves(outbreaks: "Outbreak", t: Array, method: str, **options: Any) -> Curve:
    found = [
        outbreaks[index].curve(t, method, **options).columns()
        for index in np.ndindex(outbreaks.shape)
    ]
    return Curve(
        t,
        **{
            name: np.reshape([one[name] for one in found], outbreaks.shape + t.shape)
            for name in found[0]
            if name != "time"
        },
    )

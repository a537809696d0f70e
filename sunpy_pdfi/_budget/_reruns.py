"""The rows of a budget that need the frames read in another way, and so are whole runs of their own."""

import warnings
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import astropy.units as u

from .._errors import InputError, PDFIWarning
from .._pipeline import Job, plan_grid
from ..numerics import METHODS, default_method
from ._causes import COMPARISON, METHOD, RATE, RESOLUTION, SATURATION


class Rerun(NamedTuple):
    job: Job
    range: str
    """What differs from the result's run."""


def reruns_of(job: Job) -> dict[str, Rerun]:
    """Return the runs that differ from this one in one option, by the names of their rows."""

    def prepared(**change: Any) -> Job:
        preparation = replace(job.preparation, **change)
        with warnings.catch_warnings(action="ignore", category=PDFIWarning):  # the result's own grid has given them
            return replace(job, preparation=preparation, patch=plan_grid(job.series, preparation))

    found, patch = {}, job.patch
    corrected = replace(job, preparation=replace(job.preparation, doppler_correction=True))
    if corrected.recorded != job.recorded:
        found[SATURATION] = Rerun(corrected, "corrected")
    if not job.preparation.follows_region:
        with suppress(InputError):  # there is no flux to follow
            own = prepared(rotation_rate="region")
            found[RATE] = Rerun(own, f"{patch.rotation_rate:.2f} to {own.patch.rotation_rate:.2f} deg/day")
    with suppress(InputError):  # the grid would have too few cells
        found[RESOLUTION] = Rerun(prepared(resolution=2 * patch.spacing * u.deg), f"halved, {COMPARISON}")
    default = default_method(job.series.has_doppler)
    for method in (default, *(one for one in METHODS.values() if one.fits_flow)):
        if method.name != job.settings.method.name:
            other = replace(job, settings=replace(job.settings, method=method), method_is_free=method is default)
            found[f"{METHOD} {method.name}"] = Rerun(other, COMPARISON)
    return found

"""From the arguments of a call to a job."""

import math
import warnings
from collections.abc import Sequence
from typing import Any

from .._errors import InputError, PDFIWarning, option
from ..numerics import Method
from ..observations import CalibratedFrame, Patch, Series, plan_patch, region_rate
from ..products import step_names
from ._flows import check_flows, flow_on_corners
from ._preparation import Preparation
from ._running._job import Job, Task
from ._settings import Settings
from ._solving import require_errors

_COARSEST = 0.1  # degrees; coarser cells no longer resolve the features whose motion shows the flow


def plan_grid(series: Series, preparation: Preparation) -> Patch:
    """Return the grid that a series is remapped to."""
    rate = region_rate(series, preparation.resolution) if preparation.follows_region else preparation.rotation_rate
    return plan_patch(series, resolution=preparation.resolution, rotation_rate=rate)


def plan_job(
    series: Series,
    settings: Settings,
    preparation: Preparation,
    *,
    method_is_free: bool,
    flow: Sequence[Any] | None = None,
) -> Job:
    """Return the job of solving a whole series in memory, having refused what would make it fail."""
    span = preparation.span
    if len(series) <= span:
        named = f" ({series[0].sources[0]})" if len(series) else ""
        raise InputError(
            f"The input has {len(series)} usable frame{'' if len(series) == 1 else 's'}{named}, but a step needs "
            f"{span + 1} at different times. Add the region's files from the next time."
        )
    _check_doppler(series, settings.method, method_is_free)
    names = step_names([frame.seconds for frame in series][:-span])
    flows = [] if flow is None else check_flows(flow, len(names), settings.method)
    job = Job(
        series=series,
        tasks=[Task(index, name, flows[index : index + 1]) for index, name in enumerate(names)],
        patch=plan_grid(series, preparation),
        settings=settings,
        preparation=preparation,
        method_is_free=method_is_free,
        saturated=any(frame._saturates for frame in series),
    )
    if flow is None:
        _check_resolution(job.patch, settings.method)
    else:  # a flow that does not fit the grid is refused before anything is written
        flow_on_corners(flow[0], job.patch.shape, (job.patch, series[0]._main.view.observer))
    ensemble = settings.ensemble
    if ensemble and ensemble.b_error is None and isinstance(first := next(job.frames(0, 1)), CalibratedFrame):
        require_errors(ensemble, first.b_error)
    return job


def _check_resolution(patch: Patch, method: Method) -> None:
    if (method.takes_flow or method.fits_flow) and patch.spacing > _COARSEST:
        message = (
            f"The grid is too coarse to track on: its cells are {patch.spacing:g} degrees, or "
            f"{math.radians(patch.spacing) * patch.radius / 1000:.1f} Mm. Beyond {_COARSEST:g} degrees the flows come "
            f"out wrong, and the fluxes can even change sign. Use a finer {option('resolution')} if the data allow it."
        )
        warnings.warn(message, PDFIWarning, stacklevel=4)


def _check_doppler(series: Series, method: Method, by_default: bool) -> None:
    if series.has_doppler:
        return
    if method.needs_doppler:
        raise InputError(
            f"The method {method.name} needs Dopplergrams, and the input has none. "
            f"Add the Dopplergram segment, or use the method {method.without_doppler}."
        )
    if by_default:
        message = (
            "The input has no Dopplergrams, so the method is PFI, not PDFI. It underestimates emerging flux's energy."
        )
        warnings.warn(message, PDFIWarning, stacklevel=4)

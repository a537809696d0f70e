"""Looking at a frame before solving."""

from numbers import Integral
from typing import Any, Literal

import astropy.units as u

from ._errors import ArgumentError, InputError
from ._pipeline import Preparation, plan_grid
from .observations import FrameFailure, as_series, calibrated_frames
from .products import Preview


def preview(
    series: Any,
    index: int = 0,
    *,
    doppler_correction: bool = Preparation.doppler_correction,
    doppler_zero: Literal["auto"] | u.Quantity | None = Preparation.doppler_zero,
    repair_flips: bool = Preparation.repair_flips,
    resolution: u.Quantity | None = None,
    rotation_rate: Literal["region"] | u.Quantity | None = None,
) -> Preview:
    """
    Remap and calibrate one frame exactly as `invert` would, and return it as Maps. Nothing is solved.

    Parameters
    ----------
    series : `Series`, or anything that `read` takes
        The observations. One frame is enough. Give the whole series to see what a run on it uses, as the grid, the
        Doppler zero point and the repair of azimuths depend on the other frames.
    index
        Which frame to show, counted from 0.
    doppler_correction, doppler_zero, repair_flips, resolution, rotation_rate
        As for `invert`.

    Returns
    -------
    Preview
        B in G, the Doppler speed in km/s, its correction for saturation, and the pixels that set its zero point.

    Examples
    --------
    >>> import tempfile
    >>> import sunpy_pdfi
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     sunpy_pdfi.write_demo_data(folder, frames=1)
    ...     frame = sunpy_pdfi.preview(folder)
    >>> print(frame.b_radial.unit, frame.v_los.unit)
    G km / s
    """
    series = as_series(series)
    if not isinstance(index, Integral) or not -len(series) <= index < len(series):
        raise ArgumentError("index", f"is {index!r}. Give the number of one of the {len(series)} frames, from 0.")
    calibration: dict[str, Any] = {
        "doppler_correction": doppler_correction,
        "doppler_zero": doppler_zero,
        "repair_flips": repair_flips,
    }
    patch = plan_grid(series, Preparation(resolution=resolution, rotation_rate=rotation_rate, **calibration))
    index %= len(series)
    frame = next(calibrated_frames(series, patch, index, index + 1, checks=True, **calibration))
    if isinstance(frame, FrameFailure):
        raise InputError(f"{frame.name}: {frame.reason}")
    return Preview(frame, patch, series[index]._main.numbers)

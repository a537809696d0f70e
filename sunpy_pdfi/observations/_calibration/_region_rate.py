"""The rate at which a region's own flux turns."""

from collections.abc import Sequence

import astropy.units as u
import numpy as np
from scipy import ndimage

from ..._errors import InputError, option
from ...numerics import Array, SolverOptions, SphericalGrid, track
from .._frames._frame import FrameData
from .._frames._planning import choose_patch
from .._geometry._patch import Patch
from .._keywords import DAY
from ._calibrated import CalibratedFrame, calibrated_frames

_MOST_PAIRS = 24  # a longer series is sampled, so that the rate costs little beside the run
_MOST_ITERATIONS, _TOLERANCE = 6, 1e-4  # cells
_MIN_CORRELATION = 0.7  # between two images of B_r, once aligned; below it one of them is spoiled
_MIN_TRACKED = 30  # corners


def region_rate(series: Sequence[FrameData], resolution: u.Quantity | None) -> u.Quantity:
    """Return the sidereal rate in whose frame the tracked flow, averaged over the unsigned flux, is zero."""
    patch = choose_patch(series, resolution)
    pairs = len(series) - 1
    count = min(pairs, _MOST_PAIRS)
    rates, durations = [], []
    for index in ((np.arange(count) + 0.5) * pairs / count).astype(int):
        read = calibrated_frames(series, patch, index, index + 2, doppler=False, repair_flips=False, checks=False)
        frames = [frame for frame in read if isinstance(frame, CalibratedFrame)]
        if len(frames) == 2 and (rate := _excess_rate(patch, frames)) is not None:
            rates.append(rate)
            durations.append(frames[1].seconds - frames[0].seconds)
    if not rates:
        raise InputError(
            f"{option('rotation_rate', 'region')} needs strong radial field that can be tracked between frames, and "
            "the input has none. Leave the option out, or give a rate."
        )
    # A step across a gap counts for no more than two usual ones, as its tracking is poorer.
    weights = np.minimum(durations, 2 * np.median(durations))
    return (patch.rotation_rate + np.average(rates, weights=weights)) * u.deg / u.day


def flux_drift(grid: SphericalGrid, br: Array, flow: Array) -> float:
    """Return the tracked flow as a rate in deg/day, averaged over the unsigned flux."""
    tracked = np.any(flow[:2] != 0, axis=0)
    flux = np.where(tracked, np.abs(br), 0) * np.cos(grid.lat)[:, None]
    if not flux.any():
        return 0.0
    radians = np.average(flow[0] / (grid.radius * np.cos(grid.lat))[:, None], weights=flux)
    return float(np.degrees(radians) * DAY)


def shifted(images: Array, valid: Array, cells: float) -> tuple[Array, Array]:
    """Return images moved westward by some cells, with cubic splines, and the corners that are still known."""
    # Repeating the nearest known value along each row keeps the splines from ringing at the edge of the data.
    columns = np.arange(valid.shape[1])
    nearest = np.maximum.accumulate(np.where(valid, columns, valid.argmax(axis=1)[:, None]), axis=1)
    filled = images[..., np.arange(len(valid))[:, None], nearest]
    whole, t = int(np.floor(-cells)), -cells % 1
    weights = np.array([(1 - t) ** 3, 4 - 6 * t**2 + 3 * t**3, 1 + 3 * t * (1 + t - t**2), t**3], np.float32) / 6
    splines = ndimage.spline_filter1d(filled, axis=-1, output=np.float32, mode="nearest")
    moved = sum(w * splines.take(columns + whole + k, axis=-1, mode="clip") for k, w in enumerate(weights, -1))
    known = valid.take(columns - round(cells), axis=-1, mode="clip")
    return np.where(known, moved, 0), known


def _excess_rate(patch: Patch, frames: Sequence[CalibratedFrame]) -> float | None:
    """Return how much faster than the grid the flux turns. Iterating removes any bias of the tracked speeds."""
    grid, dt = patch.grid(), frames[1].seconds - frames[0].seconds
    cells_per_rate, rate = dt / DAY / patch.spacing, 0.0
    for _ in range(_MOST_ITERATIONS):
        halves = zip(frames, (rate * cells_per_rate / 2, -rate * cells_per_rate / 2), strict=True)
        moved = (shifted(frame.b[2], frame.valid, cells) for frame, cells in halves)
        before, after = (np.where(known, image, np.nan) for image, known in moved)
        drift = flux_drift(grid, before + after, track(grid, before, after, dt))
        rate += drift
        if abs(drift) * cells_per_rate < _TOLERANCE:
            break
    both = np.isfinite(before + after)
    one, other = before[both].astype(float), after[both].astype(float)
    if not one @ other > _MIN_CORRELATION * max(one @ one, other @ other):
        return None
    return rate if np.count_nonzero(np.abs(one) > SolverOptions.track_min) >= _MIN_TRACKED else None

"""Choosing the grid for a series, from its headers alone."""

import math
import warnings
from collections.abc import Sequence
from typing import Any

import astropy.units as u
import numpy as np

from ..._arguments import scalar
from ..._errors import ArgumentError, InputError, PDFIWarning, option
from ...numerics import MIN_CORNERS, Array
from .._geometry._observer import wrapped
from .._geometry._patch import CARRINGTON_RATE, Patch, drift
from .._geometry._view import MIN_MU, View
from .._keywords import DAY, iso
from ._frame import FrameData

MAX_CORNERS = 70_000_000
_WIDEST, _HIGHEST = 150.0, 80.0  # degrees of longitude and of latitude
_NEAR_LIMB = 60.0  # degrees from disk centre
_TRACKED_SPEED, _TRACKED_CELLS = 0.5, 5  # a flow of this many km/s must not move further between frames
_SOLAR_RATES = (11.0, 16.0)  # deg/day
_AT_REST = 1e-8  # degrees
_CUT = "Cut out a region with centre and size, or with corners."


def plan_patch(series: Sequence[FrameData], *, resolution: Any = None, rotation_rate: Any = None) -> Patch:
    """
    Return the grid that covers a series, or the region that was asked for, and warn of what will spoil the results.

    ``resolution`` is a heliographic angle and ``rotation_rate`` a sidereal rate, both as Quantities.
    """
    patch = choose_patch(series, resolution, rotation_rate)
    for problem in patch_problems(series, patch):
        warnings.warn(problem, PDFIWarning, stacklevel=3)
    return patch


def choose_patch(series: Sequence[FrameData], resolution: Any = None, rotation_rate: Any = None) -> Patch:
    """Return the grid of `plan_patch`, without its warnings."""
    first, region = series[0]._main, series[0]._cut_out
    if any(frame._cut_out != region for frame in series):
        raise InputError("The frames were read with different regions. Read them together.")
    finest = min(frame._main.view.spacing for frame in series)
    spacing = float(f"{finest:.{2 if first.view.on_sky else 6}g}")
    if resolution is not None:
        spacing = scalar("resolution", resolution, u.deg, "a positive angle with its unit, such as 0.06 deg", above=0)
        if u.Quantity(resolution).unit == u.arcsec:
            raise ArgumentError("resolution", f"is {resolution}. Give a positive angle on the Sun, such as 0.06 deg.")
    natural = _natural_rate(series, region.latitude if region else float(np.mean(_bounds(series[0])[2:])))
    rate = (
        natural
        if rotation_rate is None
        else scalar(
            "rotation_rate", rotation_rate, u.deg / u.day, "'region', or one rate with its unit, such as 14.2 deg/day"
        )
    )
    if region:
        anchor = np.array([region.longitude + drift(rate, first.seconds - region.seconds), region.latitude])
        reach = np.array([region.width, region.height]) / 2
        low, high = -reach, reach
    else:
        anchor, low, high = _extent(series, rate)
    start, stop = np.ceil(low / spacing - 0.01), np.floor(high / spacing + 0.01)
    columns, rows = (int(count) for count in stop - start + 1)
    patch = Patch(
        shape=(rows, columns),
        spacing=spacing,
        south=float(anchor[1] + start[1] * spacing),
        east=float(anchor[0] % 360 + start[0] * spacing),
        epoch=first.seconds,
        rotation_rate=rate,
        natural_rate=natural,
        radius=first.view.radius,
        oversampling=math.ceil(spacing / finest - 0.2) or 1,
    )
    _check_size(patch, first.name)
    if region and not any(_sees(frame, patch) for frame in series):
        raise InputError(f"The region lies outside {first.name} and every other frame. Check its place and obstime.")
    return patch


def patch_problems(series: Sequence[FrameData], patch: Patch) -> list[str]:
    """Return what will make the results on this grid unreliable."""
    problems = []
    angles = np.array([viewing_angle(frame, patch) for frame in series])
    if count := int((angles > _NEAR_LIMB).sum()):
        problems.append(
            f"The region is near the limb in {count} of {len(series)} frames, up to {angles.max():.0f} degrees from "
            f"disk centre. Beyond {_NEAR_LIMB:.0f} degrees the field is noisy and the fluxes are unreliable."
        )
    if upright := next((frame for frame in series if frame._may_be_turned), None):
        problems.append(
            f"{upright._main.name} is not upside down, as HMI's images usually are. Its azimuth is taken as "
            "'ccw from +y'. If you have turned it north-up, read it with "
            f"{option('azimuth_convention', 'ccw from south')}."
        )
    steps = np.diff([frame.seconds for frame in series])
    longest = _TRACKED_CELLS * math.radians(patch.spacing) * patch.radius / _TRACKED_SPEED
    if count := int((steps > longest).sum()):
        problems.append(
            f"Frames are too far apart to track in {count} of {steps.size} steps: up to {steps.max():.0f} s, after "
            f"{iso(series[int(steps.argmax())].seconds)} TAI. Beyond {longest:.0f} s on this grid, flows come out low. "
            "Add the frames between, or use a coarser resolution."
        )
    return problems


def viewing_angle(frame: FrameData, patch: Patch) -> float:
    """Return the angle in degrees between the vertical and the line of sight, at the middle of the grid."""
    lon, lat = (axis.mean(keepdims=True) for axis in patch.axes(frame.seconds))
    mu = frame._main.view.observer.line_of_sight(lon, lat, patch.radius)[2].item()
    return math.degrees(math.acos(min(1.0, max(-1.0, mu))))


def _middle(view: View) -> Array:
    return view.to_carrington(np.array([view.shape[1] // 2]), np.array([view.shape[0] // 2]))[:, 0]


def _bounds(frame: FrameData) -> list[float]:
    """Return the minimum and maximum longitude, then latitude, of a frame's pixels."""
    view = frame._main.view
    x, y = (np.linspace(0, length - 1, 33 if view.on_sky else 9) for length in view.shape[::-1])
    lon, lat = view.to_carrington(*np.meshgrid(x, y))
    seen = np.isfinite(lon)
    if not seen.any():
        raise InputError(f"{frame._main.name} lies off the solar disk, or at its very limb. Leave it out.")
    middle = view.observer.longitude if view.on_sky else lon[seen][seen.sum() // 2]
    lon = middle + wrapped(lon[seen] - middle)
    return [lon.min(), lon.max(), lat[seen].min(), lat[seen].max()]


def _extent(series: Sequence[FrameData], rate: float) -> tuple[Array, Array, Array]:
    """Return a point for a corner to fall on, and the minimum and maximum offsets from it that any frame covers."""
    boxes, view = np.array([_bounds(frame) for frame in series]), series[0]._main.view
    # With a corner on a pixel, a plate carree passes through unchanged.
    anchor = boxes[0].reshape(2, 2).mean(axis=1) if view.on_sky else _middle(view)
    boxes[:, :2] -= drift(rate, np.array([[frame.seconds - series[0].seconds] for frame in series]))
    middles = boxes[:, :2].mean(axis=1)
    boxes[:, :2] += (np.unwrap(wrapped(middles - anchor[0]), period=360) - middles)[:, None]
    boxes[:, 2:] -= anchor[1]
    _check_overlap(series, boxes)
    return anchor, boxes[:, ::2].min(axis=0), boxes[:, 1::2].max(axis=0)


def _natural_rate(series: Sequence[FrameData], latitude: float) -> float:
    """
    Return the rate that the header states, else that at which the maps move, else that of the Sun at a latitude.

    Maps that share one WCS, as SHARPs stacked into a cube do, overrule their header: its rate would slide the grid
    across their pixels, and make a false flow.
    """
    first, last = series[0]._main, series[-1]._main
    moved = None
    if not (first.view.on_sky or last.view.on_sky) and first.view.shape == last.view.shape and len(series) > 1:
        moved = float(wrapped(_middle(last.view)[0] - _middle(first.view)[0]))
    if first.rotation_rate is not None and (moved is None or abs(moved) > _AT_REST):
        return first.rotation_rate
    if moved is not None:
        rate = CARRINGTON_RATE + moved * DAY / (last.seconds - first.seconds)
        if _SOLAR_RATES[0] < rate < _SOLAR_RATES[1]:
            return rate
    from sunpy.sun.models import differential_rotation

    return float(differential_rotation(1 * u.day, latitude * u.deg, model="howard").to_value(u.deg))


def _check_overlap(series: Sequence[FrameData], boxes: Array) -> None:
    apart = (np.maximum(boxes[1:, ::2], boxes[:-1, ::2]) >= np.minimum(boxes[1:, 1::2], boxes[:-1, 1::2])).any(axis=1)
    if apart.any():
        one, other = (series[int(apart.argmax()) + step]._main.name for step in (0, 1))
        raise InputError(f"{one} and {other} show different parts of the Sun. Give one region at a time.")


def _check_size(patch: Patch, name: str) -> None:
    rows, columns = patch.shape
    highest = max(abs(patch.south), abs(patch.south + (rows - 1) * patch.spacing))
    if (columns - 1) * patch.spacing > _WIDEST or highest > _HIGHEST:
        raise InputError(
            f"The grid for {name} would span {(columns - 1) * patch.spacing:.0f} degrees and reach latitude "
            f"{highest:.0f}; the limits are {_WIDEST:.0f} and {_HIGHEST:.0f}. {_CUT}"
        )
    if min(patch.shape) < MIN_CORNERS:
        raise InputError(f"The grid would have {rows} x {columns} corners. Give a finer resolution or a larger region.")
    if rows * columns * patch.oversampling**2 > MAX_CORNERS:
        raise InputError(
            f"The grid for {name} would take {rows * patch.oversampling} x {columns * patch.oversampling} samples, "
            f"above the limit of {MAX_CORNERS:,}. Its cells are {patch.spacing:g} degrees: check resolution. {_CUT}"
        )


def _sees(frame: FrameData, patch: Patch) -> bool:
    view = frame._main.view
    lon, lat = (np.linspace(axis[0], axis[-1], 17) for axis in patch.axes(frame.seconds))
    x, y = view.to_pixel(*np.meshgrid(lon, lat))
    inside = (x >= 0) & (x < view.shape[1]) & (y >= 0) & (y < view.shape[0])
    return bool((inside & (view.observer.line_of_sight(lon, lat, patch.radius)[2] > MIN_MU)).any())

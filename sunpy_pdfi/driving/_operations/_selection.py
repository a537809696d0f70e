"""Keeping a part of the data: a range of time, or a rectangle of cells."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import astropy.units as u
import numpy as np

from ..._arguments import SAME_TIME, tai_seconds
from ..._errors import ArgumentError, InputError, option
from ...numerics import Array
from ...observations import as_time, wrapped
from .._mesh import MIN_CELLS, BoundaryMesh, even_edges
from .._timeline import Interval, Timeline
from ._patch import keep_edges, require_patch


def between(timeline: Timeline, start: Any, end: Any) -> Timeline:
    """Keep the intervals whose middle lies in a range of time. Their first frame becomes the epoch."""
    first = -np.inf if start is None else _since_epoch(timeline, "start", start)
    last = np.inf if end is None else _since_epoch(timeline, "end", end)
    middles = (timeline.times[1:] + timeline.times[:-1]) / 2
    kept = np.flatnonzero((first - SAME_TIME <= middles) & (middles <= last + SAME_TIME))
    if kept.size == 0:
        raise InputError(
            f"No step lies between {option('start')} and {option('end')}. The data run from {_dates(timeline)}. "
            "Give a range that covers at least one step."
        )
    if kept.size == len(timeline):
        return timeline
    skipped = int(kept[0])
    part = retimed(timeline, timeline.times[skipped : kept[-1] + 2], lambda k: timeline.load(skipped + k))
    return replace(part, history=(*timeline.history, f"kept from {_dates(part)}"))


def retimed(timeline: Timeline, bounds: Array, source: Callable[[int], Interval]) -> Timeline:
    """Return other intervals, between ``bounds`` in seconds since the old epoch. The first becomes the new epoch."""
    offset, mesh = float(bounds[0]), timeline.mesh
    times = bounds - offset
    if mesh.kind == "spherical":  # its longitudes are those at the epoch
        east, west = mesh.lon[[0, -1]] + timeline.turned(offset)
        mesh = BoundaryMesh(mesh.lat, even_edges(east, west, mesh.shape[1]), mesh.radius, mesh.kind)

    def load(k: int) -> Interval:
        return replace(source(k), start=float(times[k]), end=float(times[k + 1]))

    observers = tuple((time - offset, observer) for time, observer in timeline.observers)
    return replace(timeline, mesh=mesh, times=times, load=load, epoch=timeline.epoch + offset, observers=observers)


def crop(timeline: Timeline, bounds: Any) -> Timeline:
    """Keep the cells whose centres lie within the east, west, south and north bounds."""
    require_patch(timeline, "crop")
    mesh = timeline.mesh
    unit, per_radian = (u.km, mesh.radius) if mesh.kind == "cartesian" else (u.deg, 180 / np.pi)
    try:
        east, west, south, north = map(float, u.Quantity(bounds).to_value(unit))
    except (TypeError, ValueError):
        wanted = "lengths from the middle of this flat box" if mesh.kind == "cartesian" else "angles"
        raise ArgumentError("crop", f"is {bounds}. Give four {wanted}: east, west, south and north.") from None
    lat, lon = mesh.lat * per_radian, mesh.lon * per_radian
    if mesh.kind == "spherical":
        east, west = lon.mean() + wrapped(np.array([east, west]) - lon.mean())
    rows, columns = _edges_within(lat, south, north), _edges_within(lon, east, west)
    if min(rows.size, columns.size) <= MIN_CELLS:
        raise ArgumentError(
            "crop",
            f"leaves under {MIN_CELLS} cells one way. Give the east, west, south and north bounds in that order. "
            f"Those of the data are {lon[0]:.2f}, {lon[-1]:.2f}, {lat[0]:.2f} and {lat[-1]:.2f} {unit}.",
        )
    return keep_edges(
        timeline, rows, columns, f"cropped to rows {rows[0]}:{rows[-1]}, columns {columns[0]}:{columns[-1]}"
    )


def _edges_within(edges: Array, low: float, high: float) -> Array:
    """Return the indices of the edges of the cells whose centres lie between two bounds."""
    centres = (edges[1:] + edges[:-1]) / 2
    cells = np.flatnonzero((low <= centres) & (centres <= high))
    return np.union1d(cells, cells + 1)


def _since_epoch(timeline: Timeline, name: str, time: Any) -> float:
    try:
        if isinstance(time, u.Quantity | int | float | np.number):
            return float(u.Quantity(time, u.s).value)
        return tai_seconds(name, time) - timeline.epoch
    except (TypeError, ValueError):
        raise ArgumentError(name, f"is {time!r}. Give one time, such as '2011-02-15 00:00'.") from None


def _dates(timeline: Timeline) -> str:
    return " to ".join(as_time(timeline.epoch + timeline.times[[0, -1]]).isot) + " TAI"

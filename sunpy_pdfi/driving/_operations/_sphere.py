"""Boundary data on the whole sphere, and an active region's place in them."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from astropy.time import Time

from ..._arguments import radial_field
from ..._errors import InputError, PDFIWarning
from ...numerics import VOLT_PER_CM, Array, mean_north, mean_west
from ...observations import CARRINGTON_RATE, as_time
from .._mesh import MIN_CELLS, BoundaryMesh, Surface
from .._timeline import Interval, Timeline, blend, scale, zero_electric
from .._views import Field
from ._remap import Axis, Remap

#: The ratio of net to unsigned flux above which a global map is suspect.
_LARGE_MONOPOLE = 0.05
#: Times that went through different conversions may differ by this, in seconds.
TIME_SLACK = 1e-5


def from_maps(maps: Sequence[Any], times: Time, radius: float, sine_latitude: bool) -> Timeline:
    """Return the inductive field between global maps of B_r."""
    if not isinstance(times, Time) or times.ndim != 1 or times.size < 2 or np.any(np.diff(times.unix_tai) <= 0):
        raise InputError("times must be one astropy Time that holds two or more increasing times.")
    if len(maps) != times.size:
        raise InputError(f"br holds {len(maps)} maps for {times.size} times. Give one map for each time.")
    m, n = radial_field("br[0]", maps[0], None).shape
    if min(m, n) < MIN_CELLS:
        raise InputError(f"br[0] has shape {(m, n)}. Give at least {MIN_CELLS} cells each way.")
    mesh = BoundaryMesh(np.linspace(-np.pi / 2, np.pi / 2, m + 1), np.linspace(0, 2 * np.pi, n + 1), radius, "global")
    overlap = Axis((np.sin(mesh.lat) + 1) * m / 2, m).overlap
    epoch = float(times[0].unix_tai)
    seconds = times.unix_tai - epoch

    def frame(k: int) -> Field:
        br = radial_field(f"br[{k}]", maps[k], (m, n))
        if sine_latitude:
            br = overlap @ br / overlap.sum(axis=1)[:, None]
        if abs(mesh.flux(br)) > _LARGE_MONOPOLE * mesh.flux(np.abs(br)):
            message = (
                f"The net flux of a global map exceeds {_LARGE_MONOPOLE:.0%} of its unsigned flux, and is removed as a "
                "uniform field. Check sine_latitude."
            )
            warnings.warn(message, PDFIWarning, stacklevel=1)
        return Field(np.zeros((m, n + 1)), np.zeros((m + 1, n)), _without_monopole(mesh, br, np.ones((m, n))))

    def load(k: int) -> Interval:
        mask = np.zeros(mesh.corner_shape, bool)
        return Interval(seconds[k], seconds[k + 1], frame(k), frame(k + 1), zero_electric(mesh), mask, 0.0).closed(mesh)

    return Timeline(mesh, seconds, load, epoch, CARRINGTON_RATE, 0.0, ("inductive field between global maps",))


def empty_sphere(region: Timeline) -> Timeline:
    """Return a Sun without a field, during the times of ``region``."""
    times = as_time(region.epoch + np.array([-1, region.times[-1] + 1]))
    return from_maps([np.zeros((MIN_CELLS, MIN_CELLS))] * 2, times, region.mesh.radius, sine_latitude=False)


def embed(region: Timeline, sphere: Timeline) -> Timeline:
    """Return ``sphere`` at the times of ``region``, with the region's fields in place of its own."""
    note = f"embedded in the whole sphere ({'; '.join(sphere.history)})"
    whole = region.then(note, embedding(region, sphere, sphere.mesh), sphere.mesh)
    return replace(whole, rotation_rate=CARRINGTON_RATE)


def embedding(region: Timeline, sphere: Timeline, mesh: Surface) -> Callable[[Interval], Interval]:
    """Return what puts an interval of ``region`` into ``sphere``, on any ``mesh`` that covers the Sun."""
    offset = region.epoch - sphere.epoch
    _check_fit(region, sphere, offset)
    remap = None if mesh is sphere.mesh else remap_at(sphere, mesh, 0.0)

    def frame(b: Field, background: Field, time: float) -> Field:
        place = remap_at(region, mesh, time)
        outside = Field(*(1 - covered for covered in place.magnetic(_ones_like(b))))
        total = blend(place.magnetic(b), 1, scale(background, outside), 1)
        return _periodic(total._replace(radial=_without_monopole(mesh, total.radial, outside.radial)))

    def change(old: Interval) -> Interval:
        background, middle = sphere.between(old.start + offset, old.end + offset), (old.start + old.end) / 2
        background = remap(background) if remap else background
        place = remap_at(region, mesh, middle)
        inner = place.electric(blend(old.e, 1, _motional_field(region, old.b_at(middle)), 1), extend=False)
        outside = Field(*(1 - covered for covered in place.electric(_ones_like(old.e), extend=False)))
        e = _periodic(blend(inner, 1, scale(background.e, outside), 1))
        b0, b1 = frame(old.b0, background.b0, old.start), frame(old.b1, background.b1, old.end)
        mask = np.where(outside.radial > 0.5, background.mask, place.corners(old.mask) > 0.5)
        joined = replace(old, b0=b0, b1=b1, e=e, mask=mask, means=None)
        lon, lat = joined.lacking(mesh)
        return replace(joined, e=Field(e.lon + lon, e.lat + lat, e.radial))

    return change


def _check_fit(region: Timeline, sphere: Timeline, offset: float) -> None:
    if region.mesh.kind != "spherical" or sphere.mesh.kind != "global":
        raise InputError("embed puts a spherical patch into the whole sphere. Call region.embed(whole_sphere(...)).")
    if not np.isclose(region.mesh.radius, sphere.mesh.radius, rtol=0.01):
        raise InputError(
            f"The region lies at a radius of {region.mesh.radius:g} km and the sphere at {sphere.mesh.radius:g} km. "
            "Give whole_sphere the region's radius."
        )
    if offset < -TIME_SLACK or offset + region.times[-1] > sphere.times[-1] + TIME_SLACK:
        inner, outer = (" to ".join(as_time(t.epoch + t.times[[0, -1]]).isot) for t in (region, sphere))
        raise InputError(f"The region runs from {inner} TAI, but the global maps only from {outer}. Add maps.")


def remap_at(region: Timeline, sphere: Surface, time: float) -> Remap:
    """Return the remap to where the region is at ``time``. It may straddle longitude zero."""
    patch = region.mesh
    m, n = patch.shape
    east = sphere.lon[0] + (patch.lon[0] + region.turned(time) - sphere.lon[0]) % (2 * np.pi)
    columns, next_turn = (Axis((sphere.lon + turn - east) / patch.d_lon, n) for turn in (0, 2 * np.pi))
    columns.overlap, columns.inside = columns.overlap + next_turn.overlap, columns.inside + next_turn.inside
    columns.extended = columns.inside  # a closed circle has no outside
    # A row is divided by area. Near a pole that is far from dividing it by latitude.
    rows = np.interp(np.sin(sphere.lat), np.sin(patch.lat), np.arange(m + 1), left=-1, right=m + 1)
    return Remap(patch, sphere, Axis(rows, m), columns)


def _ones_like(field: Field) -> Field:
    return Field(*map(np.ones_like, field))


def _motional_field(region: Timeline, b: Field) -> Field:
    """Return -V x B for the westward speed V of the region's grid in Carrington coordinates."""
    mesh = region.mesh
    speed = region.turned(1.0) * mesh.radius * np.cos(mesh.lat)[:, None] / VOLT_PER_CM
    br, north = (mean_west(np.pad(part, ((0, 0), (1, 1)), mode="edge")) for part in (b.radial, b.lat))
    return Field(np.zeros_like(b.lat), mean_north(speed) * br, -speed * north)


def _periodic(field: Field) -> Field:
    """Make the last column equal the first, in the components where they are the same place."""
    columns = min(part.shape[1] for part in field)
    return Field(*(part if part.shape[1] == columns else np.c_[part[:, :-1], part[:, 0]] for part in field))


def _without_monopole(mesh: Surface, br: Array, where: Array) -> Array:
    return br - where * (mesh.flux(br) / mesh.flux(where))

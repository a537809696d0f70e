"""Boundary data as a lazy run of intervals, in each of which Faraday's law holds. Units are G, V/cm, km and s."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from ..numerics import (
    CM_PER_KM,
    VOLT_PER_CM,
    Array,
    StaggeredField,
    divergence,
    face_divergence,
    inductive_radial,
    mean_north,
    mean_west,
    on_cells,
    poynting_flux,
    spread_mask,
)
from ..observations import CARRINGTON_RATE, Observer, drift
from ._mesh import BoundaryMesh, Margin, Surface
from ._shielding import shield
from ._views import Field

_NO_PADDING = Margin(0, 0, 0, 0)
#: The mean rate at which the Earth's Carrington longitude changes, in degrees a second.
EARTH_DRIFT = (360 / 365.25636 - CARRINGTON_RATE) / 86400


def scale(field: Field, factors: Iterable[float | Array]) -> Field:
    """Multiply each component by its own factor."""
    return Field(*(part * factor for part, factor in zip(field, factors, strict=True)))


def blend(first: Field, first_weight: float, second: Field, second_weight: float) -> Field:
    """Return a weighted sum of two fields."""
    return Field(*(a * first_weight + b * second_weight for a, b in zip(first, second, strict=True)))


def zero_electric(mesh: BoundaryMesh) -> Field:
    """Return an electric field that is zero everywhere."""
    m, n = mesh.shape
    return Field(np.zeros((m + 1, n)), np.zeros((m, n + 1)), np.zeros((m + 1, n + 1)))


@dataclass(frozen=True, eq=False)
class Interval:
    """A constant electric field, and the magnetic field before and after it."""

    start: float
    end: float
    b0: Field
    b1: Field
    e: Field
    mask: Array
    """The corners where the field was strong enough to be used in the inversion."""
    solved: float
    """The fraction of the time that a solved step covers. In the rest, E is inductive only."""
    means: Array | None = None
    """The horizontal B before and after, averaged over merged cells and not from their edges. Shape (2, 2, m, n)."""

    @property
    def dt(self) -> float:
        return self.end - self.start

    def b_at(self, time: float) -> Field:
        """Return the magnetic field, which a constant E changes at a constant rate."""
        fraction = (time - self.start) / self.dt
        return blend(self.b0, 1 - fraction, self.b1, fraction)

    def b_rate(self) -> Field:
        """Return dB/dt in V/cm per km, the unit of curl E."""
        return Field(*((b - a) / (self.dt * VOLT_PER_CM) for a, b in zip(self.b0, self.b1, strict=True)))

    def b_on_cells(self, time: float) -> Array:
        """Return the three components of the magnetic field at the cell centres."""
        b = self.b_at(time)
        return np.array([mean_west(b.lon), mean_north(b.lat), b.radial])

    def cell_means(self, time: float) -> Array:
        """Return the three components of the magnetic field, averaged over each cell."""
        b = self.b_on_cells(time)
        if self.means is not None:
            fraction = (time - self.start) / self.dt
            b[:2] = self.means[0] * (1 - fraction) + self.means[1] * fraction
        return b

    def horizontal_means(self) -> Array:
        """Return `means`, also where no cells were merged."""
        return np.array([self.cell_means(time)[:2] for time in (self.start, self.end)])

    def poynting_flux(self) -> Array:
        """Return the Poynting flux on the cells in erg / (s cm2), which is zero outside the mask."""
        b = self.b_on_cells((self.start + self.end) / 2)
        return poynting_flux(on_cells(StaggeredField(*self.e)), b) * spread_mask(self.mask)[2]

    def lacking(self, mesh: Surface) -> tuple[Array, Array]:
        """Return the inductive field that E lacks to satisfy the radial part of Faraday's law."""
        return mesh.uncurl(-self.b_rate().radial - mesh.curl(self.e.lon, self.e.lat))

    def closed(self, mesh: BoundaryMesh, *, spare_mask: bool = False) -> "Interval":
        """Add the field that is `lacking`, if asked without changing E in the mask; see `shield`."""
        lon, lat = self.lacking(mesh)
        if spare_mask:
            lon, lat = shield(mesh, self.mask, lon, lat)
        return replace(self, e=Field(self.e.lon + lon, self.e.lat + lat, self.e.radial))

    def inductive_radial(self, mesh: BoundaryMesh, weights: tuple[float | Array, float | Array] = (1, 1)) -> Array:
        """Return the inductive E_r of the change in horizontal B, whose two components may be weighted first."""
        rate = self.b_rate()
        # The curl around a corner is the divergence of the field turned by 90 degrees.
        return inductive_radial(mesh, divergence(mesh, rate.lat * weights[1], -rate.lon * weights[0]))

    def radial_derivative(self, mesh: BoundaryMesh) -> tuple[Array, Array]:
        """
        Return dE_lon/dr and dE_lat/dr in V/cm2, from the two horizontal components of Faraday's law.

        That is dE_h/dr = grad_h E_r - E_h / R + r x dB/dt / c, where r is the outward unit vector.

        They are exact on a layer of cells of any thickness h that is centred on the surface. The circulation around
        a side face holds (r + h/2) (E + E' h/2) - (r - h/2) (E - E' h/2), which is h (E + r E').
        """
        e, rate, dx = self.e, self.b_rate(), mesh.dx_corner[:, None]
        westward = np.divide(np.diff(e.radial, axis=1), dx, out=np.zeros_like(e.lon), where=dx > 0)
        northward = np.diff(e.radial, axis=0) / mesh.dy
        lon, lat = westward - rate.lat - e.lon / mesh.radius, northward + rate.lon - e.lat / mesh.radius
        return lon / CM_PER_KM, lat / CM_PER_KM

    def e_at_height(self, mesh: BoundaryMesh, km: float) -> Field:
        """Return E at a small height, to first order."""
        if km == 0:
            return self.e
        lon, lat = self.radial_derivative(mesh)
        return Field(self.e.lon + km * CM_PER_KM * lon, self.e.lat + km * CM_PER_KM * lat, self.e.radial)

    def b_at_height(self, mesh: BoundaryMesh, time: float, km: float) -> Field:
        """Return B with the B_r that div B = 0 gives at a small height, and that `e_at_height` therefore keeps."""
        b = self.b_at(time)
        if km == 0:
            return b
        radial = b.radial * (1 - km / mesh.radius) - km * face_divergence(mesh, b.lon, b.lat)
        return b._replace(radial=radial / (1 + km / mesh.radius))


def inductive_interval(mesh: BoundaryMesh, start: float, end: float, b0: Field, b1: Field) -> Interval:
    """Return the interval whose E is the inductive field between two frames."""
    bare = Interval(start, end, b0, b1, zero_electric(mesh), np.zeros(mesh.corner_shape, bool), 0.0)
    return replace(bare, e=bare.e._replace(radial=bare.inductive_radial(mesh))).closed(mesh)


@dataclass(frozen=True, eq=False)
class Timeline:
    """Intervals that follow one another without a break, each made when it is asked for."""

    mesh: BoundaryMesh
    times: Array
    """The N+1 times that bound the intervals, in seconds since the epoch. The first is zero."""
    load: Callable[[int], Interval]
    epoch: float
    """In TAI seconds since 1970. The longitudes of the mesh are Carrington longitudes at this time."""
    rotation_rate: float
    """The sidereal rotation rate of the mesh, in degrees a day."""
    b_min: float
    """The threshold of the inversion's mask, in G."""
    history: tuple[str, ...]
    observers: tuple[tuple[float, Observer], ...] = ()
    """Where the observer was at some times, in seconds since the epoch. It is empty if that is not known."""
    padding: Margin = _NO_PADDING
    """The empty cells that were added on each side."""

    def __len__(self) -> int:
        return self.times.size - 1

    def __iter__(self) -> Iterator[Interval]:
        return map(self.load, range(len(self)))

    @cached_property
    def _recent(self) -> Callable[[int], Interval]:
        return lru_cache(maxsize=2)(self.load)

    def then(self, note: str, change: Callable[[Interval], Interval], mesh: BoundaryMesh | None = None) -> "Timeline":
        """Return the timeline with ``change`` applied to each interval."""
        load = self.load
        return replace(self, mesh=mesh or self.mesh, load=lambda k: change(load(k)), history=(*self.history, note))

    def at(self, time: float) -> Interval:
        """Return the interval that holds ``time``. A frame belongs to the interval that it starts, if there is one."""
        return self._recent(self._index(time))

    def overlaps(self, start: float, end: float) -> Iterator[tuple[Interval, float]]:
        """Yield each interval that overlaps the span, and the length of the overlap in seconds."""
        first = self._index(start)
        for k in range(first, max(first + 1, min(int(np.searchsorted(self.times, end)), len(self)))):
            yield self._recent(k), min(end, self.times[k + 1]) - max(start, self.times[k])

    def between(self, start: float, end: float) -> Interval:
        """Return any span as one interval, with the time average of E."""
        first, e = self.at(start), zero_electric(self.mesh)
        mask, solved = np.zeros(self.mesh.corner_shape, bool), 0.0
        for part, seconds in self.overlaps(start, end):
            e = blend(e, 1, part.e, seconds / (end - start))
            mask |= part.mask
            solved += part.solved * seconds
        means = None if first.means is None else np.array([first.cell_means(start)[:2], part.cell_means(end)[:2]])
        return Interval(start, end, first.b_at(start), part.b_at(end), e, mask, solved / (end - start), means)

    def observer_at(self, time: float) -> Observer:
        """Interpolate among `observers`. Before the first and after the last, the observer moves as the Earth does."""
        times, lon, lat, distance = self._track
        longitude = (np.interp(time, times, lon) + EARTH_DRIFT * time) % 360
        return Observer(float(longitude), float(np.interp(time, times, lat)), float(np.interp(time, times, distance)))

    @cached_property
    def _track(self) -> Array:
        rows = [(t, at.longitude - EARTH_DRIFT * t, at.latitude, at.distance) for t, at in self.observers]
        track = np.transpose(rows)
        track[1] = np.unwrap(track[1], period=360)
        return track

    def turned(self, time: float) -> float:
        """Return the Carrington longitude that the mesh has gained by ``time``, in radians."""
        return float(np.radians(drift(self.rotation_rate, time)))

    def _index(self, time: float) -> int:
        return int(np.clip(np.searchsorted(self.times, time, side="right") - 1, 0, len(self) - 1))

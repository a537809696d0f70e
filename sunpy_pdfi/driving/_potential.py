"""The potential field in a volume above the boundary data, and its energy."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import astropy.units as u
import numpy as np
from astropy.table import QTable

from .._arguments import value_in
from .._errors import ArgumentError
from ..numerics import CM_PER_KM, Array, Extrapolation
from ..observations import as_time
from ._mesh import BoundaryMesh
from ._timeline import Timeline
from ._views import UNITS, Field, PolarField, Units

Sides = Literal["closed", "periodic"]
Match = Literal["radial", "horizontal"]

#: The default layers start at this fraction of a cell's side, and each is thicker than the last by this factor.
_FIRST_LAYER, _GROWTH = 0.25, 1.15
#: The height of the usual source surface of the whole Sun, in solar radii.
_SOURCE_SURFACE = 1.5
MOST_LAYERS = 4096
_HIGHEST = 1e9  # km


@dataclass(frozen=True, eq=False, repr=False)
class PotentialField:
    """
    A current-free magnetic field on the faces of nz layers of m by n cells, from `Driver.potential_field`.

    Arrays are indexed [height, latitude, longitude], and are in the units of the driver. On a sphere, horizontal
    lengths are those of `Driver.geometry` times ``1 + height / radius``.
    """

    lon: Array
    """The westward field, of shape (nz, m, n+1)."""
    lat: Array
    """The northward field, of shape (nz, m+1, n)."""
    radial: Array
    """The outward field, of shape (nz+1, m, n). Its first layer is the floor, and its last the source surface."""
    heights: Array
    """The nz + 1 boundaries of the layers."""
    energy: float
    """The magnetic energy of the volume in erg, or in J in SI units."""
    _mesh: BoundaryMesh
    _solver: Extrapolation
    _length: float

    @cached_property
    def scalar_potential(self) -> Array:
        """
        The potential whose gradient is -B, at the cell centres, of shape (nz, m, n).

        It is zero at the source surface, and is computed on first use.
        """
        return self._solver.potential(self.radial[0] * self._length)

    @cached_property
    def vector_potential(self) -> Field:
        """
        The vector potential along the edges, whose curl is B.

        Its shapes are (nz+1, m+1, n), (nz+1, m, n+1) and (nz, m+1, n+1). The radial component is zero, and so is the
        divergence inside the volume. It is computed on first use.
        """
        layers, (m, n) = len(self.lon), self._mesh.shape
        scale = 1 + self.heights / (self._mesh.radius * self._length)
        lon, lat = np.empty((layers + 1, m + 1, n)), np.empty((layers + 1, m, n + 1))
        lon[0], lat[0] = self._mesh.uncurl(self.radial[0] * self._length)
        for k, area in enumerate(np.diff(self.heights) * (scale[1:] + scale[:-1]) / 2):
            lon[k + 1] = (scale[k] * lon[k] + area * self.lat[k]) / scale[k + 1]
            lat[k + 1] = (scale[k] * lat[k] - area * self.lon[k]) / scale[k + 1]
        return Field(lon, lat, np.zeros((layers, m + 1, n + 1)))

    def by_colatitude(self) -> PolarField:
        """
        Return B with rows from north to south.

        Returns
        -------
        tuple
            With the components ``radial``, ``theta`` (southward) and ``phi`` (westward).
        """
        return Field(self.lon, self.lat, self.radial).by_colatitude()

    def __repr__(self) -> str:
        return "<PotentialField of {} x {} x {} cells, energy {:.4g}>".format(*self.radial[1:].shape, self.energy)


def layer_heights(mesh: BoundaryMesh, heights: Any, per_km: float) -> Array:
    """Return the checked boundaries of the layers in km, or the default ones for None."""
    if heights is None:
        m, n = mesh.shape
        top = _SOURCE_SURFACE * mesh.radius if mesh.kind == "global" else min(m * mesh.dy, n * mesh.dx_cell.mean())
        layers = int(np.ceil(np.log1p(top * (_GROWTH - 1) / (_FIRST_LAYER * mesh.dy)) / np.log(_GROWTH)))
        return top * (_GROWTH ** np.arange(layers + 1) - 1) / (_GROWTH**layers - 1)
    if isinstance(heights, u.Quantity):
        km = np.array(value_in("heights", heights, u.km), float)
    else:
        try:
            km = np.array(heights, float) / per_km
        except (TypeError, ValueError):
            km = np.zeros(0)
    if km.ndim != 1 or km.size < 2 or km[0] != 0 or not np.isfinite(km).all() or np.diff(km).min() <= 0:
        raise ArgumentError(
            "heights",
            "must start at 0 and increase. Give the boundaries of one or more layers, as from numpy.linspace.",
        )
    if km.size - 1 > MOST_LAYERS or km[-1] > _HIGHEST:
        raise ArgumentError(
            "heights",
            f"has {km.size - 1} layers up to {km[-1] / 1000:g} Mm, which is over the limit. "
            f"Give at most {MOST_LAYERS} layers, up to {_HIGHEST / 1000:g} Mm.",
        )
    return km


def solver(mesh: BoundaryMesh, heights: Array, sides: Sides) -> Extrapolation:
    """Return the solver for heights in km. A wedge can be periodic only in longitude, as the whole sphere is."""
    if sides not in ("closed", "periodic"):
        raise ArgumentError("sides", f"is {sides!r}. Choose closed or periodic.")
    periodic = sides == "periodic"
    along = (periodic and mesh.kind == "cartesian", periodic or mesh.kind == "global")
    return Extrapolation(mesh, mesh.radius, heights, along)


def extrapolate(
    mesh: BoundaryMesh, b: Field, heights: Array, sides: Sides, match: Match = "radial", units: Units = UNITS["solar"]
) -> PotentialField:
    """Return the potential field above ``b``, which is in G. The heights are in km."""
    problem, br = solver(mesh, heights, sides), b.radial
    if match not in ("radial", "horizontal"):
        raise ArgumentError("match", f"is {match!r}. Choose radial or horizontal.")
    if match == "horizontal":
        if mesh.kind == "global":
            raise ArgumentError("match", "is horizontal, but the whole sphere has no horizontal field. Choose radial.")
        br = problem.radial_from_horizontal(b.lon, b.lat) + np.average(br, weights=mesh.cell_area)
    try:
        field = problem.field(br)
    except MemoryError:
        gigabytes = 24e-9 * heights.size * br.size
        raise ArgumentError("heights", f"needs {gigabytes:.0f} GB of memory. Give fewer layers, or coarsen.") from None
    energy = problem.volume_energy(field) * CM_PER_KM**3 * units.energy
    for array in field:
        array *= units.magnetic
    return PotentialField(*field, heights * units.length, energy, mesh, problem, units.length)


def energy_table(timeline: Timeline, heights: Array, sides: Sides) -> QTable:
    """Return the injected, potential and free energy at each frame."""
    problem, potential, injected = solver(timeline.mesh, heights, sides), [], [0.0]
    for k, interval in enumerate(timeline):
        frames = (interval.b1,) if k else (interval.b0, interval.b1)
        potential += [problem.surface_energy(b.radial) * CM_PER_KM**3 for b in frames]
        injected.append(injected[-1] + timeline.mesh.flux(interval.poynting_flux()) * CM_PER_KM**2 * interval.dt)
    table = QTable({"time": as_time(timeline.epoch + timeline.times)})
    table["injected"], table["potential"] = injected * u.erg, potential * u.erg
    table["free"] = table["injected"] - (table["potential"] - table["potential"][0])
    return table

"""The grid of the boundary data: a patch of a sphere, a flat box or the whole sphere."""

from typing import Literal, NamedTuple, Protocol

import numpy as np

from ..numerics import Array, Grid, curl, uncurl, uncurl_globally

Kind = Literal["spherical", "cartesian", "global"]

#: A flat box lies on the equator of a sphere this large, in km. Its cosines are 1 in double precision, so one set of
#: formulas, ours or a reader's, serves every kind of grid. A power of two scales lengths without round-off.
_FLAT_RADIUS = 2.0**60
MIN_CELLS = 3


class Margin(NamedTuple):
    """The number of empty cells on each side of the data."""

    south: int
    north: int
    east: int
    west: int


class Surface(Protocol):
    """What data can be remapped to: a `BoundaryMesh`, or a model's mesh whose cells differ in size."""

    lat: Array
    lon: Array
    lat_length: Array
    """The lengths in km of the edges that run north, in a shape that broadcasts to theirs."""
    lon_length: Array
    """The same for the edges that run west."""

    @property
    def cell_area(self) -> Array: ...
    def flux(self, br: Array) -> float: ...
    def curl(self, lon: Array, lat: Array) -> Array: ...
    def uncurl(self, radial_curl: Array) -> tuple[Array, Array]: ...


class BoundaryMesh(Grid):
    """
    A uniform grid with the given edges in radians, on a sphere of ``radius`` km.

    Its cells have their exact areas and not the midpoint rule's, so that merging cells adds their areas.
    """

    def __init__(self, lat: Array, lon: Array, radius: float, kind: Kind) -> None:
        self.lat, self.lon, self.radius, self.kind = lat, lon, radius, kind
        self.d_lat, self.d_lon = (float(edges[-1] - edges[0]) / (edges.size - 1) for edges in (lat, lon))
        dx_corner = radius * self.d_lon * np.cos(lat)
        if kind == "global":
            dx_corner[[0, -1]] = 0
        dx_cell = radius * self.d_lon * np.cos((lat[1:] + lat[:-1]) / 2) * np.sinc(self.d_lat / (2 * np.pi))
        super().__init__(dx_corner, dx_cell, radius * self.d_lat, lon.size - 1)
        self.lat_length, self.lon_length = np.array(self.dy), dx_corner[:, None]

    def curl(self, lon: Array, lat: Array) -> Array:
        """Return the radial curl of a field along the edges."""
        return curl(self, lon, lat)

    def uncurl(self, radial_curl: Array) -> tuple[Array, Array]:
        """Return the divergence-free field along the edges that has this curl."""
        return (uncurl_globally if self.kind == "global" else uncurl)(self, radial_curl)

    def flux(self, br: Array) -> float:
        """Return the integral of a field on the cells, per km2."""
        return float(br.sum(axis=1) @ self.dx_cell) * self.dy


def flat_mesh(shape: tuple[int, int], dx: float, dy: float) -> BoundaryMesh:
    """Return a box of cells that measure ``dx`` by ``dy`` km, centred on the origin."""
    y, x = (even_edges(-cells * size / 2, cells * size / 2, cells) for cells, size in zip(shape, (dy, dx), strict=True))
    return BoundaryMesh(y / _FLAT_RADIUS, x / _FLAT_RADIUS, _FLAT_RADIUS, "cartesian")


def even_edges(first: float, last: float, cells: int) -> Array:
    """
    Return edges whose differences are all the same number, to the last bit.

    A reader then gets the same edge lengths as we do, whichever way it takes the spacing. The edges move by about
    1e-15 of their size for each cell.
    """
    quantum = 8 * np.spacing(max(abs(first), abs(last)))
    return quantum * (np.round(first / quantum) + np.round((last - first) / cells / quantum) * np.arange(cells + 1))

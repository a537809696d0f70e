"""
Moving staggered fields to another mesh, so that Faraday's law comes along.

Fluxes through cells and voltages along edges are divided by overlap, and values on edges are interpolated
linearly across them. Differencing an interpolated field equals dividing the differences, so the curl is kept.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from ...numerics import Array
from .._mesh import BoundaryMesh, Surface
from .._timeline import Interval
from .._views import Field


class Axis:
    """
    The matrices that take one axis to new edges.

    Parameters
    ----------
    positions
        Where the new edges lie, counted in old cells from the first old edge.
    cells
        The number of old cells.

    Attributes
    ----------
    overlap
        The fraction of each old cell that lies in each new one.
    inside
        Linear interpolation from old edges to new ones, with zero beyond the old border.
    extended
        The same, with the border's value continued outward.
    """

    def __init__(self, positions: Array, cells: int) -> None:
        clamped = np.clip(positions, 0, cells)
        below = np.minimum(clamped.astype(int), cells - 1)
        rows, weight = np.arange(positions.size), clamped - below
        entries = (np.r_[1 - weight, weight], (np.r_[rows, rows], np.r_[below, below + 1]))
        self.extended = sparse.csr_array(entries, shape=(positions.size, cells + 1))
        self.inside = sparse.diags_array((positions == clamped).astype(float)) @ self.extended
        cuts = np.union1d(clamped, np.arange(np.ceil(clamped[0]), clamped[-1]))
        pieces = (np.searchsorted(clamped, cuts[:-1], side="right") - 1, cuts[:-1].astype(int))
        self.overlap = sparse.csr_array((np.diff(cuts), pieces), shape=(positions.size - 1, cells))


class Remap:
    """Takes fields from the mesh ``old`` to the mesh ``new``. Beyond the old border, B and E_r are zero."""

    def __init__(self, old: BoundaryMesh, new: Surface, rows: Axis, columns: Axis) -> None:
        self.old, self.new, self._rows, self._columns = old, new, rows, columns

    def __call__(self, interval: Interval) -> Interval:
        b0, b1, e = self.magnetic(interval.b0), self.magnetic(interval.b1), self.electric(interval.e, extend=True)
        means = None if interval.means is None else np.array([self._means(*frame) for frame in interval.means])
        return replace(interval, b0=b0, b1=b1, e=e, mask=self.corners(interval.mask) > 0.5, means=means)

    def with_means(self, interval: Interval) -> Interval:
        """Remap, and keep the mean of the horizontal B over each new cell."""
        return self(replace(interval, means=interval.horizontal_means()))

    def magnetic(self, b: Field) -> Field:
        """Return the averages of B over the new faces."""
        return Field(
            self._along_north(b.lon, extend=False), self._along_west(b.lat, extend=False), self.cells(b.radial)
        )

    def electric(self, e: Field, *, extend: bool) -> Field:
        """Return the averages of E along the new edges. Extending the border's voltages outward adds no curl."""
        return Field(self._along_west(e.lon, extend), self._along_north(e.lat, extend), self.corners(e.radial))

    def cells(self, values: Array) -> Array:
        """Return the averages over the new cells."""
        return self._rows.overlap @ (values * self.old.cell_area) @ self._columns.overlap.T / self.new.cell_area

    def corners(self, values: Array) -> Array:
        """Return the values at the new corners."""
        return self._rows.inside @ values @ self._columns.inside.T

    def _means(self, west: Array, north: Array) -> Array:
        """Average as `magnetic` does: the flux through each face stays, and only west-running faces vary in size."""
        merged = np.outer(*(np.maximum(axis.overlap.sum(axis=1), 1) for axis in (self._rows, self._columns)))
        return np.array([self._rows.overlap @ west @ self._columns.overlap.T / merged, self.cells(north)])

    def _along_west(self, values: Array, extend: bool) -> Array:
        across = self._rows.extended if extend else self._rows.inside
        sums = across @ (values * self.old.lon_length) @ self._columns.overlap.T
        lengths = self.new.lon_length
        return np.divide(sums, lengths, out=np.zeros(sums.shape), where=lengths > 0)

    def _along_north(self, values: Array, extend: bool) -> Array:
        across = self._columns.extended if extend else self._columns.inside
        return self._rows.overlap @ values @ across.T * (self.old.lat_length / self.new.lat_length)

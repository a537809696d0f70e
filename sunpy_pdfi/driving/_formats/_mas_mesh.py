"""The floor of MAS: a whole sphere whose cells may differ in size, with B_r on nodes that include the poles."""

from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import h5py
import numpy as np
from scipy.linalg import eigh
from scipy.special import exprel

from ..._errors import ArgumentError
from ...numerics import Array
from .._mesh import MIN_CELLS
from .._timeline import Timeline
from ._output import one_line

#: Away from a patch, each cell is this fraction longer than the one before, up to the largest size in radians.
_GROWTH = 0.1
_LARGEST = np.radians(3)
#: A scale in single precision ends this near to a pole or to a full turn, in radians.
_END_SLACK = 1e-5


class MasMesh:
    """
    The cells around the nodes at colatitudes ``theta``, from 0 to pi, and longitudes ``phi``, from 0 to 2 pi.

    As on our other meshes, rows run from south to north. The first and the last row are wedges of the polar caps, and
    the first column straddles longitude 0. Lengths and areas are those of MAS's own curl.
    """

    def __init__(self, theta: Array, phi: Array, radius: float) -> None:
        self.theta, self.phi = theta, phi
        self.lat = np.pi / 2 - np.r_[0, _middles(theta), np.pi][::-1]
        self.lon = _middles(np.r_[phi[-2] - 2 * np.pi, phi])
        self._cosines = np.r_[0, np.cos(self.lat[1:-1]), 0][:, None]
        self.lon_length = radius * self._cosines * np.diff(self.lon)
        self.lat_length = radius * np.diff(self.lat)[:, None]
        # A cap counts as a flat disk.
        widths = np.r_[self._cosines[1] / 2, np.sin(theta[-2:0:-1]), self._cosines[-2] / 2][:, None]
        self.cell_area = self.lat_length * radius * widths * np.diff(self.lon)

    def flux(self, br: Array) -> float:
        """Return the integral of a field on the cells, per km2."""
        return float(np.sum(br * self.cell_area))

    def curl(self, lon: Array, lat: Array) -> Array:
        """Return the radial curl of a field along the edges."""
        return (np.diff(lat * self.lat_length, axis=1) - np.diff(lon * self.lon_length, axis=0)) / self.cell_area

    def uncurl(self, radial_curl: Array) -> tuple[Array, Array]:
        """Return the divergence-free field along the edges that has this curl, less its mean."""
        to_west, to_north, rows, columns, eigenvalues = self._laplacian
        circulation = (radial_curl - self.flux(radial_curl) / self.cell_area.sum()) * self.cell_area
        psi = -rows @ (rows.T @ circulation @ columns / eigenvalues) @ columns.T
        west = np.pad(-to_west * np.diff(psi, axis=0) / self.lon_length[1:-1], ((1, 1), (0, 0)))
        north = to_north * (psi - np.roll(psi, 1, axis=1)) / self.lat_length
        return west, np.c_[north, north[:, 0]]

    @cached_property
    def _laplacian(self) -> tuple[Array, Array, Array, Array, Array]:
        """
        Return the Laplacian of a stream function on the cells, which separates into latitude and longitude.

        The parts are the length of each edge over the distance across it, for the edges that run west and north, the
        modes of each axis, and the eigenvalues of their products.
        """
        lat, widths = _middles(self.lat), np.diff(self.lon)
        heights = np.diff(self.lat) / np.cos(lat)
        across_rows, across_columns = self._cosines[1:-1, 0] / np.diff(lat), 2 / (widths + np.roll(widths, 1))
        northward = np.diff(np.eye(lat.size), axis=0)
        westward = np.eye(widths.size) - np.roll(np.eye(widths.size), 1, axis=0)
        by_row, rows = eigh(northward.T * across_rows @ northward, np.diag(heights))
        by_column, columns = eigh(westward.T * across_columns @ westward, np.diag(widths))
        eigenvalues = by_row[:, None] + by_column
        eigenvalues[0, 0] = np.inf  # a constant has no gradient
        return np.outer(across_rows, widths), np.outer(heights, across_columns), rows, columns, eigenvalues


class Spacing(NamedTuple):
    """An axis as MAS defines it: the size of a cell is given at some places, and changes linearly between them."""

    places: Array
    sizes: Array

    def ratios(self) -> Array:
        """Return the factor by which the cells grow from each place to the next."""
        return self.sizes[1:] / self.sizes[:-1]

    def nodes(self) -> Array:
        """Return the nodes, after stretching all cells a little so that a whole number of them fills the axis."""
        lengths, exponents = np.diff(self.places), np.log(self.ratios())
        counts = lengths / self.sizes[:-1] / exprel(exponents)
        passed = np.r_[0, np.cumsum(counts)]
        index = np.linspace(0, passed[-1], max(round(passed[-1]), MIN_CELLS) + 1)[:-1]
        k = np.searchsorted(passed, index, side="right") - 1
        cells = index - passed[k]
        inside = self.sizes[k] * cells * exprel(exponents[k] * cells / counts[k])
        return np.r_[self.places[k] + inside, self.places[-1]]


def spacings_for(timeline: Timeline) -> tuple[Spacing, Spacing]:
    """Return axes of colatitude and longitude that have cells like those of the data wherever the data go."""
    mesh = timeline.mesh
    turned = timeline.turned(timeline.times[-1])
    east, west = mesh.lon[0] + min(turned, 0), mesh.lon[-1] + max(turned, 0)
    around = east % (2 * np.pi) + 2 * np.pi * np.arange(-1, 2)
    return (
        _graded(np.pi, np.array([np.pi / 2 - mesh.lat[-1]]), mesh.lat[-1] - mesh.lat[0], mesh.d_lat),
        _graded(2 * np.pi, around, west - east, mesh.d_lon),
    )


def _graded(end: float, starts: Array, length: float, fine: float) -> Spacing:
    """Return an axis from 0 to ``end`` whose cells are ``fine`` for ``length`` after each start, and grow beyond."""
    ramp = max(_LARGEST - fine, 0) / _GROWTH
    bends = np.unique(starts[:, None] + [-ramp, 0, length, length + ramp])
    places = np.r_[0, bends[(fine / 2 < bends) & (bends < end - fine / 2)], end]
    distance = np.abs(places[:, None] - starts - length / 2).min(axis=1) - length / 2
    return Spacing(places, fine + _GROWTH * np.clip(distance, 0, ramp))


def read_nodes(path: Path) -> tuple[Array, Array]:
    """Return the colatitudes and longitudes of a map or a cube of B_r that MAS wrote."""
    remedy = "Give the file br_r0_init.h5 that MAS writes when it starts on your mesh."
    try:
        with h5py.File(path, "r") as file:
            last = file["Data"].ndim
            theta, phi = (np.array(file[f"dim{axis}"], float) for axis in (last - 1, last))
    except (OSError, KeyError, TypeError, ValueError, AttributeError) as error:
        raise ArgumentError("mesh", f"is {path}, which is no HDF5 map of MAS ({one_line(error)}). {remedy}") from None
    for nodes, end in ((theta, np.pi), (phi, 2 * np.pi)):
        rising = nodes.ndim == 1 and nodes.size > MIN_CELLS and np.all(np.diff(nodes) > 0)
        if not (rising and np.allclose(nodes[[0, -1]], [0, end], rtol=0, atol=_END_SLACK)):
            complaint = f"is {path}, whose scales do not run from pole to pole and once around the Sun. {remedy}"
            raise ArgumentError("mesh", complaint)
        nodes[[0, -1]] = 0, end
    return theta, phi


def _middles(values: Array) -> Array:
    return (values[1:] + values[:-1]) / 2

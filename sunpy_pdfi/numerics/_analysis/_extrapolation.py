"""
The potential field in a volume above a grid, by finite volumes on a staggered mesh.

The eigenvectors of the radial operator, and a transform along each row, leave one tridiagonal system in latitude for
each pair of modes. A flat box is a spherical wedge whose radius is too large to change with height.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import fft
from scipy.linalg import eigh_tridiagonal

from .._core._grid import Grid
from .._core._poisson import _factor, _sweep
from .._core._types import Array

#: The number of columns of cells whose radial modes are summed at once.
_COLUMNS_AT_ONCE = 8192


class VolumeField(NamedTuple):
    """B in G on the faces of nz by m by n cells."""

    lon: Array
    lat: Array
    radial: Array


class Extrapolation:
    r"""
    The solver of Laplace's equation between the surface and a source surface.

    .. math::

        \mathbf{B} = -\nabla\Phi, \qquad
        \frac{\partial}{\partial r}\left(r^2 \frac{\partial\Phi}{\partial r}\right) + R^2 \nabla_h^2 \Phi = 0, \qquad
        -\left.\frac{\partial\Phi}{\partial r}\right|_R = B_r, \qquad \Phi(r_\mathrm{top}) = 0

    Here :math:`\nabla_h^2` is the Laplacian on the surface of radius :math:`R`. Fisher et al. (2020,
    ApJS 248, 2) solve the same problem in a spherical wedge.

    Parameters
    ----------
    grid
        The floor of the volume.
    radius
        The radius of the floor in km.
    heights
        The nz + 1 boundaries of the layers in km, rising from zero.
    periodic
        Whether the volume is periodic in latitude, which needs a flat grid, and in longitude. Other sides are closed.
    centred
        Whether the first layer is the upper half of one that is centred on the floor, where its potential then lies.
    """

    def __init__(
        self, grid: Grid, radius: float, heights: Array, periodic: tuple[bool, bool], *, centred: bool = False
    ) -> None:
        self.grid, self.periodic = grid, periodic
        centres = (heights[1:] + heights[:-1]) / 2
        if centred:
            centres[0] = 0
        self.thickness = np.diff(heights)
        #: r / R at the boundaries of the layers, and at their centres.
        self.face_scale, self.centre_scale = 1 + heights / radius, 1 + centres / radius
        #: The distance between the values of the potential below and above each boundary.
        self._distance = np.diff(np.r_[0, centres, heights[-1]])
        n = grid.shape[1]
        waves = np.pi * np.arange(n // 2 + 1).repeat(2) / n if periodic[1] else np.pi * np.arange(n) / (2 * n)
        self._along = np.outer(1 / grid.dx_cell, (2 * np.sin(waves)) ** 2)

    def potential(self, br: Array, out: Array | None = None) -> Array:
        """Return the scalar potential in G km at the centres of the cells above ``br``, which is in G."""
        (m, n), layers = self.grid.shape, self.thickness.size
        values, vectors = self._radial_modes(fixed_floor=False)
        potential = np.empty((layers, m, n)) if out is None else out
        for k, solution in enumerate(self._solutions(br, values)):
            potential[k] = self._from_spectrum(solution)
        columns, weights = potential.reshape(layers, m * n), vectors * vectors[0]
        for start in range(0, m * n, _COLUMNS_AT_ONCE):
            columns[:, start : start + _COLUMNS_AT_ONCE] = weights @ columns[:, start : start + _COLUMNS_AT_ONCE]
        return potential

    def field(self, br: Array) -> VolumeField:
        """Return the field above ``br``, which is in G."""
        (m, n), layers = self.grid.shape, self.thickness.size
        lon, lat, radial = np.empty((layers, m, n + 1)), np.empty((layers, m + 1, n)), np.empty((layers + 1, m, n))
        # To save memory, each layer of B_r takes the place of the potential that it is made from.
        potential = self.potential(br, out=radial[1:])
        radial[0] = flux = br
        for k in range(layers):
            west, north = self._minus_gradient(potential[k])
            lon[k], lat[k] = west / self.centre_scale[k], north / self.centre_scale[k]
            # B_r comes from div B = 0 and not from the potential, so no error of the solver can make a monopole.
            flux = flux - self.thickness[k] * face_divergence(self.grid, west, north)
            radial[k + 1] = flux / self.face_scale[k + 1] ** 2
        return VolumeField(lon, lat, radial)

    def volume_energy(self, field: VolumeField) -> float:
        r"""Return :math:`\int B^2 \, dV / 8\pi` in G2 km3. Each face stands for half of the cell on either side."""
        grid, total = self.grid, 0.0
        for radial, weight in zip(field.radial, self.face_scale**2 * self._distance, strict=True):
            total += weight * np.einsum("ji,ji->j", radial, radial) @ grid.dx_cell
        # The last face of a row or column is closed, or is the first one again.
        for lon, lat, weight in zip(
            field.lon[..., :-1], field.lat[:, :-1], self.centre_scale**2 * self.thickness, strict=True
        ):
            total += weight * np.einsum("ji,ji->j", lon, lon) @ grid.dx_cell
            total += weight * np.einsum("ji,ji->j", lat, lat) @ grid.dx_corner[:-1]
        return float(total * grid.dy / (8 * np.pi))

    def surface_energy(self, br: Array) -> float:
        r"""Return :math:`\int \Phi B_r \, dA / 8\pi` over the floor in G2 km3. It equals `volume_energy`."""
        values, vectors = self._radial_modes(fixed_floor=False)
        floor = self._lowest_layer(br, values, vectors) + br * self._distance[0]
        return float(np.sum(floor * br * self.grid.cell_area) / (8 * np.pi))

    def radial_from_horizontal(self, lon: Array, lat: Array) -> Array:
        r"""
        Return the B_r, with no net flux, whose potential field has the divergence of this horizontal field.

        The potential on the floor solves :math:`\nabla_h^2 \Phi = -\nabla_h \cdot \mathbf{B}_h`.
        """
        lon, lat = lon.copy(), lat.copy()
        for border, periodic in zip((lat, lon.T), self.periodic, strict=True):
            border[0] = border[-1] = (border[0] + border[-1]) / 2 if periodic else 0
        floor = self._from_spectrum(next(self._solutions(face_divergence(self.grid, lon, lat), np.zeros(1))))
        lowest = self._lowest_layer(floor / self._distance[0], *self._radial_modes(fixed_floor=True))
        br = (floor - lowest) / self._distance[0]
        return br - np.average(br, weights=self.grid.cell_area)

    def _radial_modes(self, *, fixed_floor: bool) -> tuple[Array, Array]:
        """Return the eigenvalues of -d/dr (r/R)^2 d/dr, and its eigenvectors as columns of unit norm in height."""
        coupling = np.r_[1 / self._distance[0] if fixed_floor else 0, self.face_scale[1:] ** 2 / self._distance[1:]]
        root = np.sqrt(self.thickness)
        diagonal, beside = (coupling[1:] + coupling[:-1]) / self.thickness, -coupling[1:-1] / (root[1:] * root[:-1])
        values, vectors = eigh_tridiagonal(diagonal, beside)
        return values, vectors / root[:, None]

    def _lowest_layer(self, source: Array, values: Array, vectors: Array) -> Array:
        parts = zip(self._solutions(source, values), vectors[0] ** 2, strict=True)
        return self._from_spectrum(np.asarray(sum(solution * weight for solution, weight in parts)))

    def _solutions(self, source: Array, values: Array) -> Iterator[Array]:
        """Yield the row spectra of u, where ``value * u - laplacian(u) = source``, for each of ``values``."""
        grid, m = self.grid, self.grid.shape[0]
        source = np.ascontiguousarray(source, float)
        spectrum = fft.rfft(source, axis=1).view(float) if self.periodic[1] else fft.dct(source, axis=1)
        if self.periodic[0]:
            across = (2 * np.sin(np.pi * np.arange(m // 2 + 1)[:, None] / m) / grid.dy) ** 2
            waves, both = across + self._along[0] / grid.dx_cell[0], fft.rfft(spectrum, axis=0)
            for value in values:
                yield fft.irfft(both / np.where(waves + value > 0, waves + value, np.inf), m, axis=0)
            return
        coupling = np.r_[0, grid.dx_corner[1:-1], 0] / grid.dy**2
        for value in values:
            solution = -spectrum
            _sweep(solution, grid.dx_cell, coupling, _factor(coupling, self._along + value * grid.dx_cell[:, None]))
            yield solution

    def _from_spectrum(self, spectrum: Array) -> Array:
        if self.periodic[1]:
            return fft.irfft(np.ascontiguousarray(spectrum).view(complex), self.grid.shape[1], axis=1)
        return fft.idct(spectrum, axis=1)

    def _minus_gradient(self, potential: Array) -> tuple[Array, Array]:
        """Return minus the gradient on the surface, across the north-running and the west-running edges."""
        rows, columns = (
            np.take(potential, np.arange(-1, size + 1), axis, mode="wrap" if periodic else "clip")
            for axis, (size, periodic) in enumerate(zip(potential.shape, self.periodic, strict=True))
        )
        return np.diff(columns, axis=1) / -self.grid.dx_cell[:, None], np.diff(rows, axis=0) / -self.grid.dy


def face_divergence(grid: Grid, lon: Array, lat: Array) -> Array:
    """Return the divergence per km, on cells, of a field that crosses the edges."""
    return (np.diff(lon, axis=-1) + np.diff(lat * grid.dx_corner[:, None], axis=-2) / grid.dy) / grid.dx_cell[:, None]

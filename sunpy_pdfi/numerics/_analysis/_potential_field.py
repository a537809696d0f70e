"""The horizontal part of the potential field that matches B_r, for the split of the Poynting flux."""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from .._core._checks import plain
from .._core._grid import Grid, SphericalGrid
from .._core._types import Array

_LATTICE_SUM = 9.0336217  # of 1 / r^3 over a square lattice of unit spacing, without the origin
_TOLERATED_ERROR = 0.03


def potential_field(grid: Grid, br: ArrayLike, *, technique: str = "fft") -> Array:
    r"""
    Return the horizontal field of the current-free half-space above ``br``, with no flux outside the patch.

    The field points away from positive flux, and the flux need not balance. It is the field of equation 35 in
    Kazachenko, Fisher & Welsch (2014):

    .. math:: \mathbf{B}_h(\mathbf{x}) = -\nabla_h \Phi
        = \frac{1}{2\pi} \int B_r(\mathbf{x}') \frac{\mathbf{x} - \mathbf{x}'}{|\mathbf{x} - \mathbf{x}'|^3} \, da'.

    A spherical patch is taken as flat, with the mean size of its cells. Against the exact spherical field of a bipole
    that spans the patch, with Gaussian spots of a twelfth of its shorter side, the RMS error over the spots stays under
    3% up to 40 by 20 degrees of arc at the equator, 30 by 15 at a latitude of 40 degrees and 20 by 10 at 60. The error
    is larger for broader polarities. On a larger patch, a step gives a warning when you use its potential field.

    Parameters
    ----------
    grid : SphericalGrid or CartesianGrid
        Where the cells lie.
    br
        The radial field in G on cells: shape (m, n). NaN counts as zero.
    technique
        "fft" solves on a periodic square of twice the patch's longer side. "green" sums the Green's function of
        every cell, as a convolution that has no periodic images. They differ mainly in structure a few cells wide.

    Returns
    -------
    numpy.ndarray
        The (west, north) field in G on cells: shape (2, m, n).

    References
    ----------
    :term:`Kazachenko et al. 2014`

    Examples
    --------
    West of a positive source, the field points west:

    >>> import numpy as np
    >>> from sunpy_pdfi.numerics import CartesianGrid
    >>> grid = CartesianGrid(x=360.0 * np.arange(22), y=360.0 * np.arange(22))
    >>> br = np.zeros(grid.shape)
    >>> br[10, 10] = 1000.0
    >>> west, north = potential_field(grid, br, technique="green")
    >>> print(f"{west[10, 15]:.1f} G")
    6.4 G
    """
    techniques = {"fft": _by_padded_transform, "green": _by_greens_function}
    if technique not in techniques:
        raise ValueError(f"technique={technique!r} is not known. Choose 'fft' or 'green'.")
    field = plain("br", br, "G").astype(float)
    if field.shape != grid.shape:
        raise ValueError(f"br has shape {field.shape}, but this grid needs {grid.shape}: [lat, lon] on cells.")
    return techniques[technique](np.nan_to_num(field, posinf=0, neginf=0), float(grid.dx_cell.mean()), grid.dy)


def flat_approximation_problem(grid: Grid) -> str | None:
    """Return a warning's text if the patch is too large, or too far from the equator, for `potential_field`."""
    error = flat_approximation_error(grid)
    if error <= _TOLERATED_ERROR:
        return None
    return (
        "The potential field takes the patch as flat, but on one of this size and latitude that can be wrong by "
        f"about {error:.0%}, and so can the split of the Poynting flux into potential and free parts. Their sum is not "
        "affected. Use a smaller patch, or a spherical potential field."
    )


def flat_approximation_error(grid: Grid) -> float:
    """
    Estimate the relative error of `potential_field` for a bipole that spans the patch.

    It comes from the surface's curvature and from the meridians' convergence. The two coefficients are fitted to lie
    just above the errors against exact spherical solutions.
    """
    if not isinstance(grid, SphericalGrid):
        return 0.0
    height, width = np.ptp(grid.lat), grid.shape[1] * grid.dx_cell.mean() / grid.radius
    curvature, convergence = 0.058 * np.sqrt(height * width), 0.085 * height * np.tan(grid.lat.mean())
    return float(np.hypot(curvature, convergence))


def _by_padded_transform(br: Array, dx: float, dy: float) -> Array:
    """Multiply the spectrum by -i k / |k|, then take away the periodic images' field, to first order in distance."""
    m, n = br.shape
    period = 2 * max(m * dy, n * dx)
    padded = (fft.next_fast_len(round(period / dy)), fft.next_fast_len(round(period / dx), real=True))
    ky, kx = fft.fftfreq(padded[0], dy)[:, None], fft.rfftfreq(padded[1], dx)
    spectrum = fft.fft(fft.rfft(br, padded[1]), padded[0], axis=0)
    spectrum[0, 0] = 0
    spectrum *= -1j
    spectrum /= np.maximum(np.hypot(kx, ky), np.finfo(float).tiny)
    # A wave of two cells has no direction, as its wavenumber has both signs.
    kx, ky = (np.where(np.isclose(2 * step * np.abs(k), 1), 0, k) for k, step in ((kx, dx), (ky, dy)))
    field = np.array([_back(spectrum * k, padded, br.shape) for k in (kx, ky)])

    strength = _LATTICE_SUM * dx * dy / (4 * np.pi * (padded[0] * dy * padded[1] * dx) ** 1.5)
    for component, position in zip(field, (dx * np.arange(n), dy * np.arange(m)[:, None]), strict=True):
        component += strength * (br.sum() * position - (br * position).sum())
    return field


def _by_greens_function(br: Array, dx: float, dy: float) -> Array:
    """Convolve with r / (2 pi |r|^3). The padding holds every offset between two cells, so nothing wraps around."""
    m, n = br.shape
    padded = (fft.next_fast_len(2 * m - 1), fft.next_fast_len(2 * n - 1, real=True))
    rows, columns = (np.rint(size * fft.fftfreq(size)) for size in padded)
    x, y = dx * columns, dy * rows[:, None]
    spectrum = fft.rfft2(br, padded)
    field = np.empty((2, m, n))
    for k, (along, step, across) in enumerate(((x, dx, dy), (y, dy, dx))):
        green = _point_source(along, np.hypot(x, y)) * (dx * dy)
        neighbours = green[0] if k == 0 else green[:, 0]
        neighbours[[1, -1]] += np.array([1, -1]) * _own_cell(step, across) / (2 * step)
        field[k] = _back(fft.rfft2(green) * spectrum, padded, br.shape)
    return field


def _point_source(along: Array, distance: Array) -> Array:
    """Return one component of the field of unit flux. It vanishes at the source, by symmetry."""
    return along / (2 * np.pi * np.where(distance > 0, distance, np.inf) ** 3)


def _own_cell(step: float, across: float) -> float:
    """
    Return the length c such that a sum over point sources lacks the field -c dB_r/dx of the singular cell.

    It is the integral less the sum for B_r = x, smoothly cut off. With it the sum is of third order, not first.
    """
    cutoff = 10 * max(step, across)
    x, y = (size * np.arange(-(count := round(3 * cutoff / size)), count + 1) for size in (step, across))
    distance = np.hypot(x, y[:, None])
    summed = np.sum(x * _point_source(x, distance) * np.exp(-((distance / cutoff) ** 4))) * step * across
    return cutoff * math.gamma(1.25) / 2 - float(summed)


def _back(spectrum: Array, padded: tuple[int, int], shape: tuple[int, ...]) -> Array:
    """Transform back, and crop to the patch."""
    return fft.irfft(fft.ifft(spectrum, axis=0, overwrite_x=True)[: shape[0]], padded[1])[:, : shape[1]]

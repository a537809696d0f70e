"""From the fitted flow to an electric field that obeys Faraday's law."""

import numpy as np

from .._core._grid import Grid
from .._core._operators import curl, divergence, gradient, mean_north, mean_west, spread_mask
from .._core._pair import Pair
from .._core._poisson import poisson
from .._core._types import VOLT_PER_CM, Array, StaggeredField
from .._terms._inductive import inductive_horizontal
from ._constants import FitConstants
from ._equations import blur_variance
from ._evidence import Evidence
from ._multigrid import conjugate_gradients

_TOLERANCE, _MAX_ITERATIONS = 1e-2, 3  # stopping early leaves Faraday's law exact, as only a gradient is sought


def motional_field(seen: Evidence, b: Array, u: Array, u_x: Array, u_y: Array, constants: FitConstants) -> Array:
    """
    Return E in V/cm on the pixels, from the unsmoothed field in G, and the flow in km/s with its derivatives::

        cE = B x U + sigma^2 (dB/dx x dU/dx + dB/dy x dU/dy)

    The second term is what unresolved flow does to unresolved field, as in `radial_induction`.
    """
    unresolved = np.cross(seen.b_x, u_x, axis=0) + np.cross(seen.b_y, u_y, axis=0)
    return (np.cross(b, u, axis=0) + blur_variance(constants) * seen.gauss * unresolved) / VOLT_PER_CM


def with_faradays_law(grid: Grid, pair: Pair, motional: Array, outside: float) -> StaggeredField:
    """
    Return the field whose curl is -dB_r/dt, and that is closest to ``motional`` in the mask and to zero outside it.

    The correction is an inductive field C plus grad psi, with div(w (C + grad psi)) = 0 and psi = 0 on the border.
    The weight w is 1 in the mask, and ``outside`` elsewhere. With a uniform one, the flux that crosses the edge of the
    mask would induce a false field far into it, which takes about a tenth off the energy flux.
    """
    west, north, _ = spread_mask(pair.mask)
    lon, lat = west * mean_west(motional[0]), north * mean_north(motional[1])
    lon_rest, lat_rest = inductive_horizontal(grid, pair.br_rate / VOLT_PER_CM + curl(grid, lon, lat))
    west, north = (np.where(edges, 1.0, outside) for edges in (west, north))
    area = grid.dx_corner[1:-1, None]  # makes the operators symmetric

    def outflow(lon: Array, lat: Array) -> Array:
        return area * divergence(grid, west * lon, north * lat)

    psi = conjugate_gradients(
        lambda psi: -outflow(*gradient(grid, np.pad(psi, 1))),
        lambda source: -poisson(grid, "interior", source / area, np.float32)[0],
        outflow(lon_rest, lat_rest),
        _TOLERANCE,
        _MAX_ITERATIONS,
    ).solution
    lon_shift, lat_shift = gradient(grid, np.pad(psi, 1))
    return StaggeredField(
        lon + lon_rest + lon_shift, lat + lat_rest + lat_shift, np.where(pair.mask, motional[2], np.float64(0))
    )

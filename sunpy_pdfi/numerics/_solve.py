"""One step from arrays: check the arguments, and hand them to the method."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._analysis import _diagnostics
from ._core._checks import number, plain
from ._core._grid import Grid
from ._core._pair import Pair, corner_array, prepare
from ._core._types import Array, StaggeredField
from ._methods import METHODS, Method, method_named
from ._options import SolverOptions, shows_solver_options
from ._terms._estimate import StepInputs
from ._terms._noninductive import Potential
from ._tracking._pyramid import track


@dataclass(frozen=True, eq=False, repr=False)
class Solution(StaggeredField):
    """The electric field of one step in V/cm, as `solve_pair` returns it."""

    method: str
    """The method that made it."""
    flow: Array | None
    """The (west, north, radial) flow in km/s on corners that the method used or found, if any."""
    compatibility: float
    """
    The largest Poisson compatibility term (FISHPACK's PERTRB), as a fraction of its source's root mean square.

    A large one means that flux crosses the border or is unbalanced. The inductive term carries it on the border.
    """
    converged: bool
    """False if the joint fit stopped before it reached its tolerance."""
    _doppler_left_out: bool
    _grid: Grid
    _pair: Pair
    _potentials: dict[str, Potential]

    @property
    def mask(self) -> Array:
        """The corners where the field exceeds ``b_min`` in both frames."""
        return self._pair.mask

    @cached_property
    def parts(self) -> dict[str, StaggeredField]:
        """
        The terms that sum to the field.

        They are "inductive" and whichever of "flct", "doppler", "ideal" and "joint" the method adds. FI, DI, DFI
        and DAVE4VM have the one part "velocity".
        """
        return split_field(self._grid, self, self.method, self._potentials)

    @cached_property
    def eb_angle(self) -> float:
        """The angle between E and B in degrees: 90 minus its RMS departure from 90 over the mask."""
        return _diagnostics.eb_angle(self._pair, self)

    @cached_property
    def faraday_residual(self) -> float:
        """The largest error of curl E = -dB_r/dt (masked), as a fraction of the largest term in that equation."""
        return _diagnostics.faraday_residual(self._grid, self._pair, self)

    def __repr__(self) -> str:
        return f"<{self.method} electric field on {self._grid!r}>"


@shows_solver_options
def solve_pair(
    grid: Grid,
    b0: ArrayLike,
    b1: ArrayLike,
    dt: float,
    method: str = "PDFI",
    *,
    v_los: ArrayLike | None = None,
    los: ArrayLike | None = None,
    flow: ArrayLike | None = None,
    b_mid: ArrayLike | None = None,
    **options: Any,
) -> Solution:
    r"""
    Find the electric field that turns one vector magnetogram into the next.

    PDFI solves Faraday's law, and adds three gradients (:term:`Kazachenko et al. 2014`; see :doc:`theory`):

    .. math:: \nabla \times c\mathbf{E} = -\partial_t \mathbf{B}, \qquad
        c\mathbf{E} = c\mathbf{E}^P - \nabla\psi^D - \nabla\psi^F - \nabla\psi^I.

    Vectors are (west, north, radial), a right-handed set, and ``v_los`` is positive **toward** the observer. Arrays
    are ``[lat, lon]`` on the corners of the grid, with components on a first axis. NaN marks an unknown value and does
    not spread. No padding is added, so leave weak field along the border.

    Parameters
    ----------
    grid : SphericalGrid or CartesianGrid
        Where the corners lie.
    b0, b1
        The field before and after, in G: shape (3, m+1, n+1).
    dt
        The time between them, in s.
    method
        P, PI, PF, PD, PFI, PDI, PDF, PDFI, FI, DI, DFI, joint or DAVE4VM.
    v_los
        The Doppler speed during the step, in km/s. Methods with a D term need it, and joint uses it if it is given.
    los
        The unit vector toward the observer, needed with ``v_los``: shape (3, m+1, n+1), or (3,) if uniform.
    flow
        The (west, north) flow in km/s, for methods with an F. Left out, it is tracked from B_r.
    b_mid
        The field between ``b0`` and ``b1``, for the three-frame centred difference. Left out, it is their mean.
    **options

    Returns
    -------
    Solution
        With ``lon``, ``lat`` and ``radial`` in V/cm, of shapes (m+1, n), (m, n+1) and (m+1, n+1).

    See Also
    --------
    sunpy_pdfi.invert_arrays : The same with units, padding and both fluxes.

    References
    ----------
    :term:`Kazachenko et al. 2014`, :term:`Fisher et al. 2020`, :term:`Fisher & Welsch 2008`,
    :term:`Schuck 2008`

    Examples
    --------
    Horizontal field that rises at 1 km/s:

    >>> import numpy as np
    >>> from sunpy_pdfi.numerics import CartesianGrid
    >>> grid = CartesianGrid(x=360.0 * np.arange(9), y=360.0 * np.arange(9))
    >>> b = np.zeros((3, 9, 9))
    >>> b[0] = 500.0
    >>> e = solve_pair(grid, b, b, 720.0, method="DI", v_los=np.ones((9, 9)), los=[0, 0, 1])
    >>> print(e.lat[4, 4])
    -0.5
    """
    if not isinstance(grid, Grid):
        raise ValueError(f"grid is a {type(grid).__name__}. Give a SphericalGrid or a CartesianGrid.")
    chosen, checked = method_named(method), SolverOptions.from_keywords(options)
    dt = number("dt", dt, "s", positive=True)
    return solve(grid, b0, b1, dt, chosen, checked, v_los=v_los, los=los, flow=flow, b_mid=b_mid)


def solve(
    grid: Grid,
    b0: ArrayLike,
    b1: ArrayLike,
    dt: float,
    method: Method,
    options: SolverOptions,
    *,
    v_los: ArrayLike | None,
    los: ArrayLike | None,
    flow: ArrayLike | None,
    b_mid: ArrayLike | None,
) -> Solution:
    """Do the work of `solve_pair`, with options that are already checked."""
    grid = grid._opened() if options.boundary == "open" else grid
    before, after = corner_array(grid, "b0", b0, (3,), "G"), corner_array(grid, "b1", b1, (3,), "G")
    between = None if b_mid is None else corner_array(grid, "b_mid", b_mid, (3,), "G")
    speed, sight = doppler_inputs(grid, method, v_los, los)
    pair = prepare(grid, before, after, between, dt, options.b_min)

    horizontal = None
    if method.takes_flow and flow is None:
        horizontal = track(grid, before[2], after[2], dt, window=options.window, track_min=options.track_min)
    elif method.takes_flow and flow is not None:
        horizontal = corner_array(grid, "flow", flow, (2,), "km/s")
        if not np.isfinite(horizontal).any():
            raise ValueError("flow holds no finite value. Check it, or leave it out to track the flow.")
    step = StepInputs(
        grid=grid,
        pair=pair,
        before=before,
        after=after,
        between=between,
        dt=dt,
        v_los=speed,
        los=sight,
        flow=horizontal,
        options=options,
    )
    found = method.estimate(step)
    e, figures = found.e, (found.compatibility, found.converged, found.doppler_left_out)
    return Solution(e.lon, e.lat, e.radial, method.name, found.flow, *figures, grid, pair, found.potentials)


def split_field(
    grid: Grid, e: StaggeredField, method: str, potentials: dict[str, Potential]
) -> dict[str, StaggeredField]:
    """Return the parts of ``e``: first what remains without the potentials, then the field of each potential."""
    added = {name: potential.field(grid) for name, potential in potentials.items()}
    rest = (getattr(e, axis) - sum(getattr(part, axis) for part in added.values()) for axis in ("lon", "lat", "radial"))
    return {METHODS[method].parts[0]: StaggeredField(*rest), **added}


def doppler_inputs(
    grid: Grid, method: Method, v_los: ArrayLike | None, los: ArrayLike | None
) -> tuple[Array, Array] | tuple[None, None]:
    """Return the checked Doppler speed and line of sight on the corners, or nothing if the method uses none."""
    if not method.uses_doppler or (v_los is None and not method.needs_doppler):
        return None, None
    if v_los is None:
        raise ValueError(
            f"method={method.name!r} needs a Doppler speed. "
            f"Give v_los and los, or use method={method.without_doppler!r}."
        )
    if los is None:
        raise ValueError("v_los needs los, the unit vector toward the observer. At disk centre it is (0, 0, 1).")
    direction, speed = line_of_sight(grid, los), corner_array(grid, "v_los", v_los, (), "km/s")
    return np.where(np.einsum("kji,kji->ji", direction, direction) > 0, speed, np.nan), direction


def line_of_sight(grid: Grid, los: ArrayLike) -> Array:
    """Return the checked unit vectors toward the observer, on the corners. Zero marks an unknown one."""
    direction = plain("los", los, "a unit vector")
    if direction.shape in ((3,), (3, 1, 1)):
        direction = np.broadcast_to(direction.reshape(3, 1, 1), (3, *grid.corner_shape))
    direction = corner_array(grid, "los", direction, (3,), "a unit vector")
    length = np.einsum("kji,kji->ji", direction, direction)
    if np.any((np.abs(length - 1) > 0.02) & (length > 0)):
        raise ValueError("los is not a unit vector. Divide it by its length.")
    if not np.any(direction[2] > 0):
        raise ValueError("los points into the Sun. Give the direction from the surface toward the observer.")
    return direction

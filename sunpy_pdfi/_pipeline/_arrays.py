"""The main call for flat data: simulation slices and small patches."""

from collections.abc import Sequence
from typing import Any, TypeAlias

import astropy.units as u
import numpy as np
from numpy.typing import ArrayLike

from .._arguments import as_input_error, value_in
from .._errors import InputError
from ..numerics import CartesianGrid, corner_array, doppler_inputs, line_of_sight, number, shows_solver_options
from ..products import SPEED_UNIT, ArrayStep
from ._flows import check_flows, flow_on_corners
from ._settings import Ensemble, Settings
from ._solving import SolverFrame, require_errors, solve_step

Components: TypeAlias = u.Quantity | Sequence[u.Quantity]


@shows_solver_options
def invert_arrays(
    b0: Components,
    b1: Components,
    dt: u.Quantity,
    pixel_size: u.Quantity,
    method: str | None = None,
    *,
    v_los: u.Quantity | None = None,
    los: ArrayLike = (0.0, 0.0, 1.0),
    flow: Components | None = None,
    b_mid: Components | None = None,
    padding: int = Settings.padding,
    uncertainty: Ensemble | None = None,
    **options: Any,
) -> ArrayStep:
    """
    Solve one step on a flat grid.

    Vectors stack the right-handed (x, y, z) on a first axis, images are indexed ``[y, x]``, and ``v_los`` is positive
    **toward** the observer. NaN marks an unknown value.

    Parameters
    ----------
    b0, b1
        The magnetic field before and after, in G or another unit of field: shape (3, rows, columns).
    dt
        The time between them.
    pixel_size
        One length, or the lengths (along x, along y).
    method
        Left out, it is PDFI if ``v_los`` is given, and PFI otherwise.
    v_los
        The speed toward the observer during the step. It is used as it is, with no zero point removed.
    los
        The unit vector toward the observer: shape (3,) or (3, rows, columns).
    flow
        The (x, y) flow, in place of tracking.
    b_mid
        The field between ``b0`` and ``b1``, for the three-frame centred difference.
    padding, uncertainty
        As for `invert`.
    **options

    Returns
    -------
    ArrayStep
        The electric field in V/cm, the Poynting flux in erg / (s cm2) and the helicity flux in G2 cm2 / s, as
        Quantities of shape (rows - 1, columns - 1).

    See Also
    --------
    invert : Solve a series of observations.
    sunpy_pdfi.numerics.solve_pair : The same on plain arrays, without padding.

    References
    ----------
    :term:`Kazachenko et al. 2014`, :term:`Fisher et al. 2020`

    Examples
    --------
    A twisted spot that spins clockwise, so that it winds up its field and sends energy upward:

    >>> import astropy.units as u
    >>> import numpy as np
    >>> y, x = np.mgrid[-3:3:61j, -3:3:61j]
    >>> core = np.exp(-(x**2) - y**2)
    >>> b = [-y * core, x * core, core] * u.kG
    >>> spin = [y, -x] * u.km / u.s / 10
    >>> step = invert_arrays(b, b, 12 * u.min, 360 * u.km, "PFI", flow=spin)
    >>> print(step.e_west.shape, step.e_west.unit, step.total_poynting_flux > 0, step.total_helicity_flux > 0)
    (60, 60) V / cm True True
    """
    settings = Settings.from_arguments(
        method or None, v_los is not None, options, padding=padding, ensemble=uncertainty
    )
    require_errors(uncertainty, None)
    named = {"b0": b0, "b1": b1} if b_mid is None else {"b0": b0, "b_mid": b_mid, "b1": b1}
    fields = {name: value_in(name, field, u.G) for name, field in named.items()}
    if np.ndim(fields["b0"]) != 3 or min(fields["b0"].shape[1:]) < 4:
        raise InputError(f"b0 has shape {np.shape(fields['b0'])}. Give (3, rows, columns), at least 4 pixels each way.")
    sizes = np.atleast_1d(value_in("pixel_size", pixel_size, u.km))
    if sizes.shape not in ((1,), (2,)) or not np.all((sizes > 0) & np.isfinite(sizes)):
        raise InputError(f"pixel_size is {pixel_size}. Give one positive length, or two: along x and along y.")
    rows, columns = fields["b0"].shape[1:]
    grid = CartesianGrid(x=sizes[0] * np.arange(columns), y=sizes[-1] * np.arange(rows))
    with as_input_error():
        times = np.linspace(0, number("dt", value_in("dt", dt, u.s), "s", positive=True), len(fields))
        speed = None if v_los is None else value_in("v_los", v_los, SPEED_UNIT)
        speed, sight = doppler_inputs(grid, settings.method, speed, los)
        if sight is None and uncertainty is not None and uncertainty.b_los_error is not None:
            sight = line_of_sight(grid, los)
        frames = [corner_array(grid, name, field, (3,), "G") for name, field in fields.items()]
    inputs = []
    for index, (time, b) in enumerate(zip(times, frames, strict=True)):
        valid = np.logical_and.reduce(np.isfinite(b))
        # The one Dopplergram rides on one frame, so that an ensemble perturbs it once.
        doppler = speed if index == 1 else None
        inputs.append(SolverFrame(float(time), np.where(valid, b, 0), valid, sight, doppler, correlation=0.0))
    given = None if flow is None else flow_on_corners(check_flows([flow], 1, settings.method)[0], grid.corner_shape)
    outcome, cells = solve_step(grid, inputs, given, settings)
    return ArrayStep(outcome, cells.arrays)

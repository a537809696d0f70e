"""The joint method: one flow, fitted to the change of the field and to the Dopplergram together."""

from dataclasses import dataclass

import numpy as np

from .._core._grid import Grid
from .._core._pair import Pair
from .._core._types import Array, StaggeredField
from ._constants import FitConstants
from ._equations import BROAD, FLOW, PATCHY, polarity
from ._evidence import MaskBox, gather_evidence
from ._field import motional_field, with_faradays_law
from ._least_squares import least_squares
from ._splines import Splines
from ._weights import objective

#: Stored with each run, so that the steps of two different fits never mix. Raise it whenever the results change.
JOINT_REVISION = 3
MAX_ITERATIONS = 200  # a fit seldom needs 25
_TOLERANCE = 3e-3  # far below the error that noise and the priors leave
CONSTANTS = FitConstants()


@dataclass(frozen=True, eq=False)
class JointFit:
    """What `fit_joint` found."""

    flow: Array
    """The (west, north, radial) flow in km/s on corners, zero outside the mask."""
    field: StaggeredField
    """The electric field in V/cm: that of the flow, corrected so that it obeys Faraday's law."""
    iterations: int
    """The number of conjugate gradient steps of the final fit."""
    converged: bool
    """Whether the final fit reached its tolerance."""
    used_doppler: bool
    """Whether a Dopplergram took part."""


def fit_joint(
    grid: Grid, pair: Pair, b0: Array, b1: Array, dt: float, *, v_los: Array | None, los: Array | None,
    constants: FitConstants = CONSTANTS,
) -> JointFit:  # fmt: skip
    """
    Fit one flow to the change of B and to the Doppler speed, if there is one.

    The arguments are those of `solve_pair`, already checked. A corner is unobserved where a frame is not finite, or
    is zero in all three components.
    """
    flow, motional = np.zeros(b0.shape), np.zeros(b0.shape, np.float32)
    if not pair.mask.any():
        return JointFit(flow, with_faradays_law(grid, pair, motional, 1.0), 0, True, False)
    box = MaskBox(pair.mask)
    seen = gather_evidence(box, grid, pair, (b0, b1), dt, v_los, los, constants)
    elements = seen.elements
    groups, zero_point, _, excess = objective(seen, constants)
    coefficients, iterations, converged = least_squares(elements, groups, zero_point, _TOLERANCE, MAX_ITERATIONS)
    del groups, zero_point  # they hold much of the memory
    fitted = Splines(elements, coefficients * seen.speed)
    u, u_x, u_y = (np.array([fitted[field, name] for field in FLOW]) for name in ("", "x", "y"))
    box.paste(elements.images(motional_field(seen, elements.take(box.cut(pair.b)), u, u_x, u_y, constants)), motional)
    if used_doppler := coefficients.shape[1] > len(FLOW):
        u += (fitted[PATCHY, ""] + fitted[BROAD, ""] * polarity(seen, constants)) * seen.direction
    box.paste(elements.images(u) * box.cut(pair.mask), flow)
    field = with_faradays_law(grid, pair, motional, min(constants.weak * excess, 1.0))
    return JointFit(flow, field, iterations, converged, used_doppler)

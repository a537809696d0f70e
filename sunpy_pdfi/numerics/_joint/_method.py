"""The joint fit as a method: the inductive field, and one potential for all the rest."""

import warnings

from .._core._types import StaggeredField
from .._terms._estimate import Estimate, StepInputs
from .._terms._noninductive import potential_of
from ._fit import fit_joint


def joint(step: StepInputs) -> Estimate:
    """Fit the flow, and return its electric field."""
    grid = step.grid
    fit = fit_joint(grid, step.pair, step.before, step.after, step.dt, v_los=step.v_los, los=step.los)
    found = Estimate.inductive(grid, step.pair)
    # The fit's field has the curl of the inductive one, so they differ by a gradient.
    rest = StaggeredField(fit.field.lon - found.e.lon, fit.field.lat - found.e.lat, fit.field.radial - found.e.radial)
    found.add(grid, "joint", potential_of(grid, rest))
    found.flow, found.converged = fit.flow, bool(fit.converged)
    found.doppler_left_out = step.v_los is not None and bool(step.pair.mask.any()) and not fit.used_doppler
    if not fit.converged:
        message = f"The joint fit has not converged in {fit.iterations} iterations. Compare it with method='PDFI'."
        warnings.warn(message, stacklevel=4)
    return found

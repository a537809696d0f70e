"""The error that each method makes on simulations observed as HMI would, and where that measure may not hold."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..numerics import CM_PER_KM, METHODS, Array
from ..products import Cells, Record


class MethodError(NamedTuple):
    """Each part holds a number for the energy, the helicity and the free energy."""

    bias: tuple[float, float, float]
    """By what fraction of the result the truth usually exceeds it."""
    scatter: tuple[float, float, float]
    """How far the truth strays from that, as a fraction of the `error_scales`."""


#: By a method's name and revision. ``python -m benchmarks.budget calibrate`` prints these rows.
MEASURED: dict[tuple[str, int | None], MethodError] = {
    ("PDFI", None): MethodError(bias=(0.41, -0.01, 0.53), scatter=(0.29, 0.31, 0.32)),
    ("PFI", None): MethodError(bias=(0.72, 0.62, 1.07), scatter=(0.46, 0.59, 0.49)),
    ("DAVE4VM", None): MethodError(bias=(0.45, 0.54, 0.32), scatter=(0.53, 0.44, 0.38)),
    ("joint", 3): MethodError(bias=(0.06, 0.16, 0.08), scatter=(0.1, 0.13, 0.1)),
}
#: The amounts whose range, in ``python -m benchmarks.budget coverage``, held too seldom or exceeded the truth itself.
_UNCALIBRATED = {
    "PDFI": ("helicity",),
    "PFI": ("helicity",),
    "DAVE4VM": ("energy", "helicity", "free_energy"),
    "joint": ("helicity",),
}
_SPACINGS, _CADENCES = (0.02, 0.045), (360.0, 1440.0)  # degrees and s; about those of the simulated files


def error_scales(cells: Cells, covered: Array | None) -> Array:
    """Return a step's fluxes summed without their signs. An error follows these, however much of a total cancels."""
    energy, helicity = cells.main["poynting_flux"], cells.main["helicity_flux"]
    area = cells.arrays.grid.cell_area * CM_PER_KM**2 * (1 if covered is None else covered)
    return np.sum(np.abs([energy, helicity, energy - cells.potential_poynting_flux]) * area, axis=(1, 2))


def measured_error(record: Record) -> MethodError | None:
    """Return the error of a step's method, or None if it was not measured, or only with a Dopplergram."""
    method = METHODS[record.outcome.method]
    if method.uses_doppler and record.doppler_zero is None:
        return None
    return MEASURED.get((method.name, method.revision))


def caveats(amount: str, records: Sequence[Record], borrowed: str, part: str | None) -> list[str]:
    """Return any reasons to trust an amount's range less. ``borrowed`` names a method that lent its error."""
    reasons = []
    if not any(any(record.outcome.totals) for record in records):
        reasons.append("No field here is strong enough to solve for, so the range says nothing.")
    if borrowed:
        reasons.append(f"The error of this method on such input was not measured, so the range rests on {borrowed}'s.")
    names = [borrowed] if borrowed else [record.outcome.method for record in records]
    if failed := [name for name in names if amount in _UNCALIBRATED.get(name, ())]:
        reasons.append(f"This range could not be calibrated for {failed[0]}, so take it only as a rough guide.")
    if part:
        reasons.append("The range was calibrated on whole regions, and not on parts.")
    cadence = np.median([record.duration for record in records])
    if not (_SPACINGS[0] <= records[0].patch.spacing <= _SPACINGS[1] and _CADENCES[0] <= cadence <= _CADENCES[1]):
        reasons.append("The range was calibrated only for HMI's pixels and a cadence of 12 minutes.")
    return reasons

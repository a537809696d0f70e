"""The names of a budget's rows and columns."""

import astropy.units as u

from ..products import TOTAL_HELICITY_UNIT, TOTAL_POYNTING_UNIT

AMOUNTS = {
    "energy": TOTAL_POYNTING_UNIT * u.s,
    "helicity": TOTAL_HELICITY_UNIT * u.s,
    "free_energy": TOTAL_POYNTING_UNIT * u.s,
}
FLUXES = ("poynting_flux", "helicity_flux", "free_poynting_flux")
"""The columns of `Results.curves` that add up to the amounts."""

RESULT, NOISE, ZERO = "result", "noise", "Doppler zero point"
SATURATION, PENUMBRA, RATE = "saturation", "penumbral shift", "grid rate"
THRESHOLD, WINDOW, PADDING, RESOLUTION = "mask threshold", "tracking window", "padding", "resolution"
ORBIT, METHOD, SCATTER = "orbit", "method", "method's scatter"
BELOW, ABOVE, COMBINED = "range below", "range above", "combined"
UNSIGNED = (NOISE, SCATTER, COMBINED)
"""The rows that hold a size, and no change with a sign."""
COMPARISON = "for comparison"
"""This ends the ``range`` of each row that takes no part in the combined range."""

"""
What the limb shift and the meridional flow, which the calibration leaves in, do to a wide patch at 60 degrees.

``python -m benchmarks.validation.limb`` prints the figures of docs/calibration.rst. Four copies of a convection series
lie side by side, from 47 to 73 degrees west. Each shift is added to the Dopplergram alone.
"""

import tempfile
import warnings
from collections.abc import Callable

import numpy as np

import sunpy_pdfi
from sunpy_pdfi._synthetic import write_convection
from sunpy_pdfi.numerics import Array

from .convection.observed import Observed, cut, quiet_share
from .rst import table

_COPIES, _FRAMES, _METHODS = 4, slice(30, 34), ("PDFI", "joint")
_AT_THE_LIMB, _POLEWARD = 0.5, 0.02  # km/s; round figures, which make the limb shift 125 m/s at 60 degrees

Shift = Callable[[Array, Array], Array]
"""Given B and the unit vector to the observer, it returns a redshift in km/s."""
_SHIFTS: dict[str, Shift] = {
    "Meridional flow": lambda b, los: -_POLEWARD * los[1],
    "Limb shift, in the quiet Sun": lambda b, los: _AT_THE_LIMB * (1 - los[2]) ** 2 * quiet_share(b),
    "Limb shift, in strong field too": lambda b, los: _AT_THE_LIMB * (1 - los[2]) ** 2,
}


class _Wide(Observed):
    latitude = 20.0

    def __init__(self, shift: Shift) -> None:
        fields = cut("strong", _FRAMES)[0]
        super().__init__({name: np.tile(field, _COPIES) for name, field in fields.items()}, "sound", 60.0)
        self._shift = shift

    def dopplergram(self, redshift: Array, b: Array, los: Array) -> Array:
        return super().dopplergram(redshift + self._shift(b, los), b, los)


def _energies(shift: Shift) -> Array:
    """Return the energy of each copy as a multiple of one arbitrary unit, for each method."""
    region = _Wide(shift)
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore", sunpy_pdfi.PDFIWarning)
        write_convection(folder, len(region.fields["b"]), region)
        runs = [sunpy_pdfi.invert(folder, method, workers=1) for method in _METHODS]
    profiles = [sum(np.nansum(step.poynting_flux.data, axis=0) for step in steps) for steps in runs]
    return np.array([[part.sum() for part in np.array_split(profile, _COPIES)] for profile in profiles])


def main() -> None:
    """Print how each shift changes the energy of the whole patch, and that of the copy that it changes most."""
    plain, rows = _energies(lambda b, los: 0 * los[2]), []
    for name, shift in _SHIFTS.items():
        change = _energies(shift) - plain
        whole, worst = change.sum(axis=1) / plain.sum(axis=1), np.abs(change / plain).max(axis=1)
        rows.append([name, *(f"{abs(one):.1%} ({other:.0%})" for one, other in zip(whole, worst, strict=True))])
    print(table(["Left in the Dopplergram", *_METHODS], rows))


if __name__ == "__main__":
    main()

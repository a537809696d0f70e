"""
The speed that HMI's Dopplergram reports for a line that a magnetic field has split.

HMI samples Fe I 6173 with six filters in each circular polarization. The phase of the first Fourier coefficient of the
six gives a speed, through a table made for the quiet Sun's line, and the Dopplergram is the mean of the two speeds
(Couvidat et al. 2016, Solar Physics 291, 1887). Here the line forms in a Milne-Eddington atmosphere.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...numerics import Array

SHIFTS = np.linspace(-10, 10, 81)
"""The redshifts of the table, in km/s."""
STRENGTHS = np.linspace(0, 5000, 21)
"""Its field strengths in G, up to the cap of HMI's inversion."""
INCLINATIONS = np.linspace(0, np.pi / 2, 13)
"""Its angles between the field and the line of sight, in radians. Both polarities give the same speed."""

# Wavelengths are in milliangstrom from the line's centre.
_WAVELENGTHS = np.linspace(-600, 600, 121)
_SPACING, _FILTER_WIDTH = 68.8, 76.0
_DOPPLER = 6173.34e3 / 299_792.458  # for each km/s
_ZEEMAN = 4.6686e-10 * 2.5 * 6173.34**2  # for each G, with a Lande factor of 2.5
_SPOT_FIELD = 1000.0  # G, around which the line turns from the quiet Sun's into a sunspot's


class Line(NamedTuple):
    """The shape of the line without a field. Its depth changes no phase."""

    opacity: Any
    """That of the line's centre, over that of the continuum."""
    width: Any
    """The Doppler width in milliangstrom."""
    damping: Any
    """In Doppler widths."""


QUIET = Line(5.5, 28.0, 0.25)
"""It is about 0.1 angstrom wide at half depth, as the quiet Sun's line is."""


def gaussian_filters(offsets: Array) -> Array:
    """Return the transmission at these distances from a filter's centre."""
    return 0.5 ** (2 * offsets / _FILTER_WIDTH) ** 2


def reported_speeds(spots: Sequence[Line], filters: Callable[[Array], Array] = gaussian_filters) -> Array:
    """Return the reported speed in km/s for each sunspot's line, on `STRENGTHS`, `INCLINATIONS` and `SHIFTS`."""
    tunings = np.arange(6) - 2.5
    # A shifted line in fixed filters is a fixed line in shifted filters, so each profile is needed only once.
    passed = filters(_WAVELENGTHS[:, None, None] + _DOPPLER * SHIFTS[:, None] - _SPACING * tunings)
    sine, cosine = (passed @ wave(2 * np.pi * tunings / 6) for wave in (np.sin, np.cos))

    def phases(absorption: Array) -> Array:
        return np.arctan2(absorption @ sine, absorption @ cosine)

    strength = STRENGTHS[:, None, None]
    share = 1 - np.exp(-((strength / _SPOT_FIELD) ** 2))
    departures = np.subtract(spots, QUIET).T[..., None, None, None]
    line = Line(*(quiet + share * departure for quiet, departure in zip(QUIET, departures, strict=True)))
    quiet_phases = np.unwrap(phases(_absorption(QUIET, 0.0, 1.0)[0]))
    return np.interp(phases(_absorption(line, strength, np.cos(INCLINATIONS)[:, None])), quiet_phases, SHIFTS).mean(
        axis=0
    )


def _absorption(line: Line, strength: Any, cosine: Any) -> Array:
    """Return the line's depth in both circular polarizations: the Unno-Rachkovsky solution for a Zeeman triplet."""
    from scipy.special import wofz

    # The real parts absorb, and the imaginary parts turn the polarization.
    blue, unshifted, red = (
        line.opacity / 2 * wofz((_WAVELENGTHS - side * _ZEEMAN * strength) / line.width + 1j * line.damping)
        for side in (-1, 0, 1)
    )
    linear, circular = (unshifted - (blue + red) / 2) * (1 - cosine**2), (red - blue) * cosine
    total = 1 + (blue + red + linear).real
    dichroism = linear.real**2 + circular.real**2
    rotation = linear.imag**2 + circular.imag**2
    coupling = linear.real * linear.imag + circular.real * circular.imag
    determinant = total**2 * (total**2 - dichroism + rotation) - coupling**2
    depth = 1 - total * (total**2 + rotation) / determinant
    polarized = (total**2 * circular.real + circular.imag * coupling) / determinant
    return np.array([depth + polarized, depth - polarized])

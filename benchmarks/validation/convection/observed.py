"""A convection series as the SHARP files that HMI would have made of it."""

from collections.abc import Callable
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np
from scipy.interpolate import RegularGridInterpolator

from sunpy_pdfi._synthetic import ConvectionRegion, write_convection
from sunpy_pdfi._synthetic._sharp import EARTH
from sunpy_pdfi.numerics import CM_PER_KM, Array, helicity_flux, poynting_flux, to_cells, vector_potential
from sunpy_pdfi.observations._calibration import _line
from sunpy_pdfi.observations._calibration._line import Line

from ..scenes import DT
from .runs import MARGIN, load

Orbit = Literal["sound", "receding", "approaching"]
Filters = Callable[[Array], Array]
FRAMES = {"spots": slice(6, 30), "fragments": slice(6, 30), "weak": slice(0, 24), "strong": slice(24, 48)}
"""For each series, 24 frames. Those of the two that are kept out of tuning avoid the hours when energy sinks."""
LINES = {"narrow": Line(9.0, 26.0, 0.25), "middle": Line(18.0, 26.0, 0.22), "broad": Line(14.0, 32.0, 0.3)}
"""Lines that a sunspot might have. The correction is built on none of them."""
_ORBIT = 3000.0  # m/s
_BLUESHIFT, _BLUESHIFT_FIELD = 0.2, 300.0  # km/s in the quiet Sun, and the G that stop it


class Truth(NamedTuple):
    """What crosses the whole surface between the first frame and the last."""

    energy: float
    """In erg."""
    helicity: float
    """In Mx2."""


class Observed(ConvectionRegion):
    """Some frames of a series, whose middle lies ``west`` degrees from the central meridian at the middle time."""

    doppler_zero = _BLUESHIFT

    def __init__(
        self,
        fields: dict[str, Array],
        orbit: Orbit,
        west: float,
        line: Line = LINES["middle"],
        filters: Filters = _line.gaussian_filters,
    ) -> None:
        super().__init__(fields)
        days = (len(fields["b"]) - 1) * DT / 86400 / 2
        self.longitude = EARTH[0] + west - (self.rotation_rate - 0.9856) * days
        self.orbit = (_ORBIT, np.pi * (orbit == "approaching") - 2 * np.pi * days)
        self.saturates = orbit != "sound"
        axes = (_line.STRENGTHS, _line.INCLINATIONS, _line.SHIFTS)
        (table,) = _line.reported_speeds([line], filters)
        self._reported = RegularGridInterpolator(axes, table, bounds_error=False, fill_value=None)

    def dopplergram(self, redshift: Array, b: Array, los: Array) -> Array:
        strength = np.linalg.norm(b, axis=0) + 1e-6
        redshift = redshift - _BLUESHIFT * quiet_share(b)
        if not self.saturates:
            return redshift
        return self._reported((strength, np.arccos(np.abs((b * los).sum(axis=0)) / strength), redshift))


def quiet_share(b: Array) -> Array:
    """Return how much of the quiet Sun's convection a field leaves, from 1 to 0."""
    return np.exp(-np.square(b).sum(axis=0) / _BLUESHIFT_FIELD**2)


def lyot_filters(offsets: Array) -> Array:
    """Return the transmission of HMI's two Michelsons and tunable Lyot element, ideal and with their side lobes."""
    return np.prod([np.cos(np.pi * offsets / period) ** 2 for period in (172, 344, 688)], axis=0)


def cut(name: str, frames: slice | None = None) -> tuple[dict[str, Array], Truth]:
    """Return consecutive frames of a series without its margin, and the truth."""
    series, frames = load(name), frames or FRAMES[name]
    b, v = series.b[frames], series.v[frames]
    e = series.e[frames][: len(b) - 1]
    area, amounts = series.grid.cell_area * CM_PER_KM**2 * DT, np.zeros(2)
    for field, between in zip(to_cells(e), to_cells(b[1:] + b[:-1]) / 2, strict=True):
        fluxes = poynting_flux(field, between), helicity_flux(field, vector_potential(series.grid, between[2]))
        amounts += np.sum(fluxes * area, axis=(1, 2))
    inside = np.s_[..., MARGIN : -MARGIN - 1, MARGIN : -MARGIN - 1]
    return {"b": b[inside], "v": v[inside], "e": e[inside]}, Truth(*map(float, amounts))


def write_observed(
    name: str,
    folder: str | Path,
    orbit: Orbit,
    *,
    line: Line = LINES["middle"],
    filters: Filters = _line.gaussian_filters,
    frames: slice | None = None,
    west: float = 20.0,
) -> Truth:
    """
    Write a series' `FRAMES`, or others, as SHARP files, and return the true energy and helicity.

    The files have HMI's noise, an unknown zero point, and a convective blueshift in the quiet Sun. With ``orbit``
    "receding" or "approaching", SDO does so at 3 km/s at the middle time, and the Dopplergram saturates as it would
    for this ``line`` and these ``filters``. With "sound" it does not, and says so. The region is ``west`` degrees from
    the central meridian at the middle time.
    """
    fields, truth = cut(name, frames)
    write_convection(folder, len(fields["b"]), Observed(fields, orbit, west, line, filters))
    return truth

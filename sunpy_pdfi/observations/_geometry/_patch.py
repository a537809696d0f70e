"""The grid that turns with the region."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import erfa
import numpy as np

from ...numerics import Array, SphericalGrid
from .._keywords import DAY
from ._observer import Observer, wrapped

CARRINGTON_RATE = 14.1844
"""The sidereal rate of Carrington longitudes in deg/day."""
_SAME_PLACE = 0.01  # cells


def drift(rotation_rate: float, seconds: Any) -> Any:
    """Return the Carrington longitude in degrees that a sidereal rate in deg/day gains in this time."""
    return (rotation_rate - CARRINGTON_RATE) * seconds / DAY


@dataclass(frozen=True, kw_only=True)
class Patch:
    """The corners of a plate carree grid that turns rigidly. Angles are in degrees and rates are sidereal, per day."""

    shape: tuple[int, int]
    """The number of corners in latitude and in longitude."""
    spacing: float
    south: float
    east: float
    """The Carrington longitude of the first column at the epoch."""
    epoch: float
    """In TAI seconds since 1970."""
    rotation_rate: float
    natural_rate: float
    """The rate of the region itself, which the grid has unless the user chose another."""
    radius: float
    """In km."""
    oversampling: int = 1
    """How many samples along each side of a cell are averaged, where the data are finer than the grid."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "shape", tuple(self.shape))

    def axes(self, seconds: float) -> tuple[Array, Array]:
        """Return the Carrington longitudes of the columns at a time, and the latitudes of the rows."""
        east = self.east + drift(self.rotation_rate, seconds - self.epoch)
        return east + self.spacing * np.arange(self.shape[1]), self.south + self.spacing * np.arange(self.shape[0])

    def matches(self, other: "Patch", times: Iterable[float]) -> bool:
        """Return whether both grids have the same corners at these times, but for the rounding in headers."""
        if (self.shape, self.oversampling) != (other.shape, other.oversampling):
            return False
        for time in times:
            for own, theirs in zip(self.axes(time), other.axes(time), strict=True):
                if np.abs(wrapped(own - theirs)).max() > _SAME_PLACE * self.spacing:
                    return False
        return True

    def grid(self) -> SphericalGrid:
        """Return the solver's grid, with the Carrington longitudes of the epoch."""
        lon, lat = self.axes(self.epoch)
        return SphericalGrid(lat=np.radians(lat), lon=np.radians(lon), radius=self.radius)

    def header(self, seconds: float, observer: Observer) -> dict[str, Any]:
        """Return the coordinate, time and observer keywords of a Map on the centres of the cells."""
        lon, _ = self.axes(seconds)
        # Dates are in UTC, which is all that a Map's WCS can carry.
        year, month, day, clock = erfa.ufunc.d2dtf("UTC", 3, *erfa.ufunc.taiutc(2440587.5, seconds / DAY)[:2])[:4]
        date = "{:04}-{:02}-{:02}T{:02}:{:02}:{:02}.{:03}".format(year, month, day, *clock)
        return {
            "NAXIS": 2,
            "NAXIS1": self.shape[1] - 1,
            "NAXIS2": self.shape[0] - 1,
            "CTYPE1": "CRLN-CAR",
            "CTYPE2": "CRLT-CAR",
            "CUNIT1": "deg",
            "CUNIT2": "deg",
            "CDELT1": self.spacing,
            "CDELT2": self.spacing,
            "CRPIX1": self.shape[1] / 2,
            "CRPIX2": 0.5 - self.south / self.spacing,
            "CRVAL1": float((lon[0] + lon[-1]) / 2 % 360),
            "CRVAL2": 0.0,  # any other value would tilt the projection
            "DATE-OBS": date,
            "DATE-AVG": date,
            "TIMESYS": "UTC",
            "CRLN_OBS": observer.longitude,
            "CRLT_OBS": observer.latitude,
            "DSUN_OBS": observer.distance * 1000,
            "RSUN_REF": self.radius * 1000,
        }

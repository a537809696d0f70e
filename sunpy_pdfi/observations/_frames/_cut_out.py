"""The part of the Sun that the user asked for."""

from dataclasses import dataclass
from typing import Any

import astropy.units as u
import numpy as np

from ..._errors import ArgumentError, InputError
from .._geometry._observer import stonyhurst_origin, wrapped
from .._reading._image import Image


@dataclass(frozen=True, repr=False)
class CutOut:
    """A box in Carrington longitude and latitude, in degrees, as it lies at one time."""

    longitude: float
    latitude: float
    width: float
    height: float
    seconds: float

    def __repr__(self) -> str:
        """This text enters the fingerprints that results folders hold, so it keeps the class's first name."""
        return f"Region({', '.join(f'{name}={value!r}' for name, value in vars(self).items())})"


def make_cut_out(centre: Any, size: Any, corners: Any, first: Image) -> CutOut | None:
    """Return the region that the arguments of `read` describe. Coordinates with no time take that of ``first``."""
    if centre is None and size is None and corners is None:
        return None
    if (centre is None) != (size is None) or (centre is None) == (corners is None):
        fault = "is given alone" if corners is None else "is given with corners"
        name = "size" if centre is None else "centre"
        raise ArgumentError(name, f"{fault}. Give a region either as centre and size, or as corners.")
    if corners is None:
        lon, lat, seconds = _carrington("centre", centre, first)
        if not (isinstance(size, u.Quantity) and size.unit.is_equivalent(u.deg) and size.size in (1, 2)):
            raise ArgumentError(
                "size", f"is {size!r}. Give heliographic angles, such as [20, 10] * u.deg for width and height."
            )
        if size.unit == u.arcsec:
            raise ArgumentError("size", "is in arcsec, but it is an angle on the Sun. Give degrees, or use corners.")
        width, height = np.broadcast_to(size.to_value(u.deg).ravel(), 2).tolist()
    else:
        if getattr(corners, "isscalar", False) or not hasattr(corners, "__len__") or len(corners) != 2:
            raise InputError("corners must be two SkyCoords: opposite corners of the region.")
        (lon, lat, seconds), (lon1, lat1, _) = (_carrington("corners", corner, first) for corner in corners)
        width, height = float(wrapped(lon1 - lon)), lat1 - lat
        lon, lat, width, height = lon + width / 2, lat + height / 2, abs(width), abs(height)
    if not (0 < width < np.inf and 0 < height < np.inf):
        raise ArgumentError(
            "size" if corners is None else "corners",
            f"makes a region of {width:g} by {height:g} degrees. Give it a positive width and height.",
        )
    return CutOut(lon, lat, width, height, seconds)


def _carrington(name: str, place: Any, first: Image) -> tuple[float, float, float]:
    from astropy.coordinates import SkyCoord
    from sunpy.coordinates import HeliographicCarrington, HeliographicStonyhurst, Helioprojective

    if not isinstance(place, SkyCoord) or not place.isscalar:
        raise InputError(f"{name} is {place!r}. Give a SkyCoord of one point on the Sun.")
    seconds = first.seconds if place.obstime is None else float(place.obstime.unix_tai)
    if isinstance(place.frame, HeliographicCarrington):
        return float(place.spherical.lon.deg), float(place.spherical.lat.deg), seconds
    if isinstance(place.frame, Helioprojective) and place.observer is not None and place.obstime is not None:
        place = place.heliographic_stonyhurst
    if not isinstance(place.frame, HeliographicStonyhurst):
        raise InputError(f"{name} must be heliographic, or helioprojective with an observer and an obstime.")
    lon, lat = float(place.spherical.lon.deg), float(place.spherical.lat.deg)
    if not np.isfinite(lon):
        raise InputError(f"{name} lies off the solar disk. Give a point on it.")
    return lon + stonyhurst_origin(seconds, first.view.observer.distance), lat, seconds

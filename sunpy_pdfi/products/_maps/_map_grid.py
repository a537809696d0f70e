"""Where a Map's pixels lie: whether two Maps share a grid, how large its cells are, and how it turns with the Sun."""

from typing import Any

import astropy.units as u
import numpy as np
from astropy.coordinates import SkyCoord, SphericalRepresentation
from astropy.time import Time
from astropy.wcs import WCS
from astropy.wcs.utils import wcs_to_celestial_frame
from sunpy.coordinates import HeliographicCarrington, Helioprojective, get_earth
from sunpy.map import GenericMap

from ..._errors import InputError
from ...numerics import Array
from ...observations import CARRINGTON_RATE
from ...observations import drift as longitude_gained
from ._header import ROTATION_KEY

_SAME_PLACE = 0.01  # pixels
_HMI_ERROR = 0.081894  # degrees
_NEAR_EARTH = 80_000 * u.km  # twice the radius of SDO's orbit
_TIME_AND_OBSERVER = ("date", "mjd", "t_obs", "timesys", "hgl", "crln_obs", "crlt_obs", "dsun_obs", "rsun_obs")


def is_carrington(smap: GenericMap) -> bool:
    return str(smap.meta.get("ctype1", "")).upper().startswith("CRLN")


def drift(smap: GenericMap, time: Time) -> float:
    """Return the Carrington longitude in degrees that the Map's grid gains from its own time until ``time``."""
    rate = smap.meta.get(ROTATION_KEY, CARRINGTON_RATE)
    return float(longitude_gained(rate, (time - smap.reference_date).to_value(u.s)))


def error_from_observer(observer: Any) -> float:
    """
    Return by how many degrees the Carrington longitudes are too large, as judged from their observer alone.

    Older HMI headers have such an error, which we remove on reading and sunpy does not. A WCS does not hold the keyword
    CALVER64 that tells of it. But the error also puts the observer 210,000 km west of the Earth, where none has been.
    """
    if not hasattr(observer, "lon") or observer.obstime is None or abs(observer.lon.deg - _HMI_ERROR) > _HMI_ERROR / 2:
        return 0.0
    place = SphericalRepresentation(observer.lon - _HMI_ERROR * u.deg, observer.lat, observer.radius).to_cartesian()
    return _HMI_ERROR if (place - get_earth(observer.obstime).cartesian).norm() < _NEAR_EARTH else 0.0


def longitude_shift(smap: GenericMap, time: Time, observer: Any) -> float:
    """Return the degrees to add to a Map's longitudes, to find its features on a Map of this time and observer."""
    return drift(smap, time) + error_from_observer(observer) - error_from_observer(smap.observer_coordinate)


def grid_difference(ours: GenericMap, other: GenericMap) -> str | None:
    """Say how the grids of two Maps differ, if they do. A co-rotating grid is the same grid at any time."""
    if ours.data.shape != other.data.shape:
        return f"their shapes are {ours.data.shape} and {other.data.shape}"
    kinds = [smap.wcs.wcs.ctype[0] for smap in (ours, other)]
    if kinds[0] != kinds[1]:
        return f"their projections are {kinds[0]} and {kinds[1]}"
    rows, columns = ours.data.shape
    x, y = np.meshgrid(np.linspace(-0.5, columns - 0.5, 3), np.linspace(-0.5, rows - 0.5, 3))
    lon, lat = other.wcs.pixel_to_world_values(x, y)
    offsets = []
    for turn in (0.0, drift(ours, other.reference_date)) if is_carrington(ours) else (0.0,):
        found_x, found_y = ours.wcs.world_to_pixel_values(lon - turn, lat)
        offsets.append(np.hypot(found_x - x, found_y - y).max())
    if not min(offsets) < _SAME_PLACE:
        return f"their pixels lie up to {min(offsets):.3g} pixels apart"
    if not is_carrington(ours):
        here, there = (smap.observer_coordinate.cartesian for smap in (ours, other))
        if abs(ours.reference_date - other.reference_date) > 1 * u.s or (here - there).norm() > 1e-5 * here.norm():
            return "they are seen at different times or from different places"
    return None


def carried_to(smap: GenericMap, target: WCS) -> Any:
    """Return the metadata of a Carrington Map after it has turned with its grid until the time of ``target``."""
    frame = wcs_to_celestial_frame(target)
    meta = smap.meta.copy()
    if not is_carrington(smap) or getattr(frame, "obstime", None) is None:
        return meta
    observer: Any = getattr(frame, "observer", None)
    if not hasattr(observer, "lon"):
        observer = smap.observer_coordinate
    for key in [key for key in meta if key.startswith(_TIME_AND_OBSERVER)]:
        del meta[key]
    meta["crval1"] += (longitude_shift(smap, frame.obstime, observer) * u.deg).to_value(smap.spatial_units[0])
    meta["date-obs"] = frame.obstime.utc.isot
    meta["hgln_obs"], meta["hglt_obs"] = observer.lon.deg, observer.lat.deg
    meta["dsun_obs"] = observer.radius.to_value(u.m)
    # On two spheres of different radii, a line of sight meets different places, and reproject drops such pixels.
    meta["rsun_ref"] = getattr(frame, "rsun", smap.rsun_meters).to_value(u.m)
    return meta


def carried_here(smap: GenericMap, points: SkyCoord) -> SkyCoord:
    """Return points in a Carrington Map's own frame, after they have turned with its grid from their time to its."""
    if isinstance(points.frame, Helioprojective) and points.observer is None:
        raise InputError(
            "The helioprojective coordinates have no observer, so their place on the Sun is unknown. Give them the "
            "frame of the image that they were read from: SkyCoord(x, y, frame=image.coordinate_frame)."
        )
    time = smap.reference_date if points.obstime is None else points.obstime
    if not isinstance(points.frame, HeliographicCarrington):
        observer = getattr(points, "observer", None) or "earth"
        points = SkyCoord(points, obstime=time).transform_to(HeliographicCarrington(obstime=time, observer=observer))
    place = points.spherical
    error = 0 if error_from_observer(smap.observer_coordinate) else error_from_observer(points.observer)
    return SkyCoord(place.lon - (drift(smap, time) + error) * u.deg, place.lat, frame=smap.coordinate_frame)


def cell_centres(smap: GenericMap) -> tuple[Array, Array]:
    """Return the longitude of each column and the latitude of each row of a plate carree Map, in degrees."""
    wcs = smap.wcs.wcs
    if list(wcs.ctype) != ["CRLN-CAR", "CRLT-CAR"] or wcs.crval[1] != 0 or not np.allclose(wcs.get_pc(), np.eye(2)):
        raise InputError(
            "This Map is not on a latitude-longitude grid any more, so its pixels' areas are not known. "
            "Take the total before reprojecting or rotating it."
        )
    lon, lat = (
        wcs.crval[axis] + (np.arange(size) + 1 - wcs.crpix[axis]) * wcs.cdelt[axis]
        for axis, size in enumerate(smap.data.shape[::-1])
    )
    return lon, lat


def cell_areas(smap: GenericMap) -> u.Quantity:
    """Return the area of the cells in each row, shape (rows, 1)."""
    _, lat = cell_centres(smap)
    steps = np.abs(np.radians(smap.wcs.wcs.cdelt))
    return smap.rsun_meters.to(u.cm) ** 2 * steps.prod() * np.cos(np.radians(lat))[:, None]

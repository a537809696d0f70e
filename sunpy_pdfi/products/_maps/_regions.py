"""The part of a Map to integrate over, from a mask on any grid or from a box or polygon."""

from typing import Any

import astropy.units as u
import numpy as np
from astropy.coordinates import SkyCoord
from matplotlib.path import Path
from sunpy.coordinates import HeliographicCarrington, Helioprojective
from sunpy.map import GenericMap

from ..._errors import InputError
from ...numerics import Array
from ._map_grid import carried_here, cell_centres, grid_difference, longitude_shift

_SAMPLES = 4  # along each side of a cell
_ON_EDGE = 1e-6  # degrees, so that round-off does not decide about a centre on the edge of a box


def covered_fraction(smap: GenericMap, where: Any) -> Array:
    """Return the fraction of each cell of a plate carree Map that ``where`` covers."""
    if where is None:
        return np.ones(smap.data.shape, bool)
    if isinstance(where, SkyCoord):
        return _inside_outline(smap, where)
    if isinstance(where, GenericMap):
        inside = _as_mask(np.ma.array(where.data, mask=where.mask))
        return _carried_mask(smap, where, inside) if grid_difference(smap, where) else inside
    if np.shape(where) != smap.data.shape:
        raise InputError(
            f"where has shape {np.shape(where)}, and must be True or False at each of {smap.data.shape} pixels. "
            "Give a mask on another grid as a Map, such as sunpy.map.Map(mask.astype(int), magnetogram.meta)."
        )
    return _as_mask(where)


def _as_mask(values: Any) -> Array:
    """NaN and masked pixels count as False."""
    values = np.ma.filled(np.ma.asarray(values), 0)
    if values.dtype.kind not in "biuf" or not (np.isin(values, (0, 1)) | np.isnan(values)).all():
        raise InputError(
            "where must be True or False at each pixel, or a SkyCoord box or polygon. "
            "If you reprojected a mask, give the Map that you started from: total carries it round with the Sun."
        )
    return values == 1


def _carried_mask(smap: GenericMap, other: GenericMap, inside: Array) -> Array:
    """SolverFrame a mask at several points in each cell, so that its edge is neither moved nor blurred."""
    corners = _corners_in_pixels_of(smap, other)
    limits = np.array(inside.shape)[:, None, None]
    # Where the other Map wraps round in longitude, a cell's corners lie at both of its ends.
    whole = (np.abs(corners[:, 1:, 1:] - corners[:, :-1, :-1]) < np.maximum(limits / 2, 2)).all(axis=0)
    fraction, overlaps = np.zeros(smap.data.shape), False
    places = (np.arange(_SAMPLES) + 0.5) / _SAMPLES
    for north in places:
        line = (1 - north) * corners[:, :-1] + north * corners[:, 1:]
        for west in places:
            pixels = np.rint(np.where(whole, (1 - west) * line[..., :-1] + west * line[..., 1:], line[..., :-1]))
            seen = ((pixels >= 0) & (pixels < limits)).all(axis=0)
            fraction[seen] += inside[tuple(pixels[:, seen].astype(int))]
            overlaps |= bool(seen.any())
    if not overlaps:
        raise InputError("The Map in where shows no part of this Map. Check its region and its date.")
    return fraction / _SAMPLES**2


def _corners_in_pixels_of(smap: GenericMap, other: GenericMap) -> Array:
    """Return the row and column of another Map at which each corner of our cells lies, at that Map's time."""
    rows, columns = smap.data.shape
    lon, lat = smap.wcs.pixel_to_world_values(*np.meshgrid(np.arange(columns + 1) - 0.5, np.arange(rows + 1) - 0.5))
    time, observer, target = other.reference_date, other.observer_coordinate, other.coordinate_frame
    surface = HeliographicCarrington(obstime=time, observer=observer, rsun=other.rsun_meters)
    lon += longitude_shift(smap, time, observer)
    points = SkyCoord(lon * u.deg, lat * u.deg, frame=surface).transform_to(target)
    pixels = np.array(other.wcs.world_to_pixel(points)[::-1])
    return np.where(points.is_visible(), pixels, np.nan) if isinstance(target, Helioprojective) else pixels


def _inside_outline(smap: GenericMap, corners: SkyCoord) -> Array:
    """Return the pixels whose centres lie in a box or polygon, with sides that are straight on the Map."""
    if corners.ndim != 1 or corners.size < 2:
        raise InputError(
            f"where holds {corners.size} coordinates in the shape {corners.shape}. Give one SkyCoord with two opposite "
            "corners of a box, or with the corners of a polygon in order."
        )
    corners = carried_here(smap, corners)
    lon, lat = cell_centres(smap)
    middle = lon.mean()
    x, y = (corners.lon.deg - middle + 180) % 360 - 180 + middle, corners.lat.deg
    if not np.isfinite(x + y).all():
        raise InputError("A corner in where is not on the Sun's disk. Move it inside the limb.")
    if corners.size == 2:
        rows, columns = (abs(at - ends.mean()) <= np.ptp(ends) / 2 + _ON_EDGE for at, ends in ((lat, y), (lon, x)))
        inside = rows[:, None] & columns
    else:
        centres = np.stack(np.meshgrid(lon, lat), axis=-1)
        inside = Path(np.column_stack([x, y])).contains_points(centres.reshape(-1, 2)).reshape(smap.data.shape)
    if not inside.any():
        shape = "box" if corners.size == 2 else "polygon"
        raise InputError(f"The {shape} in where holds no pixel of this Map. Check its coordinates and their time.")
    return inside

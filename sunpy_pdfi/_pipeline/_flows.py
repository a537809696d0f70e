"""A user's own horizontal flow, in place of tracking."""

import hashlib
from collections.abc import Sequence
from typing import Any

import astropy.units as u
import numpy as np
from sunpy.map import GenericMap

from .._arguments import value_in
from .._errors import InputError
from ..numerics import Array, Method, to_cells
from ..observations import Observer, Patch, longitude_error
from ..products import SPEED_UNIT


def check_flows(flows: Any, steps: int, method: Method) -> list[Any]:
    """Return one (west, north) pair for each step, having checked all but where its pixels lie."""
    if not method.takes_flow:
        raise InputError(
            f"flow was given, but method={method.name!r} uses none. Leave it out, or use a method with an F."
        )
    if not isinstance(flows, Sequence | np.ndarray) or len(flows) != steps:
        raise InputError(f"flow must be a list of {steps} (west, north) pairs, one for each step.")
    for index, pair in enumerate(flows):
        if not isinstance(pair, Sequence | np.ndarray) or len(pair) != 2:
            raise InputError(f"flow[{index}] is not a pair. Give (west, north), as Maps or as Quantities.")
        for part in pair:
            if not np.isfinite(_speed(part)).any():
                raise InputError(f"flow[{index}] holds no finite value. Check it, or give zeros for no motion.")
    return list(flows)


def flow_digest(pair: Any) -> str:
    """Return a text that changes when the flow does."""
    digest = hashlib.sha256()
    for part in pair:
        digest.update(_speed(part).tobytes())
        if isinstance(part, GenericMap):
            digest.update(str(part.wcs.pixel_to_world_values([0, 1], [0, 1])).encode())
    return digest.hexdigest()


def flow_on_corners(pair: Any, shape: tuple[int, ...], place: tuple[Patch, Observer] | None = None) -> Array:
    """Return a flow in km/s on the corners of a grid. Arrays may lie on its corners or on its cells."""
    parts = []
    for part in pair:
        speed = _remapped(part, *place) if isinstance(part, GenericMap) and place else _speed(part)
        if speed.shape == (shape[0] - 1, shape[1] - 1):
            speed = to_cells(np.pad(speed, 1, "edge"))
        if speed.shape != tuple(shape):
            raise InputError(
                f"A component of flow has shape {speed.shape}, but the grid has {tuple(shape)} corners. "
                "Give arrays on its corners or its cells or, for data on the Sun, Maps."
            )
        parts.append(np.nan_to_num(speed, posinf=0, neginf=0))
    return np.array(parts)


def _speed(part: Any) -> Array:
    if isinstance(part, GenericMap):
        if part.unit is None:
            raise InputError("A Map in flow has no unit. Set its meta['bunit'], to 'km/s' for example.")
        part = np.where(False if part.mask is None else part.mask, np.nan, part.data) * part.unit
    return np.ascontiguousarray(value_in("flow", part, SPEED_UNIT), np.float32)


def _remapped(smap: GenericMap, patch: Patch, observer: Observer) -> Array:
    """Remap at the Map's own time, so that it stays on the features that it was measured on."""
    from reproject import reproject_interp

    if abs(smap.rsun_meters - patch.radius * u.km) > 1 * u.km:
        smap = GenericMap(smap.data, {**smap.meta, "rsun_ref": patch.radius * 1000}, mask=smap.mask)
    if not str(smap.meta.get("ctype1")).upper().startswith(("CRLN", "HGLN")):
        raise InputError("A Map in flow is not heliographic. Give west and north components on a CEA or CAR grid.")
    if str(smap.meta["ctype1"]).upper().startswith("CRLN") and (error := longitude_error(smap)):
        smap = smap.shift_reference_coord(-error * u.deg, 0 * u.deg)  # as the magnetograms were
    cells = {key.lower(): value for key, value in patch.header(smap.reference_date.unix_tai, observer).items()}
    corners = GenericMap(np.empty(patch.shape), cells | {key: cells[key] + 0.5 for key in ("crpix1", "crpix2")})
    speed, footprint = reproject_interp((_speed(smap), smap.wcs), corners.wcs, patch.shape)
    if not footprint.any():
        raise InputError("A Map in flow does not overlap the magnetograms. Check its coordinates and its time.")
    return speed

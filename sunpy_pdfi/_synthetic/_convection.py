"""
Two hours of a simulated active region, as HMI would observe them.

In a compressible MHD run, a twisted flux tube has risen through convection and gathers into two small spots.
``convection.npz`` holds frames 24 to 34 of the validation's series "strong", on which no method was tuned, cut to rows
16 to 111 and columns 34 to 161. ``b`` and ``v`` are averaged over each frame, and ``e`` is the true -V x B between
frames. ``v`` and ``e`` are zero in the quiet Sun. Each is indexed [time, (west, north, radial), row, column], and is
stored as the differences of integers along a row. ``b_unit``, ``v_unit`` and ``e_unit`` turn these into G, km/s and
V/cm.
"""

from collections.abc import Mapping
from functools import cache
from importlib.resources import files
from pathlib import Path
from typing import Any

import numpy as np
from scipy import ndimage

from ..numerics import Array
from ._sharp import EARTH, PIXEL, RADIUS, START, Region, write_frames

FRAMES = 11
_CADENCE = 720.0  # s
_B_NOISE_ALONG, _B_NOISE_ACROSS = 12.0, 45.0  # G, along and across the line of sight
_V_NOISE, _OSCILLATIONS = 0.02, 0.05  # km/s
_NOISE_WIDTH, _OSCILLATION_WIDTH = 0.7, 4.0  # pixels


class ConvectionRegion(Region):
    """A simulated region, from its series of "b", "v" and "e". It is linear in time between the times of those."""

    longitude = EARTH[0] - 30

    def __init__(self, fields: Mapping[str, Array]) -> None:
        self.fields = fields

    def magnetic_field(self, lat: Any, lon: Any, seconds: float) -> Array:
        return self._sample("b", lat, lon, seconds)

    def velocity(self, lat: Any, lon: Any, seconds: float) -> Array:
        return self._sample("v", lat, lon, seconds)

    def electric_field(self, lat: Any, lon: Any, seconds: float) -> Array:
        """Return E in V/cm. It includes the work of flows that are too fine or too brief for any frame to show."""
        return self._sample("e", lat, lon, seconds, first=_CADENCE / 2)

    def _sample(self, name: str, lat: Any, lon: Any, seconds: float, first: float = 0.0) -> Array:
        series = self.fields[name]
        place = (seconds - START - first) / _CADENCE
        field = np.tensordot(np.maximum(0, 1 - np.abs(np.arange(len(series)) - place)), series, 1)
        x, y = np.array(self.offsets(lat, lon, seconds)) / (np.radians(PIXEL) * RADIUS)
        pixels = [y + (field.shape[1] - 1) / 2, x + (field.shape[2] - 1) / 2]
        return np.array([ndimage.map_coordinates(part, pixels, mode="nearest") for part in field])


def write_convection(
    folder: str | Path, frames: int = FRAMES, region: ConvectionRegion | None = None
) -> ConvectionRegion:
    """Write the first frames of the demo's region, or of another, as SHARP files with HMI's noise. Return the truth."""
    region = region or ConvectionRegion(_stored())
    shape, random = region.fields["b"].shape[2:], np.random.default_rng(0)

    def smooth(width: float, *components: int) -> Array:
        values = ndimage.gaussian_filter(random.normal(size=(*components, *shape)), width, axes=(-2, -1))
        return values / values.std()

    def noise(los: Array) -> tuple[Array, Array]:
        error = smooth(_NOISE_WIDTH, 3)
        along = los * (los * error).sum(axis=0)
        redshift = _V_NOISE * smooth(_NOISE_WIDTH) + _OSCILLATIONS * smooth(_OSCILLATION_WIDTH)
        return _B_NOISE_ALONG * along + _B_NOISE_ACROSS * (error - along), redshift

    write_frames(Path(folder), region, (index * _CADENCE for index in range(frames)), shape, noise)
    return region


@cache
def _stored() -> dict[str, Array]:
    with (files(__package__) / "convection.npz").open("rb") as stream, np.load(stream) as file:
        return {name: file[name].cumsum(axis=-1) * file[f"{name}_unit"] for name in "bve"}

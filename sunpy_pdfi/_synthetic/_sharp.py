"""Writing a region whose fields are known as the files of hmi.sharp_cea_720s."""

from collections.abc import Callable, Iterable
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np
from astropy.io import fits

from .._atomic import atomic, remove_leftovers
from ..numerics import Array

RADIUS = 696_000.0  # km
PIXEL = 0.03  # degrees
DAY = 86400.0
START = datetime(2020, 9, 1, tzinfo=UTC).timestamp()  # read as TAI
EARTH = (88.978, 7.19, 1.5096e8)  # Carrington longitude and latitude at the start, and distance in km
_CARRINGTON_RATE, _EARTH_RATE = 14.1844, 0.9856  # deg/day

Noise = Callable[[Array], tuple[Array, Array]]
"""Given the unit vector to the observer at each pixel, it returns the noise of B in G and of the redshift in km/s."""


class Region:
    """
    A region whose fields are known.

    Its methods take Carrington ``lat`` and ``lon`` in radians and unix_tai ``seconds``. They return (west, north,
    radial) on a first axis, relative to the grid that turns with the region.
    """

    longitude: float
    """The Carrington longitude of the middle in degrees, at the first frame."""
    latitude: float = 8.3
    rotation_rate: float = 14.35
    """Sidereal, in deg/day."""
    doppler_zero: float = 0.12
    """The redshift in km/s that the Dopplergrams give to plasma at rest."""
    orbit: tuple[float, float] = (2700.0, 0.6)
    """The speed in m/s of the observer's daily orbit, and its phase in radians at `START`. At 0 it recedes fastest."""
    saturates: bool = False
    """Whether `dopplergram` makes the error that HMI makes in strong field."""

    def magnetic_field(self, lat: Any, lon: Any, seconds: float) -> Array:
        """Return B in G."""
        raise NotImplementedError

    def velocity(self, lat: Any, lon: Any, seconds: float) -> Array:
        """Return V in km/s."""
        raise NotImplementedError

    def electric_field(self, lat: Any, lon: Any, seconds: float) -> Array:
        """Return E = -V x B / c in V/cm."""
        return -np.cross(self.velocity(lat, lon, seconds), self.magnetic_field(lat, lon, seconds), axis=0) / 1000

    def dopplergram(self, redshift: Array, b: Array, los: Array) -> Array:
        """Return what is reported for plasma of this redshift in km/s, given B and the unit vector to the observer."""
        return redshift

    def middle(self, seconds: float) -> float:
        """Return the Carrington longitude of the region's middle in degrees."""
        return self.longitude + (self.rotation_rate - _CARRINGTON_RATE) * (seconds - START) / DAY

    def offsets(self, lat: Any, lon: Any, seconds: float) -> list[Array]:
        """Return (x, y) = (R cos(lat0) lon, R lat) in km from the region's middle."""
        lat0 = np.radians(self.latitude)
        west = (lon - np.radians(self.middle(seconds)) + np.pi) % (2 * np.pi) - np.pi
        return list(np.broadcast_arrays(RADIUS * np.cos(lat0) * west, RADIUS * (lat - lat0)))


def write_frames(folder: Path, region: Region, times: Iterable[float], shape: tuple[int, int], noise: Noise) -> None:
    """Write the segments Br, Bp, Bt and Dopplergram for each time, which is in seconds from `START`."""
    folder.mkdir(parents=True, exist_ok=True)
    remove_leftovers(folder)
    for elapsed in times:
        seconds = START + elapsed
        header = _header(region, shape, seconds)
        lat, lon = _cea_positions(shape, header["CRVAL1"], header["CRVAL2"])
        redshift, los = _redshift(region, lat, lon, seconds, header)
        b_noise, v_noise = noise(los)
        b = region.magnetic_field(lat, lon, seconds)
        b, redshift = b + b_noise, region.dopplergram(redshift, b, los) + v_noise
        stamp = f"{datetime.fromtimestamp(seconds, UTC):%Y%m%d_%H%M%S}_TAI"
        for name, data in {"Bp": b[0], "Bt": -b[1], "Br": b[2], "Dopplergram": 1000 * redshift}.items():
            unit = "m/s" if name == "Dopplergram" else "Mx/cm^2"
            hdu = fits.CompImageHDU(np.rint(100 * data).astype(np.int32), fits.Header({**header, "BUNIT": unit}))
            hdu.header.update(BSCALE=0.01, BZERO=0.0)
            hdu.header["DOPPSAT"] = (region.saturates, "whether the Dopplergram has HMI's saturation")
            with atomic(folder / f"synthetic.sharp_cea_720s.1.{stamp}.{name}.fits") as path:
                hdu.writeto(path)


def _cea_positions(shape: tuple[int, int], lon0: float, lat0: float) -> tuple[Array, Array]:
    """Return the latitude and longitude of each pixel of an equal-area projection about a point."""
    y, x = np.meshgrid(*(np.radians(PIXEL) * (np.arange(n) - (n - 1) / 2) for n in shape), indexing="ij", sparse=True)
    forward, sideways, tilt = np.sqrt(1 - y**2) * np.cos(x), np.sqrt(1 - y**2) * np.sin(x), np.radians(lat0)
    lat = np.arcsin(forward * np.sin(tilt) + y * np.cos(tilt))
    return lat, np.radians(lon0) + np.arctan2(sideways, forward * np.cos(tilt) - y * np.sin(tilt))


def _basis(lat: Any, lon: Any) -> Array:
    """Return the west, north and radial directions as Cartesian vectors."""
    sin_lat, cos_lat, sin_lon, cos_lon = np.sin(lat), np.cos(lat), np.sin(lon), np.cos(lon)
    west = [-sin_lon, cos_lon, 0 * lon]
    return np.array(
        [west, [-sin_lat * cos_lon, -sin_lat * sin_lon, cos_lat], [cos_lat * cos_lon, cos_lat * sin_lon, sin_lat]]
    )


def _redshift(region: Region, lat: Array, lon: Array, seconds: float, header: dict[str, Any]) -> tuple[Array, Array]:
    """Return the redshift in km/s with its zero point, and the unit vector to the observer in local components."""
    local, observer = _basis(lat, lon), _basis(*np.radians([header["CRLT_OBS"], header["CRLN_OBS"]]))
    sight = (header["DSUN_OBS"] / 1000 * observer[2])[:, None, None] - RADIUS * local[2]
    flow = region.velocity(lat, lon, seconds)
    flow[0] += np.radians(region.rotation_rate) / DAY * RADIUS * np.cos(lat)
    craft = np.array([header[f"OBS_V{axis}"] for axis in "WNR"]) @ observer / 1000
    apart = craft[:, None, None] - np.einsum("i...,ij...->j...", flow, local)
    sight /= np.linalg.norm(sight, axis=0)
    return (apart * sight).sum(axis=0) + region.doppler_zero, np.einsum("ij...,j...->i...", local, sight)


def _header(region: Region, shape: tuple[int, int], seconds: float) -> dict[str, Any]:
    days = (seconds - START) / DAY
    moment = datetime.fromtimestamp(seconds, UTC)
    speed, phase = region.orbit[0], region.orbit[1] + 2 * np.pi * days
    header: dict[str, Any] = {
        "ORIGIN": "sunpy_pdfi: synthetic, not an observation",
        "TELESCOP": "SDO/HMI",
        "INSTRUME": "HMI_SIDE1",
        "HARPNUM": 0,
        "QUALITY": 0,
        "DATE-OBS": f"{datetime.fromtimestamp(seconds - 37, UTC):%Y-%m-%dT%H:%M:%S}",
        "OMEGA_DT": region.rotation_rate - _EARTH_RATE,
        "CRLN_OBS": (EARTH[0] - (_CARRINGTON_RATE - _EARTH_RATE) * days) % 360,
        "CRLT_OBS": EARTH[1],
        "DSUN_OBS": 1000 * EARTH[2],
        "RSUN_REF": 1000 * RADIUS,
        "OBS_VR": speed * np.cos(phase),
        "OBS_VW": 29500 + speed * np.sin(phase),
        "OBS_VN": 1400 * np.sin(phase),
    }
    header["T_REC"] = header["T_OBS"] = f"{moment:%Y.%m.%d_%H:%M:%S.%f}"[:-3] + "_TAI"
    for axis, kind, value in ((1, "CRLN", region.middle(seconds)), (2, "CRLT", region.latitude)):
        header |= {f"CTYPE{axis}": f"{kind}-CEA", f"CUNIT{axis}": "degree", f"CDELT{axis}": PIXEL}
        header |= {f"CRVAL{axis}": value, f"CRPIX{axis}": (shape[2 - axis] + 1) / 2}
    return header

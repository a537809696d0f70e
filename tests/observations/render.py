"""
One known region, rendered as each instrument would see it.

Nothing here uses the reader. Positions come from sunpy's frames, and directions and speeds from nudging points in
space and watching what happens to their pixels and distances.
"""

from dataclasses import dataclass, replace

import astropy.units as u
import numpy as np
import sunpy.map
from astropy.coordinates import CartesianRepresentation, SkyCoord
from astropy.io import fits
from astropy.time import Time
from sunpy.coordinates import HeliographicCarrington, HeliographicStonyhurst

from sunpy_pdfi._synthetic import SyntheticRegion
from sunpy_pdfi.observations import calibrated_frames, plan_patch

START = Time("2020-09-01", scale="tai").unix_tai
RADIUS = 696_000.0
AU = 1.496e8
RATE = 14.35 * u.deg / u.day
SIZE = 12_000.0
HALF = np.array([1.75, 1.05]) * np.degrees(SIZE / RADIUS)


def directions(lat, lon):
    """West, north and radial, as [direction, ..., xyz]."""
    up = np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], axis=-1)
    west = np.cross([0, 0, 1], up)
    west /= np.linalg.norm(west, axis=-1, keepdims=True)
    return np.array([west, np.cross(up, west), up])


@dataclass(frozen=True)
class Scene:
    """The region and the observer at one time. ``west`` is how far the region starts from the central meridian."""

    lat: float = 15.0
    west: float = -25.0
    carrington: float = 100.0
    distance: float = AU
    observer_lat: float = 4.0
    velocity: tuple = (29.0, 3.0, 2.5)  # west, north, outward
    elapsed: float = 0.0

    def at(self, elapsed):
        return replace(self, elapsed=elapsed)

    @property
    def region(self):
        return SyntheticRegion(SIZE, self.carrington, self.lat)

    @property
    def seconds(self):
        return START + self.elapsed

    @property
    def time(self):
        return Time(self.seconds, format="unix_tai", scale="tai")

    @property
    def observer_lon(self):
        return self.carrington - self.west - 13.2 * self.elapsed / 86400

    @property
    def cut(self):
        """The arguments of `read` for the region."""
        centre = SkyCoord(self.carrington * u.deg, self.lat * u.deg, frame=HeliographicCarrington)
        return {"centre": centre, "size": 1.92 * HALF / [np.cos(np.radians(self.lat)), 1] * u.deg}

    def header(self, **more):
        return {
            "DATE-OBS": self.time.utc.isot,
            "CRLN_OBS": self.observer_lon % 360,
            "CRLT_OBS": self.observer_lat,
            "DSUN_OBS": self.distance * 1000,
            "RSUN_REF": RADIUS * 1000,
            **{f"OBS_V{axis}": 1000 * speed for axis, speed in zip("WNR", self.velocity, strict=True)},
            **more,
        }

    def hmi(self, **more):
        stamp = self.time.strftime("%Y.%m.%d_%H:%M:%S_TAI")
        early = (self.time - 90 * u.s).utc.isot
        keys = {"TELESCOP": "SDO/HMI", "INSTRUME": "HMI_SIDE1", "T_OBS": stamp, "T_REC": stamp, "DATE-OBS": early}
        return self.header(**keys, QUALITY=0, DOPPSAT=False, **more)

    def truth(self, lat, lon):
        """B, V and the line of sight as (west, north, radial), at Carrington positions in radians."""
        local = directions(lat, lon)
        sight = self.distance * self._axes[2] - RADIUS * local[2]
        los = (local * sight).sum(axis=-1) / np.linalg.norm(sight, axis=-1)
        return self.region.magnetic_field(lat, lon, self.seconds), self.region.velocity(lat, lon, self.seconds), los

    def redshift(self, lat, lon, *, craft=True, rotation=True):
        """How fast the distance from the plasma to the observer grows, in km/s."""
        local = directions(lat, lon)
        flow = (self.region.velocity(lat, lon, self.seconds)[..., None] * local).sum(axis=0)
        flow += rotation * np.cross([0, 0, RATE.to_value(u.rad / u.s)], RADIUS * local[2])
        apart, motion = self.distance * self._axes[2] - RADIUS * local[2], craft * (self.velocity @ self._axes) - flow
        return (np.linalg.norm(apart + motion, axis=-1) - np.linalg.norm(apart - motion, axis=-1)) / 2

    @property
    def _axes(self):
        return directions(*np.radians([self.observer_lat, self.observer_lon]))

    def _frame(self, header):
        """A Map's Carrington frame, and a Map with only the coordinates of this header."""
        plain = {k: v for k, v in header.items() if k not in ("TELESCOP", "INSTRUME", "T_OBS", "T_REC")}
        smap = sunpy.map.Map(np.zeros((header["NAXIS2"], header["NAXIS1"])), plain | {"DATE-OBS": self.time.utc.isot})
        return HeliographicCarrington(observer=smap.observer_coordinate, obstime=smap.date, rsun=RADIUS * u.km), smap

    def positions(self, header):
        frame, smap = self._frame(header)
        points = sunpy.map.all_coordinates_from_map(smap).transform_to(frame)
        return points.lat.rad, points.lon.rad

    def heliographic_wcs(self, code="CEA", step=0.03):
        columns, rows = np.round(2.2 * HALF / step / [1 if code == "CEA" else np.cos(np.radians(self.lat)), 1]).astype(
            int
        )
        keys = _wcs(
            f"CRLN-{code}", f"CRLT-{code}", "deg", step, rows, columns, self.region.middle(self.seconds), self.lat
        )
        if code == "CAR":
            keys |= {"CRVAL2": 0.0, "CRPIX2": keys["CRPIX2"] - self.lat / step}
        return keys

    def sky_wcs(self, roll, arcsec, shape=None):
        frame, smap = self._frame(self.header(**_wcs("HPLN-TAN", "HPLT-TAN", "arcsec", arcsec, 4, 4, 0, 0)))
        middle = SkyCoord(self.region.middle(self.seconds) * u.deg, self.lat * u.deg, RADIUS * u.km, frame=frame)
        middle = middle.transform_to(smap.coordinate_frame)
        side = int(4.4 * np.degrees(SIZE / (self.distance - RADIUS)) * 3600 / arcsec)
        rows, columns = shape or (side - 3, side)
        pointing = (0, 0) if shape else (middle.Tx.arcsec, middle.Ty.arcsec)
        return _wcs("HPLN-TAN", "HPLT-TAN", "arcsec", arcsec, rows, columns, *pointing) | {"CROTA2": roll}

    def components(self, header):
        """West, north and radial B, and the redshift, on the pixels of a header."""
        lat, lon = self.positions(header)
        return *self.truth(lat, lon)[0], self.redshift(lat, lon)

    def angles(self, header):
        """Field, inclination, azimuth counterclockwise from +y, and redshift. Empty Sun has a faint random field."""
        lat, lon = self.positions(header)
        b, _, los = self.truth(lat, lon)
        b = b + np.random.default_rng(0).normal(0, 1e-3, b.shape)
        strength, local = np.linalg.norm(b, axis=0), directions(lat, lon)
        frame, smap = self._frame(header)
        nudge = ((b / strength)[..., None] * local).sum(axis=0)
        ends = (CartesianRepresentation((RADIUS * local[2] + km * nudge) * u.km, xyz_axis=-1) for km in (50, -50))
        dx, dy = np.subtract(*(smap.wcs.world_to_pixel(SkyCoord(frame.realize_frame(end))) for end in ends))
        inclination = np.degrees(np.arccos((b * los).sum(axis=0) / strength))
        return strength, inclination, np.degrees(np.arctan2(-dx, dy)) % 360, self.redshift(lat, lon)

    def stonyhurst(self):
        return self._frame(self.header(**self.heliographic_wcs()))[1].observer_coordinate.transform_to(
            HeliographicStonyhurst
        )


def _wcs(ctype1, ctype2, unit, step, rows, columns, lon, lat):
    keys = {"CTYPE1": ctype1, "CTYPE2": ctype2, "CUNIT1": unit, "CUNIT2": unit, "CDELT1": step, "CDELT2": step}
    keys |= {"NAXIS1": int(columns), "NAXIS2": int(rows), "CRPIX1": (columns + 1) / 2, "CRPIX2": (rows + 1) / 2}
    return keys | {"CRVAL1": lon, "CRVAL2": lat}


def save(folder, pattern, header, segments):
    """Write {segment: (data, unit)} under a pattern with {} for the segment."""
    folder.mkdir(parents=True, exist_ok=True)
    for name, (data, unit) in segments.items():
        keys = {key: value for key, value in (header | {"BUNIT": unit}).items() if not key.startswith("NAXIS")}
        fits.writeto(folder / pattern.format(name), data, fits.Header({k: v for k, v in keys.items() if v is not None}))


def _stamp(scene):
    return scene.time.strftime("%Y%m%d_%H%M%S_TAI")


def sharp_cea(scene, folder):
    header = scene.hmi(HARPNUM=7, OMEGA_DT=RATE.value - 0.9856, **scene.heliographic_wcs())
    west, north, radial, redshift = scene.components(header)
    segments = {"Bp": (west, "Mx/cm^2"), "Bt": (-north, "Mx/cm^2"), "Br": (radial, "Mx/cm^2")}
    segments["Dopplergram"] = (1000 * redshift, "cm/s")
    save(folder, f"hmi.sharp_cea_720s.7.{_stamp(scene)}.{{}}.fits", header, segments)


def sharp_ccd(scene, folder, roll=180.0):
    header = scene.hmi(HARPNUM=7, **scene.sky_wcs(roll, 0.504))
    field, inclination, azimuth, redshift = scene.angles(header)
    segments = {"field": (field, "Mx/cm^2"), "inclination": (inclination, "degree"), "azimuth": (azimuth, "degree")}
    # As in the archive, the bits are there although the azimuth already has them.
    segments |= {"vlos_mag": (1e5 * redshift, "cm/s"), "disambig": (7 * (azimuth >= 180).astype("u1"), "")}
    save(folder, f"hmi.sharp_720s.7.{_stamp(scene)}.{{}}.fits", header, segments)


def b_720s(scene, folder, arcsec=0.504, shape=None):
    """Only bit 2 of disambig is right."""
    header = scene.hmi(**scene.sky_wcs(180.013, arcsec, shape))
    field, inclination, azimuth, redshift = scene.angles(header)
    segments = {"field": (field, "Gauss"), "inclination": (inclination, "degree"), "azimuth": (azimuth % 180, "degree")}
    segments |= {"vlos_mag": (1e5 * redshift, "cm/s"), "disambig": (np.where(azimuth >= 180, 4, 3).astype("u1"), "")}
    save(folder, f"hmi.B_720s.{_stamp(scene)}.{{}}.fits", header, segments)


def phi(scene, folder, disambiguated=True):
    keys = scene.sky_wcs(8.0, 0.45 * AU / scene.distance)
    field, inclination, azimuth, redshift = scene.angles(scene.header(**keys))
    cos, sin = np.cos(np.radians(keys.pop("CROTA2"))), np.sin(np.radians(8))
    header = scene.header(TELESCOP="SOLO/PHI/HRT", INSTRUME="PHI", HGLN_OBS=scene.stonyhurst().lon.deg, **keys)
    header |= {"CROTA": 8.0, "PC1_1": cos, "PC1_2": -sin, "PC2_1": sin, "PC2_2": cos, "HGLT_OBS": scene.observer_lat}
    header |= {"DATE-AVG": scene.time.utc.isot, "DATE-OBS": (scene.time - 40 * u.s).utc.isot}
    segments = {"bmag": (field, "Gauss"), "binc": (inclination, "Degrees"), "bazi": (azimuth % 180, "Degrees")}
    segments["vlos"] = (redshift - scene.velocity[2], "km/s")
    if disambiguated:
        segments["bamb"] = (np.array([7 * (azimuth >= 180), 90 + 0 * field, 0 * field], "i2"), "")
    save(folder, f"solo_L2_phi-hrt-{{}}_{scene.time.strftime('%Y%m%dT%H%M%S')}_V1_0243070101.fits.gz", header, segments)


def cgem(scene, folder, stonyhurst=True, sights=("Lloncoe", "Llatcoe", "Lrllcoe")):
    """As JSOC's cgem_prep writes it: Stonyhurst longitudes, parallel lines of sight, and its own rotation removed."""
    header = scene.hmi(CGEMNUM=11158, **scene.heliographic_wcs("CAR"))
    lat, lon = scene.positions(header)
    header |= {"CRVAL2": scene.lat, "CRPIX2": (header["NAXIS2"] + 1) / 2, "MINCOLAT": np.pi / 2 - lat.max()}
    if stonyhurst:
        header["CRVAL1"] = (header["CRVAL1"] - scene.observer_lon + 180) % 360 - 180
    b = scene.truth(lat, lon)[0]
    segments = {name: (part, "Mx/cm^2") for name, part in zip(("Bloncoe", "Blatcoe", "Brllcoe"), b, strict=True)}
    omega = 1e-6 * (2.86532908457 - 0.02893 - 0.3441 * np.sin(lat) ** 2 - 0.5037 * np.sin(lat) ** 4)
    removed = RADIUS * omega * np.sin(lon - np.radians(scene.observer_lon)) * np.cos(np.radians(scene.observer_lat))
    segments["Vlosllcoe"] = (1000 * (scene.redshift(lat, lon, craft=False) - removed), "m/s")
    parallel = dict(zip(("Lloncoe", "Llatcoe", "Lrllcoe"), directions(lat, lon) @ scene._axes[2], strict=True))
    segments |= {name: (parallel[name], "") for name in sights}
    save(folder, f"cgem.pdfi_input.11158.{_stamp(scene)}.{{}}.fits", header, segments)


def maps(scene, keys=None):
    """The arguments of `Series.from_maps`, as Maps of an unnamed instrument."""
    header = scene.header(**(keys or scene.heliographic_wcs("CAR")))
    names = {"b_west": "G", "b_north": "G", "b_radial": "G", "redshift": "km/s"}
    parts = zip(names.items(), scene.components(header), strict=True)
    return {name: sunpy.map.Map(data, header | {"BUNIT": unit}) for (name, unit), data in parts}


def map_lists(scenes):
    each = [maps(scene) for scene in scenes]
    return {name: [one[name] for one in each] for name in each[0]}


def remapped(series, *, resolution=None, rotation_rate=RATE, **options):
    """The patch of a series and all its calibrated frames."""
    patch = plan_patch(series, resolution=resolution, rotation_rate=rotation_rate)
    return patch, list(calibrated_frames(series, patch, 0, len(series), **({"doppler_zero": None} | options)))


def assert_true_to(scene, series, *, gauss=4.0, speed=0.004, covered=0.999, **options):
    """Check B, the line of sight and v_los of every frame. The field peaks at 2200 G and the flow at 0.36 km/s."""
    patch, found = remapped(series, **options)
    for calibrated in found:
        now = scene.at(calibrated.seconds - START)
        lon, lat = np.radians(np.meshgrid(*patch.axes(calibrated.seconds)))
        b, flow, los = now.truth(lat, lon)
        assert calibrated.valid[np.linalg.norm(b, axis=0) > 1].mean() >= covered
        assert np.abs(calibrated.b - b)[:, calibrated.valid].max() < gauss
        np.testing.assert_allclose(calibrated.los, los, atol=3e-4)
        if series.has_doppler:
            assert np.nanmax(np.abs(calibrated.v_los - (flow * los).sum(axis=0))) < speed
    return found

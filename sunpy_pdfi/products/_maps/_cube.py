"""A series of Maps as one NDCube with a time axis."""

from collections.abc import Sequence
from typing import Any, ClassVar

import asdf
import astropy.units as u
import gwcs
import numpy as np
from astropy.coordinates import SkyCoord
from astropy.modeling import models
from astropy.nddata import StdDevUncertainty
from astropy.time import Time
from gwcs import coordinate_frames as frames
from ndcube import NDCube
from sunpy.coordinates import HeliographicCarrington

from ..._errors import InputError
from ...numerics import Array
from ._arithmetic import with_values
from ._header import FORMAT_KEY, REGION_KEYS, ROTATION_KEY
from ._map import PDFIMap
from ._map_grid import carried_here, cell_centres, drift

_HEADERS = "headers"
_SAME_TIME = 0.01 * u.s


class PDFICube(NDCube):
    """An `~ndcube.NDCube` of one quantity, indexed [time, latitude, longitude], as `Results.to_cube` returns it."""

    def crop(self, *points: Any, wcs: Any = None, keepdims: bool = False) -> "PDFICube":
        """
        Cut to the smallest cube that holds all the points.

        Parameters
        ----------
        *points
            Each is ``[place, time]``, of a `~astropy.coordinates.SkyCoord` and a `~astropy.time.Time`. Either may be
            `None`, or the other may stand alone. So ``cube.crop(start, end)`` cuts in time only. If you give a place
            alone, it is followed from its ``obstime`` as the grid turns, so the same features are cut from every plane.
        wcs, keepdims
            As for `ndcube.NDCube.crop`.

        Returns
        -------
        PDFICube
            It shares its data with this cube.
        """
        pairs = [_as_pair(point) for point in points]
        if wcs is None and self.data.ndim == 3 and all(len(pair) == 2 for pair in pairs):
            points = self._completed(pairs) or points
        return super().crop(*points, wcs=wcs, keepdims=keepdims)

    def to_map(self, index: int | None = None) -> PDFIMap:
        """
        Return one plane as a Map, with the time and the observer of its step.

        Parameters
        ----------
        index
            The plane's place on the time axis. Leave it out if slicing or `crop` has left only one plane.

        Returns
        -------
        PDFIMap
            In the cube's unit.
        """
        # Older versions of ndcube and gwcs give a negative index the wrong time.
        plane = self if index is None else self[range(len(self.data))[index]]
        plane = plane[0] if plane.data.shape[:-2] == (1,) else plane
        if plane.data.ndim != 2 or "time" not in plane.global_coords:
            raise InputError(f"A cube of shape {plane.data.shape} is not one image. Give the index of one time.")
        time = plane.global_coords["time"]
        whole = plane._step_map(time)
        corners = plane.wcs.low_level_wcs.pixel_to_world_values([0, 1], [0, 1])
        x, y = whole.wcs.world_to_pixel_values(*corners[:2])
        if abs(whole.reference_date - time) > _SAME_TIME or not np.allclose([np.diff(x), np.diff(y)], 1):
            raise InputError(
                "This cube was rebinned, so its planes are not the Maps of steps. Take the Map first, and bin that."
            )
        meta = whole.meta
        meta["crpix1"] -= round(x[0])
        meta["crpix2"] -= round(y[0])
        meta["naxis2"], meta["naxis1"] = plane.data.shape
        if not (plane.unit or u.one).is_equivalent(whole.unit or u.one):
            meta.pop("btype", None)
        mask = None if plane.mask is None else np.broadcast_to(plane.mask, plane.data.shape).copy()
        return with_values(whole, plane.data * (plane.unit or u.one), meta, mask)

    def _step_map(self, time: Time) -> PDFIMap:
        """Return a Map without data that has the header of the step nearest to a time."""
        headers = self.meta[_HEADERS]
        nearest = abs(Time([header["date-avg"] for header in headers]) - time).argmin()
        return PDFIMap(np.zeros((1, 1)), headers[nearest])

    def _completed(self, pairs: list[Any]) -> tuple[Any, ...]:
        """Return whole points that span the same pixels. Longitude depends on time, so ndcube needs both."""
        if all(place is not None and time is not None for place, time in pairs):
            return ()
        middle, first = self.wcs.pixel_to_world(*(np.array(self.data.shape[:0:-1]) - 1) / 2, 0)
        planes = [self.wcs.world_to_pixel(middle, time)[2] for _, time in pairs if time is not None]
        pixels = [
            self.wcs.world_to_pixel(*([place, time] if time is not None else self._at(place, first)))[:2]
            for place, time in pairs
            if place is not None
        ]
        pixels = pixels or [(0, 0), np.array(self.data.shape[:0:-1]) - 1]
        planes = planes or [0, len(self.data) - 1]
        return tuple(self.wcs.pixel_to_world(*pick(pixels, axis=0), pick(planes)) for pick in (np.min, np.max))

    def _at(self, place: SkyCoord, time: Time) -> tuple[SkyCoord, Time]:
        return carried_here(self._step_map(time), place), time


def _as_pair(point: Any) -> Sequence[Any]:
    if isinstance(point, Time):
        return None, point
    return point if isinstance(point, list | tuple) else (point, None)


class _AsNDCube(asdf.extension.Converter):
    """asdf finds a writer by an object's exact class, so this hands our cubes to that of NDCube."""

    tags: ClassVar[list[str]] = []
    types: ClassVar = [PDFICube]

    def select_tag(self, obj: Any, tags: Any, ctx: Any) -> None:
        return None

    def to_yaml_tree(self, obj: PDFICube, tag: Any, ctx: Any) -> NDCube:
        return NDCube(obj.data, obj.wcs, uncertainty=obj.uncertainty, mask=obj.mask, meta=obj.meta, unit=obj.unit)

    def from_yaml_tree(self, node: Any, tag: Any, ctx: Any) -> None:
        raise TypeError("A cube is read by ndcube, as it has no tag of its own.")


class _Extension(asdf.extension.Extension):
    extension_uri = "asdf://sunpy_pdfi/extensions/cube-1.0.0"
    converters: ClassVar = [_AsNDCube()]


asdf.get_config().add_extension(_Extension())


def cube_of(data: Array, first: PDFIMap, headers: Sequence[Any], times: Time, errors: Array | None) -> PDFICube:
    """Return a cube indexed [time, latitude, longitude], given its data, its first Map and each plane's header."""
    shared = ("btype", "creator", "pdfivers", FORMAT_KEY, ROTATION_KEY, *REGION_KEYS)
    meta = {key: first.meta[key] for key in shared if key in first.meta}
    meta[_HEADERS] = [dict(header) for header in headers]
    uncertainty = None if errors is None else StdDevUncertainty(errors)
    wcs = _wcs(first, times)
    wcs.pixel_shape = data.shape[::-1]
    return PDFICube(data, wcs, unit=first.unit, meta=meta, uncertainty=uncertainty)


def _wcs(first: PDFIMap, times: Time) -> gwcs.WCS:
    """Time is a look-up table, as cadence may be uneven. Longitude depends on it, as the grid has its own rate."""
    lon, lat = cell_centres(first)
    step, rate = lon[1] - lon[0], drift(first, first.reference_date + 1 * u.day) / 86400
    seconds = (times - times[0]).to_value(u.s)
    if seconds.size == 1:
        seconds = np.array([0, first.meta.get("pdfidt", 1.0)])
    planes = np.arange(seconds.size, dtype=float)
    clock = models.Tabular1D(planes, seconds, bounds_error=False, fill_value=None)
    latitude = models.Linear1D(lat[1] - lat[0], lat[0])
    longitude = models.Polynomial2D(1, c0_0=lon[0], c1_0=step, c0_1=rate)
    keep, spread = models.Identity(1), models.Mapping((0, 2, 1, 2))
    # Tools expect longitude and latitude to depend on the same pixel axes. An identity matrix says that they do.
    mix = models.AffineTransformation2D()
    transform = (keep & keep & clock) | spread | (longitude & latitude & keep) | (mix & keep)

    # Going back, a longitude is taken to be the turn of it that lies nearest the middle of the grid.
    offset = models.Polynomial2D(1, c0_0=180 - lon.mean(), c1_0=1, c0_1=-rate)
    wrapped = models.Mapping((0, 0)) | (keep & models.Const1D(360)) | models.math.RemainderUfunc()
    column = offset | wrapped | models.Linear1D(1 / step, (lon.mean() - lon[0] - 180) / step)
    transform.inverse = spread | (column & latitude.inverse & clock.inverse)

    pixels = frames.CoordinateFrame(3, ["PIXEL"] * 3, (0, 1, 2), unit=[u.pix] * 3, name="pixels")
    surface = frames.CelestialFrame(
        axes_order=(0, 1),
        # A frame has one time and observer, which would be wrong for every plane but one. So it has neither.
        reference_frame=HeliographicCarrington(rsun=first.rsun_meters),
        unit=(u.deg, u.deg),
        axes_names=("longitude", "latitude"),
        axis_physical_types=first.wcs.world_axis_physical_types,
    )
    time = frames.TemporalFrame(times[0], unit=(u.s,), axes_order=(2,), axes_names=("time",))
    return gwcs.WCS(transform, input_frame=pixels, output_frame=frames.CompositeFrame([surface, time]))

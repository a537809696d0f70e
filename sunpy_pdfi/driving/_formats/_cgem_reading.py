"""Reading a folder of cgem.pdfi_output files: JSOC's, or ours of any version."""

import re
import warnings
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
from astropy.io import fits
from astropy.utils.exceptions import AstropyWarning

from ..._errors import InputError, PDFIWarning
from ...numerics import Array, SolverOptions, curl, mean_north, mean_west, to_cells
from ...observations import (
    CARRINGTON_RATE,
    HMI,
    Observer,
    Unusable,
    drift,
    read_observer,
    real,
    times,
    wrapped,
)
from .._from_results import spans_of
from .._mesh import MIN_CELLS, BoundaryMesh, Margin, even_edges
from .._timeline import EARTH_DRIFT, Interval, Timeline, inductive_interval
from .._views import Field
from ._cgem import CGEM_VERSION, ELECTRIC, MAGNETIC, PADDING_KEYS, earth_at
from ._output import one_line

#: The rows and columns that each segment has beyond the number of cells. All but the mask are needed.
_EXTRA = {
    **dict(zip(ELECTRIC, ((1, 0), (0, 1), (1, 1)), strict=True)),
    **dict(zip(MAGNETIC, 2 * ((0, 1), (1, 0), (0, 0)), strict=True)),
}
_MASK = "Mcoell"
_SEGMENTS = {name.lower(): name for name in (*_EXTRA, _MASK)}
_NAME = re.compile(r"(?:(?P<record>.*)\.)?(?P<segment>\w+)\.fits?(?:\.gz)?(?:\.\d+)?", re.IGNORECASE)
#: Two steps meet if their times differ by less than this, in seconds.
_TIME_SLACK = 0.5
#: The relative RMS difference above which two things that should be equal are reported.
_MISMATCH = 0.3
_SOLAR_RADIUS = 6.96e8

Files = dict[str, Path]


def cgem_files(folder: Path) -> list[Files]:
    """Return the files of each record in a folder, by segment. Of two downloads of one file, the later is taken."""
    records: dict[str, Files] = defaultdict(dict)
    for path in sorted(folder.iterdir()):
        name = _NAME.fullmatch(path.name)
        if name and not path.name.startswith(".") and (segment := _SEGMENTS.get(name["segment"].lower())):
            records[name["record"] or ""][segment] = path.absolute()
    return list(records.values())


@dataclass(frozen=True)
class _StepHeader:
    """What the header of one record says. Angles are in degrees, and times in TAI seconds since 1970."""

    files: Files
    keys: dict[str, Any]
    start: float
    end: float
    shape: tuple[int, ...]
    spacing: tuple[float, float]
    latitude: float
    longitude: float
    """The Carrington longitude of the middle of the patch at ``placed``."""
    placed: float
    observer: Observer | None

    @property
    def name(self) -> Path:
        return self.files["Brll0"]


def read_cgem(records: list[Files]) -> Timeline:
    """Return the timeline of these records. It includes their padding, and E gains the changes outside the mask."""
    steps = sorted(map(_read_step, records), key=lambda step: step.start)
    first, bounds = steps[0], [(steps[0].start, steps[0].end)]
    for earlier, later in pairwise(steps):
        _check_pair(earlier, later)
        start = bounds[-1][1] if later.start - earlier.end < _TIME_SLACK else later.start
        bounds.append((start, start + (later.end - later.start)))
    spans, seconds = spans_of(bounds)
    frame_times, rate = np.array(seconds) - first.start, _rotation_rate(steps)
    mesh = _mesh(first, first.longitude - drift(rate, first.placed - first.start))
    stated = real(first.keys, "BMIN")
    b_min = SolverOptions.b_min if stated is None else stated

    @lru_cache(maxsize=2)
    def stored(index: int) -> Interval:
        return _read_interval(steps[index], mesh, b_min)

    def load(k: int) -> Interval:
        (index, gap), (start, end) = spans[k], frame_times[k : k + 2].tolist()
        # A frame between two steps is taken from the earlier one, so that B cannot jump.
        b0 = stored(index).b0 if k == 0 or spans[k - 1].gap else stored(index - 1).b1
        step = stored(index)
        if gap:
            return inductive_interval(mesh, start, end, b0, step.b0)
        if _differ(b0.radial, step.b0.radial):
            _warn(f"{steps[index].name} differs from Brll1 of the step before. Check that they are of one region.")
        return Interval(start, end, b0, step.b1, step.e, step.mask, 1.0).closed(mesh, spare_mask=True)

    observers = tuple((step.start - first.start, step.observer) for step in steps if step.observer)
    padding = Margin(*(int(real(first.keys, key) or 0) for key in PADDING_KEYS))
    history = ("read from cgem.pdfi_output files",)
    return Timeline(mesh, frame_times, load, first.start, rate, b_min, history, observers, padding)


def _read_step(files: Files) -> _StepHeader:
    if missing := [name for name in _EXTRA if name not in files]:
        raise InputError(f"{min(files.values())} has no {', '.join(missing)} beside it. Download those segments too.")
    with _first_image(files["Brll0"]) as hdu:
        keys, shape = dict(hdu.header), hdu.shape
        version = real(keys, "PDFICGEM") or 0
        if version > CGEM_VERSION:
            raise Unusable(f"it has format version {version:g}, from a later release. Upgrade sunpy_pdfi to read it.")
        if len(shape) != 2 or min(shape) < MIN_CELLS:
            raise Unusable(f"its image has shape {shape}. Give the files of cgem.pdfi_output.")
        start, end = (_time(keys, index) for index in (0, 1))
        end = start + (real(keys, "PDFIDT") or end - start)
        if end <= start:
            raise Unusable("its T_OBS1 is not after its T_OBS0. Correct them, or leave the step out.")
        (longitude, d_lon), (latitude, d_lat) = (_axis(keys, axis, shape[-axis]) for axis in (1, 2))
        if abs(latitude) + d_lat * shape[0] / 2 >= 90:
            raise Unusable("its CRVAL2 and CDELT2 put it beyond a pole. Give them in degrees.")
        if version != 1 and abs(wrapped(longitude)) > 90 + d_lon * shape[1] / 2 and real(keys, "HGLN_OBS") is None:
            raise Unusable("its CRVAL1 puts it behind the Sun. Give the Stonyhurst longitude, as JSOC does.")
        longitude, placed, observer = _carrington(keys, version, longitude, start, end)
        return _StepHeader(files, keys, start, end, shape, (d_lat, d_lon), latitude, longitude, placed, observer)


def _carrington(
    keys: dict[str, Any], version: float, stated: float, start: float, end: float
) -> tuple[float, float, Observer | None]:
    """Return the Carrington longitude of a patch whose CRVAL1 is ``stated``, when that holds, and the observer."""
    middle = (start + end) / 2
    if version == 1:  # a Carrington longitude, and no observer
        return stated, middle, None
    observer, origin = _observer_and_origin(keys, start)
    if version == 2:  # the Stonyhurst longitude at the first frame
        return (stated + origin) % 360, start, observer
    # CRVAL1 is the mean of both frames, but the observer is the first frame's. Our own files also give the answer,
    # which spares a step of many hours the error of the Earth's mean rate.
    exact = real(keys, "CRVAL1A") if version else None
    return (stated + origin + EARTH_DRIFT * (middle - start)) % 360 if exact is None else exact, middle, observer


def _observer_and_origin(keys: dict[str, Any], seconds: float) -> tuple[Observer | None, float]:
    """Return the observer if the header has one, and the Carrington longitude of Stonyhurst 0 at the first frame."""
    if real(keys, "DSUN_OBS") is None:
        return None, earth_at(seconds).longitude
    observer = read_observer(keys, seconds)
    # The observer's keywords are copied from HMI's, with the error that CALVER64 may show.
    error = HMI().longitude_error(keys) or 0.0
    observer = replace(observer, longitude=observer.longitude - error)
    return observer, observer.longitude - (real(keys, "HGLN_OBS") or 0)


def _time(keys: dict[str, Any], index: int) -> float:
    found = {name: keys[f"{name}{index}"] for name in ("T_OBS", "T_REC") if keys.get(f"{name}{index}")}
    if not found:
        raise Unusable(f"its header has no T_OBS{index}. Export it from JSOC with its keywords, and not 'as is'.")
    return times(found | {"TIMESYS": "TAI"})[0]


def _axis(keys: dict[str, Any], axis: int, cells: int) -> tuple[float, float]:
    """Return the middle of a linear axis and its spacing."""
    value, pixel, step = (real(keys, f"{name}{axis}") for name in ("CRVAL", "CRPIX", "CDELT"))
    if value is None or pixel is None or step is None or step <= 0:
        raise Unusable(f"it needs CRVAL{axis}, CRPIX{axis} and a positive CDELT{axis}. Export it with its keywords.")
    offset = (cells + 1) / 2 - pixel
    # One CRPIX may serve all segments of a record. It is then the middle of the corners, half a pixel further.
    shared = abs(offset) == 0.5 and "PDFICGEM" not in keys
    return value + (0 if shared else offset * step), step


def _check_pair(earlier: _StepHeader, later: _StepHeader) -> None:
    same_cells = earlier.shape == later.shape and np.allclose(earlier.spacing, later.spacing, rtol=1e-5)
    # No patch is tracked at a rate that differs from Carrington's by anything like 10 degrees a day.
    most = 1 + 10 * (later.start - earlier.start) / 86400
    moved = abs(wrapped(later.longitude - earlier.longitude))
    if not same_cells or abs(later.latitude - earlier.latitude) > later.spacing[0] / 2 or moved > most:
        raise InputError(f"{later.name} lies on another grid than {earlier.name.name}. Keep one region in a folder.")
    if later.start < earlier.end - _TIME_SLACK:
        raise InputError(f"{later.name} overlaps {earlier.name.name} in time. Remove one of the two steps.")


def _rotation_rate(steps: list[_StepHeader]) -> float:
    """Return the sidereal rate of the patch in degrees a day. One step alone does not show it."""
    first, last = steps[0], steps[-1]
    if (stated := real(first.keys, "PDFIROT")) is not None:
        return stated
    if last is first:
        return CARRINGTON_RATE
    return CARRINGTON_RATE + float(wrapped(last.longitude - first.longitude)) * 86400 / (last.placed - first.placed)


def _mesh(step: _StepHeader, longitude: float) -> BoundaryMesh:
    lat, lon = (
        even_edges(np.radians(middle - size * cells / 2), np.radians(middle + size * cells / 2), cells)
        for middle, size, cells in zip((step.latitude, longitude), step.spacing, step.shape, strict=True)
    )
    return BoundaryMesh(lat, lon, (real(step.keys, "RSUN_REF") or _SOLAR_RADIUS) / 1e3, "spherical")


def _read_interval(step: _StepHeader, mesh: BoundaryMesh, b_min: float) -> Interval:
    """Return a step as it is stored, and warn if its E does not belong to its B."""
    arrays = {name: _read_pixels(step.files[name], np.add(mesh.shape, extra)) for name, extra in _EXTRA.items()}
    e, b0, b1 = (Field(*(arrays[name] for name in names)) for names in (ELECTRIC, MAGNETIC[:3], MAGNETIC[3:]))
    if _MASK in step.files:
        mask = _read_pixels(step.files[_MASK], mesh.corner_shape) > 0.5
    else:
        squares = (mean_west(b.lon) ** 2 + mean_north(b.lat) ** 2 + b.radial**2 for b in (b0, b1))
        mask = to_cells(np.pad(np.sqrt(np.minimum(*squares)), 1, mode="edge")) > b_min
    interval = Interval(0, step.end - step.start, b0, b1, e, mask, 1.0)
    inside, change = to_cells(mask.astype(float)) == 1, interval.b_rate().radial
    if change[inside].any() and _differ(change[inside], -curl(mesh, e.lon, e.lat)[inside]):
        _warn(
            f"E in {step.files[ELECTRIC[0]]} does not give the change from Brll0 to Brll1 inside the mask, so much of "
            "it is replaced by the inductive field. Check that it is in V/cm, and belongs to this step."
        )
    return interval


def _read_pixels(path: Path, shape: Any) -> Array:
    with _first_image(path, verify=True) as hdu:
        if hdu.shape != tuple(shape):
            wanted = " x ".join(map(str, shape))
            raise Unusable(f"its image has shape {hdu.shape}, but its step needs {wanted}. Download it again.")
        pixels = np.array(hdu.data, float)
    if missing := np.count_nonzero(~np.isfinite(pixels)):
        _warn(f"{path} has {missing} missing values, which are taken as zero.")
    return np.nan_to_num(pixels, posinf=0, neginf=0)


@contextmanager
def _first_image(path: Path, *, verify: bool = False) -> Iterator[Any]:
    """Yield the first image of a file, and name the file in any failure."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", AstropyWarning)  # JSOC's headers fail strict verification
            if verify:
                with fits.open(path, disable_image_compression=True) as hdus:
                    if any(hdu.verify_datasum() == 0 for hdu in hdus):
                        raise Unusable("its pixels do not match its DATASUM, so it is damaged. Download it again.")
            with fits.open(path) as hdus:
                hdus.verify("silentfix+ignore")
                yield next(hdu for hdu in hdus if hdu.is_image and hdu.shape)
    except Unusable as error:
        raise InputError(f"{path} cannot be used: {error}") from None
    except Exception as error:  # astropy and its decompressors have no common exception
        cause = one_line(error) or "it holds no image"
        raise InputError(f"{path} is cut short or is no FITS image ({cause}). Download it again.") from error


def _differ(first: Array, second: Array) -> bool:
    return bool(np.linalg.norm(first - second) > _MISMATCH * np.linalg.norm(first))


def _warn(message: str) -> None:
    warnings.warn(message, PDFIWarning, stacklevel=2)

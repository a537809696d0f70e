"""One segment at one time: what its header says, and the way to its pixels."""

import math
from dataclasses import dataclass, replace
from typing import Protocol

import astropy.units as u

from ..._errors import InputError
from ...numerics import Array
from .._geometry._observer import Epoch, read_observer, wrapped
from .._geometry._view import View, read_view
from .._instruments import Instrument, instrument_of
from .._keywords import Keywords, Unusable, date, integer, real, text, times, unit_factor
from .._numbers import RegionNumbers
from .._segments import ERROR, LINE_OF_SIGHT, SEGMENTS
from ._fits import WHOLE, Window

_EARTH_ORBIT = 360 / 365.25636  # deg/day


class Pixels(Protocol):
    """Pixels in a file or in memory."""

    @property
    def shape(self) -> tuple[int, ...]: ...

    def load(self, window: Window) -> Array: ...

    def digest(self) -> str: ...


class BadInput(InputError):
    """An `InputError` whose name and reason stay apart, for lists of what was skipped or failed."""

    def __init__(self, name: str, reason: str) -> None:
        super().__init__(name, reason)
        self.name, self.reason = name, reason

    def __str__(self) -> str:
        return f"{self.name}: {self.reason}"


@dataclass(frozen=True, slots=True, kw_only=True)
class Image:
    """A segment. Its values are in G, degrees or km/s once they are multiplied by ``factor``."""

    name: str
    segment: str
    pixels: Pixels
    factor: float
    factor_in_doubt: bool
    """Whether this is an HMI Dopplergram that may hold m/s or cm/s."""
    seconds: float
    record: float
    """T_REC, or else ``seconds``."""
    has_record: bool
    start: float | None
    """DATE-OBS."""
    epoch: Epoch | None
    stated: View
    """The geometry that the header states."""
    view: View
    """The true geometry."""
    longitude_error: float | None = None
    """The degrees that were subtracted from the header's Carrington longitudes, or None if its error is unknown."""
    conventions: Instrument
    quality: int
    """The bits of QUALITY, or 0 if there is none."""
    telescope: str
    region: int
    """The number of the HARP or CGEM patch, or 0."""
    numbers: RegionNumbers
    unrotated: bool
    """Whether the pixel axes are still those of the detector."""
    velocity: tuple[float, ...] | None
    """The observer's westward, northward and outward speed in km/s."""
    redshift_offset: float
    """The redshift in km/s that a raw Dopplergram counts as zero."""
    saturates: bool | None
    """Whether its source's Dopplergram has HMI's error in strong field. None if the header names no source."""
    rotation_rate: float | None
    """The sidereal rate in deg/day at which the header says that the patch is tracked."""
    notes: tuple[str, ...] = ()
    """What was assumed or repaired, in words that follow the image's name."""

    @property
    def role(self) -> str:
        """The part that this image plays in a frame."""
        return SEGMENTS[self.segment].role

    def noted(self, note: str) -> "Image":
        """Return the image with one more note, unless that is empty."""
        return replace(self, notes=(*self.notes, note)) if note else self

    def corrected(self, error: float | None) -> "Image":
        """Return the image with this error subtracted from its Carrington longitudes."""
        if not error:
            return replace(self, longitude_error=error)
        epoch = self.epoch and replace(self.epoch, observer=self.epoch.observer.shifted(-error))
        return replace(self, view=self.view.shifted(-error), epoch=epoch, longitude_error=error)

    def load(self, window: Window = WHOLE) -> Array:
        """Return part of the image as float32, with NaN where there is no value."""
        try:
            values = self.pixels.load(window)
        except Unusable as problem:
            raise BadInput(self.name, str(problem)) from problem
        values[~(abs(values) < 1e20)] = math.nan
        self.conventions.mark_missing(self.role, values)
        values *= self.factor
        return values


def describe(name: str, segment: str, header: Keywords, pixels: Pixels, epoch: Epoch | None = None) -> Image:
    """Return the image that a header describes. Raises `Unusable`."""
    instrument = instrument_of(header, segment)
    keys = instrument.trusted(header)
    shape = pixels.shape[-2:] if SEGMENTS[segment].first_plane or set(pixels.shape[:-2]) == {1} else pixels.shape
    try:
        seconds, record = times(keys)
    except Unusable:
        if not text(keys, "CTYPE1"):
            read_view(keys, shape, 0, False)  # a bare header has one cause, which this names
        raise
    view = read_view(keys, shape, seconds, linear=instrument.linear_axes)
    factor, in_doubt = _factor(segment, str(keys.get("BUNIT") or "").strip(), instrument)
    speeds = [speed / 1000 for axis in "WNR" if (speed := real(keys, f"OBS_V{axis}")) is not None]
    synodic = real(keys, "OMEGA_DT")
    roll, matrix = real(keys, "CROTA2", "CROTA"), view.projection.matrix
    return Image(
        name=name,
        segment=segment,
        pixels=pixels,
        factor=SEGMENTS[segment].sign * factor,
        factor_in_doubt=in_doubt,
        seconds=seconds,
        record=record,
        has_record=bool(text(keys, "T_REC")),
        start=date(keys, "DATE-OBS"),
        epoch=epoch or _epoch(header, seconds, view),
        stated=view,
        view=view,
        conventions=instrument,
        quality=quality_bits(keys),
        telescope=text(keys, "TELESCOP"),
        region=int(real(keys, "HARPNUM", "CGEMNUM") or 0),
        numbers=RegionNumbers.read(keys),
        unrotated=roll is not None and bool(abs(wrapped(math.degrees(math.atan2(matrix[2], matrix[0])) - roll)) < 1),
        velocity=tuple(speeds) if len(speeds) == 3 else None,
        redshift_offset=instrument.redshift_offset(keys),
        saturates=_saturates(keys, segment, instrument),
        rotation_rate=synodic + _EARTH_ORBIT if synodic else None,
    ).corrected(instrument.longitude_error(keys))


def _saturates(keys: Keywords, segment: str, instrument: Instrument) -> bool | None:
    """A simulation, or a Dopplergram that is corrected already, says so with DOPPSAT."""
    if stated := str(keys.get("DOPPSAT", "")).strip().upper():
        if stated not in ("T", "TRUE", "1", "F", "FALSE", "0"):
            raise Unusable(
                f"its DOPPSAT is {keys['DOPPSAT']!r}. Set it to T if the Dopplergram saturates, or else to F."
            )
        return stated in ("T", "TRUE", "1")
    return instrument.saturates(keys, segment) if instrument.name else None


def _epoch(keys: Keywords, seconds: float, view: View) -> Epoch | None:
    if (average := date(keys, "DATE-AVG")) is None:
        return None
    return Epoch(average, view.observer if average == seconds else read_observer(keys, average), "WCSAXES" in keys)


def quality_bits(keys: Keywords) -> int:
    """Return a header's QUALITY without a sign, or 0 if it has none."""
    return (integer(keys, "QUALITY") or 0) & 0xFFFFFFFF


def _factor(name: str, unit: str, instrument: Instrument) -> tuple[float, bool]:
    """Return what converts a segment's values, and whether only its pixels can confirm that."""
    segment = SEGMENTS[name]
    role = segment.role.removesuffix(ERROR)
    if role in ("disambig", *LINE_OF_SIGHT):
        return 1.0, False
    if not (unit or segment.unit or instrument.speed_unit):
        raise Unusable("it has no unit. Set BUNIT, or the cube's unit.")
    if role != "redshift":
        target = u.deg if role in ("inclination", "azimuth") else u.G
        return unit_factor(unit, target) if unit else 1.0, False
    factor = unit_factor(unit or segment.unit or instrument.speed_unit, u.km / u.s)
    doubtful = segment.unit_in_doubt or (name == "redshift" and instrument.speed_unit_in_doubt)
    return (1e-3, True) if doubtful and (not unit or math.isclose(factor, 1e-5)) else (factor, False)

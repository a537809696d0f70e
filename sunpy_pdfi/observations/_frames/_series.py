"""A series of frames, and the ways to get one."""

import os
import warnings
from collections.abc import Iterable, Iterator, Sequence
from copy import copy
from dataclasses import replace
from typing import Any, Literal, overload

from ..._errors import InputError, PDFIWarning, option
from .._keywords import iso
from .._options import ReadOptions
from .._reading._sources import Collection
from ._alignment import realigned
from ._cut_out import make_cut_out
from ._frame import FrameData
from ._grouping import check_one_series, duplicate, group, why_bits_are_unused
from ._summary import summarise

_NAMED_IN_WARNING = 3


class Frame(FrameData):
    """
    A vector magnetogram, and perhaps a Dopplergram, at one time.

    Frames come from `read`, or from `Frame.from_maps`. A frame from files holds only their names, not their pixels.
    """

    @classmethod
    def from_maps(cls, **arguments: Any) -> "Frame":
        """
        Make a frame from one Map of each component.

        Parameters
        ----------
        **arguments
            Those of `Series.from_maps`.

        Returns
        -------
        Frame
        """
        series = Series.from_maps(**arguments)
        if len(series) != 1:
            raise InputError(f"The Maps are from {len(series)} times, and a frame has one. Use Series.from_maps.")
        return series[0]


class Series(Sequence[Frame]):
    """
    Frames of one region in order of time. A slice is a series too.

    Parameters
    ----------
    frames
        The frames, in any order.
    skipped
        What was left out, as (name, reason).

    Attributes
    ----------
    skipped : list of (str, str)
        The name of each file or Map that was left out, and the reason.
    """

    def __init__(self, frames: Iterable[Frame], skipped: Iterable[tuple[str, str]] = ()) -> None:
        self._frames: list[Frame] = []
        self.skipped = list(skipped)
        for frame in sorted(frames, key=lambda frame: frame.seconds):
            if self._frames and frame.seconds - self._frames[-1].seconds < 1e-3:
                self.skipped.append(duplicate(self._frames[-1]._main, frame._main))
            else:
                self._frames.append(frame)
        check_one_series([frame._main for frame in self._frames])
        self._frames = realigned(self._frames)

    @classmethod
    def from_maps(
        cls,
        *,
        b_west: Any = None,
        b_north: Any = None,
        b_south: Any = None,
        b_radial: Any = None,
        field: Any = None,
        inclination: Any = None,
        azimuth: Any = None,
        disambig: Any = None,
        redshift: Any = None,
        **options: Any,
    ) -> "Series":
        """
        Make a series from components that you name.

        Each is a Map, a MapSequence, an NDCube, an NDCubeSequence, a path, or a list of them. Images are matched by
        their times. Masks, units and uncertainties are used.

        Parameters
        ----------
        b_west, b_north, b_south, b_radial
            The heliographic components of B, with either ``b_north`` or ``b_south``. HMI's Bp, Bt and Br are
            ``b_west``, ``b_south`` and ``b_radial``.
        field, inclination, azimuth
            In their place: the strength of B, its angle from the direction toward the observer, and its direction in
            the plane of the image.
        disambig
            Bits that say where 180 degrees are to be added to an ambiguous ``azimuth``.
        redshift
            The Dopplergram, positive away from the observer.
        **options
            The options of `read`.

        Returns
        -------
        Series
            The frames, in order of time.
        """
        if b_north is not None and b_south is not None:
            raise InputError("Give either b_north or b_south. HMI's Bt is b_south.")
        heliographic = {"b_west": b_west, "b_north": b_north, "b_south": b_south, "b_radial": b_radial}
        angular = {"field": field, "inclination": inclination, "azimuth": azimuth, "disambig": disambig}
        return read({**heliographic, **angular, "redshift": redshift}, **options)

    @property
    def has_doppler(self) -> bool:
        """Whether any frame has a Dopplergram."""
        return any(frame.has_doppler for frame in self)

    def summary(self) -> str:
        """
        Describe the series.

        Returns
        -------
        str
            The frames, their cadence and gaps, the grid, and any problems.
        """
        return summarise(self, self.skipped)

    @overload
    def __getitem__(self, index: int) -> Frame: ...

    @overload
    def __getitem__(self, index: slice) -> "Series": ...

    def __getitem__(self, index: int | slice) -> "Frame | Series":
        if not isinstance(index, slice):
            return self._frames[index]
        part = copy(self)
        part._frames, part.skipped = sorted(self._frames[index], key=lambda frame: frame.seconds), list(self.skipped)
        return part

    def __iter__(self) -> Iterator[Frame]:
        return iter(self._frames)

    def __len__(self) -> int:
        return len(self._frames)

    def __repr__(self) -> str:
        span = f", {iso(self[0].seconds)} to {iso(self[-1].seconds)} TAI" if self else ""
        return f"<Series of {len(self)} frame{'' if len(self) == 1 else 's'}{span}>"


def read(
    source: Any,
    *,
    centre: Any = None,
    size: Any = None,
    corners: Any = None,
    azimuth_convention: str | None = None,
    disambiguation: Literal["potential-acute", "random", "radial-acute"] | None = None,
    redshift_frame: Literal["observer", "inertial", "rotating"] | None = None,
    quality: Literal["usable", "perfect", "any"] = "usable",
    skip_unreadable: bool = False,
) -> Series:
    """
    Group vector magnetograms and Dopplergrams into a series of frames. Pixels are read when they are needed.

    Parameters
    ----------
    source
        A folder, a tar or zip archive, a pattern, or a list of paths; Maps whose headers name their segments; or an
        NDCollection or `dict` whose keys are names of segments or those of `Series.from_maps`.
    centre : `~astropy.coordinates.SkyCoord`, optional
        The middle of the region to cut out, at its ``obstime`` or else at the first frame. The cut-out follows the
        Sun's rotation.
    size : `~astropy.units.Quantity`, optional
        The region's extent in heliographic longitude and latitude, such as ``[20, 10] * u.deg``.
    corners : `~astropy.coordinates.SkyCoord`, optional
        Two opposite corners of the region, in place of ``centre`` and ``size``.
    azimuth_convention
        How azimuths are counted: "ccw from" or "cw from", then an axis of the array (+x, +y, -x, -y) or a solar
        direction (north, south, east, west). Left out, it is "ccw from +y" for HMI and PHI, and others are refused.
    disambiguation
        Which of a ``disambig`` segment's solutions to take in weak field. Left out, it is "radial-acute".
    redshift_frame
        What the Dopplergrams still contain. "observer": the observer's motion and the Sun's rotation. "inertial": only
        the rotation. "rotating": neither. Left out, it is "observer", except that CGEM's files are read as
        JSOC calibrates them.
    quality
        Which HMI records to keep: those whose QUALITY marks no serious fault, those where it is 0, or all.
    skip_unreadable
        Whether to skip a file that is damaged or has an unusable header. A longer step then spans its frame. By
        default such a file is refused or, if the damage shows only during a run, makes the steps beside it fail.

    Returns
    -------
    Series
        The frames. What was left out is listed in its ``skipped``, and named in a warning.

    Raises
    ------
    InputError
        If there is no usable frame, or if the input is ambiguous.

    See Also
    --------
    fetch : Download the files.
    preview : Look at a frame.
    invert : Solve the series.

    Examples
    --------
    >>> import tempfile
    >>> import sunpy_pdfi
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     sunpy_pdfi.write_demo_data(folder, frames=2)
    ...     series = sunpy_pdfi.read(folder)
    >>> len(series), series.has_doppler
    (2, True)
    """
    options = ReadOptions(
        azimuth_convention=azimuth_convention,
        disambiguation=disambiguation,
        redshift_frame=redshift_frame,
        quality=quality,
        skip_unreadable=skip_unreadable,
    )
    collection = Collection(source, options)
    frames, skipped = group(collection.images, collection.skipped, options)
    listed = " ".join(f"{name}: {reason}" for name, reason in skipped[:_NAMED_IN_WARNING])
    if not frames:
        named = str(source) if isinstance(source, str | os.PathLike) else "The input"
        wanted = "Give the segments Br, Bp and Bt, or field, inclination and azimuth, as FITS files or Maps."
        raise InputError(f"{named} holds no usable frame. {listed or wanted}")
    if cut_out := make_cut_out(centre, size, corners, frames[0]._main):
        frames = [replace(frame, _cut_out=cut_out) for frame in frames]
    if skipped:
        more = " The series' skipped lists them all." if len(skipped) > _NAMED_IN_WARNING else ""
        warnings.warn(f"Skipped {len(skipped)} of the inputs. {listed}{more}", PDFIWarning, stacklevel=2)
    if disambiguation is not None and (cause := why_bits_are_unused(frames)):
        warnings.warn(f"{option('disambiguation', disambiguation)} has no effect: {cause}.", PDFIWarning, stacklevel=2)
    noted: dict[str, list[str]] = {}
    for image in (image for frame in frames for image in frame._images.values()):
        for note in image.notes:
            noted.setdefault(note, []).append(image.name)
    for note, names in noted.items():
        others = f" (and {len(names) - 1} more)" if len(names) > 1 else ""
        warnings.warn(f"{names[0]}{others}: {note}", PDFIWarning, stacklevel=2)
    return Series((Frame(**vars(frame)) for frame in frames), skipped)


def as_series(source: Any) -> Series:
    """Return a series, frames, or anything that `read` takes, as a series."""
    if isinstance(source, Series):
        return source
    if isinstance(source, Frame):
        return Series([source])
    if isinstance(source, Iterator):
        source = list(source)
    if isinstance(source, list | tuple) and source and all(isinstance(item, Frame | Series) for item in source):
        parts = [as_series(item) for item in source]
        skipped = dict.fromkeys(entry for part in parts for entry in part.skipped)
        return Series((frame for part in parts for frame in part), skipped)
    return read(source)

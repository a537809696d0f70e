"""The questions that an instrument answers about its files, with the answers for one that is unknown."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

from ...numerics import Array
from .._geometry._observer import Observer
from .._geometry._view import View
from .._keywords import Keywords


class Segment(NamedTuple):
    """What the name of a segment says about its values."""

    role: str
    unit: str = ""
    """The unit to assume if the header has none, where the name alone settles it."""
    sign: int = 1
    """-1 for a component that points the opposite way to its role."""
    unit_in_doubt: bool = False
    """Whether it may be labelled cm/s and hold m/s."""
    first_plane: bool = False
    """Whether it is a cube, of which only the first plane is needed."""


class Sight(NamedTuple):
    """A map of one component (west, north or radial) of the unit vector toward the observer."""

    view: View
    axis: int
    values: Array


@dataclass(frozen=True)
class Instrument:
    """The conventions of one source of data. This base class assumes nothing beyond the FITS standard."""

    name: ClassVar[str] = ""
    segments: ClassVar[Mapping[str, Segment]] = {}
    """By name, in lower case."""
    unused: ClassVar[str] = ""
    """A regular expression for the names of the segments that are not needed."""
    name_pattern: ClassVar[str] = ""
    """A regular expression whose group is the segment, if that is not the last word of a file's name."""
    speed_unit: ClassVar[str] = ""
    """The unit of a Dopplergram that has none. If it is given, fields default to G and angles to degrees."""
    speed_unit_in_doubt: ClassVar[bool] = False
    strongest_field: ClassVar[float] = math.inf
    """The largest strength in G that its inversion can give."""
    azimuth_convention: ClassVar[str | None] = None
    upside_down: ClassVar[bool] = False
    """Whether south is normally up in its images."""
    linear_axes: ClassVar[bool] = False
    """Whether its plate carree has plain axes, whatever CRVAL2 is."""
    redshift_frame: ClassVar[str] = "observer"
    """That of `read`, or "archive" if the observer's motion and `removed_rotation` have been subtracted."""
    zero_point_removed: ClassVar[bool] = False
    revision: ClassVar[str] = ""
    """Changes whenever a release reads the same files differently, so that stored steps are solved again."""

    def claims(self, keys: Keywords, segment: str) -> bool:
        """Return whether an image comes from this instrument."""
        return False

    def not_input(self, name: str) -> str:
        """Return why a file of this name is no input, if it is one of this instrument's other products."""
        return ""

    def trusted(self, keys: Keywords) -> Keywords:
        """Return a header without the keywords that would mislead."""
        return keys

    def quality_faults(self, keys: Keywords, name: str) -> Mapping[int, str]:
        """Return the bits of QUALITY that make an image unusable, with their meanings. Empty if they are unknown."""
        return {}

    def saturates(self, keys: Keywords, segment: str) -> bool:
        """Return whether its Dopplergram has the error that HMI's algorithm makes in strong field."""
        return False

    def redshift_offset(self, keys: Keywords) -> float:
        """Return the redshift in km/s that a raw Dopplergram counts as zero."""
        return 0.0

    def removed_rotation(self, observer: Observer, lon: Array, lat: Array) -> Array | float:
        """Return the redshift in km/s that the archive subtracted as rotation, on Carrington axes in degrees."""
        return 0.0

    def longitude_error(self, keys: Keywords) -> float | None:
        """Return by how many degrees the header's Carrington longitudes are too large, if that is known."""
        return None

    def placed(self, views: Sequence[View], sights: Sequence[Sight]) -> Sequence[View]:
        """Return where the images of a series lie, given what their headers say in order of time."""
        return views

    def mark_missing(self, role: str, values: Array) -> None:
        """Set to NaN, in place, the pixels that hold the instrument's own mark for no data."""

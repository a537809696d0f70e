"""JSOC's cgem.pdfi_input: HMI data that were remapped and calibrated for PDFI_SS."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import ClassVar

import numpy as np

from ...numerics import Array
from .._geometry._observer import Observer, wrapped
from .._geometry._view import View
from .._keywords import Keywords, Unusable
from ._hmi import HMI
from ._instrument import Segment, Sight

_REMOVED_ROTATION = (2.83639908457e-6, -0.3441e-6, -0.5037e-6)  # rad/s, times 1, sin^2 and sin^4 of the latitude
_RADIUS = 696_000.0  # km
_SIGHT_TOLERANCE = 0.02  # JSOC's lines of sight are parallel, which is wrong by up to 0.005
_AT_REST = 1e-7  # degrees
_RESULTS = re.compile(
    r"pdfi_output|(?<![a-z\d])(E(lon|lat|rll)pdfi|Erllind|dE(lon|lat)dr|B(lon|lat|rll)[01]|(Sr|Hm|M(te|pe|coe|ce|co))ll)\b",
    re.IGNORECASE,
)
_NOT_INPUT = (
    "it belongs to cgem.pdfi_output, which holds the results of PDFI_SS and not its input. Give cgem.pdfi_input. "
    "To drive a model with these results, open their folder with Driver or 'sunpy-pdfi export'."
)


class CGEM(HMI):
    """The input series of the Coronal Global Evolutionary Model."""

    name = "CGEM"
    segments: ClassVar[Mapping[str, Segment]] = {
        "bloncoe": Segment("b_west", "G"),
        "blatcoe": Segment("b_north", "G"),
        "brllcoe": Segment("b_radial", "G"),
        "vlosllcoe": Segment("redshift", "m/s"),
        "lloncoe": Segment("los_west"),
        "llatcoe": Segment("los_north"),
        "lrllcoe": Segment("los_radial"),
    }
    unused = "v(lon|lat|rll)coe"
    speed_unit_in_doubt = False
    upside_down = False
    linear_axes = True
    redshift_frame = "archive"
    zero_point_removed = True
    revision = "CGEM"

    def claims(self, keys: Keywords, segment: str) -> bool:
        return segment in self.segments or any(name in keys for name in ("CGEMNUM", "MINCOLAT", "SRTOT"))

    def not_input(self, name: str) -> str:
        return _NOT_INPUT if _RESULTS.search(name) else ""

    def trusted(self, keys: Keywords) -> Keywords:
        if "SRTOT" in keys and "T_REC0" in keys:
            raise Unusable(_NOT_INPUT)
        return super().trusted(keys)

    def saturates(self, keys: Keywords, segment: str) -> bool:
        """Its speed comes from vlos_mag."""
        return False

    def removed_rotation(self, observer: Observer, lon: Array, lat: Array) -> Array:
        """
        JSOC subtracts R Omega(lat) sin(lon) cos(B0), with lon counted from the central meridian.

        That lacks a factor cos(lat), and Omega is not the rate at which the patch is tracked.
        """
        rate = np.polynomial.polynomial.polyval(np.sin(np.radians(lat)) ** 2, _REMOVED_ROTATION)
        across = np.sin(np.radians(lon - observer.longitude)) * np.cos(np.radians(observer.latitude))
        return np.outer(_RADIUS * rate, across)

    def placed(self, views: Sequence[View], sights: Sequence[Sight]) -> Sequence[View]:
        """JSOC counts longitudes from the central meridian, but labels them Carrington. Users may correct that."""
        labelled = [view for view in views if view.label == "CRLN"]
        if not labelled:
            return views
        for reading in _readings(labelled[0], labelled[-1]):
            if all(_agrees(sight, reading(sight.view)) for sight in sights if sight.view.label == "CRLN"):
                return [reading(view) if view.label == "CRLN" else view for view in views]
        raise Unusable(
            "the L segments of its series contradict its CRVAL1, whether that is a Stonyhurst or a Carrington "
            "longitude. Give the files as JSOC exports them."
        )


def _readings(first: View, last: View) -> list[Callable[[View], View]]:
    """Return the ways to read the longitudes of a series, the most likely first."""
    moved = abs(wrapped(last.projection.reference[0] - first.projection.reference[0]))
    turned = abs(wrapped(last.observer.longitude - first.observer.longitude))
    stacked = moved < _AT_REST  # as in a cube, which has the WCS of its first image

    def stonyhurst(view: View) -> View:
        return replace(view, projection=view.projection.shifted((first if stacked else view).observer.longitude))

    def carrington(view: View) -> View:
        return view

    def is_hidden(reading: Callable[[View], View]) -> bool:
        return bool(abs(wrapped(reading(first).projection.reference[0] - first.observer.longitude)) > 90)

    return sorted(
        [carrington, stonyhurst] if _AT_REST < moved < turned / 2 else [stonyhurst, carrington], key=is_hidden
    )


def _agrees(sight: Sight, view: View) -> bool:
    rows, columns = (np.linspace(0, length - 1, 9).astype(int) for length in view.shape)
    lon, lat = view.to_carrington(columns, 0 * columns)[0], view.to_carrington(0 * rows, rows)[1]
    misfit = view.observer.line_of_sight(lon, lat, view.radius)[sight.axis] - sight.values[np.ix_(rows, columns)]
    return bool(np.mean(np.abs(misfit) > _SIGHT_TOLERANCE) < 0.5)

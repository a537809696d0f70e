"""The options that choose a part of the region, and the files that sunpy opens for a command."""

import argparse
from collections.abc import Callable
from pathlib import Path
from typing import Any

import astropy.units as u
from astropy.coordinates import SkyCoord

from .._errors import ArgumentError
from ..products import PDFIMap, Step
from ._options import Parsed


def add_part_options(parser: argparse.ArgumentParser) -> None:
    part = parser.add_argument_group("part of the region", "It turns with the Sun. The default is the whole grid.")
    add = part.add_mutually_exclusive_group().add_argument
    add(
        "--corners",
        type=float,
        nargs="+",
        metavar="LON LAT",
        help="two opposite corners of a box, or those of a polygon, in degrees as quicklook.png shows them",
    )
    add("--mask", metavar="FILE", help="a FITS Map that is 1 in the part and 0 elsewhere")
    add("--inversion-line", action="store_true", help="the strong inversion lines of each step")


def take_part(options: Parsed, shown: Callable[[], PDFIMap]) -> Any:
    """Remove the options of `add_part_options`, and return ``where``. Corners lie on the Map that ``shown`` gives."""
    if corners := options.pop("corners", None):
        lon, lat = corners[::2], corners[1::2]
        if len(lon) != len(lat) or len(lat) < 2 or not all(abs(value) <= 90 for value in lat):
            raise ArgumentError("corners", "needs a longitude and then a latitude for each of two or more corners.")
        return SkyCoord(lon * u.deg, lat * u.deg, frame=shown().coordinate_frame)
    if "mask" in options:
        return opened("mask", options.pop("mask"))
    return Step.inversion_line if options.pop("inversion_line", False) else None


def opened(name: str, file: str) -> Any:
    """Return the Map of --mask or the TimeSeries of --xray."""
    import sunpy.map
    import sunpy.timeseries

    opener, kind = (sunpy.map.Map, "Map") if name == "mask" else (sunpy.timeseries.TimeSeries, "TimeSeries")
    if not (path := Path(file).expanduser()).is_file():
        raise ArgumentError(name, f"is {file}, which is no file. Check the path.")
    try:
        found = opener(path)
    except Exception as error:  # each of sunpy's readers fails in its own way
        raise ArgumentError(name, f"is {file}, which sunpy cannot open as a {kind} ({error}). Give another.") from error
    if isinstance(found, list):
        raise ArgumentError(name, f"is {file}, which holds {len(found)} of sunpy's {kind}. Give a file with one.")
    return found

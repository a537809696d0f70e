"""``sunpy-pdfi curves``."""

import argparse
from pathlib import Path
from typing import Any

import astropy.units as u
from astropy.coordinates import SkyCoord

from .._arguments import tai_seconds
from .._errors import ArgumentError, InputError
from ..observations import as_time
from ..products import Results, Step, chart_of, open_results
from ._options import Parsed
from ._output import check_output, write_output

_TABLE, _PICTURES = "curves.ecsv", ("curves.png", "curves.pdf")
_AMOUNTS = ("energy", "emergence_energy", "shear_energy", "free_energy", "helicity")


def add_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("source", metavar="DIR", help="the folder that 'run' wrote")
    add("-o", "--output", metavar="FOLDER", help="the folder for the table and the figure (default: DIR)")
    add("--start", metavar="TIME", help="leave out the steps before this time. Times are UTC unless they end in TAI")
    add("--end", metavar="TIME", help="leave out the steps after this time")
    add("--event", nargs=2, action="append", metavar=("NAME", "TIME"), help="mark a flare; repeat it for more")
    add("--xray", metavar="FILE", help="add a panel of the X-ray flux in this GOES file")
    add("--overwrite", action="store_true", help="replace an earlier table and figure")
    add("-q", "--quiet", action="store_true", help="show no progress bar")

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


def run(options: Parsed) -> int:
    folder = Path(options.get("output", options["source"])).expanduser()
    results = open_results(options["source"])
    check_output(folder, (_TABLE, *_PICTURES), options.get("overwrite", False))
    steps = results.between(options.get("start"), options.get("end"))
    if not steps:
        held = f"Its steps run from {results[0].start.isot} to {results[-1].end.isot} TAI." if results else ""
        raise InputError(f"{options['source']} has no step at these times. {held or 'Finish the run.'}")
    events: dict[str, Any] = {}
    for name, time in options.get("event", []):
        events[f"{name} ({time})" if name in events else name] = as_time(tai_seconds("event", time))
    xray = _opened("xray", options["xray"]) if "xray" in options else None
    chart_of(steps, "energy", events, xray)  # refuses a file of other dates before the work is done

    table = steps.curves(_where(options, results), progress=not options.get("quiet"))
    figure = chart_of(table, None, events, xray).draw(None, "two-column", pyplot=False)
    write_output(folder, {_TABLE: table}, figure, _PICTURES)
    for name in _AMOUNTS:
        print(f"{name.replace('_', ' '):17}{table[name][-1].value:10.3e} {'Mx2' if name == 'helicity' else 'erg'}")
    if left_out := len(table) - table["counted"].sum():
        print(f"These sums leave out {left_out} of {len(table)} steps, which the checks flagged.")
    print(f"The curves are in {folder}. Start with {_PICTURES[0]} and {_TABLE}.")
    return 0


def _where(options: Parsed, results: Results) -> Any:
    if "corners" in options:
        lon, lat = options["corners"][::2], options["corners"][1::2]
        if len(lon) != len(lat) or len(lat) < 2 or not all(abs(value) <= 90 for value in lat):
            raise ArgumentError("corners", "needs a longitude and then a latitude for each of two or more corners.")
        shown = results[len(results) // 2]  # the step of the quick look
        return SkyCoord(lon * u.deg, lat * u.deg, frame=shown.b_radial.coordinate_frame)
    if "mask" in options:
        return _opened("mask", options["mask"])
    return Step.inversion_line if options.get("inversion_line") else None


def _opened(name: str, file: str) -> Any:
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

"""``sunpy-pdfi fetch``."""

import argparse
import shlex

from .._fetch import JSOC, fetch
from ._options import Parsed


def add_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_mutually_exclusive_group(required=True).add_argument
    add("--harp", type=int, metavar="N", help="the number of the HMI Active Region Patch, such as 377")
    add("--noaa", type=int, metavar="N", help="the NOAA number of the region, such as 11158")
    add = parser.add_argument
    add("--start", required=True, metavar="TIME", help="the first time, such as 2011-02-15T00:00")
    add("--end", required=True, metavar="TIME", help="the last time, which is included")
    add("-o", "--output", dest="path", required=True, metavar="DIR", help="the folder for the files")
    add("--errors", action="store_true", help="also fetch Br_err, Bp_err and Bt_err")
    speed = parser.add_mutually_exclusive_group().add_argument
    speed("--doppler", choices=("Dopplergram", "vlos_mag"), help="the segment for the speed (default: Dopplergram)")
    speed("--no-doppler", dest="doppler", action="store_false", help="leave out the Dopplergrams")
    add("--server", metavar="URL", help=f"the root of a JSOC server (default: {JSOC})")
    add("-q", "--quiet", dest="progress", action="store_false", help="show no progress bar")


def run(options: Parsed) -> int:
    paths, folder = fetch(**options), shlex.quote(options["path"])
    print(f"{len(paths)} files are in {folder}. Check them with: sunpy-pdfi info {folder}")
    return 0

"""``sunpy-pdfi maps``."""

import argparse
from pathlib import Path

from ..products import QUANTITIES, write_maps
from ._options import Parsed


def add_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("source", metavar="DIR", help="the folder that 'run' wrote, compact or not")
    add("-o", "--output", dest="path", required=True, metavar="FOLDER", help="the folder for the FITS files")
    add("--quantities", nargs="+", metavar="NAME", help=f"{', '.join(QUANTITIES)} (default: the first five)")
    add("--overwrite", action="store_true", help="replace files of the same names, and do not resume")
    add("-q", "--quiet", action="store_true", help="show no progress bar")


def run(options: Parsed) -> int:
    before = set() if options.get("overwrite") else set(Path(options["path"]).expanduser().glob("*.fits"))
    files = write_maps(progress=not options.pop("quiet", False), **options)
    written = len(set(files) - before)
    kept = f", and kept {len(files) - written} that were there" if written < len(files) else ""
    print(f"Wrote {written} FITS file{'s' * (written != 1)} in {options['path']}{kept}")
    return 0

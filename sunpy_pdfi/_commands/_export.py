"""``sunpy-pdfi export``."""

import argparse

import astropy.units as u
import numpy as np

from .._errors import ArgumentError
from ..driving import MOST_LAYERS, export
from ._options import Parsed, in_unit


def add_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "source",
        metavar="DIR",
        help="the folder that 'run' wrote, a folder of cgem.pdfi_output files, or a netCDF export",
    )
    add("-o", "--output", dest="path", required=True, help="the file to write, or the folder for the other formats")
    add("--format", choices=("netcdf", "cgem", "amrvac", "amrvac3.2", "mas"), help="the layout (default: netcdf)")
    add("--start", metavar="TIME", help="begin at the frame nearest to this time, such as 2011-02-15T00:00")
    add("--end", metavar="TIME", help="stop at the frame nearest to this time")
    add(
        "--crop",
        type=in_unit(u.deg),
        nargs=4,
        metavar=("EAST", "WEST", "SOUTH", "NORTH"),
        help="keep the cells within these Carrington longitudes and latitudes, in degrees",
    )
    add("--denoise", action="store_true", help="smooth the field that is too weak for the mask")
    add("--cadence", type=in_unit(u.s), metavar="SECONDS", help="keep frames about this far apart")
    add("--coarsen", type=int, metavar="N", help="merge blocks of N by N cells")
    add("--taper", type=int, metavar="CELLS", help="fade the fields to zero at the border")
    add("--balance", action="store_true", help="scale the two polarities to equal flux")
    add("--pad", type=int, metavar="CELLS", help="add empty cells on every side")
    add("--cartesian", action="store_true", help="flatten the patch to a box")
    add(
        "--heights",
        type=float,
        nargs=2,
        metavar=("MM", "LAYERS"),
        help="the model's top in Mm and its number of equal layers, for the initial potential field",
    )
    add("--sides", choices=("closed", "periodic"), help="the sides of that field in a netCDF file (default: closed)")
    add(
        "--speed-up",
        type=float,
        metavar="X",
        help="observed seconds in one second of the model (default: 12 for MPI-AMRVAC, 1 for MAS)",
    )
    add("--region", type=int, metavar="N", help="the number in the names of CGEM files")
    add("--sphere", metavar="FILE", help="for MAS, a netCDF export of the whole sphere to put the patch into")
    add("--mesh", metavar="FILE", help="for MAS, a map that it wrote on your mesh, such as br_r0_init.h5")
    add("--overwrite", action="store_true", help="replace an earlier export")


def run(options: Parsed) -> int:
    if "heights" in options:
        top, layers = options["heights"]
        if not (0 < top < np.inf and 1 <= layers <= MOST_LAYERS and layers.is_integer()):
            remedy = f"Give a top in Mm and a whole number of layers, at most {MOST_LAYERS}."
            raise ArgumentError("heights", f"is {top:g} {layers:g}. {remedy}")
        options["heights"] = np.linspace(0, top, int(layers) + 1) * u.Mm
    print(f"Wrote {export(**options)}")
    return 0

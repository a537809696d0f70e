"""Print one of the studies behind the error budget: ``python -m benchmarks.budget STUDY``."""

import argparse
import warnings
from collections.abc import Callable
from pathlib import Path

from sunpy_pdfi import PDFIWarning

from . import calibration, cost, real

parser = argparse.ArgumentParser(prog="python -m benchmarks.budget")
studies = parser.add_subparsers(required=True)


def study(name: str, function: Callable[..., None]) -> Callable[..., object]:
    added = studies.add_parser(name, help=function.__doc__)
    added.set_defaults(function=function)
    return added.add_argument


for function in (calibration.calibrate, calibration.coverage):
    add = study(function.__name__, function)
    add("methods", nargs="*", help=f"default: {' '.join(calibration.MEASURED)}")
    add("--folder", type=Path, help="where to keep the simulated files for another time")
study("cost", cost.budget)("source", nargs="?", help="a series (default: the demo's convection)")
study("dave4vm", cost.dave4vm)
study("noise", real.noise)("folder", help="three consecutive SHARP records")
study("padding", real.padding)("folder", help="the record of HARP 377 at 2011-02-15 02:00, with its Dopplergram")
study("evershed", real.evershed)("folder", help="the same record, with its continuum too")

arguments = vars(parser.parse_args())
warnings.simplefilter("ignore", PDFIWarning)
arguments.pop("function")(**arguments)

"""``sunpy-pdfi info``."""

import argparse
import sys
import warnings

from .._errors import PDFIWarning
from .._pipeline import check_series
from ..numerics import default_method
from ._options import Parsed, add_reading_options, read_input


def add_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--check", action="store_true", help="also read the pixels, and run the physical checks")
    add_reading_options(parser)


def run(options: Parsed) -> int:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Skipped", PDFIWarning)  # the summary lists these
        series = read_input(options)
    print(series.summary())
    print(
        f"Method: {default_method(series.has_doppler).name if len(series) > 1 else 'none, as a step needs two frames'}"
    )
    if "check" in options and len(series) > 1:
        print(check_series(series, progress=sys.stderr.isatty()))
    return 0

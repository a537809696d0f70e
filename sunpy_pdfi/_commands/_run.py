"""``sunpy-pdfi run``."""

import argparse
from contextlib import ExitStack
from typing import Any

from .._errors import ArgumentError, InputError
from .._pipeline import Ensemble, invert
from ..observations import Series
from ..products import Results
from ._options import (
    Parsed,
    add_noise_options,
    add_reading_options,
    add_run_options,
    add_solver_options,
    read_input,
    take_noise,
)

_SOME_FAILED = 3


def add_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("-o", "--output", required=True, metavar="DIR", help="the folder for the results")
    parser.add_argument(
        "--compact", action="store_true", help="take a sixth of the disk space, and leave FITS files to 'maps'"
    )
    add_run_options(parser)
    add_solver_options(parser)
    add_reading_options(parser)

    add = parser.add_argument_group("uncertainty").add_argument
    add("--ensemble", type=int, metavar="N", help="estimate error bars from N perturbed solutions")
    add_noise_options(add)

    add = parser.add_argument_group("parallel work").add_mutually_exclusive_group().add_argument
    add("--workers", type=int, metavar="N", help="how many steps to solve at once on this machine")
    add("--scheduler", metavar="ADDRESS", help="solve on the dask cluster at this address")


def run(options: Parsed) -> int:
    noise = take_noise(options)
    if "ensemble" in options:
        options["uncertainty"] = Ensemble(size=Ensemble._checked_size("ensemble", options.pop("ensemble")), **noise)
    elif noise:
        raise ArgumentError(next(iter(noise)), "needs an ensemble. Add --ensemble 20, for example.")
    series = read_input(options)
    with ExitStack() as stack:
        if "scheduler" in options:
            options["client"] = stack.enter_context(_connect(options.pop("scheduler")))
        return _SOME_FAILED if invert_and_print(series, options).failed else 0


def invert_and_print(series: Series, options: Parsed) -> Results:
    """Solve a series into a folder, and print how that went."""
    results = invert(series, progress=not options.pop("quiet", False), **options)
    print(results)
    for name, reason in results.failed:
        print(f"Failed: {name}: {reason}")
    print(f"The results are in {options['output']}. Start with quicklook.png and totals.ecsv.")
    return results


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs dask's distributed. Install it: pip install distributed") from None
    try:
        return Client(address)
    except (OSError, ValueError) as error:
        raise InputError(f"--scheduler {address} does not answer ({error}). Check the address.") from None

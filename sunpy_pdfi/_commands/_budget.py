"""``sunpy-pdfi budget``."""

import argparse
import os
from pathlib import Path

from astropy.table import QTable

from .._atomic import atomic, remove_leftovers
from .._budget import FORMAT, FORMAT_VERSION, MEMBERS, describe, draw_budget, error_budget
from .._errors import InputError, option
from .._pipeline import Ensemble
from ._options import (
    Parsed,
    add_noise_options,
    add_reading_options,
    add_run_options,
    add_solver_options,
    read_input,
    take_noise,
)

_TABLE, _CURVES, _PICTURES = "budget.ecsv", "budget_curves.ecsv", ("budget.png", "budget.pdf")


def add_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("-o", "--output", required=True, metavar="DIR", help="the folder for the tables and the figure")
    add_run_options(parser)
    parser.add_argument("--workers", type=int, metavar="N", help="how many steps to solve at once")
    add_solver_options(parser)
    add_reading_options(parser)
    add = parser.add_argument_group("noise", "Errors that are not given come from the data.").add_argument
    add("--ensemble", type=int, metavar="N", help=f"the number of perturbed solutions (default: {MEMBERS})")
    add_noise_options(add)


def run(options: Parsed) -> int:
    folder = Path(options.pop("output")).expanduser()
    remove_leftovers(folder)
    _check_output(folder, options.pop("overwrite", False))
    noise = Ensemble(size=Ensemble._checked_size("ensemble", options.pop("ensemble", MEMBERS)), **take_noise(options))
    series = read_input(options)
    table = error_budget(series, uncertainty=noise, progress=not options.pop("quiet", False), **options)
    print(describe(table))

    folder.mkdir(parents=True, exist_ok=True)
    curves = QTable(table.meta["curves"], meta={"format": f"{FORMAT} curves", "format_version": FORMAT_VERSION})
    for name, written in ((_TABLE, table), (_CURVES, curves)):
        with atomic(folder / name) as path:
            written.write(path)
    figure = draw_budget(table, None, "two-column", pyplot=False)
    for name in _PICTURES:
        with atomic(folder / name) as path:
            figure.savefig(path)
    print(f"The budget is in {folder}. Start with {_PICTURES[0]} and {_TABLE}.")
    return 0


def _check_output(folder: Path, overwrite: bool) -> None:
    """Refuse, before the work is done, a folder that could not take its results."""
    nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    if not nearest.is_dir():
        raise InputError(f"The output cannot be a folder, as {nearest} is a file. Give another.")
    if not os.access(nearest, os.W_OK):
        raise InputError(f"The folder {nearest} cannot be written to. Give another output.")
    for name in (_TABLE, _CURVES, *_PICTURES):
        if not overwrite and (folder / name).exists():
            raise InputError(f"{folder / name} exists. Choose another folder, or use {option('overwrite', True)}.")

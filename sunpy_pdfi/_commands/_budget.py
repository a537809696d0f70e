"""``sunpy-pdfi budget``."""

import argparse
from pathlib import Path

from astropy.table import QTable

from .._budget import FORMAT, FORMAT_VERSION, MEMBERS, describe, draw_budget, error_budget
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
from ._output import check_output, write_output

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
    check_output(folder, (_TABLE, _CURVES, *_PICTURES), options.pop("overwrite", False))
    noise = Ensemble(size=Ensemble._checked_size("ensemble", options.pop("ensemble", MEMBERS)), **take_noise(options))
    series = read_input(options)
    table = error_budget(series, uncertainty=noise, progress=not options.pop("quiet", False), **options)
    print(describe(table))

    curves = QTable(table.meta["curves"], meta={"format": f"{FORMAT} curves", "format_version": FORMAT_VERSION})
    figure = draw_budget(table, None, "two-column", pyplot=False)
    write_output(folder, {_TABLE: table, _CURVES: curves}, figure, _PICTURES)
    print(f"The budget is in {folder}. Start with {_PICTURES[0]} and {_TABLE}.")
    return 0

"""``sunpy-pdfi budget``."""

import argparse
from pathlib import Path

from .._atomic import remove
from .._budget import MEMBERS, STEPS, describe, draw_budget, error_budget
from .._pipeline import Ensemble
from .._preview import preview
from ..products import budget_curves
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
from ._part import add_part_options, take_part

_TABLE, _CURVES, _PICTURES = "budget.ecsv", "budget_curves.ecsv", ("budget.png", "budget.pdf")


def add_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("-o", "--output", required=True, metavar="DIR", help="the folder for the tables and the figure")
    add_run_options(parser)
    parser.add_argument("--workers", type=int, metavar="N", help="how many steps to solve at once")
    add_solver_options(parser)
    add_reading_options(parser)
    add_part_options(parser)
    add = parser.add_argument_group("noise", "Errors that are not given come from the data.").add_argument
    add("--ensemble", type=int, metavar="N", help=f"the number of perturbed solutions (default: {MEMBERS})")
    add_noise_options(add)


def run(options: Parsed) -> int:
    folder = Path(options.pop("output")).expanduser()
    check_output(folder, (_TABLE, _CURVES, *_PICTURES), options.pop("overwrite", False))
    noise = Ensemble(size=Ensemble._checked_size("ensemble", options.pop("ensemble", MEMBERS)), **take_noise(options))
    corners = options.pop("corners", None)  # those of the part, which `read` would take for its own
    series, progress = read_input(options), not options.pop("quiet", False)
    options["corners"] = corners
    where = take_part(options, lambda: preview(series, len(series) // 2).b_radial)
    table = error_budget(series, where=where, output=folder, uncertainty=noise, progress=progress, **options)
    print(describe(table))

    figure = draw_budget(table, None, "two-column", pyplot=False)
    write_output(folder, {_TABLE: table, _CURVES: budget_curves(table, "table")}, figure, _PICTURES)
    remove(folder / STEPS)
    print(f"The budget is in {folder}. Start with {_PICTURES[0]} and {_TABLE}.")
    return 0

"""``sunpy-pdfi curves``."""

import argparse
from pathlib import Path
from typing import Any

from .._arguments import tai_seconds
from .._errors import InputError
from ..observations import as_time
from ..products import chart_of, open_results, time_in_words, time_left_out
from ._options import Parsed
from ._output import check_output, write_output
from ._part import add_part_options, opened, take_part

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
    add_part_options(parser)


def run(options: Parsed) -> int:
    folder = Path(options.get("output") or options["source"]).expanduser()
    results = open_results(options["source"])
    check_output(folder, (_TABLE, *_PICTURES), options.get("overwrite", False))
    steps = results.between(options.get("start"), options.get("end"))
    if not steps:
        held = f"Its steps run from {results[0].start.isot} to {results[-1].end.isot} TAI." if results else ""
        raise InputError(f"{options['source']} has no step at these times. {held or 'Finish the run.'}")
    events: dict[str, Any] = {}
    for name, time in options.get("event", []):
        events[f"{name} ({time})" if name in events else name] = as_time(tai_seconds("event", time))
    xray = opened("xray", options["xray"]) if "xray" in options else None
    chart_of(steps, "energy", events, xray)  # refuses a file of other dates before the work is done

    where = take_part(options, lambda: results[len(results) // 2].b_radial)  # the step of the quick look
    table = steps.curves(where, progress=not options.get("quiet"))
    figure = chart_of(table, None, events, xray).draw(None, "two-column", pyplot=False)
    write_output(folder, {_TABLE: table}, figure, _PICTURES)
    for name in _AMOUNTS:
        print(f"{name.replace('_', ' '):17}{table[name][-1].value:10.3e} {'Mx2' if name == 'helicity' else 'erg'}")
    if lost := time_left_out(steps._records, steps._frames):
        part, whole = time_in_words(lost.seconds), time_in_words(lost.whole)
        print(f"These sums leave out {part} of {whole}, where steps are missing or their frames disagree.")
    print(f"The curves are in {folder}. Start with {_PICTURES[0]} and {_TABLE}.")
    return 0

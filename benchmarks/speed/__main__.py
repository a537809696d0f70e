"""Time the package beside PyFishPack and pyflct. Needs the 'baselines' extra, and a quiet machine."""

import argparse
from pathlib import Path

from . import arrays, processes

PARTS = ("arrays", "start-up", "series", "scaling")

parser = argparse.ArgumentParser(prog="python -m benchmarks.speed", description=__doc__)
parser.add_argument("--only", nargs="+", choices=PARTS, default=PARTS, help="the parts to run (default: all)")
parser.add_argument("--frames", nargs="+", type=int, default=[30], help="the lengths of the series (default: 30)")
parser.add_argument("--cells", nargs=2, type=int, default=(480, 840), help="the rows and columns (default: 480 840)")
parser.add_argument("--sharp", type=Path, help="a folder with one real SHARP record, to make the series from")
parser.add_argument("--variants", nargs="+", choices=processes.VARIANTS, default=list(processes.VARIANTS))
parser.add_argument("--rounds", type=int, default=5, help="how often we and the baselines take turns (default: 5)")
options = parser.parse_args()

if "arrays" in options.only:
    arrays.compare(tuple(options.cells), options.rounds)
if "start-up" in options.only:
    processes.start_up()
if "series" in options.only:
    processes.series(options.frames, options.variants, tuple(options.cells), options.sharp, options.rounds)
if "scaling" in options.only:
    processes.scaling()

"""The size, precision and cost of both layouts of results, prime widths, and the wait of a first run."""

import argparse
import os
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from sunpy_pdfi import Results, invert, open_results
from sunpy_pdfi.numerics import METHODS, solve_pair, thread_limit
from sunpy_pdfi.products import Cells, Manifest, StepWriter, bytes_needed, step_names

from .files import real_frames, repeat, synthetic_frames
from .scene import grid_of, pair_of

PARTS = ("layouts", "opening", "primes", "first-run")


def cpu_seconds(work: Callable[[], object]) -> float:
    start = time.process_time()
    work()
    return time.process_time() - start


def store(steps: Results, folder: Path, compact: bool) -> tuple[float, int]:
    """Write steps, and return the CPU time and the bytes that the last one added."""
    names, writer = step_names([step._record.start for step in steps]), StepWriter(folder, compact)
    for name, step in zip(names, steps, strict=True):
        cells = Cells(step.staggered)
        cells.totals()  # a run has done this before it writes
        before = size_of(folder)
        took = cpu_seconds(partial(writer.write, name, step._record, cells))
    Manifest({}, names, []).write(folder)
    return took, size_of(folder) - before


def size_of(folder: Path) -> int:
    return sum(path.stat().st_size for path in folder.rglob("*") if path.is_file())


def layouts(data: Path) -> None:
    print("For each further step: bytes a cell (and the estimate), CPU time to write, and the largest error of E.")
    for method in METHODS:
        steps, figures = invert(data, method), []
        solved = steps[-1].staggered
        for compact in (False, True):
            with tempfile.TemporaryDirectory() as folder:
                took, size = store(steps, Path(folder), compact)
                back = open_results(folder)[-1].staggered
            options = {"compact": compact, "centred": False, "ensemble": False}
            estimate, cells = (
                bytes_needed(1000, solved.mask.shape, METHODS[method], **options) / 1000,
                steps[0].mask.size,
            )
            figures.append(f"{size / cells:5.1f} ({estimate / cells:5.1f}) {took * 1000:3.0f} ms")
        pairs = [(getattr(back, axis), getattr(solved, axis)) for axis in ("lon", "lat", "radial")]
        error = max(np.abs(one - other).max() for one, other in pairs) / max(np.abs(e).max() for _, e in pairs)
        print(f"  {method:8} default {figures[0]}   compact {figures[1]}   {error:.0e}", flush=True)


def opening(data: Path, count: int = 1500) -> None:
    """One real step stands under many names. Hard links save the disk, and cost the same to open."""
    steps = invert(data)[:1]
    for compact in (False, True):
        with tempfile.TemporaryDirectory() as scratch:
            store(steps, folder := Path(scratch), compact)
            (first,) = folder.glob("step_*")
            for name in step_names([steps[0]._record.start + 720 * k for k in range(1, count)]):
                (folder / name).mkdir()
                for file in first.iterdir():
                    (folder / name / file.name).hardlink_to(file)
            took = cpu_seconds(partial(open_results, folder))
        print(f"Opening {count} {'compact' if compact else 'default'} steps: {took:.2f} s of CPU")


def primes() -> None:
    solves = {n: partial(solve_pair, grid_of((480, n)), **pair_of((480, n))) for n in (864, 840, 811, 839, 863)}
    # The first of two calls also factors the grid, as only the last few grids are kept.
    best = np.min([[[cpu_seconds(solve), cpu_seconds(solve)] for solve in solves.values()] for _ in range(4)], axis=0)
    print("PDFI: CPU time, and its ratio to that of the first width.")
    for n, (new, known), ratios in zip(solves, best, best / best[0], strict=True):
        print(f"  480 x {n}: {known:.3f} s, {ratios[1]:.2f}; on a new grid {new:.3f} s, {ratios[0]:.2f}")


def first_run(scratch: Path) -> None:
    synthetic_frames(scratch / "small", (64, 96), 2)
    command = [sys.executable, "-m", "sunpy_pdfi", "run", scratch / "small", "--overwrite", "-o", scratch / "out"]
    for state in ("empty", "filled"):
        start, environment = time.perf_counter(), os.environ | {"NUMBA_CACHE_DIR": str(scratch / "cache")}
        told = (
            "Compiling" in subprocess.run(command, env=environment, check=True, capture_output=True, text=True).stderr
        )
        print(f"A small run, {state} cache: {time.perf_counter() - start:.1f} s, {'with' if told else 'no'} notice")


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.speed.storage", description=__doc__)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=PARTS, help="the parts to run (default: all)")
    parser.add_argument("--sharp", type=Path, help="a folder with one real SHARP record (default: a synthetic one)")
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as name, thread_limit(1):
        scratch = Path(name)
        if {"layouts", "opening"} & set(options.only):
            few = scratch / "few"
            frames = real_frames(few, options.sharp) if options.sharp else synthetic_frames(few, (480, 840), 3)
            repeat(frames, 3, scratch / "data")
        parts = (partial(layouts, scratch / "data"), partial(opening, scratch / "data"), primes)
        for part, run in zip(PARTS, (*parts, partial(first_run, scratch)), strict=True):
            if part in options.only:
                run()


if __name__ == "__main__":
    main()

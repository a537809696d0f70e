"""What only a fresh process shows: start-up, peak memory, and whole runs from files to files."""

import json
import os
import subprocess
import sys
import tempfile
import time
from functools import partial
from math import nan
from pathlib import Path

from astropy.io import fits

from sunpy_pdfi import read
from sunpy_pdfi._pipeline import Settings
from sunpy_pdfi.numerics import Padding
from sunpy_pdfi.observations import plan_patch

from .arrays import show
from .baselines import interleaved, pdfi_ss_timer, pyflct_timer
from .files import real_frames, repeat, synthetic_frames

VARIANTS = {
    "compact": "compact=True",
    "default": "",
    "unchecked": "compact=True, checks=False",
    "joint": "compact=True, method='joint'",
}
_LARGEST_BASELINE = 2000  # cells a side; beyond it, the baseline takes minutes
_PROGRAM = """
import json, time
{setup}
start = time.perf_counter()
{work}
took = time.perf_counter() - start
peak = next(line for line in open("/proc/self/status") if line.startswith("VmHWM"))
print(json.dumps([took, int(peak.split()[1]) * 1024 / 1e9]))
"""
_PAIR = """
from benchmarks.speed.scene import grid_of, pair_of
from sunpy_pdfi.numerics import solve_pair
solve = lambda cells, pair: solve_pair(grid_of(cells), **pair | dict(flow=None, method={method!r}))
pair = pair_of({cells})
"""


def measure(setup: str, work: str, **environment: str) -> tuple[float, float]:
    """Return the seconds that ``work`` takes in a new process, and that process's peak memory in GB (Linux only)."""
    command = [sys.executable, "-c", _PROGRAM.format(setup=setup, work=work)]
    took, peak = json.loads(subprocess.check_output(command, env=os.environ | environment).splitlines()[-1])
    return took, peak


def start_up() -> None:
    start = time.perf_counter()
    subprocess.run([sys.executable, "-m", "sunpy_pdfi", "--help"], check=True, capture_output=True)
    print(f"sunpy-pdfi --help: {time.perf_counter() - start:.2f} s")
    print(f"import sunpy_pdfi: {measure('', 'import sunpy_pdfi')[0]:.2f} s")
    for method in ("PDFI", "joint"):
        with tempfile.TemporaryDirectory() as cache:
            for state in ("cold", "warm"):
                setup = _PAIR.format(method=method, cells=(288, 288))
                took, _ = measure(setup, "solve((288, 288), pair)", NUMBA_CACHE_DIR=cache)
                print(f"first {method} call at 288 x 288, {state} cache: {took:.2f} s", flush=True)


def scaling() -> None:
    for method in ("PDFI", "joint"):
        for side in (1024, 2048, 4096):
            setup = _PAIR.format(method=method, cells=(side, side)) + "solve((64, 64), pair_of((64, 64)))"
            took, peak = measure(setup, f"solve(({side}, {side}), pair)")
            print(f"{method} at {side} x {side}: {took:.2f} s, {peak:.2f} GB with its inputs", flush=True)


def series(lengths: list[int], variants: list[str], cells: tuple[int, int], sharp: Path | None, rounds: int) -> None:
    """Time ``invert`` from compressed SHARP files to a finished folder, with the checks and the quick look."""
    with tempfile.TemporaryDirectory() as scratch:
        few = Path(scratch, "few")
        frames = real_frames(few, sharp) if sharp else synthetic_frames(few, cells, min(max(lengths), 8))
        radial = [fits.getdata(frame["Br"]) for frame in frames[:2]]
        cells = radial[0].shape
        grid = plan_patch(read(list(frames[0].values()))).grid()
        padded = Padding.around(grid, Settings.padding, False).widen(grid).shape
        baselines = {}
        if max(cells) <= _LARGEST_BASELINE:
            baselines = {"PDFI_SS": pdfi_ss_timer(padded), "pyflct": pyflct_timer(*radial, 5)}
        print(f"{cells[0]} x {cells[1]}, solved on {padded}, files to files, for each step: ours, baseline, ratio")
        for length in lengths:
            repeat(frames, length, data := Path(scratch, str(length)))
            runs = {variant: partial(_whole_run, data, variant) for variant in variants}
            took = interleaved(baselines | runs, rounds)
            baseline = sum(took[name] for name in baselines) or nan
            for variant in variants:
                show(f"{length} frames, {variant}", took[variant] / (length - 1), baseline)


def _whole_run(data: Path, variant: str) -> float:
    with tempfile.TemporaryDirectory() as output:
        call = f"invert({str(data)!r}, output={output!r}, {VARIANTS[variant]})"
        took, peak = measure("from sunpy_pdfi import invert", call)
        size = sum(path.stat().st_size for path in Path(output).rglob("*"))
    print(f"    {variant}: {took:.1f} s, {peak:.2f} GB of memory, {size / 1e9:.2f} GB of disk", flush=True)
    return took

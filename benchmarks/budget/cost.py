"""What the budget and DAVE4VM cost."""

import tempfile
import time
from collections.abc import Callable

import numpy as np

import sunpy_pdfi
from sunpy_pdfi.numerics import Array, SphericalGrid, solve_pair


def budget(source: str | None) -> None:
    """The time of a budget over that of a run."""
    with tempfile.TemporaryDirectory() as folder:
        if source is None:
            sunpy_pdfi.write_demo_data(folder, region="convection")
        run, varied = (_seconds(lambda f=f: f(source or folder)) for f in (sunpy_pdfi.invert, sunpy_pdfi.error_budget))
    for clock, one, other in zip(("wall", "CPU"), run, varied, strict=True):
        print(f"{clock}: a run takes {one:.2f} s and a budget {other:.2f} s, which is {other / one:.1f} times as long")


def dave4vm() -> None:
    """The time of one DAVE4VM step on 480 x 840 cells, all of them in the mask."""
    grid = SphericalGrid(*(np.radians(0.03) * np.arange(size) for size in (481, 841)))
    b0, b1 = np.random.default_rng(0).normal(1000, 100, (2, 3, *grid.corner_shape))
    print("wall {:.3f} s, CPU {:.3f} s".format(*_seconds(lambda: solve_pair(grid, b0, b1, 720.0, "DAVE4VM"))))


def _seconds(work: Callable[[], object]) -> Array:
    """Return the shortest wall and CPU time of three calls, the first of which may compile."""
    times = []
    for _ in range(3):
        start = np.array([time.perf_counter(), time.process_time()])
        work()
        times.append([time.perf_counter(), time.process_time()] - start)
    return np.min(times, axis=0)

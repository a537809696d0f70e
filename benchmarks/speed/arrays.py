"""One pair of arrays, warm, against the baselines."""

from functools import partial

import numpy as np

from sunpy_pdfi.numerics import solve_pair
from sunpy_pdfi.numerics._tracking._pyramid import track

from .baselines import interleaved, pdfi_ss_timer, pyflct_timer, timer
from .scene import DT, grid_of, pair_of


def show(task: str, ours: float, baseline: float) -> None:
    print(f"  {task:34}{ours:8.3f} s {baseline:8.2f} s {baseline / ours:7.1f}x", flush=True)


def compare(cells: tuple[int, int], rounds: int) -> None:
    grid, pair = grid_of(cells), pair_of(cells)
    br = (pair["b0"][2], pair["b1"][2])
    print(f"{cells[0]} x {cells[1]} cells, {np.mean(np.abs(br[0]) > 200):.0%} tracked: ours, baseline, ratio")
    solve = partial(solve_pair, grid, **pair)
    ours = {
        "PDFI with the flow given": (solve, 5, ["PDFI_SS"]),
        "tracking": (partial(track, grid, *br, DT), 5, ["pyflct"]),
        "PDFI with tracking": (partial(solve, flow=None), 5, ["PDFI_SS", "pyflct"]),
        "joint": (partial(solve, method="joint"), 1, ["PDFI_SS", "pyflct"]),
        "DAVE4VM": (partial(solve, method="DAVE4VM"), 1, ["PDFI_SS", "pyflct"]),
    }
    timers = {task: timer(work, calls) for task, (work, calls, _) in ours.items()}
    interleaved(timers, 1)  # to load the kernels
    took = interleaved(timers | {"PDFI_SS": pdfi_ss_timer(cells), "pyflct": pyflct_timer(*br, 5)}, rounds)
    for task, (_, _, baselines) in ours.items():
        show(task, took[task], sum(took[name] for name in baselines))

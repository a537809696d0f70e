"""The time that the established tools take."""

from collections.abc import Callable, Mapping
from timeit import repeat

import numpy as np

from .scene import DT, RADIUS, STEP, grid_of

#: PDFI_SS (gfortran -O3, without tracking) takes as long as this many calls of hwsssp on the same grid.
HWSSSP_CALLS = 85


Timer = Callable[[], float]
"""Does some work once, and returns the seconds that stand for it."""


def timer(work: Callable[[], object], calls: int = 1, stands_for: int = 1) -> Timer:
    """Return a timer that takes the median wall time of some ``calls``, and multiplies it by ``stands_for``."""
    return lambda: stands_for * float(np.median(repeat(work, number=1, repeat=calls)))


def interleaved(timers: Mapping[str, Timer], rounds: int) -> dict[str, float]:
    """Return the median of each timer. They take turns, so that a slow minute of the machine slows them all alike."""
    times = [[run() for run in timers.values()] for _ in range(rounds)]
    return dict(zip(timers, np.median(times, axis=0).tolist(), strict=True))


def pdfi_ss_timer(cells: tuple[int, int]) -> Timer:
    import PyFishPack

    (m, n), grid = cells, grid_of(cells)
    source = np.asfortranarray(np.random.default_rng(0).normal(size=grid.corner_shape))
    rows, columns = np.zeros(m + 1), np.zeros(n + 1)
    colatitude = (np.pi / 2 - grid.lat[-1], np.pi / 2 - grid.lat[0], m, 3, columns, columns)
    longitude = (0.0, grid.lon[-1], n, 3, rows, rows)
    return timer(lambda: PyFishPack.hwsssp(*colatitude, *longitude, 0.0, source.copy("F")), 5, HWSSSP_CALLS)


def pyflct_timer(br0: np.ndarray, br1: np.ndarray, sigma: float) -> Timer:
    import pyflct

    # pyflct 0.3.1 swaps the two lengths of an image that is not square.
    images = [np.ascontiguousarray(br, float).reshape(br.shape[::-1]) for br in (br0, br1)]
    options = {"thresh": 200.0, "absflag": True, "kr": 0.25, "quiet": True}
    return timer(lambda: pyflct.flct(*images, DT, RADIUS * STEP, sigma, **options))

"""
Whether the radial flux changes alike all over the region, as a change of calibration makes it.

A common factor of a few percent can outweigh the true Poynting flux ten times. A region that emerges as a whole gains
flux everywhere too, but by amounts that differ from one tile to the next.
"""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ...numerics import Array
from ._findings import Finding, change
from ._thumbnail import BLOCK, STRONG, Thumbnail, correlation, once_per_pair

_TILE = 4 * BLOCK  # km, which is far more than a flow crosses in a step
_MIN_FIELD = 94.0  # G, averaged over a tile
_FEW, _MANY, _WIDE = 16, 24, 36  # tiles; one emerging bipole can fill a few, but not the widest area within one step
_MIN_GAIN, _MIN_OFFSET = 0.03, 10.0  # a fraction, and G
_FASTEST_GAIN = 0.15 / 3600  # per second, in a region that is emerging as a whole
_UNIFORM = 3.0  # times the spread of the tiles; emergence is never so even
_UNCHANGED = 0.99  # a correlation


class _Change(NamedTuple):
    """The median change of the tiles, and how many times their spread it is, or 0 if it is too small to matter."""

    median: float
    evenness: float
    certain: bool
    """Whether emergence cannot explain it."""
    figures: str
    cause: str


def compare_flux(first: Thumbnail, last: Thumbnail) -> list[Finding]:
    """Return the fault of a B_r that gains one factor, or one offset, in most tiles."""
    found = max(_changes(first, last), key=lambda one: one.evenness)
    figures = f"From {first.names[2]} to {last.names[2]} {found.figures}"
    return [change("jump", figures, found.cause, found.certain)] if found.evenness > 1 else []


def flux_spike(before: Thumbnail, frame: Thumbnail, after: Thumbnail) -> list[Finding]:
    """Return the fault of a frame whose gain or offset is undone at once, even if only one step shows it clearly."""
    for there, back in zip(_changes(before, frame), _changes(frame, after), strict=True):
        _, evenness, _, figures, cause = max(there, back, key=lambda one: one.evenness)
        if evenness > 1 and abs(there.median + back.median) < abs(there.median - back.median) / 3:
            text = f"The flux of {frame.names[2]} differs from that of both its neighbours: {figures}. {cause}"
            return [Finding("jump", text)]
    return []


@once_per_pair
def _changes(first: Thumbnail, last: Thumbnail) -> tuple[_Change, _Change]:
    """Return the change of the logarithm of the unsigned flux, and that of the mean B_r."""
    seen = ~np.isnan(first.b[2] + last.b[2])
    before, after = (np.where(seen, frame.b[2], 0) for frame in (first, last))
    magnetic = ndimage.binary_dilation(np.abs(before + after) / 2 > max(STRONG / 2, 4 * first.noise[2]))
    sums = np.array([np.abs(before) * magnetic, np.abs(after) * magnetic, seen, after - before])
    side = max(4, round(_TILE / (first.factor * first.pixel)))
    for axis in (1, 2):
        sums = np.add.reduceat(sums, np.arange(0, sums.shape[axis], side), axis)
    old, new, blocks, net = sums
    filled = np.minimum(old, new) > _MIN_FIELD * side**2
    allowed = max(_MIN_GAIN, _FASTEST_GAIN * (last.seconds - first.seconds))
    gain = _common(np.log(new[filled] / old[filled]), allowed)
    offset = _common(net[blocks > 0] / blocks[blocks > 0], _MIN_OFFSET)
    scaled = f"the unsigned flux changes by {np.expm1(gain[0]):+.0%} all over the region"
    shifted = f"B_r changes by {offset[0]:+.0f} G all over the region"
    wide = np.count_nonzero(filled) >= _WIDE and correlation(before[magnetic], after[magnetic]) > _UNCHANGED
    return (
        _Change(*gain, wide or gain[1] > _UNIFORM, scaled, "One is probably scaled."),
        _Change(*offset, wide or offset[1] > _UNIFORM, shifted, "One probably has a wrong zero point, such as BZERO."),
    )


def _common(changes: Array, minimum: float) -> tuple[float, float]:
    """Return the median of the tiles' changes and, if it exceeds a minimum, its ratio to their interquartile range."""
    if changes.size < _FEW:
        return 0.0, 0.0
    low, median, high = np.percentile(changes, [25, 50, 75]).tolist()
    spread = max((high - low) * max(1, _MANY / changes.size), 1e-9)
    return median, abs(median) / spread if abs(median) > minimum else 0.0

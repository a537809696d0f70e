"""A frame averaged over blocks of pixels, in which noise and small flows hardly show."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, reduce, wraps
from typing import Any, NamedTuple, TypeVar
from weakref import WeakKeyDictionary

import numpy as np

from ...numerics import Array
from .._geometry._patch import Patch

COMPONENTS = ("B_west", "B_north", "B_r")
STRONG = 200.0  # G
FASTEST_FLOW = 1.5
"""The speed in km/s that no flow in strong field exceeds for long."""
MIN_BLOCKS = 6  # of strong field, below which nothing is judged
BLOCK = 1500.0  # km
_SHORTEST = 720.0  # s; a shorter step makes a small patch no easier to judge
_MIN_ACROSS = 8  # blocks
_LARGEST_NOISE = 100.0  # G; a frame that seems noisier is filled by a sunspot


class Incomplete(NamedTuple):
    """The image that lacks values where the frame's other images have them, and the strength in G that those give."""

    name: str
    strength: Array


@dataclass(frozen=True, eq=False)
class Thumbnail:
    """A frame on the grid, and its block averages. A block is NaN unless all of its corners are observed."""

    patch: Patch
    seconds: float
    names: tuple[str, ...]
    """The inputs behind B_west, B_north and B_r, then the Dopplergram."""
    pixels: Array
    valid: Array
    los: Array
    v_los: Array | None
    incomplete: Incomplete | None = None

    @property
    def pixel(self) -> float:
        """The side of a cell in km."""
        return math.radians(self.patch.spacing) * self.patch.radius

    @cached_property
    def factor(self) -> int:
        """The side of a block in cells."""
        return max(1, min(round(BLOCK / self.pixel), min(self.patch.shape) // _MIN_ACROSS))

    def radius(self, blocks: Array) -> float:
        """Return the radius in km of a disk with the area of a mask of blocks."""
        return self.factor * self.pixel * math.sqrt(np.count_nonzero(blocks) / math.pi)

    def renewed(self, blocks: Array, seconds: float) -> float:
        """Return the fraction of that disk that a fast flow across its rim replaces in this time."""
        return 2 * FASTEST_FLOW * seconds / max(self.radius(blocks), 1.0)

    def outlasts(self, blocks: Array, seconds: float, times: float = 1.0) -> bool:
        """Return whether these blocks are too large an area for flows to replace in so many ``times`` a step."""
        return self.renewed(blocks, times * max(seconds, _SHORTEST)) < 1

    @cached_property
    def compared(self) -> "WeakKeyDictionary[Thumbnail, dict[object, Any]]":
        """What has been measured against earlier frames. It does not keep them in memory."""
        return WeakKeyDictionary()

    @cached_property
    def b(self) -> Array:
        return self._averaged(self.pixels) + self._unobserved

    @cached_property
    def strength(self) -> Array:
        """The strength of the field at each corner."""
        return np.sqrt(np.einsum("kji,kji->ji", self.pixels, self.pixels))

    @cached_property
    def unambiguous(self) -> Array:
        """The line-of-sight field and the strength, which a flip of the azimuth does not change."""
        (rows, columns), k = self.b.shape[1:], self.factor
        along = (self.b * self.los[:, k // 2 :: k, k // 2 :: k][:, :rows, :columns]).sum(axis=0)
        return np.array([along, self._averaged(self.strength) + self._unobserved])

    @cached_property
    def speed(self) -> Array | None:
        return None if self.v_los is None else self._averaged(self.v_los)

    @cached_property
    def noise(self) -> Array:
        """The standard deviation of each component in a block, from the differences between neighbours."""
        steps = np.abs(np.diff(self.b[:, ::3], axis=2)).reshape(3, -1)
        steps = steps[:, ~np.isnan(steps[0])]
        return np.minimum(1.05 * np.median(steps, axis=1), _LARGEST_NOISE) if steps.size else np.zeros(3)

    @cached_property
    def strong(self) -> Array:
        return (self.b**2).sum(axis=0) > max(STRONG, 4 * self.noise.max()) ** 2

    @cached_property
    def _unobserved(self) -> Array:
        return np.where(self._averaged(self.valid.astype(np.float32)) == 1, np.float32(0), np.float32(np.nan))

    def _averaged(self, image: Array) -> Array:
        k = self.factor
        rows, columns = (length // k * k for length in image.shape[-2:])
        lines = reduce(np.add, (image[..., j:rows:k, :columns] for j in range(k)))
        return reduce(np.add, (lines[..., i::k] for i in range(k))) / np.float32(k * k)


_T = TypeVar("_T")


def once_per_pair(measure: Callable[[Thumbnail, Thumbnail], _T]) -> Callable[[Thumbnail, Thumbnail], _T]:
    """Make a function of two frames keep its result for as long as both exist."""

    @wraps(measure)
    def remembered(first: Thumbnail, last: Thumbnail) -> _T:
        known = last.compared.setdefault(first, {})
        if measure not in known:
            known[measure] = measure(first, last)
        result: _T = known[measure]
        return result

    return remembered


def strong_in_any(*frames: Thumbnail) -> Array:
    """Return the blocks that all of the frames observe, and that are strong in one."""
    return np.any([frame.strong for frame in frames], axis=0) & ~np.isnan(
        np.sum([frame.b[0] for frame in frames], axis=0)
    )


def rms(values: Array) -> Array:
    """Return the root mean square along the last axis."""
    return np.sqrt(np.square(values, dtype=float).sum(axis=-1) / values.shape[-1])


def correlation(a: Array, b: Array) -> float:
    """Return the correlation of two samples about zero, or 0 if either vanishes."""
    scale = math.sqrt(float(a @ a) * float(b @ b))
    return float(a @ b) / scale if scale else 0.0

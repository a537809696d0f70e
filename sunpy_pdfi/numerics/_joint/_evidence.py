"""
The observations as the joint fit sees them: smoothed as far as their noise demands, and in their own units.

Fields are divided by the RMS field, and speeds by a typical speed that the frames show. So the fit holds no constant
in gauss, km or seconds, and a rescaled simulation gives the rescaled result.
"""

from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from .._core._grid import Grid
from .._core._pair import Pair
from .._core._threads import in_blocks, kernel
from .._core._types import Array
from .._tracking._filters import blur_row, gaussians
from ._constants import FitConstants
from ._splines import SPACING, Elements

_MEDIAN_DEVIATION = 0.6745  # of a normal distribution, in standard deviations
_TINY = 1e-12  # only prevents 0 / 0


class DopplerEvidence(NamedTuple):
    """The Dopplergram."""

    speed: Array
    """The speed toward the observer."""
    los: Array
    """The unit vector toward the observer."""
    cover: Array
    """From 0 at a gap or outside the mask to 1 where the speed is observed all around."""
    detail: float
    """The mean square of the part of the speed that varies from one pixel to the next."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Evidence:
    """Arrays on the pixels of the elements, in the units `gauss` and `speed`. Vectors are (west, north, radial)."""

    elements: Elements
    b: Array
    """The field during the step."""
    b_x: Array
    """Its westward derivative."""
    b_y: Array
    """Its northward derivative."""
    slopes: Array
    """The westward and the northward derivative of three things: of those of B_r, and of the divergence of B_h."""
    direction: Array
    """That of the field. It fades where the field is weak."""
    rate: Array
    """The field's change in the time that the unit of speed takes to cross a pixel."""
    noise: float
    """The variance of the noise in the radial ``rate``."""
    signal: float
    """From 0 if the radial field changes only by noise, to 1 if its change has twice that power."""
    cover: Array
    """From 0 at a gap in B to 1 where B is observed all around."""
    inside: Array
    """The same, and zero outside the mask."""
    widening: Array
    """The northward derivative of the logarithm of a pixel's width."""
    doppler: DopplerEvidence | None
    gauss: float
    """The RMS field in the mask, in G."""
    speed: float
    """A typical speed in km/s: that of the Dopplergram and that which would change B as observed, in quadrature."""
    length: float
    """The distance over which the field varies, in pixels: the RMS field over its RMS gradient."""


class MaskBox:
    """The pixels around a mask, filled up with unobserved ones to whole elements."""

    def __init__(self, mask: Array) -> None:
        margin = 3 * SPACING  # the elements beside the mask, and the reach of the filters
        ends = (np.flatnonzero(mask.any(axis=axis))[[0, -1]] for axis in (1, 0))
        self.rows, self.columns = (slice(max(first - margin, 0), last + 1 + margin) for first, last in ends)
        self.shape = mask[self.rows, self.columns].shape
        self.filling = [(0, -size % SPACING) for size in self.shape]

    def cut(self, images: Array) -> Array:
        """Return the part of arrays on the grid that lies in the box."""
        return np.pad(images[..., self.rows, self.columns], [(0, 0)] * (images.ndim - 2) + self.filling)

    def paste(self, images: Array, into: Array) -> None:
        """Put arrays on the box into arrays on the grid."""
        into[..., self.rows, self.columns] = images[..., : self.shape[0], : self.shape[1]]


def blur(images: Array, sigma: float) -> Array:
    """Filter the last two axes with a Gaussian, taking zeros beyond the border."""
    stack = np.ascontiguousarray(images, np.float32).reshape(-1, *images.shape[-2:])
    taps, out = gaussians(np.array([sigma]), max(stack.shape[1:]))[0], np.empty_like(stack)
    padded = stack.shape[2] + 2 * len(taps)
    in_blocks(lambda *rows: _blur(stack, taps, np.zeros(padded, np.float32), out, *rows), stack.shape[1], stack.size)
    return out.reshape(images.shape)


def local_power(elements: Elements, values: Array) -> Array:
    """Return the mean square of values on the pixels around each element, in a Gaussian whose sigma is an element."""
    image = np.zeros(elements.used.shape, np.float32)
    image[elements.used] = (values**2).mean(axis=0)
    return _bridged(image, elements.used, 1.0)[0][elements.used]


def squared(vectors: Array) -> Array:
    """Return the squared length of vectors whose components lie on the first axis."""
    return np.einsum("kji,kji->ji", vectors, vectors)


def average(values: Array, weights: Array) -> float:
    """Return a weighted mean, or zero if nothing has weight."""
    return float((values * weights).sum(dtype=float) / (weights.sum(dtype=float) + _TINY))


def gather_evidence(
    box: MaskBox, grid: Grid, pair: Pair, frames: tuple[Array, Array], dt: float, v_los: Array | None,
    los: Array | None, constants: FitConstants,
) -> Evidence:  # fmt: skip
    """Reduce the arguments of `fit_joint` to `Evidence` on the elements that hold the mask, and those beside them."""
    mask, width = box.cut(pair.mask), np.pad(grid.dx_corner[box.rows], box.filling[0], mode="edge")
    size = np.sqrt(width.mean() * grid.dy)
    touched = (
        mask.reshape(-1, SPACING, mask.shape[1]).any(axis=1).reshape(len(mask) // SPACING, -1, SPACING).any(axis=2)
    )
    x, y = size / width, float(size / grid.dy)
    elements = Elements(ndimage.maximum_filter(touched, 3), x[SPACING // 2 :: SPACING], y)

    both, seen = _field_and_change(box.cut(pair.b), *map(box.cut, frames))
    gauss = average(squared(both[:3]), mask) ** 0.5 or 1.0
    both /= gauss
    both, cover, noise, signal = _denoised(both, seen, mask, constants)
    b_x, b_y = derivatives(both[:3], x, y)
    slopes = np.array([elements.take(part) for part in derivatives(np.array([b_x[2], b_y[2], b_x[0] + b_y[1]]), x, y)])
    b, change, b_x, b_y, cover = map(elements.take, (both[:3], both[3:], b_x, b_y, cover))
    inside = cover * elements.take(mask)

    length = np.sqrt(average(squared(b), inside) / (average(squared(b_x) + squared(b_y), inside) + _TINY))
    length, pixel_speed = float(np.clip(length, 1, max(mask.shape))), float(size / dt)
    doppler = None
    if v_los is not None and los is not None:
        doppler = _doppler(elements, box.cut(v_los), box.cut(los), mask & seen, constants)
    shifts = 0.0 if doppler is None else average(doppler.speed**2, doppler.cover)
    speed = float(np.sqrt(average(squared(change), inside) * (length * pixel_speed) ** 2 + shifts)) or pixel_speed
    if doppler is not None:
        doppler = doppler._replace(speed=doppler.speed / speed, detail=doppler.detail / speed**2 + constants.negligible)
    widening = np.asarray(-y * np.gradient(np.log(x)), np.float32)[:, None]
    return Evidence(
        elements=elements,
        b=b,
        b_x=b_x,
        b_y=b_y,
        slopes=slopes,
        direction=b / np.sqrt(squared(b) + constants.weak),
        rate=change * (pixel_speed / speed),
        noise=noise * (pixel_speed / speed) ** 2,
        signal=signal,
        cover=cover,
        inside=inside,
        widening=elements.take(np.broadcast_to(widening, mask.shape)),
        doppler=doppler,
        gauss=gauss,
        speed=speed,
        length=length,
    )


def _field_and_change(b: Array, before: Array, after: Array) -> tuple[Array, Array]:
    """Return the components of the field and of its change as six images, and where they are observed."""
    seen = b.any(axis=0) & before.any(axis=0) & after.any(axis=0)
    both = np.zeros((6, *seen.shape), np.float32)
    np.copyto(both[:3], b, where=seen)
    np.subtract(after, before, out=both[3:], where=seen)
    return both, seen


def _noise_variance(image: Array, quiet: Array) -> float:
    """Return the variance of a change of B in weak field, where most of it is noise. The median ignores the rest."""
    values = image[::SPACING, ::SPACING][quiet[::SPACING, ::SPACING]]
    return float(np.median(np.abs(values)) / _MEDIAN_DEVIATION) ** 2 if values.size else 0.0


def _denoised(images: Array, seen: Array, mask: Array, constants: FitConstants) -> tuple[Array, Array, float, float]:
    """
    Return the six images of `_field_and_change` with less noise, then their `Evidence.cover`, noise and signal.

    Of two octaves of detail, each is kept only where it stands above the noise, and where the two frames agree on it.
    Noise in the gradient of B would slow the fitted flow, and detail that moves further than its own size cannot be
    followed.
    """
    levels, fractions = zip(*(_bridged(images, seen, constants.smoothing * 2**k) for k in range(3)), strict=True)
    quiet = seen & ~mask & (fractions[-1] > 1 - constants.weak)
    noise = _noise_variance(levels[0][5], quiet)
    significance = average(levels[2][5] ** 2, mask) / (_noise_variance(levels[2][5], quiet) + _TINY)
    for detail, coarser in pairwise(levels):
        detail -= coarser
        in_one_frame = sum(_noise_variance(image, quiet) for image in detail[3:]) / 2
        steady, changing = blur(np.array([squared(detail[:3]), squared(detail[3:])]) * seen, SPACING)
        # Where there is only noise, the power of the change is 4 times that of the mean.
        detail *= seen / (1 + np.minimum((changing / 4 + in_one_frame) / (steady + _TINY), 1e6) ** 2)
    for level in levels[1:]:
        np.add(levels[0], level, out=levels[0])
    cover = seen * constants.weak / (constants.weak + np.maximum(1 - fractions[1], 0))
    return levels[0], cover.astype(np.float32), noise, min(max(significance - 1, 0.0), 1.0) ** 2


def _doppler(
    elements: Elements, v_los: Array, los: Array, mask: Array, constants: FitConstants
) -> DopplerEvidence | None:
    """Outside the mask, a Dopplergram shows granulation and its blueshift, and not the motion of the field."""
    known = np.isfinite(v_los) & np.isfinite(los).all(axis=0) & los.any(axis=0)
    usable = elements.take(known & mask)
    if not usable.any():
        return None
    speed, observed = _bridged(np.where(known, v_los, 0), known, constants.smoothing)
    detail = speed
    for _ in range(2):  # once would leave some of the curvature of a smooth flow
        detail = detail - _bridged(detail * known, known, constants.point_spread)[0]
    cover = elements.take(observed) * usable
    los = np.where(usable, elements.take(los), 0).astype(np.float32)
    return DopplerEvidence(elements.take(speed), los, cover, average(elements.take(detail) ** 2, cover))


def _bridged(images: Array, known: Array, sigma: float) -> tuple[Array, Array]:
    """Return a Gaussian average over the known pixels, and the share of its weight that they hold. The rest are 0."""
    fraction, smooth = blur(known, sigma), blur(images, sigma)
    smooth *= 1 / np.maximum(fraction, _TINY)
    return smooth, fraction


def derivatives(images: Array, x: Array, y: float) -> tuple[Array, Array]:
    """Return the westward and northward derivatives of some images, to fourth order, times x for each row, and y."""
    wide = np.pad(images, ((0, 0), (2, 2), (2, 2)), mode="edge")
    west, north = np.empty_like(images), np.empty_like(images)
    _differences(wide, x.astype(np.float32) / 12, np.float32(y / 12), west, north)
    return west, north


@kernel
def _differences(wide: Array, x: Array, y: float, west: Array, north: Array) -> None:
    eight = np.float32(8)
    for k in range(len(west)):
        a = wide[k]
        for j in range(west.shape[1]):
            for i in range(west.shape[2]):
                west[k, j, i] = x[j] * (eight * (a[j + 2, i + 3] - a[j + 2, i + 1]) - (a[j + 2, i + 4] - a[j + 2, i]))
            for i in range(west.shape[2]):
                north[k, j, i] = y * (eight * (a[j + 3, i + 2] - a[j + 1, i + 2]) - (a[j + 4, i + 2] - a[j, i + 2]))


@kernel
def _blur(images: Array, taps: Array, padded: Array, out: Array, start: int, stop: int) -> None:
    for image in range(len(images)):
        for j in range(start, stop):
            blur_row(images[image], j, taps, taps, padded, out[image, j])

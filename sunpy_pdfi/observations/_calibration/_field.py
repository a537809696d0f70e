"""
A frame's magnetic field as west, north and radial components on a patch.

Angles cannot be interpolated. They become components along the image's axes first, and those are turned on the patch.
"""

import numpy as np

from ...numerics import Array
from .._checks._findings import Finding
from .._checks._thumbnail import Incomplete
from .._frames._azimuth import AMBIGUOUS, is_ambiguous
from .._frames._frame import FrameData
from .._geometry._observer import dot, local_components
from .._options import Convention
from .._reading._image import BadInput, Image
from .._segments import ERROR
from ._sampler import Sampler

_WEAKEST_PEAK, _STRONGEST = 2.0, 2e4  # G
_STRAY_VALUES = 0.02  # a fraction of the pixels
_LARGEST_ANGLE_ERROR = 180.0  # degrees; where the inversion cannot find an angle, its formal error has no bound
_FULL_DISK = 4096  # pixels


class ImpossibleFrame(BadInput):
    """A frame that could be read, but holds no field that the Sun could have."""


def load_field(frame: FrameData, sampler: Sampler, errors: bool) -> tuple[Array, Array | None, Incomplete | None]:
    """
    Return B in G, NaN where it is unobserved, and its standard errors if they are asked for and exist.

    The third item tells the checks of field that only some of the images show.
    """
    images = [frame._images[role] for role in frame._components]
    stack = np.array([sampler.read(image) for image in images])
    strengths = stack if frame._convention is None else stack[:1]
    _screen(images, stack, strengths)
    incomplete = None
    if sampler.findings is not None:
        sampler.findings += _blank(images, stack)
        incomplete = _incomplete(images, stack, strengths, sampler)
    return *_on_patch(frame, stack, sampler, errors), incomplete


def _on_patch(frame: FrameData, stack: Array, sampler: Sampler, errors: bool) -> tuple[Array, Array | None]:
    images, spread = frame._images, None
    if errors and frame._components[0] + ERROR in images:
        spread = np.array([images[role + ERROR].load(sampler.window) for role in frame._components])
    if frame._convention is None:
        return sampler.values(stack), None if spread is None else _deviation(sampler.variances(spread**2))

    strength, inclination = stack[0], np.radians(stack[1])
    azimuth = np.radians(frame._convention.zero + frame._convention.sense * _azimuth(frame, stack[2], sampler))
    sin, cos, x, y = np.sin(inclination), np.cos(inclination), np.cos(azimuth), np.sin(azimuth)
    along = np.array([sin * x, sin * y, cos])
    axes = _image_axes(frame._convention, sampler)
    b = dot(axes, sampler.values(strength * along))
    if spread is None:
        return b, None
    # The three errors are taken as independent. Each moves B along its own direction.
    tilt, turn = strength * np.radians(np.minimum(spread[1:], _LARGEST_ANGLE_ERROR))
    moves = np.array(
        [spread[0] * along, tilt * np.array([cos * x, cos * y, -sin]), turn * sin * np.array([-y, x, 0 * x])]
    )
    pairs = [(i, j) for i in range(3) for j in range(i, 3)]
    covariances = sampler.variances(np.array([dot(moves[:, i], moves[:, j]) for i, j in pairs]))
    terms = [(1 + (i != j)) * axes[i] * axes[j] * part for (i, j), part in zip(pairs, covariances, strict=True)]
    return b, _deviation(np.sum(terms, axis=0))


def _azimuth(frame: FrameData, degrees: Array, sampler: Sampler) -> Array:
    """Return the full azimuth. A SHARP's comes with its disambig already applied, so the values decide."""
    image, bits = frame._images["azimuth"], frame._images.get("disambig")
    ambiguous = is_ambiguous(image, degrees)
    # A small window of a full azimuth can look ambiguous too. Only a full disk with its bits needs no second look.
    if ambiguous and degrees.shape != image.view.shape and (bits is None or min(image.view.shape) < _FULL_DISK):
        ambiguous = is_ambiguous(image, image.load())
    if not ambiguous:
        return degrees
    if bits is None:
        raise BadInput(image.name, AMBIGUOUS)
    return degrees + 180 * (np.floor(bits.load(sampler.window) / 2**frame._bit) % 2)


def _image_axes(convention: Convention, sampler: Sampler) -> Array:
    """Return the image's x and y axes and the line of sight, each as west, north and radial on the patch."""
    axes = sampler.view.observer.axes
    x_axis, y_axis = axes[:2] if convention.solar else sampler.view.pixel_axes()
    y = local_components(y_axis, sampler.lon, sampler.lat)
    y -= dot(y, sampler.los) * sampler.los
    y /= np.sqrt(dot(y, y))
    mirrored = np.cross(x_axis, y_axis) @ axes[2] < 0
    return np.array([np.cross(y, sampler.los, axis=0) * (-1 if mirrored else 1), y, sampler.los])


def _deviation(variance: Array) -> Array:
    return np.sqrt(np.maximum(np.nan_to_num(variance), 0))


def _screen(images: list[Image], stack: Array, strengths: Array) -> None:
    """Refuse a blank segment or an impossible unit, and mark lone impossible values, such as BLANKs, as unknown."""
    for image, values in zip(images, stack, strict=True):
        if np.isnan(values).all() and not np.isnan(stack).all():
            raise ImpossibleFrame(image.name, "it has no values in the region. Fetch it again.")
    size = np.abs(strengths)
    peak, absurd = np.fmax.reduce(size, axis=None), size > _STRONGEST
    if 0 < peak < _WEAKEST_PEAK:  # a cut-out of a simulation can be empty
        peak = max(np.fmax.reduce(np.abs(image.load()), axis=None) for image in images[: len(strengths)])
    if 0 < peak < _WEAKEST_PEAK or absurd.mean() > _STRAY_VALUES:
        reason = f"its field peaks at {peak:.3g} G, so its unit must be wrong. Correct BUNIT."
        raise ImpossibleFrame(images[0].name, reason)
    strengths[absurd] = np.nan


def _blank(images: list[Image], stack: Array) -> list[Finding]:
    """Return the fault of the first image whose values hardly vary, even beyond the window."""

    def span(values: Array) -> float:
        return float(np.fmax.reduce(values, axis=None) - np.fmin.reduce(values, axis=None))

    for image, values in zip(images, stack, strict=True):
        if span(values) < _WEAKEST_PEAK and (whole := span(image.load())) < _WEAKEST_PEAK:
            text = f"{image.name} is blank, or in another unit: its values span only {whole:.2g}."
            return [Finding("component", text, impossible=True)]
    return []


def _incomplete(images: list[Image], stack: Array, strengths: Array, sampler: Sampler) -> Incomplete | None:
    missing = np.isnan(stack)
    if not missing.any() or (missing == missing[0]).all():
        return None
    known = np.linalg.norm(np.nan_to_num(strengths), axis=0) * missing.any(axis=0)
    worst = images[int(missing.sum(axis=(1, 2)).argmax())]
    return Incomplete(worst.name, sampler.values(known[None], order=1)[0])

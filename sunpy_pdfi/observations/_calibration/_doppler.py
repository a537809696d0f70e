"""From a Dopplergram to the plasma's own speed along the line of sight."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...numerics import Array, kernel
from .._checks._dopplergram import judge_dopplergram
from .._frames._frame import FrameData
from .._geometry._observer import dot, local_components
from .._geometry._patch import Patch
from .._keywords import DAY
from .._segments import ERROR
from ._sampler import Sampler

UNKNOWN_ZERO_ERROR = 0.2
"""The uncertainty in km/s of a zero point that inversion lines did not fix: the size of the convective blueshift."""
QUIET_FIELD, UMBRAL_FIELD = 150.0, 2000.0  # G
_SOLAR_SPREAD = 0.3  # km/s
_STRONG = 250.0  # G
_SHARP = 60.0  # G, which both polarities reach within a cell of a sharp inversion line
_NEAR_RADIAL_LINE = 2  # cells
_MIN_ON_LINES, _MIN_QUIET, _MIN_UMBRAL = 30, 100, 100  # pixels
_RISING = 0.02  # km/s
_PIXELS_PER_SAMPLE = 10  # neighbours on an inversion line share one flow


@dataclass(frozen=True)
class ZeroEvidence:
    """What one frame says about the zero point, as redshifts in km/s."""

    background: float
    """The median of the quiet Sun, or of everything where there is too little of that."""
    quiet: bool
    on_lines: tuple[Array, ...]
    """The redshifts less the background: on sharp inversion lines, then on all."""
    pixels: tuple[Array, ...]
    """Masks of the corners that gave each set of ``on_lines``, then of those that gave the background."""
    calibrated: bool = False
    """Whether the data's makers have removed the zero point already."""

    def after_correction(self, redshift: Array) -> "ZeroEvidence":
        """Return what the same pixels say, once the redshift has changed outside the quiet Sun."""
        background = self.background if self.quiet else float(np.median(redshift[self.pixels[-1]]))
        on_lines = tuple(redshift[line] - background for line in self.pixels[:-1])
        return replace(self, background=background, on_lines=on_lines)


class Redshift(NamedTuple):
    """A Dopplergram on the grid, in km/s."""

    values: Array
    """Without the observer's motion and the grid's rotation."""
    error: Array | None
    """The standard error."""
    motion: Array | None
    """The redshift that those two gave the instrument, if it is one that saturates."""


def load_redshift(frame: FrameData, sampler: Sampler, patch: Patch, errors: bool) -> Redshift:
    """Return a frame's Dopplergram, with its standard error if that is asked for and exists."""
    image, error = frame._images["redshift"], frame._images.get("redshift" + ERROR)
    redshift = sampler.values(sampler.read(image)[None])[0]
    westward = np.radians(1) / DAY * patch.radius * np.cos(np.radians(sampler.lat))
    per_rate = -westward.astype(np.float32)[:, None] * sampler.los[0]  # the redshift of one degree a day
    motion = np.float32(patch.rotation_rate) * per_rate
    if image.velocity is not None:
        velocity = local_components(image.velocity @ image.view.observer.axes, sampler.lon, sampler.lat)
        motion += dot(velocity, sampler.los)
    if frame._redshift_frame == "observer":
        expected = motion - np.float32(image.redshift_offset)
    else:
        rate = patch.rotation_rate - (patch.natural_rate if frame._redshift_frame == "rotating" else 0)
        expected = np.float32(rate) * per_rate
    if frame._redshift_frame == "archive":
        expected -= image.conventions.removed_rotation(image.view.observer, sampler.lon, sampler.lat)
    # HMI's Dopplergrams say cm/s and hold m/s. True cm/s show as values a hundred times what is expected.
    in_cm = image.factor_in_doubt and _typical(redshift) > 10 * np.hypot(_typical(expected), _SOLAR_SPREAD)
    factor, correction = 0.01 if in_cm else 1, 1.0
    if sampler.findings is not None:
        correction, found = judge_dopplergram(image.name, factor * redshift, expected)
        sampler.findings += [found] if found else []
    spread = None
    if errors and error is not None:
        variance = sampler.variances(error.load(sampler.window)[None] ** 2)[0]
        spread = np.sqrt(np.nan_to_num(variance)) * (factor if error.factor_in_doubt else 1)
    # A Map that has lost its segment's name is vlos_mag if it really holds cm/s.
    saturates = frame._saturates and not (in_cm and image.segment == "redshift")
    return Redshift(factor * correction * redshift - expected, spread, motion if saturates else None)


def umbrae(b: Array, speed: Array) -> Array | None:
    """Return where the radial field is that of an umbra and the speed is known, or None if such pixels are few."""
    dark = (np.abs(b[2]) > UMBRAL_FIELD) & ~np.isnan(speed)
    return dark if np.count_nonzero(dark) >= _MIN_UMBRAL else None


def zero_evidence(redshift: Array, b: Array, los: Array) -> ZeroEvidence:
    """
    SolverFrame the redshift on inversion lines, after Welsch, Fisher & Sun (2013).

    Where B is perpendicular to the line of sight, flow along B shifts nothing. Only those lines count that lie near
    an inversion line of the radial field, as the others are an effect of projection.
    """
    known, squared = ~np.isnan(redshift), dot(b, b)
    quiet = known & (squared < QUIET_FIELD**2)
    enough = bool(np.count_nonzero(quiet) >= _MIN_QUIET)
    used = quiet if enough else known
    background = float(np.median(redshift[used], overwrite_input=True))
    strong = squared > _STRONG**2
    along, radial = (np.where(strong, part, 0) for part in (dot(b, los), b[2]))
    lines = [_inversion_lines(along, radial, strong, minimum) & known for minimum in (_SHARP, 0.0)]
    return ZeroEvidence(background, enough, tuple(redshift[line] - background for line in lines), (*lines, used))


def steady_zero(own: ZeroEvidence, around: Sequence[ZeroEvidence]) -> tuple[float, float, str, Array | None]:
    """
    Return a frame's zero point, its uncertainty, its source and the corners used, given the frames around it.

    The background follows the instrument from frame to frame, with little noise. How far inversion lines lie from it
    is noisy but changes slowly, so that is pooled. The quiet Sun is itself blueshifted, so inversion lines that are
    bluer still are rising, and the quiet Sun is then nearer the truth.
    """
    if own.calibrated:
        return 0.0, 0.0, "already removed", None
    alike = (evidence.on_lines for evidence in around if evidence.quiet == own.quiet)
    for pixels, samples in zip(own.pixels, zip(*alike, strict=True), strict=False):
        pooled = np.concatenate(samples)
        if (count := pooled.size / len(samples)) >= _MIN_ON_LINES:
            offset = float(np.median(pooled))
            if own.quiet and offset < -_RISING:
                break
            spread = 1.4826 * float(np.median(np.abs(pooled - offset)))
            error = 1.2533 * spread * (_PIXELS_PER_SAMPLE / count) ** 0.5
            return own.background + offset, error, "inversion lines", pixels
    return own.background, UNKNOWN_ZERO_ERROR, "quiet Sun" if own.quiet else "whole patch", own.pixels[-1]


@kernel
def _inversion_lines(along: Array, radial: Array, strong: Array, minimum: float) -> Array:
    """Return where the line-of-sight field changes sign near where the radial field does. Weak field is given as 0."""
    lines, radial_lines = _sign_changes(along, strong, minimum), _sign_changes(radial, strong, minimum)
    reach = _NEAR_RADIAL_LINE
    for row in range(lines.shape[0]):
        for column in range(lines.shape[1]):
            if lines[row, column]:
                around = radial_lines[
                    max(row - reach, 0) : row + reach + 1, max(column - reach, 0) : column + reach + 1
                ]
                lines[row, column] = around.any()
    return lines


@kernel
def _sign_changes(values: Array, where: Array, minimum: float) -> Array:
    """Return where both polarities exceed the minimum within one cell."""
    rows, columns = values.shape
    found = np.zeros((rows, columns), np.bool_)
    for row in range(rows):
        for column in range(columns):
            if where[row, column]:
                low = high = values[row, column]
                for y in (max(row - 1, 0), row, min(row + 1, rows - 1)):
                    for x in (max(column - 1, 0), column, min(column + 1, columns - 1)):
                        low, high = min(low, values[y, x]), max(high, values[y, x])
                found[row, column] = low < -minimum and high > minimum
    return found


def _typical(values: Array) -> float:
    sample = values[::4, ::4]
    sample = sample[~np.isnan(sample)]
    return float(np.median(np.abs(sample))) if sample.size else 0.0

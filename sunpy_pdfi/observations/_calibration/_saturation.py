"""
Undoing the saturation of HMI's Dopplergram in strong field.

The error grows with the breadth of the sunspot's line, which no header gives. Each frame settles that by itself, so
the correction of a frame does not depend on which other frames are in the series.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from ...numerics import Array, inner_kernel, kernel
from .._geometry._observer import dot
from ._doppler import QUIET_FIELD, ZeroEvidence, steady_zero, umbrae
from ._line import INCLINATIONS, QUIET, SHIFTS, STRENGTHS, Line, reported_speeds

_LINES = (QUIET, Line(13.0, 29.0, 0.25), Line(22.0, 32.0, 0.25))
"""The sunspot's lines of breadth 0, 1 and 2. The middle one nearly stops the umbrae of one record of NOAA 11158."""
_USUAL, _DOUBT = 1.0, 0.5  # the breadth that is expected, and its standard deviation
_REST = 0.05  # km/s; how far from zero the mean speed of calm umbrae may really be
_CALM = 0.15  # km/s; the speeds in those of NOAA 11158 scatter by 0.12
_FLOW_PER_SCATTER = 3.0  # umbrae that scatter more may have a mean flow of this many times the excess
_FLAT = 0.3  # where the Dopplergram follows less than this part of a change in speed, it is not fully stretched back
_ITERATIONS = 2


@dataclass(frozen=True, eq=False)
class Correction:
    """What was done about a frame's saturation. Arrays are redshifts in km/s."""

    error: Array
    """The instrument's error, which was subtracted."""
    breadth: float
    """That of the sunspot's line: from 0 for the quiet Sun's line to 2."""
    doubt: Array | None
    """If errors were asked for: how much ``error`` grows when the breadth does by its standard deviation."""


def saturation(redshift: Array, motion: Array, b: Array, los: Array, zero: ZeroEvidence, errors: bool) -> Correction:
    """Return the correction of a redshift, from which the ``motion`` of the observer and the grid has been removed."""
    parts = (redshift + motion, motion + zero.background, b, los)
    reported, at_rest, b, los = (np.ascontiguousarray(part, np.float32) for part in parts)

    def error(breadth: float, where: Array) -> Array:
        shares = np.maximum(0, 1 - np.abs(np.arange(len(_LINES)) - breadth))
        found = np.zeros_like(reported)
        _errors(reported, at_rest, b, los, where, np.tensordot(shares, _tables(), 1), found)
        return found

    breadth, trials = _USUAL, (_USUAL - _DOUBT, _USUAL + _DOUBT)
    if zero.quiet and (dark := umbrae(b, redshift)) is not None:
        needed = np.logical_or.reduce([dark, *zero.pixels[:-1]])
        breadth += _DOUBT * _departure([redshift - error(trial, needed) for trial in trials], dark, zero)
    magnetic = (dot(b, b) >= QUIET_FIELD**2) & ~np.isnan(redshift)
    doubt = (error(trials[1], magnetic) - error(trials[0], magnetic)) / 2 if errors else None
    return Correction(error(breadth, magnetic), breadth, doubt)


def _departure(redshifts: list[Array], dark: Array, zero: ZeroEvidence) -> float:
    """
    Return by how many standard deviations the umbrae move the breadth, given the redshifts at one below and one above.

    This is the most probable value if umbrae are at rest. Those whose speeds scatter widely are not, and count little.
    """
    speeds, zero_errors = [], []
    for redshift in redshifts:
        evidence = zero.after_correction(redshift)
        point, zero_error, *_ = steady_zero(evidence, [evidence])
        speeds.append(redshift[dark] - point)
        zero_errors.append(zero_error)
    middle, leverage = (speeds[0] + speeds[1]) / 2, np.mean(speeds[1] - speeds[0]) / 2
    flow = _REST + _FLOW_PER_SCATTER * max(0, middle.std() - _CALM)
    departure = -middle.mean() * leverage / (leverage**2 + flow**2 + max(zero_errors) ** 2)
    return float(np.clip(departure, -_USUAL / _DOUBT, _USUAL / _DOUBT))


@cache
def _tables() -> Array:
    return reported_speeds(_LINES)


@kernel
def _errors(reported: Array, at_rest: Array, b: Array, los: Array, where: Array, table: Array, out: Array) -> None:
    """
    Find the shift for which the table gives the reported speed, and write the difference.

    The first guess takes the error that plasma at rest would have. Newton's method goes on from there, but is held to
    the guess where the table is flat: above 4 kG the Dopplergram no longer tells one speed from another.
    """
    for y in range(out.shape[0]):
        for x in range(out.shape[1]):
            if where[y, x]:
                strength = np.sqrt(b[0, y, x] ** 2 + b[1, y, x] ** 2 + b[2, y, x] ** 2)
                along = b[0, y, x] * los[0, y, x] + b[1, y, x] * los[1, y, x] + b[2, y, x] * los[2, y, x]
                field = _cell(strength, STRENGTHS), _cell(np.arccos(min(1.0, abs(along) / strength)), INCLINATIONS)
                rest = np.float64(at_rest[y, x])
                shift = guess = rest + reported[y, x] - _look_up(table, field, rest)[0]
                for _ in range(_ITERATIONS):
                    value, slope = _look_up(table, field, shift)
                    shift += (slope * (reported[y, x] - value) + _FLAT**2 * (guess - shift)) / (slope**2 + _FLAT**2)
                out[y, x] = reported[y, x] - shift


@inner_kernel
def _look_up(table: Array, field: tuple[tuple[int, float], tuple[int, float]], shift: float) -> tuple[float, float]:
    """Return the table's value and its slope along the shift, by linear interpolation."""
    (i, p), (j, q) = field
    k, r = _cell(shift, SHIFTS)
    low = high = 0.0
    for di, dj, weight in ((0, 0, (1 - p) * (1 - q)), (0, 1, (1 - p) * q), (1, 0, p * (1 - q)), (1, 1, p * q)):
        low += weight * table[i + di, j + dj, k]
        high += weight * table[i + di, j + dj, k + 1]
    return low + r * (high - low), (high - low) / (SHIFTS[1] - SHIFTS[0])


@inner_kernel
def _cell(value: float, axis: Array) -> tuple[int, float]:
    """Return the interval of an even axis that is nearest to a value, and the place within it from 0 to 1."""
    place = min(max((value - axis[0]) / (axis[1] - axis[0]), 0.0), axis.size - 1.0)
    index = min(max(int(place), 0), axis.size - 2)
    return index, place - index

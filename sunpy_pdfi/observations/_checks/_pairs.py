"""Whether two frames could show the same Sun. docs/checks.rst lists the limits."""

import math
from dataclasses import replace

import numpy as np
from scipy import ndimage

from ..._errors import option
from ...numerics import Array
from .._keywords import DAY
from ._components import compare_components
from ._drift import bulk_shift
from ._findings import Checks, Finding, change, spoils
from ._flux import compare_flux
from ._thumbnail import (
    BLOCK,
    FASTEST_FLOW,
    MIN_BLOCKS,
    STRONG,
    Thumbnail,
    correlation,
    once_per_pair,
    rms,
    strong_in_any,
)

_STEADY_DRIFT = 0.5  # km/s; a large region moves far more slowly than this
_ONE_FLOW = 7500.0  # km, the radius of a patch that a single flow can carry
_LOST = 0.03  # the fraction of the strong field that may go unobserved
_OSCILLATION = 300.0  # s; over shorter times, the Doppler speed really does reverse
_PERSISTENCE = 3600.0  # s; over longer times, flows may change completely


@once_per_pair
def compare(first: Thumbnail, last: Thumbnail) -> Checks:
    """Return the measures and faults of two frames."""
    corners = _strong_corners(first, last)
    if corners.size < MIN_BLOCKS * first.factor**2:
        return Checks()
    in_first, in_last = (frame.valid.ravel()[corners] for frame in (first, last))
    shared = corners[in_first & in_last]
    before, after = (float(np.abs(frame.pixels[2].ravel()[shared]).sum(dtype=float)) for frame in (first, last))
    drift, findings = _changes(first, last, shared)
    # A rotation rate that the user chose slides the Sun across the grid. That may be all that has changed.
    if findings and (slide := round(_slide(first, last))):
        still = replace(first, patch=replace(first.patch, rotation_rate=first.patch.natural_rate))
        moved = _moved_east(last, slide)
        undone = _changes(still, moved, np.flatnonzero((still.strength > STRONG) & moved.valid))[1]
        findings = min(findings, undone, key=lambda found: (spoils(found), bool(found)))
    breaks = [0] if findings or _is_lost(shared.size, int(np.count_nonzero(in_first | in_last))) else []
    findings += _coverage(first, last, corners, shared)
    findings += [found for frame in (first, last) for found in _doppler_coverage(frame, shared)]
    return Checks(
        coverage=shared.size / corners.size,
        drift=drift,
        flux_change=after / before - 1 if before else None,
        findings=findings,
        breaks=breaks,
    )


def lacks_field(before: Thumbnail, frame: Thumbnail, after: Thumbnail) -> list[Finding]:
    """Return the fault of a frame that lacks strong field which both of its neighbours observe."""
    corners = _strong_corners(before, after)
    corners = corners[(before.valid & after.valid).ravel()[corners]]
    return _coverage(frame, after, corners, corners[frame.valid.ravel()[corners]])


def _strong_corners(first: Thumbnail, last: Thumbnail) -> Array:
    """Return the flat indices of the corners at which either frame shows strong field, if only in some components."""
    threshold = max(1.5 * STRONG, 8 * min(first.noise.max(), last.noise.max()))
    chosen = np.maximum(first.strength, last.strength) > threshold
    blocks = (first.strong | last.strong).repeat(first.factor, 1).repeat(first.factor, 0)
    chosen[: len(blocks), : blocks.shape[1]] |= blocks
    for frame in (first, last):
        if frame.incomplete:
            chosen |= frame.incomplete.strength > math.sqrt(2 / 3) * threshold  # it lacks one component of three
    return np.flatnonzero(chosen)


def _changes(first: Thumbnail, last: Thumbnail, corners: Array) -> tuple[float | None, list[Finding]]:
    """Return the bulk speed at these corners, and the unusual changes of the field and the Dopplergram."""
    strong, findings = strong_in_any(first, last), _dopplergrams(first, last)
    if np.count_nonzero(strong) < MIN_BLOCKS or not corners.size:
        return None, findings
    speed, misplaced = _drift(first, last, corners)
    if spoils(misplaced):
        return speed, findings + misplaced
    changed = compare_components(first, last, strong)
    if not spoils(changed):
        changed += misplaced + compare_flux(first, last)
    return speed, findings + ([found for found in changed if found.kind != "change"] or changed)


def _slide(first: Thumbnail, last: Thumbnail) -> float:
    """Return how many cells west the Sun's own rotation moves the field across the grid."""
    patch = first.patch
    return (patch.natural_rate - patch.rotation_rate) * (last.seconds - first.seconds) / DAY / patch.spacing


def _moved_east(frame: Thumbnail, cells: int) -> Thumbnail:
    def moved(image: Array, outside: float) -> Array:
        return ndimage.shift(image, [0] * (image.ndim - 1) + [-cells], order=0, cval=outside)

    v_los = None if frame.v_los is None else moved(frame.v_los, np.nan)
    return replace(frame, pixels=moved(frame.pixels, 0), valid=moved(frame.valid, 0), v_los=v_los)


def _is_lost(kept: int, total: int) -> bool:
    """Whether more is missing than a rim of one pixel explains."""
    return total > 0 and 1 - kept / total > max(_LOST, 1.5 / math.sqrt(total))


def _coverage(first: Thumbnail, last: Thumbnail, corners: Array, shared: Array) -> list[Finding]:
    if not _is_lost(shared.size, corners.size):
        return []
    worse = min(first, last, key=lambda frame: np.count_nonzero(frame.valid.ravel()[corners]))
    lack = f"The frame of {worse.names[2]} lacks strong field that its neighbour has"
    if worse.incomplete:
        lack = f"{worse.incomplete.name} has no values where the other segments show strong field"
    kept = f"so only {shared.size / corners.size:.0%} of it is observed in both frames"
    return [Finding("coverage", f"{lack}, {kept}. Pixels are missing, or the image is cut off.")]


def _doppler_coverage(frame: Thumbnail, corners: Array) -> list[Finding]:
    if frame.v_los is None:
        return []
    known = int(np.count_nonzero(~np.isnan(frame.v_los.ravel()[corners])))
    if not _is_lost(known, corners.size):
        return []
    text = f"{frame.names[3]} covers only {known / corners.size:.0%} of the strong field. The rest has no Doppler term."
    return [Finding("coverage", text)]


def _dopplergrams(first: Thumbnail, last: Thumbnail) -> list[Finding]:
    if first.speed is None or last.speed is None or not _OSCILLATION < last.seconds - first.seconds < _PERSISTENCE:
        return []
    known = ~np.isnan(first.speed + last.speed)
    speeds = np.array([first.speed[known], last.speed[known]])
    if speeds.shape[1] < 100 * max(1, (BLOCK / (first.factor * first.pixel)) ** 2):
        return []
    speeds -= speeds.mean(axis=1, keepdims=True)
    before, after = rms(speeds)
    alike = correlation(*speeds)
    if max(before, after) < 0.1 or (alike > -0.5 and 0.4 * before < after < 2.5 * before):
        return []
    text = (
        f"{first.names[3]} and {last.names[3]} have a correlation of {alike:.2f}, and RMS speeds of "
        f"{1000 * before:.0f} and {1000 * after:.0f} m/s. One probably has the wrong sign or unit."
    )
    return [Finding("doppler", text)]


def _drift(first: Thumbnail, last: Thumbnail, corners: Array) -> tuple[float | None, list[Finding]]:
    """Return the bulk speed, and its fault. A rotation rate that the user chose is no fault."""
    patch, dt = first.patch, last.seconds - first.seconds
    if (found := bulk_shift(first, last, corners)) is None:
        return None, []
    shift, explained = found
    latitude = patch.south + patch.spacing * np.mean(corners // patch.shape[1])
    per_cell = np.array([1, math.cos(math.radians(latitude))]) * first.pixel / dt
    unexplained = shift - [0, _slide(first, last)]
    speed, excess = (float(np.linalg.norm(cells * per_cell)) for cells in (shift, unexplained))
    radius = first.pixel * math.sqrt(corners.size / math.pi)
    limit = min(_STEADY_DRIFT + (_ONE_FLOW / radius) ** 2, FASTEST_FLOW)
    if min(speed, excess) < limit or np.linalg.norm(shift) < 1 or explained < 0.7:
        return speed, []
    figures = (
        f"From {first.names[2]} to {last.names[2]} the whole field drifts at {speed:.2f} km/s "
        f"({shift[1]:+.1f} cells west, {shift[0]:+.1f} north)"
    )
    cause = (
        "No real flow does that. The images were probably aligned or shifted without a change of their coordinates. "
        f"Check their headers, and {option('rotation_rate')}."
    )
    # In a small patch, one magnetic element that fades and another that appears can look like a shift.
    return speed, [change("drift", figures, cause, first.outlasts(first.strong, 0, 2))]

"""Frames on a patch, calibrated and ready for the solver."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import pairwise
from typing import Any

import astropy.units as u
import numpy as np

from ..._errors import option
from ...numerics import Array
from .._checks._blame import contradiction, frames_at_fault
from .._checks._findings import Checks, Finding
from .._checks._pairs import compare
from .._checks._single import beyond_limit, components, spike
from .._checks._thumbnail import STRONG, Thumbnail
from .._frames._frame import FrameData
from .._geometry._observer import Observer
from .._geometry._patch import Patch
from .._reading._image import BadInput
from ._doppler import UNKNOWN_ZERO_ERROR, ZeroEvidence, load_redshift, steady_zero, umbrae, zero_evidence
from ._field import ImpossibleFrame, load_field
from ._flips import repair
from ._sampler import Sampler
from ._saturation import Correction, saturation

CONTEXT = 2
"""How many frames on either side a calibrated frame depends on."""
_FLIP_REACH = 3600.0  # s; over longer times the field may really turn
_MANY_FLIPS = 0.2  # a fraction of the strong field
_LARGEST_ZERO = 1.5  # km/s


@dataclass(frozen=True, kw_only=True, eq=False)
class CalibratedFrame:
    """One frame on the corners of a patch. Vectors stack west, north and radial, and arrays are float32."""

    seconds: float
    observer: Observer
    b: Array
    """In G, and zero where it is not ``valid``."""
    valid: Array
    los: Array
    v_los: Array | None = None
    """In km/s toward the observer, relative to the patch, and NaN where it is unknown."""
    correction: Correction | None = None
    """What was done about the Dopplergram's saturation, if anything."""
    doppler_zero: float = 0.0
    """The redshift in km/s that was removed as the zero point."""
    doppler_zero_error: float = 0.0
    doppler_zero_source: str = "none"
    zero_pixels: Array | None = None
    """The mask of this frame's corners that set the zero point, if it was measured."""
    b_error: Array | None = None
    v_error: Array | None = None
    flips_repaired: int = 0
    notes: tuple[str, ...] = ()
    thumbnail: Thumbnail | None = None
    """What the checks compare, if they are on: the frame as it was read."""
    findings: tuple[Finding, ...] = ()
    """The faults of this frame alone."""

    @property
    def umbral_speed(self) -> float | None:
        """The mean of ``v_los`` in the umbrae, if there are any."""
        if self.v_los is None or (dark := umbrae(self.b, self.v_los)) is None:
            return None
        return float(self.v_los[dark].mean())

    @property
    def why_impossible(self) -> str:
        """Why this frame cannot be the Sun, if that is so."""
        return next((finding.text for finding in self.findings if finding.impossible), "")


@dataclass(frozen=True)
class FrameFailure:
    """A frame whose pixels could not be used."""

    name: str
    reason: str
    why_impossible: str = ""
    """The name and the reason, if the frame is to be left out and not to fail its steps."""


_Loaded = tuple[CalibratedFrame, ZeroEvidence | None]


def calibrated_frames(
    series: Sequence[FrameData],
    patch: Patch,
    start: int,
    stop: int,
    *,
    doppler: bool = True,
    doppler_correction: bool = True,
    doppler_zero: Any = "auto",
    repair_flips: bool = True,
    errors: bool = False,
    checks: bool = False,
) -> Iterator[CalibratedFrame | FrameFailure]:
    """
    Yield the frames from ``start`` to ``stop`` on a patch, reading each once and holding only a few at a time.

    An item depends on the frames within `CONTEXT` of it, and not on ``start`` and ``stop``. ``doppler_zero`` is
    "auto", a redshift as a Quantity, or None.
    """
    automatic = isinstance(doppler_zero, str)
    reach = CONTEXT if repair_flips or checks or (doppler and automatic) else 0
    held: dict[int, _Loaded | FrameFailure] = {}
    for index in range(start, stop):
        held.pop(index - reach - 1, None)
        for near in range(max(0, index - reach), min(len(series), index + reach + 1)):
            if near not in held:
                try:
                    with_errors = errors and start <= near < stop
                    held[near] = _load(series[near], patch, doppler, with_errors, checks, doppler_correction)
                except BadInput as problem:
                    left_out = series[near]._may_be_skipped or (checks and isinstance(problem, ImpossibleFrame))
                    held[near] = FrameFailure(problem.name, problem.reason, str(problem) if left_out else "")
        own = held[index]
        if isinstance(own, FrameFailure):
            yield own
            continue
        around = {near - index: item for near, item in held.items() if not isinstance(item, FrameFailure)}
        calibrated = _without_zero_point(around, doppler_zero)
        neighbours = {step: item[0] for step, item in around.items()}
        yield _checked(_repaired(calibrated, neighbours) if repair_flips else calibrated, neighbours)


def check_step(frames: Sequence[CalibratedFrame | FrameFailure]) -> Checks | None:
    """Return the measures and faults of the consecutive frames of a step, or None if the checks are off."""
    impossible = [(place, reason) for place, frame in enumerate(frames) if (reason := frame.why_impossible)]
    loaded = [frame for frame in frames if isinstance(frame, CalibratedFrame)]
    if len(loaded) < len(frames):
        return Checks(impossible=impossible)
    pairs = []
    for first, last in pairwise(loaded):
        if first.thumbnail is None or last.thumbnail is None:
            return None
        pair, own = compare(first.thumbnail, last.thumbnail), Checks(findings=[*first.findings, *last.findings])
        if pair.breaks and (first.flips_repaired or last.flips_repaired):
            repaired = compare(replace(first.thumbnail, pixels=first.b), replace(last.thumbnail, pixels=last.b))
            pair = pair if repaired.breaks and repaired.spoiled >= pair.spoiled else repaired
        if bool(first.why_impossible) != bool(last.why_impossible) and not pair.spoiled:
            own.findings.append(Finding("jump", first.why_impossible or last.why_impossible))
        pairs.append(replace(pair, findings=pair.findings + own.findings, breaks=[0] if own.spoiled else pair.breaks))
    return replace(Checks.joined(pairs), impossible=impossible)


def contradicted(series: Sequence[FrameData], places: Iterable[int], patch: Patch, doppler: bool) -> dict[int, str]:
    """Return those of the frames at ``places`` whose neighbours agree with each other and contradict them, and how."""

    @lru_cache(maxsize=3)
    def loaded(place: int) -> tuple[Thumbnail | None, list[str]]:
        with suppress(BadInput):
            calibrated, _ = _load(series[place], patch, doppler, False, True)
            return calibrated.thumbnail, [finding.text for finding in calibrated.findings]
        return None, []

    found = {}
    for place in sorted(places):
        (before, _), (own, faults), (after, _) = (loaded(place + step) for step in (-1, 0, 1))
        if before and own and after and (reason := contradiction(before, own, after)):
            found[place] = " ".join([*faults[:1], reason])
    return {place: found[place] for place in frames_at_fault(found)}


def _load(frame: FrameData, patch: Patch, doppler: bool, errors: bool, checks: bool, correct: bool = True) -> _Loaded:
    main = frame._main
    findings: list[Finding] | None = [] if checks else None
    sampler = Sampler(main, patch, findings)
    b, b_error, incomplete = load_field(frame, sampler, errors)
    valid = ~np.isnan(b[0])
    if not valid.any():
        raise ImpossibleFrame(main.name, "its frame has no field values in the region. Fetch it again.")
    calibrated = CalibratedFrame(
        seconds=frame.seconds, observer=main.view.observer, b=b, valid=valid, los=sampler.los, b_error=b_error
    )
    evidence = None
    if doppler and frame.has_doppler:
        image = frame._images["redshift"]
        if (image.view, image.seconds) != (main.view, main.seconds):
            sampler = Sampler(image, patch, findings)
        redshift, v_error, motion = load_redshift(frame, sampler, patch, errors)
        if not np.isnan(redshift).all():
            evidence, correction = zero_evidence(redshift, b, calibrated.los), None
            if correct and motion is not None:
                correction = saturation(redshift, motion, b, calibrated.los, evidence, errors)
                redshift = redshift - correction.error
                evidence = evidence.after_correction(redshift)
            evidence = replace(evidence, calibrated=image.conventions.zero_point_removed)
            calibrated = replace(calibrated, v_los=-redshift, v_error=v_error, correction=correction)
        elif not any(finding.kind == "doppler" for finding in findings or ()):
            calibrated = replace(calibrated, notes=(f"{image.name} has no values in the region, and was left out.",))
    b[:, ~valid] = 0
    if findings is not None:
        names = tuple(frame._images[role].name for role in (*frame._components, "redshift") if role in frame._images)
        thumbnail = Thumbnail(patch, frame.seconds, names, b, valid, calibrated.los, calibrated.v_los, incomplete)
        findings += beyond_limit(thumbnail, main.conventions.name, main.conventions.strongest_field)
        calibrated = replace(calibrated, thumbnail=thumbnail, findings=tuple(findings))
    return calibrated, evidence


def _without_zero_point(around: dict[int, _Loaded], given: Any) -> CalibratedFrame:
    """Return the middle frame without its Doppler zero point."""
    calibrated, own = around[0]
    if own is None or calibrated.v_los is None:
        return calibrated
    notes, findings, pixels = [], [], None
    if given is None:
        zero, error, source = 0.0, UNKNOWN_ZERO_ERROR, "none"
    elif isinstance(given, u.Quantity):
        zero, error, source = float(given.to_value(u.km / u.s)), 0.0, "given"
    else:
        zero, error, source, pixels = steady_zero(own, [evidence for _, evidence in around.values() if evidence])
        if source in ("quiet Sun", "whole patch"):
            notes.append(
                f"Inversion-line pixels are too few or are rising, so the Doppler zero point is the median of the "
                f"{source}, which is blueshifted. Give doppler_zero if you know it."
            )
    if source == "given" and abs(own.background - zero) > _LARGEST_ZERO:
        notes.append(
            f"{option('doppler_zero')} is {zero:g} km/s, which is over {_LARGEST_ZERO} km/s from the median of the "
            "Dopplergram. Check its value and its unit."
        )
    if abs(own.background) > _LARGEST_ZERO:
        fault = (
            f"is over {_LARGEST_ZERO} km/s from what the observer's motion and the Sun's rotation give. "
            f"Check its sign, its unit and {option('redshift_frame')}."
        )
        if calibrated.thumbnail is None:
            notes.append(f"The Dopplergram {fault}")
        else:
            findings.append(Finding("doppler", f"{calibrated.thumbnail.names[3]} {fault}"))
    return replace(
        calibrated,
        v_los=calibrated.v_los + np.float32(zero),
        doppler_zero=zero,
        doppler_zero_error=error,
        doppler_zero_source=source,
        zero_pixels=pixels,
        notes=(*calibrated.notes, *notes),
        findings=(*calibrated.findings, *findings),
    )


def _repaired(calibrated: CalibratedFrame, around: dict[int, CalibratedFrame]) -> CalibratedFrame:
    if not all(step in around and abs(around[step].seconds - calibrated.seconds) <= _FLIP_REACH for step in (-1, 1)):
        return calibrated
    before, after = around[-1], around[1]
    earlier, own, later = before.thumbnail, calibrated.thumbnail, after.thumbnail
    if earlier and own and later and compare(earlier, own).spoiled != compare(own, later).spoiled:
        return calibrated  # one neighbour disagrees with both other frames, and is no guide
    weight = (calibrated.seconds - before.seconds) / (after.seconds - before.seconds)
    further = [around[step].b for step in (-2, 2) if step in around]
    b, count = repair(calibrated.b, calibrated.los, before.b, after.b, weight, further)
    return replace(calibrated, b=b, flips_repaired=count)


def _checked(calibrated: CalibratedFrame, around: dict[int, CalibratedFrame]) -> CalibratedFrame:
    """Add the faults of the middle frame alone. Its neighbours are as they were read."""
    if (own := calibrated.thumbnail) is None:
        return calibrated
    findings = list(calibrated.findings)
    before, after = (around[step].thumbnail if step in around else None for step in (-1, 1))
    if before and after:
        findings += spike(before, own, after)
    if calibrated.flips_repaired > _MANY_FLIPS * np.count_nonzero(own.strength > STRONG):
        text = (
            f"In the frame of {own.names[0]} the transverse field was reversed at {calibrated.flips_repaired} pixels, "
            "and was turned back. Check its disambiguation, and the signs of its horizontal components."
        )
        findings.append(Finding("orientation", text))
    return replace(calibrated, findings=(*findings, *components(own)))

"""Sorting images into frames, and deciding what to skip and what to refuse."""

from collections import Counter
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from ..._errors import InputError
from .._keywords import iso
from .._options import ReadOptions
from .._reading._image import BadInput, Image
from .._reading._paths import is_later_download
from .._reading._sources import replaced_by
from .._segments import ANGULAR, HELIOGRAPHIC, SEGMENTS, segment_of
from ._azimuth import check_azimuth, is_ambiguous
from ._frame import FrameData, make_frame, missing_components
from ._longitudes import with_true_longitudes
from ._times import join_records, with_own_times

Skipped = list[tuple[str, str]]


def group(images: Sequence[Image], unusable: Skipped, options: ReadOptions) -> tuple[list[FrameData], Skipped]:
    """Return the frames that these images make, and all that is of no use, which begins with ``unusable``."""
    check_one_series(images)
    images = _with_one_kind_of_dopplergram(with_own_times(with_true_longitudes(images)))
    skipped = list(unusable)
    records: dict[float, dict[str, Image]] = {}
    for image in images:
        found = records.setdefault(image.record, {})
        found[image.role] = _one_of(found[image.role], image, skipped) if image.role in found else image
    join_records(records)
    frames = []
    # A frame that has lost a file of the field is listed once, under the name of that file.
    lost = {_without_segment(name) for name, _ in unusable if _role(name) in HELIOGRAPHIC + ANGULAR}
    for record, found in sorted(records.items()):
        name = next(iter(found.values())).name
        if missing_components(found) and any(_without_segment(image.name) in lost for image in found.values()):
            continue
        if all(role.startswith("redshift") for role in found):
            skipped.append((name, f"no vector magnetogram has its time, {iso(record)} TAI. Add one, or leave it out."))
        elif missing := missing_components(found):
            skipped.append(
                (name, f"the frame at {iso(record)} TAI lacks {' and '.join(missing)}. Add what is missing.")
            )
        else:
            frames.append(make_frame(found, options))
    if any("disambig" in frame._images for frame in frames):
        frames = [frame for frame in frames if _is_disambiguated(frame, skipped)]
    elif frames and frames[0]._convention is not None:
        check_azimuth(frames[0]._images["azimuth"])
    return frames, skipped


def _with_one_kind_of_dopplergram(images: Sequence[Image]) -> Sequence[Image]:
    """Two kinds have different zero points, so keep the one that has more times. vlos_mag wins a tie."""
    kinds = Counter(kind for kind, _ in {(image.segment, image.record) for image in images if image.role == "redshift"})
    if len(kinds) < 2:
        return images
    used, *others = sorted(kinds, key=lambda kind: (-kinds[kind], kind != "vlos_mag", kind))
    unused = " or ".join(kind.replace("doppler", "Doppler") for kind in others)
    note = f"this kind of Doppler speed is used, and not the input's {unused}. To use that, leave these files out."
    return [image.noted(note if image.segment == used else "") for image in images if image.segment not in others]


def _role(name: str) -> str:
    segment = segment_of(name)
    return SEGMENTS[segment].role if segment in SEGMENTS else ""


def _without_segment(name: str) -> str:
    """Return what the names of the files of one frame have in common."""
    before, _, after = name.lower().rpartition(segment_of(name) or name)
    return before + after


def check_one_series(images: Sequence[Image]) -> None:
    """Refuse a mix of regions, instruments or data series."""
    field = [image for image in images if image.role in HELIOGRAPHIC + ANGULAR]
    for trait, among in (("region", images), ("telescope", field)):
        examples = {getattr(image, trait): image.name for image in among if getattr(image, trait)}
        if len(examples) > 1:
            (one, one_name), (two, two_name) = list(examples.items())[:2]
            raise InputError(
                f"{one_name} is from {trait} {one}, but {two_name} is from {trait} {two}. "
                f"Give one {trait} at a time, with a pattern such as '*.377.*' if they share a folder."
            )
    if other := next((image for image in field if (image.role in ANGULAR) != (field[0].role in ANGULAR)), None):
        raise InputError(
            f"{field[0].name} and {other.name} are from different data series. "
            "Give either heliographic components, or field, inclination and azimuth."
        )


def _one_of(first: Image, second: Image, skipped: Skipped) -> Image:
    """Return the image to use of two for one place in the series: the first, unless its pixels are damaged."""
    first, second = sorted((first, second), key=lambda image: (bool(image.notes), is_later_download(image.name)))
    if first.pixels.digest() != second.pixels.digest():
        for image, other in ((first, second), (second, first)):
            try:
                image.load()
            except BadInput as problem:
                skipped.append((image.name, replaced_by(problem.reason, other.name)))
                return other
    if not is_later_download(second.name):
        skipped.append(duplicate(first, second))
    elif not _same(first, second):
        skipped.append((second.name, f"it differs from {first.name}, which is used. To use this one, delete that."))
    return first


def _same(one: Image, other: Image) -> bool:
    return one.view.matches(other.view) and (
        (one.factor == other.factor and one.pixels.digest() == other.pixels.digest())
        or np.allclose(one.load(), other.load(), rtol=1e-5, atol=0, equal_nan=True)
    )


def duplicate(kept: Image, image: Image) -> tuple[str, str]:
    """Return the entry for skipping a second copy. Two different images for one place in the series are refused."""
    if not _same(kept, image):
        remedy = (
            "sunpy's reproject_to gives every Map the time of its target. Pass preserve_date_obs=True (sunpy 8), or "
            "copy T_OBS back from each original Map. The original Maps need no alignment."
            if image.epoch and image.epoch.reprojected and not image.has_record
            else "Leave one out, or correct its T_REC and T_OBS."
        )
        raise InputError(
            f"{kept.name} and {image.name} both give {image.role} at {iso(image.record)} TAI, but they differ. {remedy}"
        )
    return image.name, f"it repeats {kept.name}."


def _is_disambiguated(frame: FrameData, skipped: Skipped) -> bool:
    try:
        if "disambig" not in frame._images:
            check_azimuth(frame._images["azimuth"])
    except BadInput as problem:
        skipped.append((problem.name, problem.reason))
        return False
    return True


def why_bits_are_unused(frames: Sequence[FrameData]) -> str:
    """Return why the choice among a disambig segment's solutions changes nothing, if that is so."""
    if frames[0]._convention is None:
        return "the input holds heliographic components, which are disambiguated already"
    if not (with_bits := next((frame for frame in frames if "disambig" in frame._images), None)):
        return "the input has no disambig segment"
    azimuth = with_bits._images["azimuth"]
    with suppress(BadInput):
        if not is_ambiguous(azimuth, azimuth.load()):
            return f"{azimuth.name} is disambiguated already, as the azimuths of hmi.sharp_720s are"
    return ""

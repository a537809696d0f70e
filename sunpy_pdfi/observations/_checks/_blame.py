"""Deciding whether the frames on both sides of a frame agree with each other and contradict it."""

from collections.abc import Collection
from itertools import groupby

from ._pairs import compare, lacks_field
from ._single import components, spike
from ._thumbnail import Thumbnail


def contradiction(before: Thumbnail, frame: Thumbnail, after: Thumbnail) -> str:
    """Return how a frame contradicts two neighbours that agree with each other, or nothing if it does not."""
    across = compare(before, after)
    if across.spoiled or (components(before) and components(after) and not components(frame)):
        return ""
    sides = compare(before, frame), compare(frame, after)
    for side, other in (sides, sides[::-1]):
        if side.spoiled and (other.spoiled or "change" in other.kinds):
            return side.reason
    if "doppler" in (sides[0].kinds & sides[1].kinds) - across.kinds:
        return sides[0].reason
    return " ".join(finding.text for finding in lacks_field(before, frame, after) or spike(before, frame, after))


def frames_at_fault(contradicted: Collection[int]) -> list[int]:
    """
    Return which of the contradicted frames to leave out, by their places in the series.

    Where bad frames alternate with sound ones, the sound ones are contradicted too. So every other frame of a run
    goes, counted from an end that has more frames beyond it than the first of the series.
    """
    at_fault: list[int] = []
    for _, numbered in groupby(enumerate(sorted(contradicted)), lambda pair: pair[1] - pair[0]):
        run = [place for _, place in numbered]
        at_fault += run[::2] if run[0] > 1 else run[::-2]
    return sorted(at_fault)

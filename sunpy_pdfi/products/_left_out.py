"""The time that the accumulated energy and helicity leave out, and what they would be with it."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ._record import Record

_SHORTEST_GAP = 0.01  # s


class TimeLeftOut(NamedTuple):
    """The seconds that the sums leave out and those that they would span, and the sums with them in erg and Mx2."""

    seconds: float
    whole: float
    energy: float
    helicity: float

    def __str__(self) -> str:
        return (
            f"{time_in_words(self.seconds)} of {time_in_words(self.whole)}; with it, the energy is "
            f"{self.energy:.3e} erg and the helicity {self.helicity:.3e} Mx2"
        )


def time_left_out(records: Sequence[Record], frames: Sequence[float] = ()) -> TimeLeftOut | None:
    """
    Return what the sums over these steps, in order of time, leave out, if anything.

    A step whose frames disagree adds its own fluxes. Time that no step covers adds the mean of those on both sides. If
    the times of the input's ``frames`` reach beyond the steps, that time adds the fluxes of the nearest step.
    """
    if not records:
        return None
    fluxes = np.array([record.outcome.totals for record in records])
    spans = np.array([record.outcome.dt / (2 if record.centred else 1) for record in records])
    start, end = records[0].start, records[-1].end
    between = (later.start - (one.time if one.centred else one.end) for one, later in pairwise(records))
    gaps = np.array([start - min(frames, default=start), *between, max(frames, default=end) - end])
    gaps[gaps < _SHORTEST_GAP] = 0
    seconds = float(np.sum(spans - [record.duration for record in records]) + gaps.sum())
    if not seconds:
        return None
    sides = np.pad(fluxes, ((1, 1), (0, 0)), mode="edge")
    energy, helicity = spans @ fluxes + gaps @ (sides[:-1] + sides[1:]) / 2
    return TimeLeftOut(seconds, float(spans.sum() + gaps.sum()), float(energy), float(helicity))


def time_in_words(seconds: float) -> str:
    """Return a length of time in minutes or hours."""
    return f"{seconds / 60:.3g} min" if seconds < 3 * 3600 else f"{seconds / 3600:.1f} h"

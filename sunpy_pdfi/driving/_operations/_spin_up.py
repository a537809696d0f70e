"""The start of a driven model: from the potential field to the first observed horizontal field."""

from dataclasses import replace
from functools import cache

import numpy as np

from ...numerics import Extrapolation
from .._timeline import Interval, Timeline, inductive_interval
from ._patch import require_patch
from ._selection import retimed


def spin_up(timeline: Timeline, seconds: float, solver: Extrapolation) -> Timeline:
    """Put an interval before the first frame, which starts from the lowest layer of the solver's potential field."""
    require_patch(timeline, "spin_up")

    @cache
    def first() -> Interval:
        observed = timeline.load(0)
        lon, lat, _ = solver.field(observed.b0.radial)
        start = observed.b0._replace(lon=lon[0].copy(), lat=lat[0].copy())
        interval = inductive_interval(timeline.mesh, -seconds, 0.0, start, observed.b0)
        if observed.means is None:
            return interval
        return replace(interval, means=np.array([interval.horizontal_means()[0], observed.means[0]]))

    longer = retimed(timeline, np.r_[-seconds, timeline.times], lambda k: timeline.load(k - 1) if k else first())
    return replace(longer, history=(*timeline.history, f"spun up from the potential field in {seconds:g} s"))

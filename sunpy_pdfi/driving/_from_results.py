"""From solved steps to a timeline: bridge missing steps, and add the changes of B_r that the mask left out."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from .._errors import InputError, PDFIWarning
from ..numerics import Array, mean_north, mean_west, to_cells
from ..observations import as_time, drift
from ..products import ArrayStep, Record, Results, StepBase
from ._mesh import BoundaryMesh, even_edges, flat_mesh
from ._timeline import Interval, Timeline, inductive_interval
from ._views import Field

_CENTRED = (
    "These steps use the centred three-frame difference, so they overlap and no E takes one frame to the next. "
    "Invert the series again without it."
)


class Span(NamedTuple):
    """An interval is either the step with this index, or the gap before it."""

    step: int
    gap: bool


def spans_of(steps: Sequence[tuple[float, float]]) -> tuple[list[Span], list[float]]:
    """Return the intervals that cover steps with these starts and ends, and the times that bound them."""
    spans, seconds = [], [steps[0][0]]
    for index, (start, end) in enumerate(steps):
        if start > seconds[-1]:
            spans.append(Span(index, gap=True))
            seconds.append(start)
        spans.append(Span(index, gap=False))
        seconds.append(end)
    if gaps := len(spans) - len(steps):
        message = (
            f"No step covers {gaps} of the {len(spans)} intervals. E there is inductive only: it reproduces B_r, but "
            "lacks the energy and helicity that the other terms bring."
        )
        warnings.warn(message, PDFIWarning, stacklevel=5)
    return spans, seconds


def timeline_of(results: Results) -> Timeline:
    """Return the boundary data of a series, without reading any of its arrays yet."""
    records = [step._record for step in results]
    _check_records(records)
    doubts = _report_spoiled(records)
    spans, seconds = spans_of([(record.start, record.end) for record in records])
    patch, epoch = records[0].patch, seconds[0]
    grid = patch.grid()
    lon = grid.lon + np.radians(drift(patch.rotation_rate, epoch - patch.epoch))
    m, n = grid.shape
    mesh = BoundaryMesh(
        even_edges(grid.lat[0], grid.lat[-1], m), even_edges(lon[0], lon[-1], n), grid.radius, "spherical"
    )
    timeline = _timeline(results, spans, mesh, np.array(seconds) - epoch, epoch, patch.rotation_rate)
    observers = tuple((record.time - epoch, record.observer) for record in records)
    return replace(timeline, observers=observers, history=timeline.history + doubts)


def timeline_of_arrays(steps: Sequence[ArrayStep]) -> Timeline:
    """Return the boundary data of flat steps. They have no dates, so they start at the zero of TAI seconds."""
    arrays = [step.staggered for step in steps]
    if any(step._b_mid is not None for step in arrays):
        raise InputError(_CENTRED)
    for k, (earlier, later) in enumerate(pairwise(arrays)):
        if later.grid._key != earlier.grid._key or not np.array_equal(later.b0, earlier.b1):
            raise InputError(f"Step {k + 1} does not start with the frame that ends step {k}. Give consecutive steps.")
    grid, spans = arrays[0].grid, [Span(index, gap=False) for index in range(len(steps))]
    times = np.cumsum([0, *(step._outcome.dt for step in steps)])
    return _timeline(steps, spans, flat_mesh(grid.shape, grid.dx_cell[0], grid.dy), times, 0.0, 0.0)


def _timeline(
    steps: Sequence[StepBase], spans: list[Span], mesh: BoundaryMesh, times: Array, epoch: float, rotation_rate: float
) -> Timeline:
    history = (f"inverted by {', '.join(sorted({step.method for step in steps}))}",)
    b_min = float(steps[0]._outcome.parameters["b_min"])
    return Timeline(mesh, times, _Reader(steps, spans, mesh, times), epoch, rotation_rate, b_min, history)


def _check_records(records: list[Record]) -> None:
    if not records:
        raise InputError("The results hold no step, so there is nothing to drive a model with. Invert a series first.")
    if any(record.centred for record in records):
        raise InputError(_CENTRED)
    if any(later.start < earlier.end or later.patch != earlier.patch for earlier, later in pairwise(records)):
        raise InputError("These steps overlap or lie on different grids. Invert the whole series in one run.")


def _report_spoiled(records: list[Record]) -> tuple[str, ...]:
    """Warn of the steps whose frames disagree, and return the line that tells whoever gets an export."""
    spoiled = [
        f"{as_time(record.time).isot} TAI ({record.checks.flag})"
        for record in records
        if record.checks and record.checks.spoiled
    ]
    if not spoiled:
        return ()
    listed = ", ".join(spoiled[:3]) + (" and more" if spoiled[3:] else "")
    fault = f"frames disagree in {len(spoiled)} of the {len(records)} steps: {listed}"
    message = f"The {fault}. The model would get false fields and energy there. Remove the bad frames and invert again."
    warnings.warn(message, PDFIWarning, stacklevel=5)
    return (fault,)


class _Reader:
    """
    Makes the intervals of a series.

    A corner that is unobserved keeps its last observed field, so that a hole in one frame does not remove flux and
    put it back. That needs the frames in order: going forward reads each once, and going back starts again.
    """

    def __init__(self, steps: Sequence[StepBase], spans: list[Span], mesh: BoundaryMesh, times: Array) -> None:
        self._spans, self._mesh, self._times = spans, mesh, times
        self._arrays = lru_cache(maxsize=2)(lambda index: steps[index].staggered)
        self._last_start: tuple[int, Array] | None = None

    def __call__(self, k: int) -> Interval:
        before = self._field_at(k)
        b0, b1 = _stagger(before), _stagger(self._advance(k, before))
        mesh, (start, end) = self._mesh, self._times[k : k + 2].tolist()
        if self._spans[k].gap:
            return inductive_interval(mesh, start, end, b0, b1)
        step = self._arrays(self._spans[k].step)
        e = Field(*(np.asarray(part, float) for part in (step.lon, step.lat, step.radial)))
        return Interval(start, end, b0, b1, e, step.mask, 1.0).closed(mesh, spare_mask=True)

    def _field_at(self, k: int) -> Array:
        known = self._last_start
        index, field = known if known is not None and known[0] <= k else (0, self._arrays(0).b0)
        for earlier in range(index, k):
            field = self._advance(earlier, field)
        self._last_start = (k, field)
        return field

    def _advance(self, k: int, field: Array) -> Array:
        step = self._arrays(self._spans[k].step)
        return np.where(step.valid0, step.b0, field) if self._spans[k].gap else np.where(step.valid1, step.b1, field)


def _stagger(corners: Array) -> Field:
    west, north, radial = corners.astype(float)
    return Field(mean_north(west), mean_west(north), to_cells(radial))

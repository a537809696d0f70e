"""Solving a job, leaving out the frames that the checks find at fault, and solving again what that changes."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Protocol

from ...observations import Checks, contradicted
from ...products import time_in_words
from ._job import Job, Report

Solve = Callable[[Job, int | None], list[Report]]
"""Runs the tasks of a job. The number says how many steps of the series are done, or None to show no progress."""
LeftOut = dict[int, tuple[str, str]]
"""The name of each frame at fault and the reason, by its place in the series."""
REACH = 8
"""How many frames on either side can bear on whether a frame is left out."""


class Store(Protocol):
    """Where the steps of a run are kept."""

    def complete(self, job: Job, left_out: LeftOut, solve: Solve) -> list[Report]:
        """Return a report for each task of a job, having solved those that it does not hold."""


class Memory:
    """Keeps the reports themselves."""

    def __init__(self) -> None:
        self._reports: dict[tuple[str, str], Report] = {}

    def complete(self, job: Job, left_out: LeftOut, solve: Solve) -> list[Report]:
        job = job.with_digests(contents=False)
        keys = {task.name: (task.name, task.context) for task in job.tasks}
        self._reports = {key: self._reports[key] for key in keys.values() if key in self._reports}
        tasks = [task for task in job.tasks if keys[task.name] not in self._reports]
        self._reports |= {keys[report.name]: report for report in solve(replace(job, tasks=tasks), len(self._reports))}
        return [self._reports[key] for key in keys.values()]


def solve_sound_frames(
    job: Job, store: Store, solve: Solve, known: LeftOut | None = None
) -> tuple[list[Report], list[tuple[str, str]]]:
    """
    Return the reports of a job without its frames at fault, and the names of those frames with the reasons.

    The checks ride on the solve, so that each frame is read once. Only the steps near a fault are solved twice.
    """
    left_out = dict(known or {})
    while True:
        places = [index for index in range(len(job.series)) if index not in left_out]
        current = job.on_frames(places)
        reports = store.complete(current, left_out, solve)
        found = _at_fault(current, [report.checks or Checks() for report in reports])
        if not found or len(places) - len(found) <= job.span:
            return reports, [left_out[index] for index in sorted(left_out)]
        kept = [frame.seconds for index, frame in enumerate(current.series) if index not in found]
        for index, reason in found.items():
            frame, loss = current.series[index], ""
            if frame.seconds < kept[0]:
                loss = f", so the totals begin {time_in_words(kept[0] - job.series[0].seconds)} late"
            elif frame.seconds > kept[-1]:
                loss = f", so the totals end {time_in_words(job.series[-1].seconds - kept[-1])} early"
            name = next((source for source in frame.sources if source in reason), frame.sources[0])
            left_out[places[index]] = (name, f"its frame was left out{loss}. {reason}")


def _at_fault(job: Job, checks: Sequence[Checks]) -> dict[int, str]:
    """Return the reason for each frame that is at fault. Impossible frames go first, so that they have no vote."""
    if impossible := {index + place: why for index, step in enumerate(checks) for place, why in step.impossible}:
        return impossible
    breaks = {index + place for index, step in enumerate(checks) for place in step.breaks}
    suspects = [place for place in breaks if place - 1 in breaks]
    return contradicted(job.series, suspects, job.patch, job.settings.method.uses_doppler)

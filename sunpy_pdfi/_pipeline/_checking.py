"""Running the physical checks on a series without solving it."""

import warnings
from dataclasses import dataclass

from .._errors import PDFIWarning
from ..numerics import default_method
from ..observations import CalibratedFrame, Checks, Series
from ._planning import plan_job
from ._preparation import Preparation
from ._running._job import Job, Report, Task
from ._running._rounds import Memory, solve_sound_frames
from ._running._workers import runner
from ._settings import Settings


@dataclass(frozen=True, kw_only=True)
class _CheckingJob(Job):
    def solve(self, task: Task, frames: list[CalibratedFrame], checks: Checks | None) -> Report:
        return Report(task.name, checks=checks)


def check_series(series: Series, progress: bool) -> str:
    """Return as text the measures of each step, its faults, and the frames that a run would leave out."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", PDFIWarning)  # the series' summary lists these
        settings = Settings(method=default_method(series.has_doppler))
        job = _CheckingJob(**vars(plan_job(series, settings, Preparation(), method_is_free=True)))
    reports, left_out = solve_sound_frames(job, Memory(), runner(None, None, progress))
    lines = [f"{'Step':26}{'coverage':>10}{'drift (km/s)':>14}{'flux change':>13}  flag"]
    faults = [f"{name}: {reason}" for name, reason in left_out]
    for report in reports:
        found = report.checks or Checks()
        measures = ((found.coverage, 10, ".1%"), (found.drift, 14, ".2f"), (found.flux_change, 13, "+.1%"))
        figures = "".join(
            ("-" if value is None else format(value, form)).rjust(width) for value, width, form in measures
        )
        lines.append(f"{report.name:26}{figures}  {'unreadable' if report.reason else found.flag}".rstrip())
        faults += filter(None, [report.reason, *(finding.text for finding in found.findings)])
    return "\n".join(lines + ([f"Fault: {fault}" for fault in dict.fromkeys(faults)] or ["Faults: none"]))

"""The call that makes a budget: it plans a run, and varies each step as its frames stream past."""

from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
from astropy.table import QTable

from .._errors import ArgumentError, InputError, option
from .._pipeline import (
    Ensemble,
    Job,
    Memory,
    Preparation,
    Report,
    Settings,
    Task,
    plan_job,
    runner,
    sample_of,
    solve_sound_frames,
    warn_of,
)
from ..numerics import OPTIONS, default_method
from ..observations import Checks, Snapshot, as_series
from ._table import budget_table
from ._variations import Trials, VariedStep, sampled_steps

MEMBERS = 4  # noise is seldom the largest cause, so a rough measure of it is enough


@dataclass(frozen=True)
class _VariedReport(Report):
    varied: VariedStep | None = None


@dataclass(frozen=True, kw_only=True)
class _BudgetJob(Job):
    """Its ``settings`` say only what to read: the error maps, and the Dopplergrams that another method may need."""

    trials: Trials
    costly: frozenset[str]
    """The names of the steps that get the costly variations."""

    def solve(self, task: Task, frames: list[Snapshot], checks: Checks | None) -> Report:
        report = Job.solve(replace(self, settings=self.trials.settings), task, frames, checks)
        record, varied = report.record, None
        if record is not None and record.duration:
            trials = replace(self.trials, settings=self.trials.settings.with_method(record.outcome.method))
            samples, fluxes = [sample_of(frame) for frame in frames], np.array(record.outcome.totals)
            varied = trials.vary(self.patch.grid(), samples, fluxes, record.duration, task.name in self.costly)
        return _VariedReport(**vars(replace(report, arrays=None)), varied=varied)


def error_budget(
    series: Any,
    method: str | None = None,
    *,
    uncertainty: Ensemble | None = None,
    workers: int | None = None,
    client: Any = None,
    progress: bool = False,
    **options: Any,
) -> QTable:
    """
    Find the energy and helicity that a series accumulates, and how much each cause of error moves them.

    Each step is solved again with one thing changed at a time. No Map is kept, so memory does not grow with the series.
    :doc:`error_budget` explains each cause, and how often the truth lies within the combined range.

    Parameters
    ----------
    series : `Series`, or anything that `read` takes
        The observations.
    method
        The method of the result, as in `invert`.
    uncertainty
        An `Ensemble` that states the noise, its number of members, or the error of the Doppler zero point. Left out,
        there are 4 members. Errors that neither it nor the input gives are measured between the frames.
    workers, client, progress
        As in `invert`.
    **options
        The options of `invert` that set the solver, the grid and the calibration, such as ``b_min``, ``boundary``,
        ``rotation_rate`` and ``doppler_zero``.

    Returns
    -------
    `~astropy.table.QTable`
        With the columns ``cause``, ``energy`` (erg), ``helicity`` (G2 cm4, which is Mx2) and ``range``, a text that
        says what was varied. The first row is the result. Each other row is a change from it, and the last row combines
        them. Three items of ``meta`` hold the columns of further tables:

        ``curves``
            The result and its combined range against time.
        ``variations``
            The change from each threshold, window and method that was tried.
        ``orbit``
            The amplitudes of the 24 and 12 hour waves in the total fluxes, if the series spans a day.

    Examples
    --------
    >>> import tempfile
    >>> import sunpy_pdfi
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     sunpy_pdfi.write_demo_data(folder, frames=2)
    ...     table = sunpy_pdfi.error_budget(folder)
    >>> print(table["cause"][0], "|", table["cause"][-1], "|", table["energy"].unit)
    result | combined | erg
    """
    series = as_series(series)
    solver = {name: options.pop(name) for name in OPTIONS if name in options}
    padding = options.pop("padding", Settings.padding)
    settings = Settings.from_arguments(method, series.has_doppler, solver, padding=padding)
    preparation = Preparation(**{f.name: options.pop(f.name) for f in fields(Preparation) if f.name in options})
    if options:
        raise ArgumentError(next(iter(options)), "is no option of the error budget. Leave it out.")
    noise = Ensemble(size=MEMBERS) if uncertainty is None else uncertainty
    reading = replace(settings, method=default_method(series.has_doppler), ensemble=noise)
    solve = runner(workers, client, progress)
    planned = replace(plan_job(series, settings, preparation, method_is_free=method is None), settings=reading)
    trials = Trials(settings=settings, noise=noise, measures_zero=isinstance(preparation.doppler_zero, str))

    names = [task.name for task in planned.tasks]
    for _ in range(2):  # a second time only if every sampled step proves to be unusable
        costly = frozenset(names[index] for index in sampled_steps(len(names)))
        job = _BudgetJob(**vars(planned), trials=trials, costly=costly)
        reports, left_out = solve_sound_frames(job, Memory(), solve)
        steps = {
            report.name: report.varied for report in reports if isinstance(report, _VariedReport) and report.varied
        }
        if not steps or costly & set(steps):
            break
        names = list(steps)
    warn_of(reports, left_out)
    if not steps:
        raise InputError(
            "The frames of every step disagree, so nothing accumulates. 'sunpy-pdfi info' lists the faults. "
            f"If the data are a simulation, use {option('checks', False)}."
        )
    return budget_table(list(steps.values()), trials, planned.patch.rotation_rate)

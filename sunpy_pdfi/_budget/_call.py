"""The call that makes a budget: it plans a run, varies each of its steps, and repeats it with other options."""

import sys
from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

import astropy.units as u
import numpy as np
import sunpy.map
from astropy.coordinates import SkyCoord
from astropy.table import QTable

from .._errors import ArgumentError, InputError, option
from .._pipeline import (
    Ensemble,
    Job,
    Preparation,
    Report,
    Settings,
    exclusive,
    failures,
    plan_job,
    runner,
    solve_sound_frames,
    warn_of,
)
from ..numerics import OPTIONS
from ..observations import as_series
from ..products import Step, describe_part, table_meta, time_left_out, warn_unless_flat
from ._causes import AMOUNTS
from ._job import STEPS, BudgetReport, KeptSteps, SummedStep
from ._reruns import reruns_of
from ._table import Run, budget_table

MEMBERS = 4  # noise is seldom the largest cause, so a rough measure of it is enough


def error_budget(
    series: Any,
    method: str | None = None,
    *,
    where: Any = None,
    output: str | Path | None = None,
    uncertainty: Ensemble | None = None,
    workers: int | None = None,
    client: Any = None,
    progress: bool = False,
    **options: Any,
) -> QTable:
    """
    Find the energy, helicity and free energy that a series accumulates, each with a range to quote.

    The range is meant to hold the truth two times in three. It joins the error that the method makes on simulations
    with the changes from solving the series again, one cause at a time. The Sun has errors that the simulations lack.
    :doc:`error_budget` explains each cause. No Map is kept, so memory does not grow with the series.

    Parameters
    ----------
    series : `Series`, or anything that `read` takes
        The observations.
    method
        The method of the result, as in `invert`.
    where
        The part of the region to sum over, as in `Results.curves`.
    output
        A folder in which to keep the sums of each finished step, under ``budget_steps``. The same call then resumes a
        stopped budget. Steps of other frames or options are not used.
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
        With the columns ``cause``, ``energy`` (erg), ``helicity`` (G2 cm4, which is Mx2), ``free_energy`` (erg) and
        ``range``, a text that says what was varied. The first row is the result, and each other row is a change from
        it. The last three are the range below the result, the range above it, and the larger of the two. ``meta``
        holds:

        ``caveats``
            For each of the three amounts, any reason to trust its range less.
        ``input``, ``options``, ``skipped``, ``failed``
            What the budget was made from, and the frames and steps that could not be used.
        ``time_left_out``
            None, or the time that the sums leave out and what they are with it.
        ``curves``
            The columns of a table of each amount against time, with its ``_low`` and ``_high`` limits.
        ``variations``
            The same for the change from each threshold, window and method that was tried.
        ``orbit``
            The same for the 24 and 12 hour waves in the total fluxes, if the series spans a day.

    See Also
    --------
    plot_error_budget, plot_curves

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
    varying = replace(settings, ensemble=Ensemble(size=MEMBERS) if uncertainty is None else uncertainty)
    solve = runner(workers, client, progress)
    job = plan_job(series, settings, preparation, method_is_free=method is None)
    warn_unless_flat(job.patch.grid())
    folder = None if output is None else Path(output).expanduser().resolve() / STEPS
    if folder is not None and folder.parent.is_file():
        raise ArgumentError("output", f"is {output}, which is a file. Give a folder.")

    with nullcontext() if folder is None else exclusive(folder):
        job_with_noise, store = replace(job, settings=varying), KeptSteps(where, folder)
        reports, left_out = solve_sound_frames(job_with_noise, store, solve)
        warn_of(reports, left_out, series)
        if not (steps := _counted(reports)):
            raise InputError(
                "The frames of every step disagree, so nothing accumulates. 'sunpy-pdfi info' lists the faults. "
                f"If the data are a simulation, use {option('checks', False)}."
            )
        reruns = {}
        for name, rerun in reruns_of(job).items():
            if progress:
                print(f"Solving again for the row {name!r}.", file=sys.stderr)
            part = where if rerun.job.patch == job.patch else _for_any_grid(where, store.first)
            if other := _counted(solve_sound_frames(rerun.job, KeptSteps(part, folder), solve)[0]):
                reruns[name] = Run(other, rerun.range)
    about = _about(job_with_noise, where, reports, left_out)
    return budget_table(Run(steps, settings.method.name), reruns, about)


def _summed(reports: Sequence[Report]) -> list[SummedStep]:
    return [report.step for report in reports if isinstance(report, BudgetReport) and report.step]


def _counted(reports: Sequence[Report]) -> list[SummedStep]:
    return [step for step in _summed(reports) if step.record.duration]


def _for_any_grid(where: Any, first: Step | None) -> Any:
    """Return ``where`` with coordinates, if it is a plain mask on the grid of the result."""
    if first is None or callable(where) or isinstance(where, SkyCoord | sunpy.map.GenericMap):
        return where
    return sunpy.map.Map(np.ma.filled(np.ma.asarray(where), 0).astype(float), first.b_radial.meta)


def _about(job: Job, where: Any, reports: Sequence[Report], left_out: list[tuple[str, str]]) -> dict[str, Any]:
    """Return what a budget records of its input and its options."""
    steps = _summed(reports)
    records, lost = [step.record for step in steps], None
    if time := time_left_out(records, [frame.seconds for frame in job.series]):
        amounts = {"energy": time.energy * AMOUNTS["energy"], "helicity": time.helicity * AMOUNTS["helicity"]}
        lost = {"time": time.seconds * u.s, "of": time.whole * u.s, **amounts, "text": str(time)}
    options = {"doppler_correction": False} | {name: value for name, value in job.recorded.items() if name != "version"}
    options |= {"where": None if where is None else describe_part(where)}
    patch = job.patch
    grid = {"corners": list(patch.shape), "spacing": patch.spacing * u.deg, "south": patch.south * u.deg}
    grid |= {"east": patch.east * u.deg, "rotation_rate": patch.rotation_rate * u.deg / u.day}
    return {
        "members": options["ensemble_size"],
        "input": {"frames": [list(frame.sources) for frame in job.series], "grid": grid, **table_meta(records)},
        "options": options,
        "skipped": [list(problem) for problem in job.series.skipped + left_out],
        "failed": [list(problem) for problem in failures(reports)],
        "time_left_out": lost,
    }

"""The main call: from a series of frames to its steps."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, Literal

import astropy.units as u

from .._errors import ArgumentError, on_command_line
from ..numerics import shows_solver_options
from ..observations import as_series
from ..products import Results
from ._planning import plan_job
from ._preparation import Preparation
from ._running._reporting import failures, warn_of
from ._running._resume import Folder, check_space, exclusive
from ._running._rounds import Memory, solve_sound_frames
from ._running._workers import runner
from ._settings import Ensemble, Settings


@shows_solver_options
def invert(
    series: Any,
    method: str | None = None,
    *,
    output: str | Path | None = None,
    overwrite: bool = False,
    compact: bool = False,
    padding: int = Settings.padding,
    flow: Sequence[Any] | None = None,
    centred: bool = Preparation.centred,
    doppler_correction: bool = Preparation.doppler_correction,
    doppler_zero: Literal["auto"] | u.Quantity | None = Preparation.doppler_zero,
    repair_flips: bool = Preparation.repair_flips,
    checks: bool = Preparation.checks,
    resolution: u.Quantity | None = None,
    rotation_rate: Literal["region"] | u.Quantity | None = None,
    uncertainty: Ensemble | None = None,
    workers: int | None = None,
    client: Any = None,
    progress: bool = False,
    **options: Any,
) -> Results:
    """
    Find the electric field, the Poynting flux and the helicity flux between each pair of consecutive frames.

    The frames are put on one latitude-longitude grid that turns with the region. All results are measured relative to
    that grid. Vectors are (west, north, radial), and fluxes are positive into the corona.

    Parameters
    ----------
    series : `Series`, or anything that `read` takes
        The observations.
    method
        P, PI, PF, PD, PFI, PDI, PDF, PDFI, FI, DI, DFI, joint or DAVE4VM. Left out, it is PDFI, or PFI with a warning
        where there are no Dopplergrams.
    output
        A folder to write each step to as it is solved, so that memory does not grow with the series. The same call
        resumes a stopped run. If frames were added or replaced, it solves only the steps that they change. Left out,
        the steps stay in memory.
    overwrite
        Whether to replace the results that ``output`` holds. They are kept until the first new step exists.
    compact
        Whether to store the steps in a sixth of the space, in single precision and without FITS files. `write_maps`
        writes those later. It needs ``output``. In either layout, a run that does not fit on the disk is refused.
    padding
        The minimum number of empty cells around the data during the solve. They are cropped from the results.
    flow
        Your own horizontal flow in place of tracking: a (west, north) pair for each step, relative to the turning
        grid. Each is a heliographic Map with a unit, or a Quantity of the shape of the results.
    centred
        Take dB/dt across three frames and all else from the middle one, as the paper does.
    doppler_correction
        Whether to undo the saturation of HMI's Dopplergram in strong field, which follows SDO's orbit. ``vlos_mag``
        and the data of other instruments are never changed.
    doppler_zero
        The redshift to remove from the Dopplergrams after the observer's motion and the grid's rotation: "auto"
        measures it on inversion lines, a speed gives it, and `None` removes none.
    repair_flips
        Whether to repair azimuths that flip for one frame.
    checks
        Whether to run the :doc:`physical checks <checks>`. A bad frame is left out, and other faults are flagged in
        ``totals``. Turn this off for a simulation that is unlike the Sun.
    resolution
        The side of the grid's cells, as a heliographic angle. Left out, it is that of the data.
    rotation_rate
        The sidereal rate at which the grid turns. Left out, it is that of the headers or of the maps. With "region",
        the grid moves with the region's magnetic flux, so that a drift in longitude carries no energy.
    uncertainty
        An `Ensemble`, to give every step uncertainty Maps and error bars.
    workers
        How many steps to solve at once on this machine. Left out, it is chosen from the cores and the grid's size.
    client : ``distributed.Client``, optional
        A dask cluster to solve on. Its workers read the input files and write to ``output`` themselves.
    progress
        Whether to show a progress bar, the disk space that is needed, and a notice while the solver is compiled.
    **options

    Returns
    -------
    Results
        One `Step` for each pair of frames, with E in V/cm, the Poynting flux in erg / (s cm2) and the helicity flux in
        G2 cm2 / s. If a frame cannot be read, its steps are listed in ``failed`` and named in a warning.

    See Also
    --------
    open_results : Open the folder later.
    error_budget : Find the range of the energy and helicity.
    invert_arrays : Solve one step on a flat grid.

    References
    ----------
    :term:`Kazachenko et al. 2014` for PDFI, :term:`Fisher et al. 2020` for the staggered grid,
    :term:`Welsch et al. 2013` for the Doppler zero point, and :term:`Schuck 2008` for DAVE4VM.

    Examples
    --------
    >>> import tempfile
    >>> import sunpy_pdfi
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     sunpy_pdfi.write_demo_data(folder, frames=2)
    ...     steps = sunpy_pdfi.invert(sunpy_pdfi.read(folder))
    >>> print(steps[0].method, steps[0].e_west.unit, steps[0].total_poynting_flux > 0)
    PDFI V / cm True
    """
    if compact and output is None:
        raise ArgumentError("compact", "is a layout on disk. Give output too, or leave compact out.")
    series = as_series(series)
    settings = Settings.from_arguments(method, series.has_doppler, options, padding=padding, ensemble=uncertainty)
    preparation = Preparation(
        centred=centred,
        doppler_correction=doppler_correction,
        doppler_zero=doppler_zero,
        repair_flips=repair_flips,
        checks=checks,
        resolution=resolution,
        rotation_rate=rotation_rate,
    )
    solve = runner(workers, client, progress)
    job = plan_job(series, settings, preparation, method_is_free=method is None, flow=flow)
    if output is None:
        reports, left_out = solve_sound_frames(job, Memory(), solve)
        entries = [(r.record, partial(_held, r.arrays)) for r in reports if r.record is not None]
        results = Results(entries, series.skipped + left_out, failures(reports), [frame.seconds for frame in series])
    else:
        with exclusive(path := Path(output).expanduser().resolve()):
            job = replace(job, compact=bool(compact))
            check_space(path, job, overwrite, tell=progress or on_command_line())
            folder = Folder(path, job, overwrite)
            reports, left_out = solve_sound_frames(job, folder, solve, folder.left_out)
            results = folder.finish(reports)
    warn_of(reports, left_out, series)
    return results


def _held(arrays: Any) -> Any:
    return arrays

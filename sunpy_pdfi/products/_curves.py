"""The table of both fluxes and their terms against time, for a part of the region."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

import astropy.units as u
import numpy as np
from astropy.coordinates import SkyCoord
from astropy.table import QTable
from sunpy.coordinates import HeliographicCarrington
from tqdm.auto import tqdm

from .._errors import InputError
from ..numerics import CM_PER_KM, Array
from ._labels import MAGNETIC_FLUX_UNIT, TOTAL_HELICITY_UNIT, TOTAL_POYNTING_UNIT
from ._maps._regions import covered_fraction
from ._quantities import warn_unless_flat
from ._record import Cells
from ._step import Step
from ._totals import accumulated, amount_of, step_columns, table_meta, totals_table

FORMAT, FORMAT_VERSION = "sunpy_pdfi curves", 1
_QUIET_SECONDS = 2  # a run that is over sooner shows no progress bar

#: The image whose integral over the surface gives each column.
_INTEGRANDS: dict[str, Callable[[Cells], Array]] = {
    "poynting_flux": lambda cells: cells.main["poynting_flux"],
    "emergence_poynting_flux": lambda cells: cells.emergence_poynting_flux,
    "shear_poynting_flux": lambda cells: cells.main["poynting_flux"] - cells.emergence_poynting_flux,
    "potential_poynting_flux": lambda cells: cells.potential_poynting_flux,
    "free_poynting_flux": lambda cells: cells.main["poynting_flux"] - cells.potential_poynting_flux,
    "helicity_flux": lambda cells: cells.main["helicity_flux"],
    "emergence_helicity_flux": lambda cells: cells.emergence_helicity_flux,
    "shear_helicity_flux": lambda cells: cells.main["helicity_flux"] - cells.emergence_helicity_flux,
    "unsigned_flux": lambda cells: np.abs(cells.b[2]),
}
_NEED_POTENTIAL_FIELD = {"potential_poynting_flux", "free_poynting_flux"}


def integrals(cells: Cells, names: Iterable[str], covered: Array | None = None) -> Array:
    """
    Return one step's value of each named flux column of `Results.curves`, in erg/s, Mx2/s or Mx.

    ``covered`` is the fraction of each cell that counts, from `coverage_of`. Left out, all cells count.
    """
    area = cells.arrays.grid.cell_area * CM_PER_KM**2 * (1 if covered is None else covered)
    return np.array([np.sum(_INTEGRANDS[name](cells) * area) for name in names])


def coverage_of(where: Any, first: Step) -> Callable[[Step], Array]:
    """Return the function that gives the fraction of each of a step's cells that lies in ``where``."""
    if callable(where):
        return lambda step: _covered(step, _answer(where, step))
    if isinstance(where, SkyCoord) and where.obstime is None:
        if isinstance(where.frame, HeliographicCarrington):
            return lambda step: _covered(step, where)  # it turns at Carrington's rate, not at the grid's
        where = SkyCoord(where, obstime=first.time)
    covered = _covered(first, where)  # it turns with the grid, so it keeps its cells
    return lambda _: covered


def _answer(where: Callable[[Step], Any], step: Step) -> Any:
    if (answer := where(step)) is None:
        raise InputError("The function in where returned None. Make it return a mask, a box or a polygon.")
    return answer


def _covered(step: Step, where: Any) -> Array:
    return covered_fraction(step.b_radial, where)


def curves_table(steps: Sequence[Step], where: Any, progress: bool, columns: Sequence[str] | None = None) -> QTable:
    """Return the table of `Results.curves`. With ``columns``, fluxes that none of these needs are left out."""
    names = [name for name in _INTEGRANDS if columns is None or {name, amount_of(name)} & set(columns)]
    records = [step._record for step in steps]
    values = np.empty((len(steps), len(names)))
    if records and _NEED_POTENTIAL_FIELD & set(names):
        warn_unless_flat(records[0].patch.grid())
    coverage = coverage_of(where, steps[0]) if records and where is not None else lambda _: None
    for index, step in enumerate(tqdm(steps, "Curves", unit="step", delay=_QUIET_SECONDS, disable=not progress)):
        values[index] = integrals(step._cells, names, coverage(step))

    totals = totals_table(records)
    table = QTable({name: totals[name] for name in ("time", "start", "end")})
    for name, column in zip(names, values.T, strict=True):
        if name == "unsigned_flux":
            table[name] = column * MAGNETIC_FLUX_UNIT
        else:
            unit = TOTAL_POYNTING_UNIT if name.endswith("poynting_flux") else TOTAL_HELICITY_UNIT
            table[name], table[amount_of(name)] = column * unit, accumulated(column, records) * (unit * u.s)
    # An ensemble's members are kept only as totals over the whole grid.
    errors = {name: totals[name] for name in totals.colnames if name.endswith("_error") and where is None}
    table.update(errors | step_columns(records))
    table.meta = {"format": FORMAT, "format_version": FORMAT_VERSION, "where": describe_part(where)}
    table.meta |= table_meta(records)
    return table


def describe_part(where: Any) -> str:
    """Return what kind of part ``where`` is, in a word or two."""
    if isinstance(where, SkyCoord):
        return "box" if where.size == 2 else "polygon"
    return "whole grid" if where is None else "function" if callable(where) else "mask"

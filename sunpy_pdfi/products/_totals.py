"""The table of a series' totals against time."""

from collections.abc import Sequence
from typing import Any

import astropy.units as u
import numpy as np
from astropy.table import Table
from astropy.time import Time
from astropy.timeseries import TimeSeries

from .._errors import InputError
from ..numerics import Array
from ..observations import Checks, RegionNumbers, as_time
from ._labels import SPEED_UNIT, TOTAL_HELICITY_UNIT, TOTAL_POYNTING_UNIT
from ._record import Record

FORMAT, FORMAT_VERSION = "sunpy_pdfi totals", 1
_UNITS = {"poynting_flux": TOTAL_POYNTING_UNIT, "helicity_flux": TOTAL_HELICITY_UNIT}


class Totals(TimeSeries):
    """A TimeSeries whose times reach pandas in UTC. pandas knows no time scales, so it would take TAI for UTC."""

    def to_pandas(self) -> Any:
        columns = {name: column.utc if isinstance(column, Time) else column for name, column in self.columns.items()}
        return TimeSeries(columns).to_pandas()


def sunpy_series(records: Sequence[Record]) -> Any:
    """Return the totals as a sunpy TimeSeries. It has one time for each row, so its sums stop at that time."""
    from sunpy.timeseries import GenericTimeSeries

    if not records:
        raise InputError("There are no steps to make a TimeSeries of. Check the slice, or the range of time.")
    table = totals_table(records, until_time=True)
    frame = table.to_pandas().drop(columns=["start", "end"])
    units = {name: table[name].unit or u.one for name in frame.columns}
    return GenericTimeSeries(frame, dict(table.meta), units)


def amount_of(flux: str) -> str:
    """Return the name of the column that sums a flux over time, such as "free_energy" for "free_poynting_flux"."""
    return flux.replace("poynting_flux", "energy").replace("helicity_flux", "helicity")


def accumulated(rates: Array, records: Sequence[Record], until_time: bool = False) -> Array:
    """Sum rates, with steps on their first axis, to the end of each step or only until its ``time``."""
    added = rates.T * [record.duration for record in records]
    later = [(record.end - record.time) / (record.end - record.start) if until_time else 0 for record in records]
    return (np.cumsum(added, axis=-1) - added * later).T


def step_columns(records: Sequence[Record]) -> dict[str, Array]:
    """Return the columns that say what each row is: of which method and region, and whether it is sound."""
    return {
        "method": np.array([record.outcome.method for record in records], str),
        "harp": np.array([record.numbers.harp for record in records], int),
        "noaa": np.array([(*record.numbers.noaa, 0)[0] for record in records], int),
        "flag": np.array([record.checks.flag if record.checks else "" for record in records], str),
        "counted": np.array([record.duration > 0 for record in records], bool),
    }


def table_meta(records: Sequence[Record]) -> dict[str, Any]:
    """Return the metadata of a table. The numbers are lists, which astropy joins when it stacks tables."""
    return {
        "harp": list(dict.fromkeys(record.numbers.harp for record in records if record.numbers.harp)),
        "noaa": list(dict.fromkeys(number for record in records for number in record.numbers.noaa)),
        "centred": any(record.centred for record in records),
    }


def region_name(table: Table) -> str:
    """Return the name of a table's region. It is empty if that is unknown, or if the table stacks several."""
    harps, noaa = (list(dict.fromkeys(table.meta.get(key, []))) for key in ("harp", "noaa"))
    return "" if len(harps) > 1 else str(RegionNumbers(harps[0] if harps else 0, tuple(noaa)))


def totals_table(records: Sequence[Record], until_time: bool = False) -> TimeSeries:
    """Return one row for each step. Its columns are described with `Results.totals`."""
    outcomes = [record.outcome for record in records]
    checks = [record.checks or Checks() for record in records]
    totals = np.array([outcome.totals for outcome in outcomes]).reshape(-1, 2)
    members = np.array([outcome.ensemble_totals for outcome in outcomes])
    columns = {
        "start": as_time([record.start for record in records]),
        "end": as_time([record.end for record in records]),
    }
    for index, (flux, unit) in enumerate(_UNITS.items()):
        amount = amount_of(flux)
        columns[flux] = totals[:, index] * unit
        columns[amount] = accumulated(totals[:, index], records, until_time) * (unit * u.s)
        if members.size:
            # Summing within each member keeps the way that one frame's noise enters two steps.
            columns[f"{flux}_error"] = members[..., index].std(axis=1, ddof=1) * unit
            sums = accumulated(members[..., index], records, until_time)
            columns[f"{amount}_error"] = sums.std(axis=1, ddof=1) * (unit * u.s)
    columns |= step_columns(records) | {
        "doppler_zero": np.array([record.doppler_zero for record in records], float) * SPEED_UNIT,
        "umbral_speed": np.array([record.umbral_speed for record in records], float) * SPEED_UNIT,
        "eb_angle": np.array([outcome.eb_angle for outcome in outcomes], float) * u.deg,
        "faraday_residual": np.array([outcome.faraday_residual for outcome in outcomes]),
        "compatibility": np.array([outcome.compatibility for outcome in outcomes]),
        "coverage": np.array([step.coverage for step in checks], float),
        "bulk_drift": np.array([step.drift for step in checks], float) * SPEED_UNIT,
        "flux_change": np.array([step.flux_change for step in checks], float),
    }
    meta = {"format": FORMAT, "format_version": FORMAT_VERSION, **table_meta(records)}
    return Totals(time=as_time([record.time for record in records]), data=columns, meta=meta)

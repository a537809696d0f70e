"""`plot_curves`: from what a user gives to the tables and marks of one figure."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import astropy.units as u
import numpy as np
from astropy.table import QTable, Table
from astropy.time import Time

from .._arguments import tai_seconds
from .._errors import ArgumentError
from ..observations import as_time
from . import _curves, _totals
from ._budget_curves import budget_curves, is_budget
from ._pictures._curves import Chart
from ._results import Results

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_TERMS = ("", "emergence_", "shear_")
_USUAL = ("poynting_flux", "helicity_flux", *([term + name for term in _TERMS] for name in ("energy", "helicity")))
_VERSIONS = {module.FORMAT: module.FORMAT_VERSION for module in (_curves, _totals)}


def plot_curves(
    runs: Mapping[str, Results | Table] | Sequence[Results | Table] | Results | Table,
    quantities: str | Sequence[str | Sequence[str]] | None = None,
    *,
    events: Mapping[str, Any] | None = None,
    xray: Any = None,
    figure: "Figure | None" = None,
    width: str | u.Quantity = "two-column",
) -> "Figure":
    """
    Draw the curves of one or several runs against time, with events such as flares.

    The lines hold their true values, and the axes take an astropy Time or Quantity, so you can add lines of your own.

    Parameters
    ----------
    runs
        `Results`, or a table from `Results.curves`, `Results.totals` or `error_budget`. A budget is drawn with its
        range as a band. Give several in a dictionary, by their labels.
    quantities
        What each panel shows: the name of a column, or a list of names that share the panel. Left out, the panels are
        both fluxes, and their sums with the emergence and shear terms. Budgets alone show the two sums.
    events
        The time of each event by its label, in any form that `sunpy.time.parse_time` takes. A text is in UTC unless it
        ends in TAI.
    xray : `~sunpy.timeseries.GenericTimeSeries`
        A series such as the X-ray flux from GOES, for a panel below the others. Its first column is drawn, and all that
        have the same unit.
    figure, width
        As for `Results.plot`.

    Returns
    -------
    `~matplotlib.figure.Figure`
        Its ``axes`` are the panels in order. The :doc:`tutorial <gallery/plot_1_tutorial>` ends with an example.
    """
    return chart_of(runs, quantities, events, xray).draw(figure, width)


def chart_of(runs: Any, quantities: Any, events: Any, xray: Any) -> Chart:
    """Check the arguments of `plot_curves`, and work out the curves of any `Results`."""
    named = isinstance(runs, Mapping)
    given = list(runs.values() if named else runs if isinstance(runs, list | tuple) else [runs])
    usual = ("energy", "helicity") if all(map(is_budget, given)) else _USUAL
    wanted = usual if quantities is None else [quantities] if isinstance(quantities, str) else quantities
    panels = [[panel] if isinstance(panel, str) else list(panel) for panel in wanted]
    if not panels or not all(panels):
        raise ArgumentError("quantities", "leaves a panel empty. Name columns, such as ['energy', 'free_energy'].")
    if not isinstance(events, Mapping | None):
        raise ArgumentError("events", "has no labels. Give a dictionary, such as {'X2.2': '2011-02-15 01:56'}.")
    times = {str(name): as_time(tai_seconds("events", time)) for name, time in (events or {}).items()}

    tables = [_table(run, [name for panel in panels for name in panel]) for run in given]
    if not tables:
        raise ArgumentError("runs", "is empty. Give Results or a table of curves.")
    for panel in panels:
        _require_columns(tables, panel[:1] if quantities is None else panel)
    other = None if xray is None else _xray_curves(xray, tables)
    regions = [_totals.region_name(table) for table in tables]
    one_region = len(set(regions)) == 1
    labels = [str(label) for label in runs] if named else _labels(tables, [""] * len(tables) if one_region else regions)
    return Chart(dict(zip(labels, tables, strict=True)), panels, times, other, regions[0] if one_region else "")


def _table(run: Any, columns: list[str]) -> QTable:
    if isinstance(run, Results):
        table = QTable(run.totals)
        if missing := set(columns) - set(table.colnames):
            curves = _curves.curves_table(run, None, progress=True, columns=list(missing))
            table.update({name: curves[name] for name in curves.colnames if name not in table.colnames})
        return table
    if is_budget(run):
        table = budget_curves(run, "runs")  # its first row is the start, when nothing has been summed
        table["start"], table["end"] = table["time"][np.maximum(np.arange(len(table)) - 1, 0)], table["time"]
        return table
    if not isinstance(run, Table) or not all(isinstance(run.columns.get(n), Time) for n in ("start", "time", "end")):
        raise ArgumentError(
            "runs",
            f"holds a {type(run).__name__} without the times of steps. Give Results, or a table from their curves or "
            "totals. Open a folder with open_results, and a table with QTable.read.",
        )
    if (version := run.meta.get("format_version", 0)) > _VERSIONS.get(run.meta.get("format"), version):
        raise ArgumentError("runs", f"holds a table of format version {version}. Upgrade sunpy_pdfi to read it.")
    if (np.diff(run["time"].unix_tai) <= 0).any():
        raise ArgumentError("runs", "holds a table whose times do not rise. Give each run as a table of its own.")
    return QTable(run)


def _require_columns(tables: list[QTable], names: Sequence[str]) -> None:
    """Refuse a panel with a column that no table has, or with columns of different kinds."""
    units = []
    for name in names:
        columns = [table[name] for table in tables if name in table.colnames]
        if not columns or any(isinstance(column, Time) or column.dtype.kind not in "fiu" for column in columns):
            raise ArgumentError(
                "quantities", f"holds {name!r}, which is no column of numbers in these runs. See Results.curves."
            )
        units += [column.unit or u.one for column in columns]
    if not all(unit.is_equivalent(units[0]) for unit in units):
        raise ArgumentError("quantities", f"puts {', '.join(names)} in one panel, but their units differ.")


def _labels(tables: list[QTable], regions: list[str]) -> list[str]:
    """Name runs by their region and method, and number them if that does not tell them apart."""
    methods = ["/".join(dict.fromkeys(table.columns.get("method", []))) for table in tables]
    labels = [f"{region} {method}".strip() for region, method in zip(regions, methods, strict=True)]
    return labels if len(set(labels)) == len(labels) else [f"{k}: {label}" for k, label in enumerate(labels, 1)]


def _xray_curves(series: Any, tables: list[QTable]) -> tuple[Time, dict[str, u.Quantity]]:
    from sunpy.timeseries import GenericTimeSeries

    if not isinstance(series, GenericTimeSeries) or not all(series.shape):
        raise ArgumentError("xray", f"is no sunpy TimeSeries with data, but a {type(series).__name__}. Give one.")
    time = Time(series.to_dataframe().index.to_numpy("datetime64[ns]"))
    if all(time[-1] < table["start"][0] or time[0] > table["end"][-1] for table in tables):
        raise ArgumentError("xray", f"runs from {time[0].isot} to {time[-1].isot}, so it misses the steps.")
    unit = series.units[series.columns[0]]
    return time, {name: series.quantity(name) for name in series.columns if series.units[name] == unit}

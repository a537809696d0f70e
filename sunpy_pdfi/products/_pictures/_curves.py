"""Tables of totals or curves against time."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import cycle
from typing import Any

import astropy.units as u
import numpy as np
from astropy.table import QTable
from astropy.time import Time
from matplotlib.lines import Line2D

from ..._errors import InputError, PDFIWarning
from ...numerics import Array
from .._labels import time_text
from ._axes import date_numbers, use_time_axis, use_unit_axis
from ._style import BACKING, BLUE, GREEN, ORANGE, VERMILION, inches, is_narrow, journal_figure, title_panel

_GAP = 1.5  # a step this many times longer than the usual one is drawn as a gap in the data
_MANY = 60  # steps, above which markers and error bars would merge
_COLOURS = (BLUE, ORANGE, GREEN, "#CC79A7", "#56B4E9", "0.15")
_DASHES: Any = ("solid", (0, (4, 1.5)), (0, (1, 1.2)), (0, (5, 1.2, 1, 1.2)))
_ROW = 1.4  # inches, for each panel of a single column
TOTALS = (("poynting_flux",), ("helicity_flux",), ("energy",), ("helicity",))


@dataclass(frozen=True)
class Chart:
    """What a figure of curves shows."""

    tables: Mapping[str, QTable]
    """Each run's table, by its label."""
    panels: Sequence[Sequence[str]] = TOTALS
    """The columns that each panel shows, where a table has them."""
    events: Mapping[str, Time] = field(default_factory=dict)
    xray: tuple[Time, Mapping[str, u.Quantity]] | None = None
    """The times and curves of a last panel."""
    heading: str = ""

    def draw(self, figure: Any, width: str | u.Quantity, *, letter: int = 0, pyplot: bool = True) -> Any:
        """Draw into a figure or subfigure, or into a new one of a width. ``letter`` panels come before these."""
        runs = [_Run(label, table) for label, table in self.tables.items()]
        across, count = inches(width), len(self.panels) + (self.xray is not None)
        columns = 1 if is_narrow(across) or count % 2 or self.xray else 2
        rows = count // columns
        height = 0.28 * across * rows if columns == 2 else _ROW * rows
        with journal_figure((across, max(height, 2.6)), figure, pyplot=pyplot) as figure:
            panels = figure.subplots(rows, columns, sharex=True, squeeze=False).ravel()
            for index, (axes, names) in enumerate(zip(panels, self.panels, strict=False)):
                title_panel(axes, letter + index, _title(names[0]))
                _draw_panel(axes, runs, names, first=index == 0)
            limits = self._limits(runs)
            if self.xray is not None:
                _draw_xray(panels[-1], letter + count - 1, *self.xray, limits)
            for index, axes in enumerate(panels):
                _mark_events(axes, self.events, named=index == 0)
                use_time_axis(axes)
            panels[-1].set_xlim(limits)
            for axes in panels[-columns:]:
                axes.set_xlabel("Time (TAI)")
            if self.heading:
                figure.suptitle(self.heading)
        return figure

    def _limits(self, runs: list["_Run"]) -> tuple[float, float]:
        """Return the span of the runs, widened to the events that lie no farther off than it is long."""
        first, last = min(run.start[0] for run in runs), max(run.end[-1] for run in runs)
        shown = [first, last]
        for name, time in self.events.items():
            if 2 * first - last <= (place := date_numbers(time)) <= 2 * last - first:
                shown.append(place)
            else:
                message = f"The event {name} at {time_text(time)} is far from the steps, so the figure leaves it out."
                warnings.warn(message, PDFIWarning, stacklevel=4)
        margin = 0.03 * np.ptp(shown)
        return min(shown) - margin, max(shown) + margin


def plot_totals(table: QTable, figure: Any = None, width: str | u.Quantity = "two-column", letter: int = 0) -> Any:
    """Draw the totals of a series into a figure or subfigure. ``letter`` panels come before these."""
    return Chart({"": table}).draw(figure, width, letter=letter)


class _Run:
    """One table, with the places of its steps on the time axis."""

    def __init__(self, label: str, table: QTable) -> None:
        if not len(table):
            raise InputError("There are no steps to plot. Check the slice.")
        self.label, self.table = label, table
        self.start, self.middle, self.end = (date_numbers(table[name]) for name in ("start", "time", "end"))
        if table.meta.get("centred"):  # such a step counts for the middle half of its span
            self.start, self.end = (self.start + self.middle) / 2, (self.middle + self.end) / 2
        self.missing = np.flatnonzero(self.start[1:] > self.end[:-1] + 1e-8) + 1
        self.flagged = np.ma.filled(table["flag"], "") != "" if "flag" in table.colnames else np.zeros(len(table), bool)

    def gaps(self) -> list[tuple[float, float]]:
        spans = self.end - self.start
        long = np.flatnonzero(spans > _GAP * np.median(spans[spans > 0]))
        return [(self.end[k - 1], self.start[k]) for k in self.missing] + [(self.start[k], self.end[k]) for k in long]

    def draw(self, axes: Any, name: str, unit: u.UnitBase, leading: bool, **style: Any) -> None:
        """Draw a column as a line that breaks at missing steps. The ``leading`` line of a panel gets the markers."""
        values = self._values(name, unit)
        error = self._values(f"{name}_error", unit) if f"{name}_error" in self.table.colnames else None
        summed = name.endswith(("energy", "helicity"))
        when = self.end if summed else self.middle
        points = np.insert([when, values, 0 * values if error is None else error], self.missing, np.nan, axis=1)
        if summed and self._starts_at_zero(name):
            points = np.insert(points, 0, [self.start[0], 0, 0], axis=1)
        (x, y, spread), many = points, len(values) > _MANY
        if leading or len(values) == 1:
            style |= {"marker": "o", "markersize": 0.8 if many else 2.5}
        axes.errorbar(x, y, None if many or error is None else spread, elinewidth=0.7, **style)
        if many and error is not None:
            axes.fill_between(x, y - spread, y + spread, color=style["color"], alpha=0.25, linewidth=0)
        if f"{name}_low" in self.table.colnames:  # the range of an error budget
            low, high = (self._values(name + suffix, unit) for suffix in ("_low", "_high"))
            axes.fill_between(when, low, high, color=style["color"], alpha=0.2, linewidth=0)
        if leading and self.flagged.any():
            flagged = when[self.flagged], values[self.flagged]
            axes.plot(*flagged, "x", color=VERMILION, markersize=5, label="flagged step")

    def _values(self, name: str, unit: u.UnitBase) -> Array:
        return u.Quantity(self.table[name]).to_value(unit)

    def _starts_at_zero(self, name: str) -> bool:
        """A sum does, unless rows were cut from the top of its table."""
        flux = name.replace("energy", "poynting_flux").replace("helicity", "helicity_flux")
        if flux not in self.table.colnames:
            return False
        amount, added = self.table[name][0], self.table[flux][0] * (self.end[0] - self.start[0]) * u.day
        return bool(amount == 0 or u.isclose(amount, added, rtol=1e-3))


def _draw_panel(axes: Any, runs: list[_Run], names: Sequence[str], first: bool) -> None:
    """Draw columns of every run. Runs differ in colour and columns in their dashes, or in both for a single run."""
    names = [name for name in names if any(name in run.table.colnames for run in runs)]
    unit = next(u.Quantity(run.table[names[0]]).unit for run in runs if names[0] in run.table.colnames)
    key: dict[str, Any] = {}
    for run, run_colour in zip(runs, cycle(_COLOURS)):
        if first and run.label:
            key[run.label] = Line2D([], [], color=run_colour)
        for name, own_colour, dashes in zip(names, cycle(_COLOURS), cycle(_DASHES)):
            if name in run.table.colnames:
                colour = run_colour if len(runs) > 1 else own_colour
                label = ", ".join(filter(None, [run.label, _term(name, names)]))
                run.draw(axes, name, unit, name == names[0], color=colour, linestyle=dashes, label=label)
    for name, colour, dashes in zip(names if len(names) > 1 else [], cycle(_COLOURS), cycle(_DASHES)):
        key[_term(name, names)] = Line2D([], [], color="0.3" if len(runs) > 1 else colour, linestyle=dashes)
    use_unit_axis(axes, unit)
    axes.axhline(0, color="0.6", linewidth=0.6, zorder=1)
    for gap in sorted({gap for run in runs for gap in run.gaps()}):
        axes.axvspan(*gap, color="0.88", linewidth=0, zorder=0, label="gap in the data")
    if first:
        marks = ("flagged step", "gap in the data")
        key |= {mark.get_label(): mark for mark in (*axes.lines, *axes.patches) if mark.get_label() in marks}
    if key:
        axes.legend(key.values(), key)


def _draw_xray(axes: Any, index: int, time: Time, curves: Mapping[str, u.Quantity], limits: Sequence[float]) -> None:
    """Draw the part of another instrument's curves that lies within the limits of time."""
    when, unit = date_numbers(time), next(iter(curves.values())).unit
    shown = (when >= limits[0]) & (when <= limits[1])
    for (name, values), grey in zip(reversed(list(curves.items())), cycle(("0.15", "0.6"))):
        axes.plot(when[shown], values.value[shown], color=grey, linewidth=0.7, label=name)
    if is_flux := unit.is_equivalent(u.W / u.m**2):
        axes.set_yscale("log", nonpositive="mask")
    title_panel(axes, index, "X-ray flux" if is_flux else "")
    use_unit_axis(axes, unit)
    axes.legend()


def _mark_events(axes: Any, events: Mapping[str, Time], named: bool) -> None:
    for name, time in events.items():
        place = date_numbers(time)
        axes.axvline(place, color=VERMILION, linewidth=0.8, zorder=1.5, label=name)
        if named:
            at = {"xycoords": ("data", "axes fraction"), "textcoords": "offset points", "annotation_clip": True}
            turned = {"rotation": 90, "ha": "right", "va": "top", "bbox": BACKING}
            axes.annotate(name, (place, 0.97), (-2, 0), color=VERMILION, size="small", **at, **turned)


def _title(name: str) -> str:
    words = ("accumulated " if name.endswith(("energy", "helicity")) else "") + name.replace("_", " ")
    return words.capitalize().replace("poynting", "Poynting")


def _term(name: str, names: Sequence[str]) -> str:
    """Return what tells a column from the others of its panel: "shear" for "shear_energy" beside "energy"."""
    if len(names) == 1:
        return ""
    if all(other.endswith(names[0]) for other in names):
        return name.removesuffix(names[0]).strip("_") or "total"
    return name.replace("_", " ")

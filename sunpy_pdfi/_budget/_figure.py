"""The picture of a budget."""

from typing import TYPE_CHECKING, Any

import astropy.units as u
import numpy as np
from astropy.table import QTable

from .._errors import ArgumentError
from ..products import (
    BLUE,
    BUDGET_FORMAT,
    VERMILION,
    budget_curves,
    date_numbers,
    inches,
    is_narrow,
    journal_figure,
    scaled_unit,
    title_panel,
    use_time_axis,
    use_unit_axis,
)
from ._causes import ABOVE, BELOW, COMBINED, COMPARISON, UNSIGNED

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_GREY = "0.55"


def plot_error_budget(
    table: QTable, figure: "Figure | None" = None, *, width: str | u.Quantity = "two-column"
) -> "Figure":
    """
    Draw the accumulated energy and helicity with their combined ranges, and the causes of error in order of size.

    Parameters
    ----------
    table
        What `error_budget` returned, or its ECSV file read with ``QTable.read``.
    figure
        A figure or subfigure to draw into. Left out, a new one is made.
    width
        That of a new figure: "one-column", "two-column" or a length.

    Returns
    -------
    `~matplotlib.figure.Figure`
        Its ``savefig`` writes PDF or PNG.
    """
    return draw_budget(table, figure, width, pyplot=True)


def draw_budget(table: QTable, figure: Any, width: str | u.Quantity, *, pyplot: bool) -> Any:
    """Do the work of `plot_error_budget`. With ``pyplot=False`` a new figure opens no window."""
    if not isinstance(table, QTable) or table.meta.get("format") != BUDGET_FORMAT:
        raise ArgumentError("table", "is no error budget. Give the QTable that error_budget returns.")
    curves, across = budget_curves(table, "table"), inches(width)
    narrow = is_narrow(across)
    with journal_figure((across, 8.4 if narrow else 0.7 * across), figure, pyplot=pyplot) as figure:
        panels = figure.subplots(
            *(4, 1) if narrow else (2, 2), height_ratios=[2, 2, 3, 3] if narrow else [2, 3]
        ).ravel()
        for index, name in enumerate(("energy", "helicity")):
            title_panel(panels[index], index, f"Accumulated {name}")
            _draw_curve(panels[index], curves, name)
            title_panel(panels[index + 2], index + 2, f"Causes of error in the {name}")
            _draw_causes(panels[index + 2], table[1:], name)
        panels[0].legend()
    return figure


def _draw_curve(axes: Any, curves: QTable, name: str) -> None:
    when = date_numbers(curves["time"])
    values, low, high = (curves[name + suffix].value for suffix in ("", "_low", "_high"))
    axes.plot(when, values, color=BLUE, label="result")
    axes.fill_between(when, low, high, color=BLUE, alpha=0.2, linewidth=0, label="range")
    axes.axhline(0, color="0.6", linewidth=0.6, zorder=1)
    use_time_axis(axes)
    use_unit_axis(axes, curves[name].unit)
    axes.set(xlim=(when[0], when[-1]), xlabel="Time (TAI)")


def _draw_causes(axes: Any, rows: QTable, name: str) -> None:
    """Draw the size of each change as a bar, and write its signed value beside it. Comparisons are left out."""
    rows = rows[[row["cause"] not in (BELOW, ABOVE) and not row["range"].endswith(COMPARISON) for row in rows]]
    rows = rows[np.argsort(np.abs(rows[name].value), kind="stable")]
    factor, unit = scaled_unit(rows[name].value, rows[name].unit)
    values, causes = rows[name].value / factor, list(rows["cause"])
    bars = axes.barh(causes, np.abs(values), 0.7, color=[_GREY if cause == COMBINED else VERMILION for cause in causes])
    signs = ["\N{MINUS SIGN}" if value < 0 else "+" for value in values]
    signs = ["±" if cause in UNSIGNED else sign for cause, sign in zip(causes, signs, strict=True)]
    texts = [
        f"{sign}{abs(value):.2f}" if round(value, 2) else "0.00" for sign, value in zip(signs, values, strict=True)
    ]
    axes.bar_label(bars, texts, padding=2, fontsize="small")
    axes.set(xlim=(0, 1.17 * np.abs(values).max() or 1), xlabel=f"Size of the change ({unit})")
    axes.tick_params(axis="y", length=0)

"""Axes for curves, which hold true values and take astropy's times and Quantities."""

from datetime import UTC
from typing import Any

import astropy.units as u
import numpy as np
from astropy.time import Time
from matplotlib import dates, units
from matplotlib.ticker import ScalarFormatter

from ._style import scaled_unit


def date_numbers(time: Time) -> Any:
    """Return the places of times on our time axes, which are in TAI."""
    return dates.date2num(time.tai.datetime64)


def use_time_axis(axes: Any) -> None:
    """Make the x axis one of dates in TAI, on which an astropy Time of any scale lands at its true instant."""
    axes.xaxis.set_converter(_TimeConverter())
    locator = dates.AutoDateLocator(UTC, minticks=3, maxticks=7)
    axes.xaxis.set(major_locator=locator, major_formatter=dates.ConciseDateFormatter(locator, UTC))


def use_unit_axis(axes: Any, unit: u.UnitBase) -> None:
    """Label the y axis with a unit and the power of ten of what has been drawn. Only the ticks' texts are scaled."""
    factor, text = scaled_unit(axes.dataLim.intervaly, unit)
    axes.yaxis.set_converter(_QuantityConverter(unit))
    if axes.get_yscale() == "linear":
        axes.yaxis.set_major_formatter(_ScaledFormatter(factor))
        axes.set_ylabel(text)
    else:
        axes.set_ylabel(scaled_unit([], unit)[1])


class _TimeConverter(dates.DateConverter):
    @staticmethod
    def convert(value: Any, unit: Any, axis: Any) -> Any:
        if isinstance(value, Time) or any(isinstance(item, Time) for item in np.ravel(value)[:1]):
            return date_numbers(Time(value))
        return dates.date2num(value)


class _QuantityConverter(units.ConversionInterface):
    def __init__(self, unit: u.UnitBase) -> None:
        self._unit = unit

    def convert(self, value: Any, unit: Any, axis: Any) -> Any:  # type: ignore[override]
        return u.Quantity(value, self._unit).value


class _ScaledFormatter(ScalarFormatter):
    """matplotlib's own numbers, for the ticks divided by a factor."""

    def __init__(self, factor: float) -> None:
        super().__init__(useOffset=False)
        self.set_scientific(False)
        self._factor = factor

    def set_locs(self, locs: Any) -> None:
        super().set_locs([place / self._factor for place in locs])

    def __call__(self, x: float, pos: int | None = None) -> str:
        return super().__call__(x / self._factor, pos)

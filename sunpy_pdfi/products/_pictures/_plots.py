"""The overviews of a frame and of a step, and the quick-look picture of a run."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol

import astropy.units as u
import numpy as np
from astropy.time import Time
from astropy.timeseries import TimeSeries

from ...numerics import Array
from .._labels import E_UNIT, time_text
from .._maps._colours import colour_limit
from .._maps._header import region_name
from .._maps._map import PDFIMap
from ._curves import plot_totals
from ._layout import Layout, layout_for
from ._panels import Panel, contour_level, typical_arrow
from ._style import GREEN, journal_figure, title_panel

_PICTURE_FORMAT = "sunpy_pdfi quick look, format version 1"
_PANELS = {"b_radial": "$B_r$ and $E_h$", "poynting_flux": "Poynting flux", "helicity_flux": "Helicity flux"}
_STRONG = 250.0  # G, below which the horizontal field is mostly noise
_FLUX_PERCENTILE = 98.5  # of the mask: most of the flux lies in a few pixels, which would leave the rest pale


class Drawn(Protocol):
    """What the pictures need of a step, besides the Maps that they name."""

    @property
    def method(self) -> str: ...
    @property
    def time(self) -> Time: ...
    @property
    def flag(self) -> str: ...
    @property
    def mask(self) -> Array: ...
    @property
    def e_west(self) -> PDFIMap: ...
    @property
    def e_north(self) -> PDFIMap: ...
    @property
    def b_radial(self) -> PDFIMap: ...


@dataclass(frozen=True)
class Scales:
    """The values at which the three panels saturate, the E of the key's arrow in V/cm, and the contours' B_r in G."""

    limits: tuple[float, ...]
    arrow: float
    contour: float

    @classmethod
    def of(cls, steps: Sequence[Drawn], layout: Layout) -> "Scales":
        fluxes = (
            max(colour_limit(getattr(step, name).data[step.mask], _FLUX_PERCENTILE) for step in steps)
            for name in list(_PANELS)[1:]
        )
        width = layout.places[0].width
        return cls(
            (max(colour_limit(step.b_radial.data) for step in steps), *fluxes),
            max(typical_arrow(step.e_west.data, step.e_north.data, step.mask, width) for step in steps),
            max(contour_level(step.b_radial.data) for step in steps),
        )


def plot_step(step: Drawn, figure: Any = None, width: str | u.Quantity = "two-column") -> Any:
    """Draw the overview of a step into a figure or subfigure."""
    layout = layout_for(step.mask.shape, figure, width)
    with journal_figure(layout.size, figure, layout=None) as figure:
        draw_step(step, figure, layout, Scales.of([step], layout))
    return figure


def plot_frame(
    b: Sequence[PDFIMap],
    doppler: tuple[PDFIMap, Array, str] | None,
    correction: PDFIMap | None,
    figure: Any,
    width: Any,
) -> Any:
    """Draw a frame's field. ``doppler`` holds its speed, the cells that set the zero point, and a text about that."""
    west, north, radial = (np.nan_to_num(smap.data) for smap in b)
    strong = west**2 + north**2 + radial**2 > _STRONG**2
    layout = layout_for(strong.shape, figure, width, 1 + (doppler is not None) + (correction is not None))
    with journal_figure(layout.size, figure, layout=None) as figure:
        first, *others = Panel.all_of(figure, layout, b[2])
        first.add_colour_bar(first.show(b[2], colour_limit(radial)), u.G)
        first.draw_arrows(west, north, strong, typical_arrow(west, north, strong, first.place.width) * u.G)
        title_panel(first.axes, 0, "$B_r$ and $B_h$")
        if doppler is not None:
            (speed, pixels, zero), second = doppler, others[0]
            second.add_colour_bar(second.show(speed, colour_limit(speed.data)), speed.unit)
            if pixels.any() and min(pixels.shape) > 1:
                second.axes.contour(pixels, [0.5], colors=GREEN, linewidths=0.7)
            second.add_note(f"{'green: ' if pixels.any() else ''}zero point {zero}")
            title_panel(second.axes, 1, speed.measurement)
            if correction is not None:
                third = others[1]
                third.add_colour_bar(third.show(correction, colour_limit(speed.data)), correction.unit)
                title_panel(third.axes, 2, correction.measurement)
        layout.add_heading(figure, _heading(b[2], time_text(b[2].reference_date)))
    return figure


def save_quick_look(step: Drawn, totals: TimeSeries, path: Path) -> None:
    """Write a PNG of one step above the totals. Every run ends with this, so it is drawn the cheapest way."""
    layout, lower = Layout.of(step.mask.shape, 10, in_a_row=True), 4.0
    width, upper = layout.size
    with journal_figure((width, upper + lower), pyplot=False, layout=None) as figure:
        top, bottom = figure.subfigures(2, 1, height_ratios=[upper, lower])
        figure.subplots_adjust(left=0.056, right=0.986, bottom=0.11, top=0.92, wspace=0.16, hspace=0.25)
        draw_step(step, top, layout, Scales.of([step], layout), plain=True)
        plot_totals(totals, bottom, letter=len(_PANELS))
        figure.savefig(path, dpi=140, metadata={"Comment": _PICTURE_FORMAT}, pil_kwargs={"compress_level": 2})


def draw_step(step: Drawn, figure: Any, layout: Layout, scales: Scales, plain: bool = False) -> None:
    """Draw the three panels of a step, and its title."""
    panels = Panel.all_of(figure, layout, step.b_radial, plain)
    for index, (panel, (name, title)) in enumerate(zip(panels, _PANELS.items(), strict=True)):
        smap = getattr(step, name)
        panel.add_colour_bar(panel.show(smap, scales.limits[index]), smap.unit)
        if name == "b_radial":
            panel.draw_arrows(step.e_west.data, step.e_north.data, step.mask, scales.arrow * E_UNIT)
        else:
            panel.draw_field_contours(step.b_radial.data, scales.contour)
        title_panel(panel.axes, index, title)
    heading = _heading(step.b_radial, step.method, time_text(step.time))
    layout.add_heading(figure, heading, step.flag and f"flagged: {step.flag}")


def _heading(smap: PDFIMap, *parts: str) -> str:
    return ", ".join(filter(None, [region_name(smap.meta), *parts]))

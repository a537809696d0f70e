"""One Map as a panel of a figure: its axes, its colour bar, and the contours and arrows that go over it."""

from dataclasses import dataclass
from typing import Any

import astropy.units as u
import numpy as np
from matplotlib.colors import Normalize
from matplotlib.ticker import FuncFormatter, MaxNLocator

from ...numerics import Array
from .._maps._colours import colour_limit
from .._maps._map import PDFIMap
from .._maps._map_grid import cell_centres
from ._layout import Layout, Place
from ._style import BACKING, ORANGE, scaled_unit

_AXIS_LABELS = ("Carrington longitude", "Latitude")
_ARROWS_PER_INCH = 8
_CONTOUR_POINTS_PER_INCH = 60
_BAR = 0.08  # inches
_ROOM_FOR_KEY = 1.9  # inches, for a title and the key of the arrows in one line
MISSING = "#dfe8d8"  # a pale green, which none of our colour maps holds


@dataclass(frozen=True)
class Panel:
    """The axes of one Map, whose data coordinates are its pixels."""

    axes: Any
    place: Place

    @classmethod
    def all_of(cls, figure: Any, layout: Layout, smap: PDFIMap, plain: bool = False) -> list["Panel"]:
        """
        Add the panels of a layout to a figure, with the coordinates of a Map.

        ``plain`` axes look the same and draw several times faster, but no other Map can be drawn over them.
        """
        panels = list(map(cls, layout.add_axes(figure, None if plain else smap.wcs), layout.places))
        for index, degrees in enumerate(cell_centres(smap)):
            for panel in panels:
                place = panel.place
                count = int(np.clip(2.5 * (place.height if index else place.width), 3, 8))
                _mark_axis(panel.axes, degrees, index, count, _AXIS_LABELS[index] if place.labelled[index] else "")
        return panels

    def show(self, smap: PDFIMap, limit: float) -> Any:
        """Draw a Map that takes both signs, saturated at a limit, and return the image."""
        image = self.axes.imshow(
            smap.data,
            origin="lower",
            cmap=smap.plot_settings["cmap"],
            norm=Normalize(-limit, limit),
            interpolation_stage="data",
        )
        image.set_cmap(image.get_cmap().with_extremes(bad=MISSING))
        return image

    def add_colour_bar(self, image: Any, unit: u.UnitBase, panels: int = 1) -> None:
        """Add a colour bar with short numbers. One below may also serve the next ``panels`` - 1 to the right."""
        place, figure = self.place, self.axes.figure
        below = place.bar_below is not None
        if place.bar_below is None:
            box = [1 + 0.06 / place.width, 0, _BAR / place.width, 1]
        else:
            box = [0.05, -(place.bar_below + _BAR) / place.height, panels * 1.06 - 0.16, _BAR / place.height]
        # A user's layout engine leaves room only for a colour bar that it places itself.
        home = (
            {"ax": self.axes, "aspect": 25, "panchor": False}
            if figure.figure.get_layout_engine()
            else {"cax": self.axes.inset_axes(box)}
        )
        side = "horizontal" if below else "vertical"
        bar = figure.colorbar(image, orientation=side, extend="both", extendfrac=0.04 / panels, **home)
        factor, text = scaled_unit(image.get_clim(), unit)
        bar.locator = MaxNLocator(3 if below and panels * place.width < 2.5 else 5, steps=[1, 2, 5, 10], min_n_ticks=3)
        bar.formatter = FuncFormatter(lambda value, _: _number(value / factor))
        bar.set_label(text, labelpad=2)

    def add_note(self, text: str) -> None:
        """Write a few small words in the lower left corner."""
        place = {"xycoords": "axes fraction", "textcoords": "offset points"}
        self.axes.annotate(text, (0, 0), (3, 3.5), size="small", bbox=BACKING, **place)

    def draw_field_contours(self, b_radial: Array, level: float) -> None:
        """Outline where B_r exceeds a level in G: solid for outward field, and dashed for inward."""
        size = max(
            1, min(round(b_radial.shape[1] / (_CONTOUR_POINTS_PER_INCH * self.place.width)), min(b_radial.shape) // 2)
        )
        field = _block_means(np.nan_to_num(b_radial), size)
        levels = [value for value in (-level, level) if field.min() < value < field.max()]
        if levels and min(field.shape) > 1:
            y, x = (_block_centres(np.arange(count), size) for count in field.shape)
            styles = ["solid" if value > 0 else (0, (5, 2.5)) for value in levels]
            self.axes.contour(x, y, field, levels, colors="0.1", linewidths=0.4, linestyles=styles)
            self.add_note(f"contours: $B_r$ = \N{PLUS-MINUS SIGN}{level:g} G")

    def draw_arrows(self, west: Array, north: Array, mask: Array, key: u.Quantity) -> None:
        """Draw the mean of a horizontal field over the masked pixels of each block, and a key of this strength."""
        size = _arrow_spacing(mask.shape, self.place.width)
        y, x, west, north = _block_vectors(west, north, mask, size)
        arrows = self.axes.quiver(
            _block_centres(x, size),
            _block_centres(y, size),
            west,
            north,
            facecolor=ORANGE,
            edgecolor="black",
            linewidth=0.2,
            scale=key.value / (1.5 * size),
            scale_units="xy",
            angles="xy",
            pivot="middle",
            units="inches",
            width=0.016,
            headwidth=3.2,
            headlength=3.5,
            headaxislength=3.2,
            minlength=0.5,
        )
        inside = self.place.width < _ROOM_FOR_KEY
        at = 1 - (2 if inside else 1.6) * size / mask.shape[1], 0.1 / self.place.height + (0 if inside else 1)
        label = f"{key.value:g} {scaled_unit([], key.unit)[1]}"
        drawn = self.axes.quiverkey(arrows, *at, key.value, label, labelpos="W", labelsep=0.14)
        if inside:
            drawn.text.set(bbox=BACKING, size="small")


def round_number(value: float) -> float:
    """Return the nearest of 1, 2 and 5 times a power of ten."""
    choices = 10.0 ** np.floor(np.log10(value)) * np.array([1, 2, 5, 10])
    return float(f"{choices[np.abs(np.log(choices / value)).argmin()]:.1g}")


def contour_level(b_radial: Array) -> float:
    """Return the B_r in G whose contour outlines the strong field of a region."""
    return round_number(0.4 * colour_limit(b_radial))


def _arrow_spacing(shape: tuple[int, ...], inches: float) -> int:
    """Return how many pixels apart arrows can be told from each other, in a panel of this width."""
    return max(1, min(round(shape[1] / (_ARROWS_PER_INCH * inches)), *shape))


def typical_arrow(west: Array, north: Array, mask: Array, inches: float) -> float:
    """Return a round strength that only the longest few arrows exceed. Means over blocks are weaker than pixels."""
    lengths = np.hypot(*_block_vectors(west, north, mask, _arrow_spacing(mask.shape, inches))[2:])
    return round_number(float(np.percentile(lengths[lengths > 0], 95))) if lengths.any() else 1.0


def _number(value: float) -> str:
    return f"{round(value, 6) + 0:g}".replace("-", "\N{MINUS SIGN}")


def _mark_axis(axes: Any, degrees: Array, index: int, count: int, name: str) -> None:
    ticks = MaxNLocator(count, steps=[1, 2, 5, 10]).tick_values(degrees[0], degrees[-1] + 1e-6)
    if hasattr(axes, "coords"):
        coordinate = axes.coords[index]
        coordinate.set_format_unit(u.deg, decimal=True)
        decimals = max(0, -int(np.floor(np.log10(ticks[1] - ticks[0]) + 1e-9)))
        coordinate.set_major_formatter(f"d.{'d' * decimals}".rstrip("."))
        coordinate.set_ticks(spacing=round(ticks[1] - ticks[0], decimals) * u.deg)
        side = "bl"[index]
        coordinate.set_ticks_position(side)
        coordinate.set_ticklabel_position(side if name else "")
        coordinate.set_axislabel_position(side if name else "")
        coordinate.set_axislabel(name, minpad=0.6)
    else:
        ticks = [tick for tick in ticks if degrees[0] <= tick <= degrees[-1]]
        texts = [f"{_number(tick if index else tick % 360)}\N{DEGREE SIGN}" if name else "" for tick in ticks]
        axis = axes.yaxis if index else axes.xaxis
        axis.set_ticks(np.interp(ticks, degrees, np.arange(degrees.size)), texts)
        axis.set_label_text(name)


def _block_vectors(west: Array, north: Array, mask: Array, size: int) -> tuple[Array, ...]:
    """Return the row, column and mean vector of each block of which a third or more is in the mask."""
    filled = _block_means(mask, size)
    y, x = np.nonzero(filled > 1 / 3)
    return y, x, *(_block_means(part * mask, size)[y, x] / filled[y, x] for part in (west, north))


def _block_means(data: Array, size: int) -> Array:
    rows, columns = (length // size for length in data.shape)
    return data[: rows * size, : columns * size].reshape(rows, size, columns, size).mean(axis=1).mean(axis=2)


def _block_centres(blocks: Array, size: int) -> Array:
    return (blocks + 0.5) * size - 0.5

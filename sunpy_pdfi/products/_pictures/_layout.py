"""Where panels of one shape lie in a figure. matplotlib's layout engines are slow, and misjudge such fixed shapes."""

from dataclasses import dataclass
from typing import Any

import astropy.units as u
import matplotlib as mpl
from matplotlib.font_manager import FontProperties

from ._style import FONT_SIZE, VERMILION, inches, is_narrow

_WIDE = 0.7  # a region whose height is a smaller fraction of its width gets its panels one above another
_PAGE = 8.5  # inches of height, which leave a journal's page room for the caption
_TALLEST = 1.5
# The room in inches for latitude's labels, longitude's labels, a title, a bare gap, and a colour bar with its labels.
_LEFT, _BELOW, _ABOVE, _GAP, _BAR_BESIDE, _BAR_BELOW = 0.56, 0.38, 0.24, 0.14, 0.7, 0.44
_HEADING = 0.24
_LETTER = 0.6  # the mean width of a heading's letters, over their size
_SHORTEST_BAR = 1.2  # the length of its label


@dataclass(frozen=True)
class Place:
    """The box of one panel, in inches from the top left corner of the figure."""

    left: float
    top: float
    width: float
    height: float
    labelled: tuple[bool, bool]
    """Whether longitude and latitude get numbers and a name."""
    cell: tuple[int, int]
    """Its row and column in a grid, for a figure that has its own layout engine."""
    bar_below: float | None = None
    """How far below the panel its colour bar lies. None puts it to the right."""


@dataclass(frozen=True)
class Layout:
    """The size of a figure in inches, and its panels."""

    size: tuple[float, float]
    places: tuple[Place, ...]

    @classmethod
    def of(cls, shape: tuple[int, ...], width: float, count: int = 3, *, in_a_row: bool = False) -> "Layout":
        """Lay out ``count`` images of a shape across a width."""
        aspect = min(shape[0] / shape[1], _TALLEST)
        first, between = _HEADING + _ABOVE, _ABOVE + 0.04
        if is_narrow(width) or (count == 3 and aspect < _WIDE and not in_a_row):
            each = room = width - _LEFT - _BAR_BESIDE
            if not is_narrow(width):
                page = _PAGE * max(1, width / inches("two-column"))
                each = min(room, (page - first - _BELOW - (count - 1) * between) / count / aspect)
            left, pitch = _LEFT + (room - each) / 2, max(each * aspect + between, _SHORTEST_BAR)
            places = [
                Place(left, first + row * pitch, each, each * aspect, (row == count - 1, True), (row, 0))
                for row in range(count)
            ]
        else:
            each = (width - _LEFT) / count - _GAP
            places = [
                Place(_LEFT + k * (each + _GAP), first, each, each * aspect, (True, k == 0), (0, k), 0.44)
                for k in range(count)
            ]
        last = places[-1]
        height = last.top + last.height + _BELOW + (0 if last.bar_below is None else _BAR_BELOW + 0.06)
        return cls((width, height), tuple(places))

    def add_axes(self, figure: Any, projection: Any) -> list[Any]:
        """Add the panels to a figure or subfigure. They keep their proportions if it has another size."""
        grid = figure.add_gridspec(*(index + 1 for index in self.places[-1].cell))
        panels = [figure.add_subplot(grid[place.cell], projection=projection) for place in self.places]
        if figure.figure.get_layout_engine() is None:
            width, height = self.size
            for axes, box in zip(panels, self.places, strict=True):
                axes.set_position(
                    [box.left / width, 1 - (box.top + box.height) / height, box.width / width, box.height / height]
                )
        return panels

    def add_heading(self, figure: Any, text: str, warning: str = "") -> None:
        """Put a title above all panels, small enough to fit. A warning joins it, and turns it red."""
        place = {} if figure.figure.get_layout_engine() else {"y": 1 - 0.05 / self.size[1]}
        lines = [text, warning] if warning and is_narrow(self.size[0]) else [", ".join(filter(None, [text, warning]))]
        usual = FontProperties(size=mpl.rcParams["figure.titlesize"] if len(lines) == 1 else "small").get_size()
        fitting = figure.bbox.width / figure.dpi * 72 / (_LETTER * max(map(len, lines)))
        colour = {"color": VERMILION} if warning else {}
        figure.suptitle("\n".join(lines), size=min(usual, fitting), linespacing=1, **colour, **place)


def layout_for(shape: tuple[int, ...], figure: Any, width: str | u.Quantity, count: int = 3) -> Layout:
    """Return the layout for a new figure of a width, or for a figure or subfigure that a user gave."""
    across = inches(width)
    if figure is None:
        return Layout.of(shape, across, count)
    across, up = figure.bbox.size / figure.dpi * FONT_SIZE / mpl.rcParams["font.size"]
    choices = [Layout.of(shape, max(across, 3), count, in_a_row=in_a_row) for in_a_row in (True, False)]
    return min(choices, key=lambda layout: abs(layout.size[1] - up))

"""What all our figures share: a journal's widths and type sizes, panel letters, and labels of units and times."""

from collections.abc import Iterator
from contextlib import contextmanager
from string import ascii_lowercase
from typing import Any

import astropy.units as u
import matplotlib as mpl
import numpy as np
from matplotlib.figure import Figure

from ..._arguments import scalar
from .. import _labels

#: In inches: 88 mm and 180 mm, which fit the columns of A&A, ApJ and MNRAS.
_WIDTHS = {"one-column": 88 / 25.4, "two-column": 180 / 25.4}
_NARROW = 5.0  # inches
_SCREEN_DPI = 150
#: Okabe and Ito's colours, which readers with any kind of colour vision can tell apart.
BLUE, VERMILION, GREEN, ORANGE = "#0072B2", "#D55E00", "#009E73", "#E69F00"
FONT_SIZE = 8
#: The box that keeps a text readable over data.
BACKING = {"facecolor": "white", "alpha": 0.7, "linewidth": 0, "pad": 1}
_STYLE: Any = {
    "font.size": FONT_SIZE,
    "figure.titlesize": 9,
    "axes.titlesize": 8,
    "axes.labelsize": 8,
    "axes.titlepad": 4,
    "axes.linewidth": 0.6,
    "lines.linewidth": 1,
    "legend.fontsize": 7,
    "legend.frameon": False,
    **{f"{axis}tick.labelsize": 7 for axis in "xy"},
    **{f"{axis}tick.major.size": 2.5 for axis in "xy"},
    **{f"{axis}tick.major.width": 0.6 for axis in "xy"},
    "savefig.dpi": 300,
    # Journals ask for TrueType fonts, and matplotlib's default is Type 3.
    "pdf.fonttype": 42,
    "ps.fonttype": 42,
}
_UNIT_TEXTS = {
    _labels.E_UNIT: "V cm$^{-1}$",
    _labels.SPEED_UNIT: "km s$^{-1}$",
    _labels.POYNTING_UNIT: "erg cm$^{-2}$ s$^{-1}$",
    _labels.HELICITY_UNIT: "Mx$^2$ cm$^{-2}$ s$^{-1}$",
    _labels.TOTAL_POYNTING_UNIT: "erg s$^{-1}$",
    _labels.TOTAL_HELICITY_UNIT: "Mx$^2$ s$^{-1}$",
    _labels.TOTAL_HELICITY_UNIT * u.s: "Mx$^2$",
    u.erg: "erg",
    u.G: "G",
    _labels.MAGNETIC_FLUX_UNIT: "Mx",
    u.W / u.m**2: "W m$^{-2}$",
    u.one: "",
}


class JournalFigure(Figure):
    """A figure that keeps our style when it is shown or saved later, which is when matplotlib reads some settings."""

    def draw(self, renderer: Any) -> None:
        with mpl.rc_context(_STYLE):
            super().draw(renderer)

    def savefig(self, *args: Any, **options: Any) -> None:
        with mpl.rc_context(_STYLE):
            super().savefig(*args, **options)


def inches(width: str | u.Quantity) -> float:
    """Return in inches the ``width`` that a user gave: "one-column", "two-column" or a length."""
    if isinstance(width, str) and width in _WIDTHS:
        return _WIDTHS[width]
    return scalar("width", width, u.imperial.inch, "'one-column', 'two-column' or a length such as 12 * u.cm", above=0)


def is_narrow(width: float) -> bool:
    """Whether a figure of this many inches needs its panels one above another."""
    return width < _NARROW


@contextmanager
def journal_figure(
    size: tuple[float, float], figure: Any = None, *, pyplot: bool = True, layout: str | None = "constrained"
) -> Iterator[Any]:
    """
    Yield a new figure of a size in inches, with our style in force until the block ends.

    A ``figure`` or subfigure that is given is yielded as it is, in its owner's style. With ``pyplot=False`` the new
    figure opens no window, and needs no closing.
    """
    if figure is not None:
        yield figure
        return
    options: Any = {"figsize": size, "dpi": _SCREEN_DPI, "layout": layout or "none"}
    if pyplot:
        from matplotlib import pyplot as plt

        # Choosing a backend changes settings, so it must happen outside the block that restores them.
        figure = plt.figure(FigureClass=JournalFigure, **options)
    else:
        figure = JournalFigure(**options)
    with mpl.rc_context(_STYLE):
        yield figure


def title_panel(axes: Any, index: int, title: str = "") -> None:
    """Put a panel's letter and title above it. The index 0 gives (a)."""
    axes.set_title(f"({ascii_lowercase[index]}) {title}".strip(), loc="left")


def scaled_unit(values: Any, unit: u.UnitBase) -> tuple[float, str]:
    """Return the power of ten to divide values by so that their ticks are short, and the text of the unit with it."""
    sizes = np.abs(np.asarray(values, float))
    largest = sizes[np.isfinite(sizes)].max(initial=0)
    power = int(np.floor(np.log10(largest))) if largest else 0
    text = _UNIT_TEXTS.get(unit, unit.to_string("latex_inline"))
    return (1.0, text) if -2 < power < 4 else (10.0**power, f"$10^{{{power}}}$ {text}")

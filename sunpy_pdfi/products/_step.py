"""One step of a series, as Maps or, on a flat grid, as Quantities."""

from collections.abc import Callable
from copy import deepcopy
from functools import cached_property
from typing import TYPE_CHECKING, Any

import astropy.units as u
from astropy.time import Time

from ..numerics import Array
from ..observations import as_time
from ._labels import SPEED_UNIT, Label
from ._maps._header import label_keywords, step_header
from ._maps._map import PDFIMap
from ._quantities import StepBase
from ._record import Outcome, Record, Staggered

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Step(StepBase[PDFIMap]):
    """
    The electric field and fluxes between two frames. Get one by indexing `Results`.

    Every image is a `PDFIMap` with one shape and one WCS, so they combine pixel by pixel. Vectors have west, north
    and radial components.
    """

    def __init__(self, record: Record, load: Callable[[], Staggered]) -> None:
        self._record, self._outcome, self._loader = record, record.outcome, load

    @property
    def start(self) -> Time:
        """The time of the earlier frame, in TAI."""
        return as_time(self._record.start)

    @property
    def end(self) -> Time:
        """The time of the later frame, in TAI."""
        return as_time(self._record.end)

    @property
    def time(self) -> Time:
        """The time that the Maps stand for, in TAI. It is the middle of the step, or its middle frame if `centred`."""
        return as_time(self._record.time)

    @property
    def duration(self) -> u.Quantity:
        """
        The time for which this step counts in sums over a series, in s.

        It is `dt`, or half of that if the step is `centred`. It is zero if the checks keep the step out of the sums.
        """
        return self._record.duration * u.s

    @property
    def centred(self) -> bool:
        """Whether the step spans three frames, and so overlaps its neighbours."""
        return self._record.centred

    @property
    def doppler_zero(self) -> u.Quantity | None:
        """The redshift that was removed from the Dopplergrams as their zero point, or None if none was used."""
        return None if self._record.doppler_zero is None else self._record.doppler_zero * SPEED_UNIT

    @property
    def rotation_rate(self) -> u.Quantity:
        """The sidereal rate at which the grid turns. All results are relative to the grid."""
        return self._record.patch.rotation_rate * u.deg / u.day

    @property
    def notes(self) -> tuple[str, ...]:
        """What was assumed or is less reliable than usual in this step."""
        faults = self._record.checks.findings if self._record.checks else []
        return (*(fault.text for fault in faults), *self._record.notes)

    @property
    def flag(self) -> str:
        """The kinds of fault that the checks found, such as "drift". It is empty for a sound step; see `notes`."""
        return self._record.checks.flag if self._record.checks else ""

    def plot(self, figure: "Figure | None" = None, *, width: str | u.Quantity = "two-column") -> "Figure":
        """
        Draw B_r with arrows of the horizontal E, the Poynting flux and the helicity flux.

        The fluxes have contours of B_r, dashed where it is negative. The title names the faults of a flagged step.

        Parameters
        ----------
        figure
            A figure or subfigure to draw into, in your own style. Left out, a new one is made in a journal's style.
        width
            "one-column" (88 mm), "two-column" (180 mm) or a length. Below 127 mm the panels stand in one column.

        Returns
        -------
        `~matplotlib.figure.Figure`
            Its ``savefig`` writes PDF with embedded TrueType fonts, or PNG at 300 dpi.
        """
        from ._pictures._plots import plot_step

        return plot_step(self, figure, width)

    @cached_property
    def _header(self) -> dict[str, Any]:
        return step_header(self._record)

    def _load(self) -> Staggered:
        return self._loader()

    def _image(self, data: Array, label: Label) -> PDFIMap:
        return PDFIMap(data, deepcopy(self._header) | label_keywords(label))

    def _facts(self) -> dict[str, str]:
        rows, columns = self._record.patch.shape
        facts = {"time": f"{self.time.isot} TAI", "shape": f"{rows - 1} x {columns - 1}", **super()._facts()}
        if self.doppler_zero is not None:
            facts["Doppler zero"] = f"{self.doppler_zero.to(u.m / u.s):.0f} ({self._record.doppler_zero_source})"
        return facts | ({"notes": " ".join(self.notes)} if self.notes else {})


class ArrayStep(StepBase[u.Quantity]):
    """
    The electric field and fluxes on a flat grid, as `invert_arrays` returns them.

    Every image is a `~astropy.units.Quantity` on the cell centres, which lie between the pixels of the input. So it
    has one row and one column fewer. West, north and radial stand for x, y and z.
    """

    def __init__(self, outcome: Outcome, arrays: Staggered) -> None:
        self._outcome, self._arrays = outcome, arrays

    def _load(self) -> Staggered:
        return self._arrays

    def _image(self, data: Array, label: Label) -> u.Quantity:
        return data if data.dtype == bool else data << label.unit

"""One frame as the solver receives it, as Maps."""

from copy import deepcopy
from functools import cached_property
from typing import TYPE_CHECKING

import astropy.units as u
import numpy as np
from astropy.time import Time

from .._errors import InputError
from ..numerics import Array, spread_mask, to_cells
from ..observations import CalibratedFrame, Patch, RegionNumbers, as_time
from . import _labels
from ._maps._arithmetic import with_values
from ._maps._header import frame_header, label_keywords
from ._maps._map import PDFIMap
from ._text import Described

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Preview(Described):
    """
    One frame after remapping and calibration, as `preview` returns it.

    Its Maps lie on the cell centres, as those of a `Step` do, so the two combine pixel by pixel.
    """

    def __init__(self, frame: CalibratedFrame, patch: Patch, numbers: RegionNumbers) -> None:
        self._frame, self._header = frame, frame_header(patch, frame, numbers)

    @property
    def time(self) -> Time:
        """The time of the frame, in TAI."""
        return as_time(self._frame.seconds)

    @cached_property
    def b_west(self) -> PDFIMap:
        """The westward magnetic field, in G. NaN where it was not observed."""
        return self._field(0)

    @cached_property
    def b_north(self) -> PDFIMap:
        """The northward magnetic field, in G. NaN where it was not observed."""
        return self._field(1)

    @cached_property
    def b_radial(self) -> PDFIMap:
        """The outward magnetic field, in G. NaN where it was not observed."""
        return self._field(2)

    @cached_property
    def v_los(self) -> PDFIMap:
        """The speed toward the observer in km/s, without the observer's motion, the rotation and the zero point."""
        return self._image(to_cells(self._speed()).astype(float), _labels.DOPPLER)

    @cached_property
    def doppler_correction(self) -> PDFIMap | None:
        """What was added to `v_los` to undo the saturation of HMI's Dopplergram, in km/s, or None if nothing was."""
        if (correction := self._frame.correction) is None:
            return None
        return self._image(np.where(np.isnan(self.v_los.data), np.nan, to_cells(correction.error)), _labels.CORRECTION)

    @cached_property
    def zero_pixels(self) -> PDFIMap:
        """
        A mask of the cells that touch a pixel from which the Doppler zero point was measured.

        These lie on polarity inversion lines, or in the quiet Sun if `notes` says so. There are none if the zero point
        was given. The same pixels of the two frames on either side also count toward it.
        """
        pixels = self._frame.zero_pixels
        cells = spread_mask(np.zeros(self._speed().shape, bool) if pixels is None else pixels)[2]
        return with_values(self.b_radial, cells, deepcopy(self._header), None)

    @property
    def doppler_zero(self) -> u.Quantity | None:
        """The redshift that was removed as the zero point, or None if the frame has no Dopplergram."""
        return None if self._frame.v_los is None else self._frame.doppler_zero * _labels.SPEED_UNIT

    @property
    def notes(self) -> tuple[str, ...]:
        """What was assumed in this frame, and the faults that it shows by itself."""
        return (*(fault.text for fault in self._frame.findings), *self._frame.notes)

    def plot(self, figure: "Figure | None" = None, *, width: str | u.Quantity = "two-column") -> "Figure":
        """
        Draw B_r with arrows of the horizontal B, and the Doppler speed with the pixels that set its zero point.

        Parameters
        ----------
        figure, width
            As for `Step.plot`.

        Returns
        -------
        `~matplotlib.figure.Figure`
            It has one panel if the frame has no Dopplergram, and a third for any `doppler_correction`.
        """
        from ._pictures._plots import plot_frame

        doppler = None if self.doppler_zero is None else (self.v_los, self.zero_pixels.data, self._zero_text())
        return plot_frame((self.b_west, self.b_north, self.b_radial), doppler, self.doppler_correction, figure, width)

    def _speed(self) -> Array:
        if self._frame.v_los is None:
            raise InputError(f"The frame at {self.time.isot} TAI has no Dopplergram. Add that segment to the input.")
        return self._frame.v_los

    def _field(self, axis: int) -> PDFIMap:
        data = np.where(spread_mask(self._frame.valid)[2], to_cells(self._frame.b[axis]).astype(float), np.nan)
        return self._image(data, _labels.MAGNETIC.of(_labels.AXES[axis]))

    def _image(self, data: Array, label: _labels.Label) -> PDFIMap:
        return PDFIMap(data, deepcopy(self._header) | label_keywords(label))

    def _zero_text(self) -> str:
        return f"{1000 * self._frame.doppler_zero:.0f} m/s ({self._frame.doppler_zero_source})"

    def _facts(self) -> dict[str, str]:
        facts = {
            "time": f"{self.time.isot} TAI",
            "shape": "{} x {}".format(*self.b_radial.data.shape),
            "Doppler zero": "no Dopplergram" if self.doppler_zero is None else self._zero_text(),
            "flips repaired": str(self._frame.flips_repaired),
        }
        if correction := self._frame.correction:
            facts["saturation"] = f"corrected, for a line of breadth {correction.breadth:.2f}"
        if (speed := self._frame.umbral_speed) is not None:
            facts["umbral speed"] = f"{1000 * speed:.0f} m/s toward the observer"
        return facts | ({"notes": " ".join(self.notes)} if self.notes else {})

"""The steps of a series."""

import operator
from collections.abc import Callable, Mapping, Sequence
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast, overload

import astropy.units as u
import numpy as np
from astropy.time import Time

from .._arguments import SAME_TIME, tai_seconds
from .._errors import ArgumentError, InputError
from ..numerics import Array
from ..observations import as_time
from ._curves import curves_table
from ._labels import MAIN
from ._left_out import time_left_out
from ._maps._dataset import dataset_of
from ._maps._map import PDFIMap
from ._maps._stacks import Source, stacks_of
from ._pictures._curves import Chart
from ._record import Record, Staggered
from ._step import Step
from ._text import Described
from ._totals import region_name, sunpy_series, totals_table

if TYPE_CHECKING:
    from astropy.table import QTable
    from astropy.timeseries import TimeSeries
    from matplotlib.figure import Figure
    from sunpy.timeseries import GenericTimeSeries
    from xarray import Dataset

    from ._maps._cube import PDFICube

#: A step's record, and the function that fetches its arrays.
Entry = tuple[Record, Callable[[], Staggered]]
#: The name of a frame or step, and what was wrong with it.
Problem = tuple[str, str]


class Results(Described, Sequence[Step]):
    """
    The steps of a series in order of time, as `invert` and `open_results` return them.

    An index gives a `Step`. A slice, an array of True and False, or a list of indices gives `Results`. Steps in a
    folder are read when they are used.

    Attributes
    ----------
    skipped : list of (str, str)
        The name of each frame that was left out before the run, and the reason. A longer step spans its place.
    failed : list of (str, str)
        The name of each step that could not be solved, and the reason. No step covers its time.
    """

    def __init__(
        self,
        entries: Sequence[Entry],
        skipped: Sequence[Problem],
        failed: Sequence[Problem],
        frames: Sequence[float] = (),
    ) -> None:
        self._entries = sorted(entries, key=lambda entry: entry[0].time)
        self.skipped, self.failed = list(skipped), list(failed)
        self._frames = frames  # the times of the input, if these are all steps of a run

    def __len__(self) -> int:
        return len(self._entries)

    @overload
    def __getitem__(self, index: int) -> Step: ...

    @overload
    def __getitem__(self, index: slice | Sequence[int] | Array) -> "Results": ...

    def __getitem__(self, index: int | slice | Sequence[int] | Array) -> "Step | Results":
        if isinstance(index, slice) or np.ndim(index):
            return Results([self._entries[place] for place in self._places(index)], self.skipped, self.failed)
        return Step(*self._entries[operator.index(cast(int, index))])

    def between(self, start: Any = None, end: Any = None) -> "Results":
        """
        Return the steps whose `Step.time` lies between two times, both included.

        Parameters
        ----------
        start, end
            Anything that `sunpy.time.parse_time` takes. A text is in UTC unless it ends in TAI. `None` sets no limit.

        Returns
        -------
        Results
            Its sums start from zero at its own first step.
        """
        first = -np.inf if start is None else tai_seconds("start", start)
        last = np.inf if end is None else tai_seconds("end", end)
        if last < first:
            raise ArgumentError("end", f"is {end}, which is before the start, {start}. Swap them.")
        return self[[first - SAME_TIME <= record.time <= last + SAME_TIME for record in self._records]]

    @property
    def totals(self) -> "TimeSeries":
        """
        A table with one row for each step.

        ``poynting_flux`` and ``helicity_flux`` are the step's totals at ``time``. ``energy`` and ``helicity``
        accumulate them, each times its `Step.duration`, up to ``end``. Time that no step covers adds nothing. Centred
        steps overlap, so their sums reach only half way from ``time`` to ``end``. After a run with an `Ensemble`, each
        of the four has an ``_error`` column.

        The other columns are ``start``, ``method``, the region's ``harp`` and ``noaa`` numbers (0 if unknown),
        ``doppler_zero``, ``umbral_speed`` (toward the observer, where B_r exceeds 2 kG; NaN without umbrae), the step's
        `Diagnostics`, and the results of the :doc:`checks <checks>`: ``coverage``,
        ``bulk_drift``, ``flux_change``, ``flag``, and ``counted``, which is False for a step that the sums leave out.
        """
        return totals_table(self._records)

    def curves(self, where: Any = None, *, progress: bool = True) -> "QTable":
        """
        Integrate both fluxes and their terms over a part of the region, and sum them over time.

        The steps are read one at a time. Gaps and steps that are not ``counted`` add nothing, as in `totals`.

        Parameters
        ----------
        where
            A mask, box or polygon as for `PDFIMap.total`, which turns with the Sun. Or a function that returns one for
            each `Step`. Carrington coordinates without an ``obstime`` stay fixed. Other coordinates without one are
            taken at the first step.
        progress
            Whether a long run shows a progress bar.

        Returns
        -------
        `~astropy.table.QTable`
            One row for each step. ``poynting_flux`` and ``helicity_flux`` hold at ``time``, and their sums ``energy``
            and ``helicity`` reach to ``end``. Each of the four is split into columns that start with ``emergence_`` and
            ``shear_``, and the Poynting flux and energy also into ``potential_`` and ``free_``. ``unsigned_flux`` is
            the integral of the size of B_r. ``start``, ``method``, ``harp``, ``noaa``, ``flag`` and ``counted`` are as
            in `totals`, and so are its ``_error`` columns if there is no ``where``.

        References
        ----------
        :term:`Liu & Schuck 2012` for emergence and shear, and :term:`Kazachenko et al. 2014` for the free energy.
        """
        return curves_table(self, where, progress)

    def to_timeseries(self) -> "GenericTimeSeries":
        """
        Return `totals` as a sunpy TimeSeries, to combine with others such as the X-ray flux.

        Returns
        -------
        `~sunpy.timeseries.GenericTimeSeries`
            Its index is each step's ``time`` in UTC, as sunpy expects. Every column holds at that time, so the sums
            include only the first half of the step. It has no ``start`` or ``end``.
        """
        return sunpy_series(self._records)

    def to_cube(self, quantity: str | Callable[[Step], PDFIMap]) -> "PDFICube":
        """
        Stack one Map of every step into a cube, indexed [time, latitude, longitude].

        The cube is held in memory, so slice a long series first. Its Carrington coordinates have no observer or
        ``obstime``, as these differ from plane to plane. To reach other coordinates, use `PDFICube.to_map`.

        Parameters
        ----------
        quantity
            The name of a Map, such as "poynting_flux", or a function that makes a Map from a step.

        Returns
        -------
        PDFICube
            An `~ndcube.NDCube` in the unit of the Maps. Masked pixels are NaN.
        """
        from ._maps._cube import cube_of

        sources: dict[str, Source] = {"data": quantity}
        if self and isinstance(quantity, str) and hasattr(self[0].uncertainty, quantity):
            sources["errors"] = operator.attrgetter(f"uncertainty.{quantity}")
        stack, *errors = stacks_of(self, sources).values()
        times = as_time([record.time for record in self._records])
        return cube_of(stack.data, stack.first, stack.headers, times, errors[0].data if errors else None)

    def to_xarray(
        self, quantities: str | Sequence[str] | Mapping[str, str | Callable[[Step], PDFIMap]] = tuple(MAIN)
    ) -> "Dataset":
        """
        Stack Maps of every step into a Dataset, indexed [time, latitude, longitude]. It needs xarray.

        The Dataset is held in memory, so slice a long series first.

        Parameters
        ----------
        quantities
            The names of Maps, such as "b_radial", or a dictionary of names and functions that make a Map from a step.
            Left out, they are the three components of E and the two fluxes.

        Returns
        -------
        `xarray.Dataset`
            Each variable has its ``units``. ``time`` is in UTC. ``longitude`` is the Carrington longitude at the first
            step, and ``carrington_longitude`` that at every step. The coordinates ``cell_area`` and ``duration`` are
            the weights for sums, and ``flag`` is as in `totals`.
        """
        if find_spec("xarray") is None:
            raise InputError("to_xarray needs xarray. Install it: pip install xarray")
        names = [quantities] if isinstance(quantities, str) else list(quantities)
        if not names:
            raise ArgumentError("quantities", "is empty. Name a Map, such as 'poynting_flux'.")
        stacks = stacks_of(self, quantities if isinstance(quantities, Mapping) else {name: name for name in names})
        return dataset_of(stacks, self.totals, [record.duration for record in self._records] * u.s)

    def plot(self, figure: "Figure | None" = None, *, width: str | u.Quantity = "two-column") -> "Figure":
        """
        Draw both fluxes and their sums against time, with error bars, gaps and flagged steps.

        `plot_curves` adds their terms, other runs and events.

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
        totals = self.totals
        return Chart({"": totals}, heading=region_name(totals)).draw(figure, width)

    def save_movie(self, path: str | Path, *, fps: int = 8, overwrite: bool = False) -> None:
        """
        Write `Step.plot` of every step as a movie with fixed colour scales.

        Parameters
        ----------
        path
            The file to write. It ends in ``.gif``, or in ``.mp4`` if ffmpeg is installed.
        fps
            How many steps to show in a second.
        overwrite
            Whether to replace a file of that name.
        """
        from ._pictures._movie import save_movie

        save_movie(self, Path(path), fps, overwrite)

    @property
    def _records(self) -> list[Record]:
        return [record for record, _ in self._entries]

    def _places(self, index: Any) -> Array:
        """Return the places of the steps that a slice, a mask or a list of indices chooses."""
        if not isinstance(index, slice):
            index = np.ma.filled(index, False) if len(index) else np.zeros(0, int)
            if index.ndim != 1 or index.dtype.kind not in "biu" or (index.dtype == bool and index.size != len(self)):
                raise InputError(
                    f"An index of shape {index.shape} and type {index.dtype} cannot choose from {len(self)} steps. "
                    "Give True or False for each step, or whole numbers."
                )
        elif isinstance(index.start or index.stop, str | Time):
            raise InputError("A slice counts steps. To choose by time, use between(start, end).")
        places = np.arange(len(self))[index]
        if (np.diff(places) <= 0).any():
            raise InputError("Results stay in order of time, with each step once. Use reversed() to go backward.")
        return places

    def _facts(self) -> dict[str, str]:
        region = str(self._records[-1].numbers) if self._entries else ""
        facts = ({"region": region} if region else {}) | {"steps": str(len(self))}
        if self._entries:
            last = self.totals[-1]
            facts |= {
                "method": ", ".join(sorted({record.outcome.method for record in self._records})),
                "time": f"{self[0].start.isot} to {self[-1].end.isot} TAI",
                "shape": self[0]._facts()["shape"],
                "energy": f"{last['energy'].value:.3e} erg",
                "helicity": f"{last['helicity'].value:.3e} Mx2",
            }
        if lost := time_left_out(self._records, self._frames):
            facts["left out"] = str(lost)
        flagged = [record for record in self._records if record.checks and record.checks.flag]
        problems: dict[str, list[Any]] = {
            "flagged steps": flagged,
            "skipped frames": self.skipped,
            "failed steps": self.failed,
        }
        return facts | {name: str(len(found)) for name, found in problems.items() if found}

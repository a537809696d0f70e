"""The public face of a timeline."""

from collections.abc import Sequence
from datetime import datetime
from os import PathLike
from pathlib import Path
from typing import Literal, TypeAlias

import astropy.units as u
from astropy.table import QTable
from astropy.time import Time
from numpy.typing import ArrayLike

from .._arguments import length, positive, radial_field
from .._errors import InputError
from ..numerics import Array
from ..observations import as_time
from ..products import ArrayStep, Described, Results
from ._formats._writing import Format, write_timeline
from ._operations import _patch, _selection, _sphere, _spin_up
from ._potential import Match, PotentialField, Sides, energy_table, extrapolate, layer_heights, solver
from ._sources import open_source
from ._timeline import Timeline, blend, inductive_interval, scale, zero_electric
from ._views import UNITS, Field, Geometry

UnitSystem = Literal["solar", "gaussian", "si"]
Source: TypeAlias = "Results | Sequence[ArrayStep] | Driver | Timeline | str | PathLike[str]"
#: Seconds since the epoch, as a number or a Quantity, or a date.
Moment: TypeAlias = float | u.Quantity | Time
#: One end of a range of time, which may be open.
Bound: TypeAlias = Moment | str | datetime | None


class Driver(Described):
    """
    The lower boundary of a coronal model: E and B at any time, with dB/dt = -k curl E to round-off.

    E is constant between two frames, so B changes linearly. Fields are plain arrays on a staggered grid (see `Field`).
    A time is a number of seconds since `epoch`, the same as a Quantity, or an `~astropy.time.Time`. Each operation
    returns a new driver. Data are read and processed only when they are needed.

    Parameters
    ----------
    source : Results, path, list of ArrayStep or Driver
        The results of `~sunpy_pdfi.invert`, their folder, a netCDF file from `export`, or a folder of
        ``cgem.pdfi_output`` files from JSOC or from `export`. With results, ask for times in increasing order, as going
        back is slow. Consecutive steps from `~sunpy_pdfi.invert_arrays` make a Cartesian box, whose epoch is 1970.
    units : {"solar", "gaussian", "si"}
        The units of every plain number that goes in or comes out: G, V/cm and km; G, statV/cm and cm; or T, V/m and m.

    Examples
    --------
    >>> driver = Driver("results").coarsen(2)  # doctest: +SKIP
    >>> start = driver.potential_field(0, np.linspace(0, 50_000, 65))  # doctest: +SKIP
    >>> e = driver.electric_integral(0, 60)  # doctest: +SKIP
    """

    def __init__(self, source: Source, *, units: UnitSystem = "solar") -> None:
        if units not in UNITS:
            raise InputError(f"units={units!r} is not known. Choose one of {', '.join(UNITS)}.")
        self._timeline: Timeline = source._timeline if isinstance(source, Driver) else open_source(source)
        self._system, self._units = units, UNITS[units]

    @property
    def epoch(self) -> Time:
        """The time of the first frame, in TAI."""
        return as_time(self._timeline.epoch)

    @property
    def times(self) -> Array:
        """The times of the frames, in seconds since `epoch`."""
        return self._timeline.times.copy()

    @property
    def geometry(self) -> Geometry:
        """The grid, with the lengths and areas for which Faraday's law is exact."""
        mesh, km = self._timeline.mesh, self._units.length
        lengths = (mesh.dy * km, mesh.dx_corner[:, None] * km)
        return Geometry(mesh.lat.copy(), mesh.lon.copy(), mesh.radius * km, mesh.cell_area * km**2, *lengths)

    @property
    def rotation_rate(self) -> u.Quantity:
        """The sidereal rotation rate of the grid. E is measured relative to the grid."""
        return self._timeline.rotation_rate * u.deg / u.day

    @property
    def induction_factor(self) -> float:
        """The k in dB/dt = -k curl E. It is 1000 in solar units, the speed of light in Gaussian units and 1 in SI."""
        return self._units.induction_factor

    def magnetic_field(self, time: Moment, *, height: float | u.Quantity = 0.0) -> Field:
        """
        Return the magnetic field at one time.

        Parameters
        ----------
        time : float, Quantity or Time
            Any time from the first frame to the last.
        height
            A small height above the surface, or below it if negative. B_r is then continued there by div B = 0, as on
            the top or bottom face of a layer of cells centred on the surface. The horizontal field does not change.

        Returns
        -------
        Field
            In G, or in T in SI units.
        """
        seconds = self._seconds("time", time)
        b = self._timeline.at(seconds).b_at_height(self._timeline.mesh, seconds, self._km(height))
        return scale(b, [self._units.magnetic] * 3)

    def electric_field(self, time: Moment, *, height: float | u.Quantity = 0.0) -> Field:
        """
        Return the electric field at one time.

        Parameters
        ----------
        time : float, Quantity or Time
            Any time from the first frame to the last. At a frame, E is that of the interval which the frame starts.
        height
            A height above the surface, or below it if negative. The horizontal E is extrapolated to it with dE_h/dr.
            Set E at the top and the bottom of a layer of cells in this way, and all three components of B in that layer
            follow the observations.

        Returns
        -------
        Field
            In V/cm, statV/cm or V/m.
        """
        e = self._timeline.at(self._seconds("time", time)).e_at_height(self._timeline.mesh, self._km(height))
        return scale(e, [self._units.electric] * 3)

    def electric_integral(self, start: Moment, end: Moment, *, height: float | u.Quantity = 0.0) -> Field:
        """
        Return E integrated over time. A model that advances with this keeps the observed B_r whatever its time step.

        Parameters
        ----------
        start, end : float, Quantity or Time
            The limits of the integral.
        height
            As in `electric_field`.

        Returns
        -------
        Field
            In the unit of E times seconds.
        """
        first, last = self._seconds("start", start), self._seconds("end", end)
        if last < first:
            raise InputError(f"end ({last:g} s) is before start ({first:g} s). Swap them, and negate the result.")
        mesh, km = self._timeline.mesh, self._km(height)
        total = zero_electric(mesh)
        for interval, seconds in self._timeline.overlaps(first, last):
            total = blend(total, 1, interval.e_at_height(mesh, km), seconds * self._units.electric)
        return total

    def nudging_field(
        self, br: ArrayLike | Field, time: Moment, duration: float | u.Quantity, *, height: float | u.Quantity = 0.0
    ) -> Field:
        """
        Return the inductive field to add to E for a while, so that a model's own B returns to the driver's.

        On the whole sphere no E can change the net flux, so an error in that remains.

        Parameters
        ----------
        br : array, Quantity or Field
            The model's B_r on the cells, with rows from south to north. To correct all three components in a layer of
            cells centred on the surface, give a `Field` like that of `magnetic_field`.
        time : float, Quantity or Time
            When the model has that field.
        duration
            How long the result will be added, in seconds.
        height
            As in `electric_field`. All three components need the result at the top and the bottom of the layer.

        Returns
        -------
        Field
            In the unit of E. Its radial component is zero unless ``br`` is a `Field`.

        References
        ----------
        :term:`Fisher et al. 2020`
        """
        mesh, gauss, now = self._timeline.mesh, self._units.magnetic, self._seconds("time", time)
        seconds = _duration(duration)
        target = self._timeline.at(now).b_at(now)
        if isinstance(br, Field):
            parts = zip(Field._fields, br, target, strict=True)
            model = Field(*(radial_field(f"br.{name}", part, like.shape, gauss) for name, part, like in parts))
        else:
            model = target._replace(radial=radial_field("br", br, mesh.shape, gauss))
        e = inductive_interval(mesh, 0.0, seconds, model, target).e_at_height(mesh, self._km(height))
        return scale(e, [self._units.electric] * 3)

    def potential_field(
        self, time: Moment, heights: ArrayLike | None = None, *, sides: Sides = "closed", match: Match = "radial"
    ) -> PotentialField:
        r"""
        Return the current-free field above the grid, in a spherical wedge or a Cartesian box.

        It solves :math:`\nabla^2 \Phi = 0` with :math:`\mathbf{B} = -\nabla\Phi` by finite volumes. The top is a source
        surface, where :math:`\Phi = 0` and the field is radial, so any net flux leaves through it
        (:term:`Fisher et al. 2020`). B takes 24 bytes of memory for each cell, and the two potentials as much again.

        Parameters
        ----------
        time : float, Quantity or Time
            The time of the magnetogram.
        heights : array or Quantity
            The nz + 1 boundaries of the layers, rising from 0, in the driver's unit of length. By default the layers
            thicken upward, to a height equal to the shorter side of the patch, or to 2.5 radii on the whole sphere.
        sides : {"closed", "periodic"}
            No field crosses a closed side. A periodic box repeats along x and y, and a periodic wedge only in
            longitude. The whole sphere has no sides.
        match : {"radial", "horizontal"}
            What the floor takes from the data: B_r, or the net flux and the divergence of the horizontal field.

        Returns
        -------
        PotentialField
            B on the faces of the cells, its vector and scalar potentials, and its energy, in the driver's units.

        References
        ----------
        :term:`Fisher et al. 2020`

        Examples
        --------
        >>> import astropy.units as u
        >>> import numpy as np
        >>> from astropy.time import Time
        >>> from sunpy_pdfi.driving import whole_sphere
        >>> dipole = np.sin(np.radians(np.arange(-89, 90, 2)))[:, None] * np.ones(8)
        >>> sun = whole_sphere([dipole, dipole], Time(["2015-10-30", "2015-10-31"]))
        >>> field = sun.potential_field(0, np.linspace(0, 1.5, 101) * 696 * u.Mm)
        >>> print(f"{field.radial[-1].max():.3f} G at the pole of the source surface")
        0.093 G at the pole of the source surface
        """
        mesh, seconds = self._timeline.mesh, self._seconds("time", time)
        km = layer_heights(mesh, heights, self._units.length)
        return extrapolate(mesh, self._timeline.at(seconds).b_at(seconds), km, sides, match, self._units)

    def energy_table(self, heights: ArrayLike | None = None, *, sides: Sides = "closed") -> QTable:
        r"""
        Return the injected, potential and free energy at each frame.

        The potential energy is :math:`\int \Phi B_r \, dA / 8\pi` over the floor. That equals the energy of
        `potential_field`, and needs no field in the volume.

        Parameters
        ----------
        heights, sides
            As in `potential_field`.

        Returns
        -------
        astropy.table.QTable
            With ``time`` and three columns in erg. ``injected`` is the Poynting flux of this driver's E and B inside
            the mask, summed from the first frame. ``potential`` is the energy of the potential field. ``free`` is
            ``injected`` minus the rise of ``potential``, so it is the change of the free energy if none is released.
        """
        return energy_table(self._timeline, layer_heights(self._timeline.mesh, heights, self._units.length), sides)

    def between(self, start: Bound = None, end: Bound = None) -> "Driver":
        """
        Keep a range of time: the steps whose middle lies in it.

        Parameters
        ----------
        start, end : str, Time, float or Quantity
            Anything that `sunpy.time.parse_time` takes, or the seconds since `epoch`. None leaves that end open.

        Returns
        -------
        Driver
            The data from the frame nearest to ``start``, which is its `epoch`, to the frame nearest to ``end``.
        """
        return self._with(_selection.between(self._timeline, start, end))

    def crop(self, bounds: u.Quantity) -> "Driver":
        """
        Keep a rectangle: the cells whose centres lie in it. B and E in them do not change.

        Parameters
        ----------
        bounds
            The east, west, south and north sides: two Carrington longitudes at `epoch`, and two latitudes. For a flat
            box, give x and y as lengths, counted as in `Geometry`.

        Returns
        -------
        Driver
            The data on the smaller grid.
        """
        return self._with(_selection.crop(self._timeline, bounds))

    def denoise(self, *, threshold: u.Quantity | None = None, width: float = 2.0) -> "Driver":
        """
        Smooth the weak field of each frame. Each frame is smoothed alone, so nothing drifts.

        Parameters
        ----------
        threshold
            B_r is untouched where the field is stronger than this, and fully smoothed below two thirds of it. The
            default is the inversion's ``b_min``.
        width
            The sigma of the Gaussian, in cells.

        Returns
        -------
        Driver
            The smoothed data.
        """
        return self._with(_patch.denoise(self._timeline, threshold, width))

    def slow(self, cadence: u.Quantity) -> "Driver":
        """
        Keep fewer frames, and average E between them.

        Parameters
        ----------
        cadence
            The frames nearest to the multiples of this time are kept, and so is the last.

        Returns
        -------
        Driver
            The data at the slower cadence.
        """
        return self._with(_patch.slow(self._timeline, cadence))

    def coarsen(self, factor: int) -> "Driver":
        """
        Merge blocks of cells, averaging E along edges and B over faces.

        Parameters
        ----------
        factor
            The side of a block, in cells. Rows and columns that fill no block are trimmed evenly from the borders.

        Returns
        -------
        Driver
            The data on the coarser grid.
        """
        return self._with(_patch.coarsen(self._timeline, factor))

    def taper(self, cells: int) -> "Driver":
        """
        Fade B and E to zero at the border. After `balance` too, no E runs along the border.

        Parameters
        ----------
        cells
            The width of the ramp.

        Returns
        -------
        Driver
            The tapered data.
        """
        return self._with(_patch.taper(self._timeline, cells))

    def balance(self) -> "Driver":
        """
        Scale the two polarities of each frame to equal flux.

        Returns
        -------
        Driver
            The balanced data, with the same polarity inversion lines and unsigned flux.
        """
        return self._with(_patch.balance(self._timeline))

    def pad(self, cells: int) -> "Driver":
        """
        Add a margin in which B stays zero.

        Parameters
        ----------
        cells
            The width of the margin on every side.

        Returns
        -------
        Driver
            The same data on the larger grid.
        """
        return self._with(_patch.pad(self._timeline, cells))

    def cartesian(self) -> "Driver":
        """
        Flatten the patch to a box.

        Returns
        -------
        Driver
            The data on cells the size of the central one. Each cell keeps its flux.
        """
        return self._with(_patch.flatten(self._timeline))

    def spin_up(
        self, duration: float | u.Quantity, heights: ArrayLike | None = None, *, sides: Sides = "closed"
    ) -> "Driver":
        """
        Add a step before the first frame, in which the horizontal field goes from potential to observed.

        A model that starts from `potential_field` lacks the observed currents, and E brings only their changes. This
        step brings the rest, and leaves B_r unchanged. Its horizontal E is zero at the surface, so the model must also
        set E_r in its lowest layer, and E on top of that layer with the argument ``height``. Apply it after the
        operations that change the grid or the field.

        Parameters
        ----------
        duration
            The length of the step, in seconds. The epoch moves back by this much.
        heights, sides
            As you give them to `potential_field`. The step starts from the lowest layer of that field.

        Returns
        -------
        Driver
            The data with one more step.

        References
        ----------
        This is the nudging of :term:`Fisher et al. 2020`.
        """
        mesh = self._timeline.mesh
        potential = solver(mesh, layer_heights(mesh, heights, self._units.length), sides)
        return self._with(_spin_up.spin_up(self._timeline, _duration(duration), potential))

    def embed(self, sphere: "Driver") -> "Driver":
        """
        Put this region into global data.

        The region replaces the field that it covers, and moves across the Carrington grid at its own rate. The net flux
        is cancelled by a uniform field outside it.

        Parameters
        ----------
        sphere
            A driver from `whole_sphere`, whose times must span the region's.

        Returns
        -------
        Driver
            The data on the sphere's grid, at the region's times.
        """
        return self._with(_sphere.embed(self._timeline, Driver(sphere)._timeline))

    def write(
        self,
        path: str | PathLike[str],
        *,
        format: Format = "netcdf",
        heights: ArrayLike | None = None,
        sides: Sides = "closed",
        speed_up: float | None = None,
        region: int = 0,
        sphere: "Source | None" = None,
        mesh: str | PathLike[str] | None = None,
        overwrite: bool = False,
    ) -> Path:
        """
        Write the data, in the format's own units.

        Parameters
        ----------
        path, format, heights, sides, speed_up, region, sphere, mesh, overwrite
            As in `export`. Plain ``heights`` are in the driver's unit of length.

        Returns
        -------
        pathlib.Path
            The file or folder that was written.
        """
        target, timeline = Path(path).expanduser(), self._timeline
        km = None if heights is None else layer_heights(timeline.mesh, heights, self._units.length)
        write_timeline(
            timeline,
            target,
            format,
            overwrite,
            heights=km,
            sides=sides,
            speed_up=speed_up,
            region=region,
            sphere=None if sphere is None else Driver(sphere)._timeline,
            mesh=None if mesh is None else Path(mesh).expanduser(),
        )
        return target

    def _with(self, timeline: Timeline) -> "Driver":
        return Driver(timeline, units=self._system)

    def _seconds(self, name: str, time: Moment) -> float:
        try:
            if isinstance(time, Time):
                seconds = float(time.unix_tai - self._timeline.epoch)
            else:
                seconds = float(time.to_value(u.s) if isinstance(time, u.Quantity) else time)
        except (TypeError, ValueError):
            raise InputError(f"{name} is {time!r}. Give one Time, or the seconds since the driver's epoch.") from None
        last = float(self._timeline.times[-1])
        if not -_sphere.TIME_SLACK <= seconds <= last + _sphere.TIME_SLACK:
            raise InputError(f"{name} is {seconds} s after {self.epoch.isot} TAI. The data run from 0 to {last} s.")
        return min(max(seconds, 0.0), last)

    def _km(self, height: float | u.Quantity) -> float:
        return length("height", height, self._units.length)

    def _facts(self) -> dict[str, str]:
        timeline = self._timeline
        return {
            "grid": "{} x {} cells, {}".format(*timeline.mesh.shape, timeline.mesh.kind),
            "time": f"{len(timeline)} steps over {timeline.times[-1]:.0f} s from {self.epoch.isot} TAI",
            "units": self._system,
            "history": "; ".join(timeline.history),
        }


def _duration(duration: float | u.Quantity) -> float:
    return positive("duration", duration, u.s if isinstance(duration, u.Quantity) else u.one)

"""Boundary data in one call."""

from os import PathLike
from pathlib import Path

import astropy.units as u
from numpy.typing import ArrayLike

from ._driver import Bound, Driver, Source
from ._formats._writing import Format
from ._potential import Sides


def export(
    source: Source,
    path: str | PathLike[str],
    *,
    format: Format = "netcdf",
    start: Bound = None,
    end: Bound = None,
    crop: u.Quantity | None = None,
    denoise: bool = False,
    cadence: u.Quantity | None = None,
    coarsen: int = 1,
    taper: int = 0,
    balance: bool = False,
    pad: int = 0,
    cartesian: bool = False,
    heights: ArrayLike | None = None,
    sides: Sides = "closed",
    speed_up: float | None = None,
    region: int = 0,
    sphere: "Source | None" = None,
    mesh: str | PathLike[str] | None = None,
    overwrite: bool = False,
) -> Path:
    """
    Write boundary data for a coronal model, one step at a time.

    From the first B_r and E alone, every later B_r follows to round-off. The operations are those of `Driver`, and
    apply in the order in which they are listed here.

    Parameters
    ----------
    source : Results, path, list of ArrayStep or Driver
        The results of `~sunpy_pdfi.invert`, their folder, or anything else that `Driver` opens.
    path
        The file to write, or the folder for any format but "netcdf". It appears whole or not at all.
    format : {"netcdf", "cgem", "amrvac", "amrvac3.2", "mas"}
        The self-describing netCDF-4 file, the layout of JSOC's cgem.pdfi_output, a whole case for MPI-AMRVAC, the
        files for the data-driven example of its release 3.2, or the boundary of MAS. MPI-AMRVAC always gets a flat box.
    start, end : str, Time, float or Quantity
        Keep the frames from the one nearest to ``start`` to the one nearest to ``end``, as in `Driver.between`.
    crop
        Keep the cells within these east, west, south and north sides: two Carrington longitudes at the first frame
        that is kept, and two latitudes.
    denoise
        Smooth the field that is too weak for the inversion's mask. Otherwise B_r is the observed field.
    cadence
        Keep frames about this far apart in time.
    coarsen
        Merge blocks of this many cells each way.
    taper
        Fade the fields to zero over this many cells at the border, counted after coarsening.
    balance
        Scale the two polarities to equal flux.
    pad
        Add this many empty cells on every side.
    cartesian
        Flatten the patch to a box.
    heights : array or Quantity
        The boundaries of the model's layers, rising from 0, in km if they have no unit. With them, a netCDF file also
        holds the potential field of the first frame. MPI-AMRVAC needs equal layers. Its default is a box about half as
        high as its shorter side, of at most 100 layers as thick as a cell is long.
    sides : {"closed", "periodic"}
        The sides of the potential field in a netCDF file, as in `Driver.potential_field`.
    speed_up
        The observed seconds that pass in one second of the model. The default is 12 for MPI-AMRVAC and 1 for MAS.
    region
        The number in the names of CGEM files.
    sphere : Driver or path
        For MAS, the field around the patch: a driver from `whole_sphere`, or its netCDF file. By default there is none.
    mesh
        For MAS, a map of B_r that it wrote on your mesh, such as ``br_r0_init.h5``. By default, the mesh has cells
        like the patch's over the patch, and larger ones elsewhere.
    overwrite
        Replace what is at ``path``. A folder is replaced only if it holds nothing but an earlier export.

    Returns
    -------
    pathlib.Path
        The file or folder that was written.

    See Also
    --------
    Driver : Change the data before you write them, or read them from Python.

    Examples
    --------
    >>> export("results", "drive.nc", coarsen=2, heights=[0, 1, 2, 4, 8, 16, 32] * u.Mm)  # doctest: +SKIP
    >>> export("results", "case", format="amrvac", coarsen=4)  # doctest: +SKIP
    """
    driver = Driver(source).between(start, end)
    if crop is not None:
        driver = driver.crop(crop)
    if denoise:
        driver = driver.denoise()
    if cadence is not None:
        driver = driver.slow(cadence)
    if coarsen != 1:
        driver = driver.coarsen(coarsen)
    if taper != 0:
        driver = driver.taper(taper)
    if balance:
        driver = driver.balance()
    if pad != 0:
        driver = driver.pad(pad)
    if cartesian:
        driver = driver.cartesian()
    return driver.write(
        path,
        format=format,
        heights=heights,
        sides=sides,
        speed_up=speed_up,
        region=region,
        sphere=sphere,
        mesh=mesh,
        overwrite=overwrite,
    )

"""A driver for the whole Sun."""

from collections.abc import Sequence

import astropy.units as u
from astropy.time import Time
from numpy.typing import ArrayLike

from .._arguments import positive
from ._driver import Driver, UnitSystem
from ._operations._sphere import from_maps


def whole_sphere(
    br: Sequence[ArrayLike],
    times: Time,
    *,
    radius: u.Quantity = 696 * u.Mm,
    sine_latitude: bool = False,
    units: UnitSystem = "solar",
) -> Driver:
    """
    Return the inductive electric field between global maps of B_r, periodic in longitude and regular at the poles.

    No electric field can change the net flux through a sphere, so each map's is removed as a uniform field. The
    horizontal B is unknown and given as zero.

    Parameters
    ----------
    br : sequence of arrays or Quantities
        The radial field on cells, in G if it has no unit. Rows run from the south pole to the north pole, and columns
        from Carrington longitude 0 to 360 degrees. The sequence may load each map only when it is indexed.
    times
        The time of each map: two or more.
    radius
        The radius of the sphere.
    sine_latitude
        Whether the rows are equal steps in the sine of latitude, as in HMI's synoptic charts. Their flux is then
        divided among as many equal steps in latitude.
    units
        The units of the driver.

    Returns
    -------
    Driver
        On the grid of the maps. Pass it to `Driver.embed` to put an active region into it.

    Examples
    --------
    >>> import numpy as np
    >>> from astropy.time import Time
    >>> dipole = np.sin(np.radians(np.arange(-89.5, 90)))[:, None] * np.ones(360)
    >>> sphere = whole_sphere([dipole, 2 * dipole], Time(["2015-10-30", "2015-10-31"]))
    >>> print(f"{sphere.electric_field(0).lon[90, 0]:.5f} V/cm at the equator")
    -0.00403 V/cm at the equator
    """
    return Driver(from_maps(br, times, positive("radius", radius, u.km), sine_latitude), units=units)

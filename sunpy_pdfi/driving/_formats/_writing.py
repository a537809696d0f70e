"""Which writer serves each format, and which options it takes."""

from pathlib import Path
from typing import Literal, get_args

import astropy.units as u

from ..._arguments import count, positive
from ..._errors import ArgumentError, option
from ...numerics import Array
from .._potential import Sides
from .._timeline import Timeline
from ._amrvac import SPEED_UP, write_amrvac, write_amrvac_3_2
from ._cgem import write_cgem
from ._mas import write_mas
from ._netcdf import write_netcdf

Format = Literal["netcdf", "cgem", "amrvac", "amrvac3.2", "mas"]


def write_timeline(
    timeline: Timeline,
    path: Path,
    format: Format,
    overwrite: bool,
    *,
    heights: Array | None,
    sides: Sides,
    speed_up: float | None,
    region: int,
    sphere: Timeline | None,
    mesh: Path | None,
) -> None:
    """Write one format, and refuse an option that it would ignore. ``heights`` are in km."""
    if format not in get_args(Format):
        raise ArgumentError("format", f"is {format!r}. Choose netcdf, cgem, amrvac, amrvac3.2 or mas.")
    if sides != "closed" and (format != "netcdf" or heights is None):
        raise ArgumentError("sides", f"applies only to a netCDF file with {option('heights')}. Leave it out.")
    if speed_up is not None and format in ("netcdf", "cgem"):
        raise ArgumentError("speed_up", "applies only to MPI-AMRVAC and MAS. Leave it out.")
    if region != 0 and format != "cgem":
        raise ArgumentError("region", f"only names CGEM files. Leave it out, or cut out a part with {option('crop')}.")
    if format != "mas" and (sphere or mesh):
        raise ArgumentError("sphere" if sphere else "mesh", "applies only to MAS. Leave it out.")
    if heights is not None and format in ("cgem", "mas"):
        raise ArgumentError(
            "heights", f"has no place in the {format.upper()} layout. Write the potential field as netCDF."
        )
    if format == "netcdf":
        write_netcdf(timeline, path, overwrite, heights, sides)
    elif format == "cgem":
        write_cgem(timeline, path, overwrite, count("region", region))
    elif format == "mas":
        write_mas(
            timeline, path, overwrite, sphere, mesh, positive("speed_up", 1 if speed_up is None else speed_up, u.one)
        )
    else:
        writer = write_amrvac if format == "amrvac" else write_amrvac_3_2
        writer(
            timeline, path, overwrite, heights, positive("speed_up", SPEED_UP if speed_up is None else speed_up, u.one)
        )

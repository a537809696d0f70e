"""The self-describing netCDF-4 file, written and read one interval at a time."""

import io
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import astuple
from itertools import chain
from pathlib import Path
from typing import Any

import h5netcdf
import h5py
import numpy as np

from ..._errors import InputError
from ..._version import __version__
from ...numerics import Array
from ...observations import Observer
from .._mesh import BoundaryMesh, Margin
from .._potential import PotentialField, Sides, extrapolate
from .._timeline import Interval, Timeline
from .._views import Field
from ._output import epoch_text, new_file, one_line

FORMAT = "sunpy_pdfi boundary data"
FORMAT_VERSION = 1

#: The dimensions, values, units and meaning of a variable.
_Variable = tuple[tuple[str, ...], Array | float, str, str]

_CELLS, _CORNERS = ("lat", "lon"), ("lat_edges", "lon_edges")
_WEST_EDGES, _NORTH_EDGES = ("lat_edges", "lon"), ("lat", "lon_edges")
_MAGNETIC, _ELECTRIC = ("b_lon", "b_lat", "br"), ("e_lon", "e_lat", "e_r")
#: The dimensions, units and meaning of each variable that changes with time.
_STREAMED = {
    "br": (("time", *_CELLS), "G", "outward magnetic field, averaged over the cell"),
    "b_lon": (("time", *_NORTH_EDGES), "G", "westward magnetic field across the edges that run north"),
    "b_lat": (("time", *_WEST_EDGES), "G", "northward magnetic field across the edges that run west"),
    "e_lon": (("step", *_WEST_EDGES), "V/cm", "westward electric field along the edges that run west"),
    "e_lat": (("step", *_NORTH_EDGES), "V/cm", "northward electric field along the edges that run north"),
    "e_r": (("step", *_CORNERS), "V/cm", "outward electric field on the corners"),
    "de_lon_dr": (("step", *_WEST_EDGES), "V/cm2", "radial derivative of e_lon"),
    "de_lat_dr": (("step", *_NORTH_EDGES), "V/cm2", "radial derivative of e_lat"),
    "mask": (("step", *_CORNERS), "1", "1 where the field was strong enough to be used in the inversion"),
    "solved": (("step",), "1", "fraction of the step that was inverted; in the rest, E is inductive only"),
}
#: These are written only after cells were merged.
_MEANS = {
    "b_lon_mean": (("time", *_CELLS), "G", "westward magnetic field, averaged over the cell"),
    "b_lat_mean": (("time", *_CELLS), "G", "northward magnetic field, averaged over the cell"),
}
#: These are written only if the observer is known.
_OBSERVER = {
    "observer_lon": ("degrees", "Carrington longitude of the observer"),
    "observer_lat": ("degrees", "heliographic latitude of the observer"),
    "observer_distance": ("km", "distance of the observer from the centre of the Sun"),
}
_EXPLANATIONS = {
    "signs": "lon points west (toward larger longitude), lat north and r outward: a right-handed set.",
    "faraday_law": (
        "E of step k is constant from time[k] to time[k+1]. With dx[j] = radius * cos(lat_edges[j]) * (lon_edges[1] - "
        "lon_edges[0]) and dy = radius * (lat_edges[1] - lat_edges[0]): br[k+1,j,i] = br[k,j,i] - 1000 * (time[k+1] - "
        "time[k]) * (dy * (e_lat[k,j,i+1] - e_lat[k,j,i]) - dx[j+1] * e_lon[k,j+1,i] + dx[j] * e_lon[k,j,i]) / "
        "cell_area[j,i]. The factor is 1000 G km/s for 1 V/cm."
    ),
    "unobserved": "A point that a frame does not observe keeps its last observed field, or zero if it has none.",
}
_ROTATING = "E is measured in the frame of the grid, which turns rigidly at rotation_rate. "
_HELIOGRAPHIC = _ROTATING + "lat is heliographic latitude, and lon is Carrington longitude at time zero."
_FRAMES = {
    "spherical": _HELIOGRAPHIC,
    "global": _HELIOGRAPHIC + " The first and last lon_edges are the same meridian.",
    "cartesian": (
        _ROTATING + "The grid is flat, with corners at x_edges and y_edges; lon, lat and r stand for x, y and z. "
        "radius, lat_edges and lon_edges give the same lengths as a patch of a sphere too large to curve."
    ),
}


class _Stream(io.FileIO):
    """
    A file that keeps its first failure to write, and hides it from HDF5.

    HDF5 cannot close a file after a failed write: it prints a traceback for each open object, and may crash.
    """

    failure: BaseException | None = None

    def write(self, data: Any) -> int:
        rest = whole = memoryview(data).cast("B")
        try:
            while rest and self.failure is None:
                rest = rest[super().write(rest) :]
        except (OSError, KeyboardInterrupt) as error:
            self.failure = error
        return len(whole)

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self.failure = self.failure or error
            return size or 0

    def check(self) -> None:
        """Raise the failure, if there was one."""
        if self.failure is not None:
            raise self.failure


def write_netcdf(timeline: Timeline, path: Path, overwrite: bool, heights: Array | None, sides: Sides) -> None:
    """Write the file in double precision, with a checksum for each image. ``heights`` in km add an initial state."""
    with new_file(path, overwrite) as partial, _Stream(partial, "w+") as stream:
        try:
            _fill(stream, timeline, heights, sides)
        finally:
            stream.check()


def _fill(stream: _Stream, timeline: Timeline, heights: Array | None, sides: Sides) -> None:
    intervals = iter(timeline)
    first = next(intervals)
    declared = _STREAMED | ({} if first.means is None else _MEANS)
    with h5netcdf.File(stream, "w") as file:
        _describe(file, timeline, declared)
        if heights is not None:
            _add_initial_state(file, extrapolate(timeline.mesh, first.b0, heights, sides), sides)
    stream.check()
    # Once the structure stands, h5py fills it with less work for each image.
    with h5py.File(stream, "r+", rdcc_nbytes=0) as file:
        variables = {name: file[name] for name in declared}
        for k, interval in enumerate(chain([first], intervals)):
            frames = [*zip(_MAGNETIC, interval.b0, interval.b1, strict=True)]
            if interval.means is not None:
                frames += zip(_MEANS, interval.means[0], interval.means[1], strict=True)
            for name, before, after in frames:
                if k == 0:
                    variables[name][0] = before
                variables[name][k + 1] = after
            values = (*interval.e, *interval.radial_derivative(timeline.mesh), interval.mask, interval.solved)
            for name, value in zip((*_ELECTRIC, "de_lon_dr", "de_lat_dr", "mask", "solved"), values, strict=True):
                variables[name][k] = value
            stream.check()


def _add_initial_state(file: h5netcdf.File, field: PotentialField, sides: Sides) -> None:
    file.attrs["initial_state"] = f"The potential field of br[0], with {sides} sides and a source surface at the top."
    file.dimensions.update({"height": len(field.lon), "height_edges": field.heights.size})
    a, centres = field.vector_potential, (field.heights[1:] + field.heights[:-1]) / 2
    variables: dict[str, _Variable] = {
        "height": (("height",), centres, "km", "height of the cell centres"),
        "height_edges": (("height_edges",), field.heights, "km", "height of the boundaries of the layers"),
        "initial_br": (("height_edges", *_CELLS), field.radial, "G", "outward potential field"),
        "initial_b_lon": (("height", *_NORTH_EDGES), field.lon, "G", "westward potential field"),
        "initial_b_lat": (("height", *_WEST_EDGES), field.lat, "G", "northward potential field"),
        "initial_a_lon": (("height_edges", *_WEST_EDGES), a.lon, "G km", "westward vector potential; A_r is zero"),
        "initial_a_lat": (("height_edges", *_NORTH_EDGES), a.lat, "G km", "northward vector potential"),
        "initial_potential": (("height", *_CELLS), field.scalar_potential, "G km", "potential whose gradient is -B"),
        "initial_energy": ((), field.energy, "erg", "magnetic energy of the potential field"),
    }
    _add_variables(file, variables)


def _add_variables(file: h5netcdf.File, variables: dict[str, _Variable]) -> None:
    for name, (dimensions, data, units, meaning) in variables.items():
        chunks = (1, *np.shape(data)[1:]) if len(dimensions) == 3 else None
        options = {"chunks": chunks, "fletcher32": bool(dimensions)}
        variable = file.create_variable(name, dimensions, np.float64, data=data, **options)
        variable.attrs.update({"units": units, "long_name": meaning})


def _describe(file: h5netcdf.File, timeline: Timeline, declared: Mapping[str, tuple[Any, str, str]]) -> None:
    """Write all that does not change with time, and declare the rest."""
    mesh = timeline.mesh
    file.attrs.update(
        {
            "format": FORMAT,
            "format_version": FORMAT_VERSION,
            "source": f"sunpy_pdfi {__version__}",
            "history": "\n".join(timeline.history),
            "geometry": mesh.kind,
            "frame": _FRAMES[mesh.kind],
            "epoch_unix_tai": timeline.epoch,
            "padding_south_north_east_west": list(timeline.padding),
            **_EXPLANATIONS,
        }
    )
    file.dimensions = sizes = _sizes(mesh, timeline.times.size)
    fixed: dict[str, _Variable] = {
        "time": (("time",), timeline.times, f"seconds since {epoch_text(timeline)}", "time of the frame, in TAI"),
        "lat": (("lat",), (mesh.lat[1:] + mesh.lat[:-1]) / 2, "radians", "latitude of the cell centres"),
        "lon": (("lon",), (mesh.lon[1:] + mesh.lon[:-1]) / 2, "radians", "longitude of the cell centres"),
        "lat_edges": (("lat_edges",), mesh.lat, "radians", "latitude of the corners"),
        "lon_edges": (("lon_edges",), mesh.lon, "radians", "longitude of the corners"),
        "radius": ((), mesh.radius, "km", "radius of the sphere"),
        "cell_area": (_CELLS, mesh.cell_area, "km2", "exact area of the cell"),
        "rotation_rate": ((), timeline.rotation_rate, "degrees/day", "sidereal rotation rate of the grid"),
        "b_min": ((), timeline.b_min, "G", "minimum field strength in the mask"),
    }
    if mesh.kind == "cartesian":
        fixed["x_edges"] = (("lon_edges",), mesh.lon * mesh.radius, "km", "westward position of the corners")
        fixed["y_edges"] = (("lat_edges",), mesh.lat * mesh.radius, "km", "northward position of the corners")
    if timeline.observers:
        track = np.transpose([astuple(timeline.observer_at(time)) for time in timeline.times])
        fixed |= {name: (("time",), row, *label) for (name, label), row in zip(_OBSERVER.items(), track, strict=True)}
    _add_variables(file, fixed)
    file.variables["time"].attrs.update({"calendar": "proleptic_gregorian", "time_scale": "TAI"})
    for name, (dimensions, units, meaning) in declared.items():
        chunks = (1, *(sizes[dimension] for dimension in dimensions[1:]))
        dtype = np.int8 if name == "mask" else np.float64
        variable = file.create_variable(name, dimensions, dtype, chunks=chunks, fletcher32=True)
        variable.attrs.update({"units": units, "long_name": meaning})


def _sizes(mesh: BoundaryMesh, frames: int) -> dict[str, int]:
    m, n = mesh.shape
    return {"time": frames, "step": frames - 1, "lat": m, "lon": n, "lat_edges": m + 1, "lon_edges": n + 1}


def read_netcdf(path: Path) -> Timeline:
    """Return the timeline in a file. The file is open only while an interval is read."""
    path = path.absolute()
    with _open_netcdf(path) as file:
        if _decoded(file.attrs.get("format", "")) != FORMAT:
            raise InputError(f"{path} holds no sunpy_pdfi boundary data. Give a file that export wrote.")
        if (version := np.asarray(file.attrs["format_version"]).item()) > FORMAT_VERSION:
            raise InputError(
                f"{path} has format version {version}, from a later release. Upgrade sunpy_pdfi to read it."
            )
        radius, rate, b_min = (float(file[name][()]) for name in ("radius", "rotation_rate", "b_min"))
        mesh = BoundaryMesh(file["lat_edges"][:], file["lon_edges"][:], radius, _decoded(file.attrs["geometry"]))
        times, epoch = file["time"][:], np.asarray(file.attrs["epoch_unix_tai"]).item()
        history = tuple(_decoded(file.attrs["history"]).splitlines())
        _check_uncut(file, mesh, times)
        places = zip(*(file[name][:].tolist() for name in _OBSERVER if name in file), strict=True)
        observers = tuple((time, Observer(*place)) for time, place in zip(times.tolist(), places, strict=False))
        padding = Margin(*map(int, file.attrs.get("padding_south_north_east_west", (0, 0, 0, 0))))
        stamp = _stamp(path)

    def load(k: int) -> Interval:
        with _open_netcdf(path) as file:
            if _stamp(path) != stamp:
                raise InputError(f"{path} has been rewritten since it was opened. Make a new Driver from it.")
            b0, b1 = (Field(*(file[name][index] for name in _MAGNETIC)) for index in (k, k + 1))
            e = Field(*(file[name][k] for name in _ELECTRIC))
            means = np.stack([file[name][k : k + 2] for name in _MEANS], 1) if "b_lon_mean" in file else None
            return Interval(times[k], times[k + 1], b0, b1, e, file["mask"][k] > 0, float(file["solved"][k]), means)

    return Timeline(mesh, times, load, epoch, rate, b_min, history, observers, padding)


def _check_uncut(file: h5py.File, mesh: BoundaryMesh, times: Array) -> None:
    """Refuse a file that another program has cut up, in which Faraday's law would no longer hold."""
    sizes = _sizes(mesh, times.size)
    for name, (dimensions, _, _) in _STREAMED.items():
        if file[name].shape != tuple(sizes[dimension] for dimension in dimensions):
            raise ValueError(f"{name} does not fit the grid and the times")
    if any(np.ptp(np.diff(edges)) > 1e-9 * (edges[1] - edges[0]) for edges in (mesh.lat, mesh.lon)):
        raise ValueError("the edges do not rise in equal steps")
    if times.size < 2 or times[0] != 0 or not np.all(np.diff(times) > 0):
        raise ValueError("time does not rise from zero")


@contextmanager
def _open_netcdf(path: Path) -> Iterator[h5py.File]:
    try:
        with h5py.File(path, "r") as file:
            yield file
    except InputError:
        raise
    except (OSError, KeyError, ValueError, TypeError, RuntimeError) as error:
        message = (
            f"{path} is damaged, cut short or no netCDF-4 file of sunpy_pdfi's ({one_line(error)}). Export it again."
        )
        raise InputError(message) from error


def _stamp(path: Path) -> tuple[int, ...]:
    status = path.stat()
    return status.st_ino, status.st_size, status.st_mtime_ns


def _decoded(value: Any) -> Any:
    return value.decode() if isinstance(value, bytes) else str(value)

"""A whole case for MPI-AMRVAC: the frames, the electric field, the initial field, the parameters and a user module."""

import struct
from importlib.resources import files
from pathlib import Path
from string import Template

import numpy as np

from ...._errors import InputError
from ....numerics import CM_PER_KM, Array, Extrapolation, face_divergence
from ..._mesh import BoundaryMesh
from ..._timeline import Interval, Timeline, inductive_interval
from ..._views import Field
from .._output import new_folder
from ._box import UNIT_LENGTH, Box, frames, write_stream

_VERSION = 3
_MOST_FRAMES = 9999
_GHOSTS = 2
_SNAPSHOTS = 10
#: The Fortran modules that make up mod_usr.t, each after those that it uses. One file needs no rules to build it.
_MODULES = ("mod_pdfi_data.t", "mod_pdfi_floor.t", "mod_pdfi_report.t", "mod_usr.t")
#: The unit of time that mod_usr.t sets, in s.
_UNIT_TIME = 1000.0
#: The observed seconds of the spin-up, and of the rest after it, in which twist rises about 10 Mm.
_SPIN_UP, _SETTLING = 3600.0, 18000.0
#: In the model's time: the default friction in s/cm2 and its highest speed in km/s, and a resistivity in km2/s.
_FRICTION, _HIGHEST_SPEED, _RESISTIVITY = 1e-15, 30.0, 200.0
#: For zero-beta MHD, in the model's time: the highest Alfven speed in km/s, and the time scale of the drag in s.
_ALFVEN_SPEED, _DRAG_TIME = 300.0, 100.0


def write_amrvac(timeline: Timeline, path: Path, overwrite: bool, heights: Array | None, speed_up: float) -> None:
    """Write a case that runs as it is, with the frames that the module mod_data_driven_boundary reads."""
    if timeline.times.size > _MOST_FRAMES:
        raise InputError(
            f"MPI-AMRVAC reads at most {_MOST_FRAMES} frames, not {timeline.times.size}. Slow the cadence."
        )
    box = Box(timeline, heights, speed_up)
    flat, (nx, ny, nz) = box.timeline, box.cells
    solver = centred_solver(flat.mesh, box.spacing[2], nz)
    with new_folder(path, overwrite, flat, "amrvac", _VERSION, ghost_cells=_GHOSTS, **box.facts()) as folder:

        def write(name: str, number: int, time: float, ghosts: int, *arrays: Array) -> None:
            header = struct.pack("<diidd", time, nx + 2 * ghosts, ny + 2 * ghosts, *box.spacing[:2])
            write_stream(folder / f"{name}_{number:04}.dat", header, *arrays)

        def write_e(number: int, interval: Interval) -> None:
            times = np.linspace(interval.start, interval.end, 3)
            erg = np.array([solver.surface_energy(interval.b_at(time).radial) for time in times]) * CM_PER_KM**3
            write("E", number, interval.start, 0, *interval.e, *interval.radial_derivative(flat.mesh), erg)

        for k, interval, vectors in frames(flat, flat.times):
            if k == 0:
                lowest = _write_initial_field(folder, box, solver, interval.b0.radial)
                write_e(0, inductive_interval(flat.mesh, -1.0, 0.0, lowest, interval.b0))
            write_e(k + 1, interval)
            for name, index, vector in vectors:
                padded = np.pad(vector, [(0, 0), (_GHOSTS,) * 2, (_GHOSTS,) * 2], mode="edge")
                write(name, index + 1, flat.times[index], _GHOSTS, padded)

        for name in ("amrvac", "mhd"):
            text = Template(_text(f"{name}_par.t")).substitute(_settings(box))
            (folder / f"{name}.par").write_text(text, encoding="ascii")
        (folder / "mod_usr.t").write_text("\n".join(map(_text, _MODULES)), encoding="ascii")


def centred_solver(mesh: BoundaryMesh, thickness: float, layers: int) -> Extrapolation:
    """Return the solver for the potential field in equal layers, of which the lowest is centred on the surface."""
    heights = thickness * np.r_[0, np.arange(layers) + 0.5]
    return Extrapolation(mesh, mesh.radius, heights, (False, False), centred=True)


def _write_initial_field(folder: Path, box: Box, solver: Extrapolation, br: Array) -> Field:
    """Write the potential field, and return its value at the surface."""
    lon, lat, radial = solver.field(br)
    radial[0] += box.spacing[2] / 2 * face_divergence(box.timeline.mesh, lon[0], lat[0])
    header = struct.pack("<5i3d", _VERSION, *box.cells, box.timeline.times.size, *box.spacing)
    write_stream(folder / "initial_field.dat", header, lon, lat, radial)
    return Field(lon[0].copy(), lat[0].copy(), br)


def _settings(box: Box) -> dict[str, object]:
    """Return the values in the parameter files."""
    speed_up = box.speed_up
    hours = (_SPIN_UP + _SETTLING + box.timeline.times[-1]) / 3600
    numbers = {
        "spin_up": _SPIN_UP,
        "settling": _SETTLING,
        "nu": _FRICTION,
        "vmax": _HIGHEST_SPEED * CM_PER_KM,
        "eta": _RESISTIVITY * _UNIT_TIME / UNIT_LENGTH**2,
        "alfven": _ALFVEN_SPEED,
        "drag": _DRAG_TIME,
        "solar_drag": _DRAG_TIME * speed_up,
        "solar_nu": _FRICTION * speed_up,
        "solar_diffusion": 1 / (_FRICTION * speed_up * CM_PER_KM**2),
        "solar_vmax": _HIGHEST_SPEED / speed_up,
        "solar_eta": _RESISTIVITY / speed_up,
        "solar_alfven": _ALFVEN_SPEED / speed_up,
        "wall": 2 * box.spacing[1] / UNIT_LENGTH,
        "top": 2 * box.spacing[2] / UNIT_LENGTH,
    }
    return {name: f"{value:.5g}" for name, value in numbers.items()} | {
        "version": _VERSION,
        "mesh": box.mesh_list(floor=-box.spacing[2] / 2),
        "speed_up": speed_up,
        "save_every": 3600 * np.ceil(hours / _SNAPSHOTS),
    }


def _text(name: str) -> str:
    return files(__package__).joinpath(name).read_text(encoding="ascii")

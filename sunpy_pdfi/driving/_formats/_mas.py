"""Writing what drives MAS: the first B_r, the three components of E on its own mesh, and the namelist entries."""

import io
import textwrap
from collections.abc import Callable, Iterable
from pathlib import Path

import h5py
import numpy as np

from ..._errors import InputError, option
from ..._version import __version__
from ...numerics import VOLT_PER_CM, Array
from .._operations._sphere import embedding, empty_sphere, remap_at
from .._timeline import Interval, Timeline, scale
from .._views import Field
from ._mas_mesh import MasMesh, Spacing, read_nodes, spacings_for
from ._output import epoch_text, new_folder

MAS_VERSION = 1
#: MAS's units of magnetic field in G and of time in s. Its unit of length is the radius of its floor.
_GAUSS, _SECONDS = 2.206891397800740, 1445.870030806850
#: A time profile of MAS has at most 5000 nodes. We need two for each frame.
_MOST_FRAMES = 2500
#: MAS must take at least this many time steps between two frames.
_TIME_STEPS = 100
_COMPONENTS = ("er", "et", "ep")


def write_mas(
    timeline: Timeline, path: Path, overwrite: bool, sphere: Timeline | None, mesh_file: Path | None, speed_up: float
) -> None:
    """Write a folder. A patch is put into ``sphere``, or into a Sun without a field, on the model's mesh."""
    if timeline.mesh.kind == "cartesian":
        raise InputError("MAS is a model of the whole sphere, but these data are a flat box. Leave cartesian out.")
    if timeline.times.size > _MOST_FRAMES:
        raise InputError(
            f"MAS can list {_MOST_FRAMES} frames, but the data have {timeline.times.size}. Give a slower "
            f"{option('cadence')}, or an earlier {option('end')}."
        )
    spacings = () if mesh_file else spacings_for(timeline)
    theta, phi = read_nodes(mesh_file) if mesh_file else (axis.nodes() for axis in spacings)
    mesh = MasMesh(theta, phi, timeline.mesh.radius)
    if timeline.mesh.kind == "global" and sphere is None:
        to_mesh: Callable[[Interval], Interval] = remap_at(timeline, mesh, 0.0)
    else:
        to_mesh = embedding(timeline, sphere or empty_sphere(timeline), mesh)
    per_volt = VOLT_PER_CM * _SECONDS / (_GAUSS * timeline.mesh.radius)
    facts = {"nt": theta.size + 1, "np": phi.size + 1, "speed_up": speed_up, "sphere": sphere and sphere.history}
    with new_folder(path, overwrite, timeline, "mas", MAS_VERSION, **facts) as folder:
        for k, interval in enumerate(map(to_mesh, timeline), start=1):
            if k == 1:
                _write_br(folder / "br_first.h5", mesh, interval.b0)
            _write_electric(folder, k, mesh, scale(interval.e, [per_volt] * 3))
        _write_br(folder / "br_last.h5", mesh, interval.b1)
        _write_map(folder / "e_zero.h5", np.zeros((2, 2)), np.array([0, np.pi]), np.array([0, 2 * np.pi]))
        (folder / "mas.in").write_text(_namelist(timeline, mesh, spacings, speed_up), encoding="ascii")


def _write_br(path: Path, mesh: MasMesh, b: Field) -> None:
    br = b.by_colatitude().radial
    br[[0, -1]] = np.average(br[[0, -1]], axis=1, weights=np.diff(mesh.lon))[:, None]  # a pole has one value
    _write_map(path, np.c_[br, br[:, 0]], mesh.theta, mesh.phi)


def _write_electric(folder: Path, step: int, mesh: MasMesh, e: Field) -> None:
    """Write each component at the points where MAS holds it, so that its interpolation changes nothing."""
    radial, theta, phi = e.by_colatitude()
    between_rows, between_columns = np.pi / 2 - mesh.lat[::-1], np.r_[mesh.lon, mesh.lon[1] + 2 * np.pi]
    maps = (
        (np.c_[radial, radial[:, 1]], between_rows, between_columns),
        (np.c_[theta, theta[:, 1]], mesh.theta, between_columns),
        (np.c_[phi, phi[:, 0]], between_rows, mesh.phi),
    )
    for name, values_and_scales in zip(_COMPONENTS, maps, strict=True):
        _write_map(folder / _file_name(name, step), *values_and_scales)


def _file_name(component: str, step: int) -> str:
    return f"{component}_{step:04}.h5"


def _write_map(path: Path, values: Array, theta: Array, phi: Array) -> None:
    # The file is made in memory, because HDF5 cannot close one after a failed write.
    image = io.BytesIO()
    with h5py.File(image, "w") as file:
        file.attrs["sunpy_pdfi_format_version"] = MAS_VERSION
        data = file.create_dataset("Data", data=values.T)
        # MAS attaches the scales in Fortran's order.
        for axis, (name, nodes) in enumerate({"dim1": theta, "dim2": phi}.items()):
            file.create_dataset(name, data=nodes).make_scale(name)
            data.dims[axis].attach_scale(file[name])
    path.write_bytes(image.getvalue())


def _namelist(timeline: Timeline, mesh: MasMesh, spacings: tuple[Spacing, ...], speed_up: float) -> str:
    """
    Return the entries of mas.in that the data decide.

    MAS samples E at the end of each time step, and interpolates linearly between the listed times. So E passes from
    one interval's to the next's during one ``dtmax`` after each frame. The sample is then the mean over a time step of
    that length, wherever the frame falls in it.
    """
    frames = timeline.times / (speed_up * _SECONDS)
    dt = np.diff(frames).min() / _TIME_STEPS
    times = np.c_[frames, frames + dt].ravel()
    entries: dict[str, Iterable[object]] = {"r0": [1.0]}
    if spacings:
        colatitude, longitude = spacings
        entries |= {"tfrac": colatitude.places / np.pi, "dtratio": colatitude.ratios(), "nftmesh": [0]}
        entries |= {"pfrac": longitude.places[:-1] / (2 * np.pi), "dpratio": longitude.ratios(), "nfpmesh": [0]}
        entries |= {"phishift": [0.0]}
    entries |= {"tmax": [times[-1]], "dtmax": [dt], "dtmin": [dt / 1000]}
    entries |= {"initial_field": ["'POTENTIAL_FIELD'"], "bnfile": ["'br_first.h5'"]}
    entries |= {name: [".true."] for name in ("b_in_gauss", "emerging_flux", "rotation_flux", "eflux%e_driven")}
    entries |= {"tprofile(1)%vars": ["'edrive_e0'"], "tprofile(1)%t": times[[0, -1]], "tprofile(1)%f": [speed_up] * 2}
    for number, component in enumerate(_COMPONENTS, start=2):
        steps = np.repeat([_file_name(component, k + 1) for k in range(len(timeline))], 2)
        files = [f"'{name}'" for name in ("e_zero.h5", *steps, "e_zero.h5")]
        profile = {"vars": [f"'edrive_{component}'"], "t": times, "filename": files}
        entries |= {f"tprofile({number})%{key}": values for key, values in profile.items()}
    lines = [
        f"! Boundary data for MAS from sunpy_pdfi {__version__} (format version {MAS_VERSION}).",
        f"! Time 0 is {epoch_text(timeline)} TAI, and the speed-up is {speed_up:g}.",
        "! Add your radial mesh, physics and output. Keep these entries; dtmax may be made smaller.",
        *("&topology", f"  nt = {mesh.theta.size + 1}", f"  np = {mesh.phi.size + 1}", "/", "&data"),
        *(_entry(name, values) for name, values in entries.items()),
        "/\n",
    ]
    return "\n".join(lines)


def _entry(name: str, values: Iterable[object]) -> str:
    line = f"{name} = {', '.join(map(str, values))}"
    return textwrap.fill(line, 100, initial_indent="  ", subsequent_indent="    ", break_on_hyphens=False)

"""Write a case for MPI-AMRVAC, or measure a finished run of it against the data or an exact solution."""

import argparse
import json
import struct
from pathlib import Path

import astropy.units as u
import numpy as np
from scipy.integrate import solve_ivp

from sunpy_pdfi import invert_arrays, open_results
from sunpy_pdfi.driving import Driver
from sunpy_pdfi.driving._formats._amrvac._case import centred_solver
from sunpy_pdfi.driving._mesh import flat_mesh
from sunpy_pdfi.numerics import CM_PER_KM, Array

from .validation.convection import runs
from .validation.scenes import DT

_REFERENCE = "reference.json"
_LOW_LOU = "low-lou"
#: The unit of length of that solution in km, the half width of its box in that unit, and the hours that it is held.
_SCALE, _HALF_WIDTH, _HOURS = 24000.0, 1.25, 18
_UNIT_FIELD = 100.0  # G in a snapshot

Faces = list[Array]


def case(source: str, folder: Path, coarsen: int, layers: int | None, speed_up: float | None) -> None:
    """Export a folder of results, a simulated series by its name, or the floor of the field of Low & Lou."""
    if Path(source).is_dir():
        steps = open_results(source)
    elif source == _LOW_LOU:
        corners = np.linspace(-_HALF_WIDTH, _HALF_WIDTH, 161) * _SCALE
        b = low_lou(corners, corners[:, None], 0.0) * u.G
        steps = [invert_arrays(b, b, _HOURS * u.h, (corners[1] - corners[0]) * u.km, method="P")]
    else:
        series = runs.load(source)
        b, v_los, _ = runs.observe(series, 0)
        b, v_los = (
            a[..., runs.MARGIN : -runs.MARGIN, runs.MARGIN : -runs.MARGIN] for a in (b * u.G, v_los * u.km / u.s)
        )
        steps = [
            invert_arrays(b[k], b[k + 1], DT * u.s, series.grid.dy * u.km, v_los=v_los[k : k + 2].mean(axis=0))
            for k in range(len(b) - 1)
        ]
    driver = Driver(steps).coarsen(coarsen).cartesian()
    heights = None if layers is None else np.arange(layers + 1) * driver.geometry.lat_length
    driver.write(folder, format="amrvac", heights=heights, speed_up=speed_up)
    injected = sum(step.total_poynting_flux * step.dt for step in steps).to_value(u.erg)
    (folder / _REFERENCE).write_text(json.dumps({"source": source, "injected": injected}))
    print(f"Run the model in {folder}, and then 'compare'.")


def low_lou(x: Array, y: Array, z: Array | float) -> Array:
    """
    Return the force-free field of Low & Lou (1990, ApJ 352, 343) in G, at positions in km.

    It is their solution n = m = 1, with the source 0.3 units deep and its axis tilted by 45 degrees.
    """
    eigenvalue, tilt, edge = 0.425, np.pi / 4, 1 - 1e-6

    def equation(mu: float, p: Array) -> list[float]:
        return [p[1], -2 * (p[0] + eigenvalue * p[0] ** 3) / (1 - mu**2)]

    mus = np.linspace(-edge, edge, 4001)
    profiles = solve_ivp(equation, (-edge, edge), [10 * (1 - edge), 10], t_eval=mus, rtol=1e-9, atol=1e-12).y
    turn = np.array([[np.cos(tilt), 0, -np.sin(tilt)], [0, 1, 0], [np.sin(tilt), 0, np.cos(tilt)]])
    at = np.tensordot(turn, np.broadcast_arrays(x / _SCALE, y / _SCALE, z / _SCALE + 0.3), 1)
    r = np.linalg.norm(at, axis=0)
    (a, b, mu), outward = at / r, at / r
    p, slope = (np.interp(mu, mus, profile) for profile in profiles)
    sin2 = np.maximum(1 - mu**2, 1 - edge**2)
    southward, around = np.array([a * mu, b * mu, -sin2]), np.array([-b, a, 0 * a])  # both times sin(theta)
    field = (-slope * outward + (p * southward + np.sqrt(eigenvalue) * p**2 * around) / sin2) / r**3
    return 6 * np.tensordot(turn.T, field, 1)


def read_snapshot(path: Path) -> Faces:
    """Return B in G on the faces of a uniform mesh, indexed [z, y, x], from a .dat file of version 5."""
    data = path.read_bytes()
    _, tree, start, variables, _, _, _, leaves, parents = struct.unpack_from("<9i", data)
    cells, block = np.frombuffer(data, "<i4", 6, 96).reshape(2, 3)[:, ::-1]
    places = np.frombuffer(data, "<i4", 3 * leaves, tree + 4 * (2 * leaves + parents)).reshape(leaves, 3)[:, ::-1] - 1
    centres, corners = variables * block.prod(), 3 * (block + 1).prod()
    extras = np.eye(3, dtype=int)[::-1]
    faces = [np.empty(cells + extra) for extra in extras]
    for k, low in enumerate(places * block):
        offset = start + k * (24 + 8 * (centres + corners)) + 24 + 8 * centres
        values = np.frombuffer(data, "<f8", corners, offset).reshape(3, *(block + 1)) * _UNIT_FIELD
        for whole, part, extra in zip(faces, values, extras, strict=True):
            whole[tuple(map(slice, low, low + block + extra))] = part[tuple(map(slice, 1 - extra, block + 1))]
    return faces


def _on_cells(b: Faces) -> Array:
    return np.array([b[0][..., 1:] + b[0][..., :-1], b[1][:, 1:] + b[1][:, :-1], b[2][1:] + b[2][:-1]]) / 2


def _energy_by_layer(b: Faces, spacing: list[float]) -> Array:
    """Return the erg in each layer. Of the lowest, only the half above the photosphere counts."""
    squares = _on_cells([part**2 for part in b])
    squares[:2, 0] /= 2
    squares[2, 0] = b[2][1] ** 2 / 2
    return squares.sum(axis=(0, 2, 3)) * np.prod(spacing) * CM_PER_KM**3 / (8 * np.pi)


def _exact_faces(cells: list[int], spacing: list[float]) -> Faces:
    """Return the field of Low & Lou, averaged over each face with four Gauss points."""
    centres = [(np.arange(n) - (n - 1) / 2 * (axis < 2)) * spacing[axis] for axis, n in enumerate(cells)]
    faces = []
    for normal in range(3):
        axes = [
            np.add.outer(at, size * np.array([-1, 1]) / np.sqrt(12))
            if axis != normal
            else np.r_[at - size / 2, at[-1] + size / 2][:, None]
            for axis, (at, size) in enumerate(zip(centres, spacing, strict=True))
        ]
        values = low_lou(axes[0], axes[1][..., None, None], axes[2][..., None, None, None, None])
        faces.append(values[normal].mean(axis=(1, 3, 5)))
    return faces


def compare(folder: Path, mhd: bool) -> None:
    """Print how well the floor followed the data, the energy budget, and where the free energy lies at the end."""
    suffix = "_mhd" if mhd else ""
    facts, reference = (json.loads((folder / name).read_text()) for name in ("sunpy_pdfi.json", _REFERENCE))
    cells, spacing = [facts[f"n{axis}"] for axis in "xyz"], [facts[f"d{axis}_km"] for axis in "xyz"]
    table = np.genfromtxt(folder / f"driving{suffix}.csv", delimiter=",", names=True)
    rows = table[table["observed_s"] > -1]
    first, last = rows[0], rows[-1]
    change = {name: last[name] - first[name] for name in table.dtype.names}
    print("{} x {} x {} cells".format(*cells))
    print(f"largest error of B_z: {table['bz_error_G'].max():.0e} G")
    print(f"error of B_h at the end: {last['bh_error']:.1%}, at worst {np.nanmax(rows['bh_error']):.1%}")
    print(f"slope of J_z at the end: {last['jz_slope']:.2f}, at worst {np.nanmin(rows['jz_slope']):.2f}")
    print(f"current-weighted sine of the angle between J and B at the end: {last['cw_sin']:.2f}")
    potential_gain = change["energy_erg"] - change["free_erg"]
    energies = {"Poynting flux of the steps": reference["injected"]}
    energies["the same, less the gain of the potential field"] = reference["injected"] - potential_gain
    energies |= {f"change of {name}": change[name] for name in table.dtype.names if name.endswith("_erg")}
    energies |= {"free energy at the first frame": first["free_erg"], "free energy at the end": last["free_erg"]}
    for name, erg in energies.items():
        print(f"{name}: {erg:.2e} erg")

    model = read_snapshot(max(folder.glob(f"driven{suffix}[0-9]*.dat")))
    solver = centred_solver(flat_mesh((cells[1], cells[0]), *spacing[:2]), spacing[2], cells[2])
    potential = list(solver.field(_on_cells(model)[2, 0]))
    fields = {"model": model} | ({"truth": _exact_faces(cells, spacing)} if reference["source"] == _LOW_LOU else {})
    for name, b in fields.items():
        free = _energy_by_layer(b, spacing).sum() - _energy_by_layer(potential, spacing).sum()
        spread = _energy_by_layer([a - p for a, p in zip(b, potential, strict=True)], spacing)
        shares = ", ".join(f"{part.sum() / spread.sum():.0%}" for part in np.split(spread, [1, 2, 4]))
        print(f"{name}: {free:.2e} erg free. Layers 1, 2, 3 to 4 and the rest hold {shares} of (B - B_potential)^2")
    jz = np.diff(model[1][:2, 1:-1], axis=2) / spacing[0] - np.diff(model[0][:2, :, 1:-1], axis=1) / spacing[1]
    print(f"slope of J_z in the second layer on that in the lowest: {np.sum(jz[0] * jz[1]) / np.sum(jz[0] ** 2):.2f}")
    if "truth" in fields:
        core = np.s_[:, 1 : cells[2] // 2, cells[1] // 4 : -cells[1] // 4, cells[0] // 4 : -cells[0] // 4]
        truth = _on_cells(fields["truth"])[core]
        for name, b in (("model", model), ("potential field", potential)):
            error = np.linalg.norm(_on_cells(b)[core] - truth) / np.linalg.norm(truth)
            print(f"RMS error of the {name} in the central half of the box, above the lowest layer: {error:.0%}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m benchmarks.amrvac", description=__doc__)
    commands = parser.add_subparsers(required=True)
    parsers = {function: commands.add_parser(function.__name__, help=function.__doc__) for function in (case, compare)}
    parsers[case].add_argument("source", help=f"a folder of results, spots, fragments or {_LOW_LOU}")
    for function, command in parsers.items():
        command.set_defaults(function=function)
        command.add_argument("folder", type=Path)
    parsers[case].add_argument("--coarsen", type=int, default=4)
    parsers[case].add_argument("--layers", type=int)
    parsers[case].add_argument("--speed-up", type=float)
    parsers[compare].add_argument("--mhd", action="store_true", help="measure the run of mhd.par")
    options = vars(parser.parse_args())
    options.pop("function")(**options)

"""Time the 3-D potential field, or compare a run of MPI-AMRVAC with the data that drove it."""

import argparse
import json
import resource
import sys
import time
from pathlib import Path

import astropy.units as u
import numpy as np

from sunpy_pdfi import invert_arrays, open_results
from sunpy_pdfi.driving import Driver, Field
from sunpy_pdfi.driving._mesh import BoundaryMesh, Margin
from sunpy_pdfi.driving._operations._patch import widen
from sunpy_pdfi.driving._potential import extrapolate
from sunpy_pdfi.driving._timeline import Timeline

from .validation.convection import runs
from .validation.scenes import DT

_REFERENCE = "reference.json"


def potential() -> None:
    """Print the time and the peak memory for a spherical wedge of 480 x 840 x 200 cells."""
    mesh = BoundaryMesh(np.radians(10 + 0.03 * np.arange(481)), np.radians(0.03 * np.arange(841)), 6.96e5, "spherical")
    br = np.random.default_rng(0).normal(10, 100, mesh.shape)

    def report(name: str) -> None:
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
        seconds = time.perf_counter() - start[0], time.process_time() - start[1]
        print("{}: {:.1f} s, {:.1f} s of CPU time, {:.2f} GB".format(name, *seconds, peak / 1e9))

    start = time.perf_counter(), time.process_time()
    field = extrapolate(mesh, Field(br, br, br), 500.0 * np.arange(201), "closed")
    report("B and its energy")
    for name in ("vector_potential", "scalar_potential"):
        getattr(field, name)
        report(f"and then {name}")


def case(source: str, folder: Path, coarsen: int, speed_up: float | None) -> None:
    """Export a folder of results, or a simulated series by its name, and note the energies to compare with."""
    if Path(source).is_dir():
        steps = open_results(source)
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
    driver.write(folder, format="amrvac", speed_up=speed_up)
    mesh = json.loads((folder / "sunpy_pdfi.json").read_text())
    box = Driver(_padded(driver, mesh["padding"]))
    table = box.energy_table(mesh["dz_km"] * np.arange(mesh["nz"] + 1))
    energies = {
        "Poynting flux of the steps": sum(step.total_poynting_flux * step.dt for step in steps),
        "Poynting flux of the coarse export": table["injected"][-1],
        "gain of the potential field": table["potential"][-1] - table["potential"][0],
    }
    (folder / _REFERENCE).write_text(json.dumps({name: value.to_value(u.erg) for name, value in energies.items()}))
    print(f"Wrote {mesh['nx']} x {mesh['ny']} x {mesh['nz']} cells. Run the model in {folder}, and then 'compare'.")


def _padded(driver: Driver, padding: dict[str, int]) -> Timeline:
    return widen(driver._timeline, Margin(**padding), "padded as for the model")


def compare(folder: Path) -> None:
    """Print the error of B_z and the gain of energy that the model reported."""
    seconds, error, energy = np.loadtxt(folder / "driving.csv", delimiter=",", skiprows=1, unpack=True)
    print(f"largest error of B_z over {seconds[-1] / 3600:.1f} observed hours: {error.max():.0e} G")
    energies = json.loads((folder / _REFERENCE).read_text()) | {"gain of the model": energy[-1] - energy[0]}
    for name, erg in energies.items():
        print(f"{name}: {erg:.2e} erg")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m benchmarks.driving", description=__doc__)
    commands = parser.add_subparsers(required=True)
    parsers = {
        function: commands.add_parser(function.__name__, help=function.__doc__)
        for function in (potential, case, compare)
    }
    for function, command in parsers.items():
        command.set_defaults(function=function)
    parsers[case].add_argument("source", help="a folder of results, spots or fragments")
    for function in (case, compare):
        parsers[function].add_argument("folder", type=Path)
    parsers[case].add_argument("--coarsen", type=int, default=4)
    parsers[case].add_argument("--speed-up", type=float)
    options = vars(parser.parse_args())
    options.pop("function")(**options)

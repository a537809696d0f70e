"""The paper's metrics for its five quantities, and the standard set of rows on which PDFI_SS was scored."""

import json
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import numpy as np
from scipy import fft

from sunpy_pdfi.numerics import Solution, StaggeredField, solve_pair
from sunpy_pdfi.numerics._analysis._fluxes import on_cells
from sunpy_pdfi.numerics._analysis._metrics import Metrics, compare
from sunpy_pdfi.numerics._core._operators import to_cells
from sunpy_pdfi.numerics._core._types import VOLT_PER_CM, Array

from .scenes import CASES, DT, GRID, Observation, Scene, observe, standard_scenes

QUANTITIES = ("e_lon", "e_lat", "e_r", "poynting", "helicity")
FLUXES = QUANTITIES[3:]
ANGLES = (0, 30, 60)
STRONG = 370.0  # G; only cells above this are scored

Scores = dict[str, Metrics]
"""The metrics of each quantity."""
Solver = Callable[[Observation], StaggeredField]


def solver(method: str, **options: Any) -> Callable[[Observation], Solution]:
    """Return a function that inverts an observation with ``solve_pair``."""
    return lambda seen: solve_pair(GRID, seen.b0, seen.b1, DT, method, v_los=seen.v_los, los=seen.los, **options)


def true_field(scene: Scene) -> Array:
    """Return -V x B in V/cm on cells."""
    return to_cells(np.cross(scene.b, scene.v, axis=0)) / VOLT_PER_CM


def strong_cells(scene: Scene) -> Array:
    """Return the cells that are scored."""
    return np.linalg.norm(to_cells(scene.b), axis=0) > STRONG


def quantities(b: Array, e: Array) -> dict[str, Array]:
    """
    Return E on cells with the two fluxes, each up to a constant factor, that it makes with B on cells.

    The vector potential is the flat one with which PDFI_SS was scored, and owes nothing to the package.
    """
    north, west = (2 - 2 * np.cos(np.pi * np.arange(size) / size) for size in b.shape[1:])
    eigenvalues = north[:, None] + west
    eigenvalues[0, 0] = np.inf
    d_north, d_west = np.gradient(fft.idctn(fft.dctn(b[2]) / eigenvalues))
    return dict(zip(QUANTITIES, (*e, e[0] * b[1] - e[1] * b[0], d_north * e[1] + d_west * e[0]), strict=True))


def measure(scene: Scene, e: StaggeredField) -> Scores:
    """Score an electric field against that of the scene."""
    b, strong = to_cells(scene.b), strong_cells(scene)
    true, found = quantities(b, true_field(scene)), quantities(b, on_cells(e))
    return {name: compare(true[name], found[name], strong) for name in QUANTITIES}


def mean_scores(rows: Iterable[Scores]) -> Scores:
    """Average each metric of each quantity."""
    means = np.mean([[row[name] for name in QUANTITIES] for row in rows], axis=0)
    return {name: Metrics(*map(float, mean)) for name, mean in zip(QUANTITIES, means, strict=True)}


def standard_rows(solve: Solver, folder: Path = CASES) -> dict[str, Scores]:
    """Score every standard scene at each of `ANGLES`, under names like "risen+siphon 30"."""
    return {
        f"{name} {angle}": measure(scene, solve(observe(scene, angle)))
        for name, scene in standard_scenes(folder).items()
        for angle in ANGLES
        if (name, angle) != ("spinning", 0)  # from straight above, the spin does not show in the data
    }


def pdfi_ss_rows(folder: Path = CASES) -> dict[str, Scores]:
    """Return PDFI_SS's recorded `standard_rows`. They hold each error and the fluxes' fractions; the rest is NaN."""

    def metrics(error: float, fraction: float = np.nan) -> Metrics:
        return Metrics(fraction, np.nan, np.nan, error)

    recorded = json.loads((folder / "pdfi_ss.json").read_text())
    return {row: {name: metrics(*values) for name, values in scores.items()} for row, scores in recorded.items()}


def summarise(rows: dict[str, Scores]) -> dict[str, float]:
    """Reduce `standard_rows` to means over the tubes, and the miss in the spinning pair's total Poynting flux."""
    spinning = [scores for row, scores in rows.items() if row.startswith("spinning")]
    tubes = [scores for row, scores in rows.items() if not row.startswith("spinning")]

    def miss(group: list[Scores], name: str) -> float:
        return float(np.mean([abs(1 - scores[name].fraction) for scores in group]))

    errors = {f"{name} err": metrics.error for name, metrics in mean_scores(tubes).items()}
    return (
        errors
        | {f"{name} |1-f|": miss(tubes, name) for name in FLUXES}
        | {"spinning |1-f|": miss(spinning, "poynting")}
    )

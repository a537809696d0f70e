"""
What each constant of the joint fit does: ``python -m benchmarks.validation.constants``.

It halves and doubles each one, and rewrites the table in docs/joint.rst. That takes about two minutes.
"""

from collections.abc import Iterator
from dataclasses import asdict, replace
from itertools import product
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from sunpy_pdfi.numerics import Array, SphericalGrid, on_cells, to_cells
from sunpy_pdfi.numerics._core._pair import prepare
from sunpy_pdfi.numerics._joint._constants import FitConstants
from sunpy_pdfi.numerics._joint._fit import CONSTANTS, fit_joint
from sunpy_pdfi.numerics._options import SolverOptions

from . import scenes
from .convection import runs
from .rst import table
from .scoring import ANGLES, STRONG, true_field

PAGE = Path(__file__).parents[2] / "docs/joint.rst"
MARK = ".. The next table is written by `python -m benchmarks.validation.constants`.\n\n"
SYMBOLS = {
    "point_spread": r"\sigma_0",
    "smoothing": r"\sigma_1",
    "weak": r"\epsilon",
    "negligible": r"\delta",
    "visible": r"\eta",
    "usual_curvature": "K",
    "roughest": "R_0",
    "response": "n",
    "gradient_cost": "c_1",
    "curvature_cost": "c_2",
    "bending_cost": "c_3",
    "divergence_cost": "c_4",
    "continuity_cost": "c_5",
    "scale_height": "H",
    "doppler_trust": "T",
    "doppler_doubt": "Q",
    "zero_point_cost": "c_8",
    "patchy_size_cost": "c_6",
    "patchy_curvature_cost": "c_7",
}


class Case(NamedTuple):
    """What is seen of one step, and the true B and E on its cells."""

    grid: SphericalGrid
    seen: scenes.Observation
    b: Array
    e: Array


def _convection() -> Iterator[Case]:
    names = [run.name for run in runs.RUNS if run.tuned_on]
    for (name, angle), k in zip(product(names, ANGLES), (12, 24, 36, 30, 6, 18), strict=True):
        whole = runs.load(name)
        step = runs.Series(whole.grid, whole.b[k : k + 2], whole.v[k : k + 2], whole.e[k : k + 1])
        frames, v_los, los = runs.observe(step, angle)
        seen = scenes.Observation(*frames, v_los.mean(axis=0), los[:, None, None] * np.ones(v_los.shape[1:]))
        yield Case(step.grid, seen, to_cells(step.b.mean(axis=0)), to_cells(step.e[0]))


def _spoiled(case: Case) -> Case:
    """Add 100 G of noise to B, and 130 m/s of fine structure and an error of 200 m/s to the Dopplergram."""
    b0, b1, v_los, los = case.seen
    noise = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(7, *v_los.shape)), 1.0, axes=(1, 2))
    noise /= noise.std()
    return case._replace(
        seen=scenes.Observation(b0 + 100 * noise[:3], b1 + 100 * noise[3:6], v_los + 0.2 + 0.13 * noise[6], los)
    )


def _smooth(*views: tuple[str, int]) -> list[Case]:
    chosen = [(scenes.standard_scenes()[name], angle) for name, angle in views]
    return [Case(scenes.GRID, scenes.observe(one, angle), to_cells(one.b), true_field(one)) for one, angle in chosen]


def poynting_error(case: Case, constants: FitConstants) -> float:
    """Return the RMS error of the Poynting flux in strong field, over the RMS of the true flux."""
    b0, b1, v_los, los = case.seen
    pair = prepare(case.grid, b0, b1, None, scenes.DT, SolverOptions().b_min)
    found = on_cells(fit_joint(case.grid, pair, b0, b1, scenes.DT, v_los=v_los, los=los, constants=constants).field)
    strong = np.linalg.norm(case.b, axis=0) > STRONG
    error, true = ((e[0] * case.b[1] - e[1] * case.b[0])[strong] for e in (found - case.e, case.e))
    return float(np.linalg.norm(error) / np.linalg.norm(true))


def effects() -> str:
    """Return the table."""
    convection = list(_convection())
    kinds = {
        "Convection": convection,
        "Spoiled": [_spoiled(case) for case in convection[::2]],
        "Tubes": _smooth(("arrival", 60), ("legs+siphon", 30), ("risen", 0)),
        "Spin": _smooth(("spinning", 30)),
    }

    def errors(constants: FitConstants) -> Array:
        return np.array([np.mean([poynting_error(case, constants) for case in cases]) for cases in kinds.values()])

    usual, rows = errors(CONSTANTS), []
    for name, value in asdict(CONSTANTS).items():
        changes = [100 * (errors(replace(CONSTANTS, **{name: factor * value})) / usual - 1) for factor in (0.5, 2)]
        cells = [
            " / ".join(f"{round(change):+d}".replace("+0", "0") for change in both) for both in np.transpose(changes)
        ]
        rows.append([f":math:`{SYMBOLS[name]}`", f"``{name}``", f"{value:g}", *cells])
    return table(["Symbol", "Name", "Value", *kinds], [*rows, ["Error", "", "", *(f"{one:.2f}" for one in usual)]])


def main() -> None:
    """Replace the table on the page."""
    before, rest = PAGE.read_text(encoding="utf-8").split(MARK)
    after = rest.split("\n\n", 1)[1]
    PAGE.write_text(f"{before}{MARK}{effects()}\n\n{after}", encoding="utf-8")


if __name__ == "__main__":
    main()

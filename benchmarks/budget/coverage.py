"""How often the true energy and helicity of a simulation lie within the budget's combined range."""

from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.validation import scenes
from benchmarks.validation.convection import runs
from benchmarks.validation.scoring import ANGLES
from sunpy_pdfi import Ensemble
from sunpy_pdfi._budget import MEMBERS
from sunpy_pdfi._budget._table import budget_table
from sunpy_pdfi._budget._variations import Trials, VariedStep, sampled_steps
from sunpy_pdfi._pipeline import Sample, Settings, step_totals
from sunpy_pdfi.numerics import (
    CM_PER_KM,
    METHODS,
    VOLT_PER_CM,
    Array,
    SphericalGrid,
    helicity_flux,
    poynting_flux,
    to_cells,
    vector_potential,
)

FURTHER = scenes.CASES.with_name("further")
STEPS, PART = 48, 12  # a series is judged whole, and in parts of this many steps
# The simulated Dopplergrams have an exact zero point, so that cause adds nothing to these ranges.
TRIALS = Trials(settings=Settings(method=METHODS["PDFI"]), noise=Ensemble(size=MEMBERS), measures_zero=False)


def tubes(folder: Path) -> None:
    """The coverage on single steps of rising flux tubes, without and with a flow along the field."""
    cases = []
    for name, still in scenes.tubes(folder).items():
        true = scenes.DT * _true_fluxes(scenes.GRID, still.b, -np.cross(still.v, still.b, axis=0) / VOLT_PER_CM)
        for label, scene in ((name, still), (f"{name}+siphon", scenes.with_siphon_flow(still))):
            for angle in ANGLES:
                b0, b1, v_los, los = scenes.observe(scene, angle)
                steps = _varied(scenes.GRID, [b0, b1], [v_los, v_los], los)
                cases.append(_judge(f"{label} {angle}", steps, true))
    _summarise("single steps", cases)


def convection(names: list[str]) -> None:
    """The coverage on series of a flux tube that rises through convection."""
    wholes, parts = [], []
    for name in names or [run.name for run in runs.RUNS]:
        series = runs.load(name)
        # The solver adds its own margin.
        inner = slice(runs.MARGIN - 4, 4 - runs.MARGIN)
        grid = SphericalGrid(series.grid.lat[inner], series.grid.lon[inner])
        series = runs.Series(grid, *(array[: STEPS + 1, :, inner, inner] for array in series[1:]))
        between = (series.b[1:] + series.b[:-1]) / 2
        true = scenes.DT * np.array([_true_fluxes(grid, b, e) for b, e in zip(between, series.e, strict=False)])
        for angle in ANGLES:
            b, v_los, los = runs.observe(series, angle)
            steps = _varied(grid, b, v_los, los[:, None, None] * np.ones(grid.corner_shape))
            wholes.append(_judge(f"{name} {angle}", steps, true.sum(axis=0)))
            for start in range(0, len(steps), PART):
                part = slice(start, start + PART)
                parts.append(_judge(f"  steps from {start}", steps[part], true[part].sum(axis=0)))
    _summarise("whole series", wholes)
    _summarise(f"parts of {PART} steps", parts)


def _true_fluxes(grid: SphericalGrid, b: Array, e: Array) -> Array:
    """Return the totals over the whole surface, weak field included, with the vector potential of free space."""
    b, e = to_cells(b), to_cells(e)
    densities = poynting_flux(e, b), helicity_flux(e, vector_potential(grid._opened(), b[2]))
    return np.sum(densities * grid.cell_area, axis=(1, 2)) * CM_PER_KM**2


def _varied(grid: SphericalGrid, b: Any, v_los: Any, los: Array) -> list[VariedStep]:
    seen, los = np.ones(grid.corner_shape, bool), np.float32(los)
    samples = [Sample(scenes.DT * k, np.float32(b[k]), seen, los, np.float32(v_los[k])) for k in range(len(b))]
    costly, steps = sampled_steps(len(b) - 1), []
    for index in range(len(b) - 1):
        pair = samples[index : index + 2]
        fluxes = np.array(step_totals(grid, pair, TRIALS.settings))
        steps.append(TRIALS.vary(grid, pair, fluxes, scenes.DT, index in costly))
    return steps


def _judge(label: str, steps: list[VariedStep], true: Array) -> tuple[Array, Array]:
    """Print a case. Return the errors of its energy and helicity over their ranges, and the ranges over the results."""
    table = budget_table(steps, TRIALS, 0.0)
    rows = np.array([table["energy"].value, table["helicity"].value])
    leading = table["cause"][1 + np.abs(rows[:, 1:-1]).argmax(axis=1)]
    texts = [
        f"{name} {row[0] / truth:5.2f} +/- {abs(row[-1] / truth):4.2f} ({cause})"
        for name, row, truth, cause in zip(("energy", "helicity"), rows, true, leading, strict=True)
    ]
    print(f"{label:32}{texts[0]:46}{texts[1]}", flush=True)
    return np.abs(rows[:, 0] - true) / rows[:, -1], np.abs(rows[:, -1] / rows[:, 0])


def _summarise(title: str, cases: list[tuple[Array, Array]]) -> None:
    errors, ranges = np.transpose(cases, (1, 2, 0))
    for name, error, size in zip(("energy", "helicity"), errors, ranges, strict=True):
        print(
            f"{title}, {name}: the truth is within the range in {(error <= 1).sum()} of {error.size} cases, and within "
            f"twice the range in {(error <= 2).sum()}. The median range is {np.median(size):.0%} of the result."
        )

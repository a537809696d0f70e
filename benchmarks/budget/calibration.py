"""The error of each method on the series that may be tuned on, and how often the range holds on the others."""

import tempfile
from collections.abc import Iterator
from contextlib import nullcontext
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import stats

import sunpy_pdfi
from benchmarks.validation.convection import runs
from benchmarks.validation.convection.observed import FRAMES, LINES, Orbit, write_observed
from benchmarks.validation.scenes import DT
from sunpy_pdfi._budget._causes import AMOUNTS, FLUXES
from sunpy_pdfi._budget._method_errors import MethodError, error_scales
from sunpy_pdfi.numerics import (
    CM_PER_KM,
    METHODS,
    Array,
    helicity_flux,
    potential_field,
    poynting_flux,
    to_cells,
    vector_potential,
)
from sunpy_pdfi.products import integrals

MEASURED = ("PDFI", "PFI", "DAVE4VM", "joint")
_EARLY, _LATE = slice(0, 25), slice(24, 49)
_WINDOWS = (slice(0, 12), slice(12, 24), slice(0, 24))  # steps
_LEAST_SCATTER = 0.1  # two series cannot show less, least of all for a method that was tuned on them
_JUDGED = (6, 12, 23)  # the numbers of steps after which a range is held against the truth


class Case(NamedTuple):
    """Frames of a series, seen so many degrees west of the central meridian."""

    name: str
    frames: slice
    west: float
    orbit: Orbit
    line: str

    def __str__(self) -> str:
        return f"{self.name} {self.frames.start}-{self.frames.stop - 1} {self.west:+g} {self.orbit} {self.line}"


TUNING = (
    Case("spots", _EARLY, 15, "receding", "broad"),
    Case("fragments", _EARLY, -15, "approaching", "narrow"),
    Case("spots", _LATE, -15, "approaching", "narrow"),
    Case("fragments", _LATE, 15, "receding", "broad"),
    Case("spots", _EARLY, -45, "approaching", "middle"),
    Case("fragments", _EARLY, 45, "receding", "middle"),
    Case("spots", _LATE, 45, "receding", "narrow"),
    Case("fragments", _LATE, -45, "approaching", "broad"),
)
HELD_OUT = (
    Case("strong", FRAMES["strong"], 20, "receding", "middle"),
    Case("weak", FRAMES["weak"], 20, "approaching", "middle"),
    Case("strong", FRAMES["strong"], -35, "approaching", "broad"),
    Case("weak", FRAMES["weak"], -35, "receding", "narrow"),
)


def calibrate(methods: list[str], folder: Path | None) -> None:
    """The rows of the table of measured errors."""
    found: dict[str, list[tuple[str, Array]]] = {method: [] for method in methods or MEASURED}
    for case, files in _written(TUNING, folder):
        for method, windows in found.items():
            cells = (step._cells for step in sunpy_pdfi.invert(files, method))
            result, scale = DT * np.swapaxes([(integrals(one, FLUXES), error_scales(one, None)) for one in cells], 0, 1)
            sums = np.array([np.sum([result[k], (_truth(case) - result)[k], scale[k]], axis=1) for k in _WINDOWS])
            windows += [(case.name, one[:2] / one[2]) for one in sums]
            fractions = result.sum(axis=0) / _truth(case).sum(axis=0)
            print(f"{case!s:42}{method:8}", *(f"{name} {x:.2f}" for name, x in zip(AMOUNTS, fractions, strict=True)))
    for method, windows in found.items():
        print(f"({method!r}, {METHODS[method].revision}): {fitted(windows)},")


def fitted(windows: list[tuple[str, Array]]) -> MethodError:
    """
    Return a method's error, given each window's series with its result and its miss, both over the error's scale.

    The bias is a least-squares fit. The scatter is what each series leaves of the bias that the others give. It is
    widened by Student's t for two chances in three, as each series is only one sample, however often it is observed.
    """
    names = np.array([name for name, _ in windows])
    result, miss = np.swapaxes([values for _, values in windows], 0, 1)

    def bias(used: Array) -> Array:
        return (result * miss)[used].sum(axis=0) / (result**2)[used].sum(axis=0)

    left = miss - result * np.array([bias(names != name) for name in names])
    scatter = np.sqrt(np.mean(left**2, axis=0)) * stats.t.ppf(5 / 6, len(set(names)))
    scatter = np.maximum(scatter, _LEAST_SCATTER)
    return MethodError(*(tuple(np.round(part, 2).tolist()) for part in (bias(np.ones(len(names), bool)), scatter)))


def coverage(methods: list[str], folder: Path | None) -> None:
    """How often the truth lies within the range, and the range's size, on series that took no part in calibration."""
    found: dict[str, list[Array]] = {method: [] for method in methods or MEASURED}
    for case, files in _written(HELD_OUT, folder):
        kept = tempfile.TemporaryDirectory()  # the budgets of a case share their runs of other methods
        true = np.cumsum(_truth(case), axis=0)[np.subtract(_JUDGED, 1)]
        for method, cases in found.items():
            curves = sunpy_pdfi.error_budget(files, method, output=kept.name).meta["curves"]
            columns = [[curves[name + end].value[list(_JUDGED)] for name in AMOUNTS] for end in ("", "_low", "_high")]
            cases.append(np.swapaxes(columns, 1, 2) / true)
            texts = (
                f"{name} {r:.2f} ({a:.2f} to {b:.2f})"
                for name, (r, a, b) in zip(AMOUNTS, cases[-1][:, -1].T, strict=True)
            )
            print(f"{case!s:42}{method:8}", *texts, flush=True)
        kept.cleanup()
    for method, cases in found.items():
        for name, (result, low, high) in zip(AMOUNTS, np.transpose(cases, (3, 1, 0, 2)), strict=True):
            holds, side = (low - 1) * (high - 1) <= 0, np.maximum(abs(low - result), abs(high - result))
            print(
                f"{method:8}{name:12} holds the truth in {holds.sum()} of {holds.size} sums, and at the end in "
                f"{holds[:, -1].sum()} of {len(holds)}. Over the truth, its larger side has a median of "
                f"{np.median(side):.0%}, and half its width of {np.median(abs(high - low)) / 2:.0%}."
            )


def _written(cases: tuple[Case, ...], folder: Path | None) -> Iterator[tuple[Case, Path]]:
    """Yield each case with the folder of its SHARP files. Those that ``folder`` holds are used again."""
    with nullcontext(folder) if folder else tempfile.TemporaryDirectory() as root:
        for case in cases:
            if not (files := Path(root, str(case).replace(" ", "_"))).exists():
                begun = files.with_name("unfinished_" + files.name)
                write_observed(case.name, begun, case.orbit, line=LINES[case.line], frames=case.frames, west=case.west)
                begun.rename(files)
            yield case, files


def _truth(case: Case) -> Array:
    return _true_amounts(case.name)[case.frames.start : case.frames.stop - 1]


@cache
def _true_amounts(name: str) -> Array:
    """Return what crosses the whole surface in each step, weak field included, indexed [step, amount]."""
    grid, b, _, e = runs.load(name)
    amounts = []
    for field, before, after in zip(e, b, b[1:], strict=False):
        field, between = to_cells(field), to_cells(before + after) / 2
        fluxes = (
            poynting_flux(field, between),
            helicity_flux(field, vector_potential(grid, between[2])),
            poynting_flux(field, between[:2] - potential_field(grid, between[2])),
        )
        amounts.append(np.sum(fluxes * grid.cell_area, axis=(1, 2)))
    return np.array(amounts) * CM_PER_KM**2 * DT

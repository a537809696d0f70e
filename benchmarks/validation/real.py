"""
Whether a method follows the noise of real data: ``python -m benchmarks.validation.real SERIES RECORD``.

SERIES is a folder with three consecutive SHARP records. RECORD is a folder with one record, its error segments and its
Dopplergram.
"""

import argparse
import warnings
from functools import cache
from pathlib import Path

import numpy as np
from scipy import ndimage

import sunpy_pdfi
from sunpy_pdfi.numerics import VOLT_PER_CM, Array, SphericalGrid, on_cells, solve_pair, to_cells
from sunpy_pdfi.observations import CalibratedFrame, calibrated_frames, plan_patch

from .flows import FLOWS, Flow
from .scenes import DT
from .scoring import STRONG

MAPS = ("e_west", "e_north", "e_radial", "poynting_flux", "helicity_flux")
KNOWN_FLOWS: dict[str, Flow] = {"none": lambda x, y: (0.0, 0.0)} | {name: FLOWS[name] for name in ("uniform", "eddies")}
_NOISE_WIDTH = 0.6  # pixels; neighbours then correlate by about a half, as HMI's do
_MARGIN = 30  # pixels without field


def agreement(steps: sunpy_pdfi.Results) -> Array:
    """Return the RMS differences and the correlations of `MAPS` between the first two steps, where both have field."""
    inside = to_cells(1.0 * (steps[0].staggered.mask & steps[1].staggered.mask)) > 0
    pairs = [[getattr(step, name).data[inside] for step in steps[:2]] for name in MAPS]
    return np.transpose([(np.std(first - second), np.corrcoef(first, second)[0, 1]) for first, second in pairs])


@cache
def _record(folder: Path) -> tuple[SphericalGrid, CalibratedFrame]:
    patch = plan_patch(series := sunpy_pdfi.read(folder))
    return patch.grid(), next(calibrated_frames(series, patch, 0, 1, errors=True))


def known_flow_error(folder: Path, flow: Flow, method: str) -> tuple[float, float]:
    """
    Return the RMS error of E and the RMS of the true E, in V/cm and in strong field.

    The record is carried half a step each way, as the induction equation demands for a flow that does not vary with
    height. Each frame gets fresh noise at the level of the error maps. The real Dopplergram stays, as a false signal.
    """
    grid, frame = _record(folder)
    b, random = np.nan_to_num(frame.b), np.random.default_rng(0)
    y, x = np.indices(b.shape[1:])
    shift = np.array(np.broadcast_arrays(*flow(x, y), 0.0 * x))
    d_north, d_west = np.gradient(shift, axis=(1, 2))
    stretching = b[0] * d_west + b[1] * d_north - b * (d_west[0] + d_north[1])
    frames = []
    for time in (-0.5, 0.5):
        moved = [
            ndimage.map_coordinates(part, [y - time * shift[1], x - time * shift[0]], mode="nearest") for part in b
        ]
        noise = ndimage.gaussian_filter(random.normal(size=b.shape), _NOISE_WIDTH, axes=(1, 2))
        frames.append(moved + time * stretching + frame.b_error * noise / noise.std())
    v = shift * np.array([grid.dx_corner, 0 * grid.lat + grid.dy, 0 * grid.lat])[:, :, None] / DT

    def padded(array: Array) -> Array:
        return np.pad(array, [(0, 0)] * (array.ndim - 2) + [(_MARGIN, _MARGIN)] * 2)

    axes = (a[0] + (a[1] - a[0]) * np.arange(-_MARGIN, a.size + _MARGIN) for a in (grid.lat, grid.lon))
    doppler = {"v_los": padded(frame.v_los + (frame.los * v).sum(axis=0)), "los": padded(frame.los)}
    found = solve_pair(SphericalGrid(*axes), *map(padded, frames), DT, method, **doppler)
    strong = np.linalg.norm(to_cells(padded(b)), axis=0) > STRONG
    true = to_cells(padded(np.cross(b, v, axis=0)))[:, strong] / VOLT_PER_CM
    return tuple(float(np.sqrt((e**2).sum(axis=0).mean())) for e in (on_cells(found)[:, strong] - true, true))


def main() -> None:
    """Print both studies."""
    parser = argparse.ArgumentParser(prog="python -m benchmarks.validation.real", description=__doc__)
    parser.add_argument("series", type=Path)
    parser.add_argument("record", type=Path)
    folders = parser.parse_args()
    warnings.simplefilter("ignore", sunpy_pdfi.PDFIWarning)
    print("Correlation between two consecutive steps:", *MAPS)
    for method in ("PFI", "joint"):
        steps = sunpy_pdfi.invert(folders.series, method)
        print(f"  {method:8}", agreement(steps)[1].round(2), *(f"{step.total_poynting_flux:.2e}" for step in steps))
    print("RMS error of E in V/cm under a known flow:")
    for name, flow in KNOWN_FLOWS.items():
        errors = {method: known_flow_error(folders.record, flow, method) for method in ("PFI", "PDFI", "joint")}
        print(f"  {name:8} true {errors['joint'][1]:.3f}", *(f"{m} {e:.3f}" for m, (e, _) in errors.items()), sep="  ")


if __name__ == "__main__":
    main()

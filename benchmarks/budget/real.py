"""Studies of real SHARP records: their noise, the effect of padding, and what a Dopplergram adds to a still field."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import astropy.units as u
import numpy as np
import sunpy.map

import sunpy_pdfi
from sunpy_pdfi._pipeline import Settings, solve_step, solver_frame
from sunpy_pdfi.numerics import Grid, SolverOptions
from sunpy_pdfi.observations import CalibratedFrame, calibrated_frames, plan_patch

_ROLES = {"Bp": "b_west", "Bt": "b_south", "Br": "b_radial", "Dopplergram": "redshift"}
_UMBRA, _PENUMBRA = 0.55, 0.9  # of the quiet Sun's brightness


def noise(folder: str) -> None:
    """The size and the correlation of HMI's noise on the grid, from the second difference of three frames."""
    series = sunpy_pdfi.read(folder)
    frames = list(calibrated_frames(series, plan_patch(series), 0, 3))
    change, los = (frames[0].b - 2 * frames[1].b + frames[2].b) / 6**0.5, frames[1].los
    weak = np.logical_and.reduce([frame.valid & (np.linalg.norm(frame.b, axis=0) < 250) for frame in frames])
    along = (change * los).sum(axis=0)
    for name, part, count in (("along", along[None], 1), ("across", change - along * los, 2)):
        products = [
            sum((part * weak * np.roll(part * weak, lag, axis)).sum() for axis in (-1, -2))
            / sum((weak & np.roll(weak, lag, axis)).sum() for axis in (-1, -2))
            for lag in range(4)
        ]
        print(
            f"{name} the line of sight: {np.sqrt(products[0] / count):.0f} G, with correlations of "
            f"{np.round(products[1:] / products[0], 2)} at 1, 2 and 3 pixels"
        )


def padding(folder: str) -> None:
    """The totals of a cut-out against the padding, for both kinds of border."""
    grid, frame, _ = _cut_out(folder)
    for boundary in ("closed", "open"):
        for cells in (50, 200, 800):
            energy, helicity = _still(grid, frame, frame.v_los, cells, boundary=boundary)
            print(f"{boundary:7} padding {cells:3}: {energy:.4e} erg/s, {helicity:.4e} Mx2/s")


def evershed(folder: str) -> None:
    """The Poynting flux that the parts of a Dopplergram give to a field that does not change."""
    grid, frame, brightness = _cut_out(folder)
    speed, strength = np.nan_to_num(frame.v_los), np.maximum(np.linalg.norm(frame.b, axis=0), 1)
    strong = strength > SolverOptions.b_min
    umbra, penumbra = strong & (brightness <= _UMBRA), strong & (brightness > _UMBRA) & (brightness < _PENUMBRA)
    # The Evershed flow runs nearly horizontally away from a spot: along B_h if B_r is positive, and against it if not.
    model = np.sign(frame.b[2]) * (frame.b[:2] * frame.los[:2]).sum(axis=0) / strength * penumbra
    size, mean = np.polyfit(model[penumbra], speed[penumbra], 1)
    explained, outflow = np.corrcoef(model[penumbra], speed[penumbra])[0, 1] ** 2, size * model
    print(f"The zero point is {1000 * frame.doppler_zero:.0f} +/- {1000 * frame.doppler_zero_error:.0f} m/s.")
    print(f"An outflow of {size:.1f} km/s explains {explained:.0%} of the variance of the speed in penumbrae.")
    print(f"Penumbrae seem to rise at {1000 * mean:.0f} m/s, and umbrae at {1000 * speed[umbra].mean():.0f} m/s.")
    parts = {
        "the whole Dopplergram": speed,
        "its zero point": frame.doppler_zero,
        "the error of the zero point": frame.doppler_zero_error,
        "the outflow": outflow,
        "the outflow where it approaches": np.maximum(outflow, 0),
        "the outflow where it recedes": np.minimum(outflow, 0),
        "the mean rise of penumbrae": mean * penumbra,
        "umbrae": speed * umbra,
    }
    whole = _still(grid, frame, speed)[0]
    print(f"The joint fit finds {_still(grid, frame, speed, method='joint')[0] / 1e27:.2f}e27 erg/s.")
    print("PDFI's Poynting flux in 1e27 erg/s from")
    for name, part in parts.items():
        print(f"  {name:36}{(whole - _still(grid, frame, speed - part)[0]) / 1e27:7.2f}")


def _cut_out(folder: str) -> tuple[Grid, CalibratedFrame, Any]:
    """Return the grid, the calibrated frame and the brightness of the middle of NOAA 11158, cut through its spots."""

    def cut(segment: str) -> sunpy.map.GenericMap:
        whole = sunpy.map.Map(next(Path(folder).glob(f"*.{segment}.fits")))
        return whole.submap([220, 100] * u.pix, top_right=[520, 280] * u.pix)

    maps = {role: cut(segment) for segment, role in _ROLES.items()}
    patch = plan_patch(series := sunpy_pdfi.Series.from_maps(**maps))
    frame, brightness = next(calibrated_frames(series, patch, 0, 1)), None
    if any(Path(folder).glob("*.continuum.fits")):
        # The continuum is remapped in the place of a component of B.
        light = cut("continuum").data
        maps["b_west"] = sunpy.map.Map(1000 * light / np.nanmedian(light), maps["b_west"].meta)
        brightness = next(calibrated_frames(sunpy_pdfi.Series.from_maps(**maps), patch, 0, 1, checks=False)).b[0] / 1000
    return patch.grid(), frame, brightness


def _still(
    grid: Grid, frame: CalibratedFrame, v_los: Any, padding: int = Settings.padding, **options: Any
) -> tuple[float, float]:
    """Return the totals between a frame and an unchanged copy of it 720 s later."""
    samples = [replace(solver_frame(frame), seconds=seconds, v_los=v_los) for seconds in (0.0, 720.0)]
    settings = Settings.from_arguments(options.pop("method", None), True, options, padding=padding)
    return solve_step(grid, samples, None, settings)[0].totals

"""The measurements on the validation page. Each is a mean over the slices as simulated, with no siphon flow."""

from functools import cache

import numpy as np

from sunpy_pdfi.numerics._analysis._metrics import compare
from sunpy_pdfi.numerics._core._operators import curl, mean_north, mean_west, to_cells

from .scenes import DOPPLER_NOISE, DT, GRID, observe, tubes
from .scoring import Scores, mean_scores, measure, solver, strong_cells

VIEWING_ANGLES = (0, 15, 30, 40, 50, 60)


def scores(method: str, angle: int = 0, noise: float = DOPPLER_NOISE, bias: float = 0.0, **options: float) -> Scores:
    """Score a method with these options of ``solve_pair``, at a viewing angle, Doppler noise and Doppler bias."""
    return _scores(method, angle, noise, bias, **options)


@cache
def _scores(method: str, angle: int, noise: float, bias: float, **options: float) -> Scores:
    solve = solver(method, **options)
    return mean_scores(
        measure(scene, solve(observe(scene, angle, doppler_noise=noise, doppler_bias=bias)))
        for scene in tubes().values()
    )


def scores_with_true_flow(method: str) -> Scores:
    """Score a method at disk centre, with the true flow in place of tracking."""
    return mean_scores(
        measure(scene, solver(method, flow=scene.v[:2])(observe(scene, 0))) for scene in tubes().values()
    )


def eb_angle(method: str, **options: float) -> float:
    """Return the angle between E and B in degrees, at disk centre."""
    return float(np.mean([solver(method, **options)(observe(scene, 0)).eb_angle for scene in tubes().values()]))


def rising_speed() -> float:
    """Return the mean radial speed of the strong field in km/s."""
    return float(np.mean([to_cells(scene.v[2])[strong_cells(scene)].mean() for scene in tubes().values()]))


def faraday_error() -> float:
    """Return the largest Err with which the curl of a slice's true E gives its change of B_r."""
    errors = []
    for scene in tubes().values():
        west, north, _ = np.cross(scene.v, scene.b, axis=0)
        rate = to_cells(scene.b1[2] - scene.b0[2]) / DT
        errors.append(compare(rate, curl(GRID, mean_west(west), mean_north(north))).error)
    return max(errors)

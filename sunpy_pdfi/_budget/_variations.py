"""Solving one step again, with one thing changed at a time."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import astropy.units as u
import numpy as np

from .._pipeline import Ensemble, Settings, SolverFrame, frames_with_doppler, perturbed, solver_frame
from ..numerics import APERTURES, Array
from ..observations import CalibratedFrame
from ._causes import NOISE, PADDING, PENUMBRA, SATURATION, THRESHOLD, WINDOW, ZERO
from ._noise_levels import with_noise_levels

PENUMBRAL_SHIFT = 0.1  # km/s; the dip near 1 kG in the corrected redshift of NOAA 11158
PENUMBRAL_FIELD = (800.0, 2000.0)  # G
# For the default of 250 G these give 200 G, which HMI's noise begins to reach, and 350 G, near the paper's choice.
_THRESHOLD_FACTORS = (0.8, 1.4)
_WINDOW_FACTORS = (0.5, 2.0)

Solver = Callable[[Sequence[SolverFrame], Settings], Array]
"""It returns the `FLUXES` of a step."""


@dataclass(frozen=True, kw_only=True)
class VariedStep:
    """What the budget keeps of a step, in the types of JSON."""

    changes: dict[str, dict[str, list[float]]]
    """How the `FLUXES` change, by the cause and by the value that it was given."""
    zero_error: float | None
    """In km/s, or None if the step uses no Dopplergram."""
    noise: dict[str, float | list[float]]
    """The levels of the noise that was added, in G and km/s."""


def vary(
    frames: Sequence[CalibratedFrame], settings: Settings, noise: Ensemble, fluxes: Array, solve: Solver
) -> VariedStep:
    """Return how the fluxes of a step change with its noise, its Dopplergrams and the solver's options."""
    inputs = [solver_frame(frame) for frame in frames]
    having = [inputs[index] for index in frames_with_doppler(inputs)]
    changes: dict[str, dict[str, list[float]]] = {}

    def note(cause: str, value: str, varied: Array) -> None:
        changes.setdefault(cause, {})[value] = (varied - fluxes).tolist()

    zero_error = None
    if having:
        zero_error = float(noise._levels().get("doppler_zero_error", np.mean([one.zero_error for one in having])))
        offsets: dict[str, list[Any]] = {
            ZERO: [zero_error] * len(frames),
            SATURATION: [_calibrated(one, one.correction.doubt) if one.correction else 0.0 for one in frames],
            PENUMBRA: [_calibrated(one, -PENUMBRAL_SHIFT * _in_penumbra(one.b)) for one in frames],
        }
        for cause, speeds in offsets.items():
            if any(np.any(speed) for speed in speeds):
                note(cause, "", solve(list(map(_faster, inputs, speeds)), settings))
    noise = replace(with_noise_levels(noise, inputs), doppler_zero_error=0 * u.km / u.s)
    for member in range(noise.size):
        note(NOISE, str(member), solve([perturbed(frame, noise, member) for frame in inputs], settings))
    for (cause, value), other in _other_options(settings).items():
        note(cause, value, solve(inputs, other))
    return VariedStep(changes=changes, zero_error=zero_error, noise=noise._levels())


def _in_penumbra(b: Array) -> Array:
    strength = np.linalg.norm(b, axis=0)
    return (strength > PENUMBRAL_FIELD[0]) & (strength < PENUMBRAL_FIELD[1])


def _calibrated(frame: CalibratedFrame, speed: Any) -> Array:
    """Return what is left of a change in a frame's speed, once a zero point that is measured has followed it."""
    used = frame.zero_pixels
    return speed if used is None or not used.any() else speed - speed[used].mean()


def _faster(frame: SolverFrame, speed: Any) -> SolverFrame:
    """Return a frame with a speed toward the observer added to its Dopplergram."""
    return frame if frame.v_los is None else replace(frame, v_los=frame.v_los + np.float32(speed))


def _other_options(settings: Settings) -> dict[tuple[str, str], Settings]:
    """Return the settings to try, by the cause and by the value that it is given."""
    solver, others = settings.solver, {}
    for b_min in np.multiply(solver.b_min, _THRESHOLD_FACTORS):
        others[THRESHOLD, f"{b_min:g} G"] = settings.with_solver(b_min=b_min)
    for factor in _WINDOW_FACTORS:
        if "window" in settings.method.options:
            others[WINDOW, f"{factor * solver.window:g} pixels"] = settings.with_solver(window=factor * solver.window)
        elif "aperture" in settings.method.options:
            side = int(np.clip(factor * solver.aperture, *APERTURES)) | 1
            others[WINDOW, f"{side} pixels"] = settings.with_solver(aperture=side)
    if solver.boundary == "closed":
        others[PADDING, "an open border"] = settings.with_solver(boundary="open")
    else:
        others[PADDING, "a wider margin"] = replace(settings, padding=settings.padding + Settings.padding)
    return others

"""Solving one step from frames on a grid: pad, solve, crop, and repeat for the members of an ensemble."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from .._errors import InputError
from ..numerics import (
    HMI_CORRELATION,
    Array,
    Grid,
    Padding,
    Potential,
    Solution,
    about_line_of_sight,
    from_error_maps,
    solve,
    unit_noise,
)
from ..products import Cells, Outcome, Staggered
from ._settings import Ensemble, Settings


@dataclass(frozen=True, eq=False)
class SolverFrame:
    """One frame on the corners of the grid, in G and km/s."""

    seconds: float
    b: Array
    valid: Array
    los: Array | None
    v_los: Array | None
    b_error: Array | None = None
    v_error: Array | None = None
    zero_error: float = 0.0
    correlation: float = HMI_CORRELATION
    """That of the noise in neighbouring pixels, unless an ensemble states another."""


def frames_with_doppler(frames: Sequence[SolverFrame]) -> list[int]:
    """Return which frames give the step its Doppler speed: the middle one of three, else all that have one."""
    having = [index for index, frame in enumerate(frames) if frame.v_los is not None]
    return [1] if len(frames) == 3 and 1 in having else having


def solve_step(
    grid: Grid, frames: Sequence[SolverFrame], flow: Array | None, settings: Settings
) -> tuple[Outcome, Cells]:
    """Solve between the first and last of two or three frames. ``flow`` replaces tracking."""
    solution, cells = _solve(grid, frames, flow, settings)
    outcome = Outcome(
        method=settings.method.name,
        dt=frames[-1].seconds - frames[0].seconds,
        parameters=settings.parameters
        | ({"flow": "tracked" if flow is None else "given"} if settings.method.takes_flow else {})
        | ({"doppler": "left out"} if solution._doppler_left_out else {}),
        totals=cells.totals(),
        ensemble_totals=[],
        eb_angle=None if np.isnan(solution.eb_angle) else solution.eb_angle,
        faraday_residual=solution.faraday_residual,
        compatibility=solution.compatibility,
        converged=solution.converged,
    )
    del solution
    if (ensemble := settings.ensemble) is not None:
        # Sums of departures from the unperturbed result lose no digits when the variance is taken.
        sums = {name: np.zeros((2, *image.shape)) for name, image in cells.main.items()}
        for member in range(ensemble.size):
            _, other = _solve(grid, [perturbed(frame, ensemble, member) for frame in frames], flow, settings)
            outcome.ensemble_totals.append(other.totals())
            for name, (first, second) in sums.items():
                departure = other.main[name] - cells.main[name]
                first += departure
                second += departure**2
        for name, (first, second) in sums.items():
            variance = (second - first**2 / ensemble.size) / (ensemble.size - 1)
            cells.arrays._errors[name] = np.sqrt(np.maximum(variance, 0))
    return outcome, cells


def require_errors(ensemble: Ensemble | None, b_error: Array | None) -> None:
    """Refuse an ensemble that has no errors to perturb the field by."""
    if ensemble is not None and ensemble.b_error is None and b_error is None:
        raise InputError(
            "The uncertainty needs the errors of B, and the input has none. Add SHARP's error segments "
            "(Br_err, Bp_err, Bt_err), or state them: Ensemble(b_error=[50, 50, 20] * u.G), or --b-error."
        )


def _solve(grid: Grid, frames: Sequence[SolverFrame], flow: Array | None, settings: Settings) -> tuple[Solution, Cells]:
    padding = Padding.around(grid, settings.padding, settings.solver.boundary == "open")
    first, last = frames[0], frames[-1]
    middle = frames[1] if len(frames) == 3 else None

    def field(frame: SolverFrame) -> Array:
        return padding.add(np.where(frame.valid, frame.b, np.nan), np.nan)

    v_los = los = None
    if seen := [frames[index] for index in frames_with_doppler(frames)]:
        v_los = np.mean([frame.v_los for frame in seen if frame.v_los is not None], axis=0)
        los = np.sum([frame.los for frame in seen if frame.los is not None], axis=0)
        length = np.sqrt(np.einsum("kji,kji->ji", los, los))
        np.divide(los, length, out=los, where=length > 0)
    e = solve(
        padding.widen(grid),
        field(first),
        field(last),
        last.seconds - first.seconds,
        settings.method,
        settings.solver,
        v_los=None if v_los is None else padding.add(v_los, np.nan),
        los=None if los is None else padding.add(los, 0),
        flow=None if flow is None else padding.add(flow, 0),
        b_mid=None if middle is None else field(middle),
    )
    crop = padding.remove
    arrays = Staggered(
        lon=crop(e.lon),
        lat=crop(e.lat),
        radial=crop(e.radial),
        grid=grid,
        b0=first.b,
        b1=last.b,
        valid0=first.valid,
        valid1=last.valid,
        mask=crop(e.mask),
        flow=None if e.flow is None else crop(e.flow),
        v_los=v_los,
        _b_mid=None if middle is None else middle.b,
        _valid_mid=None if middle is None else middle.valid,
        _potentials={name: Potential(crop(part.psi), crop(part.slope)) for name, part in e._potentials.items()},
        _padding=padding,
    )
    return e, Cells(arrays)


def perturbed(frame: SolverFrame, ensemble: Ensemble, member: int) -> SolverFrame:
    """Add a member's noise. It is seeded by the frame's time, so the steps on both sides of a frame see the same."""
    require_errors(ensemble, frame.b_error)
    levels = ensemble._levels()
    random = np.random.default_rng([ensemble.seed, member, 1, abs(round(frame.seconds * 1000))])

    correlation = levels.get("correlation", frame.correlation)

    def size(stated: str, own: Array | None, like: Array) -> Array:
        error = np.reshape(levels[stated], (-1, 1, 1)[3 - like.ndim :]) if stated in levels else own
        return np.nan_to_num(0 if error is None else error, posinf=0).astype(np.float32)

    noise, errors = unit_noise(random, frame.b.shape, correlation), size("b_error", frame.b_error, frame.b)
    if frame.los is not None and "b_los_error" in levels:
        noise = about_line_of_sight(noise, frame.los, levels["b_los_error"], levels["b_error"])
    elif frame.los is not None and "b_error" not in levels:
        noise = from_error_maps(noise, frame.los, errors)
    else:
        noise *= errors
    if (v_los := frame.v_los) is not None:
        offset = np.random.default_rng([ensemble.seed, member, 2]).standard_normal()
        v_los = (
            v_los
            + unit_noise(random, v_los.shape, correlation) * size("v_error", frame.v_error, v_los)
            + offset * levels.get("doppler_zero_error", frame.zero_error)
        )
    return replace(frame, b=frame.b + noise, v_los=v_los)

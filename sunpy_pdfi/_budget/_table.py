"""From the varied steps of a series to the table of its budget."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import astropy.units as u
import numpy as np
from astropy.table import QTable

from .._version import __version__
from ..numerics import Array
from ..observations import as_time
from ..products import TOTAL_HELICITY_UNIT, TOTAL_POYNTING_UNIT
from ._orbit import PERIODS, OrbitSignal, orbit_signal
from ._variations import COSTLY, METHOD, NOISE, PADDING, RATE, RESOLUTION, THRESHOLD, WINDOW, ZERO, Trials, VariedStep

FORMAT, FORMAT_VERSION = "sunpy_pdfi budget", 1
RESULT, ORBIT, COMBINED = "result", "orbit", "combined"
# These all probe what a method misses. They are not independent, so their sizes add. The others add in quadrature.
# The truth need not lie between the methods: on simulations, the best one still has up to half the error of PDFI.
_RELATED = {THRESHOLD: 1.0, WINDOW: 1.0, RESOLUTION: 1.0, METHOD: 1.5}
_FLUX_UNITS = {"poynting_flux": TOTAL_POYNTING_UNIT, "helicity_flux": TOTAL_HELICITY_UNIT}
_UNITS = {"energy": TOTAL_POYNTING_UNIT * u.s, "helicity": TOTAL_HELICITY_UNIT * u.s}


class _Row(NamedTuple):
    curve: Array
    """Accumulated up to the end of each step, indexed [step, (energy, helicity)]."""
    range: str
    """What was varied. It is short, so that a printed table fits 80 columns."""


def budget_table(steps: Sequence[VariedStep], trials: Trials, rotation_rate: float) -> QTable:
    """Return the table that `error_budget` describes. ``rotation_rate`` is the grid's, in deg/day."""
    starts, ends, durations, fluxes = (
        np.array([getattr(step, name) for step in steps]) for name in ("start", "end", "duration", "fluxes")
    )

    def accumulated(values: Array) -> Array:
        return np.cumsum(values * durations[:, None], axis=0)

    curves: dict[str, dict[str, Array]] = {}
    for variation in dict.fromkeys(variation for step in steps for variation in step.changes):
        curves.setdefault(variation[0], {})[variation[1]] = accumulated(_changes(steps, variation))
    none = np.zeros(fluxes.shape)

    def largest(cause: str) -> Array:
        each = np.array(list(curves.get(cause, {"": none}).values()))
        return np.take_along_axis(each, np.abs(each).argmax(axis=0)[None], axis=0)[0]

    def tried(cause: str) -> str:
        return " and ".join(sorted(curves[cause], key=len))

    settings = trials.settings
    offset, rate_range = _rate_range(steps, rotation_rate)
    closed = settings.solver.boundary == "closed"
    causes = {
        NOISE: _Row(np.sqrt(np.mean(np.square(list(curves[NOISE].values())), axis=0)), _noise_range(steps)),
        ZERO: _Row(largest(ZERO), _zero_range(steps)),
        RATE: _Row(offset * largest(RATE), rate_range),
        THRESHOLD: _Row(largest(THRESHOLD), tried(THRESHOLD)),
        WINDOW: _Row(largest(WINDOW), tried(WINDOW) if WINDOW in curves else f"{settings.method.name} has none"),
        PADDING: _Row(largest(PADDING), "an open border" if closed else "a wider margin"),
        RESOLUTION: _Row(largest(RESOLUTION), "halved by a blur"),
        METHOD: _Row(largest(METHOD), tried(METHOD)),
    }
    meta: dict[str, Any] = {"format": FORMAT, "format_version": FORMAT_VERSION, "version": __version__}
    meta["members"] = int(trials.noise.size)
    if (orbit := orbit_signal(starts, ends, fluxes)) is not None:
        causes[ORBIT] = _Row(-accumulated(orbit.waves), "without the 24 and 12 hour waves")
        meta["orbit"] = _orbit_columns(orbit)
    result = _Row(accumulated(fluxes), f"{settings.method.name}, {len(steps)} step{'s' if len(steps) > 1 else ''}")
    related = sum(factor * np.abs(causes[cause].curve) for cause, factor in _RELATED.items())
    independent = sum(row.curve**2 for cause, row in causes.items() if cause not in _RELATED)
    combined = _Row(np.sqrt(related**2 + independent), "all causes")

    rows = {RESULT: result, **causes, COMBINED: combined}
    singly = {
        f"{cause} {value}": curve
        for cause in (THRESHOLD, WINDOW, METHOD)
        for value, curve in curves.get(cause, {}).items()
    }
    meta["variations"] = {"variation": list(singly), **_quantities([curve[-1] for curve in singly.values()])}
    meta["curves"] = {
        "time": as_time(np.r_[starts[0], ends]),
        **_quantities(np.vstack([[0, 0], result.curve])),
        **_quantities(np.vstack([[0, 0], combined.curve]), "_range"),
    }
    columns = {"cause": list(rows), **_quantities([row.curve[-1] for row in rows.values()])}
    table = QTable(columns | {"range": [row.range for row in rows.values()]}, meta=meta)
    for name in _UNITS:
        table[name].info.format = ".3e"
    return table


def _changes(steps: Sequence[VariedStep], variation: tuple[str, str]) -> Array:
    """Return a variation's change in every step: interpolated in time if it is costly, else zero where it has none."""
    if variation not in COSTLY:
        return np.array([step.changes.get(variation, np.zeros(2)) for step in steps])
    known = {step.start: step.changes[variation] for step in steps if variation in step.changes}
    times = [step.start for step in steps]
    return np.transpose([np.interp(times, list(known), part) for part in np.transpose(list(known.values()))])


def _quantities(pairs: Any, suffix: str = "") -> dict[str, u.Quantity]:
    return {name + suffix: part * unit for (name, unit), part in zip(_UNITS.items(), np.transpose(pairs), strict=True)}


def _orbit_columns(orbit: OrbitSignal) -> dict[str, u.Quantity]:
    columns = {"period": PERIODS * u.hour}
    for index, (name, unit) in enumerate(_FLUX_UNITS.items()):
        columns |= {name: orbit.amplitudes[:, index] * unit, f"{name}_error": orbit.errors[:, index] * unit}
    return columns


def _rate_range(steps: Sequence[VariedStep], rotation_rate: float) -> tuple[float, str]:
    """Return the change of rate in deg/day that reaches the region's own, with that rate's standard error."""
    drifts = np.array([step.drift for step in steps])
    mean = np.average(drifts, weights=[step.duration for step in steps])
    error = drifts.std(ddof=1) / np.sqrt(drifts.size) if drifts.size > 1 else 0.0
    own = f"{rotation_rate + mean:.2f}" + (f" +/- {error:.2f}" if drifts.size > 1 else "")
    return float(np.copysign(np.hypot(mean, error), mean)), f"{rotation_rate:.2f} to {own} deg/day"


def _zero_range(steps: Sequence[VariedStep]) -> str:
    errors = [step.zero_error for step in steps if step.zero_error is not None]
    if not errors:
        return "no Dopplergram is used"
    return f"raised by its error of {1000 * np.mean(errors):.0f} m/s" if any(errors) else "taken as exact"


def _noise_range(steps: Sequence[VariedStep]) -> str:
    levels = [step.noise._levels() for step in steps]

    def typical(name: str) -> Array:
        return np.median([level[name] for level in levels if name in level], axis=0)

    given = {name for level in levels for name in level}
    if "b_los_error" in given:
        text = f"{typical('b_error'):.0f} G transverse, {typical('b_los_error'):.0f} G LOS"
    elif "b_error" in given:
        text = ", ".join(f"{value:g}" for value in np.atleast_1d(typical("b_error"))) + " G"
    else:
        text = "the error maps of B"
    if "v_error" in given and any(step.zero_error is not None for step in steps):
        text += f", {1000 * typical('v_error'):.0f} m/s"
    return text

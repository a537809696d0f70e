"""From the steps of a series and of its reruns to the table of its budget."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import astropy.units as u
import numpy as np
from astropy.table import QTable

from .._errors import InputError
from .._version import __version__
from ..numerics import METHODS, Array
from ..observations import as_time
from ..products import BUDGET_FORMAT, BUDGET_VERSION
from ._causes import (
    ABOVE,
    AMOUNTS,
    BELOW,
    COMBINED,
    COMPARISON,
    FLUXES,
    METHOD,
    NOISE,
    ORBIT,
    PADDING,
    PENUMBRA,
    RATE,
    RESOLUTION,
    RESULT,
    SATURATION,
    SCATTER,
    THRESHOLD,
    WINDOW,
    ZERO,
)
from ._job import SummedStep
from ._method_errors import caveats, measured_error
from ._orbit import PERIODS, OrbitSignal, orbit_signal
from ._variations import PENUMBRAL_SHIFT, VariedStep


class Run(NamedTuple):
    """The steps that count in the sums of one run."""

    steps: Sequence[SummedStep]
    range: str
    """What sets the run apart."""

    @property
    def times(self) -> Array:
        """When the sums begin, and when each step ends."""
        return np.array([self.steps[0].record.start, *(step.record.end for step in self.steps)])

    def accumulated(self, rates: Any, at: Array | None = None) -> Array:
        """Sum rates indexed [step, amount], up to each of the run's own `times` or of those in ``at``."""
        added = np.multiply(rates, [[step.record.duration] for step in self.steps])
        sums = np.cumsum(np.insert(added, 0, 0, axis=0), axis=0)
        return sums if at is None else np.transpose([np.interp(at, self.times, one) for one in sums.T])

    def amounts(self, at: Array | None = None) -> Array:
        return self.accumulated([step.fluxes for step in self.steps], at)

    def method_error(self, at: Array) -> Array | None:
        """Return the bias and the scatter of the amounts, or None if the error of a step's method is not known."""
        errors = [measured_error(step.record) for step in self.steps]
        if any(error is None for error in errors):
            return None
        rates = np.array(errors) * [[step.fluxes, step.scales] for step in self.steps]
        return np.array([self.accumulated(rates[:, part], at) for part in range(2)])


class _Row(NamedTuple):
    curve: Array
    """Indexed [time, amount]."""
    range: str
    """What was varied. It is short, so that a printed table fits a terminal."""


def budget_table(run: Run, reruns: Mapping[str, Run], about: dict[str, Any]) -> QTable:
    """Return the table that `error_budget` describes. ``about`` goes into its ``meta``."""
    times, result = run.times, run.amounts()
    meta = {"format": BUDGET_FORMAT, "format_version": BUDGET_VERSION, "version": __version__, **about}
    tried = _variations(run)
    others = {name: _Row(other.amounts(times) - result, other.range) for name, other in reruns.items()}
    compared = {name: row for name, row in others.items() if row.range.endswith(COMPARISON)}
    causes = _varied_rows(run, tried) | {name: row for name, row in others.items() if name not in compared}
    starts = np.array([step.record.start for step in run.steps])
    if (orbit := orbit_signal(starts, times[1:], np.array([step.fluxes for step in run.steps]))) is not None:
        causes[ORBIT] = _Row(-run.accumulated(orbit.waves), "no 24 and 12 hour waves")
        meta["orbit"] = _orbit_columns(orbit)
    bias, causes[SCATTER], borrowed = _method_rows(run, reruns)

    spread = np.sqrt(sum(row.curve**2 for row in causes.values()))
    below, above = np.minimum(bias.curve - spread, 0), np.maximum(bias.curve + spread, 0)
    combined = np.maximum(-below, above)
    records, part = [step.record for step in run.steps], about["options"]["where"]
    spans_zero = (result + below)[-1] * (result + above)[-1] < 0
    meta["caveats"] = {
        name: " ".join(["Even its sign is uncertain."] * int(open_sign) + caveats(name, records, borrowed, part))
        for name, open_sign in zip(AMOUNTS, spans_zero, strict=True)
    }
    rows = {
        RESULT: _Row(result, f"{run.range}, {len(run.steps)} step{'s' if len(run.steps) > 1 else ''}"),
        **causes,
        METHOD: bias,
        **compared,
        BELOW: _Row(below, "to the lower limit"),
        ABOVE: _Row(above, "to the upper limit"),
        COMBINED: _Row(combined, "the larger of the two"),
    }
    singly = {
        f"{cause} {value}": curve for cause in (THRESHOLD, WINDOW) for value, curve in tried.get(cause, {}).items()
    }
    singly |= {name: row.curve for name, row in compared.items() if name != RESOLUTION}
    meta["variations"] = {"variation": list(singly), **_quantities([curve[-1] for curve in singly.values()])}
    meta["curves"] = {"time": as_time(times)}
    for suffix, curve in (("", result), ("_range", combined), ("_low", result + below), ("_high", result + above)):
        meta["curves"] |= _quantities(curve, suffix)
    last = _quantities([row.curve[-1] for row in rows.values()])
    free = {"free_energy": last.pop("free_energy")}  # it comes last, so that the older columns keep their places
    table = QTable({"cause": list(rows), **last, "range": [row.range for row in rows.values()], **free}, meta=meta)
    for name in AMOUNTS:
        table[name].info.format = ".3e"
    return table


def _variations(run: Run) -> dict[str, dict[str, Array]]:
    """Return the accumulated change for each cause and each value that it was given. A step without it adds none."""
    changes = [step.varied.changes if step.varied else {} for step in run.steps]
    curves: dict[str, dict[str, Array]] = {}
    tried = dict.fromkeys((cause, value) for step in changes for cause in step for value in step[cause])
    for cause, value in tried:
        rates = [step.get(cause, {}).get(value, np.zeros(len(AMOUNTS))) for step in changes]
        curves.setdefault(cause, {})[value] = run.accumulated(rates)
    return curves


def _varied_rows(run: Run, tried: dict[str, dict[str, Array]]) -> dict[str, _Row]:
    """Return the rows that the steps' own variations give, and rows of zeros for the causes that reruns fill in."""
    varied, none = [step.varied for step in run.steps if step.varied], np.zeros((len(run.times), len(AMOUNTS)))
    errors = [step.zero_error for step in varied if step.zero_error is not None]
    unused = "" if errors else "no Dopplergram is used"

    def largest(cause: str, otherwise: str, text: str = "") -> _Row:
        if cause not in tried:
            return _Row(none, otherwise)
        each = np.array(list(tried[cause].values()))
        curve = np.take_along_axis(each, np.abs(each).argmax(axis=0)[None], axis=0)[0]
        return _Row(curve, text or " and ".join(sorted(tried[cause], key=len)))

    return {
        NOISE: _Row(np.sqrt(np.mean(np.square(list(tried[NOISE].values())), axis=0)), _noise_range(varied)),
        ZERO: largest(ZERO, unused or "taken as exact", f"raised by {1000 * np.mean(errors or 0):.0f} m/s"),
        SATURATION: largest(SATURATION, unused or "the data have none", "a broader line"),
        PENUMBRA: largest(PENUMBRA, unused or "there is no penumbra", f"{1000 * PENUMBRAL_SHIFT:.0f} m/s less rise"),
        RATE: _Row(none, "no other is tried"),
        THRESHOLD: largest(THRESHOLD, ""),
        WINDOW: largest(WINDOW, f"{run.range} has none"),
        PADDING: largest(PADDING, ""),
    }


def _method_rows(run: Run, reruns: Mapping[str, Run]) -> tuple[_Row, _Row, str]:
    """
    Return the rows of the method's bias and of its scatter, and the name of another method if they are borrowed.

    A method whose error was not measured is held against the most precise of the others.
    """
    if (error := run.method_error(run.times)) is not None:
        return _Row(error[0], "usual miss in simulations"), _Row(error[1], "between simulations"), ""
    others = {name: reruns[row] for name in METHODS if (row := f"{METHOD} {name}") in reruns}
    known = {name: error for name, other in others.items() if (error := other.method_error(run.times)) is not None}
    if not known:
        raise InputError("The error of this method was not measured, and no other could be solved. Use another method.")
    name = min(known, key=lambda name: known[name][1, -1, 0])
    bias = others[name].amounts(run.times) + known[name][0] - run.amounts()
    return _Row(bias, f"to the middle of {name}'s range"), _Row(known[name][1], f"that of {name}"), name


def _quantities(values: Any, suffix: str = "") -> dict[str, u.Quantity]:
    return {
        name + suffix: part * unit for (name, unit), part in zip(AMOUNTS.items(), np.transpose(values), strict=True)
    }


def _orbit_columns(orbit: OrbitSignal) -> dict[str, u.Quantity]:
    columns = {"period": PERIODS * u.hour}
    for index, (name, unit) in enumerate(zip(FLUXES, AMOUNTS.values(), strict=True)):
        columns[name], columns[f"{name}_error"] = (part[:, index] * unit / u.s for part in orbit[:2])
    return columns


def _noise_range(steps: Sequence[VariedStep]) -> str:
    def typical(name: str) -> Array:
        return np.median([step.noise[name] for step in steps if name in step.noise], axis=0)

    given = {name for step in steps for name in step.noise}
    if "b_los_error" in given:
        text = f"{typical('b_error'):.0f} G, LOS {typical('b_los_error'):.0f} G"
    elif "b_error" in given:
        text = ", ".join(f"{value:g}" for value in np.atleast_1d(typical("b_error"))) + " G"
    else:
        text = "error maps of B"
    return text + (f", {1000 * typical('v_error'):.0f} m/s" if "v_error" in given else "")

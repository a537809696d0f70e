"""The options of a run, checked once and reduced to plain units."""

from dataclasses import dataclass, field, replace
from typing import Any

import astropy.units as u
import numpy as np

from .._arguments import as_input_error, count, value_in, without_unit
from .._errors import ArgumentError
from ..numerics import (
    LARGEST_CORRELATION,
    METHODS,
    OPTIONS,
    Method,
    SolverOptions,
    default_method,
    method_named,
    number,
    whole_number,
)

_ERROR_UNITS = {"b_error": u.G, "b_los_error": u.G, "v_error": u.km / u.s, "doppler_zero_error": u.km / u.s}
REVISION = "_revision"
"""A run records the revision of its method under the name of the method and this ending."""
_MEMBERS = (2, 10_000)  # the fewest and the most
_WIDEST_PADDING = 2000  # cells; keeps a slip of the finger from taking all memory


@dataclass(frozen=True, kw_only=True)
class Ensemble:
    """
    How to estimate uncertainty: solve each step again and again, with its inputs perturbed by their errors.

    The noise is Gaussian, and independent from frame to frame. The error of the Doppler zero point is one offset for
    the whole series. The results cover that noise only: `error_budget` adds the other causes of error.

    Parameters
    ----------
    size
        The number of members. The run takes that many times longer, and the error bars are themselves uncertain by
        ``1 / sqrt(2 (size - 1))``.
    seed
        The same seed gives the same results.
    b_error : `~astropy.units.Quantity`, optional
        The standard deviation of B in one pixel of one frame: one value, or (west, north, radial). Left out, it comes
        from SHARP's error segments or the inputs' uncertainties, and is larger across the line of sight where they
        show that.
    b_los_error : `~astropy.units.Quantity`, optional
        The standard deviation of B along the line of sight. With it, ``b_error`` is one value: that of each component
        across the line of sight.
    v_error : `~astropy.units.Quantity`, optional
        The same for the Doppler speed.
    doppler_zero_error : `~astropy.units.Quantity`, optional
        The standard deviation of the Doppler zero point. Left out, it is the one that the calibration estimates.
    correlation : float, optional
        The correlation of the noise in neighbouring pixels of the grid, from 0 to 0.7. Left out, it is HMI's 0.5 in
        `invert`, and 0 in `invert_arrays`.
    """

    size: int = 20
    seed: int = 0
    b_error: u.Quantity | None = None
    b_los_error: u.Quantity | None = None
    v_error: u.Quantity | None = None
    doppler_zero_error: u.Quantity | None = None
    correlation: float | None = None

    def __post_init__(self) -> None:
        self._checked_size("size", self.size)
        count("seed", self.seed)
        self._levels()

    @staticmethod
    def _checked_size(name: str, size: int) -> int:
        with as_input_error():
            return whole_number(name, size, *_MEMBERS)

    def _levels(self) -> dict[str, Any]:
        """The stated errors in G and km/s, as numbers or lists, and the stated correlation."""
        levels = {}
        for name, unit in _ERROR_UNITS.items():
            if getattr(self, name) is not None:
                value = np.asarray(value_in(name, getattr(self, name), unit), float)
                shapes, remedy = (((), (3,)), "one or three values") if name == "b_error" else (((),), "one value")
                if value.shape not in shapes or not np.all(np.isfinite(value) & (value >= 0)):
                    raise ArgumentError(name, f"is {getattr(self, name)}. Give {remedy}, finite and not negative.")
                levels[name] = value.tolist()
        if "b_los_error" in levels and not isinstance(levels.get("b_error"), float):
            raise ArgumentError("b_los_error", "needs the error across the line of sight. Give it as one b_error.")
        if self.correlation is not None:
            with as_input_error():
                levels["correlation"] = number("correlation", self.correlation, "no unit")
            if self.correlation > LARGEST_CORRELATION:
                raise ArgumentError("correlation", f"is {self.correlation}. Give at most {LARGEST_CORRELATION}.")
        return levels


@dataclass(frozen=True, kw_only=True)
class Settings:
    """How each step is solved."""

    method: Method
    solver: SolverOptions = field(default_factory=SolverOptions)
    padding: int = 50
    ensemble: Ensemble | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.ensemble, Ensemble | None):
            raise ArgumentError("uncertainty", f"is {self.ensemble!r}. Give an Ensemble, such as Ensemble(size=20).")
        if count("padding", self.padding) > _WIDEST_PADDING:
            raise ArgumentError("padding", f"is {self.padding} cells. Give at most {_WIDEST_PADDING}.")

    @classmethod
    def from_arguments(cls, method: str | None, has_doppler: bool, options: dict[str, Any], **own: Any) -> "Settings":
        """Return the settings that a user's arguments state. The solver's ``options`` may carry units."""
        units = {name: u.Unit(option.unit) for name, option in OPTIONS.items() if option.unit and name in options}
        plain = {name: without_unit(name, options[name], unit) for name, unit in units.items()}
        with as_input_error():
            chosen = default_method(has_doppler) if method is None else method_named(method)
            return cls(method=chosen, solver=SolverOptions.from_keywords(options | plain), **own)

    def with_method(self, name: str) -> "Settings":
        """Return these settings for another method."""
        return replace(self, method=METHODS[name])

    def with_solver(self, **changes: Any) -> "Settings":
        """Return these settings with some of the solver's options changed."""
        return replace(self, solver=replace(self.solver, **changes))

    @property
    def parameters(self) -> dict[str, Any]:
        """What a step records of these settings."""
        recorded = {**self.solver.recorded(self.method.options), "padding": int(self.padding)}
        if self.method.revision is not None:
            recorded[self.method.name + REVISION] = self.method.revision
        if self.ensemble is not None:
            size, seed = int(self.ensemble.size), int(self.ensemble.seed)
            recorded |= {"ensemble_size": size, "seed": seed, **self.ensemble._levels()}
        return recorded

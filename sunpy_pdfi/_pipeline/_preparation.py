"""The options that say how frames are made ready for the solver."""

from dataclasses import dataclass
from typing import Any, Literal

import astropy.units as u

from .._arguments import scalar
from .._errors import ArgumentError

_FASTEST_ZERO = 30.0  # km/s; no observer moves so fast along the line of sight


@dataclass(frozen=True, kw_only=True)
class Preparation:
    """The grid, the calibration and the checks. `invert` describes each option."""

    centred: bool = False
    doppler_correction: bool = True
    doppler_zero: Literal["auto"] | u.Quantity | None = "auto"
    repair_flips: bool = True
    checks: bool = True
    resolution: u.Quantity | None = None
    rotation_rate: Literal["region"] | u.Quantity | None = None

    def __post_init__(self) -> None:
        self._zero_point()

    @property
    def span(self) -> int:
        """How many frames lie between the ends of a step: one, or two for the centred difference."""
        return 2 if self.centred else 1

    @property
    def follows_region(self) -> bool:
        """Whether the grid's rate is to be measured from the flux."""
        return isinstance(self.rotation_rate, str) and self.rotation_rate == "region"

    @property
    def recorded(self) -> dict[str, Any]:
        """What a folder records of these options. One that older folders lack is left out at its default."""
        grid = {"resolution": self.resolution, "rotation_rate": self.rotation_rate}
        return {
            "centred": bool(self.centred),
            "repair_flips": bool(self.repair_flips),
            "doppler_zero": self._zero_point(),
            **{name: f"{value.si:.9g}" if isinstance(value, u.Quantity) else value for name, value in grid.items()},
            **({} if self.checks else {"checks": False}),
        }

    def _zero_point(self) -> str | float | None:
        given = self.doppler_zero
        if given is None or (isinstance(given, str) and given == "auto"):
            return given
        zero = scalar("doppler_zero", given, u.km / u.s, "'auto', None, or one speed with its unit")
        if abs(zero) > _FASTEST_ZERO:
            complaint = (
                f"is {zero:g} km/s, which no magnetograph can measure. Check its unit: it is usually near 100 m/s."
            )
            raise ArgumentError("doppler_zero", complaint)
        return zero

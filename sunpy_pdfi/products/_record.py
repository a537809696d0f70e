"""What is kept of a solved step: its arrays, and the small record that describes them."""

from dataclasses import asdict, dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from ..numerics import (
    CM_PER_KM,
    Array,
    Grid,
    Padding,
    Potential,
    StaggeredField,
    emergence_helicity_flux,
    helicity_flux,
    on_cells,
    perpendicular_flow,
    potential_field,
    poynting_flux,
    spread_mask,
    to_cells,
    vector_potential,
)
from ..observations import Checks, Observer, Patch, RegionNumbers
from ._labels import AXES


@dataclass(frozen=True, eq=False, repr=False)
class Staggered(StaggeredField):
    """
    The plain arrays behind a step, on a grid of m by n cells, indexed ``[north, west]``.

    ``lon``, ``lat`` and ``radial`` are the electric field in V/cm. Vectors stack (west, north, radial) on corners.
    """

    grid: Grid
    """The grid. On the Sun, its longitudes are Carrington longitudes at the first frame of the series."""
    b0: Array
    """The magnetic field in G at the start of the step, zero where it was not observed."""
    b1: Array
    """The same at the end of the step."""
    valid0: Array
    """The corners that were observed at the start."""
    valid1: Array
    """The corners that were observed at the end."""
    mask: Array
    """The corners where the field exceeds ``b_min`` in both frames."""
    flow: Array | None
    """The flow in km/s that the method used or found, if any."""
    v_los: Array | None
    """The calibrated speed toward the observer in km/s, if the method used one."""
    _b_mid: Array | None
    _potentials: dict[str, Potential]
    _padding: Padding
    _errors: dict[str, Array] = field(default_factory=dict)
    _valid_mid: Array | None = None

    def __repr__(self) -> str:
        return f"<Staggered arrays on {self.grid!r}>"


class Cells:
    """The fields and fluxes of a step on cell centres, in plain units. Each is worked out when it is first needed."""

    def __init__(self, arrays: Staggered) -> None:
        self.arrays = arrays

    @cached_property
    def _b_corners(self) -> Array:
        a = self.arrays
        return ((a.b0 + a.b1) / 2 if a._b_mid is None else a._b_mid) * (a.valid0 & a.valid1)

    @cached_property
    def mask(self) -> Array:
        return spread_mask(self.arrays.mask)[2]

    @cached_property
    def observed(self) -> Array:
        """The cells that have a corner that was observed in both frames."""
        return spread_mask(self.arrays.valid0 & self.arrays.valid1)[2]

    @cached_property
    def e(self) -> Array:
        return on_cells(self.arrays)

    @cached_property
    def b(self) -> Array:
        return to_cells(self._b_corners).astype(float)

    @cached_property
    def a(self) -> Array:
        """The vector potential of the masked B_r, with the same border as the electric field was solved with."""
        padding = self.arrays._padding
        br = to_cells(padding.add(self._b_corners[2], 0)) * spread_mask(padding.add(self.arrays.mask, False))[2]
        return padding.remove(vector_potential(padding.widen(self.arrays.grid), br))

    @cached_property
    def main(self) -> dict[str, Array]:
        """The five main products, by name."""
        return {
            **{f"e_{axis}": component for axis, component in zip(AXES, self.e, strict=True)},
            "poynting_flux": poynting_flux(self.e, self.b) * self.mask,
            "helicity_flux": helicity_flux(self.e, self.a),
        }

    @cached_property
    def flow_across(self) -> Array:
        return perpendicular_flow(self.e, self.b) * self.mask

    @cached_property
    def emergence_poynting_flux(self) -> Array:
        return (self.b[0] ** 2 + self.b[1] ** 2) * self.flow_across[2] * (CM_PER_KM / (4 * np.pi))

    @cached_property
    def emergence_helicity_flux(self) -> Array:
        return emergence_helicity_flux(self.a, self.b, self.flow_across[2])

    @cached_property
    def potential_poynting_flux(self) -> Array:
        return poynting_flux(self.e, potential_field(self.arrays.grid, self.b[2])) * self.mask

    def totals(self) -> tuple[float, float]:
        """Return the total Poynting flux in erg/s and the total helicity flux in G2 cm4 / s."""
        area = self.arrays.grid.cell_area[:, 0] * CM_PER_KM**2
        energy, helicity = (np.sum(self.main[name].sum(axis=1) * area) for name in ("poynting_flux", "helicity_flux"))
        return float(energy), float(helicity)


@dataclass(frozen=True, kw_only=True)
class Outcome:
    """The figures of a solved step, in plain units."""

    method: str
    dt: float
    parameters: dict[str, Any]
    totals: tuple[float, float]
    ensemble_totals: list[tuple[float, float]]
    eb_angle: float | None
    faraday_residual: float
    compatibility: float
    converged: bool

    def total_errors(self) -> Array:
        """Return the standard deviations of the two totals over the ensemble."""
        return np.std(self.ensemble_totals, axis=0, ddof=1)


@dataclass(frozen=True, kw_only=True)
class Record:
    """When, where and from what a step on the Sun was made. Times are TAI seconds since 1970."""

    outcome: Outcome
    patch: Patch
    observer: Observer
    start: float
    end: float
    time: float
    centred: bool
    sources: list[list[str]]
    """The names of the inputs of each frame."""
    identity: str
    """A digest of the step's own frames."""
    context: str
    """A digest of the neighbouring frames, which the Doppler zero point and the azimuth repair consult."""
    doppler_zero: float | None
    doppler_zero_source: str
    flips_repaired: int
    notes: list[str]
    version: str
    checks: Checks | None = None
    """None if the checks were off, or the step is older than they are."""
    line_breadth: float | None = None
    """That with which the saturation of the Dopplergrams was undone, or None if it was not."""
    umbral_speed: float | None = None
    """In km/s toward the observer. None without umbrae or a Dopplergram, or if the step is older than this measure."""
    numbers: RegionNumbers = field(default_factory=RegionNumbers)

    @property
    def duration(self) -> float:
        """The seconds that the step adds to sums over time: none if its frames disagree."""
        if self.checks and self.checks.spoiled:
            return 0.0
        # A centred step shares each half of its span with a neighbour.
        return self.outcome.dt / (2 if self.centred else 1)

    def to_json(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> "Record":
        nested = {"outcome": Outcome, "patch": Patch, "observer": Observer, "numbers": RegionNumbers}
        if stored.get("checks") is not None:
            stored = stored | {"checks": Checks.from_json(stored["checks"])}
        return cls(**{key: nested[key](**value) if key in nested else value for key, value in stored.items()})

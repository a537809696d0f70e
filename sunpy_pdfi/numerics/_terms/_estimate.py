"""What every method is given, and what it gives back."""

from dataclasses import dataclass, field

import numpy as np

from .._core._grid import Grid
from .._core._pair import Pair
from .._core._types import VOLT_PER_CM, Array, StaggeredField
from .._options import SolverOptions
from ._inductive import inductive_horizontal, inductive_radial
from ._noninductive import Potential, fraction_of_rms


@dataclass(frozen=True, kw_only=True, eq=False)
class StepInputs:
    """The checked arguments of one step, on corners, in G, s and km/s. What its method does not use is None."""

    grid: Grid
    pair: Pair
    before: Array
    after: Array
    between: Array | None
    dt: float
    v_los: Array | None
    los: Array | None
    flow: Array | None
    """The horizontal flow, tracked or given."""
    options: SolverOptions


@dataclass(eq=False)
class Estimate:
    """A method's electric field in V/cm, which grows as potentials are added. `Solution` describes the rest."""

    e: StaggeredField
    flow: Array | None = None
    compatibility: float = 0.0
    converged: bool = True
    doppler_left_out: bool = False
    """Whether a Dopplergram was given, and the method found it too poor to use."""
    potentials: dict[str, Potential] = field(default_factory=dict)

    @classmethod
    def inductive(cls, grid: Grid, pair: Pair) -> "Estimate":
        """Return the field that Faraday's law alone gives."""
        lon, lat = inductive_horizontal(grid, pair.br_rate / VOLT_PER_CM)
        e = StaggeredField(lon, lat, inductive_radial(grid, pair.current_rate / VOLT_PER_CM))
        net_rate = np.average(pair.br_rate.mean(axis=1), weights=grid.dx_cell)
        return cls(e, compatibility=fraction_of_rms(net_rate, pair.br_rate))

    def add(self, grid: Grid, name: str, potential: Potential) -> None:
        """Add the field of a potential, as the part of this name."""
        self.potentials[name] = potential
        potential.add_to(grid, self.e)

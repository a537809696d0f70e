"""The solver on plain arrays: no units, coordinates or files."""

# Only the names in __all__ are public. The others serve the layers above.
from ._analysis._extrapolation import Extrapolation, face_divergence
from ._analysis._fluxes import (
    CM_PER_KM,
    emergence_helicity_flux,
    helicity_flux,
    on_cells,
    perpendicular_flow,
    poynting_flux,
    poynting_vector,
    vector_potential,
)
from ._analysis._metrics import Metrics, compare
from ._analysis._noise import HMI_CORRELATION, LARGEST_CORRELATION, about_line_of_sight, from_error_maps, unit_noise
from ._analysis._potential_field import flat_approximation_problem, potential_field
from ._core._checks import BadArgument, number, whole_number
from ._core._grid import MIN_CORNERS, CartesianGrid, Grid, SphericalGrid
from ._core._operators import curl, divergence, gradient, mean_north, mean_west, spread_mask, to_cells
from ._core._padding import Padding
from ._core._pair import corner_array
from ._core._poisson import poisson
from ._core._sphere import uncurl_globally
from ._core._threads import inner_kernel, kernel, thread_count, thread_limit
from ._core._types import VOLT_PER_CM, Array, StaggeredField
from ._methods import METHODS, Method, default_method, method_named
from ._options import APERTURES, OPTIONS, SolverOptions, shows_solver_options
from ._solve import Solution, doppler_inputs, line_of_sight, solve, solve_pair, split_field
from ._terms._inductive import inductive_radial, uncurl
from ._terms._noninductive import Potential
from ._tracking._pyramid import track

__all__ = [
    "CartesianGrid",
    "Metrics",
    "Solution",
    "SphericalGrid",
    "StaggeredField",
    "compare",
    "potential_field",
    "solve_pair",
]

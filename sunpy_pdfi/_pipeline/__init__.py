"""From a series to its steps: the layer that joins observations, numerics and products."""

from ._arrays import invert_arrays
from ._checking import check_series
from ._invert import invert
from ._planning import plan_grid, plan_job
from ._preparation import Preparation
from ._running._job import Job, Report, Task, digest, solver_frame
from ._running._reporting import failures, warn_of
from ._running._resume import exclusive
from ._running._rounds import LeftOut, Solve, solve_sound_frames
from ._running._workers import runner
from ._settings import Ensemble, Settings
from ._solving import SolverFrame, frames_with_doppler, perturbed, solve_step

"""DAVE4VM as a method: Ohm's law for the flow that it fits."""

import numpy as np

from .._terms._estimate import Estimate, StepInputs
from .._terms._ohm import ohmic_field
from ._estimator import affine_flow


def dave4vm(step: StepInputs) -> Estimate:
    """Fit the flow on the corners that every frame observed, and return its electric field."""
    frames = [frame for frame in (step.before, step.between, step.after) if frame is not None]
    seen = np.logical_and.reduce([np.isfinite(frame).all(axis=0) for frame in frames])
    flow = affine_flow(step.grid, step.pair.b, step.before[2], step.after[2], seen, step.dt, step.options.aperture)
    return Estimate(ohmic_field(step.pair, flow), flow)

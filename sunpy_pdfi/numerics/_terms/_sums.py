"""The paper's methods, put together from their terms."""

import numpy as np

from ._estimate import Estimate, StepInputs
from ._noninductive import doppler_potential, flct_potential, ideal_potential
from ._ohm import combine_flows, ohmic_field


def sum_of_terms(terms: tuple[str, ...], step: StepInputs) -> Estimate:
    """Return the inductive field plus the named terms. The ideal one comes last, as it acts on the sum so far."""
    grid, pair, options = step.grid, step.pair, step.options
    found = Estimate.inductive(grid, pair)
    if "flct" in terms:
        assert step.flow is not None
        potential, offset = flct_potential(grid, pair, step.flow, options.sigma_pil)
        found.add(grid, "flct", potential)
        found.compatibility = max(found.compatibility, offset)
        found.flow = np.concatenate([step.flow, np.zeros_like(step.flow[:1])])
    if "doppler" in terms:
        assert step.v_los is not None
        assert step.los is not None
        found.add(grid, "doppler", doppler_potential(grid, pair, step.v_los, step.los, options))
    if "ideal" in terms:
        found.add(grid, "ideal", ideal_potential(grid, pair, found.e, options.n_iter))
    return found


def from_measured_flows(step: StepInputs) -> Estimate:
    """Return the field that Ohm's law gives for the horizontal flow, the Doppler speed, or both."""
    flow = combine_flows(step.flow, step.v_los, step.los)
    return Estimate(ohmic_field(step.pair, flow), flow)

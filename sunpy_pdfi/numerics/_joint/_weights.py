"""
The weights of the fit, which follow from what the data show of their noise and their flow.

A first fit uses the radial induction equation alone. The variance of each equation is then what that flow leaves
unexplained, and the variance of the flow's curvature is that which the flow has.
"""

import math
from typing import NamedTuple

import numpy as np

from .._core._types import Array
from ._constants import FitConstants
from ._equations import (
    BROAD,
    FLOW,
    NORTH,
    PATCHY,
    RADIAL,
    WEST,
    continuity,
    doppler_shift,
    horizontal_induction,
    no_bending,
    radial_induction,
    sight_along_field,
    vanishing,
)
from ._evidence import DopplerEvidence, Evidence, average, local_power, squared
from ._least_squares import Offset, least_squares
from ._splines import Equation, Splines, Weighted

_TOLERANCE, _MAX_ITERATIONS = 1e-2, 50  # of the first fit, of which only statistics are needed
_MAX_COST = 1e5  # of a prior; beyond this, single precision would lose the other terms


class Objective(NamedTuple):
    """What the final fit minimises."""

    groups: list[Weighted]
    zero_point: Offset | None
    smoothness: float
    """How many times less squared curvature the flow has than convection. At least 1."""
    excess: float
    """How many times more variance the induction equations have than their misfits show. At least 1."""


def objective(seen: Evidence, constants: FitConstants) -> Objective:
    """Make the first fit, and return all the equations with the weights that follow from it."""
    radial, horizontal = radial_induction(seen, constants), horizontal_induction(seen, constants)

    def weighted(equation: Equation, misfit: Array, least_variance: float, excess: float) -> Weighted:
        variance = least_variance + seen.noise + local_power(seen.elements, misfit)
        return Weighted([equation], seen.cover / (excess * variance))

    groups = [weighted(radial, seen.rate[2], constants.negligible, 1.0), *_smooth_flow(seen, 1.0, constants)]
    first = Splines(seen.elements, least_squares(seen.elements, groups, None, _TOLERANCE, _MAX_ITERATIONS).solution)

    curvature = average(squared(np.array([first.misfit(one) for one in vanishing(2, *FLOW)])), seen.inside)
    roughness = curvature * seen.length**4 / constants.usual_curvature
    # A field that does not change says nothing of the flow. A flow that is too rough has been fitted to noise.
    smoothness = min(max(roughness, constants.weak**2), 1.0) ** -seen.signal
    excess = 1 + max(roughness - constants.roughest, 0.0) / constants.weak
    groups = [
        weighted(radial, first.misfit(radial), constants.negligible, excess),
        weighted(horizontal, first.misfit(horizontal), seen.length**-2, excess),  # the size of the terms that it lacks
        *_smooth_flow(seen, smoothness, constants),
        *_physical_flow(seen, smoothness, constants),
    ]
    if seen.doppler is None or (trust := _trust(seen, seen.doppler, first, constants)) < constants.weak:
        return Objective(groups, None, smoothness, excess)
    more, zero_point = _dopplergram(seen, seen.doppler, trust, smoothness, constants)
    return Objective(groups + more, zero_point, smoothness, excess)


def _prior(equations: list[Equation], cost: Array | float) -> Weighted:
    return Weighted(equations, np.minimum(cost, _MAX_COST))


def _smooth_flow(seen: Evidence, smoothness: float, constants: FitConstants) -> list[Weighted]:
    """Return the priors that keep U small and smooth."""
    curvature = constants.curvature_cost * seen.length**4
    return [
        _prior(vanishing(0, *FLOW), constants.negligible),
        _prior(vanishing(1, *FLOW), constants.gradient_cost * seen.length**2 * smoothness),
        _prior(vanishing(2, WEST, NORTH), curvature * smoothness**constants.response),
        _prior(vanishing(2, RADIAL), curvature * smoothness),
    ]


def _physical_flow(seen: Evidence, smoothness: float, constants: FitConstants) -> list[Weighted]:
    """
    Return the priors that come from magnetic tension and from the conservation of mass.

    A rough flow is taken for convection: where the field is vertical, it obeys the continuity equation of a stratified
    gas. A smooth one is taken for the motion of a whole flux system, which may rise without spreading.
    """
    length, stiffness = seen.length, smoothness**constants.response
    vertical = (seen.direction[2] ** 2).mean(axis=0) + constants.weak
    height = constants.scale_height * length * stiffness
    return [
        _prior(no_bending(seen, constants), constants.bending_cost * length**4 * stiffness),
        _prior([continuity(np.inf)], constants.divergence_cost * length**2 * smoothness),
        _prior([continuity(height)], constants.continuity_cost * (length * vertical) ** 2 / stiffness),
    ]


def _trust(seen: Evidence, doppler: DopplerEvidence, first: Splines, constants: FitConstants) -> float:
    """
    Return the weight of the Dopplergram in typical field.

    It is lower the more detail that has, and the more it contradicts the first fit where flow along B cannot be the
    cause. Then most of it is not motion of the field.
    """
    unexplained = doppler.speed - sum(doppler.los[field] * first[field, ""] for field in FLOW)
    across = doppler.cover * squared(seen.b) / (sight_along_field(seen, doppler) ** 2 + constants.weak)
    doubt = doppler.detail * (average(unexplained**2, across) + constants.weak)
    return constants.doppler_trust / doppler.detail * math.exp(-doubt / constants.doppler_doubt)


def _dopplergram(
    seen: Evidence, doppler: DopplerEvidence, trust: float, smoothness: float, constants: FitConstants
) -> tuple[list[Weighted], Offset]:
    """
    Return the Doppler equation, the priors on the flows along B that only it shows, and its unknown zero point.

    It counts for less where the field is weak. The magnetograms can correct the zero point only if they change, and
    the less so the smoother the flow is.
    """
    local = squared(seen.b).mean(axis=0) + constants.weak
    equation, weight = doppler_shift(seen, doppler, constants), trust * local * doppler.cover
    groups = [
        Weighted([equation], weight),
        _prior(vanishing(0, PATCHY), constants.patchy_size_cost * seen.length**2),
        _prior(vanishing(2, PATCHY), constants.patchy_curvature_cost / doppler.detail),
        _prior(vanishing(0, BROAD), constants.negligible),
        _prior(vanishing(1, BROAD), seen.length**2 / local),
    ]
    cost = constants.zero_point_cost * smoothness**constants.response + 1 - seen.signal
    return groups, Offset(equation, weight, cost)

"""
The equations of the joint fit, without their weights. All is in the units of `Evidence`.

The flow is V = U + (a + s p) b, where b is the direction of B and p its polarity. Only the vector U makes an electric
field. The scalar a is patchy flow along B. The scalar s is broad flow that runs up or down the field in both
polarities alike, as the Evershed flow and draining loops do.
"""

import numpy as np

from .._core._types import Array
from ._constants import FitConstants
from ._evidence import DopplerEvidence, Evidence, squared
from ._splines import Equation, Terms

WEST, NORTH, RADIAL, PATCHY, BROAD = range(5)  # the fields: U, a and s
FLOW = (WEST, NORTH, RADIAL)

_DERIVATIVES = ({"": 1.0}, {"x": 1.0, "y": 1.0}, {"xx": 1.0, "xy": 2**0.5, "yy": 1.0})


def blur_variance(constants: FitConstants) -> float:
    """Return sigma^2, in pixels squared, of the telescope's blur and our own together."""
    return constants.point_spread**2 + constants.smoothing**2


def polarity(seen: Evidence, constants: FitConstants) -> Array:
    """Return p, which passes smoothly through zero at inversion lines."""
    return seen.direction[2] / np.sqrt(seen.direction[2] ** 2 + constants.weak)


def radial_induction(seen: Evidence, constants: FitConstants) -> Equation:
    """
    Return the radial induction equation for blurred fields::

        dB_r/dt + div(B_r * U_h - U_r * B_h) = 0,    where    f * g = f g + sigma^2 grad f . grad g

    The equation is exact for sharp fields. An instrument shows the blurred product, which differs from the product of
    the blurred factors. The term with sigma^2 is the first of a Taylor series for that difference.
    """
    west, north, radial = seen.b
    x, y = blur_variance(constants) * seen.b_x, blur_variance(constants) * seen.b_y
    (xx, _, divergence_x), (xy, yy, divergence_y) = blur_variance(constants) * seen.slopes
    terms: Terms = {
        (WEST, ""): seen.b_x[2],
        (WEST, "x"): radial + xx,
        (WEST, "y"): xy,
        (WEST, "xx"): x[2],
        (WEST, "xy"): y[2],
        (NORTH, ""): seen.b_y[2] + seen.widening * radial,
        (NORTH, "x"): xy,
        (NORTH, "y"): radial + yy,
        (NORTH, "xy"): x[2],
        (NORTH, "yy"): y[2],
        (RADIAL, ""): -seen.b_x[0] - seen.b_y[1] - seen.widening * north,
        (RADIAL, "x"): -west - divergence_x,
        (RADIAL, "y"): -north - divergence_y,
        (RADIAL, "xx"): -x[0],
        (RADIAL, "xy"): -y[0] - x[1],
        (RADIAL, "yy"): -y[1],
    }
    return Equation(terms, -seen.rate[2])


def horizontal_induction(seen: Evidence, constants: FitConstants) -> Equation:
    """
    Return the part of the induction equation for the strength of B_h that needs no vertical derivative::

        h . [dB_h/dt + (U_h . grad) B_h - visible (B_h . grad) U_h + visible (1 - b_r^2) U_r B_h / length] = 0

    Here h is the direction of B_h. The last term is the thinning of horizontal field that rises and expands. What the
    equation leaves out is as large as what it holds, so it is weak evidence. But it shows flow along the contours of
    B_r, which the radial equation cannot. Unlike the equation for the direction of B_h, it holds in a spinning spot.
    """
    h = seen.b[:2] / np.sqrt(squared(seen.b[:2]) + constants.weak)
    strength, slope_x, slope_y, rate = ((h * part[:2]).sum(axis=0) for part in (seen.b, seen.b_x, seen.b_y, seen.rate))
    thinning = constants.visible / seen.length * (1 - seen.direction[2] ** 2) * strength
    terms: Terms = {(WEST, ""): slope_x, (NORTH, ""): slope_y, (RADIAL, ""): thinning}
    for field in (WEST, NORTH):
        terms[field, "x"], terms[field, "y"] = -constants.visible * h[field] * seen.b[:2]
    return Equation(terms, -rate)


def sight_along_field(seen: Evidence, doppler: DopplerEvidence) -> Array:
    """Return l . b."""
    return (doppler.los * seen.direction).sum(axis=0)


def doppler_shift(seen: Evidence, doppler: DopplerEvidence, constants: FitConstants) -> Equation:
    """Return l . V = v_los."""
    along = sight_along_field(seen, doppler)
    factors = (*doppler.los, along, along * polarity(seen, constants))
    return Equation({(field, ""): factor for field, factor in enumerate(factors)}, doppler.speed)


def continuity(height: float) -> Equation:
    """Return div U_h = U_r / height: gas that rises into thinner layers spreads out. The height is in pixels."""
    return Equation({(WEST, "x"): 1.0, (NORTH, "y"): 1.0, (RADIAL, ""): -1 / height})


def no_bending(seen: Evidence, constants: FitConstants) -> list[Equation]:
    """Return (B_h . grad)^2 U_h / |B| = 0, with each element's mean B: tension resists a flow that bends the field."""
    west, north = seen.b[:2].mean(axis=1) / (squared(seen.b).mean(axis=0) + constants.weak) ** 0.25
    factors = {"xx": west**2, "xy": 2 * west * north, "yy": north**2}
    return [Equation({(field, name): factor for name, factor in factors.items()}) for field in (WEST, NORTH)]


def vanishing(order: int, *fields: int) -> list[Equation]:
    """Return equations that set some fields (order 0), their gradients (1) or their curvature (2) to zero."""
    return [Equation({(field, name): factor}) for field in fields for name, factor in _DERIVATIVES[order].items()]

"""Every number that shapes the joint fit's result, apart from the spacing of the splines."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class FitConstants:
    """
    Pure numbers, or lengths in pixels. docs/joint.rst gives the objective that they enter, and the effect of each.

    A *cost* is the weight of a prior, with lengths in units of `Evidence.length` and speeds in units of
    `Evidence.speed`.
    """

    point_spread: float = 1.0
    """The sigma of the telescope's blur, in pixels."""
    smoothing: float = 0.7
    """The sigma of our own blur, in pixels. It removes what differences between pixels cannot differentiate."""
    weak: float = 0.06
    """A square under this fraction of its typical value counts as weak. Weights and directions level off there."""
    negligible: float = 2.5e-4
    """The least variance of any measurement, and the cost of a flow's size, which decides what nothing else does."""
    visible: float = 0.5
    """The part of the stretching and thinning of B_h that shows. Terms with vertical derivatives cancel the rest."""
    usual_curvature: float = 3.0
    """The mean square of the curvature that the first fit finds in convection."""
    roughest: float = 1.6
    """A first fit with more than this many times that curvature has followed noise."""
    response: float = 3.0
    """The first fit's curvature responds slowly to its weights. So a smooth flow's change by this power."""
    gradient_cost: float = 0.01
    """Of U."""
    curvature_cost: float = 0.009
    """Of U."""
    bending_cost: float = 0.03
    """Of the curvature of U_h along the field."""
    divergence_cost: float = 0.1
    """Of U_h."""
    continuity_cost: float = 7.0
    """Of a departure from the continuity equation of convection."""
    scale_height: float = 0.35
    """Of the density in that equation."""
    doppler_trust: float = 0.16
    """The weight of a sound Dopplergram, times the mean square of its detail."""
    doppler_doubt: float = 3e-4
    """That detail times the Dopplergram's disagreement with the first fit, at which its weight falls by a factor e."""
    zero_point_cost: float = 4e-4
    """Of an error in the Doppler zero point, as a fraction of the Dopplergram's whole weight."""
    patchy_size_cost: float = 0.0013
    """Of the patchy flow along B."""
    patchy_curvature_cost: float = 0.035
    """Of the same flow, per pixel squared, times the mean square of the Dopplergram's detail."""

"""Boundary data for coronal models: an electric field that reproduces the observed radial field without drift."""

from ._driver import Driver
from ._export import export
from ._potential import MOST_LAYERS, PotentialField
from ._views import Field, Geometry
from ._whole_sphere import whole_sphere

__all__ = ["Driver", "Field", "Geometry", "PotentialField", "export", "whole_sphere"]

"""Regions whose electric field is known, written as SHARP files, for the demo and for trying the package."""

from ._convection import ConvectionRegion, write_convection
from ._demo_data import write_demo_data
from ._scores import accuracy, true_maps
from ._torus import SyntheticRegion, write_region

"""
Exports for MPI-AMRVAC.

All binary files are little-endian streams. NumPy's [z, y, x] is Fortran's (x, y, z), so no array is transposed.
"""

from ._box import SPEED_UP
from ._case import write_amrvac
from ._release_3_2 import write_amrvac_3_2

__all__ = ["SPEED_UP", "write_amrvac", "write_amrvac_3_2"]

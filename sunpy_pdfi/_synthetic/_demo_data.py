"""The public way to write a region to try the package on."""

from pathlib import Path
from typing import Literal

from .._arguments import count
from .._errors import ArgumentError
from ._convection import FRAMES, write_convection
from ._torus import write_region

_TORUS_FRAMES = 4
_B_NOISE, _V_NOISE = 15.0, 0.02  # G and km/s


def write_demo_data(
    folder: str | Path, *, frames: int | None = None, region: Literal["torus", "convection"] = "torus"
) -> None:
    """
    Write synthetic SHARP files into a folder, to try the package on.

    The region lies 30 degrees east of the central meridian. Its frames are 720 s apart, and each has the segments Br,
    Bp, Bt and Dopplergram, with noise. The Dopplergram does not saturate as HMI's does, and its header says so.

    Parameters
    ----------
    folder
        Where to write. It is made if need be.
    frames
        How many frames to write. Left out, it is 4 for "torus", and all 11 for "convection".
    region
        "torus" is a smooth, twisted bipole that emerges and spins. "convection" is what ``sunpy-pdfi demo`` solves:
        two hours of an MHD simulation, in which two sunspots form among granules.

    Examples
    --------
    >>> import tempfile
    >>> import sunpy_pdfi
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     sunpy_pdfi.write_demo_data(folder, frames=2, region="convection")
    ...     len(sunpy_pdfi.read(folder))
    2
    """
    if region not in ("torus", "convection"):
        raise ArgumentError("region", f"is {region!r}. Give 'torus' or 'convection'.")
    frames = None if frames is None else count("frames", frames, 1)
    if region == "torus":
        write_region(folder, frames=frames or _TORUS_FRAMES, b_noise=_B_NOISE, v_noise=_V_NOISE)
    elif frames is None or frames <= FRAMES:
        write_convection(folder, frames or FRAMES)
    else:
        raise ArgumentError("frames", f"is {frames}, but the convection region has {FRAMES}. Give fewer.")

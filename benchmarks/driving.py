"""Time the 3-D potential field."""

import resource
import sys
import time

import numpy as np

from sunpy_pdfi.driving import Field
from sunpy_pdfi.driving._mesh import BoundaryMesh
from sunpy_pdfi.driving._potential import extrapolate


def potential() -> None:
    """Print the time and the peak memory for a spherical wedge of 480 x 840 x 200 cells."""
    mesh = BoundaryMesh(np.radians(10 + 0.03 * np.arange(481)), np.radians(0.03 * np.arange(841)), 6.96e5, "spherical")
    br = np.random.default_rng(0).normal(10, 100, mesh.shape)

    def report(name: str) -> None:
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
        seconds = time.perf_counter() - start[0], time.process_time() - start[1]
        print("{}: {:.1f} s, {:.1f} s of CPU time, {:.2f} GB".format(name, *seconds, peak / 1e9))

    start = time.perf_counter(), time.process_time()
    field = extrapolate(mesh, Field(br, br, br), 500.0 * np.arange(201), "closed")
    report("B and its energy")
    for name in ("vector_potential", "scalar_potential"):
        getattr(field, name)
        report(f"and then {name}")


if __name__ == "__main__":
    potential()

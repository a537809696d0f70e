"""
The files for the data-driven example of MPI-AMRVAC 3.2, which reads centred B and V.

``B_boundary.dat`` and ``V_boundary.dat`` hold nx, ny, nt and three spacings in km, then (nx, ny, nt, 3) values in G or
km/s, then nt times. The times and V include the speed-up. ``potential_boundary.dat`` holds the first B_z.
"""

import struct
from pathlib import Path

import numpy as np

from ....numerics import CM_PER_KM, Array
from ..._timeline import Timeline
from .._output import new_folder
from ._box import Box, frames, write_stream

_VERSION = 2
#: The example has this unit of time in s, and takes V to stand this many observed seconds before B.
_UNIT_TIME, _FLOW_LAG = 85.8746, 360.0


def write_amrvac_3_2(timeline: Timeline, path: Path, overwrite: bool, heights: Array | None, speed_up: float) -> None:
    """Write the files that the example tests/mf/data_driven_tmf of release 3.2 reads."""
    box = Box(timeline, heights, speed_up)
    flat, (nx, ny, _) = box.timeline, box.cells
    # That example stops with an error at the last time of V, so a spare frame repeats the last one.
    times = np.r_[flat.times, flat.times[-1] + 2 * _FLOW_LAG]
    header, plane = struct.pack("<3i3d", nx, ny, times.size, *box.spacing), 8 * nx * ny
    facts = box.facts() | {"frames": times.size, "ghost_cells": 0}
    with (
        new_folder(path, overwrite, flat, "amrvac3.2", _VERSION, **facts) as folder,
        (folder / "B_boundary.dat").open("wb") as b_file,
        (folder / "V_boundary.dat").open("wb") as v_file,
    ):

        def write(name: str, index: int, vector: Array) -> None:
            stream, factor = (b_file, 1.0) if name == "B" else (v_file, speed_up)
            for component, values in enumerate(vector):
                stream.seek(len(header) + plane * (component * times.size + index))
                stream.write((values * factor).astype("<f8").tobytes())

        for k, interval, vectors in frames(flat, times - _FLOW_LAG):
            if k == 0:
                first = struct.pack("<2i4d", nx, ny, 0, 0, *(size * CM_PER_KM for size in box.spacing[:2]))
                write_stream(folder / "potential_boundary.dat", first, interval.b0.radial)
            for vector in vectors:
                write(*vector)
        write("B", times.size - 1, interval.cell_means(interval.end))
        for stream in (b_file, v_file):
            stream.seek(0)
            stream.write(header)
            stream.seek(len(header) + 3 * plane * times.size)
            stream.write((times / speed_up).astype("<f8").tobytes())
        stop = f"&stoplist\n  time_max = {flat.times[-1] / (speed_up * _UNIT_TIME):.7g}\n/\n"
        title = f"! The mesh of these data, from sunpy_pdfi (format version {_VERSION}).\n"
        (folder / "mesh.par").write_text(f"{title}{box.mesh_list()}\n{stop}", encoding="ascii")

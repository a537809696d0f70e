"""What both layouts for MPI-AMRVAC share: the box, its mesh, and the frames of B and V."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ...._errors import ArgumentError
from ....numerics import Array, StaggeredField, on_cells, perpendicular_flow, spread_mask
from ..._mesh import BoundaryMesh, Margin
from ..._operations._patch import flatten, widen
from ..._timeline import Interval, Timeline

#: The observed seconds in one second of the model, as in MPI-AMRVAC's own data-driven example.
SPEED_UP = 12.0
#: The model's unit of length, in km.
UNIT_LENGTH = 1e4

_BLOCKS = (20, 18, 16, 14, 12)
_MOST_DEFAULT_LAYERS = 100


class Box:
    """The data in a flat box whose sides are multiples of an even block, and the model's mesh over it."""

    def __init__(self, timeline: Timeline, heights: Array | None, speed_up: float) -> None:
        flat, self.speed_up = flatten(timeline), speed_up
        m, n = flat.mesh.shape
        block = min(_BLOCKS, key=lambda size: (m + -m % size) * (n + -n % size))
        rows, columns = -m % block, -n % block
        margin = Margin(rows // 2, rows - rows // 2, columns // 2, columns - columns // 2)
        self.timeline = widen(flat, margin, f"padded to a multiple of {block} cells", with_means=True)
        layers, thickness, block_layers = _layers(self.timeline.mesh, heights, block)
        self.cells, self.block = (n + columns, m + rows, layers), (block, block, block_layers)
        self.spacing = (float(self.timeline.mesh.dx_cell[0]), self.timeline.mesh.dy, thickness)

    def facts(self) -> dict[str, object]:
        """Return what the manifest says about the mesh."""
        sizes = dict(zip(("nx", "ny", "nz", "dx_km", "dy_km", "dz_km"), (*self.cells, *self.spacing), strict=True))
        timing = {"duration_s": self.timeline.times[-1], "speed_up": self.speed_up}
        return sizes | {"block": self.block, "padding": self.timeline.padding._asdict()} | timing

    def mesh_list(self, floor: float = 0.0) -> str:
        """Return the namelist of the mesh, with its floor at this height in km, and x = y = 0 in the middle."""
        lines = ["&meshlist", "refine_max_level = 1", f"max_blocks = {np.prod(np.divide(self.cells, self.block)):.0f}"]
        for axis, cells, block, size in zip((1, 2, 3), self.cells, self.block, self.spacing, strict=True):
            extent = cells * size / UNIT_LENGTH
            low = floor / UNIT_LENGTH if axis == 3 else -extent / 2
            lines += [f"domain_nx{axis} = {cells}", f"block_nx{axis} = {block}"]
            lines += [f"xprobmin{axis} = {low}", f"xprobmax{axis} = {low + extent}"]
        return "\n  ".join(lines) + "\n/"


def _layers(mesh: BoundaryMesh, heights: Array | None, block: int) -> tuple[int, float, int]:
    """Return the number of layers, their thickness in km, and how many make a block."""
    if heights is None:
        blocks = np.clip(round(min(mesh.shape) / (2 * block)), 1, _MOST_DEFAULT_LAYERS // block)
        return int(blocks) * block, mesh.dy, block
    layers, thickness = heights.size - 1, float(heights[-1]) / (heights.size - 1)
    if not np.allclose(np.diff(heights), thickness, rtol=1e-5, atol=0):
        raise ArgumentError("heights", "has layers of unequal thickness. Give equal layers for MPI-AMRVAC.")
    for size in range(_BLOCKS[0], 3, -2):
        if layers % size == 0:
            return layers, thickness, size
    raise ArgumentError(
        "heights", f"has {layers} layers, which no even block of MPI-AMRVAC divides. Give {layers + -layers % 4}."
    )


def frames(timeline: Timeline, flow_times: Array) -> Iterator[tuple[int, Interval, list[tuple[str, int, Array]]]]:
    """
    Yield each interval with its index, and the vectors that are known once it is read, by name and index.

    B stands on the frames. V belongs to the middle of each interval, and is interpolated from there to ``flow_times``.
    """
    done, earlier = 0, None
    for k, interval in enumerate(timeline):
        middle = (interval.start + interval.end) / 2
        e, b = on_cells(StaggeredField(*interval.e)), interval.cell_means(middle)
        flow = perpendicular_flow(e, b) * spread_mask(interval.mask)[2]
        vectors = [("B", index, interval.cell_means(timeline.times[index])) for index in range(k + (k > 0), k + 2)]
        before, flow_before = earlier or (middle - 1, flow)
        reached = flow_times.size if k == len(timeline) - 1 else int(np.searchsorted(flow_times, middle, side="right"))
        for index in range(done, reached):
            weight = np.interp(flow_times[index], (before, middle), (0, 1))
            vectors.append(("V", index, flow_before + weight * (flow - flow_before)))
        yield k, interval, vectors
        done, earlier = reached, (middle, flow)


def write_stream(path: Path, header: bytes, *arrays: Array) -> None:
    with path.open("wb") as stream:
        stream.write(header)
        for array in arrays:
            stream.write(np.ascontiguousarray(array, "<f8").data)

"""
The compact layout of a step, which stores nothing twice.

Each frame's B lies in a file of its own, which the steps on both sides of it name. E is not stored where it is the
inductive field of that B plus the gradients of stored potentials. It is summed again on reading, in double precision,
so Faraday's law holds to round-off as it did in the solver.
"""

import weakref
from collections import deque
from collections.abc import Callable, Collection
from pathlib import Path
from typing import Any

import numpy as np

from ..._atomic import atomic, remove, remove_leftovers
from ...numerics import (
    METHODS,
    VOLT_PER_CM,
    Array,
    Padding,
    divergence,
    inductive_radial,
    mean_north,
    mean_west,
    spread_mask,
    to_cells,
    uncurl,
)
from .._record import Record, Staggered
from ._arrays import ELECTRIC, named_arrays, potentials_in, staggered_from
from ._files import Checksum, DamagedFile
from ._packing import pack, unpack

ARRAYS, FRAMES = "arrays.bin", "frames"
_FRAME_PATTERN = f"b_{'[0-9]' * 8}T*_{'[0-9a-f]' * 8}.bin"
_SAMPLED = np.s_[::8, ::8]
_SAMPLE_TOLERANCE = 1e-4  # of the largest E


class FrameWriter:
    """
    Stores each frame's B in a results folder.

    A file's name holds the checksum of its content. So writers on several machines need not agree on anything, and a
    frame that replaces another of the same time never changes a step that was made from the old one.
    """

    def __init__(self, folder: Path) -> None:
        self._folder = folder / FRAMES
        self._recent: deque[tuple[str, weakref.ref[Array], str, Checksum]] = deque(maxlen=3)

    def write(self, stamp: str, b: Array) -> tuple[str, Checksum]:
        """Store the B of the frame at the time ``stamp``. Return its path from a step's folder, and its checksum."""
        for known_stamp, known, path, checksum in self._recent:
            if known_stamp == stamp and known() is b:
                return path, checksum
        content = pack({"b": b})
        checksum = Checksum.of(content)
        file = self._folder / f"b_{stamp}_{checksum.crc32:08x}.bin"
        try:
            checksum.check(file)
        except DamagedFile:
            self._folder.mkdir(exist_ok=True)
            with atomic(file) as partial:
                partial.write_bytes(content)
        path = f"../{FRAMES}/{file.name}"
        self._recent.append((stamp, weakref.ref(b), path, checksum))
        return path, checksum


def remove_frames(folder: Path, used: Collection[str]) -> None:
    """Remove the frames of a results folder whose file names are not in ``used``, and unfinished writes of frames."""
    frames = folder / FRAMES
    had_files = any(frames.glob("*"))
    remove_leftovers(frames)
    for path in list(frames.glob(_FRAME_PATTERN)):
        if path.name not in used:
            remove(path)
    if had_files and not any(frames.iterdir()):
        frames.rmdir()


def write_compact(
    folder: Path, record: Record, arrays: Staggered, frames: FrameWriter, stamps: list[str]
) -> tuple[dict[str, Checksum], dict[str, Any]]:
    """
    Write the arrays of a step, and return the checksum of each file and what `read_compact` needs besides.

    ``stamps`` are the times of the step's start, middle and end, as they stand in file names.
    """
    named, files, paths = named_arrays(arrays), {}, {}
    for name, stamp in zip(("b0", "b_mid", "b1"), stamps, strict=True):
        if name in named:
            paths[name], files[paths[name]] = frames.write(stamp, named.pop(name))
    if METHODS[record.outcome.method].obeys_faraday:
        named |= {f"sample_{axis}": named.pop(axis)[_SAMPLED] for axis in ELECTRIC}
    smooth = [name for name in named if name.startswith("psi_")]
    content = pack(named, smooth)
    (folder / ARRAYS).write_bytes(content)
    return {ARRAYS: Checksum.of(content), **files}, {"frames": paths, "padding": list(arrays._padding)}


def read_compact(folder: Path, record: Record, layout: dict[str, Any], read: Callable[[str], bytes]) -> Staggered:
    """Return the arrays of a step. ``read`` gives the checked content of one of its files."""
    named, padding = unpack(folder / ARRAYS, read(ARRAYS)), Padding(*layout["padding"])
    named |= {name: unpack(folder / path, read(path))["b"] for name, path in layout["frames"].items()}
    if "lon" in named:
        return staggered_from(named | {axis: named[axis].astype(float) for axis in ELECTRIC}, record, padding)
    e = _electric_field(named, record, padding)
    largest = max(np.abs(component).max() for component in e.values())
    if not all(np.abs(e[axis][_SAMPLED] - named[f"sample_{axis}"]).max() <= _SAMPLE_TOLERANCE * largest for axis in e):
        remedy = "This is a fault in sunpy_pdfi: please report it, and solve into a folder that is not compact."
        raise DamagedFile(folder / ARRAYS, "does not give back the electric field that was solved", remedy)
    return staggered_from(named | e, record, padding)


def _electric_field(named: dict[str, Array], record: Record, padding: Padding) -> dict[str, Array]:
    """
    Return the inductive field of the masked change of B, less the gradient of each potential.

    This sum is part of the file format, and so is written out here: it must not follow changes of the solver.
    """
    grid = record.patch.grid()
    padded = padding.widen(grid)
    observed = named["valid0"] & named["valid1"] & named.get("valid_mid", True)
    rate = np.where(observed, np.subtract(named["b1"], named["b0"], dtype=float), 0)
    west, north, radial = padding.add(rate / (record.outcome.dt * VOLT_PER_CM), 0)
    west_edges, north_edges, cells = spread_mask(padding.add(named["mask"], False))
    lon, lat = uncurl(padded, -to_cells(radial) * cells)
    # The curl around a corner is the divergence of the field turned by 90 degrees.
    curl_rate = divergence(padded, mean_west(north) * west_edges, -mean_north(west) * north_edges)
    e = dict(zip(ELECTRIC, map(padding.remove, (lon, lat, inductive_radial(padded, curl_rate))), strict=True))
    for potential in potentials_in(named).values():
        part = potential.field(grid)
        for axis in ELECTRIC:
            e[axis] += getattr(part, axis)
    return e

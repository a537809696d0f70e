"""How much disk a run needs, and whether that is there."""

import math
import shutil
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from ..._errors import InputError, option
from ...numerics import Method
from ._compact import FRAMES
from ._folder import step_folders

_SUMMARIES = 500_000  # bytes, for the quick look and the table


class _Sizes(NamedTuple):
    """The bytes that the parts of a step take: the first for the whole step, and the others for each corner."""

    overhead: int
    frame: float
    always: float
    ohmic: float
    potential: float
    fitted: float
    flow: float
    doppler: float
    errors: float


# The compact sizes are a quarter above those of a whole HARP, and about those of a crop to its strong field.
_FULL = _Sizes(60_000, frame=12, always=91, ohmic=12, potential=8, fitted=40, flow=12, doppler=4, errors=80)
_COMPACT = _Sizes(12_000, frame=11, always=11.5, ohmic=10, potential=3.5, fitted=12, flow=2, doppler=3.7, errors=18)


def bytes_needed(
    steps: int, shape: tuple[int, int], method: Method, *, compact: bool, centred: bool, ensemble: bool
) -> int:
    """Estimate the disk space for a number of steps on a grid with ``shape`` corners."""
    sizes = _COMPACT if compact else _FULL
    each = sizes.always + sizes.doppler * method.uses_doppler + sizes.errors * ensemble
    if not method.obeys_faraday:
        each += sizes.flow + sizes.ohmic
    elif method.fits_flow:
        each += sizes.fitted
    else:
        each += sizes.potential * len(method.parts[1:]) + sizes.flow * method.takes_flow
    extra_frames = 1 + centred if compact else steps * centred
    arrays = (steps * each + extra_frames * sizes.frame) * math.prod(shape)
    return round(arrays + steps * sizes.overhead + _SUMMARIES) if steps else 0


def bytes_held(folder: Path) -> int:
    """Return the disk space that the steps of a results folder take."""
    return _size_of(path for part in (*step_folders(folder), folder / FRAMES) for path in part.glob("*"))


def require_space(folder: Path, needed: int, remedy: str, freed: int = 0) -> str:
    """
    Raise `InputError` unless the disk of ``folder`` has room for ``needed`` bytes, and return the figures in words.

    ``freed`` bytes will be deleted from it in time.
    """
    existing = next(path for path in (folder, *folder.parents) if path.exists())
    try:
        usage = shutil.disk_usage(existing)
    except OSError:
        usage = None
    need = f"about {_in_words(needed)} of disk space"
    if usage is None or not usage.total:  # some network file systems do not say
        return need
    if needed > usage.free + freed:
        raise InputError(f"{folder} needs {need}, but only {_in_words(usage.free)} is free there. {remedy}")
    return f"{need}, and {_in_words(usage.free)} is free"


def space_remedy(compact: bool) -> str:
    """Return what to do about a run that does not fit."""
    smaller = "give fewer frames" if compact else f"add {option('compact', True)}, which needs about a sixth of that"
    return f"Free some space, choose a folder on another disk, or {smaller}."


def _size_of(files: Iterable[Path]) -> int:
    return sum(path.stat().st_size for path in files if path.is_file())


def _in_words(size: float) -> str:
    unit, factor = next((pair for pair in (("TB", 1e12), ("GB", 1e9), ("MB", 1e6)) if size >= pair[1]), ("kB", 1e3))
    return f"{size / factor:.{1 if size < 100 * factor else 0}f} {unit}"

"""Writing chosen quantities of every step as FITS Maps."""

import hashlib
import json
import warnings
from collections.abc import Callable, Sequence
from operator import attrgetter
from pathlib import Path

from astropy.io import fits
from tqdm.auto import tqdm

from ..._atomic import atomic, remove_leftovers
from ..._errors import ArgumentError, InputError, option
from ...numerics import METHODS
from .. import _labels
from .._maps._map import PDFIMap
from .._results import Results
from .._step import Step
from ._folder import open_results
from ._full import FITS_BLOCK
from ._space import require_space
from ._step_files import time_stamps

_Getter = Callable[[Step], PDFIMap]
_STEP_KEY = "pdfistep"


def _uncertainty(name: str) -> _Getter:
    def get(step: Step) -> PDFIMap:
        if step.uncertainty is None:
            raise InputError("It has no uncertainty, as it was solved without an ensemble.")
        return getattr(step.uncertainty, name)

    return get


def _part(name: str, axis: str) -> _Getter:
    def get(step: Step) -> PDFIMap:
        if name not in step.parts:
            raise InputError(f"The parts of the method {step.method} are {', '.join(step.parts)}.")
        return getattr(step.parts[name], axis)

    return get


_VECTORS = ("perpendicular_flow", "poynting_vector")
_PARTS = dict.fromkeys(part for method in METHODS.values() if method.obeys_faraday for part in method.parts)
QUANTITIES: dict[str, _Getter] = {
    **{name: attrgetter(name) for name in _labels.MAIN},
    **{f"{name}_{axis}": attrgetter(f"{name}_{axis}") for name in ("b", "flow") for axis in _labels.AXES},
    **{name: attrgetter(name) for name in ("v_los", "noninductive_potential")},
    **{name: attrgetter(name) for name in ("emergence_poynting_flux", "shear_poynting_flux")},
    "potential_poynting_flux": lambda step: step.split_poynting_flux()[0],
    "free_poynting_flux": lambda step: step.split_poynting_flux()[1],
    "braiding_helicity_flux": lambda step: step.split_helicity_flux()[0],
    "emergence_helicity_flux": lambda step: step.split_helicity_flux()[1],
    **{f"{name}_{axis}": attrgetter(f"{name}.{axis}") for name in _VECTORS for axis in _labels.AXES},
    **{f"e_{name}_{axis}": _part(name, axis) for name in _PARTS for axis in _labels.AXES},
    **{f"{name}_{_labels.UNCERTAINTY}": _uncertainty(name) for name in _labels.MAIN},
}


def write_maps(
    source: Results | str | Path,
    path: str | Path,
    quantities: str | Sequence[str] = tuple(_labels.MAIN),
    *,
    overwrite: bool = False,
    progress: bool = False,
) -> list[Path]:
    """
    Write quantities of every step as FITS files, which `sunpy.map.Map` opens.

    Each file is named by its quantity and the start of its step in TAI, as ``e_west_20110215T015954.000.fits``. It
    holds what the `Step` gives, in double precision and with its unit. Repeat an interrupted call to finish it: the
    files that it wrote from the same steps are kept.

    Parameters
    ----------
    source
        A results folder of any layout, or `Results`. Slice the results to write only some steps.
    path
        The folder to write into. It is made if need be.
    quantities
        One name or several, such as "poynting_flux", "b_radial" or "e_inductive_west". :doc:`/file_formats` lists
        them. Left out, they are the three components of E and the two fluxes.
    overwrite
        Whether to write every file again. Otherwise another file of the same name is refused.
    progress
        Whether to show a progress bar.

    Returns
    -------
    list of pathlib.Path
        The files, step by step, including those that were kept.

    Examples
    --------
    >>> import sunpy_pdfi
    >>> files = sunpy_pdfi.write_maps("results/harp377", "maps", ["poynting_flux", "b_radial"])  # doctest: +SKIP
    """
    names = list(dict.fromkeys([quantities] if isinstance(quantities, str) else quantities))
    if (unknown := [name for name in names if name not in QUANTITIES]) or not names:
        complaint = f"holds {unknown[0]!r}, which is not known" if unknown else "is empty"
        raise ArgumentError("quantities", f"{complaint}. Choose from {', '.join(QUANTITIES)}.")
    if not isinstance(source, Results | str | Path):
        raise ArgumentError("source", f"is a {type(source).__name__}. Give a results folder or Results.")
    results, folder = source if isinstance(source, Results) else open_results(source), Path(path).expanduser()
    if not results:
        raise InputError("The results hold no step, so there is no Map to write. Finish the run, or check the slice.")
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file. Give a folder for the Maps.")
    stamps = time_stamps([step._record.start for step in results])
    files = [{name: folder / f"{name}_{stamp}.fits" for name in names} for stamp in stamps]
    remove_leftovers(folder)
    wanted = files if overwrite else [_missing(step, row) for step, row in zip(results, files, strict=True)]

    # Steps of one method have the same quantities, so one of each shows what is lacking before anything is written.
    for index in {step.method: index for index, step in enumerate(results)}.values():
        size = _maps_of(results[index], names)[0].data.nbytes + 3 * FITS_BLOCK
    needed = sum(not file.exists() for row in wanted for file in row.values()) * size
    require_space(folder, needed, "Free some space, choose a folder on another disk, or choose fewer quantities.")
    folder.mkdir(parents=True, exist_ok=True)
    for step, row in zip(tqdm(results, unit="step", disable=not progress), wanted, strict=True):
        for image, file in zip(_maps_of(step, list(row)) if row else [], row.values(), strict=True):
            image.meta[_STEP_KEY] = _digest(step)
            with atomic(file) as partial:
                image.save(partial)
    return [file for row in files for file in row.values()]


def _digest(step: Step) -> str:
    """Return a text that changes with a step's input, settings and totals."""
    return hashlib.sha256(json.dumps(step._record.to_json(), sort_keys=True).encode()).hexdigest()[:20]


def _missing(step: Step, files: dict[str, Path]) -> dict[str, Path]:
    """Return those of a step's files that are still to be written, and refuse any other file in the place of one."""
    for file in files.values():
        if file.exists() and not _is_map_of(step, file):
            raise InputError(
                f"{file} exists, and is not a whole Map of these results. "
                f"Give another folder, or replace it with {option('overwrite', True)}."
            )
    return {name: file for name, file in files.items() if not file.exists()}


def _is_map_of(step: Step, file: Path) -> bool:
    try:
        with warnings.catch_warnings(action="ignore"), fits.open(file) as hdus:
            place = hdus[0].fileinfo()
            whole = file.stat().st_size >= place["datLoc"] + place["datSpan"]
            return whole and hdus[0].header.get(_STEP_KEY) == _digest(step)
    except (OSError, ValueError, fits.VerifyError):
        return False


def _maps_of(step: Step, names: list[str]) -> list[PDFIMap]:
    _ = step.staggered  # a file that cannot be read is no fault of the quantity
    maps = []
    for name in names:
        try:
            maps.append(QUANTITIES[name](step))
        except InputError as error:
            complaint = f"holds {name!r}, which the step from {step.start.isot} TAI does not have. {error}"
            raise ArgumentError("quantities", complaint) from error
    return maps

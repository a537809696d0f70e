"""
Finding damage in a step of format version 1, which holds no checksum but those inside its ``.npz`` file.

Everything else is stored twice: the FITS files repeat the arrays and most of the record. So they are compared.
"""

import math
import zipfile
from io import BytesIO
from pathlib import Path
from typing import Any

import numpy as np
from astropy.io import fits

from ...numerics import CM_PER_KM, Array
from .. import _labels
from .._maps._header import label_keywords, step_header
from .._record import Cells, Record, Staggered
from ._files import DamagedFile, read_bytes
from ._full import ARRAYS, FITS_BLOCK, images_of, read_full

_TOLERANCE = 1e-10  # of the largest value; another machine may round differently
_RECORDED = ("CDELT", "CRPIX", "CRVAL", "DATE-OBS", "CRLN_OBS", "CRLT_OBS", "DSUN_OBS", "RSUN_REF", "PDFI")
_CARD = 80  # characters


def file_names(record: Record) -> list[str]:
    """Return the files that were written beside the record."""
    endings = ["", f"_{_labels.UNCERTAINTY}"] if record.outcome.ensemble_totals else [""]
    return [ARRAYS, *(f"{name}{ending}.fits" for ending in endings for name in _labels.MAIN)]


def check_record(record: Record) -> None:
    """Raise `ValueError` or `TypeError` if a record contradicts itself."""
    if not (record.start < record.time < record.end and math.isclose(record.end - record.start, record.outcome.dt)):
        raise ValueError("its times do not agree")
    if not all(map(math.isfinite, (*record.outcome.totals, *record.patch.shape))):
        raise ValueError("its totals are not finite")


def check_size(path: Path, size: int, record: Record) -> None:
    """Raise `DamagedFile` if a file of ``size`` bytes was cut short. No array is read."""
    if path.name == ARRAYS:
        whole = zipfile.is_zipfile(path)
    else:
        whole = size % FITS_BLOCK == 0 and size >= FITS_BLOCK + 8 * math.prod(side - 1 for side in record.patch.shape)
    if not whole:
        raise DamagedFile(path, f"is damaged (it ends too soon, after {size} bytes)")


def read_arrays(folder: Path, record: Record) -> Staggered:
    """Return the arrays of a step, or raise `DamagedFile`."""
    content = read_bytes(folder / ARRAYS)
    try:
        with zipfile.ZipFile(BytesIO(content)) as archive:
            if failing := archive.testzip():
                raise ValueError(f"the checksum of {failing} is not the one that was written")
        return read_full(content, record)
    except MemoryError:
        raise
    except Exception as error:  # a damaged archive raises errors of many kinds
        raise DamagedFile(folder / ARRAYS, f"is damaged ({error})") from error


def find_damage(record_path: Path, record: Record) -> list[DamagedFile]:
    """Compare all files of a step with each other."""
    try:
        keywords = _recorded_keywords(record_path, record)
        cells = Cells(read_arrays(record_path.parent, record))
        _check_totals(record_path, record, cells)
    except DamagedFile as damage:
        return [damage]
    found, headers = [], {}
    for name, (data, label) in images_of(cells).items():
        try:
            headers[name] = _checked_header(record_path.with_name(name), data, label)
        except DamagedFile as damage:
            found.append(damage)
    if headers:
        usual = max(headers.values(), key=list(headers.values()).count)
        odd = [record_path.with_name(name) for name, cards in headers.items() if cards != usual]
        found += [DamagedFile(path, "is damaged (its header is not that of the step's other files)") for path in odd]
        stored = fits.Header.fromstring(usual) if len(headers) - len(odd) > 1 else {}
        if differing := [key for key, value in keywords.items() if key in stored and not _same(stored[key], value)]:
            found.append(DamagedFile(record_path, f"is damaged (it differs from the FITS files in {differing[0]})"))
    return found


def _recorded_keywords(path: Path, record: Record) -> dict[str, Any]:
    try:
        record.patch.grid()
        keywords = {key.upper(): value for key, value in step_header(record).items()}
    except (ValueError, TypeError, ArithmeticError) as error:
        raise DamagedFile(path, f"is damaged ({error})") from error
    return {key: value for key, value in keywords.items() if key.startswith(_RECORDED) and key != "PDFIFMT"}


def _check_totals(path: Path, record: Record, cells: Cells) -> None:
    if cells.arrays.mask.shape != cells.arrays.grid.corner_shape:
        raise DamagedFile(path, f"is damaged (its grid is not that of {ARRAYS})")
    area = cells.arrays.grid.cell_area * CM_PER_KM**2
    for name, found, stored in zip(
        ("poynting_flux", "helicity_flux"), cells.totals(), record.outcome.totals, strict=False
    ):
        if not abs(found - stored) <= _TOLERANCE * np.sum(np.abs(cells.main[name]) * area):
            raise DamagedFile(path, f"is damaged (its total of {name} is not that of {ARRAYS})")


def _checked_header(path: Path, expected: Array, label: _labels.Label) -> str:
    """Compare a FITS file's data and unit with what the arrays give, and return the cards that all files share."""
    content = read_bytes(path)
    start = (len(content) - 8 * expected.size) // FITS_BLOCK * FITS_BLOCK
    header = content[: max(start, 0)].decode("ascii", "replace")
    if len(content) % FITS_BLOCK or not header.rstrip().endswith(" END") or not header.isascii():
        raise DamagedFile(path, "is damaged (its header or its length is wrong)")
    with np.errstate(all="ignore"):
        error = np.abs(np.frombuffer(content, ">f8", expected.size, start) - expected.ravel()).max()
    if not error <= _TOLERANCE * np.abs(expected).max() or any(content[start + 8 * expected.size :]):
        raise DamagedFile(path, f"is damaged (its values are not those of {ARRAYS})")
    cards = [header[at : at + _CARD] for at in range(0, start, _CARD)]
    if fits.Card("bunit", label_keywords(label)["bunit"]).image not in cards or not header.isprintable():
        raise DamagedFile(path, "is damaged (its header is wrong)")
    return "".join(card for card in cards if not card.startswith(("BTYPE   = '", "BUNIT   = '")))


def _same(stored: Any, recorded: Any) -> bool:
    if isinstance(stored, float) and isinstance(recorded, float):
        return math.isclose(stored, recorded, rel_tol=_TOLERANCE, abs_tol=_TOLERANCE)
    return bool(stored == (recorded.rstrip() if isinstance(recorded, str) else recorded))

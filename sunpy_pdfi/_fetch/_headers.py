"""Making a file that JSOC stores into one like those that it exports, by adding the record's keywords."""

import io
import math
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from astropy.io import fits

from ._http import BadReply
from ._server import Row

Keywords = dict[str, str | int | float]

_TEXT = (
    "T_REC T_OBS DATE__OBS DATE-OBS DATE CTYPE1 CTYPE2 CUNIT1 CUNIT2 WCSNAME TELESCOP INSTRUME ORIGIN CONTENT NOAA_ARS"
)
_NUMBERS = (
    "CRPIX1 CRPIX2 CRVAL1 CRVAL2 CDELT1 CDELT2 CROTA2 IMCRPIX1 IMCRPIX2 IMCRVAL1 IMCRVAL2 "
    "CRLN_OBS CRLT_OBS DSUN_OBS DSUN_REF RSUN_OBS RSUN_REF CAR_ROT OBS_VR OBS_VW OBS_VN "
    "QUALITY QUAL_S QUALLEV1 QLOOK CALVER64 CADENCE CAMERA WAVELNTH HARPNUM NOAA_AR NOAA_NUM "
    "OMEGA_DT LONDTMIN LONDTMAX LATDTMIN LATDTMAX LON_MIN LON_MAX LAT_MIN LAT_MAX LON_FWT LAT_FWT USFLUX"
)
_ESSENTIAL = "T_OBS CTYPE1 CTYPE2 CRPIX1 CRPIX2 CRVAL1 CRVAL2 CDELT1 CDELT2 CRLN_OBS CRLT_OBS DSUN_OBS"
_ESSENTIAL_ON_CCD = "CROTA2 CUNIT1 CUNIT2 OBS_VR OBS_VW OBS_VN"
# JSOC's own label on the Dopplergram is cm/s, but its values are in m/s.
_UNITS = {"Dopplergram": "m/s", "vlos_mag": "cm/s"}
_ABSENT = re.compile(r"|MISSING|Invalid KeyLink|-4712\..*")  # the last is how JSOC prints a missing time

KEYS = (*_TEXT.split(), *_NUMBERS.split())
"""The keywords to ask for. JSOC's database spells DATE-OBS with two underscores."""


def keywords(row: Row) -> Keywords:
    """Return the keywords that a record has, with the names and types of an exported header."""
    found: Keywords = {}
    for name in _TEXT.split():
        value = row.get(name, "").strip()
        if not _ABSENT.fullmatch(value) and value.isascii() and value.isprintable():
            found[name.replace("__", "-")] = value.removesuffix("Z") if name.startswith("DATE") else value
    for name in _NUMBERS.split():
        if math.isfinite(number := _number(row.get(name, ""))):
            found[name] = number
    return found


def missing_keywords(found: Keywords) -> list[str]:
    """Return the absent keywords without which an image has no time or position."""
    on_ccd = str(found.get("CTYPE1")).startswith("HPLN")
    return [name for name in _ESSENTIAL.split() + _ESSENTIAL_ON_CCD.split() * on_ccd if name not in found]


def with_keywords(content: bytes, found: Keywords, segment: str) -> bytes:
    """Return a stored file with keywords in its header. The bytes of its pixels are kept. Raises `BadReply`."""
    with _image(content) as (hdu, place):
        if "DATASUM" not in hdu.header:
            fits.getdata(io.BytesIO(content))  # without a checksum, only decompressing can show damage
            hdu.add_datasum()
        hdu.verify("silentfix+ignore")
        header = hdu.header.copy()
        header.remove("CHECKSUM", ignore_missing=True)
        header.update(found, BUNIT=_UNITS.get(segment, "Mx/cm^2"), SEGMENT=segment)
        return content[: place["hdrLoc"]] + header.tostring().encode() + content[place["datLoc"] :]


def is_complete(path: Path) -> bool:
    """Return whether a file is there, undamaged, and has its keywords."""
    try:
        with _image(path.read_bytes()) as (hdu, _):
            return "T_REC" in hdu.header and "CTYPE1" in hdu.header
    except (FileNotFoundError, BadReply):
        return False


@contextmanager
def _image(content: bytes) -> Iterator[tuple[Any, dict[str, int]]]:
    """Yield the image of a FITS file, still compressed, and where it lies. Raises `BadReply`."""
    if not content.startswith(b"SIMPLE  ="):
        raise BadReply("is not a FITS file")
    try:
        with (
            warnings.catch_warnings(action="ignore"),
            fits.open(io.BytesIO(content), disable_image_compression=True, do_not_scale_image_data=True) as hdus,
        ):
            hdu = next((hdu for hdu in hdus if hdu.header["NAXIS"] == 2), None)
            if hdu is None or len(content) < (place := hdu.fileinfo())["datLoc"] + place["datSpan"]:
                raise BadReply("is a truncated file")
            if not hdu.verify_datasum():
                raise BadReply("is a damaged file, as its pixels do not match its DATASUM")
            yield hdu, place
    except BadReply:
        raise
    except Exception as error:  # astropy and its decompressors have no common exception
        raise BadReply(f"is a damaged file ({error})") from error


def _number(text: str) -> int | float:
    """Return the number that JSOC printed, or NaN. Flags such as QUALITY come in hexadecimal."""
    for convert in (lambda: int(text, 0), lambda: float(text)):
        try:
            return convert()
        except ValueError:
            continue
    return math.nan

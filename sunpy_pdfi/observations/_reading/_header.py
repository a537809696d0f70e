"""
The cards of a FITS header, and those that say how its data are stored.

Headers are split here because astropy takes ten times longer over them, and a disk passage has thousands.
"""

import math
import re
from typing import IO

from .._keywords import Keywords, Unusable, integer, real, text
from ._archives import AGAIN
from ._limits import MOST_CARDS

BLOCK = 2880
TYPES = {8: "u1", 16: ">i2", 32: ">i4", 64: ">i8", -32: ">f4", -64: ">f8"}

_MAX_SIDE, _MAX_PIXELS = 2**16, 2**30
_STRING = re.compile(r"'((?:[^']|'')*)")
_FORTRAN_NUMBER = re.compile(r"[-+]?[\d.]+[dD][-+]?\d+")


def read_header(stream: IO[bytes]) -> tuple[dict[str, str], bytes]:
    """Return each card's value as text, and the header's bytes. Raises `EOFError` if it has no end."""
    keys = {}
    blocks: list[bytes] = []
    while len(raw := stream.read(BLOCK)) == BLOCK:
        if len(blocks) * BLOCK >= 80 * MOST_CARDS:
            raise Unusable(
                f"its header is too long: it has no END within the limit of {MOST_CARDS:,} cards. "
                "Shorten the header or, if it is damaged, download the file again."
            )
        blocks.append(raw)
        block = raw.decode("latin-1")
        for start in range(0, BLOCK, 80):
            if block[start + 8] == "=":
                value = block[start + 9 : start + 80].lstrip()
                if value[:1] == "'" and (quoted := _STRING.match(value)):
                    value = quoted[1].replace("''", "'").strip()
                else:
                    value = value.partition("/")[0].rstrip()
                    if ("D" in value or "d" in value) and _FORTRAN_NUMBER.fullmatch(value):
                        value = value.upper().replace("D", "E")
                keys[block[start : start + 8].rstrip().upper()] = value
            elif block.startswith("END     ", start):
                return keys, b"".join(blocks)
    raise EOFError


def stored_shape(keys: Keywords, prefix: str = "") -> tuple[int, ...]:
    """Return the shape of the data, or with the prefix Z that of a tile-compressed image."""
    axes = _count(keys, f"{prefix}NAXIS", 999)
    return tuple(_count(keys, f"{prefix}NAXIS{axis}") for axis in range(axes, 0, -1))


def data_length(keys: Keywords) -> int:
    """Return the bytes of the data, without their padding."""
    shape, heap = stored_shape(keys), _count(keys, "PCOUNT") if "PCOUNT" in keys else 0
    return abs(pixel_bits(keys)) // 8 * (math.prod(shape) + heap) if shape else 0


def pixel_bits(keys: Keywords, prefix: str = "") -> int:
    """Return BITPIX, or with the prefix Z that of a tile-compressed image."""
    bits = integer(keys, f"{prefix}BITPIX")
    if bits is None or bits not in TYPES:
        raise _impossible(keys, f"{prefix}BITPIX")
    return bits


def tiled_shape(keys: Keywords) -> tuple[int, ...]:
    """Return the shape of a tile-compressed image, having checked that its table has one row for each tile."""
    shape, tiles = stored_shape(keys, "Z"), 1
    for axis, length in enumerate(reversed(shape), 1):
        if not 0 < length <= _MAX_SIDE:
            raise _impossible(keys, f"ZNAXIS{axis}")
        side = _count(keys, f"ZTILE{axis}") if f"ZTILE{axis}" in keys else length if axis == 1 else 1
        tiles *= -(-length // max(side, 1))
    table = stored_shape(keys)
    if len(shape) < 2 or len(table) != 2 or math.prod(shape) > _MAX_PIXELS or tiles != table[0]:
        raise Unusable(f"its ZNAXIS keywords give the shape {shape}, which its compressed tiles do not fill. {AGAIN}")
    return shape


def scaling(keys: Keywords) -> tuple[float, float, float | None]:
    """Return BSCALE, BZERO and the stored value of blank pixels. One that is there but no number is refused."""
    of_integers = pixel_bits(keys, "Z" if keys.get("ZIMAGE") == "T" else "") > 0
    for name in ("BSCALE", "BZERO", *(["BLANK"] if of_integers else [])):
        if text(keys, name) and (real(keys, name) is None or (name, real(keys, name)) == ("BSCALE", 0)):
            raise _impossible(keys, name)
    return real(keys, "BSCALE") or 1.0, real(keys, "BZERO") or 0.0, real(keys, "BLANK", "ZBLANK")


def padded(length: int) -> int:
    """Return a length in bytes, rounded up to whole blocks."""
    return -(-length // BLOCK) * BLOCK


def _count(keys: Keywords, name: str, maximum: int = 2**40) -> int:
    value = integer(keys, name)
    if value is None or not 0 <= value <= maximum:
        raise _impossible(keys, name)
    return value


def _impossible(keys: Keywords, name: str) -> Unusable:
    return Unusable(
        f"its {name} is {repr(keys[name]) if name in keys else 'missing'}, so its header is damaged. {AGAIN}"
    )

"""Reading FITS files: the header at once, the pixels when they are wanted."""

import gzip
import io
import threading
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import IO, Any, cast

import numpy as np
from astropy.io import fits

from ...numerics import Array
from .._keywords import Unusable, real
from ._archives import AGAIN, READ_ERRORS, Member
from ._header import TYPES, data_length, padded, pixel_bits, read_header, scaling, stored_shape, tiled_shape
from ._limits import check_expansion
from ._rice import decompress, rice_bits

Window = tuple[slice, slice]
WHOLE = (slice(None), slice(None))

_CHUNK = 1 << 22  # bytes
_ASTROPY = threading.Lock()  # astropy changes the process's warning filters while it opens a compressed image
_IF_EDITED = "If you changed the pixels yourself, remove DATASUM from the header, or save with checksum=True."


@dataclass(frozen=True, slots=True)
class FilePixels:
    """Where an image lies in a file, and how its numbers are stored."""

    path: Path | Member
    extension: int
    start: int
    length: int
    shape: tuple[int, ...]
    dtype: str | None
    """None for a tile-compressed image."""
    rice_bits: int
    scale: float
    offset: float
    blank: float | None
    checksum: float | None
    doubt: str = ""
    """Why the pixels may be damaged, although they are used."""

    def load(self, window: Window) -> Array:
        """Return part of the image, or of a cube's first plane, as float32 with NaN where it is blank."""
        stored = self._tiles(window) if self.dtype is None else self._plain(window)
        with np.errstate(over="ignore", invalid="ignore"):
            values = stored if self.scale == 1 else stored * self.scale
            values = (values + self.offset if self.offset else values).astype("f4")
        if self.blank is not None and stored.dtype.kind in "iu":
            values[stored == int(self.blank)] = np.nan
        return values

    def digest(self) -> str:
        """Return a text that changes with the file's bytes."""
        total = 0
        try:
            with self.path.open("rb") as stream:
                while chunk := stream.read(_CHUNK):
                    total = zlib.crc32(chunk, total)
        except (*READ_ERRORS, Unusable):
            return "unreadable"
        return f"{self.length}:{total}"

    def read(self, first: int, last: int) -> bytes:
        """Return these bytes of the uncompressed file, having checked every checksum that covers the pixels."""
        parts, total, end = [], 0, self.start + padded(self.length)
        try:
            with _open(self.path) as stream:
                if not self.checksum and isinstance(stream, io.BufferedReader | io.BytesIO):
                    stream.seek(first)
                    parts.append(stream.read(last - first))
                else:  # gzip and zip compare their CRC at the end of the file
                    at = 0
                    while chunk := stream.read(_CHUNK):
                        parts.append(chunk[max(first - at, 0) : max(last - at, 0)])
                        total += _word_sum(memoryview(chunk)[max(self.start - at, 0) : max(end - at, 0)])
                        at += len(chunk)
        except READ_ERRORS as error:
            raise Unusable(f"its pixels cannot be read ({error}). {AGAIN}") from error
        if len(content := b"".join(parts)) < last - first:
            raise Unusable(f"it is truncated. {AGAIN}")
        if self.checksum and not _is_zero(total - int(self.checksum)):
            edited = f" {_IF_EDITED}" if self.dtype else ""
            raise Unusable(f"its pixels do not match its DATASUM, so the file is damaged. {AGAIN}{edited}")
        return content

    def _plain(self, window: Window) -> Array:
        first, last, _ = window[0].indices(self.shape[-2])
        row_bytes = self.shape[-1] * np.dtype(self.dtype).itemsize
        content = self.read(self.start + first * row_bytes, self.start + last * row_bytes)
        return np.frombuffer(content, self.dtype).reshape(last - first, self.shape[-1])[:, window[1]]

    def _tiles(self, window: Window) -> Array:
        if self.rice_bits:
            table = self.read(self.start, self.start + self.length)
            return decompress(table, self.shape, window[0], self.rice_bits)[:, window[1]]
        end = self.start + self.length
        content = self.read(0, end).ljust(padded(end), b"\0")
        try:
            with _ASTROPY:
                hdus = fits.open(io.BytesIO(content), do_not_scale_image_data=True)
                section = hdus[self.extension].section
            with hdus:
                return section[(0,) * (len(self.shape) - 2) + window]
        except Exception as error:  # astropy's decompressors have no common exception
            raise Unusable(f"its pixels cannot be decompressed ({error}). {AGAIN}") from error


def open_image(path: Path | Member) -> tuple[dict[str, Any], FilePixels]:
    """Return the keywords of a file's first image and the way to its pixels, having checked that they are all there."""
    try:
        with _open(path) as stream:
            if (first := stream.read(9)) != b"SIMPLE  =":
                raise Unusable(f"it is {'not a FITS file' if first else 'empty'}. {AGAIN}")
            stream.seek(0)
            keys, pixels, rewritten = _first_image(stream, path if isinstance(path, Member) else path.absolute())
            if not _holds(stream, path, pixels.start + pixels.length):
                raise EOFError
    except EOFError:
        raise Unusable(f"it is truncated. {AGAIN}") from None
    except (*READ_ERRORS, OverflowError, ValueError) as error:
        raise Unusable(f"it cannot be read ({error}). {AGAIN}") from error
    return keys, _without_stale_checksum(pixels) if rewritten else pixels


class _Gzipped(gzip.GzipFile):
    """A gzipped file of ``size`` bytes, which refuses to expand beyond the limit."""

    def __init__(self, raw: IO[bytes], size: int) -> None:
        super().__init__(fileobj=raw, mode="rb")
        self._packed = size

    def read(self, size: int | None = -1) -> bytes:
        content = super().read(size)
        check_expansion(self._packed, super().seek(0, io.SEEK_CUR))
        return content

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        check_expansion(self._packed, offset)
        return super().seek(offset, whence)


def _size(path: Path | Member) -> int:
    return path.size if isinstance(path, Member) else path.stat().st_size


@contextmanager
def _open(path: Path | Member) -> Iterator[IO[bytes]]:
    with path.open("rb") as raw:
        zipped = raw.read(2) == b"\x1f\x8b"
        raw.seek(0)
        with cast(IO[bytes], _Gzipped(raw, _size(path))) if zipped else raw as stream:
            yield stream


def _first_image(stream: IO[bytes], path: Path | Member) -> tuple[dict[str, Any], FilePixels, bool]:
    """Also return whether an uncompressed image's header has changed since its checksums were made."""
    keys, raw = read_header(stream)
    primary, extension = keys, 0
    while True:
        stored, length, tiled = stored_shape(keys), data_length(keys), keys.get("ZIMAGE") == "T"
        if tiled or (len(stored) >= 2 and all(stored) and keys.get("XTENSION", "IMAGE") == "IMAGE"):
            break
        following = stream.seek(stream.tell() + padded(length))
        if not stream.read(1):
            raise Unusable(f"it holds no image, or is truncated. {AGAIN}")
        stream.seek(following)
        (keys, raw), extension = read_header(stream), extension + 1
    scale, offset, blank = scaling(keys)
    pixels = FilePixels(
        path=path,
        extension=extension,
        start=stream.tell(),
        length=length,
        shape=tiled_shape(keys) if tiled else stored,
        dtype=None if tiled else TYPES[pixel_bits(keys)],
        rice_bits=rice_bits(keys) if tiled else 0,
        scale=scale,
        offset=offset,
        blank=blank,
        checksum=real(keys, "DATASUM"),
    )
    summed = not tiled and pixels.checksum and "CHECKSUM" in keys
    return primary | keys, pixels, bool(summed) and not _is_zero(_word_sum(raw) + int(pixels.checksum or 0))


def _without_stale_checksum(pixels: FilePixels) -> FilePixels:
    """astropy and sunpy keep the old DATASUM when they save a changed image, so it may be no sign of damage."""
    try:
        pixels.read(0, 0)
    except Unusable as problem:
        if problem.__cause__:
            raise
        doubt = "its pixels do not match its DATASUM. Its header has changed too, so it was taken as edited and not "
        return replace(pixels, checksum=None, doubt=f"{doubt}damaged. {_IF_EDITED} Otherwise download it again.")
    return pixels


def _word_sum(content: bytes | memoryview) -> int:
    whole = len(content) // 4
    rest = int.from_bytes(bytes(content[4 * whole :]).ljust(4, b"\0"))
    return int(np.frombuffer(content, ">u4", whole).sum(dtype=np.uint64)) + rest


def _is_zero(total: int) -> bool:
    """Return whether a sum is zero in the ones' complement arithmetic of FITS checksums."""
    return total % (2**32 - 1) == 0


def _holds(stream: IO[bytes], path: Path | Member, length: int) -> bool:
    """Return whether a file has this many bytes. A whole gzip file ends with its length, which saves inflating it."""
    if not isinstance(stream, gzip.GzipFile):
        return _size(path) >= length
    check_expansion(_size(path), length)
    with path.open("rb") as raw:
        raw.seek(-4, io.SEEK_END)
        return int.from_bytes(raw.read(), "little") == padded(length) or stream.seek(length) == length

"""
Files inside tar and zip archives.

They are read in place and never extracted, so the name of a member cannot lead anywhere on the disk.
"""

import bz2
import gzip
import io
import lzma
import os
import re
import tarfile
import tempfile
import threading
import weakref
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import IO, Any, cast

from .._keywords import Unusable
from ._limits import LONGEST_TAR_HEADER, check_entry, check_expansion, check_member, over_limit

READ_ERRORS = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, tarfile.TarError)
"""What reading a damaged or missing file raises."""
AGAIN = "Download it again, or leave it out."

_ENDING = re.compile(r"\.(zip|tar(\.(gz|bz2|xz))?|tgz|tbz2?|txz)(\.\d+)?$", re.IGNORECASE)
_DECOMPRESSORS: dict[bytes, Callable[..., Any]] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}
_OPENING = threading.Lock()


@dataclass(frozen=True, slots=True)
class Member:
    """A file in an archive. It answers to ``name``, ``parent`` and ``open`` as a path does."""

    archive: Path
    inner: str
    """Its path within the archive."""
    place: int
    """Where its bytes start in a tar archive, or its number in a zip archive."""
    size: int

    @property
    def name(self) -> str:
        return self.inner.rpartition("/")[2]

    @property
    def parent(self) -> str:
        return f"{self.archive}/{self.inner.rpartition('/')[0]}"

    def open(self, mode: str) -> IO[bytes]:
        check_member(self.size)
        return _opened(self.archive).open(self)

    def __str__(self) -> str:
        return f"{self.inner} in {self.archive}"


def is_archive_name(name: str) -> bool:
    """Return whether a name has one of the endings of tar and zip archives."""
    return bool(_ENDING.search(name)) and not name.startswith(".")


def members(path: Path) -> Iterator[Member]:
    """Yield the regular files of an archive, and no links or devices. Raises `Unusable` at damage or a limit."""
    try:
        for inner, place, size in _opened(path.absolute()).contents():
            printable = "".join(letter if letter.isprintable() else "?" for letter in inner.replace("\\", "/"))
            yield Member(path.absolute(), printable, place, size)
    except (*READ_ERRORS, ValueError, NotImplementedError, RecursionError) as error:
        cause = str(error).splitlines()[0] if str(error) else "it is truncated"
        raise Unusable(f"the archive cannot be read ({cause}). {AGAIN}") from error


class _Zip:
    def __init__(self, path: Path) -> None:
        self._file, size = zipfile.ZipFile(path), path.stat().st_size
        for number, info in enumerate(self._file.infolist(), 1):
            check_entry(size, number, info.filename)
        check_expansion(size, sum(info.file_size for info in self._file.infolist()))

    def contents(self) -> Iterator[tuple[str, int, int]]:
        for number, info in enumerate(self._file.infolist()):
            if not info.is_dir() and (info.external_attr >> 28) != 0o12:  # the file type of a symbolic link
                yield info.filename, number, info.file_size

    def open(self, member: Member) -> IO[bytes]:
        try:
            return self._file.open(self._file.infolist()[member.place])
        except (RuntimeError, IndexError) as error:  # a password, an unknown compression, or a replaced archive
            raise Unusable(f"it cannot be taken from its archive ({error}). Unpack the archive first.") from error


class _TarBytes:
    """
    A tar archive as tarfile reads it. Given ``packed``, the stream is filled from that, as far as it is read.

    So a member that says that it is too large is refused before it is decompressed.
    """

    def __init__(self, stream: IO[bytes], size: int, packed: IO[bytes] | None = None) -> None:
        self._stream, self._size, self._packed = stream, size, packed
        self._length = 0 if packed else size
        self.seek, self.tell = stream.seek, stream.tell

    def read(self, count: int) -> bytes:
        if not 0 <= count <= LONGEST_TAR_HEADER:
            raise over_limit(f"the name and attributes of a member take more than {LONGEST_TAR_HEADER / 1e3:g} kB")
        self.holds(self.tell() + count)
        return self._stream.read(count)

    def holds(self, length: int) -> bool:
        """Return whether the archive has this many bytes."""
        if self._packed and self._length < length:
            check_expansion(self._size, length)
            place = self.tell()
            self.seek(self._length)
            while self._length < length and (chunk := self._packed.read(1 << 20)):
                try:
                    self._length += self._stream.write(chunk)
                except OSError as error:
                    raise Unusable(
                        f"it cannot be decompressed into {tempfile.gettempdir()} ({error}). "
                        "Unpack it yourself, or set TMPDIR to a folder with more room."
                    ) from error
            self.seek(place)
        return self._length >= length

    def listing(self) -> tuple[list[tuple[str, int, int]], bool]:
        """Return the name, place and size of each regular file, and whether the archive ends as it should."""
        found, number = [], 0
        with tarfile.open(fileobj=cast(IO[bytes], self), mode="r:") as tar:
            while (info := tar.next()) and info.size >= 0:
                check_entry(self._size, number := number + 1, info.name)
                if info.isreg() and not info.issparse() and self.holds(info.offset_data + info.size):
                    found.append((info.name, info.offset_data, info.size))
                if not self.holds(tar.offset + 1):
                    break
            self.seek(min(tar.offset, self._length))
            whole = self.read(tarfile.BLOCKSIZE) == bytes(tarfile.BLOCKSIZE)  # tarfile stops silently at damage
        while self.holds(self._length + 1):  # a decompressor compares its checksum at the very end
            pass
        return found, whole


class _Tar:
    """A compressed tar archive can only be read from its start, so it is decompressed once, to a temporary file."""

    def __init__(self, path: Path, decompressor: Callable[..., Any] | None) -> None:
        self._path, self._lock = path, threading.Lock()
        self._copy = tempfile.TemporaryFile() if decompressor else None  # noqa: SIM115
        if self._copy:
            weakref.finalize(self, self._copy.close)
        with self._stream() as stream, decompressor(path) if decompressor else nullcontext() as packed:
            self._files, self._whole = _TarBytes(stream, path.stat().st_size, packed).listing()

    def contents(self) -> Iterator[tuple[str, int, int]]:
        yield from self._files
        if not self._whole:
            raise EOFError(f"it is truncated or damaged after {len(self._files)} files")

    def open(self, member: Member) -> IO[bytes]:
        with self._stream() as stream:
            stream.seek(member.place)
            return io.BytesIO(stream.read(member.size))

    @contextmanager
    def _stream(self) -> Iterator[IO[bytes]]:
        if self._copy is None:
            with self._path.open("rb") as stream:
                yield stream
        else:
            with self._lock:
                yield self._copy


def _opened(path: Path) -> _Zip | _Tar:
    status = path.stat()
    with _OPENING:
        return _open(path, status.st_mtime_ns, status.st_size, os.getpid())


@lru_cache(maxsize=8)
def _open(path: Path, *state: int) -> _Zip | _Tar:
    """``state`` makes the cache forget an archive that has changed, or whose open file a fork would share."""
    with path.open("rb") as stream:
        start = stream.read(6)
    if start.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return _Zip(path)
    return _Tar(path, next((opener for magic, opener in _DECOMPRESSORS.items() if start.startswith(magic)), None))

"""What all files of a results folder share: a format version, and a size and checksum by which damage shows."""

import json
import zlib
from io import RawIOBase
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

from ..._errors import InputError

FORMAT_VERSION = 3
"""The version of the folder as a whole. A new field in ``step.json`` or ``run.json`` needs a new version."""
REDO = "Repeat the run, which then solves that step again."
_CHUNK = 1 << 20


class DamagedFile(InputError):
    """A file is not as it was written."""

    def __init__(self, path: Path, cause: str, remedy: str = REDO) -> None:
        super().__init__(path, cause, remedy)
        self.path, self.cause, self.remedy = path, cause, remedy

    def __str__(self) -> str:
        return f"{self.path} {self.cause}. {self.remedy}"

    @classmethod
    def unreadable(cls, path: Path, error: Exception) -> "DamagedFile":
        """Return the error for a file whose reading raised ``error``."""
        return cls(path, "is missing" if isinstance(error, FileNotFoundError) else f"cannot be read ({error})")


class Checksum(NamedTuple):
    """The length in bytes and the CRC-32 of a file."""

    size: int
    crc32: int

    @classmethod
    def of(cls, content: bytes) -> "Checksum":
        return cls(len(content), zlib.crc32(content))

    def check_size(self, path: Path, size: int) -> None:
        """Raise `DamagedFile` if the file at ``path``, of ``size`` bytes, has not the size that was written."""
        if size != self.size:
            raise DamagedFile(path, f"is damaged (it has {size} bytes, and {self.size} were written)")

    def check(self, path: Path) -> None:
        """Raise `DamagedFile` unless every byte of a file is as it was written."""
        size = crc32 = 0
        try:
            with path.open("rb", buffering=0) as stream:
                while chunk := stream.read(_CHUNK):
                    size, crc32 = size + len(chunk), zlib.crc32(chunk, crc32)
        except OSError as error:
            raise DamagedFile.unreadable(path, error) from error
        self._compare(path, Checksum(size, crc32))

    def read(self, path: Path) -> bytes:
        """Return the content of a file, or raise `DamagedFile`."""
        content = read_bytes(path)
        self._compare(path, Checksum.of(content))
        return content

    def _compare(self, path: Path, found: "Checksum") -> None:
        self.check_size(path, found.size)
        if found != self:
            raise DamagedFile(path, "is damaged (its checksum is not the one that was written)")


class SummingStream(RawIOBase):
    """Passes bytes on to a file, and keeps their `Checksum`."""

    def __init__(self, stream: BinaryIO) -> None:
        self._stream, self.checksum = stream, Checksum(0, 0)

    def write(self, content: Any) -> int:
        count = self._stream.write(content)
        self.checksum = Checksum(self.checksum.size + count, zlib.crc32(content, self.checksum.crc32))
        return count


def read_bytes(path: Path) -> bytes:
    """Return the content of a file of a step, or raise `DamagedFile` if it cannot be read."""
    try:
        return path.read_bytes()
    except OSError as error:
        raise DamagedFile.unreadable(path, error) from error


def json_bytes(kind: str, content: dict[str, Any], indent: int | None = 1) -> bytes:
    """Return a JSON document that says what it is."""
    stored = {"format": f"sunpy_pdfi {kind}", "format_version": FORMAT_VERSION, **content}
    return json.dumps(stored, indent=indent).encode() + b"\n"


def parse_json(path: Path, text: bytes, kind: str, remedy: str = REDO) -> tuple[int, dict[str, Any]]:
    """Return the format version and the content of a document from `json_bytes`, which was read from ``path``."""
    try:
        stored = json.loads(text)
        if stored.pop("format") != f"sunpy_pdfi {kind}":
            raise ValueError("it has another format")
        version = stored.pop("format_version")
        if not isinstance(version, int) or version < 1:
            raise ValueError(f"its format version is {version!r}")
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError) as error:
        raise DamagedFile(path, f"is not a readable sunpy_pdfi {kind} file ({error})", remedy) from error
    if version > FORMAT_VERSION:
        raise InputError(f"{path} has format version {version}, from a later release. Upgrade sunpy_pdfi to read it.")
    return version, stored

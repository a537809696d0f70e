"""One step on disk: its record in ``step.json``, which also lists its other files with their checksums."""

import json
import zlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..._atomic import atomic
from ..._errors import InputError
from .._record import Cells, Record, Staggered
from . import _compact, _full, _version_1
from ._files import Checksum, DamagedFile, json_bytes, parse_json, read_bytes

_RECORD = "step.json"


def time_stamps(seconds: list[float]) -> list[str]:
    """Return times in TAI seconds since 1970 as they stand in file names."""
    times = np.round(np.multiply(seconds, 1000)).astype(np.int64).astype("datetime64[ms]")
    return [str(time).replace("-", "").replace(":", "") for time in times]


class StepWriter:
    """Writes steps into a results folder. One writer serves one thread, and stores a frame that steps share once."""

    def __init__(self, folder: Path, compact: bool, settings: dict[str, object] | None = None) -> None:
        """Each step gets a copy of the run's ``settings``, so that the run can go on if its own file is lost."""
        self._folder, self._frames = folder, _compact.FrameWriter(folder) if compact else None
        self._settings = settings

    def has_own_layout(self, name: str) -> bool:
        """Whether a sound step of the folder has the layout that this writer gives."""
        return (self._folder / name / _compact.ARRAYS).exists() == (self._frames is not None)

    def write(self, name: str, record: Record, cells: Cells) -> None:
        """Write a step whole or not at all, in place of any step of that name."""
        content = record.to_json() | {"settings": self._settings}
        with atomic(self._folder / name, over_folder=True) as partial:
            partial.mkdir()
            if self._frames is None:
                content["files"] = _full.write_full(partial, record, cells)
            else:
                stamps = time_stamps([record.start, record.time, record.end])
                content["files"], content["compact"] = _compact.write_compact(
                    partial, record, cells.arrays, self._frames, stamps
                )
            (partial / _RECORD).write_bytes(json_bytes("step", content | {"crc32": _json_checksum(content)}))


@dataclass(frozen=True)
class StoredStep:
    """A step's folder, and what its ``step.json`` says. Get one from `read`."""

    folder: Path
    record: Record
    files: dict[str, Checksum | None]
    """The other files of the step, as paths from its folder. Version 1 has no checksums."""
    compact: dict[str, Any] | None
    settings: dict[str, object] | None
    """Those of the run that solved it. Versions 1 and 2 lack them."""
    _text: Checksum
    _written: float

    @classmethod
    def read(cls, folder: Path) -> "StoredStep":
        """Read ``step.json``, and no array. Raise `DamagedFile` if it is."""
        path = folder / _RECORD
        try:
            text, written = path.read_bytes(), path.stat().st_mtime
        except OSError as error:
            raise DamagedFile.unreadable(path, error) from error
        version, stored = parse_json(path, text, "step")
        if version > 1 and stored.pop("crc32", None) != _json_checksum(stored):
            raise DamagedFile(path, "is damaged (its checksum is not the one that was written)")
        settings = stored.pop("settings", None)
        try:
            if version == 1:
                record, compact = Record.from_json(stored), None
                _version_1.check_record(record)
                files = dict.fromkeys(_version_1.file_names(record))
            else:
                files = {name: Checksum(*pair) for name, pair in stored.pop("files").items()}
                compact = stored.pop("compact", None)
                record = Record.from_json(stored)
        except (AttributeError, KeyError, TypeError, ValueError) as error:
            if version == 1:
                raise DamagedFile(path, f"is damaged ({error})") from error
            message = f"{path} is whole, but comes from a later release ({error}). Upgrade sunpy_pdfi to read it."
            raise InputError(message) from error
        return cls(folder, record, files, compact, settings, Checksum.of(text), written)

    def arrays(self) -> Staggered:
        """Read and check the step's arrays."""
        if Checksum.of(read_bytes(self.folder / _RECORD)) != self._text:
            raise InputError(f"{self.folder} has been rewritten since it was opened. Call open_results again.")
        if self._is_version_1:
            return _version_1.read_arrays(self.folder, self.record)
        if self.compact is not None:
            return _compact.read_compact(self.folder, self.record, self.compact, self._read)
        return _full.read_full(self._read(_full.ARRAYS), self.record)

    def file_sizes(self) -> "FileSizes":
        """Look at the size and the age of each file, without reading it."""
        found, size, times = [], 0, []
        for name, checksum in self.files.items():
            path = self._path(name)
            try:
                status = path.stat()
                if checksum is None:
                    _version_1.check_size(path, status.st_size, self.record)
                else:
                    checksum.check_size(path, status.st_size)
            except OSError as error:
                found.append(DamagedFile.unreadable(path, error))
            except DamagedFile as damage:
                found.append(damage)
            else:
                size += status.st_size
                times.append(status.st_mtime)
        delay = max(times, default=self._written) - self._written
        # In version 1 only the other files can show that the record itself was changed.
        return FileSizes(found, size, abs(delay) if self._is_version_1 else delay)

    def find_damage(self, sound: set[Path] | None = None) -> list[DamagedFile]:
        """Read every file. Those in ``sound`` have been checked for another step, and those that pass are added."""
        if self._is_version_1:
            return _version_1.find_damage(self.folder / _RECORD, self.record)
        found, sound = [], set() if sound is None else sound
        for name, checksum in self.files.items():
            if checksum is not None and (path := self._path(name)) not in sound:
                try:
                    checksum.check(path)
                    sound.add(path)
                except DamagedFile as damage:
                    found.append(damage)
        return found

    @property
    def _is_version_1(self) -> bool:
        return None in self.files.values()

    def _path(self, name: str) -> Path:
        return self.folder.parent / name[3:] if name.startswith("../") else self.folder / name

    def _read(self, name: str) -> bytes:
        checksum = self.files[name]
        assert checksum is not None
        return checksum.read(self._path(name))


@dataclass(frozen=True)
class FileSizes:
    """What the file system says of a step."""

    damage: list[DamagedFile]
    size: int
    """The bytes of its files."""
    delay: float
    """How many seconds after the step was finished one of its files was last changed."""


def is_whole(folder: Path) -> bool:
    """Whether every file of a step is as it was written. This reads them all."""
    try:
        return not StoredStep.read(folder).find_damage()
    except DamagedFile:
        return False


def _json_checksum(content: dict[str, Any]) -> int:
    """The checksum covers the values and not their spacing, so that it survives a change of line endings."""
    return zlib.crc32(json.dumps(content, separators=(",", ":")).encode())

"""
Writing a file or folder so that it appears whole or not at all.

It is written as ``.partial-ID-NAME``. Its writer holds a lock on the empty file ``.partial-ID`` meanwhile. The system
releases the lock of a process that dies, which tells what a kill has left from what is still being written.
"""

import os
import re
import shutil
import sys
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

if sys.platform != "win32":
    import fcntl

_PREFIX = ".partial-"
_LOCK_NAME = re.compile(re.escape(_PREFIX) + "[0-9a-f]{12}(?=-|$)")
_LONGEST_WRITE = 86400  # seconds; without locks, only its age shows that a write was given up
_ATTEMPTS = 5


def remove(path: Path) -> None:
    """Delete a file or a folder, if it is there."""
    if path.is_dir():
        shutil.rmtree(path, ignore_errors=True)
    else:
        path.unlink(missing_ok=True)


@contextmanager
def reserved(path: Path) -> Iterator[Path]:
    """Yield a fresh hidden name beside ``path``, with the same ending. Whatever has it at the end is removed."""
    while True:
        lock = path.with_name(f"{_PREFIX}{uuid.uuid4().hex[:12]}")
        partial = path.with_name(f"{lock.name}-{path.name}")
        try:
            with lock.open("xb") as stream:
                if sys.platform != "win32":
                    with suppress(OSError):
                        fcntl.flock(stream, fcntl.LOCK_EX)
                if lock.exists():  # `remove_leftovers` may have come before the lock
                    try:
                        yield partial
                    finally:
                        remove(partial)
                    return
        finally:
            with suppress(OSError):
                lock.unlink()


def remove_leftovers(folder: Path) -> None:
    """Remove from a folder what writers that died have left, as far as permissions allow."""
    for path in list(folder.glob(f"{_PREFIX}*")):
        if (name := _LOCK_NAME.match(path.name)) and _break_lock(folder / name[0]):
            with suppress(OSError):
                remove(path)


def _break_lock(lock: Path) -> bool:
    """Remove a lock file unless its writer is alive, and return whether it is gone."""
    try:
        if sys.platform == "win32":
            lock.unlink()  # Windows refuses this while a process has the file open
            return True
        with lock.open("r+b") as stream:
            try:
                fcntl.flock(stream, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except OSError as error:
                if isinstance(error, BlockingIOError) or time.time() - lock.stat().st_mtime < _LONGEST_WRITE:
                    return False
            lock.unlink()
    except OSError as error:
        return isinstance(error, FileNotFoundError)
    return True


@contextmanager
def atomic(path: Path, *, over_folder: bool = False) -> Iterator[Path]:
    """
    Yield a name to write a file or folder under, and move it to ``path`` once it is whole and on disk.

    It replaces a file. It replaces a folder that holds anything only with ``over_folder``.
    """
    with reserved(path) as partial:
        yield partial
        for written in partial.iterdir() if partial.is_dir() else [partial]:
            with written.open("r+b") as stream:
                os.fsync(stream.fileno())
        if over_folder:
            _replace_folder(partial, path)
        else:
            partial.replace(path)


def _replace_folder(new: Path, path: Path) -> None:
    """Move the old folder aside first, as no system replaces one that holds files. Others may be doing the same."""
    for attempts_left in reversed(range(_ATTEMPTS)):
        with reserved(path) as old:
            with suppress(FileNotFoundError):
                path.rename(old)
            try:
                new.rename(path)
                return
            except OSError:
                if not attempts_left:
                    raise
            finally:
                if not path.exists() and old.exists():
                    old.rename(path)

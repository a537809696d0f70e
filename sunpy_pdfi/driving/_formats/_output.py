"""Where the writers put their files: whole or not at all, and never over something of the user's."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ..._atomic import atomic, remove_leftovers
from ..._errors import InputError, option
from ..._version import __version__
from ...observations import as_time
from .._timeline import Timeline

MANIFEST = "sunpy_pdfi.json"


def epoch_text(timeline: Timeline) -> str:
    """Return the epoch in TAI, to the microsecond."""
    time = as_time(timeline.epoch)
    time.precision = 6
    return str(time.isot)


def one_line(cause: object) -> str:
    """Return the text of a library's error without its line breaks."""
    return " ".join(str(cause).split())


@contextmanager
def new_file(path: Path, overwrite: bool) -> Iterator[Path]:
    """Yield the name under which to write a file."""
    remove_leftovers(path.parent)
    if path.is_dir():
        raise InputError(f"{path} is a folder. Give the name of a file, such as {path / 'drive.nc'}.")
    if path.exists() and not overwrite:
        raise InputError(f"{path} exists. Give another name, or replace it with {option('overwrite', True)}.")
    with _parent_of(path), atomic(path) as partial:
        yield partial


@contextmanager
def new_folder(
    path: Path, overwrite: bool, timeline: Timeline, kind: str, version: int, **facts: object
) -> Iterator[Path]:
    """Yield the folder in which to write, and add a manifest with ``facts`` and the names of the files."""
    path = path.resolve()
    remove_leftovers(path.parent)
    _check_folder(path, overwrite)
    with _parent_of(path), atomic(path, over_folder=True) as partial:
        partial.mkdir()
        yield partial
        manifest = {
            "format": f"sunpy_pdfi {kind}",
            "format_version": version,
            "source": f"sunpy_pdfi {__version__}",
            "epoch_tai": epoch_text(timeline),
            "history": timeline.history,
            "frames": timeline.times.size,
            **facts,
            "files": sorted(file.name for file in partial.iterdir()),
        }
        (partial / MANIFEST).write_text(json.dumps(manifest, indent=1), encoding="utf-8")
        _check_folder(path, overwrite)


def _check_folder(path: Path, overwrite: bool) -> None:
    if path.is_file():
        raise InputError(f"{path} is a file, but this format is a folder of files. Give another name.")
    held = {file.name for file in path.iterdir()} if path.exists() else set()
    if held and not overwrite:
        raise InputError(f"{path} is not empty. Give another folder, or replace it with {option('overwrite', True)}.")
    try:
        held -= {MANIFEST, *json.loads((path / MANIFEST).read_bytes())["files"]} if MANIFEST in held else set()
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(
            f"{path / MANIFEST} is damaged ({one_line(error)}), so nothing shows which files an export wrote. "
            "Remove the folder yourself, or give another."
        ) from error
    if held:
        raise InputError(
            f"{path} holds {min(held)}, which no export wrote, so it is not replaced. Give another folder."
        )


@contextmanager
def _parent_of(path: Path) -> Iterator[None]:
    """Make the folder that will hold ``path``, and name ``path`` in any failure to write."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield
    except OSError as error:
        cause = error.strerror or error
        raise InputError(
            f"{path} cannot be written ({one_line(cause)}). Check the free space and permissions."
        ) from error

"""The folder into which a command writes its tables and its figure."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from astropy.table import QTable

from .._atomic import atomic, remove_leftovers
from .._errors import InputError, option


def check_output(folder: Path, names: Iterable[str], overwrite: bool) -> None:
    """Refuse, before the work is done, a folder that could not take files of these names."""
    remove_leftovers(folder)
    nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    if not nearest.is_dir():
        raise InputError(f"The output cannot be a folder, as {nearest} is a file. Give another.")
    if not os.access(nearest, os.W_OK):
        raise InputError(f"The folder {nearest} cannot be written to. Give another output.")
    for name in names:
        if not overwrite and (folder / name).exists():
            raise InputError(f"{folder / name} exists. Choose another folder, or use {option('overwrite', True)}.")


def write_output(folder: Path, tables: Mapping[str, QTable], figure: Any, pictures: Iterable[str]) -> None:
    """Write each table under its name, and the figure under each of the names in ``pictures``."""
    folder.mkdir(parents=True, exist_ok=True)
    for name, table in tables.items():
        with atomic(folder / name) as path:
            table.write(path)
    for name in pictures:
        with atomic(folder / name) as path:
            figure.savefig(path)

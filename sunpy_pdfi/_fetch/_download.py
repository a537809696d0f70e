"""`fetch`: from a region's number and two times to a folder of files."""

import os
import re
import sys
import warnings
from collections import defaultdict, deque
from contextlib import closing
from dataclasses import dataclass
from datetime import datetime
from functools import partial
from itertools import product
from pathlib import Path
from typing import Literal

from astropy.time import Time
from tqdm.auto import tqdm

from .._arguments import count
from .._atomic import atomic, remove_leftovers
from .._errors import ArgumentError, InputError, PDFIWarning, option
from ._headers import KEYS, Keywords, is_complete, keywords, missing_keywords, with_keywords
from ._http import RequestFailed
from ._records import CCD_SERIES, CEA_SERIES, TimeRange, find_harp, find_records
from ._server import JSOC, Server

_FIELD = ("Br", "Bp", "Bt")
_STORED_PATH = re.compile(r"/SUM[\w-]*(/\w[\w.-]*)+", re.ASCII)
_NO_IMAGE = 0x80000000  # the bit of QUALITY
_NO_RECORD = "no record"
_FAILURES_IN_A_ROW = 3

_Causes = dict[str, list[datetime]]
"""The times of the records to which each cause applies."""


@dataclass(frozen=True)
class _File:
    segment: str
    source: str
    """The path on the server."""
    target: Path
    keywords: Keywords


def fetch(
    *,
    harp: int | None = None,
    noaa: int | None = None,
    start: str | datetime | Time,
    end: str | datetime | Time,
    path: str | os.PathLike[str],
    doppler: bool | Literal["Dopplergram", "vlos_mag"] = True,
    errors: bool = False,
    server: str = JSOC,
    progress: bool = True,
) -> list[Path]:
    """
    Download the SHARP files of an active region from JSOC into a folder that `read` and `invert` take.

    The files are those of ``hmi.sharp_cea_720s``. No e-mail address is needed. Repeat the call to resume it or to add
    times or segments: a file that is already in the folder is not downloaded again.

    Parameters
    ----------
    harp, noaa : int
        The number of the HMI Active Region Patch, or that of the NOAA region. Give one of them.
    start, end : str, datetime.datetime or astropy.time.Time
        The first and the last time, in any form that `sunpy.time.parse_time` takes. Both are included.
    path : str or pathlib.Path
        The folder. It is made if it does not exist.
    doppler : bool or "vlos_mag"
        Whether to fetch the ``Dopplergram`` segment, which the full PDFI method needs. With "vlos_mag", that segment
        of ``hmi.sharp_720s`` is fetched in its place, as CGEM does. No real file of it has been tried.
    errors : bool
        Whether to fetch ``Br_err``, ``Bp_err`` and ``Bt_err`` too.
    server : str
        The root of a JSOC server, under which lie ``cgi-bin/ajax/jsoc_info`` and the ``SUM...`` paths.
    progress : bool
        Whether to show the size to expect, and a progress bar.

    Returns
    -------
    list of pathlib.Path
        The files of this request in order of time, including those that were already there.

    Raises
    ------
    InputError
        If the region has no usable record in that time, a NOAA number has no HARP or several, or a download fails.
        Finished files are kept.

    Warns
    -----
    PDFIWarning
        If some records are offline or incomplete. The others are fetched.

    See Also
    --------
    read : Group the files into frames.

    Examples
    --------
    >>> import sunpy_pdfi
    >>> paths = sunpy_pdfi.fetch(
    ...     noaa=11158, start="2011-02-15 00:00", end="2011-02-15 04:00", path="ar11158"
    ... )  # doctest: +SKIP
    >>> results = sunpy_pdfi.invert(paths)  # doctest: +SKIP
    """
    if (harp is None) == (noaa is None):
        raise InputError(f"Give the region's number as either {option('harp')} or {option('noaa')}, and not both.")
    number = count("harp", harp, 1) if harp is not None else count("noaa", noaa or 0, 1)
    times, folder = TimeRange.parse(start, end), _folder(path)
    segments = _segments(doppler, errors)
    with closing(Server(server, progress)) as jsoc:
        remove_leftovers(folder)
        harp = number if noaa is None else find_harp(jsoc, number, times)
        paths, wanted, absent = _plan(_find_files(jsoc, harp, times, segments, folder))
        if not paths:
            raise InputError(f"HARP {harp} has no record {times} that can be fetched. {_listed(absent)}")
        if absent:
            warnings.warn(f"HARP {harp} is incomplete. {_listed(absent)}", PDFIWarning, stacklevel=2)
        folder.mkdir(parents=True, exist_ok=True)
        _download(jsoc, f"HARP {harp}", wanted)
    return paths


def _folder(path: str | os.PathLike[str]) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise ArgumentError("path", f"is {path!r}. Give the name of a folder.")
    folder = Path(path).expanduser()
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file. Give a folder to download into.")
    return folder


def _segments(doppler: bool | str, errors: bool) -> dict[str, list[str]]:
    """Return the segments to fetch from each series."""
    chosen = doppler.lower() if isinstance(doppler, str) else "dopplergram" if doppler else None
    if chosen not in ("dopplergram", "vlos_mag", None):
        raise ArgumentError("doppler", f"is {doppler!r}. Give True for the Dopplergram, 'vlos_mag', or False.")
    on_cea = [*_FIELD, *["Dopplergram"] * (chosen == "dopplergram"), *[f"{name}_err" for name in _FIELD] * bool(errors)]
    return {CEA_SERIES: on_cea} | ({CCD_SERIES: ["vlos_mag"]} if chosen == "vlos_mag" else {})


def _find_files(
    server: Server, harp: int, times: TimeRange, segments: dict[str, list[str]], folder: Path
) -> dict[datetime, list[_File]]:
    """Return the files of each time at which the magnetic field has a record. Each has its own series' keywords."""
    records = {series: find_records(server, series, harp, times, KEYS, names) for series, names in segments.items()}
    files: dict[datetime, list[_File]] = defaultdict(list)
    for time, (series, names) in product(records[CEA_SERIES], segments.items()):
        row = records[series].get(time, dict.fromkeys(names, _NO_RECORD))
        # Names are made from numbers and our own words, so no reply can choose where a file is written.
        stem, found = f"{series}.{harp}.{time:%Y%m%d_%H%M%S}_TAI", keywords(row)
        files[time] += [_File(name, row.get(name, ""), folder / f"{stem}.{name}.fits", found) for name in names]
    return files


def _plan(records: dict[datetime, list[_File]]) -> tuple[list[Path], dict[datetime, list[_File]], _Causes]:
    """Return the files that the folder will hold, those of them that it lacks now, and why others cannot be had."""
    paths, wanted = [], {}
    absent: _Causes = defaultdict(list)
    for time, files in records.items():
        lacking = [file for file in files if not is_complete(file.target)]
        causes = {file.segment: cause for file in lacking if (cause := _unavailable(file.source, file.keywords))}
        if cause := next((causes[name] for name in _FIELD if name in causes), None):
            absent[f"the magnetic field {cause}"].append(time)
            continue
        for name, cause in causes.items():
            absent[f"{name} {cause}"].append(time)
        paths += [file.target for file in files if file.segment not in causes]
        if available := [file for file in lacking if file.segment not in causes]:
            wanted[time] = available
    return paths, wanted, absent


def _unavailable(source: str, found: Keywords) -> str | None:
    """Return why a segment cannot be fetched, if it cannot."""
    if _STORED_PATH.fullmatch(source):
        missing = missing_keywords(found)
        return f"has no time or position, as JSOC lacks {', '.join(missing)}" if missing else None
    if int(found.get("QUALITY", 0)) & _NO_IMAGE:
        return "was not observed, as its QUALITY says"
    if source == "NoDataDirectory":
        return "is offline at JSOC (NoDataDirectory). An export request with sunpy's Fido brings it back from tape"
    if source in ("BadSegLink", "InvalidSegName", _NO_RECORD):
        return f"does not exist at JSOC ({source})"
    return f"is listed as {source[:80]!r}, which is not the path of a file under /SUM"


def _download(server: Server, title: str, wanted: dict[datetime, list[_File]]) -> None:
    """Download the records in turn. One that fails does not stop the others, but a few in a row do."""
    total, waiting = sum(map(len, wanted.values())), deque(wanted.items())
    failed: _Causes = defaultdict(list)
    done = size = in_a_row = 0
    with tqdm(desc=title, total=total, unit="file", disable=not (server.progress and total)) as bar:
        while waiting and in_a_row < _FAILURES_IN_A_ROW:
            time, files = waiting.popleft()
            try:
                for file in files:
                    done, size = done + 1, size + _save(server, file)
                    expected = tqdm.format_sizeof(size / done * total, "B")
                    if server.progress and done == 1:
                        bar.write(f"{title}: {total} files to download, about {expected}.", file=sys.stderr)
                    bar.set_postfix_str(f"{tqdm.format_sizeof(size, 'B')} of about {expected}", refresh=False)
                    bar.update()
                in_a_row = 0
            except RequestFailed as failure:
                failed[f"{file.segment} failed: {failure}"].append(time)
                in_a_row += _FAILURES_IN_A_ROW if failure.whole_host else 1
                if in_a_row == _FAILURES_IN_A_ROW - 1:
                    waiting.reverse()  # so that a stretch of lost files does not bar the way to the records beyond it
    if failed:
        untried = f" That stopped the download, and {len(waiting)} more records were not tried." if waiting else ""
        raise InputError(
            f"{total - done} of {total} files of {title} did not arrive. {_listed(failed)}{untried} "
            "Finished files are kept: fetch again to get the rest."
        )


def _save(server: Server, file: _File) -> int:
    """Download one file, and return its size."""
    content = server.file(file.source, partial(with_keywords, found=file.keywords, segment=file.segment))
    with atomic(file.target) as partial_file:
        partial_file.write_bytes(content)
    return len(content)


def _listed(causes: _Causes) -> str:
    """Return a sentence for each cause, with the times of its records."""
    sentences = []
    for cause, unsorted in causes.items():
        times = sorted(unsorted)
        when = ", ".join(f"{time:%Y-%m-%d %H:%M}" for time in times[:3]) + " TAI"
        more = f" and {len(times) - 3} more times up to {times[-1]:%Y-%m-%d %H:%M}" if times[3:] else ""
        sentences.append(f"At {when}{more}, {cause}.")
    return " ".join(sentences[:6] + [f"There are {len(sentences) - 6} more causes."] * (len(sentences) > 6))

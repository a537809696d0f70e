"""Finding the HARP of a NOAA region, and the records of a HARP."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any

from sunpy.time import parse_time
from tqdm.auto import tqdm

from .._errors import ArgumentError, InputError, option
from ._server import Row, Server

CEA_SERIES, CCD_SERIES = "hmi.sharp_cea_720s", "hmi.sharp_720s"
PIECE = timedelta(hours=12)
"""The longest range of one query. JSOC gives up on queries that take too long."""

_RECORD_TIME = re.compile(r"(\d{4})[-.](\d\d)[-.](\d\d)[_T](\d\d):(\d\d):(\d\d)(?:\.0*)?(?:_TAI)?")


@dataclass(frozen=True)
class TimeRange:
    """The first and the last T_REC that are wanted, in TAI."""

    start: datetime
    end: datetime

    @classmethod
    def parse(cls, start: Any, end: Any) -> "TimeRange":
        """Return the range between two times. Round times give the same records in UTC as in TAI."""
        first, last = _clock_readings("start", start), _clock_readings("end", end)
        if max(last) < min(first):
            raise ArgumentError("end", f"is {end}, which is before {option('start')} {start}. Give a later time.")
        return cls(min(first), max(last))

    def pieces(self) -> list[str]:
        """Return the range in JSOC's notation, in pieces. Each begins where the one before it ends."""
        starts = [self.start + index * PIECE for index in range(max(1, -((self.start - self.end) // PIECE)))]
        return [
            "-".join(f"{time:%Y.%m.%d_%H:%M:%S}_TAI" for time in (start, min(start + PIECE, self.end)))
            for start in starts
        ]

    def __str__(self) -> str:
        return span([self.start, self.end])


def span(times: Sequence[datetime]) -> str:
    """Return words for the first and the last of some times."""
    return f"from {min(times):%Y-%m-%d %H:%M} to {max(times):%Y-%m-%d %H:%M}"


def find_harp(server: Server, noaa: int, times: TimeRange) -> int:
    """Return the one HARP that holds a NOAA region within a range of time."""
    seen: dict[int, dict[int, list[datetime]]] = defaultdict(lambda: defaultdict(list))
    for harp, time, row in _search(server, CEA_SERIES, None, times, ("NOAA_AR", "NOAA_ARS"), ()):
        for number in re.findall(r"\b[1-9]\d{3,}\b", f"{row.get('NOAA_AR')},{row.get('NOAA_ARS')}"):
            seen[int(number)][harp].append(time)
    harps = seen.pop(noaa, {})
    if len(harps) > 1:
        choices = ", and ".join(f"HARP {harp} {span(found)}" for harp, found in sorted(harps.items()))
        raise InputError(f"NOAA {noaa} lies in several HARPs: {choices}. Choose one with {option('harp')}.")
    if not harps:
        nearest = sorted(sorted(seen, key=lambda number: abs(number - noaa))[:8])
        others = f"NOAA numbers of that time are {', '.join(map(str, nearest))}" if seen else "No other region has one"
        raise InputError(
            f"NOAA {noaa} has no HARP {times}. {others}. Check the number and the dates, or give {option('harp')}."
        )
    return next(iter(harps))


def find_records(
    server: Server, series: str, harp: int, times: TimeRange, keys: Sequence[str], segments: Sequence[str]
) -> dict[datetime, Row]:
    """Return a HARP's records by their T_REC, in order of time. `CEA_SERIES` has at least one."""
    records = {time: row for _, time, row in _search(server, series, harp, times, keys, segments)}
    if not records and series == CEA_SERIES:
        raise InputError(f"HARP {harp} has no records {times}: the range is empty. {_advice(server, harp)}")
    return dict(sorted(records.items()))


def _search(
    server: Server, series: str, harp: int | None, times: TimeRange, keys: Sequence[str], segments: Sequence[str]
) -> Iterator[tuple[int, datetime, Row]]:
    """Yield the HARP number, T_REC and row of each record. A record between two pieces comes twice."""
    keys = list(dict.fromkeys(("HARPNUM", "T_REC", *keys)))
    for piece in tqdm(
        times.pieces(), desc="Searching", unit="query", disable=not server.progress, leave=False, delay=1
    ):
        for row in server.records(f"{series}[{harp or ''}][{piece}]", keys, segments):
            number, time = _identity(server, row)
            # JSOC rounds both ends of a range to the nearest record, which may lie outside it.
            if harp in (None, number) and times.start <= time <= times.end:
                yield number, time, row


def _identity(server: Server, row: Row) -> tuple[int, datetime]:
    try:
        match = _RECORD_TIME.fullmatch(row["T_REC"].strip())
        if match is None:
            raise ValueError
        return int(row["HARPNUM"]), datetime.fromisoformat("{}-{}-{}T{}:{}:{}".format(*match.groups()))
    except (KeyError, ValueError):
        raise InputError(
            f"{server.root} lists a record with HARPNUM {row.get('HARPNUM')!r} and T_REC {row.get('T_REC')!r}, "
            f"which are not a number and a time. Check that {option('server')} is a JSOC server."
        ) from None


def _advice(server: Server, harp: int) -> str:
    """Return what to change after an empty range, with the HARP's own dates if the server tells them."""
    try:
        ends = [
            row
            for limit in (1, -1)
            for row in server.records(f"{CEA_SERIES}[{harp}][]", ("HARPNUM", "T_REC"), (), limit)
        ]
        life = [_identity(server, row)[1] for row in ends]
    except InputError:
        return "Check the number and the dates."
    if life:
        return f"Its records run {span(life)} TAI, 12 minutes apart except for gaps. Give times within that."
    return f"{CEA_SERIES} has no such HARP at any time. If this is a NOAA number, give it as {option('noaa')}."


def _clock_readings(name: str, value: Any) -> tuple[datetime, datetime]:
    """Return a time as it reads on its own scale, and in TAI."""
    try:
        time = parse_time(value)
        if time.isscalar:
            return time.datetime.replace(microsecond=0), time.tai.datetime
    except (TypeError, ValueError):
        pass
    raise ArgumentError(name, f"is {value!r}. Give one time, such as '2011-02-15 00:00'.")

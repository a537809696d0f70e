"""The two things that are asked of a JSOC server: lists of records, and stored files."""

import json
from collections.abc import Callable, Sequence
from functools import partial
from urllib.parse import urlencode, urlsplit

from .._errors import ArgumentError, InputError, option
from ._http import BadReply, Client, RequestFailed

JSOC = "http://jsoc.stanford.edu"
_SLOW_QUERY = 120.0  # the seconds that a query may take, once the server has answered one

Row = dict[str, str]
"""The keywords and segment paths of one record, as the server spells them."""


class Server:
    """The server under whose root lie ``cgi-bin/ajax/jsoc_info`` and the ``SUM...`` folders."""

    def __init__(self, root: str, progress: bool) -> None:
        try:
            parts = urlsplit(root)
            valid = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0 and not parts.query
        except (AttributeError, TypeError, ValueError):
            valid = False
        if not valid:
            raise ArgumentError("server", f"is {root!r}. Give the root of a JSOC server, such as {JSOC}.")
        self.root, self.progress = root.rstrip("/"), progress
        self._client, self._has_answered = Client(progress), False

    def close(self) -> None:
        self._client.close()

    def records(self, record_set: str, keys: Sequence[str], segments: Sequence[str] = (), limit: int = 0) -> list[Row]:
        """Return the records of a set. A positive ``limit`` keeps only the first ones, and a negative one the last."""
        query = {
            "op": "rs_list",
            "ds": record_set,
            "key": ",".join(keys),
            "seg": ",".join(segments),
            "n": limit,
            "M": 1,  # floats in full precision
        }
        url = f"{self.root}/cgi-bin/ajax/jsoc_info?{urlencode({name: value for name, value in query.items() if value})}"
        try:
            rows = self._client.get(url, partial(_rows, record_set), _SLOW_QUERY if self._has_answered else None)
        except RequestFailed as failure:
            raise InputError(
                f"The query to {self.root} failed: {failure}. Try again later, or give another {option('server')}."
            ) from None
        self._has_answered = True
        return rows

    def file(self, path: str, accept: Callable[[bytes], bytes]) -> bytes:
        """Download a file, and return what ``accept`` makes of it. Raises `RequestFailed`."""
        return self._client.get(self.root + path, accept)


def _rows(record_set: str, content: bytes) -> list[Row]:
    try:
        reply = json.loads(content.decode("latin-1"))
        status, error = int(reply["status"]), reply.get("error", "no reason is given")
        columns = {part["name"]: part["values"] for kind in ("keywords", "segments") for part in reply.get(kind, ())}
        rows = [dict(zip(columns, map(str, row), strict=True)) for row in zip(*columns.values(), strict=True)]
        if not status and len(rows) != int(reply.get("count", len(rows))):
            raise BadReply(f"counts {reply['count']} records but lists {len(rows)}")
    except (AttributeError, KeyError, OverflowError, RecursionError, TypeError, ValueError):
        raise BadReply("is not a JSOC list of records") from None
    if status:  # JSOC also answers in this way when its database is busy
        raise BadReply(f"refuses {record_set} with status {status} ({str(error).strip()[:200]!r})")
    return rows

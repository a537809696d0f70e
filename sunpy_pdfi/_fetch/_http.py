"""HTTP requests: one at a time, and repeated after a fault that may pass."""

import ssl
import sys
import time
from collections.abc import Callable
from email.utils import mktime_tz, parsedate_tz
from http.client import HTTPException
from typing import TypeVar
from urllib.parse import urljoin, urlsplit

import requests
from tqdm.auto import tqdm

from .._version import __version__

WAITS = (1.0, 2.0, 4.0)
"""The seconds before each new attempt."""
PATIENCE = 45.0
"""The seconds without an answer, over all attempts, after which a host counts as unreachable."""
_TO_CONNECT = 10.0  # seconds, for each address of a host
_LONGEST_PAUSE = 300.0  # seconds; a host that asks for more is not waited for
_MOST_REDIRECTS = 5
_LARGEST_REPLY = 500_000_000  # bytes; a segment of the largest HARP has about 20 MB

T = TypeVar("T")


class BadReply(Exception):
    """A reply arrived, but it is not what was asked for."""


class RequestFailed(Exception):
    """A request failed. The text names the host and the cause."""

    def __init__(
        self, cause: str, *, may_pass: bool = True, whole_host: bool = False, answered: bool = True, pause: float = 0
    ) -> None:
        super().__init__(cause)
        self.may_pass = may_pass
        """Whether another attempt could succeed."""
        self.whole_host = whole_host
        """Whether any other request would fail too."""
        self.answered = answered
        self.pause = pause
        """The seconds for which the host asked to be left alone."""


class Client:
    """Makes all requests, so that queries and downloads share their proxies and their trusted certificates."""

    def __init__(self, progress: bool) -> None:
        self._session, self._progress = requests.Session(), progress
        self._session.headers["User-Agent"] = f"sunpy_pdfi/{__version__}"

    def close(self) -> None:
        self._session.close()

    def get(self, url: str, accept: Callable[[bytes], T], patience: float | None = None) -> T:
        """Return what ``accept`` makes of a reply. If that raises `BadReply`, ask again. Raises `RequestFailed`."""
        waits, patience = iter(WAITS), patience or PATIENCE
        left = patience
        while True:
            start = time.monotonic()
            try:
                return self._attempt(url, accept, left)
            except RequestFailed as failure:
                wait = next(waits, None)
                if wait is None or not failure.may_pass:
                    raise
                left = patience if failure.answered else left - (time.monotonic() - start) - wait
                if left <= 0:
                    raise
                if failure.pause > wait and self._progress:
                    tqdm.write(f"Waiting, as {failure}.", file=sys.stderr)
                time.sleep(max(wait, failure.pause))

    def _attempt(self, url: str, accept: Callable[[bytes], T], seconds: float) -> T:
        """Redirects are followed here, so that a failure is put down to the right host."""
        host, timeout = url, (min(_TO_CONNECT, seconds), seconds)
        try:
            for _ in range(_MOST_REDIRECTS + 1):
                host = urlsplit(url).netloc.rpartition("@")[2] or host
                with self._session.get(url, timeout=timeout, allow_redirects=False, stream=True) as reply:
                    if reply.is_redirect:
                        url = urljoin(url, reply.headers["Location"])
                    elif reply.ok:
                        return accept(_content(reply))
                    else:
                        raise _refusal(host, reply)
        except BadReply as error:
            raise RequestFailed(f"the reply of {host} {error}") from error
        except ValueError as error:
            raise RequestFailed(f"{host} gave an address that cannot be used ({error})", may_pass=False) from error
        except OSError as error:
            raise _no_reply(host, error) from error
        raise RequestFailed(f"{host} redirects more than {_MOST_REDIRECTS} times", may_pass=False)


def _content(reply: requests.Response) -> bytes:
    content = bytearray()
    for chunk in reply.iter_content(1 << 20):
        content += chunk
        if len(content) > _LARGEST_REPLY:
            raise BadReply(f"is longer than {_LARGEST_REPLY / 1e6:g} MB")
    return bytes(content)


def _refusal(host: str, reply: requests.Response) -> RequestFailed:
    status, pause = reply.status_code, _retry_after(reply.headers.get("Retry-After", "").strip())
    cause = f"{host} answered with HTTP status {status}"
    if pause > 0:
        cause += f" and asked for a pause of {pause:.0f} s"
        return RequestFailed(cause, may_pass=pause <= _LONGEST_PAUSE, whole_host=True, pause=pause)
    return RequestFailed(cause, may_pass=status >= 500 or status in (408, 429))


def _retry_after(text: str) -> float:
    """Return the seconds that the header Retry-After asks for. It holds either those or a date."""
    if text.isdecimal():
        return float(text)
    try:
        date = parsedate_tz(text)
        return mktime_tz(date) - time.time() if date else 0
    except (OverflowError, ValueError):
        return 0


def _no_reply(host: str, error: OSError) -> RequestFailed:
    root = _first_cause(error)
    if isinstance(root, ssl.SSLCertVerificationError):
        return RequestFailed(
            f"the TLS certificate of {host} cannot be verified ({root.verify_message.rstrip('.')}). Check this "
            "machine's clock, and upgrade the package certifi. If your network has certificates of its own, name "
            "their file in the variable REQUESTS_CA_BUNDLE",
            may_pass=False,
            whole_host=True,
        )
    if isinstance(error, requests.exceptions.ProxyError):
        cause = f"{host} cannot be reached through the proxy ({root}). Check the variables HTTP_PROXY and HTTPS_PROXY"
    elif isinstance(root, ConnectionResetError | HTTPException):
        return RequestFailed(f"{host} broke off the connection ({root})", answered=False)
    elif isinstance(error, requests.exceptions.SSLError):
        cause = f"no TLS connection to {host} can be made ({root})"
    else:
        cause = f"{host} cannot be reached ({root}). Check the network"
    return RequestFailed(cause, whole_host=True, answered=False)


def _first_cause(error: BaseException) -> BaseException:
    """Return the system's own error, which requests and urllib3 wrap in theirs."""
    inner = error.__cause__ or error.__context__
    return error if inner is None or type(error).__module__ in ("builtins", "ssl") else _first_cause(inner)

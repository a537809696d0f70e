"""Telling the user why the first run after an installation is slow: numba compiles the kernels."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

from numba.core import event
from tqdm.auto import tqdm


@contextmanager
def compiling(tell: bool) -> Iterator[None]:
    """If ``tell``, print a notice at the first kernel of this process that is not in numba's cache."""
    if tell:
        with event.install_listener("numba:compile", _Listener()):
            yield
    else:
        yield


class _Listener(event.Listener):
    """numba calls this under its own lock, and only when it has found nothing in its cache."""

    def on_start(self, event: Any) -> None:
        if event.data["dispatcher"].py_func.__module__.startswith(f"{__package__}."):
            _tell_once()

    def on_end(self, event: Any) -> None:
        """numba requires this method."""


@cache
def _tell_once() -> None:
    tqdm.write("Compiling the solver for this machine. This takes some seconds, and is needed only once.", sys.stderr)

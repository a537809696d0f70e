"""
Compiling kernels and sharing rows among threads.

Kernels release the GIL and run on plain Python threads. Unlike numba's own threading layers, that is safe both when
several threads call the package at once and after a fork.
"""

import os
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager, suppress
from functools import cache
from typing import Any

import numba

_local = threading.local()
_SMALLEST_BLOCK = 20_000  # elements; less work than this does not pay for waking a thread
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"contract", "reassoc", "arcp", "nsz"},
    "no_cfunc_wrapper": True,  # no kernel is passed as a C function, so that entry need not be compiled
}


class _OptionalCache:
    """Wraps numba's cache on disk, so that a full disk or a damaged entry costs a compilation and stops no work."""

    def __init__(self, cache: Any) -> None:
        self._cache, self._load, self._save, self._flush = cache, cache.load_overload, cache.save_overload, cache.flush

    def __getattr__(self, name: str) -> Any:
        return getattr(self._cache, name)

    def load_overload(self, *arguments: Any, **keywords: Any) -> Any:
        try:
            return self._load(*arguments, **keywords)
        except Exception:  # unpickling raises errors of every kind
            with suppress(OSError):
                self._flush()
            return None

    def save_overload(self, *arguments: Any, **keywords: Any) -> None:
        with suppress(Exception):
            self._save(*arguments, **keywords)


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """
    Compile with numba, cached on disk wherever a folder is writable.

    Test for finite values with ``abs(x) < np.inf``. numba's ``isfinite`` computes x - x, which may be folded away.
    Give it its scratch arrays: each NumPy function that it calls is compiled too, and lengthens the first run.
    """
    try:
        compiled: Any = numba.njit(cache=True, **_OPTIONS)(function)
    except (RuntimeError, OSError):  # neither the package's folder nor the user's cache is writable
        return numba.njit(**_OPTIONS)(function)
    with suppress(AttributeError):  # the cache is private to numba: if it changes, it is used as it comes
        compiled._cache = _OptionalCache(compiled._cache)
    return compiled


def inner_kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a function that only kernels call. It has no entry from Python, and is cached as a part of them."""
    options: dict[str, Any] = _OPTIONS | {"no_cpython_wrapper": True}
    return numba.njit(**options)(function)


def thread_count() -> int:
    """Return how many threads this caller may use: its `thread_limit`, else ``NUMBA_NUM_THREADS``."""
    return getattr(_local, "limit", None) or numba.config.NUMBA_NUM_THREADS  # type: ignore[attr-defined]


@contextmanager
def thread_limit(count: int) -> Iterator[None]:
    """Let the calling thread use only ``count`` threads."""
    before = getattr(_local, "limit", None)
    _local.limit = count
    try:
        yield
    finally:
        _local.limit = before


@cache
def _pool(process: int) -> ThreadPoolExecutor:
    """One pool for each process, because a fork leaves the threads behind."""
    return ThreadPoolExecutor(thread_name_prefix=f"sunpy_pdfi-{process}")


def in_blocks(work: Callable[[int, int], object], count: int, size: int) -> None:
    """
    Call ``work(start, stop)`` on blocks that together cover ``range(count)``, one block for each thread.

    ``size`` is about how many array elements the whole job touches. The result must not depend on where the blocks
    are cut, and ``work`` must not call this function.
    """
    blocks = max(1, min(thread_count(), count, size // _SMALLEST_BLOCK))
    cuts = [count * k // blocks for k in range(blocks + 1)]
    others = [_pool(os.getpid()).submit(work, cuts[k], cuts[k + 1]) for k in range(1, blocks)]
    try:
        work(0, cuts[1])
    finally:
        wait(others)
    for other in others:
        other.result()

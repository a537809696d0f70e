"""Trouble with numba's cache on disk costs time, and nothing else."""

import errno
import importlib.util
import sys

import numba
import pytest
from numba.core.caching import Cache, IndexDataCacheFile


@pytest.fixture
def fresh_kernel(tmp_path, monkeypatch):
    """Returns a kernel that is not yet in memory, with its cache in the temporary folder."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    source = tmp_path / "cached.py"
    source.write_text("from sunpy_pdfi.numerics import kernel\n@kernel\ndef increment(x):\n    return x + 1\n")

    def load():
        spec = importlib.util.spec_from_file_location("cached", source)
        monkeypatch.setitem(sys.modules, "cached", module := importlib.util.module_from_spec(spec))
        spec.loader.exec_module(module)
        return module.increment

    return load


@pytest.mark.parametrize("ending", ["nbi", "nbc"])
def test_a_damaged_cache_is_replaced(ending, fresh_kernel, tmp_path):
    fresh_kernel()(1)
    (entry,) = tmp_path.rglob(f"*.{ending}")
    entry.write_bytes(entry.read_bytes()[:40])
    for hits in (0, 1):
        increment = fresh_kernel()
        assert (increment(1), len(increment.stats.cache_hits)) == (2, hits)


def test_a_full_disk_does_not_stop_a_kernel(fresh_kernel, monkeypatch):
    def full(*arguments):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(IndexDataCacheFile, "_open_for_write", full)
    assert fresh_kernel()(1) == 2


def test_kernels_are_still_cached_if_numba_changes_its_private_cache(fresh_kernel, monkeypatch):
    monkeypatch.setattr(Cache, "flush", property(lambda self: self.no_such_attribute))
    for hits in (0, 1):
        increment = fresh_kernel()
        assert type(increment._cache).__module__.startswith("numba")
        assert (increment(1), len(increment.stats.cache_hits)) == (2, hits)

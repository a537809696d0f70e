"""The notice of a run that has to compile."""

import numba
import pytest

from sunpy_pdfi import _first_run
from sunpy_pdfi._first_run import compiling
from sunpy_pdfi.numerics import kernel


def new_kernel(module="sunpy_pdfi.numerics"):
    def add_one(x):
        return x + 1

    add_one.__module__ = module
    return kernel(add_one)


@pytest.fixture(autouse=True)
def empty_cache(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    _first_run._tell_once.cache_clear()


def test_compiling_is_announced_once(capsys):
    for value in (1, 1.0):
        with compiling(tell=True):
            new_kernel()(value)
    assert capsys.readouterr().err.count("Compiling") == 1


def test_nothing_is_said_of_cached_kernels_or_of_other_packages(capsys):
    with compiling(tell=False):
        new_kernel()(1)
    with compiling(tell=True):
        new_kernel()(1)
        new_kernel(__name__)(1.0)
    assert not capsys.readouterr().err

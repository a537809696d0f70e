import pytest

from sunpy_pdfi import read


@pytest.fixture(scope="session")
def series(region_files):
    return read(region_files)[:3]

"""An argument beyond its limit is refused before any work."""

from pathlib import Path

import astropy.units as u
import numpy as np
import pytest

from sunpy_pdfi import Ensemble, InputError, invert
from sunpy_pdfi.cli import main
from sunpy_pdfi.driving import Driver

RESULTS = Path(__file__).parents[1] / "products" / "version_2" / "default"


@pytest.mark.parametrize(
    ("command", "option", "limit"),
    [
        ("run", "--ensemble 10001", 10000),
        ("budget", "--ensemble 1000000000000", 10000),
        ("run", "--n-iter 2001", 2000),
        ("budget", "--n-iter 1000000000", 2000),
        ("export", "--heights 100 4097", 4096),
        ("export", "--heights 1e300 8", 4096),
    ],
)
def test_flags(command, option, limit, region_files, tmp_path, capsys):
    source = RESULTS if command == "export" else region_files
    assert main([command, str(source), "-o", str(tmp_path / "out"), *option.split()]) == 2
    message = capsys.readouterr().err
    assert f"error: {option.split()[0]} " in message
    assert f"at most {limit}" in message
    assert not list(tmp_path.iterdir())


def test_python_arguments(region_files):
    assert Ensemble(size=10_000).size == 10_000
    with pytest.raises(InputError, match=r"size is 10001, .* at most 10000"):
        Ensemble(size=10_001)
    with pytest.raises(InputError, match=r"n_iter is 2001, .* at most 2000"):
        invert(region_files, n_iter=2001)
    with pytest.raises(InputError, match=r"heights has 4097 layers .* at most 4096"):
        Driver(RESULTS).energy_table(np.linspace(0, 100, 4098) * u.Mm)

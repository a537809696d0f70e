"""Each row of the table of methods tells the truth about its method."""

import inspect

import numpy as np
import pytest

import sunpy_pdfi
from sunpy_pdfi.numerics import METHODS, OPTIONS, CartesianGrid, solve_pair

GRID = CartesianGrid(x=360.0 * np.arange(33), y=360.0 * np.arange(33))
OTHER = {"n_iter": 3, "sigma_pil": 0.4, "window": 2, "track_min": 600, "doppler_weight": "PDFI_SS", "aperture": 7}


def solve(method, speed=1.0, **options):
    y, x = np.mgrid[-2:2:33j, -2:2:33j]
    b0, b1 = (1500 * np.exp(-((x - d) ** 2) - y**2) * np.array([0.3 - y, x + 0.2, 1 + 3 * d * y]) for d in (0, 0.05))
    return solve_pair(GRID, b0, b1, 720, method, v_los=speed * np.sin(x + y), los=[0.6, 0, 0.8], **options)


@pytest.mark.parametrize("name", METHODS)
def test_a_method_reads_and_gives_what_its_row_says(name):
    method, usual = METHODS[name], solve(name)

    def matters(**change):
        return not np.array_equal(solve(name, **change).lon, usual.lon)

    assert tuple(usual.parts) == method.parts
    assert (usual.faraday_residual < 1e-9) == method.obeys_faraday
    assert matters(speed=0.5) == method.uses_doppler
    assert matters(flow=np.full((2, 33, 33), 0.2)) == method.takes_flow
    assert {option for option, value in OTHER.items() if matters(**{option: value})} == set(method.options)


@pytest.mark.parametrize("function", [solve_pair, sunpy_pdfi.invert, sunpy_pdfi.invert_arrays])
def test_the_public_functions_show_every_option(function):
    assert inspect.signature(function).parameters["b_min"].default == 250
    assert OPTIONS.keys() <= inspect.signature(function).parameters.keys() & set(function.__doc__.splitlines())


def test_a_misspelt_option_is_refused():
    with pytest.raises(TypeError, match="'bmin'"):
        solve("P", bmin=100)

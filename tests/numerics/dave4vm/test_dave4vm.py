import astropy.units as u
import numpy as np
import pytest

from sunpy_pdfi import invert_arrays
from sunpy_pdfi.numerics import METHODS, CartesianGrid, solve_pair, thread_limit
from sunpy_pdfi.numerics._dave4vm._least_squares import Term, fit_in_apertures
from tests.numerics.fields import PIXEL, RADIUS, misfit, plane, positions, random_pair, sphere

DT = 720.0
INNER = np.s_[..., 12:-12, 12:-12]


def field(x, y):
    """A smooth field in G, of positions in pixels that may be complex."""
    random = np.random.default_rng(1)
    waves = [[(*random.uniform(-0.2, 0.2, 2), random.uniform(0, 6)) for _ in range(8)] for _ in range(3)]
    return np.array([300 + 200 * sum(np.cos(k * x + q * y + phase) for k, q, phase in part) for part in waves])


def frames(flow, shape, dx, dy):
    """Two frames whose B_r differs as the induction equation says, with derivatives taken by complex steps."""
    y, x = np.indices(shape) - np.array(shape)[:, None, None] / 2

    def flux(x, y):
        b, v = field(x, y), flow(x, y)
        return b[2] * v[:2] - v[2] * b[:2]

    step = 1e-20j
    outflow = dy * flux(x + step, y)[0].imag + (dx(y + step) * flux(x, y + step)[1]).imag
    change = np.array([0 * x, 0 * x, -DT * outflow / (abs(step) * dx(y) * dy)])
    return field(x, y) - change / 2, field(x, y) + change / 2, flow(x, y)


def affine(x, y):
    return np.array([0.2 + 0.003 * x - 0.004 * y, -0.1 + 0.005 * x + 0.002 * y, 0.15 - 0.002 * x + 0.003 * y])


@pytest.mark.parametrize("stretch", [1.0, 0.6])
def test_an_affine_flow_on_a_plane_is_recovered(stretch):
    grid = CartesianGrid(x=stretch * PIXEL * np.arange(90), y=PIXEL * np.arange(70))
    b0, b1, flow = frames(affine, grid.corner_shape, lambda y: stretch * PIXEL, PIXEL)
    e = solve_pair(grid, b0, b1, DT, "DAVE4VM", b_min=0)
    assert np.abs(e.flow - flow)[INNER].max() < 0.01 * np.abs(flow).max()
    expected = -np.cross(flow, (b0 + b1) / 2, axis=0) / 1000
    assert misfit(e.lon, (expected[0, :, 1:] + expected[0, :, :-1]) / 2) < 0.005
    assert misfit(e.lat, (expected[1, 1:] + expected[1, :-1]) / 2) < 0.005
    assert misfit(e.radial, expected[2]) < 0.005
    assert list(e.parts) == ["velocity"]


def test_an_affine_flow_on_a_strongly_curved_grid_is_recovered():
    step = np.radians(0.4)
    grid = sphere(70, 90, latitude=55, step=step)

    def cosine(y):
        return np.cos(grid.lat[0] + step * (y + 35))

    def flow(x, y):
        return affine(x, y) * np.array([cosine(y), 1 + 0 * y, 1 + 0 * y])

    b0, b1, true = frames(flow, grid.corner_shape, lambda y: RADIUS * step * cosine(y), RADIUS * step)
    found = solve_pair(grid, b0, b1, DT, "DAVE4VM").flow
    assert np.abs(found - true)[INNER].max() < 0.01 * np.abs(true).max()


def test_the_fit_is_that_of_a_direct_least_squares_solution():
    images = np.random.default_rng(0).normal(size=(3, 110, 140))
    columns = [[Term(0, 1, 0), Term(1)], [Term(1, 0, 1)], [Term(0)]]
    found = fit_in_apertures(images, columns, 2, 7, wanted=3)
    padded, (y, x) = np.pad(images, ((0, 0), (3, 3), (3, 3))), np.mgrid[-3:4, -3:4].reshape(2, -1)
    for j, i in [(0, 0), (47, 127), (48, 128), (95, 60), (109, 139)]:
        a, b, target = padded[:, j : j + 7, i : i + 7].reshape(3, -1)
        np.testing.assert_allclose(found[:, j, i], np.linalg.lstsq(np.c_[a * x + b, b * y, a], target)[0], atol=1e-8)


def test_unobserved_pixels_make_no_false_flow():
    grid = plane(70, 90)
    b0, b1, flow = frames(affine, grid.corner_shape, lambda y: PIXEL, PIXEL)
    b0[0, 30:34, 40:44] = b1[2, :, :8] = np.nan
    found, seen = solve_pair(grid, b0, b1, DT, "DAVE4VM").flow, np.isfinite(b0 + b1).all(axis=0)
    assert not found[:, ~seen].any()
    assert np.abs((found - flow) * seen)[INNER].max() < 0.01 * np.abs(flow).max()


@pytest.mark.parametrize("value", [0.0, 800.0, np.nan])
def test_a_field_without_structure_has_no_flow(value):
    b = np.full((3, 30, 30), value)
    assert not solve_pair(plane(30, 30), b, b, DT, "DAVE4VM").flow.any()


def test_a_straight_ridge_moves_only_across_itself():
    grid = plane(40, 80)
    x = positions(grid)[0] / PIXEL
    b0, b1 = (np.array([0 * x, 0 * x, 1000 * np.exp(-(((x - shift) / 8) ** 2))]) for shift in (-0.2, 0.2))
    flow = solve_pair(grid, b0, b1, DT, "DAVE4VM").flow
    assert np.isfinite(flow).all()
    np.testing.assert_allclose(flow[0, :, 30:50], 0.4 * PIXEL / DT, rtol=0.01)
    assert np.abs(flow[1:]).max() < 1e-6


def test_the_result_does_not_depend_on_the_threads():
    grid = sphere(150, 100)
    pair = random_pair(grid)
    with thread_limit(1):
        alone = solve_pair(grid, method="DAVE4VM", **pair).flow
    with thread_limit(3):
        np.testing.assert_array_equal(solve_pair(grid, method="DAVE4VM", **pair).flow, alone)


@pytest.mark.parametrize(("options", "side"), [({}, 19), ({"aperture": 9}, 9)])
def test_a_change_in_one_pixel_is_felt_within_the_aperture(options, side):
    b = field(*np.indices((50, 50)))
    change = np.zeros(b.shape)
    change[2, 25, 25] = 50
    step = invert_arrays((b - change) * u.G, (b + change) * u.G, DT * u.s, PIXEL * u.km, "dave4vm", **options)
    moving = np.abs(step.staggered.flow).max(axis=0) > 1e-9
    assert moving.sum() == moving.any(axis=0).sum() ** 2 == side**2


@pytest.mark.parametrize("aperture", [3, 20, 19.5, 999])
def test_a_bad_aperture_is_named(aperture):
    with pytest.raises(ValueError, match="aperture is"):
        solve_pair(plane(30, 30), method="DAVE4VM", aperture=aperture, **random_pair(plane(30, 30)))


def test_the_letters_of_its_name_are_no_terms():
    method = METHODS["DAVE4VM"]
    assert not any([method.needs_doppler, method.takes_flow, method.obeys_faraday])

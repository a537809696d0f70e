"""Flat grids, and the signs and sizes of both fluxes against exact solutions."""

import astropy.units as u
import numpy as np
import pytest

from sunpy_pdfi import InputError, invert_arrays
from sunpy_pdfi._pipeline._settings import Settings
from sunpy_pdfi._pipeline._solving import SolverFrame, solve_step
from sunpy_pdfi.numerics import METHODS, SolverOptions
from sunpy_pdfi.numerics._core._operators import to_cells
from sunpy_pdfi.products._step import ArrayStep
from tests.numerics.fields import PIXEL, misfit, plane, positions, random_pair, sphere

KM_S = u.km / u.s
GRIDS = {"flat": plane(101, 161), "north": sphere(101, 161, 35), "south": sphere(101, 161, -35)}


def step_on(grid, b0, b1, method, flow=None, v_los=None):
    los = np.array([0.0, 0.0, 1.0])[:, None, None] * np.ones(grid.corner_shape)
    samples = [
        SolverFrame(time, b, np.ones(grid.corner_shape, bool), los, v_los) for time, b in ((0.0, b0), (720.0, b1))
    ]
    outcome, cells = solve_step(grid, samples, flow, Settings(method=METHODS[method], solver=SolverOptions(b_min=1.0)))
    return ArrayStep(outcome, cells.arrays)


def with_units(pair):
    return {
        "b0": pair["b0"] * u.G,
        "b1": pair["b1"] * u.G,
        "dt": pair["dt"] * u.s,
        "pixel_size": PIXEL * u.km,
        "v_los": pair["v_los"] * KM_S,
        "los": pair["los"],
        "flow": pair["flow"] * KM_S,
    }


@pytest.fixture(scope="module")
def given():
    return with_units(random_pair(plane(61, 81)))


@pytest.mark.parametrize("where", GRIDS)
@pytest.mark.parametrize("polarity", [1, -1])
@pytest.mark.parametrize("spin", [1e-4, -1e-4])
def test_a_spinning_spot(where, polarity, spin):
    """A spot that turns anticlockwise at a rate w injects helicity at -w flux^2 / 2 pi (Berger 1984)."""
    grid, width, twist = GRIDS[where], 4000.0, 0.2
    x, y = positions(grid)
    b = (
        polarity
        * 2000
        * np.exp(-(x**2 + y**2) / width**2)
        * np.array([-twist * y / width, twist * x / width, 1 + 0 * x])
    )
    step = step_on(grid, b, b, "FI", flow=spin * np.array([-y, x]))
    flux = 2000 * np.pi * (width * 1e5) ** 2
    energy = -spin * twist * 2000**2 * (width * 1e5) ** 3 / 16
    assert step.total_helicity_flux.to_value(u.G**2 * u.cm**4 / u.s) == pytest.approx(
        -spin * flux**2 / 2 / np.pi, rel=0.02
    )
    assert step.total_poynting_flux.to_value(u.erg / u.s) == pytest.approx(energy, rel=0.02)
    full = step_on(grid, b, b, "PFI", flow=spin * np.array([-y, x]))
    assert (full.total_helicity_flux / step.total_helicity_flux).value == pytest.approx(1, rel=0.03)
    assert (full.total_poynting_flux / step.total_poynting_flux).value == pytest.approx(1, rel=0.03)


@pytest.mark.parametrize("where", GRIDS)
@pytest.mark.parametrize("handedness", [1, -1])
@pytest.mark.parametrize("rise", [0.3, -0.3])
def test_a_rising_twisted_ring(where, handedness, rise):
    """The top of a twisted flux ring, rising rigidly, brings up its energy and helicity of its own handedness."""
    grid, major, minor = GRIDS[where], 14000.0, 3500.0
    x, y = positions(grid)

    def field(height):
        z = major - 3000 - height  # above the ring's centre
        r = np.hypot(x, z)
        along, outward = np.array([z / r, 0 * x, -x / r]), np.array([x / r, 0 * x, z / r])
        offset = (r - major) * outward + np.array([0 * x, y, 0 * x])
        around = np.cross(along, offset, axis=0) / minor  # right-handed about the axis
        return 1500 * np.exp(-(offset**2).sum(axis=0) / minor**2) * (along + handedness * around * major / r)

    b0, b, b1 = (field(rise * time) for time in (-360, 0, 360))
    energy = (to_cells(rise * 1e5 * (b[0] ** 2 + b[1] ** 2) / (4 * np.pi)) * grid.cell_area).sum() * 1e10
    steps = {method: step_on(grid, b0, b1, method, v_los=np.full_like(x, rise)) for method in ("DI", "PDFI", "joint")}
    for step in steps.values():
        assert np.sign(step.total_poynting_flux.value) == np.sign(rise)
        assert np.sign(step.total_helicity_flux.value) == handedness * np.sign(rise)
    exact, fitted = steps["DI"], steps["joint"]
    assert exact.total_poynting_flux.value == pytest.approx(energy, rel=0.02)
    assert u.isclose(fitted.total_poynting_flux, exact.total_poynting_flux, rtol=0.1)
    assert u.isclose(fitted.total_helicity_flux, exact.total_helicity_flux, rtol=0.1)


def split_of(b, v, method="DFI"):
    """The four terms for a field and a flow that are given as arrays, or as numbers that hold everywhere."""
    b, v = (np.array(np.broadcast_arrays(*vector, np.empty((41, 61)))[:3], float) for vector in (b, v))
    step = invert_arrays(b * u.G, b * u.G, 720 * u.s, PIXEL * u.km, method, v_los=v[2] * KM_S, flow=v[:2] * KM_S)
    terms = step.emergence_poynting_flux, step.shear_poynting_flux, *step.split_helicity_flux()[::-1]
    return [term.value for term in terms]


def test_a_rising_horizontal_field_only_emerges():
    emergence, shear, *_ = split_of([600, 800, 0], [0, 0, 0.2])
    np.testing.assert_allclose(emergence, 1000**2 * 2e4 / (4 * np.pi), rtol=1e-6)
    assert abs(shear).max() < 1e-9 * emergence.max()


def test_a_horizontal_flow_across_the_field_only_shears():
    """It carries helicity but no energy. Energy needs a tilt toward the flow, and to first order that is shear too."""
    _, _, emergence, braiding = split_of([300, 0, 1000], [0, 0.5, 0])
    assert abs(emergence).max() < 1e-9 * abs(braiding).max()
    emergence, shear, *_ = split_of([0, -20, 1000], [0, 0.5, 0])
    np.testing.assert_allclose(shear, 20 * 5e4 * 1000 / (4 * np.pi), rtol=1e-3)
    np.testing.assert_allclose(emergence, shear * (20 / 1000) ** 2, rtol=1e-3)


def test_a_flow_along_the_field_changes_no_term():
    b = np.array([300, -500, 800])
    across = np.cross(b, [1, 2, 0.5]) / 5000
    plain, sliding = split_of(b, across), split_of(b, across + b / 1000)
    for one, other in zip(plain, sliding, strict=True):
        np.testing.assert_allclose(other, one, atol=1e-5 * abs(one).max())
    np.testing.assert_allclose(plain[0], (b[0] ** 2 + b[1] ** 2) * across[2] * 1e5 / (4 * np.pi), rtol=1e-5)
    np.testing.assert_allclose(plain[1], -(b[:2] @ across[:2]) * b[2] * 1e5 / (4 * np.pi), rtol=1e-5)


def test_the_inversion_line_lies_between_strong_fields_of_both_signs():
    """Pixels of 500 km. B_r changes sign between columns 19 and 20, and only the northern half is strong."""
    radial = np.where(np.arange(61) < 20, -1.0, 1.0) * np.where(np.arange(41) < 20, 100, 400)[:, None]

    def band(radial, **options):
        b = np.array([0 * radial, 0 * radial, radial]) * u.G
        return invert_arrays(b, b, 720 * u.s, 500 * u.km, "P").inversion_line(**options)

    assert list(np.flatnonzero(band(radial)[30])) == [16, 17, 18, 19, 20, 21, 22]
    assert list(np.flatnonzero(band(radial, distance=0.6 * u.Mm)[30])) == [19]
    assert not band(radial)[:15].any()
    assert band(radial, threshold=50 * u.G)[:, 19].all()
    assert not band(abs(radial)).any()


def test_any_units_give_the_same_step(given):
    other = given | {
        "b0": given["b0"].to(u.T),
        "b1": list(given["b1"].value * u.Mx / u.cm**2),
        "dt": given["dt"].to(u.min),
        "pixel_size": given["pixel_size"].to(u.Mm),
        "v_los": given["v_los"].to(u.m / u.s),
        "flow": given["flow"].to(u.cm / u.s),
    }
    step, same = invert_arrays(**given), invert_arrays(**other, b_min=0.025 * u.T)
    assert step.e_west.unit == u.V / u.cm
    assert misfit(same.poynting_flux.value, step.poynting_flux.value) < 1e-4


def test_pixel_sizes_are_along_x_then_y(given):
    grid = invert_arrays(**given | {"pixel_size": [100, 300] * u.km}).staggered.grid
    assert (grid.x[1], grid.y[1]) == (100, 300)


def test_each_part_is_the_difference_that_its_letter_makes(given):
    parts, before = invert_arrays(**given).parts, 0
    for name, method in (("inductive", "P"), ("flct", "PF"), ("doppler", "PDF"), ("ideal", "PDFI")):
        step = invert_arrays(**given | ({"flow": None} if method == "P" else {}), method=method)
        after = u.Quantity([step.e_west, step.e_north, step.e_radial])
        assert misfit(u.Quantity(parts[name]).value, (after - before).value) < 1e-9
        before = after


def test_both_fluxes_split_into_their_exact_terms():
    """A shielded spot, whose vector potential and potential field are known, is twisted and moves across its field."""
    x, y = positions(plane(161, 161))
    width, core = 6000.0, np.exp(-(x**2 + y**2) / 6000.0**2)
    a = 1000 * np.array([-y, x]) * core  # G km
    radial = 2000 * (1 - (x**2 + y**2) / width**2) * core
    ky, kx = np.meshgrid(np.fft.fftfreq(644), np.fft.fftfreq(644), indexing="ij")
    spectrum = np.fft.fft2(radial, (644, 644)) / np.maximum(np.hypot(kx, ky), 1e-9)
    potential = np.array([np.fft.ifft2(-1j * k * spectrum).real[:161, :161] for k in (kx, ky)])
    twist = 1500 * np.array([-y, x]) / width * core
    b = np.array([*(potential + twist), radial])
    v = np.cross(b, np.array([0.3 + x / width, y / width, 1 + 0 * x]), axis=0) / 3000
    step = invert_arrays(
        b * u.G, b * u.G, 720 * u.s, PIXEL * u.km, "DFI", v_los=v[2] * KM_S, flow=v[:2] * KM_S, b_min=0
    )
    e = -np.cross(v, b, axis=0) * 1e5
    for found, field in zip(step.split_poynting_flux(), (potential, twist), strict=True):
        assert misfit(found.value, to_cells(e[0] * field[1] - e[1] * field[0]) / (4 * np.pi)) < 0.02
    emergence, braiding = 2e10 * (a * b[:2]).sum(axis=0) * v[2], -2e10 * (a * v[:2]).sum(axis=0) * b[2]
    for found, term in zip(step.split_helicity_flux(), (braiding, emergence), strict=True):
        assert misfit(found.value, to_cells(term)) < 0.02


@pytest.mark.parametrize("method", ["P", "PDFI", "DFI"])
def test_the_totals_are_the_integrals_of_the_images(given, method):
    step = invert_arrays(**given | ({"flow": None} if method == "P" else {}), method=method)
    assert misfit(step.poynting_vector.radial.value, step.poynting_flux.value) < 1e-12
    assert u.isclose((step.poynting_flux * step.cell_area).sum(), step.total_poynting_flux)
    assert u.isclose((step.helicity_flux * step.cell_area).sum(), step.total_helicity_flux)


def test_a_potential_field_carries_no_free_energy():
    x, y = positions(plane(161, 161))
    b = sum(
        sign * np.array([x - at, y, 0 * x + 3000]) / ((x - at) ** 2 + y**2 + 3000**2) ** 1.5
        for sign, at in ((1, -3000), (-1, 3000))
    )
    b = 2000 * u.G * b / b[2].max()
    for technique in ("fft", "green"):
        step = invert_arrays(b, b, 720 * u.s, PIXEL * u.km, "FI", flow=[x, y] * KM_S / 1e4)
        potential, free = step.split_poynting_flux(technique)
        assert abs(free).sum() < 0.03 * abs(potential).sum()


def test_the_gradient_of_the_potential_is_the_non_inductive_field(given):
    step = invert_arrays(**given)
    rest = step.e_west - step.parts["inductive"].west
    slope = np.diff(step.noninductive_potential, axis=1) / given["pixel_size"]
    assert misfit(-slope.to_value(u.V / u.cm), (rest[:, 1:] + rest[:, :-1]).value / 2) < 1e-4


def test_the_flow_across_the_field_is_recovered():
    ones, b, v = np.ones((9, 9)), np.array([300.0, -400.0, 500.0]), np.array([0.2, 0.3, -0.4])
    field = b[:, None, None] * ones * u.G
    step = invert_arrays(
        field, field, 1 * u.s, 1 * u.Mm, "DFI", v_los=v[2] * ones * KM_S, flow=v[:2, None, None] * ones * KM_S
    )
    found = u.Quantity([component[4, 4] for component in step.perpendicular_flow])
    assert u.allclose(found, (v - b * (v @ b) / (b @ b)) * KM_S)
    assert u.allclose(step.flow_radial, v[2] * KM_S)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"dt": 720}, "dt has no unit"),
        ({"pixel_size": 0.5 * u.arcsec}, "pixel_size is in 'arcsec'"),
        ({"pixel_size": -1 * u.km}, "positive length"),
        ({"b0": np.ones((61, 81)) * u.G}, "b0 has shape"),
        ({"b1": np.ones((3, 60, 81)) * u.G}, "b1 has shape"),
        ({"v_los": None, "method": "PDFI"}, "needs a Doppler speed"),
        ({"flow": np.ones((2, 5, 5)) * KM_S}, "flow has shape"),
        ({"method": "PDI"}, "uses none"),
        ({"padding": -1}, "padding"),
    ],
)
def test_bad_arguments_are_named(given, change, message):
    with pytest.raises(InputError, match=message):
        invert_arrays(**given | change)

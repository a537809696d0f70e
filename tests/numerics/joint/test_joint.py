"""The joint fit against flows that are known."""

import re
from dataclasses import asdict

import numpy as np
import pytest
from scipy import ndimage

from benchmarks.validation import constants, flows, harder
from benchmarks.validation.convection import runs as convection_runs
from benchmarks.validation.convection import scoring as convection
from benchmarks.validation.joint import mean_misses, scenes_of
from benchmarks.validation.joint_slices import RUNS
from benchmarks.validation.scenes import DT, GRID, SIZE, observe, rotating_spots, tubes
from benchmarks.validation.scoring import measure, pdfi_ss_rows, solver, standard_rows, summarise
from sunpy_pdfi.numerics import CartesianGrid, SphericalGrid, solve_pair
from sunpy_pdfi.numerics._core._operators import mean_north, mean_west, to_cells
from sunpy_pdfi.numerics._core._pair import prepare
from sunpy_pdfi.numerics._core._threads import thread_limit
from sunpy_pdfi.numerics._joint import _fit
from sunpy_pdfi.numerics._joint._equations import blur_variance, radial_induction
from sunpy_pdfi.numerics._joint._evidence import MaskBox, average, gather_evidence
from sunpy_pdfi.numerics._joint._splines import Splines
from sunpy_pdfi.numerics._joint._weights import objective
from tests.numerics.fields import PIXEL, RADIUS, misfit, plane, random_pair, sphere

LOS = np.array([0.4, 0.3, np.sqrt(0.75)])


def arcade(x, y):
    """A sheared bipole in G, at distances in HMI pixels from its middle."""
    envelope = 2500 * np.exp(-((x / 22) ** 2) - (y / 16) ** 2)
    return envelope * np.array([0.8 - y / 40, 0.3 + x / 50, -x / 12 + 0.3 * np.sin(y / 4)])


def drifting_arcade(grid, velocity, dt=720.0):
    """Arguments of solve_pair for an arcade that moves rigidly over a plane, and its mean field."""
    x, y = np.meshgrid((grid.x - grid.x.mean()) / PIXEL, (grid.y - grid.y.mean()) / PIXEL)
    west, north = np.multiply(velocity[:2], dt / PIXEL / 2)
    b0, b1 = arcade(x + west, y + north), arcade(x - west, y - north)
    return {"b0": b0, "b1": b1, "dt": dt, "v_los": np.full(x.shape, LOS @ velocity), "los": LOS}, arcade(x, y)


def field_error(found, velocity, b):
    """The RMS error of E in the mask, over the RMS of the true E."""
    true = np.cross(b, np.broadcast_to(np.reshape(velocity, (3, 1, 1)), b.shape), axis=0) / 1000
    inside = to_cells(1.0 * found.mask) == 1
    on_cells = np.array([mean_north(found.lon), mean_west(found.lat), to_cells(found.radial)])
    return np.linalg.norm((on_cells - to_cells(true))[:, inside]) / np.linalg.norm(to_cells(true)[:, inside])


def evidence_of(grid, b0, b1, dt, b_min=250):
    pair = prepare(grid, b0, b1, None, dt, b_min)
    return gather_evidence(MaskBox(pair.mask), grid, pair, (b0, b1), dt, None, None, _fit.CONSTANTS)


def test_the_standard_scenes_beat_pdfi_ss():
    ours, theirs = summarise(standard_rows(solver("joint"))), summarise(pdfi_ss_rows())
    for score, value in ours.items():
        is_tube_total = score in ("poynting |1-f|", "helicity |1-f|")
        assert value <= (0.3 if is_tube_total else 0.5) * theirs[score], score


@pytest.mark.parametrize("name", [run.name for run in convection_runs.RUNS if not run.tuned_on])
def test_convection_kept_out_of_tuning_beats_pdfi(name):
    joint, pdfi = (convection.scores(name, method, 30, every=7) for method in ("joint", "PDFI"))
    assert np.all(joint[:5] < 0.75 * pdfi[:5])
    assert joint[5] < 0.6 * pdfi[5]


@pytest.mark.parametrize("trial", ["Standard", "Transverse noise", "Weak field", "All faults"])
def test_runs_kept_out_of_tuning_beat_pdfi(trial):
    scenes = scenes_of(run for run in RUNS if not run.tuned_on)[::5]
    cases = [harder.TRIALS[trial](scene, angle) for scene, angle in zip(scenes, (0, 30, 60, 30), strict=True)]
    assert np.all(np.divide(mean_misses("joint", cases), mean_misses("PDFI", cases))[:5] < 0.6)


@pytest.mark.parametrize("change", [harder.fine_structure, harder.drifting, harder.half_size, harder.weak_field])
def test_the_harder_scenes_obey_faradays_law(change):
    scene = change(tubes()["arrival"])
    west, north, _ = np.cross(scene.b, scene.v, axis=0)
    k = 2j * np.pi * np.fft.fftfreq(len(west), GRID.dy)
    curl = np.fft.ifft2(k * np.fft.fft2(north) - k[:, None] * np.fft.fft2(west)).real
    assert misfit(-curl, (scene.b1[2] - scene.b0[2]) / DT) < 0.1


@pytest.mark.parametrize(
    ("width", "height", "dt"), [(1, 1, 720.0), (1, 1, 90.0), (0.5, 0.5, 720.0), (2, 2, 2880.0), (0.6, 1.3, 720.0)]
)
@pytest.mark.parametrize("doppler", [True, False])
def test_a_rigid_drift_is_found_at_any_pixel_size_and_cadence(width, height, dt, doppler):
    grid = CartesianGrid(x=PIXEL * np.arange(0, 130, width), y=PIXEL * np.arange(0, 100, height))
    velocity = np.array([0.3, -0.2, 0])
    given, b = drifting_arcade(grid, velocity, dt)
    found = solve_pair(grid, **given | ({} if doppler else {"v_los": None}), method="joint")
    assert found.converged
    assert field_error(found, velocity, b) < 0.08
    np.testing.assert_allclose(found.flow[:, found.mask].mean(axis=1), velocity, atol=0.03)
    assert not found.flow[:, ~found.mask].any()


def test_uniform_horizontal_field_that_rises_is_seen_by_the_dopplergram_alone():
    b = np.zeros((3, 40, 50))
    b[0] = 800
    found = solve_pair(plane(40, 50), b, b, 720.0, "joint", v_los=np.full((40, 50), 0.5), los=[0, 0, 1])
    np.testing.assert_allclose(found.lat, -0.4, rtol=0.01)
    np.testing.assert_allclose(found.flow[2], 0.5, rtol=0.01)


def test_the_spheres_curvature_enters_the_induction_equation():
    """Uniform B_r that flows north at one speed is squeezed as the meridians close in."""
    grid = SphericalGrid(lat=np.radians(np.linspace(40, 70, 61)), lon=np.radians(np.linspace(0, 40, 61)))
    b, speed, dt = np.zeros((3, 61, 61)), 0.5, 1e5
    b[2] = 1000
    change = np.zeros_like(b)
    change[2] = (1000 * speed * dt * np.tan(grid.lat) / RADIUS)[:, None]
    seen = evidence_of(grid, b - change / 2, b + change / 2, dt)
    coefficients = np.zeros((len(seen.elements.nodes), 3), np.float32)
    coefficients[:, 1] = speed / seen.speed
    left = Splines(seen.elements, coefficients).misfit(radial_induction(seen, _fit.CONSTANTS))
    assert np.abs(seen.elements.images(left) / seen.rate[2].mean())[16:44, 16:44].max() < 0.01


def test_the_induction_equation_holds_for_blurred_fields():
    """A sharp field changes by the exact equation. Its blurred images obey ours, and not the plain one."""
    x, y = np.meshgrid(*[np.arange(96.0)] * 2)
    waves = np.fft.fftfreq(96, 1 / (2j * np.pi))
    random, grid = np.random.default_rng(0), plane(96, 96)
    b = 1000 + 4000 * ndimage.gaussian_filter(random.normal(size=(3, 96, 96)), 2.5, axes=(1, 2), mode="wrap")
    v = 0.05 * np.array([np.sin(np.pi * (x + y) / 12), np.cos(np.pi * (x - 2 * y) / 16), np.sin(np.pi * y / 8)])
    flux = np.fft.fft2(b[2] * v[:2] - v[2] * b[:2])
    change = np.zeros_like(b)
    change[2] = -720 / PIXEL * np.fft.ifft2(waves * flux[0] + waves[:, None] * flux[1]).real
    b0, b1 = (ndimage.gaussian_filter(b + t * change, 1.0, axes=(1, 2), mode="wrap") for t in (-0.5, 0.5))
    seen = evidence_of(grid, b0, b1, 720.0, b_min=0)
    blurred = ndimage.gaussian_filter(v, blur_variance(_fit.CONSTANTS) ** 0.5, axes=(1, 2), mode="wrap") / seen.speed

    def derivative(image, name):
        return np.fft.ifft2(np.fft.fft2(image) * waves ** name.count("x") * waves[:, None] ** name.count("y")).real

    (terms, target), images = radial_induction(seen, _fit.CONSTANTS), seen.elements.images
    ours = sum(images(c) * derivative(blurred[field], name) for (field, name), c in terms.items()) - images(target)
    # The same equation without the term for the blur, by the product rule.
    b, b_x, b_y = images(seen.b), images(seen.b_x), images(seen.b_y)
    plain = -images(target) - blurred[2] * (b_x[0] + b_y[1])
    for k, (name, slope) in enumerate(zip("xy", (b_x[2], b_y[2]), strict=True)):
        plain += blurred[k] * slope + b[2] * derivative(blurred[k], name) - b[k] * derivative(blurred[2], name)
    assert ours[10:-10, 10:-10].std() < 0.4 * plain[10:-10, 10:-10].std()


@pytest.mark.parametrize(("gauss", "km", "seconds"), [(0.01, 1, 1), (1, 50, 1), (3, 0.2, 40)])
def test_a_rescaled_simulation_gives_the_rescaled_field(gauss, km, seconds):
    b0, b1, v_los, los = observe(tubes()["risen"], 30)

    def solved(gauss, km, seconds):
        grid = CartesianGrid(x=km * PIXEL * np.arange(SIZE), y=km * PIXEL * np.arange(SIZE))
        options = {"v_los": v_los * km / seconds, "los": los, "b_min": 250 * gauss}
        return solve_pair(grid, gauss * b0, gauss * b1, seconds * DT, "joint", **options).lon * seconds / (gauss * km)

    assert misfit(solved(gauss, km, seconds), solved(1, 1, 1)) < 1e-3


def test_the_first_fit_tells_a_smooth_flow_from_a_rough_one_and_measures_the_noise():
    def measured(flow, noise):
        motion = flows.carry(flows.texture(4), flow, noise=noise)
        b0, b1 = (np.array([0 * br + 500, 0 * br, br]) for br in (motion.br0, motion.br1))
        seen = evidence_of(motion.grid, b0, b1, DT)
        found = objective(seen, _fit.CONSTANTS)
        return found.smoothness, average(found.groups[0].weight, seen.inside) ** -0.5 * seen.gauss * seen.speed

    smooth, rough, noisy = (
        measured(flows.FLOWS[name], g) for name, g in (("uniform", 20), ("eddies", 20), ("uniform", 60))
    )
    assert smooth[0] > 2 * rough[0]
    assert noisy[1] / smooth[1] == pytest.approx(3, rel=0.3)


@pytest.mark.parametrize("name", [run.name for run in convection_runs.RUNS if not run.tuned_on])
def test_an_error_in_the_doppler_zero_point_hardly_moves_the_energy_of_convection(name):
    series = convection_runs.load(name)
    frames, v_los, los = convection_runs.observe(series, 30)

    def poynting_flux(k, error):
        e = solve_pair(
            series.grid, *frames[k : k + 2], DT, "joint", v_los=v_los[k : k + 2].mean(axis=0) + error, los=los
        )
        b = to_cells(series.b[k : k + 2].mean(axis=0))
        return (mean_north(e.lon) * b[1] - mean_west(e.lat) * b[0]).sum()

    low, right, high = (np.array([poynting_flux(k, error) for k in (10, 25, 40)]) for error in (-0.2, 0, 0.2))
    assert np.abs([low - right, high - right]).sum(axis=1).max() < 0.1 * np.abs(right).sum()


def test_weak_field_far_from_the_mask_takes_no_part():
    given, _ = drifting_arcade(plane(100, 130), np.array([0.3, -0.2, 0]))
    b0, b1 = (np.concatenate([given[name], given[name]], axis=2) for name in ("b0", "b1"))
    seen = evidence_of(plane(100, 260), b0, b1, 720.0)
    assert seen.elements.used.mean() < 0.6
    assert seen.inside.sum() == pytest.approx(prepare(plane(100, 260), b0, b1, None, 720.0, 250).mask.sum(), rel=0.01)


def test_a_spin_about_the_pole_is_found_at_high_latitude():
    grid = sphere(100, 260, latitude=60)
    y, x = np.indices(grid.corner_shape) - np.array([50, 130])[:, None, None]
    b0, b1 = (arcade((x + shift) / 2, y) for shift in (0.5, -0.5))
    found = solve_pair(grid, b0, b1, 720.0, "joint")
    error = found.flow / (grid.dx_corner[:, None] / 720) - np.array([1, 0, 0])[:, None, None]
    assert np.linalg.norm(error[:, found.mask], axis=0).max() < 0.05


@pytest.mark.parametrize("noise", [0, 0.1, 1])
def test_a_spot_that_spins_in_place_is_seen_however_clean_the_magnetograms(noise):
    scene = rotating_spots()
    seen = observe(scene, 60, doppler_noise=0.03 * noise)
    seen = seen._replace(b0=scene.b + noise * (seen.b0 - scene.b), b1=scene.b + noise * (seen.b1 - scene.b))
    assert measure(scene, solver("joint")(seen))["poynting"].fraction == pytest.approx(1, abs=0.2)


def test_flow_along_the_field_makes_little_electric_field():
    grid = plane(100, 130)
    given, b = drifting_arcade(grid, np.zeros(3))
    v_los = np.tanh(b[2] / 300) * np.tensordot(LOS, b, 1) / np.linalg.norm(b, axis=0)
    joint, pdfi = (solve_pair(grid, **given | {"v_los": v_los}, method=method) for method in ("joint", "PDFI"))
    assert np.hypot(joint.lon.std(), joint.lat.std()) < 0.3 * np.hypot(pdfi.lon.std(), pdfi.lat.std())
    assert misfit(np.tensordot(LOS, joint.flow, 1)[joint.mask], v_los[joint.mask]) < 0.1


@pytest.mark.parametrize("fill", [np.nan, 0.0])
def test_gaps_and_cut_edges_do_not_pass_for_motion(fill):
    grid, velocity = plane(100, 130), np.array([0.3, -0.2, 0])
    given, _ = drifting_arcade(grid, velocity)
    given["b0"][:, :, :45] = given["b1"][:, 60:66, 70:76] = fill
    given["b1"][:, np.random.default_rng(0).random(grid.corner_shape) < 0.01] = fill
    given["v_los"][30:50] = np.nan
    flow = solve_pair(grid, **given, method="joint").flow
    assert np.linalg.norm(flow[:, flow.any(axis=0)].T - velocity, axis=1).mean() < 0.04


def test_a_dopplergram_that_is_all_nan_is_no_dopplergram():
    grid = sphere(50, 60)
    given = random_pair(grid)
    blank, without = (
        solve_pair(grid, **given | {"v_los": v}, method="joint") for v in (np.full((50, 60), np.nan), None)
    )
    np.testing.assert_array_equal(blank.lon, without.lon)


def test_padding_does_not_change_the_flow():
    given, _ = drifting_arcade(plane(100, 130), np.array([0.3, -0.2, 0]))
    padded = {name: np.pad(given[name], [(0, 0), (7, 20), (9, 4)]) for name in ("b0", "b1")}
    small = solve_pair(plane(100, 130), given["b0"], given["b1"], 720.0, "joint")
    large = solve_pair(plane(127, 143), **padded, dt=720.0, method="joint")
    np.testing.assert_allclose(large.flow[:, 7:-20, 9:-4], small.flow, atol=1e-4)


def test_reversing_time_or_the_field_reverses_the_electric_field():
    grid = sphere(70, 80, latitude=30)
    given = random_pair(grid)
    forward = solve_pair(grid, **given, method="joint")
    backward = {"b0": given["b1"], "b1": given["b0"], "v_los": -given["v_los"]}
    for changes in (backward, {"b0": -given["b0"], "b1": -given["b1"]}):
        assert misfit(-solve_pair(grid, **given | changes, method="joint").lon, forward.lon) < 1e-3


@pytest.mark.parametrize("shape", [(4, 4), (4, 300), (300, 5), (7, 12)])
@pytest.mark.parametrize("strength", [0, 1000])
def test_tiny_grids_and_empty_masks(shape, strength):
    b0, b1 = strength * (1 + 0.02 * np.random.default_rng(1).normal(size=(2, 3, *shape)))
    found = solve_pair(plane(*shape), b0, b1, 720.0, "joint", v_los=np.zeros(shape), los=LOS)
    assert found.converged
    assert np.abs(found.flow).max() <= strength / 1000
    assert np.abs(found.lon).max() <= strength / 1000


def test_threads_change_no_bit():
    grid = sphere(420, 700)
    given = random_pair(grid)
    with thread_limit(1):
        one = solve_pair(grid, **given, method="joint")
    with thread_limit(3):
        three = solve_pair(grid, **given, method="joint")
    np.testing.assert_array_equal(one.flow, three.flow)
    np.testing.assert_array_equal(one.lon, three.lon)
    assert one.faraday_residual < 1e-10


def test_a_fit_that_is_cut_short_says_so(monkeypatch):
    monkeypatch.setattr(_fit, "MAX_ITERATIONS", 1)
    with pytest.warns(UserWarning, match="not converged in 1 iterations"):
        found = solver("joint")(observe(tubes()["legs"], 30))
    assert not found.converged
    assert found.faraday_residual < 1e-10


def test_the_page_lists_every_constant_with_its_value():
    listed = re.findall(r"^:math:`\S+` +``(\w+)`` +(\S+)", constants.PAGE.read_text(encoding="utf-8"), re.MULTILINE)
    assert {name: float(value) for name, value in listed} == asdict(_fit.CONSTANTS)


def test_a_dopplergram_that_contradicts_the_magnetograms_is_left_out():
    grid = plane(100, 130)
    given, _ = drifting_arcade(grid, np.array([0.1, -0.05, 0]))
    grain = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=grid.corner_shape), 1)
    false, without = (
        solve_pair(grid, **given | {"v_los": v}, method="joint") for v in (0.3 * grain / grain.std(), None)
    )
    assert misfit(false.lon, without.lon) < 0.1
    used = solve_pair(grid, **given, method="joint")
    assert [found._doppler_left_out for found in (false, without, used)] == [True, False, False]

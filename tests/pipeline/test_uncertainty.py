import astropy.units as u
import numpy as np
import pytest

from sunpy_pdfi import Ensemble, InputError, invert, invert_arrays
from sunpy_pdfi._pipeline._solving import SolverFrame, perturbed
from tests.numerics.fields import PIXEL, plane, random_pair

KM_S = u.km / u.s
SCENE = random_pair(plane(49, 61), seed=4)
NOISE = {"b_error": [30, 30, 15] * u.G, "v_error": 0.03 * KM_S, "doppler_zero_error": 0.01 * KM_S}
MAPS = ("e_west", "e_north", "e_radial", "poynting_flux", "helicity_flux")


def observe(seed, method, ensemble=None):
    random = np.random.default_rng(seed)
    b0, b1 = (
        SCENE[name] * u.G + NOISE["b_error"][:, None, None] * random.normal(size=(3, 49, 61)) for name in ("b0", "b1")
    )
    v_los = SCENE["v_los"] * KM_S + NOISE["v_error"] * random.normal(size=(49, 61))
    v_los += NOISE["doppler_zero_error"] * random.normal()
    options = {"v_los": v_los, "los": SCENE["los"], "padding": 5, "uncertainty": ensemble}
    return invert_arrays(b0, b1, 720 * u.s, PIXEL * u.km, method, **options)


@pytest.mark.parametrize("method", ["PDFI", "joint"])
def test_bars_match_the_scatter_of_independent_observations(method):
    steps = [observe(seed, method) for seed in range(100)]
    one = observe(1000, method, Ensemble(size=100, **NOISE))
    for name in ("total_poynting_flux", "total_helicity_flux"):
        scatter = u.Quantity([getattr(step, name) for step in steps]).std()
        assert (getattr(one.uncertainty, name) / scatter).to_value(u.one) == pytest.approx(1, rel=0.3)
    strong = np.logical_and.reduce([step.mask for step in steps]) & one.mask
    for name in MAPS:
        scatter = u.Quantity([getattr(step, name)[strong] for step in steps]).std(axis=0)
        assert np.median(getattr(one.uncertainty, name)[strong] / scatter).value == pytest.approx(1, rel=0.15)


def test_the_seed_fixes_the_bars_and_the_ensemble_leaves_the_result_alone():
    first, again, other = (observe(0, "PDFI", Ensemble(size=3, seed=seed, **NOISE)) for seed in (1, 1, 2))
    np.testing.assert_array_equal(first.uncertainty.e_west, again.uncertainty.e_west)
    assert first.uncertainty.total_poynting_flux != other.uncertainty.total_poynting_flux
    np.testing.assert_array_equal(first.e_west, observe(0, "PDFI").e_west)
    assert observe(0, "PDFI").uncertainty is None


def test_the_zero_point_reaches_only_methods_that_use_the_dopplergram():
    ensemble = Ensemble(size=3, b_error=0 * u.G, doppler_zero_error=50 * u.m / u.s)
    assert observe(0, "PI", ensemble).uncertainty.total_poynting_flux == 0
    assert observe(0, "PDI", ensemble).uncertainty.total_poynting_flux > 0


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"size": 1}, "size is 1"),
        ({"b_error": 30}, "b_error has no unit"),
        ({"b_error": [30, 30] * u.G}, "one or three"),
        ({"b_error": 1 * u.G, "v_error": -1 * KM_S}, "not negative"),
        ({}, "needs the errors of B"),
        ({"b_los_error": 5 * u.G}, "error across the line of sight"),
        ({"b_error": 1 * u.G, "correlation": 0.9}, "at most 0.7"),
    ],
)
def test_bad_ensembles_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        observe(0, "PDFI", Ensemble(**options))


def drawn(ensemble, los, b_error=None):
    """The noise that one member adds to B and to the Doppler speed of a frame on the Sun."""
    shape = (300, 300)
    sight = np.broadcast_to(np.float32(los)[:, None, None], (3, *shape))
    errors = None if b_error is None else np.broadcast_to(np.float32(b_error)[:, None, None], (3, *shape))
    sample = SolverFrame(0.0, np.zeros((3, *shape)), np.ones(shape, bool), sight, np.zeros(shape), errors)
    noisy = perturbed(sample, ensemble, 0)
    return noisy.b, noisy.v_los


def neighbours(image, lag):
    return np.mean([np.mean(image * np.roll(image, lag, axis)) for axis in (0, 1)]) / np.mean(image**2)


@pytest.mark.parametrize(("stated", "expected"), [(None, 0.5), (0, 0), (0.7, 0.7)])
def test_the_noise_has_its_size_and_its_correlation(stated, expected):
    b, v_los = drawn(Ensemble(b_error=[50, 40, 20] * u.G, v_error=0.03 * KM_S, correlation=stated), [0, 0, 1])
    for image, size in zip([*b, v_los], [50, 40, 20, 0.03], strict=True):
        assert image.std() == pytest.approx(size, rel=0.02)
        assert neighbours(image, 1) == pytest.approx(expected, abs=0.02)


@pytest.mark.parametrize("from_maps", [False, True])
def test_the_noise_is_larger_across_the_line_of_sight(from_maps):
    los = np.array([0.6, -0.2, np.sqrt(0.6)])
    covariance = 45**2 * np.eye(3) + (10**2 - 45**2) * np.outer(los, los)
    ensemble = Ensemble() if from_maps else Ensemble(b_error=45 * u.G, b_los_error=10 * u.G)
    b, _ = drawn(ensemble, los, np.sqrt(np.diag(covariance)))
    np.testing.assert_allclose(np.cov(b.reshape(3, -1)), covariance, atol=0.02 * 45**2)
    assert np.tensordot(los, b, 1).std() == pytest.approx(10, rel=0.08)


def test_the_noise_is_like_that_of_real_sharps(real_data):
    first, second = (step.staggered for step in invert(real_data / "hmi/harp6060", "P"))
    b = np.stack([first.b0, first.b1, second.b1], axis=1)
    weak = (np.linalg.norm(b, axis=0) < 200).all(axis=0)
    ours = drawn(Ensemble(b_error=1 * u.G), [0, 0, 1])[0][0]
    for real in (b[:, 0] - 2 * b[:, 1] + b[:, 2]) * weak:
        for lag in (1, 2, 4):
            assert neighbours(ours, lag) == pytest.approx(neighbours(real, lag) / neighbours(1.0 * weak, lag), abs=0.1)


def test_arrays_take_an_error_along_the_line_of_sight_without_a_dopplergram():
    def bar(los):
        ensemble = Ensemble(size=3, b_error=0 * u.G, b_los_error=20 * u.G)
        b0, b1 = SCENE["b0"] * u.G, SCENE["b1"] * u.G
        step = invert_arrays(b0, b1, 720 * u.s, PIXEL * u.km, "P", los=los, b_min=0, uncertainty=ensemble)
        return step.uncertainty.e_radial.value.max()

    assert bar([0, 0, 1]) == 0 < bar([0.6, 0, 0.8])

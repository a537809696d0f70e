"""The demo's region is an exact solution, and its files hold it."""

import numpy as np
import pytest

from sunpy_pdfi._synthetic import SyntheticRegion, write_region
from sunpy_pdfi.observations import read
from tests.observations.render import RADIUS, START, remapped


def test_the_radial_field_obeys_faradays_law_on_the_sphere():
    region, seconds, step = SyntheticRegion(40_000, 10, latitude=50), START + 5000, 1e-6
    lon, lat = np.radians(np.meshgrid(10 + np.linspace(-8, 8, 60), 50 + np.linspace(-3, 3, 50)))

    def field(dt):
        return region.magnetic_field(
            lat, lon + np.radians(region.middle(seconds + dt) - region.middle(seconds)), seconds + dt
        )

    def electric(north, west):
        return 1000 * region.electric_field(lat + north, lon + west, seconds)

    circulation = (electric(0, step) - electric(0, -step))[1]
    circulation -= (np.cos(lat + step) * electric(step, 0) - np.cos(lat - step) * electric(-step, 0))[0]
    rate = (field(1) - field(-1))[2] / 2
    assert np.abs(rate).max() > 0.01
    np.testing.assert_allclose(circulation / (2 * step * RADIUS * np.cos(lat)), -rate, atol=1e-6)


def test_the_files_give_back_the_truth_and_the_zero_point(tmp_path):
    region = write_region(tmp_path, frames=2)
    patch, found = remapped(read(tmp_path), rotation_rate=None, doppler_zero="auto")
    for calibrated in found:
        lon, lat = np.radians(np.meshgrid(*patch.axes(calibrated.seconds)))
        assert np.abs(calibrated.b - region.magnetic_field(lat, lon, calibrated.seconds)).max() < 0.5
        along = (region.velocity(lat, lon, calibrated.seconds) * calibrated.los).sum(axis=0)
        assert np.nanmax(np.abs(calibrated.v_los - along)) < 1e-3
        assert calibrated.doppler_zero == pytest.approx(region.doppler_zero, abs=1e-3)
        assert not calibrated.notes


def test_noise_is_seeded_and_a_longer_series_extends_a_shorter(tmp_path):
    prints = []
    for index, (frames, seed) in enumerate([(1, 0), (2, 0), (1, 1)]):
        write_region(tmp_path / str(index), frames=frames, shape=(20, 30), b_noise=10, seed=seed)
        prints.append(read(tmp_path / str(index))[0].fingerprint)
    assert prints[0] == prints[1] != prints[2]

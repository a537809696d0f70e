"""A range of time and a crop keep a part of the data, unchanged and in its place on the Sun."""

import astropy.units as u
import numpy as np
import pytest
from astropy.time import Time
from numpy.testing import assert_allclose, assert_array_equal

from sunpy_pdfi import InputError
from sunpy_pdfi.cli import main
from sunpy_pdfi.driving import Driver, export, whole_sphere
from tests.driving import integrator, series


@pytest.mark.parametrize(
    ("start", "end"),
    [
        ("2015-10-30 00:48", "2015-10-30T01:24"),
        (Time("2015-10-30 00:44", scale="tai"), 5300),
        (50 * u.min, Time("2015-10-30 01:20").datetime),
    ],
)
def test_a_range_of_time_runs_between_the_nearest_frames(driver, start, end):
    part = driver.between(start, end)
    assert part.epoch.unix_tai == pytest.approx(series.seconds(4), abs=1e-6, rel=0)
    assert_allclose(part.times, driver.times[4:8] - driver.times[4])
    for method in ("magnetic_field", "electric_field"):
        for ours, whole in zip(
            getattr(part, method)(900), getattr(driver, method)(part.epoch + 900 * u.s), strict=True
        ):
            assert_allclose(ours, whole, atol=1e-5)


def test_a_later_start_keeps_the_patch_and_the_observer_in_place(tmp_path):
    data = integrator.read(export(series.results([(0, 100), (100, 101)]), tmp_path / "a.nc", start=20 * u.h))
    days = (series.seconds(100) - series.EPOCH) / 86400
    assert np.degrees(data["lon_edges"][0]) == pytest.approx(359.6 + (13.5 - 14.1844) * days, abs=1e-9)
    assert data["observer_lon"][0] == pytest.approx(series.observer(series.seconds(100)).longitude, abs=1e-3)


def test_a_step_is_kept_at_its_own_time_as_that_is_printed(driver):
    middle = driver.times[1:3].mean()
    for rounded in (middle - 4e-4, middle + 4e-4):
        assert_allclose(driver.between(rounded, rounded).times, driver.times[1:3] - driver.times[1])


def test_an_open_or_wider_range_stops_at_the_data(driver):
    assert_array_equal(driver.between("2015-01-01", "2016-01-01").times, driver.times)
    assert_array_equal(driver.between(end=1500).times, driver.times[:3])


@pytest.mark.parametrize("longitudes", [(359.9, 360.2), (-0.1, 0.2), (359.9, 0.2)])
def test_a_crop_across_longitude_zero_leaves_its_cells_alone(driver, longitudes):
    part = driver.crop([*longitudes, 35.15, 80] * u.deg)
    assert_array_equal(part.geometry.lon_edges, driver.geometry.lon_edges[10:21])
    assert_array_equal(part.geometry.lat_edges, driver.geometry.lat_edges[5:])
    for method in ("magnetic_field", "electric_field"):
        for ours, whole in zip(getattr(part, method)(900), getattr(driver, method)(900), strict=True):
            assert_allclose(ours, whole[5:, 10 : whole.shape[1] - 14], rtol=1e-12, atol=1e-12)


def test_a_flat_box_is_cropped_by_lengths(driver):
    box = driver.cartesian()
    assert_allclose(box.crop([0, 99, -99, 99] * u.Mm).magnetic_field(0).radial, box.magnetic_field(0).radial[:, 17:])
    with pytest.raises(InputError, match="four lengths"):
        box.crop([0, 1, 0, 1] * u.deg)


def test_the_flags_give_a_part_that_obeys_faradays_law(short_file, tmp_path):
    flags = "--start 2015-10-30T00:24 --end 2015-10-30T01:00 --crop -0.1 0.5 35.15 35.6 --coarsen 3"
    assert main(["export", str(short_file), "-o", str(tmp_path / "a.nc"), *flags.split()]) == 0
    data = integrator.read(tmp_path / "a.nc")
    assert data["br"].shape == (4, 5, 6)
    assert max(integrator.drift(data), integrator.horizontal_drift(data)) < 1e-9


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"start": "soon"}, "start is 'soon'"),
        ({"end": 3 * u.km}, "end is"),
        ({"start": ["2015-10-30", "2015-10-31"]}, "one time"),
        ({"start": "2016-01-01"}, "No step .* run from 2015-10-30T00:00"),
        ({"start": 3000, "end": 1000}, "No step"),
        ({"crop": [0, 1, 35, 36]}, "four angles"),
        ({"crop": [0, 1, 35] * u.deg}, "four angles"),
        ({"crop": [0.5, 0, 35, 36] * u.deg}, "in that order"),
        ({"crop": [10, 20, 35, 36] * u.deg}, "359.60, 360.62, 35.00 and 35.75 deg"),
        ({"region": 7}, "region only names CGEM files"),
        ({"region": 7, "format": "amrvac"}, "region only names CGEM files"),
    ],
)
def test_bad_choices_are_refused(short_file, tmp_path, options, message):
    with pytest.raises(InputError, match=message):
        export(short_file, tmp_path / "a", **options)
    assert list(tmp_path.iterdir()) == []


def test_the_whole_sphere_has_a_range_of_time_but_no_crop():
    maps = np.arange(3)[:, None, None] * np.linspace(-1, 1, 6)[:, None] * np.ones(8)
    sphere = Driver(whole_sphere(maps, Time(["2015-10-29", "2015-10-30", "2015-10-31"])))
    assert_allclose(sphere.between("2015-10-30").magnetic_field(0).radial, maps[1], atol=1e-12)
    with pytest.raises(InputError, match="crop needs a patch"):
        sphere.crop([0, 90, 0, 30] * u.deg)

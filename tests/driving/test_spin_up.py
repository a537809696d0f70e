"""The spin-up takes a model's lowest layer from the potential field to the data."""

import astropy.units as u
import numpy as np
import pytest
from astropy.time import Time
from numpy.testing import assert_allclose, assert_array_equal

from sunpy_pdfi import InputError
from sunpy_pdfi.driving import Driver, whole_sphere
from tests.driving import integrator


@pytest.mark.parametrize("sides", ["closed", "periodic"])
def test_a_layer_goes_from_the_potential_field_to_the_first_frame_and_on(driver, sides):
    box, heights = driver.cartesian(), np.array([0, 300.0, 900, 3000])
    spun = box.spin_up(1 * u.h, heights, sides=sides)
    start, dx, dy = spun.potential_field(0, heights, sides=sides), box.geometry.lon_length[0], box.geometry.lat_length
    assert np.abs(start.lon[0] - box.magnetic_field(0).lon).max() > 100
    for time in (0, box.times[-1]):
        floor, top = (spun.electric_integral(0, 3600 + time, height=height) for height in heights[:2])
        bx = start.lon[0] - 1000 * (np.diff(floor.radial, axis=0) / dy - (top.lat - floor.lat) / 300)
        by = start.lat[0] - 1000 * ((top.lon - floor.lon) / 300 - np.diff(floor.radial, axis=1) / dx)
        bz = start.radial[0] - 1000 * (np.diff(floor.lat, axis=1) / dx - np.diff(floor.lon, axis=0) / dy)
        for found, observed in zip((bx, by, bz), box.magnetic_field(time), strict=True):
            assert_allclose(found, observed, rtol=0, atol=1e-8)


def test_the_data_keep_their_dates_and_b_r_stands_still(driver):
    spun = driver.spin_up(1800)
    assert (driver.epoch - spun.epoch).to_value(u.s) == pytest.approx(1800)
    assert_array_equal(spun.times, np.r_[0, driver.times + 1800])
    assert_allclose(spun.magnetic_field(900).radial, driver.magnetic_field(0).radial, rtol=1e-14)
    assert not spun.electric_field(900).lon.any()
    date = driver.epoch + 1000 * u.s
    assert_array_equal(spun.electric_field(date).lat, driver.electric_field(date).lat)
    assert_allclose(spun.between(driver.epoch, None).geometry.lon_edges, driver.geometry.lon_edges, rtol=1e-12)


def test_a_coarse_patch_of_the_sphere_obeys_faradays_law_in_a_file(driver, tmp_path):
    path = driver.coarsen(2).spin_up(1 * u.h).write(tmp_path / "spun.nc")
    data = integrator.read(path)
    assert max(np.max(integrator.drift(data)), np.max(integrator.horizontal_drift(data))) < 1e-8
    assert "spun up" in repr(Driver(path))


def test_what_cannot_be_spun_up(driver):
    with pytest.raises(InputError, match="duration"):
        driver.spin_up(-1 * u.h)
    with pytest.raises(InputError, match="heights"):
        driver.spin_up(1 * u.h, [1, 2])
    sphere = whole_sphere(np.zeros((2, 6, 8)), Time(["2015-10-30", "2015-10-31"]))
    with pytest.raises(InputError, match="spin_up needs a patch"):
        sphere.spin_up(1 * u.h)

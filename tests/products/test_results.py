import astropy.units as u
import numpy as np
import pytest
from astropy.timeseries import TimeSeries

import sunpy_pdfi
from sunpy_pdfi import Ensemble, InputError, Results


@pytest.fixture(scope="module")
def uneven(region_files):
    frames = list(sunpy_pdfi.read(region_files))
    noise = Ensemble(size=4, b_error=20 * u.G, v_error=10 * u.m / u.s)
    return sunpy_pdfi.invert(frames[:4] + frames[6:8], uncertainty=noise)


def test_indexing(steps):
    assert isinstance(steps[2:5], Results)
    assert [step.time for step in steps[2:5]] == [steps[2].time, steps[3].time, steps[-7].time]
    assert steps[0].end == steps[1].start
    with pytest.raises(IndexError):
        steps[11]


def test_steps_are_chosen_by_a_mask_or_by_indices(steps):
    later = steps.totals["time"] > steps[8].time
    for index in (later, list(later), [9, 10], np.array([-2, -1])):
        assert [step.time for step in steps[index]] == [steps[9].time, steps[10].time]
    assert len(steps[[]]) == len(steps[later & ~later]) == 0
    for index, message in ((later[1:], "for each step"), ([1.5], "whole"), ([2, 2], "once"), (np.s_[::-1], "order")):
        with pytest.raises(InputError, match=message):
            steps[index]


def test_steps_are_chosen_by_time(steps):
    """The steps stand for 00:06, 00:18, 00:30 and so on in TAI, which was 37 s ahead of UTC."""
    for limits, expected in (
        ((steps[2].start, steps[4].end), [2, 3, 4]),
        ((steps[2].time.utc, steps[4].time), [2, 3, 4]),
        (("2020-09-01 00:17:50", "2020-09-01 00:41:50"), [2, 3]),
        (("2020-09-01 00:17:50 TAI", "2020-09-01 00:41:50 TAI"), [1, 2]),
        ((None, "2020/09/01 00:20"), [0, 1]),
        (("2021-01-01",), []),
    ):
        assert [step.time for step in steps.between(*limits)] == [steps[index].time for index in expected]
    for limits, message in (((steps[4].time, steps[2].time), "before the start"), (("noon",), "Give one time")):
        with pytest.raises(InputError, match=message):
            steps.between(*limits)


def test_totals_accumulate_over_uneven_steps(uneven):
    table = uneven.totals
    assert isinstance(table, TimeSeries)
    assert u.isclose(uneven[3].dt, 3 * uneven[0].dt)
    assert u.isclose(table["energy"][-1], sum(step.total_poynting_flux * step.dt for step in uneven))
    assert u.isclose(table["helicity"][1], sum(step.total_helicity_flux * step.dt for step in uneven[:2]))
    assert u.isclose(table["poynting_flux_error"][2], uneven[2].uncertainty.total_poynting_flux)
    assert u.isclose(table["energy_error"][0], table["poynting_flux_error"][0] * uneven[0].dt)


@pytest.mark.parametrize("which", [slice(None), slice(1)])
def test_a_cube_has_the_times_and_places_of_its_maps(uneven, which):
    chosen = uneven[which]
    cube = chosen.to_cube("e_north")
    assert cube.unit == u.V / u.cm
    for index, step in enumerate(chosen):
        np.testing.assert_array_equal(cube.data[index], step.e_north.data)
        np.testing.assert_array_equal(cube.uncertainty.array[index], step.uncertainty.e_north.data)
        place, time = cube.wcs.pixel_to_world(7, 11, index)
        expected = step.e_north.pixel_to_world(7 * u.pix, 11 * u.pix)
        assert abs(time - step.time) < 1 * u.ms
        assert u.allclose([place.lon, place.lat], [expected.lon, expected.lat], atol=1e-6 * u.deg, rtol=0)
        np.testing.assert_allclose(cube.wcs.world_to_pixel(expected, time), (7, 11, index), atol=1e-5)
    assert cube[0].data.shape == chosen[0].mask.shape


def test_a_cube_of_a_derived_map(steps):
    cube = steps[:2].to_cube(lambda step: step.e_west * step.b_north)
    assert cube.unit == u.V / u.cm * u.G
    with pytest.raises(InputError, match="gives no Map"):
        steps.to_cube("mask")


def test_a_dataset_has_units_and_coordinates(steps, tmp_path):
    xarray = pytest.importorskip("xarray")
    chosen = steps[[0, 10]]
    chosen.to_xarray().to_netcdf(tmp_path / "steps.nc", engine="h5netcdf")
    with xarray.open_dataset(tmp_path / "steps.nc", engine="h5netcdf", decode_timedelta=False) as data:
        assert data.time[0] == np.datetime64("2020-09-01T00:05:23")
        assert u.Unit(data.helicity_flux.units) == steps[0].helicity_flux.unit
        energy = (data.poynting_flux * data.cell_area * data.duration).sum()
        assert energy == pytest.approx(chosen.totals["energy"][-1].to_value(u.erg))
        place = steps[10].e_west.pixel_to_world(7 * u.pix, 11 * u.pix)
        found = [data.carrington_longitude[1, 7] % 360, data.latitude[11]]
        np.testing.assert_allclose(found, [place.lon.deg, place.lat.deg], atol=1e-6)
    assert list(chosen.to_xarray({"free": lambda step: step.split_poynting_flux()[1]})) == ["free"]
    with pytest.raises(InputError, match="gives no Map"):
        chosen.to_xarray("mask")


def test_the_totals_reach_pandas_and_sunpy_in_utc(uneven):
    """The first frame is at 00:00:00 TAI, which was 37 s ahead of UTC."""
    expected = np.datetime64("2020-09-01T00:05:23")
    series = uneven.to_timeseries()
    assert uneven.totals.to_pandas().index[0] == series.to_dataframe().index[0] == expected
    assert uneven.totals[1:].to_pandas()["start"].iloc[0] == expected + np.timedelta64(6, "m")
    assert abs(series.time - uneven.totals.time).max() < 1 * u.ms
    assert u.allclose(series.quantity("helicity_flux_error"), uneven.totals["helicity_flux_error"])
    assert u.isclose(series.quantity("helicity_error")[0], uneven.totals["helicity_error"][0] / 2)
    assert len(series.truncate("2020-09-01 00:10", "2020-09-01 00:30").time) == 2


def test_reprs_give_the_main_facts(uneven):
    assert f"{uneven[0].total_poynting_flux.value:.3e} +/-" in repr(uneven[0])
    assert f"{uneven.totals['energy'][-1].value:.3e} erg" in uneven._repr_html_()
    assert "steps  0" in repr(uneven[:0])


def test_a_cube_crops_by_place_and_time(steps):
    cube = steps.to_cube("e_west")
    first, last = (steps[k].e_west.pixel_to_world(x * u.pix, y * u.pix) for k, x, y in ((2, 20, 10), (5, 50, 40)))
    cut = cube.crop([first, steps[2].time], [last, steps[5].time])
    np.testing.assert_array_equal(cut.data, cube.data[2:6, 10:41, 20:51])
    places, times = cut.axis_world_coords()
    assert (places.shape, times.shape) == ((4, 31, 31), (4,))

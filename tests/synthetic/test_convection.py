"""The demo's region obeys Faraday's law, and its files hold it."""

from importlib.resources import files

import astropy.units as u
import numpy as np
import pytest

import sunpy_pdfi
from benchmarks.validation.convection import runs
from sunpy_pdfi import InputError, write_demo_data
from sunpy_pdfi._synthetic import write_convection
from sunpy_pdfi.products import cell_centres


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    folder = tmp_path_factory.mktemp("convection")
    region = write_convection(folder, 3)
    return sunpy_pdfi.read(folder), region


def places(smap):
    return np.radians(np.meshgrid(*cell_centres(smap)))[::-1]


def test_the_files_hold_the_truth_with_the_stated_noise(written):
    series, region = written
    frame = sunpy_pdfi.preview(series, 1, doppler_zero=region.doppler_zero * u.km / u.s)
    lat, lon = places(frame.b_radial)
    b, v = (field(lat, lon, frame.time.unix_tai) for field in (region.magnetic_field, region.velocity))
    for found, true in zip((frame.b_west, frame.b_north, frame.b_radial), b, strict=True):
        assert 10 < np.nanstd(found.data - true) < 45
    toward = np.sin(np.radians(30)) * v[0] + np.cos(np.radians(30)) * v[2]  # an observer 30 degrees to the west
    assert np.nanstd(frame.v_los.data - toward) < 0.3 * toward.std()


def test_the_true_electric_field_explains_the_change_of_the_field(written):
    series, region = written
    lat, lon = places(sunpy_pdfi.preview(series).b_radial)
    start = series[0].seconds
    change = (region.magnetic_field(lat, lon, start + 720) - region.magnetic_field(lat, lon, start))[2] / 720
    e = 1000 * region.electric_field(lat, lon, start + 360)  # G km/s
    curl = (np.gradient(e[1], axis=1) / np.cos(lat) - np.gradient(e[0], axis=0)) / (696_000 * np.radians(0.03))
    assert np.std(change + curl) < 0.5 * change.std()


def test_the_region_is_cut_from_a_series_that_took_no_part_in_tuning():
    (run,) = (run for run in runs.RUNS if run.name == "strong")
    assert not run.tuned_on
    with (
        np.load(runs.FOLDER / "strong.npz") as whole,
        np.load(files("sunpy_pdfi._synthetic") / "convection.npz") as cut,
    ):
        for name in "bve":
            part = whole[f"{name}_changes"].cumsum(axis=0)[24 : 24 + len(cut[name]), :, 16:112, 34:162]
            np.testing.assert_array_equal(cut[name].cumsum(axis=-1), part)
            assert cut[f"{name}_unit"] == whole[f"{name}_unit"]


def test_the_data_are_small_and_versioned():
    path = files("sunpy_pdfi._synthetic") / "convection.npz"
    assert path.stat().st_size < 2e6
    with np.load(path) as file:
        assert file["format_version"] == 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"region": "sun"}, "region is 'sun'"),
        ({"region": "convection", "frames": 12}, "has 11"),
        ({"frames": 0}, "frames"),
    ],
)
def test_bad_requests_write_nothing(tmp_path, options, message):
    with pytest.raises(InputError, match=message):
        write_demo_data(tmp_path / "files", **options)
    assert not (tmp_path / "files").exists()

"""The grid, and remapping onto it."""

import json
import warnings
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict

import astropy.units as u
import numpy as np
import pytest
import sunpy.map
from astropy.coordinates import SkyCoord

from sunpy_pdfi._errors import InputError
from sunpy_pdfi._synthetic import write_region
from sunpy_pdfi.numerics._core._operators import to_cells
from sunpy_pdfi.observations import CONTEXT, Observer, Patch, Series, calibrated_frames, plan_patch, read
from sunpy_pdfi.observations._calibration import _interpolation
from tests.observations import render
from tests.observations.render import Scene, remapped


def test_a_patch_survives_json(clean_folder):
    patch = plan_patch(read(clean_folder))
    assert Patch(**json.loads(json.dumps(asdict(patch)))) == patch
    assert patch.grid().corner_shape == patch.shape
    assert patch.rotation_rate == pytest.approx(14.35, abs=1e-4)


def test_the_middle_of_two_observers_across_longitude_0():
    assert Observer.between(Observer(0.5, 1, 10), Observer(358.5, 3, 20)) == Observer(359.5, 2, 15)


@pytest.mark.parametrize("form", [render.sharp_cea, render.sharp_ccd, render.phi])
def test_the_header_puts_a_map_back_on_the_magnetogram(form, tmp_path):
    scenes = [Scene(lat=-30, west=35, carrington=0.2).at(elapsed) for elapsed in (0, 3000)]
    for index, scene in enumerate(scenes):
        form(scene, tmp_path / str(index))
    patch, (_, calibrated) = remapped(read(tmp_path))
    (path,) = (p for p in (tmp_path / "1").iterdir() if any(s in p.name for s in (".Br.", "field", "bmag")))
    original = sunpy.map.Map(path)
    values = calibrated.b[2] if form is render.sharp_cea else np.linalg.norm(calibrated.b, axis=0)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        ours = sunpy.map.Map(to_cells(values), patch.header(calibrated.seconds, calibrated.observer))
        assert type(ours) is sunpy.map.GenericMap
        assert abs(ours.reference_date - scenes[1].time) < 1 * u.ms
        wcs = ours.wcs
    assert wcs.array_shape == ours.data.shape
    back = ours.reproject_to(original.wcs, order="bicubic").data
    # A shift of one pixel gives 0.2. HMIMap's own time is 37 s out on sunpy 7.
    assert np.nanstd(back - original.data) < 0.05 * original.data.std()


def test_a_region_that_only_rotates_does_not_change(monkeypatch, tmp_path):
    monkeypatch.setattr(render.SyntheticRegion, "_motion", lambda self, seconds: (0.3, 0.0, 0.1))
    monkeypatch.setattr("sunpy_pdfi._synthetic._torus._SPIN", 0.0)
    for form in (render.sharp_cea, render.sharp_ccd):
        for elapsed in (0, 2880):
            form(Scene().at(elapsed), tmp_path / form.__name__)
        _, (first, last) = remapped(read(tmp_path / form.__name__))
        assert np.abs(first.b - last.b)[:, first.valid & last.valid].max() < 3
        assert np.nanmax(np.abs([first.v_los, last.v_los])) < 5e-4


def test_the_rate_follows_the_maps_or_else_the_sun(tmp_path):
    assert plan_patch(Series.from_maps(**render.map_lists([Scene(), Scene().at(720)]))).rotation_rate == pytest.approx(
        14.35
    )
    render.b_720s(Scene(lat=30), tmp_path)
    assert plan_patch(read(tmp_path)).rotation_rate == pytest.approx(13.68, abs=0.02)


def test_another_rate_moves_the_field_and_the_doppler_speed_alike(clean_folder):
    series = read(clean_folder, **Scene().cut)
    (patch, usual), (_, faster) = (remapped(series, rotation_rate=rate * u.deg / u.day) for rate in (14.35, 17.95))
    # In 720 s, 3.6 deg/day is one cell.
    np.testing.assert_allclose(faster[1].b[..., :-1], usual[1].b[..., 1:], atol=0.05)
    gained = np.radians(0.03) / 720 * patch.radius * np.cos(patch.grid().lat)[:, None]
    np.testing.assert_allclose(faster[0].v_los, usual[0].v_los - gained * usual[0].los[0], atol=1e-5)


@pytest.mark.parametrize("factor", [1.5, 2, 3.3, 4])
def test_coarser_grids_conserve_flux_and_do_not_alias(factor):
    parts = render.maps(Scene(lat=40))
    data = parts["b_radial"].data
    y, x = np.indices(data.shape)
    data[:] = 0
    data[25:50, 50:110] = np.random.default_rng(1).exponential(300, (25, 60)) * (x[25:50, 50:110] % 4 == 0)
    parts["b_west"].data[:] = 1000 * np.cos(2 * np.pi * (x + y / 2) / 2.2)
    (fine_patch, (fine,)), (patch, (coarse,)) = (
        remapped(Series.from_maps(**parts), resolution=r * 0.03 * u.deg) for r in (1, factor)
    )
    flux, fine_flux = ((to_cells(s.b[2]) * p.grid().cell_area).sum() for s, p in ((coarse, patch), (fine, fine_patch)))
    assert flux == pytest.approx(fine_flux, rel=2e-3)
    assert np.abs(coarse.b[0, 3:-3, 3:-3]).max() < (300 if factor < 2 else 50)


def test_blocks_leave_no_seams(clean_folder, monkeypatch):
    whole = remapped(read(clean_folder)[:1])[1][0]
    monkeypatch.setattr(_interpolation, "_BLOCK", 32)
    np.testing.assert_allclose(remapped(read(clean_folder)[:1])[1][0].b, whole.b, atol=2e-3)


def test_chunks_on_threads_equal_one_run(tmp_path):
    write_region(tmp_path, frames=8, shape=(48, 80), b_noise=150, v_noise=0.1)
    series = read(tmp_path)
    patch, whole = remapped(series, doppler_zero="auto")
    assert sum(calibrated.flips_repaired for calibrated in whole) > 0

    def alone(index):
        first = max(0, index - CONTEXT)
        return next(calibrated_frames(series[first : index + CONTEXT + 1], patch, index - first, index - first + 1))

    with ThreadPoolExecutor(4) as pool:
        for one, other in zip(whole, pool.map(alone, range(8)), strict=True):
            np.testing.assert_array_equal(one.b, other.b)
            np.testing.assert_array_equal(one.v_los, other.v_los)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"resolution": 1e-5 * u.deg}, "above the limit"),
        ({"resolution": 2 * u.deg}, "finer resolution"),
        ({"resolution": 0.03}, "with its unit"),
        ({"resolution": 1 * u.arcsec}, "angle on the Sun"),
        ({"rotation_rate": 14 * u.deg}, "rotation_rate"),
    ],
)
def test_bad_grids_are_refused(options, message, clean_folder):
    with pytest.raises(InputError, match=message):
        plan_patch(read(clean_folder), **options)


def test_bad_regions_are_refused(clean_folder):
    centre, size = Scene().cut.values()
    sky = {"frame": "helioprojective", "observer": "earth", "obstime": Scene().time}
    for options, message in [
        ({"centre": centre}, "either as centre and size"),
        ({"centre": centre, "size": 10}, "size is 10"),
        ({"centre": centre, "size": 100 * u.arcsec}, "arcsec"),
        ({"centre": (100, 15), "size": size}, "SkyCoord"),
        ({"corners": centre}, "two SkyCoords"),
        ({"corners": [centre, centre]}, "positive width"),
        ({"corners": SkyCoord([0, 1200] * u.arcsec, [0, 9] * u.arcsec, **sky)}, "off the solar disk"),
        ({"centre": Scene(carrington=140).cut["centre"], "size": size}, "lies outside"),
    ]:
        with pytest.raises(InputError, match=message):
            plan_patch(read(clean_folder, **options))

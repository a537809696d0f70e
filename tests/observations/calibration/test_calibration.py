"""The Doppler zero point and azimuth flips."""

import astropy.units as u
import numpy as np
import pytest
import sunpy.map

from sunpy_pdfi.observations import Series
from tests.observations import render
from tests.observations.render import Scene, assert_true_to, remapped

SCENE = Scene(lat=4.4)
SCENES = [SCENE.at(360 * step) for step in range(7)]


@pytest.fixture
def parts():
    return render.map_lists(SCENES[:5])


def shift_field(parts, speeds):
    """Give all magnetised plasma one redshift above the quiet Sun's, as the lack of convective blueshift does."""
    for index, speed in enumerate(speeds):
        scene, smap = SCENES[index], parts["redshift"][index]
        b, flow, los = scene.truth(*scene.positions(dict(smap.fits_header)))
        smap.data[:] += (flow * los).sum(axis=0) + speed * (np.linalg.norm(b, axis=0) > 150)


def test_the_spacecrafts_speed_changes_nothing():
    scenes = Scene(velocity=(29, 3, 2.5)), Scene(velocity=(-60, 12, -25))
    keys = Scene().heliographic_wcs()
    one, other = (remapped(Series.from_maps(**render.maps(scene, keys)))[1][0] for scene in scenes)
    np.testing.assert_allclose(one.v_los, other.v_los, atol=2e-4)


@pytest.mark.parametrize(("frame", "rotation"), [("inertial", True), ("rotating", False)])
def test_dopplergrams_that_are_partly_corrected(frame, rotation):
    parts = render.map_lists(SCENES[:2])
    for scene, smap in zip(SCENES, parts["redshift"], strict=False):
        smap.data[:] = scene.redshift(*scene.positions(dict(smap.fits_header)), craft=False, rotation=rotation)
    assert_true_to(SCENE, Series.from_maps(**parts, redshift_frame=frame))


def test_the_zero_point_comes_from_inversion_lines_and_is_steady(parts):
    shift_field(parts, [0.1, 0.1, 0.25, 0.1, 0.1])
    jumps = [0, 0.4, 0, -0.3, 0]  # of the instrument, which the zero point must follow
    for smap, jump in zip(parts["redshift"], jumps, strict=True):
        smap.data[:] += jump
    found = remapped(Series.from_maps(**parts), doppler_zero="auto")[1]
    np.testing.assert_allclose([calibrated.doppler_zero for calibrated in found], np.add(jumps, 0.1), atol=0.003)
    assert {calibrated.doppler_zero_source for calibrated in found} == {"inversion lines"}


def test_without_inversion_lines_the_quiet_sun_stands_in():
    parts = render.maps(SCENE)
    parts["b_radial"].data[:] = np.abs(parts["b_radial"].data) + 1
    parts["redshift"].data[:] += 0.2
    _, (calibrated,) = remapped(Series.from_maps(**parts), doppler_zero="auto")
    assert calibrated.doppler_zero == pytest.approx(0.2, abs=1e-3)
    assert (calibrated.doppler_zero_source, calibrated.doppler_zero_error) == ("quiet Sun", 0.2)
    assert "too few" in calibrated.notes[0]


def test_rising_inversion_lines_do_not_set_the_zero_point():
    (calibrated,) = assert_true_to(SCENE, Series.from_maps(**render.maps(SCENE)), doppler_zero="auto")
    assert calibrated.doppler_zero_source == "quiet Sun"
    assert "rising" in calibrated.notes[0]


def test_a_given_zero_point_is_a_redshift():
    parts = render.maps(SCENE)
    parts["redshift"].data[:] += 0.3
    (calibrated,) = assert_true_to(SCENE, Series.from_maps(**parts), doppler_zero=300 * u.m / u.s)
    assert (calibrated.doppler_zero, calibrated.doppler_zero_source) == (0.3, "given")


def test_a_dopplergram_of_the_wrong_sign_is_noticed():
    parts = render.maps(SCENE)
    _, (calibrated,) = remapped(Series.from_maps(**parts | {"redshift": -parts["redshift"]}))
    assert "Check its sign" in calibrated.notes[0]


def with_flips(flipped, count):
    """Image-plane frames in which a block of the azimuth is turned around."""
    parts = {"field": [], "inclination": [], "azimuth": []}
    for index, scene in enumerate(SCENES[:count]):
        header = scene.hmi(**scene.sky_wcs(180.0, 0.5))
        *values, _ = scene.angles(header)
        values[2][62:80, 65:85] += 180 * (index in flipped)
        for (name, maps), data in zip(parts.items(), values, strict=True):
            maps.append(sunpy.map.Map(data % 360 if name == "azimuth" else data, header))
    return Series.from_maps(**parts)


def worst_errors(series, **options):
    patch, found = remapped(series, **options)
    errors = []
    for scene, calibrated in zip(SCENES, found, strict=False):
        b, _, los = scene.truth(*np.radians(np.meshgrid(*patch.axes(calibrated.seconds)))[::-1])
        transverse = np.linalg.norm(np.cross(b, los, axis=0), axis=0)
        errors.append((np.linalg.norm(calibrated.b - b, axis=0)[transverse > 200] / transverse[transverse > 200]).max())
    return np.array(errors), [calibrated.flips_repaired > 0 for calibrated in found]


def test_one_frame_flips_are_repaired_up_to_their_edges():
    series = with_flips({2, 4}, 7)
    errors, repaired = worst_errors(series)
    assert repaired == [index in (2, 4) for index in range(7)]
    assert errors.max() < 0.12
    assert worst_errors(series[:4], repair_flips=False)[0][2] > 1.5


def test_a_lasting_change_is_left_alone():
    assert not any(worst_errors(with_flips({1, 2}, 4))[1])

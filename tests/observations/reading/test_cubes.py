"""Maps and cubes in memory."""

import pickle

import astropy.units as u
import numpy as np
import pytest
import sunpy.map
from astropy.modeling import models
from astropy.nddata import StdDevUncertainty, VarianceUncertainty
from astropy.time import Time
from astropy.wcs import WCS
from gwcs import coordinate_frames
from gwcs.wcs import WCS as GWCS
from ndcube import NDCollection, NDCube, NDCubeSequence
from sunpy.coordinates import sun

from sunpy_pdfi._errors import InputError
from sunpy_pdfi.observations import Frame, Series, as_series, read
from tests.observations import render
from tests.observations.render import Scene, assert_true_to, remapped

NOW = Scene().time
SCENE = Scene(
    carrington=sun.L0(NOW).deg - 25, observer_lat=sun.B0(NOW).deg, distance=sun.earth_distance(NOW).to_value(u.km)
)
SCENES = [SCENE.at(720 * step) for step in range(3)]
TIMES = Time([scene.time for scene in SCENES])
SPEEDS = {f"OBS_V{axis}": [speed] * 3 * u.km / u.s for axis, speed in zip("WNR", SCENE.velocity, strict=True)}


@pytest.fixture(scope="module")
def lists():
    return render.map_lists(SCENES)


def stacked(keys):
    """Each component as (data[time, y, x], unit) on fixed pixels, and the first Map."""
    each = [render.maps(scene, keys) for scene in SCENES]
    parts = {name: (np.array([one[name].data for one in each]), smap.unit) for name, smap in each[0].items()}
    return parts, each[0]["b_west"]


def with_time(smap):
    header = smap.wcs.to_header()
    header.update(WCSAXES=3, CTYPE3="UTC", CUNIT3="s", CDELT3=720, CRPIX3=1, CRVAL3=0)
    header.update(MJDREF=NOW.utc.mjd, DATEREF=NOW.utc.isot)
    return WCS(header, fix=False)


def collection(parts, wcs, extra):
    cubes = {name: NDCube(data, wcs, unit=unit) for name, (data, unit) in parts.items()}
    for cube in cubes.values():
        for name, values in extra.items():
            cube.extra_coords.add(name, 0, values)
    return NDCollection(list(cubes.items()))


def test_map_sequences_in_any_order(lists):
    parts = {name: sunpy.map.Map(maps, sequence=True) for name, maps in lists.items()}
    series = Series.from_maps(**parts | {"b_radial": lists["b_radial"][::-1]})
    np.testing.assert_allclose([frame.seconds for frame in series], TIMES.unix_tai, atol=1e-3, rtol=0)
    assert_true_to(SCENE, pickle.loads(pickle.dumps(series)))


def test_b_south_has_the_opposite_sign(lists):
    parts = {name: maps[0] for name, maps in lists.items()}
    north = parts.pop("b_north")
    assert_true_to(SCENE, as_series(Frame.from_maps(**parts, b_south=-north)))
    with pytest.raises(InputError, match="either b_north or b_south"):
        Frame.from_maps(**parts, b_south=north, b_north=north)


def test_read_takes_maps_that_name_their_segments(lists):
    named = [sunpy.map.Map(smap.data, {**smap.meta, "btype": name}) for name, maps in lists.items() for smap in maps]
    assert_true_to(SCENE, read(named))
    with pytest.raises(InputError, match="from_maps"):
        read(lists["b_west"])


def test_components_on_different_pixels_are_refused(lists):
    parts = {name: maps[0] for name, maps in lists.items()}
    parts["b_radial"] = parts["b_radial"].shift_reference_coord(0.03 * u.deg, 0 * u.deg)
    with pytest.raises(InputError, match=r"b_radial\[0\]: its pixels are not those of b_west"):
        Frame.from_maps(**parts)


def test_a_dopplergram_may_have_its_own_pixels(lists):
    parts = {name: maps[0] for name, maps in lists.items()}
    parts["redshift"] = render.maps(SCENE, SCENE.sky_wcs(180.0, 0.5))["redshift"]
    assert_true_to(SCENE, Series.from_maps(**parts))


@pytest.mark.parametrize("kind", ["CAR", "CEA", "sky"])
def test_a_collection_of_cubes_with_a_fits_time_axis(kind):
    parts, smap = stacked(SCENE.sky_wcs(180.0, 0.5) if kind == "sky" else SCENE.heliographic_wcs(kind))
    series = as_series(collection(parts, with_time(smap), SPEEDS))
    assert len(series) == 3
    # The cube's observer follows the real Earth, which the scene's does only roughly.
    assert_true_to(SCENE, series, gauss=30 if kind == "sky" else 4)


def test_a_cropped_cube_with_time_last():
    parts, smap = stacked(SCENE.heliographic_wcs())
    wcs = with_time(smap).sub([3, 1, 2])
    cubes = {name: NDCube(np.moveaxis(data, 0, -1), wcs, unit=unit)[2:, 40:] for name, (data, unit) in parts.items()}
    del cubes["redshift"]
    assert_true_to(SCENE, read(cubes), covered=0.95, gauss=25)


def test_a_gwcs_with_an_observer_away_from_the_earth():
    scenes = [Scene(distance=5e7).at(720 * step) for step in range(3)]
    keys = scenes[0].sky_wcs(0.0, 1.5)
    each = [render.maps(scene, keys) for scene in scenes]
    parts = {name: (np.array([one[name].data for one in each]), smap.unit) for name, smap in each[0].items()}
    sky = (
        (models.Shift(1 - keys["CRPIX1"]) & models.Shift(1 - keys["CRPIX2"]))
        | (models.Scale(1.5 / 3600) & models.Scale(1.5 / 3600))
        | models.Pix2Sky_TAN()
        | models.RotateNative2Celestial(keys["CRVAL1"] / 3600, keys["CRVAL2"] / 3600, 180)
    )
    frames = [
        coordinate_frames.CelestialFrame(
            reference_frame=each[0]["b_west"].coordinate_frame, unit=(u.deg, u.deg), axes_names=("lon", "lat")
        ),
        coordinate_frames.TemporalFrame(NOW, unit=(u.s,), axes_order=(2,)),
    ]
    pixels = coordinate_frames.CoordinateFrame(3, ["PIXEL"] * 3, (0, 1, 2), unit=[u.pix] * 3)
    wcs = GWCS(sky & models.Scale(720), pixels, coordinate_frames.CompositeFrame(frames))
    with pytest.raises(InputError, match="one observer for all times"):
        read(collection(parts, wcs, SPEEDS))
    place = {"CRLN_OBS": [scene.observer_lon for scene in scenes] * u.deg, "CRLT_OBS": [4] * 3 * u.deg}
    assert_true_to(scenes[0], read(collection(parts, wcs, SPEEDS | place | {"DSUN_OBS": [5e7] * 3 * u.km})))


def test_a_time_in_extra_coords():
    parts, smap = stacked(SCENE.heliographic_wcs())
    header = smap.wcs.to_header()
    header.update(WCSAXES=3, CTYPE3="INDEX")
    with pytest.raises(InputError, match="no dates"):
        read(collection(parts, WCS(header, fix=False), SPEEDS))
    assert_true_to(SCENE, read(collection(parts, WCS(header, fix=False), SPEEDS | {"time": TIMES})))


def test_a_cube_needs_the_observers_velocity_at_each_time():
    parts, smap = stacked(SCENE.heliographic_wcs())
    with pytest.raises(InputError, match=r"OBS_VR.*redshift_frame"):
        read(collection(parts, with_time(smap), {}))


def test_cube_sequences_honour_unit_mask_and_uncertainty(lists):
    def cube(name, smap):
        mask = np.zeros(smap.data.shape, bool)
        mask[30, 50] = name == "b_north"
        data = np.where(mask, 1e9, smap.quantity.si.value)
        ones = np.ones(data.shape)
        error = StdDevUncertainty(20 * ones) if name == "redshift" else VarianceUncertainty(ones * 0.003**2)
        return NDCube(data, smap.wcs, unit=smap.quantity.si.unit, mask=mask, uncertainty=error, meta=dict(smap.meta))

    sequences = {name: NDCubeSequence([cube(name, smap) for smap in maps]) for name, maps in lists.items()}
    for calibrated in assert_true_to(SCENE, Series.from_maps(**sequences), errors=True):
        assert np.argwhere(~calibrated.valid).tolist() == [[30, 50]]
        np.testing.assert_allclose(calibrated.b_error, 30, rtol=1e-5)
        np.testing.assert_allclose(calibrated.v_error, 0.02, rtol=1e-5)


def test_holes_do_not_spread_and_the_input_is_left_alone():
    parts = render.maps(SCENE, SCENE.heliographic_wcs())
    parts["b_radial"].data[40, 50], parts["redshift"].data[20, 30] = np.nan, np.inf
    before = parts["b_radial"].data.copy()
    _, (holed,) = remapped(Series.from_maps(**parts))
    _, (whole,) = remapped(Series.from_maps(**render.maps(SCENE, SCENE.heliographic_wcs())))
    assert 1 <= (whole.valid & ~holed.valid).sum() <= 4
    assert 1 <= np.isnan(holed.v_los).sum() - np.isnan(whole.v_los).sum() <= 4
    assert np.abs(holed.b - whole.b)[:, holed.valid].max() < 30
    np.testing.assert_array_equal(parts["b_radial"].data, before)

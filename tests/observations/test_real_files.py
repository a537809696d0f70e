"""Real HMI files and real headers, against values found with plain trigonometry."""

import astropy.units as u
import numpy as np
import pytest
import sunpy.map
from astropy.io import fits
from astropy.time import Time

from sunpy_pdfi._errors import InputError
from sunpy_pdfi.observations import Series, calibrated_frames, plan_patch, read
from sunpy_pdfi.observations._geometry._observer import dot, local_components

pytestmark = pytest.mark.filterwarnings("ignore::astropy.io.fits.verify.VerifyWarning")


@pytest.fixture(scope="module")
def harp377(real_data):
    series = read(real_data / "hmi/harp377")
    patch = plan_patch(series)
    return series, patch, next(calibrated_frames(series, patch, 0, 1, errors=True))


def segment(real_data, name):
    return sunpy.map.Map(next((real_data / "hmi/harp377").glob(f"*.{name}.fits")))


def on_patch(real_data, name, patch):
    """A segment's values on the corners, carried there as if it were a component of B."""
    smap = sunpy.map.Map(segment(real_data, name).data, {**segment(real_data, "Br").meta})
    return next(calibrated_frames(Series.from_maps(b_west=smap, b_north=smap, b_radial=smap), patch, 0, 1)).b[2]


@pytest.mark.parametrize(
    ("pixel", "los", "redshift"),
    [
        ((0, 0), (-0.0133, 0.3347, 0.9422), 3042.5),
        ((188, 371), (-0.2267, 0.2379, 0.9445), 3013.7),
        ((376, 743), (-0.4158, 0.1197, 0.9016), 2986.5),
    ],
)
def test_line_of_sight_and_spacecraft_redshift(harp377, pixel, los, redshift):
    image = harp377[0][0]._images["redshift"]
    lon, lat = image.view.to_carrington(np.array([pixel[1]]), np.array([pixel[0]]))
    found = image.view.observer.line_of_sight(lon, lat, image.view.radius)
    np.testing.assert_allclose(found.ravel(), los, atol=6e-5)
    velocity = local_components(image.velocity @ image.view.observer.axes, lon, lat)
    assert 1000 * dot(velocity, found).item() == pytest.approx(redshift, abs=0.06)


def test_the_field_along_the_line_of_sight_is_the_magnetogram(harp377, real_data):
    _, patch, calibrated = harp377
    strong = np.linalg.norm(calibrated.b, axis=0) > 300
    along, magnetogram = dot(calibrated.b, calibrated.los), on_patch(real_data, "magnetogram", patch)
    assert np.corrcoef(along[strong], magnetogram[strong])[0, 1] == pytest.approx(0.9945, abs=5e-4)


def test_the_doppler_slope_and_zero_point(harp377, real_data):
    series, patch, _ = harp377
    calibrated = next(calibrated_frames(series, patch, 0, 1, doppler_correction=False))
    quiet = calibrated.valid & (np.linalg.norm(calibrated.b, axis=0) < 150)
    view = series[0]._main.view
    across = view.to_pixel(*np.meshgrid(*patch.axes(calibrated.seconds)))[0][quiet] / view.shape[1]
    redshift = 1000 * (calibrated.doppler_zero - calibrated.v_los[quiet])
    assert np.polyfit(across, on_patch(real_data, "Dopplergram", patch)[quiet], 1)[0] == pytest.approx(722, abs=5)
    assert np.polyfit(across, redshift, 1)[0] == pytest.approx(21, abs=5)
    assert abs(np.median(redshift)) < 10
    assert calibrated.doppler_zero_source == "inversion lines"
    assert calibrated.doppler_zero == pytest.approx(0.1, abs=0.05)


def test_maps_and_files_agree(harp377, real_data):
    series, patch, calibrated = harp377
    names = {"b_west": "Bp", "b_south": "Bt", "b_radial": "Br", "redshift": "Dopplergram"}
    in_memory = Series.from_maps(**{role: segment(real_data, name) for role, name in names.items()})
    other = next(calibrated_frames(in_memory, patch, 0, 1))
    np.testing.assert_allclose(other.b, calibrated.b, atol=0.01)
    np.testing.assert_allclose(other.v_los, calibrated.v_los, atol=1e-5)
    assert in_memory[0].time == series[0].time == Time("2011-02-15T01:59:54", scale="tai")
    errors = [np.median(segment(real_data, f"{name}_err").data) for name in ("Bp", "Bt", "Br")]
    np.testing.assert_allclose(np.median(calibrated.b_error[:, calibrated.valid], axis=1), errors, rtol=0.1)


def test_a_series_across_longitude_0_stays_in_place(real_data):
    series = read(real_data / "hmi/harp6060")
    patch = plan_patch(series)
    first, _, last = (calibrated.b[2] for calibrated in calibrated_frames(series, patch, 0, 3))
    assert patch.shape[1] < 360
    assert np.argmax([(first * np.roll(last, shift, axis=1)).sum() for shift in range(-4, 5)]) == 4


def header_map(real_data, name):
    header = fits.Header.fromtextfile(next((real_data / "hmi/headers").glob(name)))
    return sunpy.map.Map(np.broadcast_to(np.float32(100), (header["NAXIS2"], header["NAXIS1"])), header)


@pytest.mark.parametrize("name", ["hmi_sharp_*", "hmi_cea_*", "hmi_bharp*", "*bmag_2022*", "*bmag_2024*"])
def test_real_headers_place_pixels_where_sunpy_does(real_data, name):
    smap = header_map(real_data, name)
    smap.meta["bunit"] = "G"
    view = Series.from_maps(b_west=smap, b_north=smap, b_radial=smap)[0]._main.view
    x, y = np.array([[0.3, 0.5, 0.7], [0.4, 0.7, 0.3]]) * np.array(smap.data.shape)[::-1, None]
    points = smap.pixel_to_world(x * u.pix, y * u.pix)
    points = points.transform_to(
        sunpy.coordinates.HeliographicCarrington(observer=smap.observer_coordinate, obstime=points.obstime)
    )
    too_large = 0.081894 if name == "hmi_bharp*" else 0  # its CALVER64 says so, and sunpy takes no notice
    np.testing.assert_allclose(view.to_pixel(points.lon.deg - too_large, points.lat.deg), [x, y], atol=0.01)


def test_real_phi_headers_name_their_segments_and_an_ambiguous_azimuth(real_data):
    maps = [header_map(real_data, f"*{name}_2024*") for name in ("bmag", "binc", "bazi", "vlos")]
    with pytest.raises(InputError, match="ambiguous"):
        read(maps)
    maps[2] = sunpy.map.Map(np.random.default_rng(0).uniform(0, 360, maps[2].data.shape), maps[2].meta)
    (frame,) = read(maps)
    assert frame.has_doppler
    assert abs(frame.time - Time("2024-10-04T00:31:45.499")) < 1 * u.ms


def test_a_real_synoptic_header_is_refused(real_data):
    with pytest.raises(InputError, match="synoptic"):
        Series.from_maps(b_radial=header_map(real_data, "hmi_synoptic*"))

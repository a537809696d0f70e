"""One region gives the same B, flows and E in every form and from every side."""

from functools import cache, partial

import astropy.units as u
import numpy as np
import pytest
import sunpy.map
from astropy.coordinates import SkyCoord
from astropy.nddata import StdDevUncertainty

import sunpy_pdfi
from sunpy_pdfi._errors import InputError
from sunpy_pdfi.observations import Frame, Series, plan_patch, read
from sunpy_pdfi.observations._reading._fits import FilePixels
from tests.observations import render
from tests.observations.render import AU, RATE, Scene, assert_true_to, remapped

SCENES = {
    "centre": Scene(lat=4, west=0),
    "north-west, across longitude 0": Scene(lat=30, west=51, carrington=359.8),
    "south-east": Scene(lat=-35, west=-41),
    "0.3 AU": Scene(lat=-20, west=45, carrington=0.3, distance=0.3 * AU, observer_lat=8, velocity=(65, 9, -22)),
}
FORMS = {
    "sharp_cea": render.sharp_cea,
    "sharp at 180": render.sharp_ccd,
    "sharp at 0": partial(render.sharp_ccd, roll=0.0),
    "B_720s": render.b_720s,
    "phi": render.phi,
    "cgem": render.cgem,
}
CASES = [(scene, form) for scene in SCENES for form in FORMS if scene != "0.3 AU" or form in ("sharp_cea", "phi")]


def solved(series):
    step = sunpy_pdfi.invert(series, resolution=0.03 * u.deg, rotation_rate=RATE, doppler_zero=None, workers=1)[0]
    arrays = step.staggered
    return step, np.concatenate([part.ravel() for part in (arrays.lon, arrays.lat, arrays.radial)]), arrays.flow


@cache
def reference(name):
    """The result from Maps that lie on the very grid, so that nothing is interpolated."""
    scene = SCENES[name]
    frames = []
    for now in (scene, scene.at(720)):
        keys = now.heliographic_wcs("CAR")
        keys |= {"CRPIX1": keys["CRPIX1"] // 1, "CRPIX2": keys["NAXIS2"] // 2 - scene.lat / 0.03}
        frames.append(Frame.from_maps(**render.maps(now, keys), **scene.cut | {"centre": centre_at_start(scene)}))
    return solved(Series(frames))


def centre_at_start(scene):
    return SkyCoord(scene.cut["centre"], obstime=scene.time)


@pytest.mark.filterwarnings("ignore:The region is near the limb")
@pytest.mark.parametrize(("name", "form"), CASES)
def test_every_form_gives_the_same_field_flow_and_electric_field(name, form, tmp_path):
    scene = SCENES[name]
    for now in (scene, scene.at(720)):
        FORMS[form](now, tmp_path)
    series = read(tmp_path, **scene.cut)
    assert series.has_doppler
    assert_true_to(scene, series, gauss=12, speed=0.01, resolution=0.03 * u.deg)
    (step, e, flow), (true_step, true_e, true_flow) = solved(series), reference(name)
    assert np.linalg.norm(e - true_e) < 0.02 * np.linalg.norm(true_e)
    both = step.staggered.mask & true_step.staggered.mask
    assert np.linalg.norm((flow - true_flow)[:, both]) < 0.02 * np.linalg.norm(true_flow[:, both])
    assert u.isclose(step.total_poynting_flux, true_step.total_poynting_flux, rtol=0.01)


@pytest.mark.parametrize("form", FORMS)
def test_the_grid_covers_the_data_without_a_region(form, tmp_path):
    FORMS[form](Scene(carrington=0.1), tmp_path)
    (calibrated,) = assert_true_to(Scene(carrington=0.1), read(tmp_path))
    assert calibrated.valid.mean() > 0.6


def test_a_plate_carree_passes_through_unchanged():
    parts = render.maps(Scene())
    _, (calibrated,) = remapped(Series.from_maps(**parts))
    np.testing.assert_allclose(calibrated.b[2], parts["b_radial"].data, atol=1e-3)


@pytest.mark.parametrize("kind", ["sky", "stonyhurst"])
def test_heliographic_components_in_other_coordinates(kind):
    scene = Scene()
    keys = scene.sky_wcs(30.0, 0.5)
    if kind == "stonyhurst":
        lon = scene.stonyhurst().lon.deg + scene.west
        keys = scene.heliographic_wcs() | {"CTYPE1": "HGLN-CEA", "CTYPE2": "HGLT-CEA", "CRVAL1": lon}
    assert_true_to(scene, Series.from_maps(**render.maps(scene, keys)))


@pytest.fixture(scope="module")
def angles():
    header = Scene().header(**Scene().sky_wcs(30.0, 0.5))
    return header, Scene().angles(header)[:3]


def angular_maps(header, field, inclination, azimuth):
    parts = {"field": (field, "G"), "inclination": (inclination, "deg"), "azimuth": (azimuth, "deg")}
    return {name: sunpy.map.Map(data, header | {"BUNIT": unit}) for name, (data, unit) in parts.items()}


@pytest.mark.parametrize(
    ("convention", "restated"),
    [
        ("ccw from +y", lambda a: a),
        ("ccw from +x", lambda a: a + 90),
        ("cw from -y", lambda a: 180 - a),
        ("ccw from north", lambda a: a + 30),
        ("cw from west", lambda a: -(a + 120)),
    ],
)
def test_azimuth_conventions(angles, convention, restated):
    header, (field, inclination, azimuth) = angles
    parts = angular_maps(header, field, inclination, (restated(azimuth) + 180) % 360 - 180)
    assert_true_to(Scene(), Series.from_maps(**parts, azimuth_convention=convention))


def test_a_mirrored_image():
    header = Scene().header(**Scene().sky_wcs(0.0, 0.5) | {"CDELT1": -0.5})
    parts = angular_maps(header, *Scene().angles(header)[:3])
    assert_true_to(Scene(), Series.from_maps(**parts, azimuth_convention="ccw from +y"))


def test_an_azimuth_of_unknown_direction_is_refused(angles):
    with pytest.raises(InputError, match=r"azimuth\[0\].*azimuth_convention"):
        Series.from_maps(**angular_maps(angles[0], *angles[1]))
    hmi = angular_maps(Scene().hmi(**Scene().sky_wcs(30.0, 0.5)), *angles[1])
    with pytest.raises(InputError, match="rotating an image does not turn its azimuths"):
        Series.from_maps(**{name: smap.rotate(order=0) for name, smap in hmi.items()})


def test_stray_values_do_not_make_an_ambiguous_azimuth_a_full_one(angles):
    header, (field, inclination, azimuth) = angles
    halved = azimuth % 180
    halved[3, 3], halved[4, 4] = 181.3, 300
    parts = angular_maps(header, field, inclination, halved) | {"azimuth_convention": "ccw from +y"}
    with pytest.raises(InputError, match="ambiguous"):
        Series.from_maps(**parts)
    bits = sunpy.map.Map(7 * (azimuth % 360 >= 180).astype(np.int16), header)
    _, (found,) = remapped(Series.from_maps(**parts, disambig=bits))
    _, (expected,) = remapped(Series.from_maps(**parts | angular_maps(header, field, inclination, azimuth)))
    assert np.mean(np.abs(found.b - expected.b) > 1) < 0.01


def test_an_upright_hmi_image_draws_a_warning_unless_its_convention_is_stated(tmp_path):
    for form, upright in (("sharp at 0", True), ("sharp at 180", False)):
        FORMS[form](Scene(), tmp_path / form)
        assert ("not upside down" in read(tmp_path / form).summary()) == upright
    assert "upside down" not in read(tmp_path / "sharp at 0", azimuth_convention="ccw from +y").summary()


def test_radians_labelled_as_degrees_are_refused(angles):
    header, (field, inclination, azimuth) = angles
    with pytest.raises(InputError, match="radians"):
        Series.from_maps(
            **angular_maps(header, field, *np.radians([inclination, azimuth])), azimuth_convention="ccw from +y"
        )


def test_errors_of_angles_match_the_scatter_of_the_components(angles):
    header, values = angles
    sigmas, read_as = (20.0, 1.0, 2.0), partial(Series.from_maps, azimuth_convention="ccw from +y")
    parts = angular_maps(header, *values)
    for smap, sigma in zip(parts.values(), sigmas, strict=True):
        smap.uncertainty = StdDevUncertainty(np.full(smap.data.shape, sigma))
    _, (calibrated,) = remapped(read_as(**parts), errors=True)
    moves = []
    for shift in np.diag(sigmas):
        _, (moved,) = remapped(read_as(**angular_maps(header, *(np.array(values) + shift[:, None, None]))))
        moves.append(moved.b - calibrated.b)
    # Where B points at the observer, the azimuth has no meaning.
    strong = np.linalg.norm(np.cross(calibrated.b, calibrated.los, axis=0), axis=0) > 300
    np.testing.assert_allclose(
        calibrated.b_error[:, strong], np.linalg.norm(moves, axis=0)[:, strong], rtol=0.1, atol=1
    )


def test_an_ambiguous_azimuth_is_refused(tmp_path):
    render.phi(SCENES["0.3 AU"], tmp_path, disambiguated=False)
    with pytest.raises(InputError, match=r"bazi.*ambiguous.*bamb"):
        read(tmp_path)


def test_the_chosen_bit_disambiguates(tmp_path):
    render.b_720s(Scene(), tmp_path)
    right, wrong = (remapped(read(tmp_path, disambiguation=bit))[1][0] for bit in ("radial-acute", "random"))
    along = (right.b * right.los).sum(axis=0) * right.los
    np.testing.assert_allclose(wrong.b - along, along - right.b, atol=0.1)


@pytest.mark.filterwarnings("ignore::sunpy.util.exceptions.SunpyUserWarning")
def test_a_full_disk_needs_a_region_and_is_read_only_there(tmp_path, monkeypatch):
    scene = Scene()
    render.b_720s(scene, tmp_path, arcsec=8.0, shape=(256, 256))
    with pytest.raises(InputError, match="centre and size"):
        plan_patch(read(tmp_path))
    smap = sunpy.map.Map(next(tmp_path.glob("*field*")))
    corners = SkyCoord(
        [90, 110] * u.deg,
        [5, 25] * u.deg,
        frame="heliographic_carrington",
        observer=smap.observer_coordinate,
        obstime=smap.reference_date,
        rsun=smap.rsun_meters,
    )
    series = read(tmp_path, corners=corners.transform_to(smap.coordinate_frame))
    sizes, load = {}, FilePixels.load
    monkeypatch.setattr(
        FilePixels, "load", lambda self, window: sizes.setdefault((self.path.name, str(window)), load(self, window))
    )
    patch, (calibrated,) = remapped(series)
    lon, lat = patch.axes(calibrated.seconds)
    np.testing.assert_allclose([lon[0], lon[-1], lat[0], lat[-1]], [90, 110, 5, 25], atol=patch.spacing)
    assert calibrated.valid.all()
    assert max(values.size for (path, _), values in sizes.items() if "azimuth" not in path) < 70**2


def test_off_limb_pixels_stay_unobserved(tmp_path):
    scene = Scene(lat=0, west=80, observer_lat=0)
    with np.errstate(invalid="ignore"), pytest.warns(Warning, match="near the limb"):  # noqa: PT031
        render.sharp_ccd(scene, tmp_path)
        _, (calibrated,) = remapped(read(tmp_path, centre=scene.cut["centre"], size=[30, 2] * u.deg))
    assert np.isfinite(calibrated.b).all()
    assert calibrated.valid.any()
    assert not calibrated.valid[calibrated.los[2] < 0.1].any()
    assert np.abs(calibrated.b[:, ~calibrated.valid]).max() == 0

"""HMI's calibration versions, quality words and azimuths."""

import astropy.units as u
import numpy as np
import pytest
import sunpy.coordinates
from astropy.io import fits

from sunpy_pdfi import PDFIWarning, Series, read
from sunpy_pdfi._pipeline._flows import flow_on_corners
from sunpy_pdfi.observations import plan_patch
from tests.observations import render
from tests.observations.mishaps import edit, harp6060, poynting, with_keys
from tests.observations.render import Scene, assert_true_to, remapped

pytestmark = pytest.mark.filterwarnings("error::sunpy_pdfi._errors.PDFIWarning")
ERROR = 0.081894
PRINTS = ["6b1a81050d02b1d8", "286743797e9f5333", "2accd14c16937df3", "492c02a6183059b6"]


@pytest.mark.parametrize("form", [render.sharp_cea, render.sharp_ccd])
def test_old_and_new_longitudes_in_one_series(form, tmp_path):
    for step, version in enumerate([0x2012, "0x10042012", "0x00042012"]):
        form(Scene().at(720 * step), tmp_path / str(step))
        paths = list((tmp_path / str(step)).iterdir())
        names = [] if step == 1 else ["CRLN_OBS", "CRVAL1"] if form is render.sharp_cea else ["CRLN_OBS"]
        edit(paths, CALVER64=version, **{name: fits.getval(paths[0], name) + ERROR for name in names})
    series = read(tmp_path)
    assert_true_to(Scene(), series)
    assert [frame._revision for frame in series] == ["CALVER64", "", "CALVER64"]


def test_the_correction_agrees_with_the_ephemeris(real_data):
    """SDO is never more than 0.017 degrees from the Earth, as seen from the Sun."""
    for name in ("harp377", "harp6060"):
        frame = read(real_data / "hmi" / name)[0]
        assert frame._main.view.observer.longitude == pytest.approx(sunpy.coordinates.sun.L0(frame.time).deg, abs=0.02)


def test_real_frames_of_both_calibrations_or_of_a_forgotten_one(real_data):
    maps = {role: found[:2] for role, found in harp6060(real_data).items()}
    sound = poynting(maps)

    def recalibrated(smap):
        keys = {name: smap.meta[name] - ERROR for name in ("crval1", "crln_obs")}
        return with_keys(smap, calver64=smap.meta["calver64"] | 1 << 28, **keys)

    def reprojected(smap):
        return with_keys(smap.reproject_to(smap.wcs, order="nearest-neighbor", roundtrip_coords=False), bunit="G")

    for change in (recalibrated, reprojected):
        mixed = {role: [first, change(last)] for role, (first, last) in maps.items()}
        np.testing.assert_allclose(poynting(mixed), sound, rtol=0.01)


def test_a_flow_with_an_hmi_header_stays_on_its_features(real_data):
    maps = {role: found[0] for role, found in harp6060(real_data).items()}
    series = Series.from_maps(**maps)
    patch, (calibrated,) = plan_patch(series), remapped(series, rotation_rate=None)[1]
    flow = [with_keys(maps["b_radial"], bunit="km/s")] * 2
    found = flow_on_corners(flow, patch.shape, (patch, calibrated.observer))[0]
    assert np.corrcoef(found[calibrated.valid], calibrated.b[2][calibrated.valid])[0, 1] > 0.98


def test_fingerprints_are_those_of_version_0_1(real_data):
    assert [frame.fingerprint for name in ("harp377", "harp6060") for frame in read(real_data / "hmi" / name)] == PRINTS


def test_a_cut_out_enters_the_fingerprint_as_in_version_0_1(clean_folder):
    cut = Scene().cut | {"size": [2, 1] * u.deg}
    text = "Region(longitude=100.0, latitude=15.0, width=2.0, height=1.0, seconds=1598918400.0)"
    assert repr(read(clean_folder, **cut)[0]._cut_out) == text


def test_the_eclipse_bit_of_the_vector_series(folder):
    edit(folder.glob("*001200*"), QUALITY=0x100)
    series = read(folder)
    assert [(frame._main.quality, frame.has_doppler) for frame in series] == [(0, True), (0x100, True), (0, True)]
    edit(folder.glob("*001200*"), QUALITY=0x200)
    with pytest.warns(PDFIWarning, match=r"0x200 \(eclipse"):
        assert len(read(folder)) == 2


@pytest.mark.parametrize(
    ("series", "keys", "eclipse"),
    [
        ("V_720s", {"CADENCE": 720.0}, 0x200),
        ("V_720s_dConS", {}, 0x200),
        ("any", {}, 0x200),
        ("V_45s", {}, 0x100),
        ("any", {"CADENCE": 45.0}, 0x100),
    ],
)
def test_the_eclipse_bit_of_the_line_of_sight_series(series, keys, eclipse, folder):
    for path, quality in zip(sorted(folder.glob("*Dopplergram*")), [0, eclipse, 0x300 - eclipse], strict=True):
        edit([path], QUALITY=quality, HARPNUM=None, CONTENT="DOPPLERGRAM", **keys)
        path.rename(path.with_name(path.name.replace("sharp_cea_720s", series)))
    with pytest.warns(PDFIWarning, match=rf"{eclipse:#x} \(eclipse"):
        assert [frame.has_doppler for frame in read(folder)] == [True, False, True]


def test_errors_of_angles_stop_at_180_degrees(tmp_path):
    found = []
    for degrees in (90.0, 180.0, 1e6):
        folder = tmp_path / str(degrees)
        render.sharp_ccd(Scene(), folder)
        data, header = fits.getdata(next(folder.glob("*field*")), header=True)
        errors = {"field_err": (10.0, "G"), "inclination_err": (degrees, "deg"), "azimuth_err": (degrees, "deg")}
        segments = {name: (np.full(data.shape, value), unit) for name, (value, unit) in errors.items()}
        render.save(folder, "a.{}.fits", dict(header), segments)
        found.append(remapped(read(folder), errors=True)[1][0].b_error)
    np.testing.assert_array_equal(found[2], found[1])
    assert found[1].max() == pytest.approx(2 * found[0].max(), rel=0.01)


def test_a_disambiguation_that_has_no_effect_draws_a_warning(clean_folder, tmp_path):
    with pytest.warns(PDFIWarning, match="no effect: the input holds heliographic components"):
        read(clean_folder, disambiguation="radial-acute")
    render.sharp_ccd(Scene(), tmp_path / "sharp")
    with pytest.warns(PDFIWarning, match="no effect: .*azimuth.fits is disambiguated already"):
        read(tmp_path / "sharp", disambiguation="random")
    next(tmp_path.glob("sharp/*disambig*")).unlink()
    with pytest.warns(PDFIWarning, match="no effect: the input has no disambig segment"):
        read(tmp_path / "sharp", disambiguation="random")
    render.b_720s(Scene(), tmp_path / "disk")
    assert len(read(tmp_path / "disk", disambiguation="random")) == len(read(tmp_path / "sharp")) == 1

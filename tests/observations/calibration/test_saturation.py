"""The saturation of HMI's Dopplergram in strong field, and its correction."""

import json
import warnings

import astropy.units as u
import matplotlib.pyplot as plt
import numpy as np
import pytest
import sunpy.map
from astropy.io import fits
from ndcube import NDCube
from scipy.special import voigt_profile, wofz

import sunpy_pdfi
from benchmarks.validation.convection.observed import write_observed
from sunpy_pdfi import InputError, PDFIWarning, invert, open_results, preview
from sunpy_pdfi.cli import main
from sunpy_pdfi.observations._calibration import _line
from sunpy_pdfi.observations._calibration._doppler import zero_evidence
from sunpy_pdfi.observations._calibration._saturation import saturation
from tests.observations import render
from tests.observations.mishaps import edit, with_keys
from tests.observations.render import Scene, remapped
from tests.runs import assert_same_steps, contents, copy_frames

ROLES = {"Bp": "b_west", "Bt": "b_south", "Br": "b_radial", "Dopplergram": "redshift"}


def phases(shift, field, inclination, line):
    """The phase in each circular polarization. The transfer equation is solved as a matrix, at any azimuth."""
    wavelength = np.arange(-700.0, 700, 7)
    centres = 6173340 * shift / 299792.458 + 0.04448 * field * np.array([[-1], [0], [1]])
    distance = (wavelength - centres) / line.width
    absorbed = np.sqrt(np.pi) * voigt_profile(distance, np.sqrt(0.5), line.damping)
    turned = wofz(distance + 1j * line.damping).imag
    sin2, cos = np.sin(inclination) ** 2, np.cos(inclination)
    (i, q, w, v), (_, rq, rw, rv) = (
        line.opacity
        / 2
        * np.array(
            [
                pi * sin2 + (blue + red) / 2 * (1 + cos**2),
                (pi - (blue + red) / 2) * sin2 * 0.6,
                (pi - (blue + red) / 2) * sin2 * 0.8,
                (red - blue) * cos,
            ]
        )
        for blue, pi, red in (absorbed, turned)
    )
    matrix = np.array([[1 + i, q, w, v], [q, 1 + i, rv, -rw], [w, -rv, 1 + i, rq], [v, rw, -rq, 1 + i]])
    stokes = np.linalg.inv(np.moveaxis(matrix, -1, 0))[:, :, 0]
    filters = np.exp(-0.5 * ((wavelength - np.arange(-172, 173, 68.8)[:, None]) / 32.274) ** 2)
    samples = filters @ (stokes[:, :1] + stokes[:, 3:] * [1, -1])
    return np.angle(-np.fft.ifft(samples, axis=0)[1] * np.exp(-5j * np.pi / 6))


KNOWN = np.linspace(-9, 9, 73)
QUIET_PHASES = np.unwrap([phases(shift, 0, 0, _line.QUIET)[0] for shift in KNOWN])


def reported(shift, field, inclination, line):
    return np.interp(phases(shift, field, inclination, line), QUIET_PHASES, KNOWN).mean()


def test_the_table_matches_a_direct_solution_of_the_transfer_equation():
    line, random = _line.Line(20.0, 31.0, 0.3), np.random.default_rng(0)
    (table,) = _line.reported_speeds([line])
    np.testing.assert_allclose(table[0, :, 8:-8] - _line.SHIFTS[8:-8], 0, atol=1e-9)
    for i, j, k in random.integers([12, 0, 16], [21, 13, 65], (25, 3)):  # from 3 kG, where the line is the spot's
        direct = reported(_line.SHIFTS[k], _line.STRENGTHS[i], _line.INCLINATIONS[j], line)
        assert table[i, j, k] == pytest.approx(direct, abs=0.003)


def spot(motion, line, flows=0.0):
    """Return the true redshift and the correction's result, in an umbra beside an inversion line and quiet Sun."""
    b, los = np.zeros((3, 60, 30)), np.zeros((3, 60, 30))
    los[2] = 1
    b[0, 20:40], b[2, 20:40] = 400, 100 * np.sign(np.arange(30) - 14.5)
    b[0, 45:], b[2, 45:] = 900, 2300
    true = np.zeros((60, 30))
    true[45:] = flows
    seen = true.copy()
    seen[45:] = [reported(motion + flow, np.hypot(900, 2300), np.arctan2(9, 23), line) - motion for flow in true[45]]
    found = saturation(seen, np.full(seen.shape, motion), b, los, zero_evidence(seen, b, los), errors=True)
    return true[45], (seen - found.error)[45], found


@pytest.mark.parametrize("motion", [4.0, -3.0])
@pytest.mark.parametrize(("line", "broad"), [((8, 28, 0.25), False), ((18, 32, 0.25), True)])
def test_umbrae_at_rest_fix_the_line(motion, line, broad):
    _, speed, found = spot(motion, _line.Line(*line))
    assert np.abs(speed).max() < 0.04 < np.abs(found.doubt[45:]).min()
    assert abs(found.breadth - 1) > 0.3
    assert (found.breadth > 1) == broad
    assert not found.error[:20].any()


@pytest.mark.parametrize("motion", [4.0, -3.0])
def test_umbrae_that_really_move_keep_their_flows(motion):
    true, speed, found = spot(motion, _line.Line(13, 29, 0.25), np.linspace(-0.3, 1.3, 30))
    assert found.breadth == pytest.approx(1, abs=0.05)
    assert abs(speed[5] - true[5]) < 0.02  # near rest
    assert np.ptp(speed) == pytest.approx(np.ptp(true), rel=0.15)  # the Dopplergram alone shows about half


def test_no_umbra_moves_the_line_beyond_its_limits():
    assert [spot(4.0, _line.QUIET, flow)[2].breadth for flow in (1.5, -1.5)] == [0, 2]


def test_the_umbrae_of_a_real_record_come_to_rest(real_data):
    raw, frame = (preview(real_data / "hmi/harp377", doppler_correction=choice) for choice in (False, True))
    strength = np.sqrt(frame.b_west.data**2 + frame.b_north.data**2 + frame.b_radial.data**2)
    for sign in (1, -1):
        umbra = (strength > 2000) & (sign * frame.b_radial.data > 0)
        assert raw.v_los.data[umbra].mean() > 0.4
        assert abs(frame.v_los.data[umbra].mean()) < 0.1
    change = frame.v_los - raw.v_los - frame.doppler_correction
    np.testing.assert_allclose(
        change.data[~np.isnan(raw.v_los.data)], (frame.doppler_zero - raw.doppler_zero).value, atol=1e-5
    )
    assert (raw.doppler_correction, raw.v_los.meta["pdfidcor"], frame.v_los.meta["pdfidcor"]) == (None, False, True)
    assert "line of breadth" in repr(frame)
    assert "Correction" in frame.plot().axes[2].get_title(loc="left")
    plt.close("all")


@pytest.fixture(scope="module")
def receding(tmp_path_factory):
    folder = tmp_path_factory.mktemp("receding")
    write_observed("spots", folder, "receding", frames=slice(27, 32))
    return folder


def test_the_orbit_changes_the_energy_little(receding, tmp_path):
    write_observed("spots", tmp_path, "approaching", frames=slice(27, 32))

    def ratio(**options):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", PDFIWarning)
            one, other = (invert(files, "PDI", **options).totals["energy"][-1] for files in (receding, tmp_path))
        return float(one / other)

    assert 1 / 1.25 < ratio() < 1.25
    assert not 1 / 1.5 < ratio(doppler_correction=False) < 1.5


@pytest.mark.filterwarnings("ignore:The umbrae")
def test_an_extended_run_is_a_run_made_at_once_and_kinds_are_not_mixed(receding, tmp_path, capsys):
    copy_frames(receding, tmp_path / "in", slice(3))
    invert(tmp_path / "in", "PDI", output=tmp_path / "out")
    extended = invert(receding, "PDI", output=tmp_path / "out", workers=2)
    assert_same_steps(extended, invert(receding, "PDI", workers=1))
    assert extended[0].e_west.meta["pdfidcor"] is True
    assert 0.5 < extended[0].e_west.meta["pdfiline"] < 1.5
    with pytest.raises(InputError, match="were corrected for saturation"):
        invert(receding, "PDI", output=tmp_path / "out", doppler_correction=False)

    command = ["run", str(tmp_path / "in"), "-o", str(tmp_path / "raw"), "--method", "PDI", "--quiet"]
    assert main([*command, "--no-doppler-correction"]) == 0
    assert "doppler_correction" not in json.loads((tmp_path / "raw/run.json").read_text())["settings"]  # as of old
    before = contents(tmp_path / "raw")
    assert main(command) != 0
    assert "use --no-doppler-correction" in capsys.readouterr().err
    assert contents(tmp_path / "raw") == before
    assert open_results(tmp_path / "raw")[0].e_west.meta["pdfidcor"] is False


def test_umbrae_that_stay_in_motion_are_reported(real_data):
    maps = {role: sunpy.map.Map(next(real_data.glob(f"hmi/harp377/*.{name}.fits"))) for name, role in ROLES.items()}
    times = dict.fromkeys(("T_REC", "T_OBS"), "2011.02.15_02:12:00_TAI")
    pair = {role: [smap, with_keys(smap, **times)] for role, smap in maps.items()}
    with pytest.warns(PDFIWarning, match=r"umbrae typically move at \d+ m/s.*was not corrected"):
        raw = invert(pair, "PD", doppler_correction=False)
    with warnings.catch_warnings():
        warnings.filterwarnings("error", "The umbrae")
        steps = invert(pair, "PD")
    assert u.isclose(raw.totals["umbral_speed"][0], 495 * u.m / u.s, rtol=0.05)
    assert abs(steps.totals["umbral_speed"][0]) < 100 * u.m / u.s


def is_corrected(source, **options):
    return remapped(sunpy_pdfi.read(source, **options))[1][0].correction is not None


@pytest.mark.parametrize(
    ("write", "rename", "expected"),
    [
        (render.sharp_cea, None, True),
        (render.sharp_cea, "hmi.V_720s.20200901_000000_TAI.2.Dopplergram.fits", True),
        (render.sharp_ccd, None, False),
        (render.cgem, None, False),
        (render.phi, None, False),
    ],
)
def test_only_hmis_dopplergram_is_corrected(tmp_path, write, rename, expected):
    write(Scene(), tmp_path)
    assert not is_corrected(tmp_path)
    edit(tmp_path.glob("*.fits"), DOPPSAT=None)
    if rename:
        next(tmp_path.glob("*Dopplergram*")).rename(tmp_path / rename)
    assert is_corrected(tmp_path) == expected


def test_maps_and_cubes_are_corrected_once(receding):
    maps = {role: sunpy.map.Map(sorted(receding.glob(f"*.{name}.fits"))[0]) for name, role in ROLES.items()}
    maps = {role: with_keys(smap, DOPPSAT=None, ORIGIN="SDO/JSOC-SDP") for role, smap in maps.items()}
    doppler, frame = maps["redshift"], preview(maps)
    np.testing.assert_allclose(frame.v_los.data, preview(sunpy_pdfi.read(receding)[:1]).v_los.data, atol=1e-4)
    vlos_mag = sunpy.map.Map(100 * doppler.data, with_keys(doppler, BUNIT="cm/s").meta)
    bare = with_keys(doppler.reproject_to(doppler.wcs, order="nearest-neighbor"), BUNIT="m/s")
    for saturated in (bare, NDCube(doppler.data, doppler.wcs, meta=dict(doppler.meta), unit=doppler.unit)):
        assert is_corrected(maps | {"redshift": saturated})
    for sound in (vlos_mag, with_keys(doppler, SEGMENT="vlos_mag"), with_keys(doppler, DOPPSAT=False)):
        assert not is_corrected(maps | {"redshift": sound})
    assert not is_corrected(maps | {"redshift": -frame.v_los}, redshift_frame="rotating")
    with pytest.warns(PDFIWarning, match="names no instrument.*DOPPSAT"):
        assert not is_corrected(maps | {"redshift": NDCube(doppler.data, doppler.wcs, unit=u.m / u.s)})
    with pytest.raises(InputError, match="DOPPSAT is 'perhaps'"):
        sunpy_pdfi.read(maps | {"redshift": with_keys(doppler, DOPPSAT="perhaps")})


def test_demo_files_of_earlier_releases_are_not_corrected(tmp_path):
    """They name HMI and have no DOPPSAT, but their Dopplergram is sound."""
    sunpy_pdfi.write_demo_data(tmp_path, frames=1)
    maps = {role: sunpy.map.Map(next(tmp_path.glob(f"*.{name}.fits"))) for name, role in ROLES.items()}
    old = {"DOPPSAT": None, "ORIGIN": "sunpy_pdfi: synthetic, not an observation"}
    assert not is_corrected({role: with_keys(smap, **old) for role, smap in maps.items()})


def test_a_correction_that_cannot_be_made_is_reported():
    scene = Scene()
    keys = {"DOPPSAT": True, **dict.fromkeys(("OBS_VR", "OBS_VW", "OBS_VN"))}
    maps = {role: with_keys(smap, **keys) for role, smap in render.maps(scene, scene.heliographic_wcs()).items()}
    with pytest.warns(PDFIWarning, match="cannot be corrected, as the observer's velocity is unknown"):
        assert not is_corrected(maps, redshift_frame="inertial")


def test_the_shift_that_was_already_removed_still_counts():
    scene = Scene()
    keys = scene.heliographic_wcs()
    found = []
    for frame in ("observer", "inertial", "rotating"):
        parts = {role: with_keys(smap, DOPPSAT=True) for role, smap in render.maps(scene, keys).items()}
        place = scene.positions(scene.header(**keys))
        parts["redshift"].data[:] = scene.redshift(*place, craft=frame == "observer", rotation=frame != "rotating")
        found.append(remapped(sunpy_pdfi.read(parts, redshift_frame=frame))[1][0].correction.error)
    assert np.abs(found[0]).max() > 0.02
    np.testing.assert_allclose(found[1:], [found[0]] * 2, atol=0.003)


def test_vlos_mag_in_the_image_plane_is_paired_with_the_cea_field_and_preferred(tmp_path):
    scene = Scene()
    render.sharp_cea(scene, tmp_path)
    render.sharp_ccd(scene, tmp_path / "ccd")
    (speed,) = (tmp_path / "ccd").glob("*vlos_mag*")
    speed.rename(tmp_path / speed.name)
    files = list(tmp_path.glob("*.fits"))
    edit(files, DOPPSAT=None)
    fits.setval(next(tmp_path.glob("*Dopplergram*")), "OBS_VR", value=0)  # it would now give a wrong speed
    with pytest.warns(PDFIWarning, match="vlos_mag.fits: this kind .* is used, and not the input's Dopplergram"):
        series = sunpy_pdfi.read(files)
    assert render.assert_true_to(scene, series, speed=0.01)[0].correction is None

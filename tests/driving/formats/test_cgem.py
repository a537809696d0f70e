"""The layout of cgem.pdfi_output: ours as CGEM's readers see it, and JSOC's as we see it."""

import shutil
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import astropy.units as u
import numpy as np
import pytest
from astropy.io import fits
from astropy.time import Time
from astropy.wcs import WCS
from numpy.testing import assert_allclose, assert_array_equal
from sunpy.coordinates import sun

from sunpy_pdfi import InputError, PDFIWarning
from sunpy_pdfi.driving import Driver, Field, export
from sunpy_pdfi.driving._mesh import BoundaryMesh
from sunpy_pdfi.driving._timeline import Timeline, inductive_interval
from sunpy_pdfi.observations import Observer
from tests.driving import integrator, series

HERE = Path(__file__).parent
STORED_RESULTS = HERE.parents[1] / "products" / "version_1"


def segments(folder, stamp=""):
    files = {path.name.split(".")[-2]: path for path in folder.glob(f"*{stamp}_TAI.*")}
    return files, {name: fits.getdata(path, 1) for name, path in files.items()}


def edges(header):
    """The rules of PDFI_SS for a segment on cells: the counts from CRPIX alone, and the edges from CRVAL."""
    counts = [round(2 * header[f"CRPIX{axis}"] - 1) for axis in (2, 1)]
    offsets = [np.arange(count + 1) - count / 2 for count in counts]
    return [
        header[f"CRVAL{axis}"] + header[f"CDELT{axis}"] * offset for axis, offset in zip((2, 1), offsets, strict=True)
    ]


def test_cgem_layout(tmp_path):
    results = series.consecutive(2)
    folder = export(results, tmp_path / "cgem", format="cgem", region=12441)
    files, image = segments(folder, "cgem.pdfi_output.12441.20151030_001900")
    shapes = {
        (26, 34): "Elonpdfi dElondr Blat0 Blat1 Mtell",
        (25, 35): "Elatpdfi dElatdr Blon0 Blon1 Mpell",
        (26, 35): "Erllpdfi Erllind Mcoell",
        (25, 34): "Brll0 Brll1 Srll Hmll Mcell",
        (24, 33): "Mcoll",
    }
    assert {name: data.shape for name, data in image.items()} == {n: s for s, ns in shapes.items() for n in ns.split()}

    header = fits.getheader(files["Brll0"], 1)
    assert (header["T_REC0"], header["T_OBS1"]) == ("2015.10.30_00:13:00.000_TAI", "2015.10.30_00:24:36.586_TAI")
    lat = np.pi / 2 - np.linspace(header["MAXCOLAT"], header["MINCOLAT"], 26)
    lon = np.linspace(header["MINLON"], header["MAXLON"], 35)
    area = 6.96e5**2 * np.outer(np.diff(np.sin(lat)), np.diff(lon))
    loop = integrator.circulation(image["Elonpdfi"], image["Elatpdfi"], lat, lon, 6.96e5)
    assert_allclose(image["Brll1"], image["Brll0"] - header["PDFIDT"] * 1000 * loop / area, rtol=0, atol=1e-6)
    assert header["SRTOT"] == pytest.approx(np.sum(image["Srll"] * area) * 1e10)
    assert header["HMTOT"] == pytest.approx(np.sum(image["Hmll"] * area) * 1e10)
    assert_array_equal(image["Mcoell"], results[1].staggered.mask)
    dt = series.seconds(2) - series.seconds(1)
    inductive = series.solve_pair(series.SmallPatch().grid(), series.frame(1), series.frame(2), dt, "P")
    assert_allclose(image["Erllind"], inductive.radial, atol=1e-7)

    assert_allclose(np.concatenate(edges(header)), np.degrees(np.r_[lat, lon]), atol=1e-9)
    assert_allclose(np.degrees(lat[[0, -1]]), [35, 35.75])
    frames = np.array([series.seconds(1), series.seconds(2)])
    carrington = 359.6 + (13.5 - 14.1844) * (frames - series.EPOCH) / 86400
    assert header["CRLN_OBS"] == pytest.approx(series.observer(series.seconds(1)).longitude, abs=1e-4)
    stonyhurst = carrington - 360 - [series.observer(time).longitude for time in frames]
    assert np.degrees(lon[0]) == pytest.approx(stonyhurst.mean(), abs=1e-4)
    for name, path in files.items():
        own = fits.getheader(path, 1)
        assert (2 * own["CRPIX2"] - 1, 2 * own["CRPIX1"] - 1) == image[name].shape
    standard = WCS(fits.getheader(files["Erllpdfi"], 1), key="A", fix=False)
    assert_allclose(standard.pixel_to_world_values(0, 0), [carrington.mean(), 35])


def test_the_radial_derivative_closes_faradays_law_with_the_inductive_field(tmp_path):
    files, image = segments(export(series.consecutive(1), tmp_path / "cgem", format="cgem"))
    header = fits.getheader(files["Brll0"], 1)
    lat, lon = map(np.radians, edges(header))
    names = {"e_lon": "Elonpdfi", "e_lat": "Elatpdfi", "e_r": "Erllind", "de_lon_dr": "dElondr", "de_lat_dr": "dElatdr"}
    data = {name: [image[segment]] for name, segment in names.items()}
    data |= {f"b_{axis}": [image[f"B{axis}{k}"] for k in (0, 1)] for axis in ("lon", "lat")}
    data |= {"lat_edges": lat, "lon_edges": lon, "radius": 6.96e5, "time": [0, header["PDFIDT"]]}
    assert np.abs(image["Erllind"] - image["Erllpdfi"]).max() > 0.01
    assert integrator.horizontal_drift(data) < 1e-6


def test_the_helicity_of_a_growing_spot_that_turns_at_high_latitude(tmp_path):
    """A flux F that turns anticlockwise at a rate W brings helicity at -W F^2 / 2 pi. Here F doubles in the step."""
    cosine, rate, width = np.cos(np.radians(70)), 1e-5, 1500.0
    lat, lon = (np.radians(np.linspace(-0.6, 0.6, 81)) for _ in range(2))
    mesh = BoundaryMesh(np.radians(70) + lat, lon / cosine, 6.96e5, "spherical")
    y, x = 6.96e5 * lat[:, None], 6.96e5 * np.cos(mesh.lat)[:, None] * mesh.lon
    spot = np.exp(-(x**2 + y**2) / (2 * width**2))
    b0, b1 = (Field(np.zeros((80, 81)), np.zeros((81, 80)), peak * series.cells(spot)) for peak in (1000, 2000))
    growth = inductive_interval(mesh, 0.0, 720.0, b0, b1)
    # -V x B is the gradient of this, in V/cm, for the spot of the middle of the step.
    potential = rate * 1500 * width**2 * spot / 1000
    west, north = np.diff(potential, axis=1) / np.diff(x, axis=1), np.diff(potential, axis=0) / np.diff(y, axis=0)
    e = growth.e._replace(lon=growth.e.lon + west, lat=growth.e.lat + north)
    step = replace(growth, e=e, mask=np.ones((81, 81), bool))
    driver = Driver(Timeline(mesh, np.array([0.0, 720.0]), lambda k: step, series.EPOCH, 13.5, 0.0, ()))
    files, _ = segments(driver.write(tmp_path / "cgem", format="cgem"))
    flux = 1500 * 2 * np.pi * (width * 1e5) ** 2
    assert fits.getval(files["Hmll"], "HMTOT", 1) == pytest.approx(-rate * flux**2 / (2 * np.pi), rel=0.01)


def test_padding_and_observer_pass_through_a_netcdf_file(driver, tmp_path):
    path = driver.slow(1 * u.day).pad(6).coarsen(2).write(tmp_path / "a.nc")
    files, image = segments(export(path, tmp_path / "cgem", format="cgem"))
    header = fits.getheader(files["Brll0"], 1)
    south, north, east, west = (header[key] for key in ("MPADB", "MPADT", "NPADL", "NPADR"))
    assert np.count_nonzero(image["Brll0"]) == image["Brll0"][south:-north, east:-west].size
    assert (header["CRLN_OBS"], header["CRLT_OBS"], header["DSUN_OBS"]) == pytest.approx(
        (24.625, 4.63, 1.4858e11), 1e-5
    )


def test_a_file_without_an_observer_gets_the_earth(tmp_path):
    source = Driver(STORED_RESULTS / "drive.nc")
    header = fits.getheader(segments(source.write(tmp_path / "cgem", format="cgem"))[0]["Brll0"], 1)
    assert "Earth" in str(header["COMMENT"])
    expected = np.degrees(source.geometry.lon_edges.mean()) - sun.L0(source.epoch + source.times[:2] * u.s).deg.mean()
    assert (header["CRVAL1"] - expected + 180) % 360 == pytest.approx(180, abs=0.01)


def test_an_observer_far_from_the_earth(tmp_path, monkeypatch):
    monkeypatch.setattr(series, "observer", lambda time: Observer(330.0, 2.0, 6e7))
    source = Driver(series.consecutive(1))
    folder = source.write(tmp_path / "cgem", format="cgem")
    assert fits.getval(segments(folder)[0]["Brll0"], "CRVAL1", 1) == pytest.approx(0.11 - 24.63, abs=0.2)
    assert_same(Driver(folder), source)


def assert_same(found, expected, degrees=1e-6):
    assert abs((found.epoch - expected.epoch).sec) < 1e-3
    assert_allclose(found.times, expected.times, atol=1e-6)
    assert_allclose(found.geometry.lat_edges, expected.geometry.lat_edges, atol=1e-10)
    turn = np.degrees(found.geometry.lon_edges - expected.geometry.lon_edges)
    assert_allclose((turn + 180) % 360, 180, atol=degrees)
    for time in expected.times[::-1]:
        for method in ("electric_field", "magnetic_field"):
            for one, other in zip(getattr(found, method)(time), getattr(expected, method)(time), strict=True):
                assert_allclose(one, other, atol=1e-8 * np.abs(other).max())


def test_our_files_open_as_the_driver_that_wrote_them(tmp_path):
    source = Driver(series.results([(0, 1), (1, 3), (3, 4)]))
    found = Driver(source.write(tmp_path / "cgem", format="cgem"))
    assert_same(found, source)
    assert found.rotation_rate == source.rotation_rate


@pytest.mark.parametrize(("version", "east"), [(1, 58.6638494), (2, 58.6631594), (3, 58.6631594)])
def test_every_released_version_opens_where_it_always_did(version, east):
    """The stored files stand for what users have on disk: never rewrite them."""
    found = Driver(HERE / f"version_{version}" / "cgem")
    assert_same(found, Driver(STORED_RESULTS).coarsen(3), degrees=0.001)
    assert np.degrees(found.geometry.lon_edges[0]) == pytest.approx(east, abs=1e-7)


def write_as_jsoc(folder, k, step, changes=(), *, centre=(35.375, -24.5), times=None):
    """
    Write single-precision tiles whose E follows the masked change only. The patch is tracked at 13.5 deg/day.

    As in JSOC's cgem_pdfi.c, CRVAL1 is the mean of both frames, and CRLN_OBS is the first frame's.
    """
    folder.mkdir(exist_ok=True)
    start, end = times or (series.seconds(k), series.seconds(k + 1))
    images = {"Elonpdfi": step.lon, "Elatpdfi": step.lat, "Erllpdfi": step.radial, "Mcoell": step.mask}
    for index, (west, north, radial) in enumerate((step.b0, step.b1)):
        images[f"Blon{index}"], images[f"Blat{index}"] = (west[1:] + west[:-1]) / 2, (north[:, 1:] + north[:, :-1]) / 2
        images[f"Brll{index}"] = series.cells(radial)
    observer, days = series.observer(start), ((start + end) / 2 - series.EPOCH) / 86400
    keys = {"CTYPE1": "CRLN-CAR", "CTYPE2": "CRLT-CAR", "CDELT1": 0.0299999993, "CDELT2": 0.0299999993, "BMIN": 250.0}
    keys |= {"CRVAL1": centre[1] + (13.5 - 14.1844 + 13.19) * days, "CRVAL2": centre[0], "RSUN_REF": 696000000}
    keys |= {"CRLN_OBS": observer.longitude, "CRLT_OBS": observer.latitude, "DSUN_OBS": observer.distance * 1000}
    for index, seconds in enumerate((start, end)):
        keys[f"T_OBS{index}"] = Time(seconds, format="unix_tai").strftime("%Y.%m.%d_%H:%M:%S.%f_TAI")
    for name, data in images.items():
        middle = {"CRPIX1": (data.shape[1] + 1) / 2, "CRPIX2": (data.shape[0] + 1) / 2}
        header = fits.Header(
            {key: value for key, value in (keys | middle | dict(changes)).items() if value is not None}
        )
        tiles = fits.CompImageHDU(data.astype("f4"), header, compression_type="GZIP_2", quantize_level=0)
        path = folder / f"cgem.pdfi_output.12441.20151030_{k:06}_TAI.{name}.fits"
        fits.HDUList([fits.PrimaryHDU(), tiles]).writeto(path, checksum=True, overwrite=True)


@pytest.fixture(scope="module")
def solved():
    return [step.staggered for step in series.consecutive(3)]


@pytest.fixture
def jsoc(solved, tmp_path):
    for k in (0, 1):
        write_as_jsoc(tmp_path / "jsoc", k, solved[k])
    return tmp_path / "jsoc"


@pytest.mark.filterwarnings("error")
def test_jsocs_product_drives_a_model(jsoc, solved, tmp_path):
    driver, ours = Driver(jsoc), Driver(series.consecutive(2))
    assert integrator.drift(integrator.read(driver.write(tmp_path / "a.nc"))) < 1e-9
    assert_allclose(driver.times, ours.times, atol=1e-3)
    assert driver.rotation_rate.value == pytest.approx(13.5, abs=1e-4)
    assert_allclose(np.degrees(driver.geometry.lat_edges[[0, -1]]), [35, 35.75])
    assert np.degrees(driver.geometry.lon_edges.mean()) == pytest.approx(24.625 - 24.5, abs=1e-4)
    assert_allclose(driver.magnetic_field(driver.times[-1]).radial, series.cells(solved[1].b1[2]), atol=1e-3)
    assert_allclose(driver.electric_field(800).lon, ours.electric_field(800).lon, atol=1e-4)


@pytest.mark.filterwarnings("error")
def test_the_real_output_of_pdfi_ss_keeps_its_poynting_flux(real_data, tmp_path):
    stored = {name: array.astype(float) for name, array in np.load(real_data / "reference/pdfi_ss_pair.npz").items()}
    mask = np.minimum(*(np.linalg.norm(stored[name], axis=0) for name in ("b0", "b1"))) > stored["b_min"]
    e = {axis: stored[f"e_{axis}"] for axis in ("lon", "lat", "radial")}
    step = SimpleNamespace(b0=stored["b0"], b1=stored["b1"], mask=mask, **e)
    write_as_jsoc(
        tmp_path / "a", 0, step, centre=(np.degrees(stored["lat"].mean()), 0), times=(series.EPOCH, series.EPOCH + 720)
    )
    driver = Driver(tmp_path / "a")
    assert integrator.drift(integrator.read(driver.write(tmp_path / "a.nc"))) < 1e-9
    assert driver.energy_table()["injected"][1].value / 720 == pytest.approx(stored["total_poynting"], rel=0.1)


def test_one_crpix_for_all_segments_no_mask_and_no_observer(solved, jsoc, tmp_path):
    absent = dict.fromkeys(["CRLN_OBS", "CRLT_OBS", "DSUN_OBS"])
    write_as_jsoc(tmp_path / "bare", 0, solved[0], {"CRPIX1": 18.0, "CRPIX2": 13.5} | absent)
    next((tmp_path / "bare").glob("*Mcoell*")).unlink()
    bare, full = Driver(tmp_path / "bare"), Driver(jsoc)
    assert_allclose(bare.geometry.lat_edges, full.geometry.lat_edges)
    assert np.degrees(bare.geometry.lon_edges - full.geometry.lon_edges) == pytest.approx(0, abs=0.1)
    assert u.isclose(bare.energy_table()["injected"][1], full.energy_table()["injected"][1], rtol=0.1)


def test_the_error_of_hmis_longitudes_is_removed(solved, tmp_path):
    write_as_jsoc(tmp_path / "plain", 0, solved[0])
    plain = Driver(tmp_path / "plain")
    for version, error in ((0x2012, 0.081894), (0x10002012, 0)):
        write_as_jsoc(tmp_path / "a", 0, solved[0], {"CALVER64": version})
        shift = np.degrees(plain.geometry.lon_edges - Driver(tmp_path / "a").geometry.lon_edges)
        assert shift == pytest.approx(error, abs=1e-9)


def test_a_missing_step_is_bridged(solved, tmp_path):
    for k in (0, 2):
        write_as_jsoc(tmp_path / "gap", k, solved[k])
    with pytest.warns(PDFIWarning, match="No step covers 1 of the 3"):
        data = integrator.read(export(tmp_path / "gap", tmp_path / "a.nc"))
    assert_array_equal(data["solved"], [1, 0, 1])
    assert integrator.drift(data) < 1e-9


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"T_OBS0": None}, "no T_OBS0"),
        ({"T_OBS0": "soon"}, "cannot be used"),
        ({"T_OBS0": "2015.10.30_00:05:00_TAI"}, "overlaps"),
        ({"T_OBS1": "2015.10.30_00:05:00_TAI"}, "not after"),
        ({"CRVAL2": 20.0}, "another grid"),
        ({"CRVAL1": 20.0}, "another grid"),
        ({"CRVAL1": 170.0}, "behind the Sun"),
        ({"CDELT1": None}, "positive CDELT1"),
        ({"PDFICGEM": 4}, "Upgrade"),
    ],
)
def test_bad_headers(jsoc, solved, changes, message):
    write_as_jsoc(jsoc, 1, solved[1], changes)
    with pytest.raises(InputError, match=rf"000001_TAI\.Brll0\.fits.*{message}"):
        Driver(jsoc)


def test_bad_files(jsoc):
    (path,), (other,) = jsoc.glob("*1_TAI.Elon*"), jsoc.glob("*1_TAI.Elat*")
    sound = path.read_bytes()
    flipped = sound[:-3000] + bytes([sound[-3000] ^ 1]) + sound[-2999:]
    for content, message in (
        (flipped, "DATASUM"),
        (sound[:-4000], "again"),
        (b"", "again"),
        (other.read_bytes(), "shape"),
    ):
        path.write_bytes(content)
        with pytest.raises(InputError, match=rf"1_TAI\.Elonpdfi\.fits .*{message}"):
            Driver(jsoc).electric_field(1000)
    path.with_name(f"{path.name}.1").write_bytes(sound)
    assert Driver(jsoc).electric_field(1000).lon.any()
    other.unlink()
    with pytest.raises(InputError, match="has no Elatpdfi beside it"):
        Driver(jsoc)


def test_an_electric_field_of_another_step_is_reported(jsoc):
    for name in ("Elonpdfi", "Elatpdfi"):
        shutil.copy(*sorted(jsoc.glob(f"*{name}*")))
    with pytest.warns(PDFIWarning, match=r"1_TAI\.Elonpdfi\.fits does not give the change"):
        Driver(jsoc).electric_field(1000)

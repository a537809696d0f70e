"""An outside integrator stays on the exported field, before and after each operation."""

from itertools import pairwise

import astropy.units as u
import numpy as np
import pytest

import sunpy_pdfi
from sunpy_pdfi._errors import InputError, PDFIWarning
from sunpy_pdfi.driving import Driver, export, whole_sphere
from tests.driving import integrator, series

OPERATIONS = {
    "plain": {},
    "start": {"start": 600},
    "denoise": {"denoise": True},
    "cadence": {"cadence": 30 * u.min},
    "coarsen": {"coarsen": 3},
    "taper": {"taper": 4},
    "balance": {"balance": True},
    "pad": {"pad": 5},
    "cartesian": {"cartesian": True},
    "all": {
        "denoise": True,
        "cadence": 1 * u.h,
        "coarsen": 2,
        "taper": 2,
        "balance": True,
        "pad": 3,
        "cartesian": True,
    },
}


@pytest.fixture(scope="module")
def long_file(tmp_path_factory):
    """500 steps over five days, with skipped frames, a six-hour eclipse and lost steps."""
    frames = [k for k in range(600) if k % 23 != 5 and not 200 < k < 230]
    pairs = [pair for k, pair in enumerate(pairwise(frames)) if k % 41 not in (17, 18)][:500]
    assert len(pairs) == 500
    with pytest.warns(PDFIWarning, match="No step covers 13 of the 513"):
        return export(series.results(pairs), tmp_path_factory.mktemp("long") / "drive.nc")


@pytest.fixture(scope="module")
def harp6060(real_data, tmp_path_factory):
    folder = tmp_path_factory.mktemp("harp6060") / "results"
    sunpy_pdfi.invert(sunpy_pdfi.read(real_data / "hmi" / "harp6060"), "PFI", output=folder)
    return folder


def assert_exact(path):
    data = integrator.read(path)
    assert np.abs(data["br"][-1] - data["br"][0]).max() > 10
    radial, horizontal = integrator.drift(data), integrator.horizontal_drift(data)
    print(f"largest errors: {radial:.1e} G in B_r, {horizontal:.1e} G in the horizontal field")
    assert radial < 1e-6
    assert horizontal < 1e-6


def embedded(source):
    region = Driver(source)
    lat = np.radians(np.arange(-88, 90, 4))[:, None]
    dipole = 5 * np.sin(lat) * np.ones(90)
    sphere = whole_sphere([dipole, 4 * dipole], region.epoch + [0, region.times[-1]] * u.s)
    return region.embed(sphere)


@pytest.mark.filterwarnings("ignore:The net flux exceeds")
@pytest.mark.parametrize("name", OPERATIONS)
def test_500_steps_with_gaps(long_file, tmp_path, name):
    assert_exact(export(long_file, tmp_path / "drive.nc", **OPERATIONS[name]) if OPERATIONS[name] else long_file)


def test_500_steps_on_the_whole_sphere(long_file, tmp_path):
    assert_exact(embedded(long_file).write(tmp_path / "drive.nc"))


@pytest.mark.parametrize("name", OPERATIONS)
def test_harp6060(harp6060, tmp_path, name):
    assert_exact(export(harp6060, tmp_path / "drive.nc", **OPERATIONS[name]))


def test_harp6060_on_the_whole_sphere(harp6060, tmp_path):
    assert_exact(embedded(harp6060).write(tmp_path / "drive.nc"))


def test_harp6060_keeps_its_field_and_poynting_flux(harp6060, tmp_path):
    data = integrator.read(export(harp6060, tmp_path / "drive.nc"))
    for k, step in enumerate(sunpy_pdfi.open_results(harp6060)):
        arrays = step.staggered
        seen = series.cells(arrays.valid1) == 1
        np.testing.assert_allclose(data["br"][k + 1][seen], series.cells(arrays.b1[2])[seen], atol=1e-10)
        e_west = (data["e_lon"][k, 1:] + data["e_lon"][k, :-1]) / 2
        e_north = (data["e_lat"][k, :, 1:] + data["e_lat"][k, :, :-1]) / 2
        density = (e_west * step.b_north.data - e_north * step.b_west.data) * 1e8 / (4 * np.pi)
        total = np.sum((density * data["cell_area"])[step.mask]) * 1e10
        print(f"Poynting flux of the export over the step's: {total / step.total_poynting_flux.value:.3f}")
        assert total == pytest.approx(step.total_poynting_flux.value, rel=0.1)


def test_the_masked_field_alone_would_drift(short_file):
    """The integrator can fail: this is the drift that the export removes."""
    steps = [step.staggered for step in series.consecutive(8)]
    masked = integrator.read(short_file) | {"e_lon": [s.lon for s in steps], "e_lat": [s.lat for s in steps]}
    assert integrator.drift(masked) > 10


def test_flat_steps(tmp_path):
    frames = [series.frame(k) * u.G for k in range(5)]
    steps = [sunpy_pdfi.invert_arrays(*pair, 12 * u.min, [300, 400] * u.km, "PI") for pair in pairwise(frames)]
    assert_exact(export(steps, tmp_path / "drive.nc"))
    data = integrator.read(tmp_path / "drive.nc")
    np.testing.assert_allclose([np.diff(data[name])[0] for name in ("x_edges", "y_edges", "time")], [300, 400, 720])
    np.testing.assert_allclose(data["br"][2], series.cells(series.frame(2)[2]), atol=1e-10)
    with pytest.raises(InputError, match="consecutive steps"):
        Driver(steps[::2])
    with pytest.raises(InputError, match="centred"):
        Driver([sunpy_pdfi.invert_arrays(frames[0], frames[2], 24 * u.min, 300 * u.km, "P", b_mid=frames[1])])


def test_a_method_without_an_inductive_term_is_made_exact_too(tmp_path):
    assert_exact(export(series.consecutive(3, method="FI"), tmp_path / "drive.nc"))

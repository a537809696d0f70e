"""The files for MAS, stepped as MAS steps them."""

import json
from pathlib import Path

import astropy.units as u
import h5py
import numpy as np
import pytest
from numpy.testing import assert_allclose

from sunpy_pdfi import InputError
from sunpy_pdfi.cli import main
from sunpy_pdfi.driving import Driver, export, whole_sphere
from sunpy_pdfi.driving._formats._mas_mesh import MasMesh
from tests.driving import series
from tests.driving.formats.mas_floor import SECONDS, Floor, namelist, nodes, read_map

HERE = Path(__file__).parent
#: A mesh with no round numbers, which is finer near longitude 0 and in the north.
_EVEN = np.linspace(0, 1, 61)
THETA, PHI = np.pi * (_EVEN + _EVEN**2) / 2, 2 * np.pi * _EVEN - 0.9 * np.sin(2 * np.pi * _EVEN)


def error(found, expected):
    return np.abs(found - expected).max() / np.abs(expected).max()


def write_mesh(path, theta=THETA, phi=PHI):
    with h5py.File(path, "w") as file:
        file.update(Data=np.zeros((phi.size, theta.size), "f4"), dim1=theta.astype("f4"), dim2=phi.astype("f4"))
    return path


def changing_sun(epoch):
    """A tilted dipole and a quadrupole that grows, so that the poles change too."""
    lat, lon = np.radians(np.arange(-89, 90, 2))[:, None], np.radians(np.arange(1, 360, 2))
    dipole, quadrupole = np.sin(lat) + np.cos(lat) * np.sin(lon), 3 * np.sin(lat) ** 2 - 1 + np.cos(lat) * np.cos(lon)
    return whole_sphere([5 * dipole, 5 * dipole + 20 * quadrupole], epoch + [-1, 3] * u.h)


@pytest.fixture(scope="module")
def patch(short_file):
    """Noisy, across longitude 0, with a changing net flux, and moving against the Carrington grid."""
    return Driver(short_file).between(end=2200)


@pytest.fixture(scope="module")
def case(patch, tmp_path_factory):
    folder = patch.write(tmp_path_factory.mktemp("mas") / "case", format="mas", speed_up=3)
    return folder, Floor(*nodes(folder))


def test_the_first_field_is_the_patch_on_cells_of_its_own_size(patch, case):
    folder, floor = case
    assert error(floor.br(folder / "br_first.h5"), floor.observed(patch, 0)) < 1e-4
    on_patch = np.abs(np.degrees(floor.half_theta) - (90 - 35.375)) < 0.35, np.cos(floor.half_phi) > np.cos(0.006)
    for size, inside in zip((np.degrees(np.diff(x)) for x in (floor.theta, floor.phi)), on_patch, strict=True):
        assert_allclose(size[inside], 0.03, rtol=0.01)
        assert size.max() < 3.03
        assert np.abs(np.diff(np.log(size))).max() < 0.101


@pytest.mark.parametrize(("shortest", "longest", "tolerance"), [(1, 1, 1e-3), (0.05, 0.1, 0.01), (0.1, 1, 0.01)])
def test_br_follows_the_patch_whatever_the_time_step(patch, case, shortest, longest, tolerance):
    folder, floor = case
    steps = np.random.default_rng(0).uniform(shortest, longest, 7000) * namelist(folder)["dtmax"]
    for frame in patch.times[1:] / (3 * SECONDS):
        times = np.cumsum(steps)[np.cumsum(steps) < frame]
        expected = floor.observed(patch, times[-1] * 3 * SECONDS) - floor.observed(patch, 0)
        assert error(floor.change(folder, times), expected) < tolerance


def test_the_driving_stops_at_the_last_frame(case):
    folder, floor = case
    times = np.arange(1, 400) * namelist(folder)["dtmax"]
    assert error(floor.change(folder, times), floor.br(folder / "br_last.h5") - floor.br(folder / "br_first.h5")) < 1e-5


def test_the_signs_and_units_of_all_three_components(monkeypatch, tmp_path):
    """The mesh has its half points on the patch's corners, and the patch keeps its Carrington longitude."""
    monkeypatch.setattr(series.SmallPatch.__init__, "__defaults__", (14.1844, series.EPOCH))
    source = Driver(series.consecutive(1)).taper(3).balance()
    colat, lon = np.pi / 2 - source.geometry.lat_edges[::-1], source.geometry.lon_edges - 2 * np.pi
    half = np.radians(0.015)
    theta = np.r_[0, 0.5, colat - half, colat[-1] + half, 2, np.pi]
    west = lon[lon > 0][0]  # a third of a cell from 0, so the node at 0 is left out of the comparison
    phi = np.r_[0, west + half * np.arange(1, 43, 2), 1, 5, 2 * np.pi + west - half * np.arange(31, 2, -2), 2 * np.pi]
    with h5py.File(tmp_path / "mesh.h5", "w") as file:
        file.update(Data=np.zeros((phi.size, theta.size)), dim1=theta, dim2=phi)
    folder = source.write(tmp_path / "case", format="mas", mesh=tmp_path / "mesh.h5")
    e, lon = source.electric_field(0), lon[17:]
    for name, expected, rows, columns in (
        ("er", e.radial, colat, lon),
        ("et", -e.lat, colat[:-1] + half, lon),
        ("ep", e.lon, colat, lon[:-1] + half),
    ):
        assert error(read_map(folder / f"{name}_0001.h5", rows, columns), 0.9413 * expected[::-1, 17:]) < 1e-3


def test_a_patch_in_a_changing_sun_on_the_users_mesh(patch, tmp_path):
    sun, floor = changing_sun(patch.epoch), Floor(THETA, PHI)
    flags = ["--sphere", sun.write(tmp_path / "sun.nc"), "--mesh", write_mesh(tmp_path / "br_r0_init.h5")]
    arguments = ["export", patch.write(tmp_path / "patch.nc"), "-o", tmp_path / "case", "--format", "mas", *flags]
    assert main(list(map(str, arguments))) == 0
    entries = namelist(tmp_path / "case")
    assert (entries["nt"], entries["np"], "tfrac" in entries) == (62, 62, False)
    outside = 1 - floor.means(1.0, patch.geometry.lat_edges, patch.geometry.lon_edges)
    first, last = (floor.observed(patch, t) + outside * floor.observed(sun, t + 3600) for t in patch.times[[0, -1]])
    br = floor.br(tmp_path / "case" / "br_first.h5")
    assert error(br, first) < 0.01
    assert_allclose(br[[0, -1], 0], [5 + 10, -5 + 10], atol=0.1)  # the poles, a quarter of the way in time
    assert error(floor.change(tmp_path / "case", np.arange(1, 400) * entries["dtmax"]), last - first) < 0.01


def test_data_that_cover_the_sphere_already(patch, tmp_path):
    whole = patch.embed(changing_sun(patch.epoch))
    folder = whole.write(tmp_path / "case", format="mas")
    floor = Floor(*nodes(folder))
    assert (floor.theta.size, floor.phi.size) == (91, 181)
    expected = floor.observed(whole, whole.times[-1]) - floor.observed(whole, 0)
    assert error(floor.change(folder, np.arange(1, 400) * namelist(folder)["dtmax"]), expected) < 1e-3


def test_the_inductive_field_on_a_stretched_mesh_is_that_of_a_tilted_dipole():
    mesh = MasMesh(THETA, PHI, 1.0)
    lat, lon = np.pi / 2 - THETA[::-1, None], PHI[:-1]
    west, north = mesh.uncurl(2 * (np.sin(lat) + np.cos(lat) * np.cos(lon)))
    assert_allclose(west[1:-1], (np.cos(mesh.lat)[:, None] - np.sin(mesh.lat)[:, None] * np.cos(lon))[1:-1], atol=0.02)
    assert_allclose(north[1:-1], np.sin(mesh.lon) + 0 * lat[1:-1], atol=0.02)


def test_version_1_means_what_it_did():
    """The stored files stand for what users have on disk: never rewrite them."""
    folder = HERE / "version_1" / "mas"
    assert json.loads((folder / "sunpy_pdfi.json").read_text())["format_version"] == 1
    with h5py.File(folder / "br_first.h5") as file:
        floor = Floor(file["dim1"][:], file["dim2"][:])
    source = Driver(HERE.parents[1] / "products" / "version_1")
    expected = floor.observed(source, source.times[-1]) - floor.observed(source, 0)
    assert error(floor.change(folder, np.arange(1, 200) * namelist(folder)["dtmax"]), expected) < 0.01


def test_bad_input(patch, tmp_path):
    (tmp_path / "mas.in").write_text("&topology /")
    cases = {
        "flat box": {"cartesian": True},
        "heights has no place": {"heights": [0, 1]},
        "mas.in, which is no HDF5 map": {"mesh": tmp_path / "mas.in"},
        "absent.h5, which is no HDF5 map": {"mesh": tmp_path / "absent.h5"},
        "pole to pole": {"mesh": write_mesh(tmp_path / "swapped.h5", PHI, THETA)},
        "Add maps": {"sphere": changing_sun(patch.epoch + 1 * u.day)},
        "into the whole sphere": {"sphere": patch},
        "mesh applies only": {"format": "netcdf", "mesh": "br.h5"},
        "sphere applies only": {"format": "cgem", "sphere": changing_sun(patch.epoch)},
    }
    for message, options in cases.items():
        with pytest.raises(InputError, match=message):
            export(patch, tmp_path / "case", **{"format": "mas"} | options)
    with pytest.raises(InputError, match="2500 frames"):
        export(series.consecutive(2500), tmp_path / "case", format="mas")
    assert not (tmp_path / "case").exists()

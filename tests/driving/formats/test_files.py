"""The netCDF file, read back without the package, and what holds for every format."""

import shutil
import subprocess
import sys

import astropy.units as u
import h5py
import numpy as np
import pytest
import xarray
from numpy.testing import assert_allclose, assert_array_equal

from sunpy_pdfi._errors import InputError
from sunpy_pdfi.driving import Driver, export
from tests.driving import integrator, series


@pytest.fixture
def copy(short_file, tmp_path):
    return shutil.copy(short_file, tmp_path / "copy.nc")


def test_the_file_describes_itself_in_xarray(short_file):
    with xarray.open_dataset(short_file) as data:
        assert data.time.values[0] == np.datetime64("2015-10-30T00:00:36.25")
        assert all("units" in variable.attrs for name, variable in data.variables.items() if name != "time")
        found = {name: (data[name].shape, data[name].units) for name in data.variables if name != "time"}
        assert (
            found.items()
            >= {
                "lat_edges": ((26,), "radians"),
                "lon_edges": ((35,), "radians"),
                "radius": ((), "km"),
                "cell_area": ((25, 34), "km2"),
                "br": ((9, 25, 34), "G"),
                "e_lon": ((8, 26, 34), "V/cm"),
                "e_lat": ((8, 25, 35), "V/cm"),
            }.items()
        )
        assert data.rotation_rate == 13.5
        assert {"format_version", "frame", "signs", "faraday_law"} <= data.attrs.keys()
        exact = 6.96e5**2 * np.outer(np.diff(np.sin(data.lat_edges)), np.diff(data.lon_edges))
        assert_allclose(data.cell_area, exact, rtol=1e-11)
        assert np.ptp(np.diff(data.lon_edges)) == np.ptp(np.diff(data.lat_edges)) == 0


@pytest.mark.parametrize("cartesian", [False, True])
def test_reading_and_writing_again_changes_no_bit(short_file, tmp_path, cartesian):
    first = export(short_file, tmp_path / "first.nc", cartesian=cartesian)
    again = integrator.read(export(first, tmp_path / "new" / "again.nc"))
    assert ("x_edges" in again) == cartesian
    for name, values in integrator.read(first).items():
        assert_array_equal(again[name], values)


def test_the_file_marks_what_was_not_inverted(tmp_path):
    with pytest.warns(match="No step covers"):
        driver = Driver(series.results([(0, 1), (2, 3), (3, 4)]))
    assert_array_equal(integrator.read(driver.write(tmp_path / "a.nc"))["solved"], [1, 0, 1, 1])
    assert_allclose(integrator.read(driver.slow(24 * u.min).write(tmp_path / "b.nc"))["solved"], [0.5, 1], atol=1e-3)


def test_newer_foreign_and_missing_files(copy, tmp_path):
    with h5py.File(copy, "r+") as file:
        file.attrs["format_version"] = 2
    xarray.Dataset({"br": ("x", [1.0])}).to_netcdf(tmp_path / "foreign.nc", engine="h5netcdf")
    (tmp_path / "text.nc").write_text("no netCDF")
    cases = {"copy": "Upgrade", "foreign": "no sunpy_pdfi boundary", "text": "no netCDF-4", "absent": "does not exist"}
    for name, message in cases.items():
        with pytest.raises(InputError, match=f"{name}.nc .*{message}"):
            Driver(tmp_path / f"{name}.nc")


def test_a_truncated_file(copy):
    copy.write_bytes(copy.read_bytes()[:-1000])
    with pytest.raises(InputError, match=r"copy\.nc is damaged, cut short"):
        Driver(copy)


def test_a_file_with_frames_cut_out(short_file, tmp_path):
    with xarray.open_dataset(short_file, decode_times=False) as data:
        data.isel(time=slice(0, None, 2)).drop_encoding().to_netcdf(tmp_path / "cut.nc", engine="h5netcdf")
    with pytest.raises(InputError, match="does not fit the grid and the times"):
        Driver(tmp_path / "cut.nc")


@pytest.mark.parametrize("format", ["netcdf", "cgem", "amrvac", "mas"])
def test_one_wrong_byte_stops_an_export_and_spares_the_earlier_one(copy, tmp_path, format):
    target = export(series.consecutive(1), tmp_path / "out", format=format)
    with h5py.File(copy) as file:
        offset = file["e_lat"].id.get_chunk_info(1).byte_offset
    content = bytearray(copy.read_bytes())
    content[offset + 100] ^= 1
    copy.write_bytes(content)
    before = {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()}
    with pytest.raises(InputError, match=r"copy\.nc is damaged"):
        export(copy, target, format=format, overwrite=True)
    assert {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()} == before


def test_overwriting(copy):
    with pytest.raises(InputError, match="exists"):
        export(copy, copy)
    earlier = Driver(copy)
    assert Driver(export(copy, copy, coarsen=5, overwrite=True)).geometry.cell_area.shape == (5, 6)
    with pytest.raises(InputError, match="rewritten"):
        earlier.electric_field(0)


def test_only_a_folder_of_ours_is_replaced(driver, tmp_path):
    folder = driver.write(tmp_path / "out", format="amrvac")
    with pytest.raises(InputError, match="not empty"):
        driver.write(folder, format="amrvac")
    driver.slow(1 * u.day).write(folder, format="amrvac", overwrite=True)
    assert len(list(folder.glob("B_*"))) == 2
    assert [path.name for path in tmp_path.iterdir()] == ["out"]
    (folder / "notes.txt").write_text("mine")
    with pytest.raises(InputError, match=r"holds notes\.txt"):
        driver.write(folder, format="amrvac", overwrite=True)


def test_bad_targets(driver, copy, tmp_path):
    calls = {
        "is a folder": lambda: driver.write(tmp_path),
        "is a file": lambda: driver.write(copy, format="cgem", overwrite=True),
        "cannot be written": lambda: driver.write(copy / "drive.nc"),
        "Choose netcdf": lambda: driver.write(tmp_path / "a", format="hdf"),
        "patch of a sphere": lambda: driver.cartesian().write(tmp_path / "a", format="cgem"),
    }
    for message, call in calls.items():
        with pytest.raises(InputError, match=message):
            call()


def test_options_that_a_format_would_ignore(driver, tmp_path):
    cases = {
        "sides applies only": {"sides": "periodic"},
        "speed_up applies only": {"speed_up": 3},
        "heights has no place": {"format": "cgem", "heights": [0, 1]},
        "speed_up is 0": {"format": "amrvac", "speed_up": 0},
    }
    for message, options in cases.items():
        with pytest.raises(InputError, match=message):
            driver.write(tmp_path / "out", **options)


def test_a_write_that_fails_prints_one_line_and_leaves_nothing(short_file, tmp_path):
    """A limit on the size of files stands for a full disk. It is met early, midway and near the end."""
    pytest.importorskip("resource")
    cases, target = [], tmp_path / "failed" / "out"
    for format in ("netcdf", "cgem", "amrvac", "amrvac3.2", "mas"):
        whole = export(short_file, tmp_path / format, format=format)
        size = max(path.stat().st_size for path in (whole.iterdir() if whole.is_dir() else [whole]))
        cases += [(format, limit) for limit in (2000, size // 2, size - 100)]
    code = (
        "import resource, sys; from sunpy_pdfi.cli import main; import sunpy_pdfi.driving\n"
        f"for format, limit in {cases}:\n"
        "    resource.setrlimit(resource.RLIMIT_FSIZE, (limit, resource.getrlimit(resource.RLIMIT_FSIZE)[1]))\n"
        "    print(main([*sys.argv[1:], '--format', format]))"
    )
    command = [sys.executable, "-c", code, "export", short_file, "-o", target]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert done.stdout.split() == ["1"] * len(cases)
    start = f"sunpy-pdfi: error: {target} cannot be written"
    assert [line[: len(start)] for line in done.stderr.splitlines()] == [start] * len(cases)
    assert not list(target.parent.iterdir())


def test_a_folder_whose_manifest_is_damaged_is_kept(short_file, tmp_path):
    folder = export(short_file, tmp_path / "case", format="amrvac")
    (folder / "sunpy_pdfi.json").write_text('{"files": [],}')
    with pytest.raises(InputError, match=r"sunpy_pdfi\.json is damaged"):
        export(short_file, folder, format="amrvac", overwrite=True)
    assert (folder / "E_0001.dat").exists()

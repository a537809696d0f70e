"""The files for MPI-AMRVAC, read as its Fortran reads them."""

import json
import re
import shutil
from pathlib import Path

import astropy.units as u
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from sunpy_pdfi import InputError
from sunpy_pdfi.driving import Driver, export
from tests.driving import series

HERE = Path(__file__).parent


def take(stream, *shape):
    return np.fromfile(stream, "<f8", np.prod(shape)).reshape(shape, order="F")


def read_frame(path):
    """Return the time, the spacing and the arrays of a file of B, V or E, indexed [x, y]."""
    with path.open("rb") as stream:
        (time,), (nx, ny), spacing = take(stream, 1), np.fromfile(stream, "<i4", 2), take(stream, 2)
        if path.name[0] == "E":
            shapes = [(nx, ny + 1), (nx + 1, ny)]
            if manifest(path.parent)["format_version"] > 2:
                shapes += [(nx + 1, ny + 1), *shapes, (3,)]
            values = [take(stream, *shape) for shape in shapes]
        else:
            values = take(stream, nx, ny, 3)
        assert not stream.read()
    return time, spacing, values


def read_initial(folder):
    with (folder / "initial_field.dat").open("rb") as stream:
        header, spacing = np.fromfile(stream, "<i4", 5), take(stream, 3)
        faces = [take(stream, *(header[1:4] + extra)) for extra in np.eye(3, dtype=int)]
        assert not stream.read()
    return header, spacing, faces


def read_series(path):
    """Return the spacing, the (nx, ny, nt, 3) array and the times of a file for release 3.2."""
    with path.open("rb") as stream:
        sizes = np.fromfile(stream, "<i4", 3)
        found = take(stream, 3), take(stream, *sizes, 3), take(stream, sizes[2])
        assert not stream.read()
    return found


def numbers(path):
    return {name: float(value) for name, value in re.findall(r"(?m)^ +(\w+) = ([-+.e\d]+)$", path.read_text())}


def manifest(folder):
    return json.loads((folder / "sunpy_pdfi.json").read_text())


def data_cells(folder, values):
    """Cut the ghost cells and the padding from [x, y, ...], and return it as [..., y, x]."""
    facts = manifest(folder)
    south, north, east, west = (
        facts["padding"][side] + facts["ghost_cells"] for side in ["south", "north", "east", "west"]
    )
    return values[east : values.shape[0] - west, south : values.shape[1] - north].T


@pytest.mark.parametrize("options", [{}, {"coarsen": 3}, {"pad": 1, "heights": np.arange(9) * u.Mm, "speed_up": 5}])
def test_the_case_fits_together(short_file, tmp_path, options):
    folder = export(short_file, tmp_path / "case", format="amrvac", **options)
    par, facts, (header, spacing, _) = numbers(folder / "amrvac.par"), manifest(folder), read_initial(folder)
    assert header.tolist() == [facts[key] for key in ("format_version", "nx", "ny", "nz", "frames")]
    assert spacing.tolist() == [facts[f"d{axis}_km"] for axis in "xyz"]
    for axis, cells, size in zip("123", header[1:4], spacing, strict=True):
        assert par[f"domain_nx{axis}"] == cells
        assert cells % par[f"block_nx{axis}"] == par[f"block_nx{axis}"] % 2 == 0
        assert (par[f"xprobmax{axis}"] - par[f"xprobmin{axis}"]) * 1e4 == pytest.approx(cells * size, rel=1e-13)
    assert par["speed_up"] == options.get("speed_up", 12)
    assert par["xprobmin3"] * 1e4 == pytest.approx(-spacing[2] / 2)
    assert par["mf_eta"] == numbers(folder / "mhd.par")["mhd_eta"] == 200e10 / 1e15
    assert f"{200 / par['speed_up']:.5g} km2/s" in (folder / "amrvac.par").read_text()
    module = (folder / "mod_usr.t").read_text()
    assert f"format_version = {facts['format_version']}" in module
    assert "usr_special_bc" not in module  # its arguments differ between versions
    code = "\n".join(line for line in module.splitlines() if not line.lstrip().startswith("!"))
    assert max(map(len, re.findall("'.*?'", code))) < 75  # the model's preprocessor cannot break a longer string
    assert module.count("call mpistop") == 1  # only after the message is flushed


def slope(values, axis, spacing):
    return np.diff(values, axis=axis) / spacing[axis]


def curl(x, y, z, spacing):
    return [
        slope(z, 1, spacing) - slope(y, 2, spacing),
        slope(x, 2, spacing) - slope(z, 0, spacing),
        slope(y, 0, spacing) - slope(x, 1, spacing),
    ]


@pytest.mark.parametrize("options", [{}, {"pad": 1, "heights": np.arange(9) * u.Mm}])
def test_e_takes_the_lowest_layer_from_the_potential_field_through_every_frame(short_file, tmp_path, options):
    folder = export(short_file, tmp_path / "case", format="amrvac", **options)
    _, spacing, (bx, by, bz) = read_initial(folder)
    assert np.abs(sum(slope(part, axis, spacing) for axis, part in enumerate((bx, by, bz)))).max() < 1e-13
    inner_current = [
        slope(bz[:, :, 1:-1], 1, spacing) - slope(by[:, 1:-1], 2, spacing),
        slope(by[:, 1:-1], 0, spacing) - slope(bx[1:-1], 1, spacing),
    ]
    assert max(np.abs(part).max() for part in inner_current) < 1e-12

    layer, earlier = [bx[..., :1], by[..., :1], bz[..., :2]], -1.0
    assert_allclose(layer[2].mean(axis=2), read_frame(folder / "B_0001.dat")[2][2:-2, 2:-2, 2], rtol=0, atol=1e-9)
    half = np.array([-0.5e5, 0.5e5]) * spacing[2]
    for k in range(9):
        start, _, (ex, ey, ez, ex_slope, ey_slope, _) = read_frame(folder / f"E_{k:04}.dat")
        end, _, b = read_frame(folder / f"B_{k + 1:04}.dat")
        edges = ex[..., None] + half * ex_slope[..., None], ey[..., None] + half * ey_slope[..., None], ez[..., None]
        layer = [old - 1000 * (end - start) * rate for old, rate in zip(layer, curl(*edges, spacing), strict=True)]
        x, y, z = layer
        centres = np.concatenate([x[1:] + x[:-1], y[:, 1:] + y[:, :-1], z[..., 1:] + z[..., :-1]], axis=2) / 2
        assert_allclose(data_cells(folder, np.pad(centres, [(2, 2), (2, 2), (0, 0)])), data_cells(folder, b), atol=1e-8)
        assert start == earlier
        earlier = end


def test_the_stored_potential_energy_is_that_of_the_initial_field(driver, tmp_path):
    folder = driver.write(tmp_path / "case", format="amrvac")
    _, spacing, (bx, by, bz) = read_initial(folder)
    layers = (bx**2).sum(axis=(0, 1)) + (by**2).sum(axis=(0, 1))
    squares = layers.sum() - layers[0] / 2 + (bz[..., 1:] ** 2).sum() - (bz[..., -1] ** 2).sum() / 2
    stored = [read_frame(folder / f"E_{k:04}.dat")[2][-1] for k in range(3)]
    assert_allclose([*stored[0], stored[1][0]], squares * spacing.prod() * 1e15 / (8 * np.pi), rtol=1e-10)
    assert stored[1][0] != stored[1][1] != stored[1][2] == pytest.approx(stored[2][0], rel=1e-12)


def test_the_frames_hold_the_data(driver, tmp_path):
    folder, box = driver.write(tmp_path / "case", format="amrvac"), driver.cartesian()
    for k, expected in enumerate(driver.times):
        time, spacing, b = read_frame(folder / f"B_{k + 1:04}.dat")
        assert time == expected == read_frame(folder / f"V_{k + 1:04}.dat")[0]
        assert_allclose(spacing, [297.145, 364.425], rtol=1e-5)
        assert_allclose(data_cells(folder, b)[2], box.magnetic_field(time).radial, rtol=1e-12)
    first = read_frame(folder / "B_0001.dat")[2]
    assert_allclose(data_cells(folder, first)[0], series.cells(series.frame(0)[0]), atol=1e-6)
    assert_allclose(data_cells(folder, first)[1], series.cells(series.frame(0)[1]), rtol=0.01, atol=1)
    assert np.count_nonzero(first[2:-2, 2:-2]) == 3 * 25 * 34


@pytest.mark.parametrize(
    ("coarsen", "trimmed"),
    [
        (lambda driver, path: driver.coarsen(4), 1),
        (lambda driver, path: driver.cartesian().coarsen(2).coarsen(2).slow(720 * u.s), 0),
        (lambda driver, path: Driver(driver.coarsen(4).write(path)), 1),
    ],
)
def test_coarse_frames_hold_block_means(driver, tmp_path, coarsen, trimmed):
    fine = driver.write(tmp_path / "fine", format="amrvac")
    coarse = coarsen(driver, tmp_path / "a.nc").write(tmp_path / "coarse", format="amrvac")
    for name in ("B_0001.dat", "B_0009.dat"):
        small, large = (data_cells(folder, read_frame(folder / name)[2]) for folder in (fine, coarse))
        blocks = small[:, :24, trimmed : trimmed + 32].reshape(3, 6, 4, 8, 4).mean(axis=(2, 4))
        # Flattening scales by the cosine of latitude, which changes by 2e-4 in half a row.
        assert_allclose(large, blocks, rtol=0, atol=3e-4 * np.abs(blocks).max())


def test_later_operations_act_on_the_block_means(driver, tmp_path):
    def west(name, source):
        folder = source.write(tmp_path / name, format="amrvac")
        return data_cells(folder, read_frame(folder / "B_0001.dat")[2])[0]

    coarse = driver.coarsen(2)
    plain, tapered = west("plain", coarse), west("tapered", coarse.taper(2))
    assert_allclose(tapered[2:-2, 2:-2], plain[2:-2, 2:-2])
    assert_allclose(tapered[0, 2:-2], plain[0, 2:-2] / 4)
    assert west("smooth", coarse.denoise(threshold=1e4 * u.G)).std() < 0.7 * plain.std()


def test_the_velocity_is_the_flow_across_the_field(tmp_path, monkeypatch):
    """A uniform vertical field carried by the series' flow, 0.2 km/s west and 0.1 km/s south."""
    b = np.zeros((3, *series.SHAPE))
    b[2] = 1000
    monkeypatch.setattr(series, "frame", lambda index: b)
    folder = export(series.consecutive(2, method="FI"), tmp_path / "case", format="amrvac")
    for k in (1, 2, 3):
        flow = data_cells(folder, read_frame(folder / f"V_{k:04}.dat")[2])
        assert_allclose(flow[:, 12, 17], [0.2, -0.1, 0], atol=2e-3)


def test_the_layout_of_release_3_2(driver, tmp_path):
    new, old = (driver.write(tmp_path / name, format=name) for name in ("amrvac", "amrvac3.2"))
    (spacing, b, times), (_, v, flow_times) = (read_series(old / f"{name}_boundary.dat") for name in "BV")
    assert_array_equal(times, flow_times)
    assert_allclose(times[:-1] * 12, driver.times)
    assert times[-1] - 360 / 12 > times[-2]
    assert_array_equal(spacing, read_initial(new)[1])
    frames = {name: [read_frame(new / f"{name}_{k:04}.dat")[2][2:-2, 2:-2] for k in range(1, 10)] for name in "BV"}
    assert_array_equal(b, np.stack([*frames["B"], frames["B"][-1]], axis=2))
    # Slots k and k + 1 stand half a cadence before and after frame k, and the model does not speed V up.
    between = (v[:, :, 1:] + v[:, :, :-1]) / 2
    assert_allclose(between, 12 * np.stack(frames["V"], axis=2), atol=2e-3 * np.abs(v).max())
    assert numbers(old / "mesh.par")["domain_nx1"] == b.shape[0] == manifest(old)["nx"]
    with (old / "potential_boundary.dat").open("rb") as stream:
        sizes = np.fromfile(stream, "<i4", 2)
        assert_allclose(take(stream, 4), [0, 0, *spacing[:2] * 1e5])
        assert_array_equal(take(stream, *sizes), b[:, :, 0, 2])


@pytest.mark.parametrize(("heights", "message"), [([0, 1, 2, 3, 5], "unequal"), (np.arange(8), "7 layers.*Give 8")])
def test_layers_that_the_model_cannot_hold(driver, tmp_path, heights, message):
    with pytest.raises(InputError, match=message):
        driver.write(tmp_path / "case", format="amrvac", heights=heights)


@pytest.mark.parametrize("version", [2, 3])
def test_the_stored_layouts_stay(tmp_path, version):
    """The stored files stand for what users' programs read: never rewrite them."""
    stored = HERE / f"version_{version}" / "amrvac"
    folder = shutil.copytree(stored, tmp_path / "case")
    Driver(HERE / "version_2" / "cgem").write(folder, format="amrvac", heights=range(5) * u.Mm, overwrite=True)
    assert manifest(folder).keys() >= manifest(stored).keys()
    for name in ("B_0001.dat", "B_0002.dat", "V_0002.dat"):
        assert_allclose(read_frame(folder / name)[2], read_frame(stored / name)[2], atol=1e-6)
    # Version 3 appended to the files of E, and lowered the initial field by half a layer.
    for found, expected in zip(
        read_frame(folder / "E_0001.dat")[2], read_frame(stored / "E_0001.dat")[2], strict=False
    ):
        assert_allclose(found, expected, rtol=0, atol=1e-9 * np.abs(expected).max())
    for found, expected in zip(read_initial(folder)[2], read_initial(stored)[2], strict=True):
        assert found.shape == expected.shape
        assert np.allclose(found, expected, atol=1e-6) == (version == 3)


def test_the_stored_layout_of_release_3_2_stays(tmp_path):
    stored = HERE / "version_2" / "amrvac3.2"
    folder = Driver(HERE / "version_2" / "cgem").write(tmp_path / "b", format="amrvac3.2")
    assert manifest(folder)["format_version"] == 2
    for name in ("B_boundary.dat", "V_boundary.dat"):
        assert_allclose(read_series(folder / name)[1], read_series(stored / name)[1], atol=1e-6)

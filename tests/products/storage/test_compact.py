"""The compact layout: what it gives back, what it takes, and how steps share frames."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import astropy.units as u
import numpy as np
import pytest
from astropy.io import fits

from sunpy_pdfi import Ensemble, InputError, invert, open_results
from sunpy_pdfi.numerics import METHODS, curl, spread_mask, to_cells
from sunpy_pdfi.products import Cells, StepWriter, bytes_needed, is_whole, remove_unused_frames
from tests.runs import copy_frames, store


def rewrite(folder, record, cells):
    StepWriter(folder.parent, compact=True).write(folder.name, record, cells)


def size_of(folder):
    return sum(path.stat().st_size for path in folder.rglob("*") if path.is_file())


def assert_close(found, expected, tolerance):
    assert np.nanmax(np.abs(found - expected)) <= tolerance * np.nanmax(np.abs(expected))


@pytest.fixture(scope="module")
def files(region_files):
    return sorted(region_files.iterdir())


@pytest.mark.parametrize("method", METHODS)
def test_every_method_comes_back_to_the_stated_precision(files, tmp_path, method):
    solved = invert(files[:8], method)
    store(solved, tmp_path / "full")
    store(solved, tmp_path / "compact", compact=True)
    (step,), (back,) = solved, open_results(tmp_path / "compact")
    tolerance = 1e-12 if method.startswith("P") else 1e-5 if method == "joint" else 1e-7
    for axis in ("lon", "lat", "radial"):
        assert_close(getattr(back.staggered, axis), getattr(step.staggered, axis), tolerance)
    for name in ("b0", "b1", "valid0", "valid1", "mask"):
        np.testing.assert_array_equal(getattr(back.staggered, name), getattr(step.staggered, name), strict=True)
    for name in ("flow", "v_los"):
        if (array := getattr(step.staggered, name)) is not None:
            np.testing.assert_array_equal(getattr(back.staggered, name), array.astype(np.float32))
    assert list(back.parts) == list(step.parts)
    assert_close(back.helicity_flux.data, step.helicity_flux.data, 2 * tolerance)
    assert back.total_poynting_flux == step.total_poynting_flux
    if "inductive" in step.parts:
        a = back.staggered
        rate = to_cells(a.b1[2].astype(float) - a.b0[2]) * spread_mask(a.mask)[2] / 720
        assert_close(-1000 * curl(a.grid, a.lon, a.lat), rate, 1e-11)
    for layout in ("full", "compact"):
        options = {"compact": layout == "compact", "centred": False, "ensemble": False}
        estimate = bytes_needed(1000, step.staggered.mask.shape, METHODS[method], **options) / 1000
        one_frame = size_of(tmp_path / layout / "frames") / 2
        assert 0.9 < estimate / (size_of(tmp_path / layout) - one_frame) < 2.5


@pytest.mark.parametrize(("centred", "boundary"), [(False, "closed"), (True, "closed"), (False, "open")])
def test_holes_in_any_frame_and_an_ensemble_come_back(region_files, tmp_path, centred, boundary):
    for index, frame in enumerate(copy_frames(region_files, tmp_path / "in", slice(3))):
        with fits.open(frame[0]) as file:
            data, header = file[1].data.astype(np.float32), file[1].header
        data[28 + 3 * index : 30 + 3 * index, 36:44] = np.nan
        for key in ("BLANK", "BSCALE", "BZERO", "DATASUM", "CHECKSUM"):
            header.remove(key, ignore_missing=True)
        fits.writeto(frame[0], data, header, output_verify="ignore", overwrite=True)
    ensemble = Ensemble(size=2, b_error=20 * u.G, v_error=0 * u.m / u.s)
    solved = invert(tmp_path / "in", centred=centred, boundary=boundary, uncertainty=ensemble)
    store(solved, tmp_path / "full")
    np.testing.assert_array_equal(open_results(tmp_path / "full")[0].helicity_flux.data, solved[0].helicity_flux.data)
    store(solved, tmp_path / "out", compact=True)
    assert len(list(tmp_path.glob("out/frames/*"))) == 3
    for step, back in zip(solved, open_results(tmp_path / "out"), strict=True):
        assert not step.staggered.valid0.all()
        for name in ("e_west", "e_north", "e_radial", "b_west", "poynting_flux", "helicity_flux"):
            assert_close(getattr(back, name).data, getattr(step, name).data, 1e-12)
        assert_close(back.uncertainty.e_west.data, step.uncertainty.e_west.data, 1e-7)


def test_a_field_that_its_terms_do_not_give_is_refused(steps, tmp_path):
    (folder,) = store(steps[:1], tmp_path, compact=True)
    rewrite(folder, steps[0]._record, Cells(replace(steps[0].staggered, _potentials={})))
    with pytest.raises(InputError, match="does not give back the electric field"):
        _ = open_results(tmp_path)[0].e_west


def test_a_frame_that_replaces_another_changes_no_other_step(steps, tmp_path):
    folders = store(steps[:2], tmp_path, compact=True)
    other = replace(steps[1].staggered, b0=steps[1].staggered.b0 + 1, b1=steps[1].staggered.b1 + 1)
    rewrite(folders[1], steps[1]._record, Cells(other))
    (tmp_path / "frames" / "mine.txt").touch()
    remove_unused_frames(tmp_path)
    assert len(list(tmp_path.glob("frames/b_*"))) == 4
    assert (tmp_path / "frames" / "mine.txt").exists()
    first, second = open_results(tmp_path)
    np.testing.assert_array_equal(first.staggered.b1, steps[0].staggered.b1)
    np.testing.assert_array_equal(second.staggered.b0, other.b0)


def test_writers_that_meet_on_one_step_leave_it_whole(steps, tmp_path):
    (folder,) = store(steps[:1], tmp_path, compact=True)
    cells = Cells(steps[0].staggered)
    with ThreadPoolExecutor(3) as pool:
        list(pool.map(lambda _: rewrite(folder, steps[0]._record, cells), range(12)))
    assert is_whole(folder)
    assert not list(tmp_path.rglob(".partial*"))


@pytest.mark.parametrize("method", ["PFI", "FI"])
def test_real_pixels_take_at_most_35_bytes_a_cell(real_data, tmp_path, method):
    solved = invert(real_data / "hmi" / "harp6060", method)
    store(solved, tmp_path, compact=True)
    assert size_of(tmp_path) <= 35 * len(solved) * solved[0].mask.size

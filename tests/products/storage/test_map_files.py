"""Writing chosen quantities as FITS Maps."""

import os
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import sunpy.map
from astropy.io import fits

from sunpy_pdfi import InputError, PDFIMap, Results, open_results, write_maps
from sunpy_pdfi.cli import main
from sunpy_pdfi.products import QUANTITIES
from tests.runs import stamps, store

VERSION_1 = Path(__file__).parents[1] / "version_1"


def test_a_compact_folder_gives_the_maps_of_a_default_one(steps, tmp_path, capsys):
    folders = store(steps[:2], tmp_path / "full")
    store(steps[:2], tmp_path / "compact", compact=True)
    assert main(["maps", str(tmp_path / "compact"), "-o", str(tmp_path / "maps"), "-q"]) == 0
    assert "Wrote 10 FITS files" in capsys.readouterr().out
    for stored in folders[1].glob("*.fits"):
        with fits.open(stored) as file:
            file.verify("exception")
        ours = sunpy.map.Map(tmp_path / "maps" / f"{stored.stem}_{folders[1].name.removeprefix('step_')}.fits")
        theirs = sunpy.map.Map(stored)
        assert isinstance(ours, PDFIMap)
        assert (ours.unit, ours.date, ours.meta["btype"]) == (theirs.unit, theirs.date, theirs.meta["btype"])
        assert abs(ours - theirs).max() <= 1e-12 * abs(theirs).max()


def test_every_quantity_is_written_from_version_1(tmp_path):
    names = [name for name in QUANTITIES if "joint" not in name]
    files = dict(zip(names, write_maps(VERSION_1, tmp_path, names), strict=True))
    (step,) = open_results(VERSION_1)
    expected = {
        "e_ideal_north": step.parts["ideal"].north,
        "free_poynting_flux": step.split_poynting_flux()[1],
        "emergence_helicity_flux": step.split_helicity_flux()[1],
        "e_west_uncertainty": step.uncertainty.e_west,
    }
    for name, image in expected.items():
        np.testing.assert_array_equal(fits.getdata(files[name]), image.data)
        assert name.split("_")[name.startswith("e_ideal")] in fits.getval(files[name], "BTYPE").lower()


@pytest.mark.parametrize(
    ("quantities", "message"),
    [
        ("e_up", "'e_up', which is not known.*e_west"),
        ([], "is empty"),
        (["e_west", "e_joint_west"], "parts of the method PDFI"),
        ("e_west_uncertainty", "without an ensemble"),
    ],
)
def test_a_quantity_that_is_not_there_is_refused_before_writing(steps, tmp_path, quantities, message):
    with pytest.raises(InputError, match=message):
        write_maps(steps, tmp_path / "maps", quantities)
    assert not (tmp_path / "maps").exists()


def test_files_are_replaced_only_on_request(steps, tmp_path):
    (file,) = write_maps(steps[1:2], tmp_path, "b_radial")
    file.write_text("mine")
    with pytest.raises(InputError, match="exists"):
        write_maps(steps[:2], tmp_path, "b_radial")
    assert list(tmp_path.iterdir()) == [file]
    write_maps(steps[:2], tmp_path, "b_radial", overwrite=True)
    np.testing.assert_array_equal(fits.getdata(file), steps[1].b_radial.data)


def test_a_killed_command_is_resumed(steps, tmp_path, capsys):
    store(steps[:2], tmp_path / "run", compact=True)
    files = write_maps(steps[:2], tmp_path / "maps", ["e_west", "b_radial"])
    files[-1].rename(files[-1].with_name(f".partial-0123456789ab-{files[-1].name}"))
    before = stamps(tmp_path / "maps")
    command = ["maps", str(tmp_path / "run"), "-o", str(tmp_path / "maps"), "--quantities", "e_west", "b_radial"]
    assert main(command) == 0
    assert "and kept 3" in capsys.readouterr().out
    after = stamps(tmp_path / "maps")
    assert set(after) == set(files)
    assert all(after[file] == before[file] for file in files[:-1])
    np.testing.assert_array_equal(fits.getdata(files[-1]), steps[1].b_radial.data)


def test_a_map_of_other_input_or_a_cut_one_is_not_taken_as_done(steps, tmp_path):
    (file,) = write_maps(steps[:1], tmp_path, "b_radial")
    other = Results([(replace(steps[0]._record, identity="other"), lambda: steps[0].staggered)], [], [])
    with pytest.raises(InputError, match="not a whole Map of these results"):
        write_maps(other, tmp_path, "b_radial")
    os.truncate(file, file.stat().st_size - 2880)
    with pytest.raises(InputError, match="not a whole Map of these results"):
        write_maps(steps[:1], tmp_path, "b_radial")


def test_maps_that_do_not_fit_are_refused(steps, tmp_path, monkeypatch):
    usage = shutil.disk_usage(tmp_path)._replace(free=1_000_000)
    monkeypatch.setattr(shutil, "disk_usage", lambda path: usage)
    with pytest.raises(InputError, match=r"needs about 3\.\d MB .* only 1\.0 MB is free"):
        write_maps(steps, tmp_path / "maps")

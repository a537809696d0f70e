"""A lost run.json, and the files that a kill leaves."""

import shutil
from pathlib import Path

import pytest

from sunpy_pdfi import InputError, PDFIWarning, invert, open_results, read
from sunpy_pdfi._atomic import atomic
from sunpy_pdfi.cli import main
from tests.runs import stamps

VERSION_2 = Path(__file__).parents[1] / "products" / "version_2" / "default"
OPTIONS = {"method": "P", "workers": 1, "compact": True}
LEFTOVER = ".partial-0123456789ab-step"


@pytest.fixture(scope="module")
def series(region_files):
    return read(region_files)[:3]


@pytest.fixture(scope="module")
def finished(series, tmp_path_factory):
    invert(series, output=(folder := tmp_path_factory.mktemp("finished")), **OPTIONS)
    return folder


@pytest.fixture
def folder(finished, tmp_path):
    return shutil.copytree(finished, tmp_path / "out")


@pytest.mark.parametrize("lose", [Path.unlink, lambda path: path.write_text("{")])
def test_a_lost_manifest_costs_no_step(lose, series, finished, folder):
    lose(folder / "run.json")
    with pytest.warns(PDFIWarning, match=r"run\.json is .* The steps open without it"):
        assert open_results(folder).totals["energy"][-1] == open_results(finished).totals["energy"][-1]
    first, second = sorted(folder.glob("step_*"))
    shutil.rmtree(second)
    before = stamps(first)
    with pytest.warns(PDFIWarning, match="goes on from its sound steps"):
        assert len(invert(series, output=folder, **OPTIONS)) == 2
    assert stamps(first) == before
    assert (folder / "run.json").read_bytes() == (finished / "run.json").read_bytes()


@pytest.mark.filterwarnings("ignore:.*goes on from")
def test_another_run_is_still_refused(series, region_files, folder):
    (folder / "run.json").unlink()
    before = stamps(folder)
    with pytest.raises(InputError, match="repair_flips was True and is now False"):
        invert(series, output=folder, repair_flips=False, **OPTIONS)
    with pytest.raises(InputError, match="made from other input"):
        invert(read(region_files)[5:8], output=folder, **OPTIONS)
    assert stamps(folder) == before


def test_steps_that_do_not_state_their_settings_open_but_are_not_resumed(series, tmp_path):
    shutil.copytree(VERSION_2, tmp_path, dirs_exist_ok=True)
    (tmp_path / "run.json").unlink()
    with pytest.raises(InputError, match=r"run\.json is missing, .* Its steps still open"):
        invert(series, output=tmp_path, **OPTIONS)
    with pytest.warns(PDFIWarning, match="open without it"):
        assert len(open_results(tmp_path)) == 1


def test_a_run_removes_what_a_kill_left_and_spares_another_command(series, folder):
    for place in (folder, folder / "frames"):
        (place / LEFTOVER).mkdir()
    with atomic(folder / "drive.nc") as partial:
        partial.touch()
        invert(series, output=folder, **OPTIONS)
    assert (folder / "drive.nc").exists()
    assert not list(folder.rglob(".*"))


@pytest.mark.parametrize("output", [["drive.nc"], ["cgem", "--format", "cgem"]])
def test_an_export_removes_what_a_kill_left(output, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path(LEFTOVER).touch()
    assert main(["export", str(VERSION_2), "-o", *output]) == 0
    assert [path.name for path in tmp_path.iterdir()] == output[:1]

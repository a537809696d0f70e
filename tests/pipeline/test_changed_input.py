"""A folder loses no work when its input changes, and ends as a fresh run would."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from astropy.io import fits

from sunpy_pdfi import InputError, PDFIWarning, invert, open_results
from sunpy_pdfi.cli import main
from tests.runs import assert_same_steps, contents, copy_frames, spoil_pixels, stamps


def untouched(before, folder):
    """The places in the series of the steps that were not written again."""
    now, steps = stamps(folder), sorted(path for path in before if path.name == "step.json")
    return [index for index, path in enumerate(steps) if now.get(path) == before[path]]


def negate(path):
    with fits.open(path) as file:
        hdu = fits.PrimaryHDU(-file[1].data.astype(np.float32), file[1].header)
    hdu.writeto(path, overwrite=True)


@pytest.fixture
def files(region_files, tmp_path, mocker):
    mocker.patch("sunpy_pdfi._pipeline._running._resume.write_summaries")
    return copy_frames(region_files, tmp_path / "in")


def test_steps_of_an_earlier_joint_fit_open_but_are_not_resumed(files, tmp_path):
    old = shutil.copytree(Path(__file__).parents[1] / "products/version_2/joint", tmp_path / "out")
    before, options = contents(old), {"output": old, "doppler_zero": None, "repair_flips": False}
    with pytest.raises(InputError, match=r"joint fit of another release.*must not be mixed.*overwrite"):
        invert(files[0] + files[1], "joint", **options)
    assert contents(old) == before
    assert [step.method for step in open_results(old)] == ["joint", "joint"]
    (step,) = invert(files[0] + files[1], "joint", overwrite=True, **options)
    assert step.e_west.meta["pdfijrev"] == 3
    assert len(invert(files[0] + files[1] + files[2], "joint", **options)) == 2


def test_new_frames_that_need_a_wider_grid_give_the_run_made_at_once(files, tmp_path):
    for path in files[3]:  # the last patch is cut three pixels further east, as a growing HARP may be
        with fits.open(path) as file:
            hdu = fits.PrimaryHDU(np.pad(file[1].data, ((0, 0), (3, 0)), mode="edge").astype("f4"), file[1].header)
        hdu.header["CRPIX1"] += 3
        hdu.writeto(path, overwrite=True)
    first = invert([file for frame in files[:3] for file in frame], "PFI", output=tmp_path / "out")[0].mask.shape
    whole = [file for frame in files[:4] for file in frame]
    with pytest.warns(PDFIWarning, match="need another grid"):
        extended = invert(whole, "PFI", output=tmp_path / "out")
    assert extended[0].mask.shape[1] > first[1]
    assert_same_steps(extended, invert(whole, "PFI"))


def test_filling_a_gap_solves_only_the_steps_near_it(files, steps, tmp_path):
    invert([file for frame in files[:6] + files[7:] for file in frame], output=tmp_path / "out")
    before = stamps(tmp_path / "out")
    assert_same_steps(invert(tmp_path / "in", output=tmp_path / "out"), steps)
    assert untouched(before, tmp_path / "out") == [0, 1, 2, 8, 9]


@pytest.mark.parametrize("centred", [False, True])
def test_a_frame_at_fault_gives_the_run_without_it(files, centred):
    without = invert([file for frame in files[:5] + files[6:] for file in frame], centred=centred)
    negate(files[5][1])
    with pytest.warns(PDFIWarning, match="left out"):
        results = invert(files[0][0].parent, centred=centred, workers=2)
    assert [name for name, _ in results.skipped] == [files[5][1].name]
    assert_same_steps(results, without)


def test_a_frame_at_fault_is_remembered_until_it_is_replaced(region_files, files, steps, tmp_path):
    negate(files[5][1])
    for _ in range(2):
        before = stamps(tmp_path / "out")
        with pytest.warns(PDFIWarning, match=files[5][1].name):
            assert len(invert(tmp_path / "in", output=tmp_path / "out")) == 10
    assert untouched(before, tmp_path / "out") == list(range(10))
    assert files[5][1].name in open_results(tmp_path / "out").skipped[0][0]
    shutil.copy(region_files / files[5][1].name, files[5][1])
    results = invert(tmp_path / "in", output=tmp_path / "out")
    assert_same_steps(results, steps)
    assert (results.skipped, untouched(before, tmp_path / "out")) == ([], [0, 1, 7, 8, 9])


def test_replacing_a_file_solves_only_the_steps_near_it(files, tmp_path):
    invert(tmp_path / "in", output=tmp_path / "out")
    before = stamps(tmp_path / "out")
    fits.setval(files[0][3], "OBS_VR", value=fits.getval(files[0][3], "OBS_VR", 1) + 50, ext=1)
    assert_same_steps(invert(tmp_path / "in", output=tmp_path / "out"), invert(tmp_path / "in"))
    assert untouched(before, tmp_path / "out") == list(range(3, 11))


@pytest.mark.parametrize("part", [slice(1, None), [0, 2, 4, 6, 8, 10, 11]])
def test_input_that_would_discard_steps_is_refused(files, tmp_path, part):
    invert(tmp_path / "in", "P", output=tmp_path / "out")
    before = stamps(tmp_path / "out")
    with pytest.raises(InputError, match="other input"):
        invert(list(np.ravel(np.array(files)[part])), "P", output=tmp_path / "out")
    assert stamps(tmp_path / "out") == before


def test_overwriting_keeps_the_old_results_until_a_new_step_exists(files, tmp_path):
    invert(tmp_path / "in", "P", output=tmp_path / "out")
    before = stamps(tmp_path / "out")
    for frame in files[:3]:
        spoil_pixels(frame[0])
    with pytest.raises(InputError, match="old results are kept"):
        invert([file for frame in files[:4] for file in frame], output=tmp_path / "out", overwrite=True)
    assert stamps(tmp_path / "out") == before
    with pytest.warns(PDFIWarning, match="failed"):
        results = invert(tmp_path / "in", output=tmp_path / "out", overwrite=True)
    assert (len(results), len(results.failed), set(results.totals["method"])) == (8, 3, {"PDFI"})


def test_info_lists_quality_and_runs_the_checks_on_request(files, tmp_path, capsys):
    fits.setval(files[2][0], "QUALITY", value=0x400, ext=1)
    assert main(["info", str(tmp_path / "in"), "--check"]) == 0
    assert "Faults: none" in (out := capsys.readouterr().out)
    assert "QUALITY: 0x400 at 2020-09-01T00:24:00 TAI" in out
    negate(files[5][1])
    assert main(["info", str(tmp_path / "in"), "--check"]) == 0
    out = capsys.readouterr().out
    assert out.count("step_") == 10
    assert f"Fault: {files[5][1].name}: its frame was left out" in out

"""A frame goes only if it is impossible, or if its neighbours agree with each other and contradict it."""

import numpy as np
import pytest
from astropy.io import fits

from sunpy_pdfi import PDFIWarning, invert, open_results
from sunpy_pdfi._synthetic import write_region
from sunpy_pdfi.cli import main
from sunpy_pdfi.observations import Checks
from tests.runs import copy_frames

pytestmark = pytest.mark.filterwarnings("ignore::sunpy_pdfi.PDFIWarning")

#: What is done to a frame's Bp, Br and Bt. A dot is a sound frame.
FACTORS = {"-": (1, -1, 1), "0": (0, 0, 0), "r": (1, 0, 1), "n": (np.nan,) * 3, "6": (6, 6, 6)}


@pytest.fixture(scope="module")
def sound_files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sound")
    write_region(folder, frames=8, shape=(64, 96), b_noise=10.0)
    return folder


@pytest.fixture
def spoiled(sound_files, tmp_path, mocker):
    """Write a series with one character for each frame, and return its files, frame by frame."""
    mocker.patch("sunpy_pdfi._pipeline._running._resume.write_summaries")

    def write(pattern):
        frames = copy_frames(sound_files, tmp_path / "in", slice(len(pattern)))
        for files, letter in zip(frames, pattern, strict=True):
            for path, factor in zip(files, FACTORS.get(letter, ()), strict=False):
                data, header = fits.getdata(path, header=True)
                fits.PrimaryHDU(np.float32(factor) * data.astype(np.float32), header).writeto(path, overwrite=True)
        return frames

    return write


def places(frames, results):
    return [place for place, files in enumerate(frames) if {path.name for path in files} & dict(results.skipped).keys()]


@pytest.mark.parametrize(
    ("pattern", "left_out", "uncounted"),
    [
        (".-.", [1], []),
        ("..-.-..", [2, 4], []),
        ("-.-..", [2], [0]),
        ("..-", [], [1]),
        ("...----", [], [2]),
        ("..--..", [], [1, 3]),
        ("..000", [2, 3, 4], []),
        ("000..", [0, 1, 2], []),
        ("0.0.0", [0, 2, 4], []),
        ("..rrr", [2, 3, 4], []),
        ("..666", [2, 3, 4], []),
        (".n.", [1], []),
        (".0-0.", [1, 2, 3], []),
        ("0.", [], [0]),
    ],
)
def test_which_frames_go_and_which_steps_count(spoiled, pattern, left_out, uncounted):
    frames = spoiled(pattern)
    results = invert(frames[0][0].parent, "PI")
    assert (places(frames, results), results.failed) == (left_out, [])
    assert np.flatnonzero(~results.totals["counted"]).tolist() == uncounted
    kept = [path for place, files in enumerate(frames) if place not in left_out for path in files]
    np.testing.assert_allclose(results.totals["energy"], invert(kept, "PI").totals["energy"], rtol=1e-4)


def test_blank_frames_at_an_end_say_what_time_they_cost(spoiled):
    results = invert(spoiled("0..00")[0][0].parent, "P")
    assert ["begin 12 min late" in reason for _, reason in results.skipped] == [True, False, False]
    assert ["end 24 min early" in reason for _, reason in results.skipped] == [False, True, True]


@pytest.mark.parametrize("pattern", ["..-.-.", "..----", "-.-..0", ".000.-."])
def test_a_run_that_grows_frame_by_frame_is_the_run_made_at_once(spoiled, tmp_path, pattern):
    frames = spoiled(pattern)
    for count in range(2, len(frames) + 1):
        grown = invert([path for files in frames[:count] for path in files], "P", output=tmp_path / "out", compact=True)
    at_once = invert(tmp_path / "in", "P")
    assert places(frames, grown) == places(frames, at_once)
    for column in ("energy", "helicity", "flag", "counted"):
        np.testing.assert_array_equal(grown.totals[column], at_once.totals[column])


def test_a_step_that_an_earlier_release_did_not_count_opens_as_it_was_and_is_judged_anew(spoiled, tmp_path, mocker):
    folder = spoiled("...")[0][0].parent
    stored = {"coverage": 1.0, "drift": 0.0, "flux_change": 0.04, "findings": [["jump", "It grew."]], "breaks": []}
    earlier = mocker.patch("sunpy_pdfi._pipeline._running._job.check_step", return_value=Checks.from_json(stored))
    invert(folder, "P", output=tmp_path / "out")
    mocker.stop(earlier)
    assert list(open_results(tmp_path / "out").totals["counted"]) == [False, False]
    assert list(invert(folder, "P", output=tmp_path / "out").totals["counted"]) == [True, True]


@pytest.mark.parametrize("centred", [False, True])
def test_the_summary_says_what_time_is_left_out_and_gives_the_totals_with_it(spoiled, centred):
    folder = spoiled("....---")[0][0].parent
    with pytest.warns(PDFIWarning, match="The accumulated totals leave out") as caught:
        results = invert(folder, "PI", centred=centred)
    unchecked = invert(folder, "PI", centred=centred, checks=False)
    energy, helicity = (unchecked.totals[name][-1].value for name in ("energy", "helicity"))
    time = "24 min of 60 min" if centred else "12 min of 72 min"
    text = f"{time}; with it, the energy is {energy:.3e} erg and the helicity {helicity:.3e} Mx2"
    assert text in repr(results)
    assert any(text in str(warning.message) for warning in caught)
    assert "left out" not in repr(unchecked)


@pytest.mark.parametrize("stored", [False, True])
def test_the_summary_counts_time_that_is_lost_at_the_ends(spoiled, tmp_path, stored):
    results = invert(spoiled("0...00")[0][0].parent, "P", output=tmp_path / "out" if stored else None)
    first, last = results.totals["poynting_flux"].value
    assert f"36 min of 60 min; with it, the energy is {720 * (2 * first + 3 * last):.3e} erg" in repr(results)
    assert "left out  " not in repr(results[:1])


def test_time_that_no_step_covers_is_estimated_from_both_sides(steps):
    energy = float(repr(steps[::2]).partition("with it, the energy is ")[2].split()[0])
    assert "60 min of 132 min" in repr(steps[::2])
    assert energy == pytest.approx(steps.totals["energy"][-1].value, rel=0.02)


def test_a_run_in_which_no_step_counts_prints_plain_zeros(spoiled, tmp_path, capsys):
    main(["run", str(spoiled(".-")[0][0].parent), "-o", str(tmp_path / "out"), "--method", "PI", "-q"])
    out = capsys.readouterr().out
    assert " 0.000e+00 erg" in out
    assert " 0.000e+00 Mx2" in out
    assert "12 min of 12 min" in out
    assert "12 min of 12 min" in repr(open_results(tmp_path / "out"))

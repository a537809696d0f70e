import errno

import astropy.units as u
import numpy as np
import pytest
import sunpy.map
import xarray
from astropy.timeseries import TimeSeries
from PIL import Image

from sunpy_pdfi import open_results
from sunpy_pdfi.cli import main
from tests.runs import copy_frames, spoil_pixels


@pytest.fixture
def command(capsys):
    def run(*arguments):
        status = main([str(argument) for argument in arguments])
        return status, *capsys.readouterr()

    return run


@pytest.fixture
def files(region_files, tmp_path):
    return copy_frames(region_files, tmp_path / "in", slice(3, 7))


def test_the_demo_writes_everything_and_reports_its_accuracy(command, tmp_path):
    status, out, err = command("demo", "-o", tmp_path, "--method", "joint")
    assert status == 0
    assert "10/10" in err
    assert "warning" not in err
    for method, lowest in {"PDFI": 55, "joint": 80}.items():  # PDFI misses a third of the energy on convection
        _, correlation, energy = next(line for line in out.splitlines() if line.startswith(method)).split()
        assert float(correlation) > 0.7
        assert lowest < float(energy.rstrip("%")) < 120
    assert "sunpy-pdfi fetch --noaa" in out

    results = open_results(tmp_path)
    maps = sunpy.map.Map(sorted(tmp_path.glob("step_*/poynting_flux.fits")), sequence=True)
    for smap, step in zip(maps, results, strict=True):
        np.testing.assert_array_equal(smap.data, step.poynting_flux.data)
        assert smap.unit == u.erg / u.s / u.cm**2
        assert smap.meta["pdfiin1"] == step.poynting_flux.meta["pdfiin1"]
        assert abs(smap - step.poynting_flux).max() == 0
    table = TimeSeries.read(tmp_path / "totals.ecsv")
    assert (table["energy"] == results.totals["energy"]).all()
    assert abs(table.time[0] - results[0].time) < 1 * u.ms
    assert table.meta["format_version"] == 1
    for name in ("quicklook.png", "comparison.png"):
        with Image.open(tmp_path / name) as picture:
            assert np.asarray(picture).std() > 10


def test_real_files_run_and_export(command, real_data, tmp_path):
    status, out, err = command("run", real_data / "hmi/harp6060", "-o", tmp_path / "out")
    assert (status, "PFI" in out, "no Dopplergrams" in err) == (0, True, True)
    assert command("export", tmp_path / "out", "-o", tmp_path / "drive.nc", "--coarsen", 2, "--cadence", 1440)[0] == 0
    with xarray.open_dataset(tmp_path / "drive.nc") as drive:
        assert drive["br"].shape == (2, 100, 174)
    status, _, err = command("export", tmp_path / "out", "-o", tmp_path / "drive.nc")
    assert (status, "overwrite" in err) == (1, True)


def test_options_reach_the_run(command, files, tmp_path):
    middle = sunpy.map.Map(files[0][1]).center
    options = (
        "--method pdfi --b-min 300 --n-iter 5 --sigma-pil 0.5 --window 7 --track-min 250 --padding 10 --centred -q "
        "--doppler-zero -40 --no-repair-flips --resolution 0.06 --rotation-rate 14.2 --workers 2 --quality any "
        "--ensemble 2 --seed 3 --b-error 30 30 10 --v-error 20 --doppler-zero-error 10 --skip-unreadable "
        f"--centre {middle.lon.deg} {middle.lat.deg} --size 1.8 1.2"
    )
    assert command("run", tmp_path / "in", "-o", tmp_path / "out", *options.split())[::2] == (0, "")
    smap = sunpy.map.Map(sorted(tmp_path.glob("out/step_*/e_west_uncertainty.fits"))[0])
    expected = {"bmin": 300, "iter": 5, "spil": 0.5, "wind": 7, "tmin": 250, "pad": 10, "cent": True, "zero": -0.04}
    expected |= {"rot": 14.2, "nens": 2, "seed": 3}
    assert {key: smap.meta[f"pdfi{key}"] for key in expected} == pytest.approx(expected)
    assert smap.data.shape == pytest.approx((20, 30), abs=2)


def test_info_lists_gaps_problems_and_the_method(command, files, tmp_path):
    files[2][0].unlink()
    status, out, _ = command("info", *sorted((tmp_path / "in").iterdir()))
    assert status == 0
    for fact in ("Frames: 3", "Cadence: 720 s", "Gap: 1440 s", "Skipped", "Method: PDFI"):
        assert fact in out


@pytest.mark.parametrize(
    ("harm", "options", "words"),
    [
        (lambda files: [frame[2].unlink() for frame in files], [], ["Bt"]),
        (lambda files: files[1][1].write_bytes(files[1][1].read_bytes()[:9000]), [], ["Br.fits"]),
        (lambda files: files[1][1].write_text("<html>"), [], ["Br.fits", "use --skip-unreadable."]),
        (lambda files: [file.unlink() for frame in files[1:] for file in frame], [], ["1 usable frame", "Add"]),
        (lambda files: [frame[3].unlink() for frame in files], ["--method", "PDFI"], ["needs Dopplergrams", "PFI"]),
    ],
    ids=["segment", "truncated", "not FITS", "one frame", "no Doppler"],
)
def test_bad_input_gets_one_clear_line(command, files, tmp_path, harm, options, words):
    harm(files)
    status, _, err = command("run", tmp_path / "in", "-o", tmp_path / "out", *options)
    assert (status, len(err.splitlines())) == (1, 1)
    assert all(word in err for word in words)
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    "options",
    [
        "--b-error 30", "--window 0", "--track-min -1", "--method PDX", "--padding -1", "--workers 0", "--ensemble 1",
        "--resolution 0", "--rotation-rate nan", "--azimuth-convention up", "--centre 10 100 --size 2 2",
        "--size 0 2 --centre 10 10", "--v-error -3 --ensemble 2", "--doppler-zero inf",
    ],
)  # fmt: skip
def test_a_bad_option_value_is_named_as_it_was_typed_and_exits_with_2(command, files, tmp_path, options):
    status, _, err = command("run", tmp_path / "in", "-o", tmp_path / "out", *options.split())
    assert (status, len(err.splitlines())) == (2, 1)
    assert f"error: {options.split()[0]} " in err
    assert not (tmp_path / "out").exists()


def test_a_failed_step_shows_in_the_summary_and_the_status(command, files, tmp_path):
    spoil_pixels(files[0][0])
    status, out, _ = command("run", tmp_path / "in", "-o", tmp_path / "out")
    assert (status, "failed steps  1" in out, files[0][0].name in out) == (3, True, True)


@pytest.mark.parametrize(("fault", "status"), [(OSError(errno.ENOSPC, "No space left"), 1), (KeyboardInterrupt(), 130)])
def test_a_stopped_run_says_how_to_go_on(command, files, tmp_path, mocker, fault, status):
    mocker.patch("numpy.savez", side_effect=fault)
    found, _, err = command("run", tmp_path / "in", "-o", tmp_path / "out")
    assert (found, "repeat the command" in err) == (status, True)

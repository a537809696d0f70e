"""Files of every released format still open. The stored files stand for what users have on disk: never rewrite them."""

import json
import shutil
from pathlib import Path

import astropy.units as u
import numpy as np
import pytest
import sunpy.map
from astropy.timeseries import TimeSeries

from sunpy_pdfi import InputError, PDFIWarning, open_results
from sunpy_pdfi.driving import Driver

VERSION_1 = Path(__file__).parents[1] / "version_1"
VERSION_2 = VERSION_1.with_name("version_2")
VERSION_3 = VERSION_1.with_name("version_3")


def test_version_1_opens_whole():
    (step,) = open_results(VERSION_1)
    assert (step.method, step.time.isot) == ("PDFI", "2020-09-01T00:06:00.000")
    assert u.isclose(step.total_poynting_flux, 2.13716176e25 * u.erg / u.s, rtol=1e-8)
    files = sorted(VERSION_1.glob("step_*/*.fits"))
    assert len(files) == 10
    for path in files:
        name = path.stem.removesuffix("_uncertainty")
        stored, derived = sunpy.map.Map(path), getattr(step if name == path.stem else step.uncertainty, name)
        assert abs(stored - derived).max() <= 1e-10 * abs(stored).max()
    assert list(step.parts) == ["inductive", "flct", "doppler", "ideal"]
    assert TimeSeries.read(VERSION_1 / "totals.ecsv")["poynting_flux"][0] == step.total_poynting_flux
    stored, derived = (Driver(source).magnetic_field(720).radial for source in (VERSION_1 / "drive.nc", VERSION_1))
    np.testing.assert_allclose(stored, derived, atol=1e-9)


@pytest.mark.parametrize(
    "folder",
    [VERSION_2 / name for name in ("default", "compact", "centred_open", "joint", "ohmic")]
    + [VERSION_3 / name for name in ("default", "compact")],
    ids=lambda folder: f"{folder.parent.name}-{folder.name}",
)
def test_later_versions_open_whole(folder):
    """Each total was summed by the run that wrote the folder, so it tests the field that is put together today."""
    name, results, table = folder.name, open_results(folder, verify=True), TimeSeries.read(folder / "totals.ecsv")
    assert (len(results), results.failed) == (1 if name in ("default", "centred_open") else 2, [])
    for step, row in zip(results, table, strict=True):
        assert step._record.checks is not None
        for flux in ("poynting_flux", "helicity_flux"):
            assert getattr(step, f"total_{flux}") == row[flux] != 0
            terms = getattr(step, flux).quantity * step.cell_area
            assert abs(terms.sum() - row[flux]) <= (1e-5 if name in ("joint", "ohmic") else 1e-11) * abs(terms).sum()


def test_version_3_keeps_the_region_and_the_correction():
    (step,) = open_results(VERSION_3 / "default")
    stored = sunpy.map.Map(next(VERSION_3.glob("default/step_*/e_west.fits")))
    assert (stored.meta["harpnum"], stored.meta["noaa_ar"]) == (1, 10001)
    for key in ("harpnum", "noaa_ar", "pdfidcor", "pdfiline"):
        assert step.e_west.meta[key] == pytest.approx(stored.meta[key])


def test_the_layouts_of_version_2_agree():
    (full,), (compact, _) = (open_results(VERSION_2 / name) for name in ("default", "compact"))
    files = sorted(VERSION_2.glob("default/step_*/*.fits"))
    assert len(files) == 10
    for path in files:
        name = path.stem.removesuffix("_uncertainty")
        stored = sunpy.map.Map(path)
        for step in (full, compact):
            derived = getattr(step if name == path.stem else step.uncertainty, name)
            assert abs(stored - derived).max() <= (1e-10 if name == path.stem else 1e-7) * abs(stored).max()
    assert list(compact.parts) == ["inductive", "flct", "doppler", "ideal"]


@pytest.mark.parametrize("pattern", ["run.json", "step_*/step.json"])
@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda text: json.dumps(json.loads(text) | {"format_version": 99}), "Upgrade"),
        (lambda text: text[:50], "not a readable"),
        (lambda text: "[]", "not a readable"),
        (lambda text: json.dumps(dict(list(json.loads(text).items())[:3])), "damaged"),
    ],
)
def test_later_or_damaged_files_are_named(tmp_path, pattern, spoil, message):
    """A damaged record costs its step, and a damaged run.json none. A later version is refused."""
    shutil.copytree(VERSION_1, tmp_path, dirs_exist_ok=True)
    (path,) = tmp_path.glob(pattern)
    path.write_text(spoil(path.read_text()))
    refused, match = message == "Upgrade", f"{path.name}.*{message}"
    with pytest.raises(InputError, match=match) if refused else pytest.warns(PDFIWarning, match=match):
        results = open_results(tmp_path)
    assert refused or len(results) == (pattern == "run.json")


def test_a_folder_without_results_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"holds no run\.json"):
        open_results(tmp_path)

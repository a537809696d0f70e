"""JSOC's cgem.pdfi_input, as its pipeline writes it."""

import astropy.units as u
import numpy as np
import pytest
import sunpy.map
from astropy.io import fits

from sunpy_pdfi import InputError, PDFIWarning, read
from tests.observations import render
from tests.observations.mishaps import edit
from tests.observations.render import Scene, assert_true_to, remapped

pytestmark = pytest.mark.filterwarnings("error::sunpy_pdfi._errors.PDFIWarning")
#: With the observer at longitude 20, both readings of CRVAL1 put the region on the disk.
EITHER = Scene(carrington=45, west=25)


@pytest.mark.parametrize("scene", [EITHER, Scene(carrington=200, west=-40), Scene(carrington=30.05, west=30)])
@pytest.mark.parametrize("stonyhurst", [True, False])
def test_longitudes_are_read_by_how_they_move(scene, stonyhurst, tmp_path):
    for now in (scene, scene.at(720)):
        render.cgem(now, tmp_path, stonyhurst, sights=())
    assert_true_to(scene, read(tmp_path))


@pytest.mark.parametrize("sights", [("Lloncoe", "Llatcoe", "Lrllcoe"), ("Lloncoe",), ("Lrllcoe",)])
@pytest.mark.parametrize("stonyhurst", [True, False])
def test_the_lines_of_sight_decide(sights, stonyhurst, tmp_path):
    render.cgem(EITHER, tmp_path, stonyhurst, sights)
    assert_true_to(EITHER, read(tmp_path))


def test_lines_of_sight_that_fit_no_reading_are_refused(tmp_path):
    render.cgem(EITHER, tmp_path)
    edit(tmp_path.iterdir(), CRVAL1=10.0)
    with pytest.raises(InputError, match=r"L segments .* contradict its CRVAL1"):
        read(tmp_path)


def test_the_rotation_that_jsoc_leaves_is_removed(tmp_path):
    """At latitude 30 and 60 degrees west, a patch that turns at JSOC's tracking rate still shows -185 m/s."""
    render.cgem(Scene(lat=30, west=60, observer_lat=0), tmp_path)
    edit(tmp_path.glob("*Vlos*"), 0)
    rate = (2.7139 - 0.405 / 4 - 0.422 / 16 + 0.1991) * u.urad / u.s
    with pytest.warns(PDFIWarning, match="near the limb"):
        (calibrated,) = remapped(read(tmp_path), rotation_rate=rate)[1]
    assert np.nanmedian(calibrated.v_los) == pytest.approx(-0.185, abs=0.004)
    with pytest.warns(PDFIWarning, match="near the limb"):
        (calibrated,) = remapped(read(tmp_path, redshift_frame="rotating"), rotation_rate=None)[1]
    assert np.nanmax(np.abs(calibrated.v_los)) == 0


@pytest.mark.parametrize("pattern", ["cgem.pdfi_output.11158.20110215_000600_TAI.{}.fits", "{}.fits"])
def test_results_are_not_input(pattern, tmp_path):
    for segment in ("Elonpdfi", "Brll0", "Blat1", "Srll"):
        fits.writeto(tmp_path / pattern.format(segment), np.zeros((9, 9)))
    with pytest.raises(InputError, match="results of PDFI_SS and not its input"):
        read(tmp_path)
    render.cgem(EITHER, tmp_path)
    with pytest.warns(PDFIWarning, match="Skipped 1 .*results of PDFI_SS"):
        assert len(read(tmp_path)) == 1


def test_results_as_maps_are_not_input():
    header = EITHER.hmi(SRTOT=1e27, T_REC0="2020.09.01_00:00:00_TAI", **EITHER.heliographic_wcs("CAR"))
    with pytest.raises(InputError, match="not its input"):
        read({"b_radial": sunpy.map.Map(np.zeros((9, 9)), header)})

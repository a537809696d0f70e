import astropy.units as u
import numpy as np
import pytest
import sunpy.map
from astropy.wcs import WCS
from ndcube import NDCollection, NDCube

from sunpy_pdfi import InputError, invert, read
from sunpy_pdfi._synthetic._sharp import DAY, RADIUS, START, Region, write_frames
from sunpy_pdfi.observations import region_rate
from sunpy_pdfi.observations._calibration._region_rate import shifted

RATE = u.deg / u.day
pytestmark = pytest.mark.filterwarnings("ignore::sunpy_pdfi.PDFIWarning")


class Drifting(Region):
    """An inclined spot that moves rigidly through its patch. One frame may have the wrong sign."""

    longitude = 80.0

    def __init__(self, excess, strength=1500, spoiled=None):
        self.speed = np.radians(excess) / DAY * RADIUS * np.cos(np.radians(self.latitude))
        self.strength, self.spoiled = strength, spoiled

    def magnetic_field(self, lat, lon, seconds):
        x, y = self.offsets(lat, lon, seconds)
        spot = self.strength * np.exp(-((x - self.speed * (seconds - START)) ** 2 + y**2) / 3500**2)
        return np.array([0.5 * spot, 0 * spot, spot]) * (-1 if seconds - START == self.spoiled else 1)

    def velocity(self, lat, lon, seconds):
        return np.array([self.speed + 0 * lat, 0 * lat, 0 * lat])


def written(folder, region, frames=2):
    write_frames(folder, region, 720 * np.arange(frames), (64, 80), lambda los: (0, 0))
    return read(folder)


@pytest.mark.parametrize("excess", [-0.4, 0, 1.5])
def test_the_rate_is_that_of_the_flux(tmp_path, excess):
    rate = region_rate(written(tmp_path, Drifting(excess)), None)
    assert rate.to_value(RATE) == pytest.approx(Region.rotation_rate + excess, abs=0.005)


def test_a_drift_carries_no_energy_and_the_run_resumes(tmp_path):
    series, options = written(tmp_path / "in", Drifting(0.5)), {"doppler_zero": Region.doppler_zero * u.km / u.s}
    usual = invert(series, **options)[0]
    for _ in range(2):
        own = invert(series, rotation_rate="region", output=tmp_path / "out", **options)[0]
        assert abs(own.total_poynting_flux) < 0.02 * abs(usual.total_poynting_flux)
        assert (own.rotation_rate - usual.rotation_rate).to_value(RATE) == pytest.approx(0.5, abs=0.005)


def test_a_spoiled_frame_takes_no_part(tmp_path):
    rate = region_rate(written(tmp_path, Drifting(0.3, spoiled=720), frames=4), None)
    assert rate.to_value(RATE) == pytest.approx(Region.rotation_rate + 0.3, abs=0.005)


def test_a_region_without_strong_field_is_refused(tmp_path):
    with pytest.raises(InputError, match="needs strong radial field"):
        invert(written(tmp_path, Drifting(0.3, strength=100)), rotation_rate="region")


def test_another_word_is_refused(tmp_path):
    with pytest.raises(InputError, match="rotation_rate"):
        invert(written(tmp_path, Drifting(0.3)), rotation_rate="carrington")


@pytest.mark.parametrize("cells", [-2.3, 0, 0.4])
def test_a_shift_moves_a_wave_and_the_edge_of_the_data(cells):
    x = np.arange(60.0) * np.ones((2, 1))
    moved, known = shifted(np.sin(x / 3) * (x > 9), x > 9, cells)
    np.testing.assert_array_equal(known, x > 9 + round(cells))
    np.testing.assert_allclose(moved[:, 18:50], np.sin((x - cells) / 3)[:, 18:50], atol=1e-4)


def test_the_same_pixels_agree_as_files_and_as_cubes(real_data):
    folder, cubes = real_data / "hmi/harp6060", {}
    for name, segment in {"b_west": "Bp", "b_south": "Bt", "b_radial": "Br"}.items():
        maps = sunpy.map.Map(sorted(folder.glob(f"*.{segment}.fits")))
        header = maps[0].wcs.to_header()
        header.update(WCSAXES=3, CTYPE3="UTC", CUNIT3="s", CDELT3=720, CRPIX3=1, CRVAL3=0)
        header.update(MJDREF=maps[0].reference_date.utc.mjd, DATEREF=maps[0].reference_date.utc.isot)
        cubes[name] = NDCube(np.array([smap.data for smap in maps]), WCS(header, fix=False), unit=u.G)
    files, stacked = (
        invert(source, rotation_rate="region").totals[-1] for source in (folder, NDCollection(list(cubes.items())))
    )
    assert stacked["energy"].value == pytest.approx(files["energy"].value, rel=0.01)
    assert stacked["helicity"].value == pytest.approx(files["helicity"].value, rel=0.03)

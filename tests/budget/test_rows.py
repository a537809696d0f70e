"""Each row of the budget against whole runs that differ in the same way."""

import astropy.units as u
import numpy as np
import pytest
from astropy.coordinates import SkyCoord

from sunpy_pdfi import Ensemble, PDFIWarning, Step, error_budget, invert
from sunpy_pdfi._synthetic._sharp import DAY, RADIUS, START, Region, write_frames
from sunpy_pdfi.observations._calibration import _saturation
from tests.budget.rows import accumulated, amounts, row

M_S = u.m / u.s
ZERO = {"doppler_zero": 120 * M_S}
NOISE = {"size": 3, "b_error": 40 * u.G, "b_los_error": 10 * u.G, "v_error": 20 * M_S}
TWO = Ensemble(size=2)
RERUNS = {
    "grid rate": [{"rotation_rate": "region"}],
    "mask threshold": [{"b_min": 200}, {"b_min": 350}],
    "tracking window": [{"window": 2.5}, {"window": 10}],
    "padding": [{"boundary": "open"}],
    "resolution": [{"resolution": 0.06 * u.deg}],
    "method joint": [{"method": "joint"}],
    "method DAVE4VM": [{"method": "DAVE4VM"}],
}
pytestmark = pytest.mark.filterwarnings("ignore::sunpy_pdfi.PDFIWarning")


class Spot(Region):
    """An inclined spot at high latitude that drifts through its patch. Its penumbra may seem to sink."""

    longitude, latitude = 120.0, 55.0
    speed = np.radians(0.5) / DAY * RADIUS * np.cos(np.radians(latitude))

    def __init__(self, sinking=0.0, saturates=False):
        self.sinking, self.saturates = sinking, saturates

    def magnetic_field(self, lat, lon, seconds):
        x, y = self.offsets(lat, lon, seconds)
        spot = 2400 * np.exp(-((x - self.speed * (seconds - START)) ** 2 + y**2) / 3500**2)
        return np.array([0.5 * spot, 0.3 * spot, spot])

    def velocity(self, lat, lon, seconds):
        return np.array([self.speed + 0 * lat, 0 * lat, 0 * lat])

    def dopplergram(self, redshift, b, los):
        return redshift + self.sinking * (abs(np.linalg.norm(b, axis=0) - 1400) < 600)

    def written(self, folder):
        write_frames(folder, self, [0, 720], (56, 64), lambda los: (0, 0))
        return folder


@pytest.fixture(scope="module")
def table(series):
    return error_budget(series, uncertainty=Ensemble(doppler_zero_error=30 * M_S, **NOISE), **ZERO)


def assert_largest_change(table, cause, runs, series, **common):
    changes = np.array([accumulated(series, **common | options) for options in runs]) - amounts(table[0])
    np.testing.assert_allclose(row(table, cause), [max(part, key=abs) for part in changes.T], rtol=2e-3, err_msg=cause)


def test_the_first_row_is_the_result(series, table):
    np.testing.assert_allclose(amounts(table[0]), accumulated(series, **ZERO), rtol=1e-12)
    assert [table[name].unit for name in ("energy", "helicity", "free_energy")] == [u.erg, u.G**2 * u.cm**4, u.erg]


@pytest.mark.parametrize(("cause", "runs"), [*RERUNS.items(), ("Doppler zero point", [{"doppler_zero": 150 * M_S}])])
def test_a_row_is_the_largest_change_among_whole_runs(series, table, cause, runs):
    assert_largest_change(table, cause, runs, series, **ZERO)


def test_the_noise_is_that_of_an_ensemble(series, table):
    steps = invert(series, uncertainty=Ensemble(doppler_zero_error=0 * M_S, **NOISE), **ZERO)
    members = sum(np.array(step._outcome.ensemble_totals) * step.dt.value for step in steps)
    np.testing.assert_allclose(
        row(table, "noise")[:2], np.sqrt(np.mean((members - amounts(table[0])[:2]) ** 2, axis=0))
    )


def test_the_rows_of_a_real_region(real_data):
    folder = real_data / "hmi/harp6060"
    with pytest.warns(PDFIWarning, match="no Dopplergrams"):
        table = error_budget(folder, uncertainty=TWO)
    for cause in ("grid rate", "mask threshold", "resolution"):
        assert_largest_change(table, cause, RERUNS[cause], folder)
    assert not row(table, "Doppler zero point").any()
    assert amounts(table[-1])[1] > abs(amounts(table[0])[1])  # this region's helicity is noise


def test_at_high_latitude_the_grid_rate_removes_the_energy_of_the_drift_and_the_penumbra_that_of_its_shift(tmp_path):
    options = {"method": "DFI", **ZERO}  # Ohm's law alone, which is exact for a rigid drift
    table = error_budget(Spot().written(tmp_path / "plain"), uncertainty=TWO, **options)
    # The integral of -B_r B_west U / 4 pi over a Gaussian spot and 720 s.
    carried = -0.5 * 2400**2 * (Spot.speed * 1e5) / (4 * np.pi) * np.pi * 3500e5**2 / 2 * 720
    assert row(table, "grid rate")[0] == pytest.approx(-carried, rel=0.1)
    assert abs(amounts(table[0])[0] + row(table, "grid rate")[0]) < 0.02 * abs(carried)
    assert table["range"][list(table["cause"]).index("grid rate")] == "14.35 to 14.85 deg/day"
    change = accumulated(Spot(sinking=0.1).written(tmp_path / "sinking"), **options) - amounts(table[0])
    np.testing.assert_allclose(row(table, "penumbral shift")[::2], change[::2], rtol=0.05)
    assert not row(table, "saturation").any()


def test_the_saturation_is_the_change_to_a_broader_line_or_to_any_correction(tmp_path, monkeypatch):
    folder, options = Spot(saturates=True).written(tmp_path), {"method": "PD", **ZERO}
    uncorrected = error_budget(folder, uncertainty=TWO, doppler_correction=False, **options)
    assert_largest_change(uncorrected, "saturation", [{}], folder, **options)
    found, runs = row(error_budget(folder, uncertainty=TWO, **options), "saturation"), []
    for deviations in (-1, 1):
        monkeypatch.setattr(_saturation, "_USUAL", 1 + deviations * _saturation._DOUBT)
        monkeypatch.setattr(_saturation, "_departure", lambda *_: 0.0)
        runs.append(accumulated(folder, **options))
    np.testing.assert_allclose(found[::2], (runs[1] - runs[0])[::2] / 2, rtol=0.02)


@pytest.mark.parametrize("kind", ["box", "mask", "function"])
def test_every_row_keeps_to_the_chosen_part(series, kind):
    first = invert(series[:2])[0].b_radial
    box = SkyCoord(first.pixel_to_world([20, 50] * u.pix, [10, 40] * u.pix))
    where = {"box": box, "mask": first.data > 100, "function": Step.inversion_line}[kind]
    table = error_budget(series[:2], where=where, uncertainty=TWO)
    np.testing.assert_allclose(amounts(table[0]), accumulated(series[:2], where), rtol=1e-12)
    assert_largest_change(table, "mask threshold", RERUNS["mask threshold"], series[:2], where=where)
    if kind == "mask":
        where = first._new_instance(where.astype(int), first.meta)
    assert_largest_change(table, "resolution", RERUNS["resolution"], series[:2], where=where)
    assert (table.meta["options"]["where"], "not on parts" in table.meta["caveats"]["energy"]) == (kind, True)


@pytest.mark.parametrize(
    ("options", "unused"),
    [
        ({"method": "DAVE4VM"}, ["Doppler zero point", "saturation", "penumbral shift"]),
        ({"method": "joint", "rotation_rate": "region"}, ["saturation", "grid rate", "tracking window"]),
        ({"centred": True, "boundary": "open", **ZERO}, ["Doppler zero point", "saturation"]),
    ],
)
def test_other_options_vary_what_they_use(series, options, unused):
    frames = series[: 2 + options.get("centred", 0)]
    table = error_budget(frames, uncertainty=TWO, **options)
    np.testing.assert_allclose(amounts(table[0]), accumulated(frames, **options), rtol=1e-12)
    assert [cause for cause in table["cause"][:-3] if not row(table, cause).any()] == unused

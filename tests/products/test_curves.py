"""The table of curves, and the sums over time that it shares with the totals."""

import warnings
from dataclasses import replace
from pathlib import Path

import astropy.units as u
import numpy as np
import pytest
import sunpy.map
from astropy.coordinates import SkyCoord
from astropy.table import QTable, vstack
from sunpy.coordinates import HeliographicStonyhurst

import sunpy_pdfi
from sunpy_pdfi import InputError, Results, Step
from sunpy_pdfi.observations import RegionNumbers

TERMS = [("poynting_flux", "energy"), ("helicity_flux", "helicity")]


def changed(steps, **fields):
    return Results([(replace(record, **fields), load) for record, load in steps._entries], [], [])


def assert_columns_are_totals(table, steps, where_of):
    for row, step in zip(table, steps, strict=True):
        maps = {
            "poynting_flux": step.poynting_flux,
            "shear_poynting_flux": step.shear_poynting_flux,
            "free_poynting_flux": step.split_poynting_flux()[1],
            "shear_helicity_flux": step.split_helicity_flux()[0],
            "unsigned_flux": abs(step.b_radial),
        }
        for name, smap in maps.items():
            assert u.isclose(row[name], smap.total(where_of(step)), rtol=1e-6), name


def test_the_whole_grid_gives_the_totals_and_the_terms_add_up(steps):
    gapped = steps[[0, 1, 5, 6]]
    table, totals = gapped.curves(), gapped.totals
    assert (table["end"] == totals["end"]).all()
    for names in TERMS:
        for name in names:
            assert u.allclose(table[name], totals[name], rtol=1e-12)
            assert u.allclose(table[f"emergence_{name}"] + table[f"shear_{name}"], table[name])
    assert u.allclose(table["potential_energy"] + table["free_energy"], table["energy"])
    assert u.isclose(table["energy"][-1], table["poynting_flux"].sum() * 720 * u.s)
    assert_columns_are_totals(table, gapped, lambda step: None)
    assert len(steps[:0].curves()) == 0


@pytest.mark.parametrize("kind", ["array", "own map", "sharp", "box", "polygon"])
def test_a_region_turns_with_the_sun(steps, region_files, kind):
    late, chosen = steps[-1].b_radial, steps[::5]
    sharp = sunpy.map.Map(sorted(region_files.glob("*.Br.fits"))[0])
    where = {
        "array": late.data > 300,
        "own map": late > 300 * u.G,
        "sharp": sunpy.map.Map((sharp.data > 300).astype(int), sharp.meta),
        "box": late.pixel_to_world([20, 50] * u.pix, [10, 40] * u.pix),
        "polygon": late.pixel_to_world([20.3, 70.1, 40.2] * u.pix, [10.4, 20.2, 50.3] * u.pix),
    }[kind]
    table = chosen.curves(where)
    if kind == "sharp":  # points on the edge of its pixels may fall either way
        assert u.allclose(table["poynting_flux"], [step.poynting_flux.total(where) for step in chosen], rtol=1e-3)
    else:
        assert_columns_are_totals(table, chosen, lambda step: where)
    assert (table["unsigned_flux"] < 0.9 * chosen.curves()["unsigned_flux"]).all()


def test_a_polygon_holds_the_cells_inside_it(steps):
    """An L-shape, drawn on the first step and used on the last."""
    x, y = np.array([[10, 60, 60, 30, 30, 10], [10, 10, 25, 25, 50, 50]]) - 0.5
    inside = np.zeros(steps[0].mask.shape, bool)
    inside[10:25, 10:60] = inside[10:50, 10:30] = True
    corners = steps[0].b_radial.pixel_to_world(x * u.pix, y * u.pix)
    for polygon in (corners, corners[::-1], corners.transform_to("helioprojective")):
        assert steps[-1].poynting_flux.total(polygon) == steps[-1].poynting_flux.total(inside)


def test_a_box_without_a_time_does_not_stand_still_while_the_sun_turns(steps):
    box = steps[0].b_radial.pixel_to_world([19.5, 50.5] * u.pix, [9.5, 40.5] * u.pix)
    seen = box.transform_to(HeliographicStonyhurst)
    timeless = SkyCoord(seen.lon, seen.lat, frame=HeliographicStonyhurst)
    assert u.allclose(steps[::5].curves(timeless)["energy"], steps[::5].curves(box)["energy"])


def test_a_function_chooses_the_region_of_each_step(steps):
    def where(step):
        return step.b_radial > 0.5 * step.b_radial.max() * u.G

    assert_columns_are_totals(steps[::5].curves(where), steps[::5], where)
    line = steps[:2].curves(Step.inversion_line)
    assert u.isclose(line["poynting_flux"][1], steps[1].poynting_flux.total(steps[1].inversion_line()))
    with pytest.raises(InputError, match="returned None"):
        steps.curves(lambda step: None)


def test_a_step_that_is_not_counted_adds_nothing(steps, monkeypatch):
    bad = steps[1]._record.checks
    monkeypatch.setattr(type(bad), "spoiled", property(lambda checks: checks is bad))
    table = steps[:3].curves()
    assert (steps[1].duration, list(table["counted"])) == (0 * u.s, [True, False, True])
    assert u.isclose(table["shear_energy"][2], table["shear_poynting_flux"][[0, 2]].sum() * 720 * u.s)


def test_centred_steps_count_each_second_once(region_files, steps):
    centred = sunpy_pdfi.invert(sunpy_pdfi.read(region_files)[:5], centred=True, workers=1)
    assert u.allclose([centred[0].dt, centred[0].duration, steps[0].duration], [1440, 720, 720] * u.s)
    energy = sum(step.total_poynting_flux * step.duration for step in centred)
    assert u.isclose(centred.curves()["energy"][-1], energy)
    for run in (centred, steps):
        with warnings.catch_warnings(action="ignore"):
            series = run.to_timeseries()
        rates = run.totals["poynting_flux"]
        assert u.allclose(series.quantity("energy")[:2], [rates[0] * 360 * u.s, (rates[0] + rates[1] / 2) * 720 * u.s])


def test_an_empty_range_and_a_box_without_an_observer_are_named(steps):
    with pytest.raises(InputError, match="no steps"):
        steps.between("2021-01-01").to_timeseries()
    with pytest.raises(InputError, match="no observer"):
        steps.curves(SkyCoord([-500, -400] * u.arcsec, [0, 100] * u.arcsec, frame="helioprojective"))


def test_tables_of_several_regions_stack(steps):
    numbers = RegionNumbers(377, (11158,)), RegionNumbers(4225, (12087, 12092))
    runs = [changed(steps[:2], numbers=one) for one in numbers]
    with warnings.catch_warnings(action="error"):
        stacks = vstack([run.curves() for run in runs]), vstack([run.totals for run in runs])
    for table in stacks:
        assert (table.meta["harp"], table.meta["noaa"]) == ([377, 4225], [11158, 12087, 12092])
        assert (list(table["harp"]), list(table["noaa"])) == ([377, 377, 4225, 4225], [11158, 11158, 12087, 12087])


def test_a_table_of_version_1_opens_and_holds_what_its_results_give():
    here = Path(__file__).parent
    stored = QTable.read(here / "curves_version_1.ecsv")
    assert (stored.meta["format"], stored.meta["format_version"]) == ("sunpy_pdfi curves", 1)
    table = sunpy_pdfi.open_results(here / "version_2" / "compact").curves()
    assert abs(stored["end"] - table["end"]).max() < 1 * u.ms
    for name in stored.colnames:
        if isinstance(stored[name], u.Quantity):
            assert u.allclose(stored[name], table[name], rtol=1e-6), name
    assert len(sunpy_pdfi.products.chart_of(stored, None, None, None).draw(None, "two-column", pyplot=False).axes) == 4

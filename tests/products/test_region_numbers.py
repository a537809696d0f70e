"""The HARP and NOAA numbers, from the input's headers to ours."""

import pytest

import sunpy_pdfi
from sunpy_pdfi.observations import RegionNumbers


@pytest.mark.parametrize(
    ("keys", "name"),
    [
        ({"HARPNUM": "4225", "NOAA_AR": "12092", "NOAA_ARS": "12087,12092"}, "NOAA 12092/12087 (HARP 4225)"),
        ({"HARPNUM": 12, "NOAA_AR": 0, "NOAA_ARS": "MISSING"}, "HARP 12"),
        ({"HARPNUM": 12, "NOAA_AR": -2147483648}, "HARP 12"),
        ({"CGEMNUM": 11158, "NOAA_AR": 11158.0}, "NOAA 11158"),
        ({}, ""),
    ],
)
def test_the_forms_that_headers_have(keys, name):
    assert str(RegionNumbers.read(keys)) == name


def test_real_files_name_their_region_everywhere(real_data, tmp_path):
    series = sunpy_pdfi.read(real_data / "hmi" / "harp6060")[:2]
    sunpy_pdfi.invert(series, "P", output=tmp_path, compact=True, workers=1)
    steps = sunpy_pdfi.open_results(tmp_path)
    for smap in (steps[0].e_west, 2 * steps[0].b_radial, sunpy_pdfi.preview(series).b_west):
        assert (smap.meta["harpnum"], smap.meta["noaa_ar"]) == (6060, 12441)
        assert smap.name.startswith("NOAA 12441 (HARP 6060)")
    assert (steps.totals.meta["harp"], steps.curves().meta["noaa"]) == ([6060], [12441])
    assert sunpy_pdfi.products.chart_of(steps, "energy", None, None).heading == "NOAA 12441 (HARP 6060)"

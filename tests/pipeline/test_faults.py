"""Ordinary mishaps to real files give the right answer, or a named cause."""

import os
import warnings

import astropy.units as u
import numpy as np
import pytest
import sunpy.map

from sunpy_pdfi import InputError, PDFIWarning, Series, invert, read
from tests.runs import copy_frames, spoil_pixels

ROLES = {"Bp": "b_west", "Bt": "b_south", "Br": "b_radial", "Dopplergram": "redshift"}
FIELD = ["Bp", "Bt", "Br"]


def run(maps, **options):
    """The results, and the text of all warnings but the one that there are no Dopplergrams."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", PDFIWarning)
        results = invert(Series.from_maps(**{ROLES[name]: found for name, found in maps.items()}), **options)
    texts = [str(warning.message) for warning in caught if warning.category is PDFIWarning]
    return results, " ".join(text for text in texts if "no Dopplergrams" not in text)


def altered(maps, names, frames, change, **keys):
    return maps | {
        name: [
            sunpy.map.Map(change(smap.data.copy()), dict(smap.meta) | keys) if index in frames else smap
            for index, smap in enumerate(maps[name])
        ]
        for name in names
    }


def filled(where, value):
    def fill(image):
        image[where] = value
        return image

    return fill


def energy(results):
    return results.totals["energy"][-1].value


@pytest.fixture(scope="module")
def harp6060(real_data):
    return {name: sunpy.map.Map(sorted(real_data.glob(f"hmi/harp6060/*.{name}.fits"))) for name in FIELD}


@pytest.fixture(scope="module")
def sound(harp6060):
    return run(harp6060)


@pytest.fixture(scope="module")
def harp377(real_data):
    """A cut-out, and a copy of it 720 s later."""
    maps = {}
    for name in ROLES:
        whole = sunpy.map.Map(next(real_data.glob(f"hmi/harp377/*.{name}.fits")))
        part = whole.submap([220, 100] * u.pix, top_right=[520, 280] * u.pix)
        later = {"t_rec": "2011.02.15_02:12:00_TAI", "t_obs": "2011.02.15_02:11:54_TAI"}
        later |= {"crln_obs": part.meta["crln_obs"] - 0.1096, "crval1": part.meta["crval1"] + 0.00121}
        maps[name] = [part, sunpy.map.Map(part.data, dict(part.meta) | later)]
    return maps


def test_sound_input_draws_no_alarm_and_is_measured(sound):
    results, said = sound
    totals, meta = results.totals, results[0].poynting_flux.meta
    assert (said, list(totals["flag"]), list(totals["counted"])) == ("", ["", ""], [True, True])
    assert (totals["coverage"] > 0.99).all()
    assert (totals["bulk_drift"] < 0.1 * u.km / u.s).all()
    assert (np.abs(totals["flux_change"]) < 0.02).all()
    assert (meta["pdfiflag"], meta["pdficov"]) == ("none", pytest.approx(totals["coverage"][0], abs=1e-5))


@pytest.mark.parametrize(
    ("names", "change", "cause"),
    [
        (["Br"], filled(..., 0), "blank"),
        (["Bp"], filled(..., 0), "blank"),
        (["Br"], np.negative, "wrong sign"),
        (["Bt"], np.negative, "B_north"),
        (["Bt"], lambda image: 2 * image, "scaled"),
        (FIELD, lambda image: 1.3 * image, "scaled"),
        (["Br"], lambda image: 0.95 * image, "scaled"),
        (["Br"], lambda image: image + 40, "zero point"),
        (["Br"], np.flipud, "mirrored"),
        (FIELD, lambda image: np.roll(image, 4, axis=1), "drifts"),
        (FIELD, filled(np.s_[100:104], 0), "strong field"),
        (["Br"], filled(np.s_[:, 150:160], -9999), "fill value"),
        (FIELD, filled(np.s_[95:], np.nan), "strong field"),
    ],
)
def test_a_spoiled_frame_is_named_and_left_out(harp6060, sound, names, change, cause):
    results, said = run(altered(harp6060, names, [1], change))
    assert cause in said
    assert [name[-3:] for name, _ in results.skipped] == ["[1]"]
    assert (len(results), results[0].flag) == (1, "")
    assert energy(results) == pytest.approx(energy(sound[0]), rel=0.05)


def test_swapped_segments_in_the_last_frame(harp6060, sound):
    swapped = {name: [*harp6060[name][:2], harp6060[other][2]] for name, other in (("Bp", "Br"), ("Br", "Bp"))}
    results, said = run(harp6060 | swapped)
    assert "swapped with" in said
    assert list(results.totals["counted"]) == [True, False]
    assert energy(results) == pytest.approx(sound[0].totals["energy"][0].value, rel=0.02)


def test_two_frames_that_disagree_are_flagged_and_add_no_energy(harp6060):
    pair = altered({name: maps[:2] for name, maps in harp6060.items()}, ["Br"], [1], lambda image: image / 2)
    results, said = run(pair)
    assert "b_radial[0] to b_radial[1]" in said
    assert (results[0].flag, results[0].e_west.meta["pdfiflag"], energy(results)) == ("jump", "jump", 0)
    assert results.totals["flux_change"][0] == pytest.approx(-0.5, abs=0.02)
    unchecked, said = run(pair, checks=False)
    assert (said, unchecked[0].flag) == ("", "")
    assert energy(unchecked) == pytest.approx(720 * results[0].total_poynting_flux.value, rel=1e-3)


def test_a_sign_that_is_wrong_in_every_frame_is_named(harp6060):
    results, said = run(altered(harp6060, ["Bt"], range(3), np.negative))
    assert "Bt points south" in said
    assert list(results.totals["flag"]) == ["orientation"] * 2


@pytest.mark.parametrize("frame", [0, 2])
def test_a_small_factor_at_an_end_does_not_reach_the_energy(harp6060, sound, frame):
    results, said = run(altered(harp6060, FIELD, [frame], lambda image: 1.08 * image))
    assert "all over the region" in said
    assert results.skipped == []
    assert energy(results) == pytest.approx(720 * sound[0][1 - frame // 2].total_poynting_flux.value, rel=0.03)


def test_a_few_pixels_of_a_fill_value_do_not_reach_the_energy(harp6060, sound):
    results, said = run(altered(harp6060, ["Br"], [2], filled(np.s_[99:102, 112:115], -9999)))
    assert "b_radial[2] holds a fill value in 9 pixels" in said
    assert energy(results) == pytest.approx(energy(sound[0]), rel=0.05)


@pytest.mark.parametrize(
    ("name", "change", "cause"),
    [("Bt", filled(..., 0), "b_south[0] gives a B_north of 0 G"), ("Br", lambda image: image / 1e4, "another unit")],
)
def test_a_component_that_is_blank_in_every_frame_is_named(harp6060, name, change, cause):
    results, said = run(altered(harp6060, [name], range(3), change))
    assert cause in said
    assert list(results.totals["flag"]) == ["component"] * 2


@pytest.mark.parametrize("name", FIELD)
@pytest.mark.parametrize("value", [np.nan, 0])
def test_strong_field_that_one_component_lacks_in_every_frame_lowers_the_coverage(harp6060, name, value):
    results, said = run(altered(harp6060, [name], range(3), filled(np.s_[:, 170:], value)), method="P")
    seen = np.count_nonzero(np.linalg.norm([harp6060[part][0].data[:, :170] for part in FIELD], axis=0) > 300)
    others = [harp6060[part][0].data[:, 170:] for part in FIELD if part != name]
    lost = np.count_nonzero(np.linalg.norm(others, axis=0) > 300)
    assert f"{ROLES[name]}[0] has no values where the other segments show strong field" in said
    np.testing.assert_allclose(results.totals["coverage"], seen / (seen + lost), atol=0.1)
    assert (results.skipped, list(results.totals["counted"])) == ([], [True, True])


def test_a_field_that_was_binned_by_summing_is_named(harp6060):
    def binned(how):
        return {name: [smap.superpixel([2, 2] * u.pix, func=how) for smap in maps] for name, maps in harp6060.items()}

    results, said = run(binned(np.sum), method="P")
    assert "HMI gives at most 5000 G" in said
    assert list(results.totals["flag"]) == ["strength"] * 2
    assert run(binned(np.mean), method="P")[1] == ""


def test_a_zero_point_in_the_wrong_unit_is_refused_or_named(harp377):
    with pytest.raises(InputError, match="doppler_zero is 150 km/s"):
        run(harp377, doppler_zero=150 * u.km / u.s)
    assert "doppler_zero is 15 km/s" in run(harp377, method="PD", doppler_zero=15 * u.km / u.s)[1]
    assert "doppler_zero" not in run(harp377, method="PD", doppler_zero=150 * u.m / u.s)[1]


def test_a_grid_too_coarse_to_track_on_is_named(harp6060):
    assert "too coarse to track on" in run(harp6060, resolution=0.18 * u.deg)[1]
    assert "too coarse" not in run(harp6060, resolution=0.06 * u.deg)[1]
    assert "too coarse" not in run(harp6060, method="PI", resolution=0.18 * u.deg)[1]


def test_the_joint_fit_says_when_it_has_no_dopplergram(region_files, tmp_path):
    frames = copy_frames(region_files, tmp_path, slice(2))
    with pytest.warns(PDFIWarning, match="has a Dopplergram, so joint found the flow from the field alone"):
        invert([path for files in frames for path in files[:3]], "joint")


@pytest.mark.parametrize(
    "damage", [lambda path: os.truncate(path, 0), lambda path: os.truncate(path, 9000), spoil_pixels]
)
def test_one_broken_file_is_one_skipped_frame(region_files, tmp_path, damage):
    damage(broken := copy_frames(region_files, tmp_path, slice(4))[1][1])
    with pytest.warns(PDFIWarning, match=broken.name):
        results = invert(read(tmp_path, skip_unreadable=True), "P")
    assert ([name for name, _ in results.skipped], results.failed, len(results)) == ([broken.name], [], 2)


def test_one_segment_given_twice_is_named(harp6060):
    assert "b_south[0] and b_radial[0] hold the same image" in run(harp6060 | {"Bt": harp6060["Br"]})[1]


def test_a_rotation_rate_that_was_asked_for_is_no_fault(harp6060):
    results, said = run(harp6060, rotation_rate=0 * u.deg / u.day)
    assert "drifts" not in said
    assert u.allclose(results.totals["bulk_drift"], 1.97 * u.km / u.s, rtol=0.05)


@pytest.mark.parametrize("factor", [1e-5, 1e-1, 1.0])
def test_a_dopplergram_in_the_wrong_unit_is_corrected(harp377, factor):
    results, said = run(altered(harp377, ["Dopplergram"], [0, 1], lambda image: image * factor, bunit="km/s"))
    assert "It was multiplied by" in said
    assert energy(results) == pytest.approx(energy(run(harp377)[0]), rel=1e-3)


@pytest.mark.parametrize(
    ("frames", "change", "cause"),
    [
        ([1], filled(..., 0), "far too small"),
        ([0, 1], lambda image: 30 * image - 29 * image.mean(), "far too large"),
        ([0, 1], lambda image: image / 10, "of the motions of the observer"),
        ([0, 1], np.negative, "Check its sign"),
        ([1], lambda image: 2 * image.mean() - image, "wrong sign or unit"),
        ([0, 1], filled(np.s_[90:], np.nan), "of the strong field"),
    ],
)
def test_other_faults_of_a_dopplergram_are_flagged(harp377, frames, change, cause):
    results, said = run(altered(harp377, ["Dopplergram"], frames, change))
    assert cause in said
    assert results[0].flag
    assert run(harp377)[0][0].flag == ""

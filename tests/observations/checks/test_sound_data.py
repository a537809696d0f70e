"""Data that are unusual, but could be the Sun, lose nothing."""

from itertools import pairwise

import astropy.units as u
import numpy as np
import pytest
from astropy.coordinates import SkyCoord
from hypothesis import example, given
from hypothesis import strategies as st
from scipy import ndimage

from sunpy_pdfi import invert, read, write_demo_data
from sunpy_pdfi.observations import Patch, calibrated_frames, plan_patch
from sunpy_pdfi.observations._checks._pairs import compare
from sunpy_pdfi.observations._checks._single import beyond_limit, components, spike
from sunpy_pdfi.observations._checks._thumbnail import Thumbnail


def thumbnail(b, seconds, south=0):
    shape, rates = b.shape[1:], {"rotation_rate": 14.2, "natural_rate": 14.2}
    patch = Patch(shape=shape, spacing=0.03, south=south, east=0, epoch=0, radius=696_000, **rates)
    los = np.broadcast_to(np.float32([0.6, 0, 0.8])[:, None, None], b.shape)
    return Thumbnail(patch, seconds, ("Bp", "Bt", "Br"), b.astype(np.float32), np.ones(shape, bool), los, None)


def alarms(frames, cadence):
    seen = [thumbnail(b, cadence * index) for index, b in enumerate(frames)]
    found = [fault for frame in seen for fault in components(frame)]
    found += [fault for pair in pairwise(seen) for fault in compare(*pair).findings]
    return found + [fault for three in zip(seen, seen[1:], seen[2:], strict=False) for fault in spike(*three)]


@pytest.mark.parametrize("name", ["spots", "fragments"])
@pytest.mark.parametrize("every", [1, 5, 15])
@pytest.mark.parametrize(("noise", "part"), [(0, ...), (150, ...), (40, np.s_[..., 60:100, 100:148])])
def test_fast_emergence_at_any_cadence_noise_or_crop(real_data, name, every, noise, part):
    frames = np.load(real_data / f"truth/series/{name}.npz")["b"][::every][:16][part].astype(float)
    grain = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=frames.shape), 0.7, axes=(-2, -1))
    assert alarms(frames + noise * grain / grain.std(), 720.0 * every) == []


def test_every_crop_of_a_real_region(real_data):
    series = read(real_data / "hmi/harp6060")
    frames = np.array([frame.b for frame in calibrated_frames(series, plan_patch(series), 0, 3)])[..., 6:-6, 6:-6]
    crops = [frames[..., y : y + 50, x : x + 70] for y in range(0, 150, 45) for x in range(0, 290, 60)]
    assert [fault for crop in [frames, *crops] for fault in alarms(crop, 720.0)] == []


@pytest.mark.parametrize("shift", [(0, 0.3), (-0.6, 0.2), (2.5, -7.2)])
def test_the_drift_is_that_of_a_known_shift(shift):
    field = ndimage.gaussian_filter(np.random.default_rng(1).normal(size=(3, 120, 160)), (0, 3, 3), mode="wrap")
    field *= 500 / field.std()
    moved = ndimage.shift(field, (0, *shift), mode="grid-wrap")
    found = compare(thumbnail(field, 0), thumbnail(moved, 720))
    assert found.drift == pytest.approx(np.hypot(*shift) * 364.4 / 720, rel=0.1)
    assert found.flag == ("drift" if np.hypot(*shift) > 1 else "")


def test_a_drift_in_longitude_is_slower_at_high_latitude():
    field = ndimage.gaussian_filter(np.random.default_rng(1).normal(size=(3, 120, 160)), (0, 3, 3), mode="wrap")
    field *= 500 / field.std()
    found = compare(thumbnail(field, 0, south=58.2), thumbnail(np.roll(field, 4, axis=2), 720, south=58.2))
    assert found.drift == pytest.approx(4 * 364.4 * np.cos(np.radians(60)) / 720, rel=0.03)


@pytest.mark.parametrize(("peak", "faults"), [(5000, []), (5300, []), (6000, [False]), (9000, [True])])
def test_noise_may_carry_a_field_past_the_limit_of_its_instrument(peak, faults):
    y, x = np.mgrid[-32:32, -32:32]
    b = np.multiply.outer([0.36, 0.48, 0.8], peak * np.exp(-(x**2 + y**2) / 20**2))
    frame = thumbnail(b + np.random.default_rng(0).normal(0, 150, b.shape), 0)
    assert [found.impossible for found in beyond_limit(frame, "HMI", 5000)] == faults


@pytest.fixture(scope="module")
def regions(tmp_path_factory):
    folders = {name: tmp_path_factory.mktemp(name) for name in ("convection", "torus")}
    for name, folder in folders.items():
        write_demo_data(folder, frames=11, region=name)
    return folders


@pytest.mark.filterwarnings("ignore::sunpy_pdfi.PDFIWarning")
@given(
    name=st.sampled_from(["convection", "torus"]),
    middle=st.tuples(st.floats(57.8, 60.2), st.floats(7.3, 9.3)),
    size=st.tuples(st.floats(0.4, 4), st.floats(0.4, 3)),
    start=st.integers(0, 4),
    every=st.integers(1, 3),
    rate=st.none() | st.floats(0, 30),
)
@example(name="convection", middle=(59, 8.3), size=(3.5, 2.7), start=0, every=1, rate=None)
@example(name="convection", middle=(59, 8.3), size=(3.5, 2.7), start=0, every=3, rate=0)
def test_no_crop_start_cadence_or_rotation_rate_loses_a_frame_or_a_step(
    regions, name, middle, size, start, every, rate
):
    centre = SkyCoord(*middle * u.deg, frame="heliographic_carrington", observer="earth", obstime="2020-09-01")
    series = read(regions[name], centre=centre, size=size * u.deg)[start::every][:5]
    results = invert(series, "PD", n_iter=1, rotation_rate=None if rate is None else rate * u.deg / u.day, workers=1)
    assert (results.skipped, results.failed) == ([], [])
    assert list(results.totals["counted"]) == [True] * (len(series) - 1)

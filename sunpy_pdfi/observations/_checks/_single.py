"""Faults that belong to one frame: components that do not fit together, or a change that is undone at once."""

from itertools import combinations

import numpy as np
from scipy import fft

from ._findings import Finding
from ._flux import flux_spike
from ._thumbnail import COMPONENTS, MIN_BLOCKS, Thumbnail, correlation, rms, strong_in_any

_CLEAR = 0.5  # a correlation with the potential field; active regions have 0.4 to 0.9
_MIN_HORIZONTAL = 100.0  # G
_SPIKE, _MIN_SPIKE = 3.0, 0.06  # times the difference between the neighbours, and a fraction of the field
_BLANK, _COPY = 0.03, 1e-3  # fractions of the RMS of the largest component
_BEYOND, _FAR_BEYOND = 1.1, 1.5  # times the instrument's limit; noise and interpolation may pass that a little


def beyond_limit(frame: Thumbnail, instrument: str, limit: float) -> list[Finding]:
    """Return the fault of a field that is stronger, over a whole block, than the instrument can give."""
    peak = float(np.fmax.reduce(frame.unambiguous[1], axis=None))
    if not peak > _BEYOND * limit:
        return []
    text = (
        f"The field of {frame.names[0]} reaches {peak:.0f} G, but {instrument} gives at most {limit:.0f} G. It was "
        "probably scaled, or binned by summing: superpixel needs func=np.mean."
    )
    return [Finding("strength", text, impossible=peak > _FAR_BEYOND * limit)]


def components(frame: Thumbnail) -> list[Finding]:
    """Return the faults of a frame's three components as a set. They show even if all frames share them."""
    if np.count_nonzero(frame.strong) < 4 * MIN_BLOCKS:
        return []
    return _blank_or_copied(frame) or _orientation(frame)


def _blank_or_copied(frame: Thumbnail) -> list[Finding]:
    b = frame.b[:, frame.strong]
    sizes = rms(b)
    weakest, largest = int(sizes.argmin()), int(sizes.argmax())
    if sizes[weakest] < _BLANK * sizes[largest]:
        text = (
            f"{frame.names[weakest]} gives a {COMPONENTS[weakest]} of {sizes[weakest]:.2g} G (RMS) where "
            f"{COMPONENTS[largest]} is {sizes[largest]:.0f} G. It is probably blank, or in another unit."
        )
        return [Finding("component", text)]
    return [
        Finding("component", f"{frame.names[i]} and {frame.names[j]} hold the same image. Give each its own.", True)
        for i, j in combinations(range(3), 2)
        if min(rms(b[i] - b[j]), rms(b[i] + b[j])) < _COPY * sizes[largest]
    ]


def _orientation(frame: Thumbnail) -> list[Finding]:
    """Return the faults of a horizontal field that runs against the potential field of its own B_r."""
    strong = frame.strong
    shape = [fft.next_fast_len(length + length // 4, real=True) for length in strong.shape]
    north, west = fft.fftfreq(shape[0]).astype(np.float32)[:, None], fft.rfftfreq(shape[1]).astype(np.float32)
    spectrum = -1j * fft.rfft2(np.nan_to_num(frame.b[2]), shape) / np.maximum(np.hypot(north, west), 1e-9)
    potential = [fft.irfft2(spectrum * k, shape)[: len(strong), : strong.shape[1]][strong] for k in (west, north)]
    seen = frame.b[:2, strong]
    if min(rms(seen).min(), rms(np.array(potential)).min()) < _MIN_HORIZONTAL / 2:
        return []
    own, crossed = ([correlation(a, b) for a, b in zip(seen, potential[::way], strict=True)] for way in (1, -1))
    # Twist turns the field away from the potential one, but cannot mirror it.
    if max(np.abs(own)) < _CLEAR / 2 and min(np.abs(crossed)) > _CLEAR and crossed[0] * crossed[1] > 0:
        text = f"{frame.names[0]} gives a horizontal field that is the mirror image of the potential field of its B_r"
        cause = "Its two horizontal components may be swapped, or its azimuth counted the wrong way round."
        return [Finding("orientation", f"{text} (correlation {max(own):.2f}). {cause}")]
    return [
        Finding(
            "orientation",
            f"{name} gives a {component} that opposes the potential field of its B_r (correlation {value:.2f}). "
            "A sign is probably wrong. Note that HMI's Bt points south.",
        )
        for name, component, value, size in zip(frame.names, COMPONENTS, own, rms(seen), strict=False)
        if value < -_CLEAR and size > _MIN_HORIZONTAL
    ]


def spike(before: Thumbnail, frame: Thumbnail, after: Thumbnail) -> list[Finding]:
    """Return the fault of a frame that differs from both neighbours far more than they differ from each other."""
    strong = strong_in_any(before, frame, after)
    lasting = before.outlasts(strong & before.strong & after.strong, (after.seconds - before.seconds) / 2)
    if np.count_nonzero(strong) < MIN_BLOCKS or not lasting:  # a small patch of field can come and go
        return []
    earlier, own, later = (one.unambiguous[:, strong] for one in (before, frame, after))
    apart, between = np.minimum(rms(own - earlier), rms(own - later)), rms(later - earlier)
    floor = max(_MIN_SPIKE * rms(earlier[1]), 3 * before.noise.max())
    for departure, usual in zip(apart, between, strict=True):
        if departure > max(_SPIKE * usual, floor):
            text = (
                f"The frame of {frame.names[2]} differs from the frames before and after it by {departure:.0f} G, "
                f"while they differ by {usual:.0f} G. One of its segments is probably damaged or misplaced."
            )
            return [Finding("jump", text)]
    return flux_spike(before, frame, after)

"""Whether each component of B keeps its size and its pattern from one frame to the next."""

import numpy as np

from ...numerics import Array
from ._findings import Finding, change
from ._thumbnail import COMPONENTS, STRONG, Thumbnail, correlation, rms

_FASTEST_RISE = 0.6  # G/s: a rise at 1 km/s through 1800 G in 3 Mm
_STEADY, _SAME = 0.1, 0.04  # fractions: what calibration may change, and what makes two factors equal
_ALIKE, _OPPOSED, _LIKELY, _EXACT = 0.85, -0.4, 0.6, 0.9  # correlations
_LIFETIME = 4 * 3600.0  # s, in which the correlation may fall by 1
_MIN_COMPONENT = (100.0, 100.0, 50.0)  # G; a weaker horizontal field is mostly errors of disambiguation
_PATTERN = 8000.0  # km, the radius of a region with so much structure that no mistake fits it by chance


def compare_components(first: Thumbnail, last: Thumbnail, strong: Array) -> list[Finding]:
    """
    Return the unusual changes of the components in the blocks ``strong``.

    New field can rise anywhere, and a flow can replace a small patch. So a change is certain to be a fault only if it
    undoes field that covered a large area already, if it is faster than any rise, or if a mistake explains it.
    """
    before, after, dt = first.b[:, strong], last.b[:, strong], last.seconds - first.seconds
    old, new, noise = rms(before), rms(after), np.minimum(first.noise, last.noise)
    smaller, larger = np.minimum(old, new), np.maximum(old, new)
    alike = np.array([correlation(*pair) for pair in zip(before, after, strict=True)])
    field = np.linalg.norm(larger)
    judged = larger > np.maximum(np.maximum(_MIN_COMPONENT, 4 * noise), 0.15 * field)
    renewed = first.renewed(strong, dt)
    steady, inflow = _STEADY * smaller + noise, renewed * (np.linalg.norm(smaller) + STRONG)
    scaled = _scaled(old, new, alike, judged)
    jumps = larger - smaller > steady + np.where(scaled, inflow / 3, inflow)
    held = strong & first.strong
    established, patterned = first.outlasts(held, dt, 2), first.radius(strong) > _PATTERN
    findings = []
    for index in np.flatnonzero(judged).tolist():
        place, component = f"From {first.names[index]} to {last.names[index]}", COMPONENTS[index]
        least_alike = max(_ALIKE - renewed / 2 * field / larger[index] - dt / _LIFETIME, _OPPOSED)
        if jumps[index]:
            rising = 0 < new[index] - old[index] < steady[index] + inflow + _FASTEST_RISE * dt
            if rising and not scaled[index] and (new > old).all():
                continue
            cause = (
                "One is blank." if smaller[index] < 0.01 * larger[index] else _mistake(first, last, strong, index)[0]
            )
            figures = f"{place} the RMS of {component} jumps from {old[index]:.0f} to {new[index]:.0f} G"
            certain = (established and not rising) or (scaled[index] and patterned)
            findings.append(change("jump", figures, cause or "One is probably scaled, or in another unit.", certain))
        elif alike[index] < least_alike:
            cause, fit = _mistake(first, last, strong, index)
            undone = established and correlation(first.b[index][held], last.b[index][held]) < least_alike
            figures = f"{place} the correlation of {component} is {alike[index]:.2f}"
            cause = cause or "One is probably damaged, or from another time or place."
            findings.append(change("correlation", figures, cause, undone or (patterned and fit > _EXACT)))
    return findings


def _scaled(old: Array, new: Array, alike: Array, judged: Array) -> Array:
    """
    Return which components changed as a wrong factor changes them.

    Emerging flux raises all components, each by its own factor. A mistake multiplies some by one factor and leaves
    the rest, and the patterns, as they were.
    """
    gains = np.log(np.maximum(new, 1e-6) / np.maximum(old, 1e-6))
    changed = gains[judged & (np.abs(gains) > _SAME)]
    one_factor = changed.size > 0 and np.ptp(changed) < _SAME
    if (gains > _SAME).all() and not (judged.all() and alike.min() > 0.98):
        one_factor = False
    return one_factor & (alike > _EXACT) & ((new - old) ** 2 > 2 * old * new * (1 - alike))


def _mistake(first: Thumbnail, last: Thumbnail, strong: Array, index: int) -> tuple[str, float]:
    """Return the mistake that explains one component's disagreement, if one does, and the correlation without it."""
    image, others = last.b[index], [other for other in range(3) if other != index]
    guesses = [
        (image, ""),
        (-image, "One has the wrong sign."),
        *(
            (sign * last.b[other], f"It is swapped with {COMPONENTS[other]} in one.")
            for other in others
            for sign in (1, -1)
        ),
        *((np.flip(image, axes), "One is mirrored or upside down.") for axes in (0, 1, (0, 1))),
    ]
    scores = [correlation(first.b[index][strong], np.nan_to_num(guess[strong])) for guess, _ in guesses]
    cause = guesses[int(np.argmax(scores))][1]
    return (cause, max(scores)) if cause and max(scores) > _LIKELY else ("", 0.0)

"""The noise of a step's frames: as stated, else from their error maps, else measured between them."""

from collections.abc import Sequence
from dataclasses import replace

import astropy.units as u
import numpy as np

from .._pipeline import Ensemble, SolverFrame
from ..numerics import Array, SolverOptions

_MIN_PIXELS = 100


def with_noise_levels(ensemble: Ensemble, frames: Sequence[SolverFrame]) -> Ensemble:
    """
    Return the ensemble with the errors that neither it nor the frames have, from the change between the frames.

    In weak field that change is nearly all noise. That of the Doppler speed also holds oscillations and changing flows.
    """
    first, last = frames[0], frames[-1]
    seen = first.valid & last.valid
    weak = np.maximum(_squared(first.b), _squared(last.b)) < SolverOptions.b_min**2
    if ensemble.b_error is None and any(frame.b_error is None for frame in frames):
        assert first.los is not None
        where = _enough(seen & weak, seen)
        change, los = last.b[:, where] - first.b[:, where], first.los[:, where]
        along = (change * los).sum(axis=0)
        # The squared length of two Gaussian components has a median of 2 ln 2 times their variance.
        across = np.sqrt(_median(_squared(change - along * los)) / (4 * np.log(2)))
        ensemble = replace(ensemble, b_error=across * u.G, b_los_error=_frame_noise(along) * u.G)
    if ensemble.v_error is None and first.v_los is not None and last.v_los is not None and first.v_error is None:
        change = last.v_los - first.v_los
        known = seen & np.isfinite(change)
        ensemble = replace(ensemble, v_error=_frame_noise(change[_enough(known & ~weak, known)]) * u.km / u.s)
    return ensemble


def _squared(vectors: Array) -> Array:
    return np.einsum("k...,k...->...", vectors, vectors)


def _enough(preferred: Array, otherwise: Array) -> Array:
    return preferred if preferred.sum() >= _MIN_PIXELS else otherwise


def _median(values: Array) -> float:
    return float(np.median(values)) if values.size else 0.0


def _frame_noise(change: Array) -> float:
    """Return the standard deviation in one frame, from the median absolute deviation of a difference of two."""
    return 1.4826 * _median(np.abs(change - _median(change))) / 2**0.5

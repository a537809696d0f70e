"""How far the radial field moves as a whole from one frame to the next."""

import numpy as np
from scipy import fft, ndimage

from ...numerics import Array
from ._thumbnail import Thumbnail, rms

_SAMPLES, _ITERATIONS = 1000, 3
_SMALL_STEP = 0.5  # cells; after a smaller step, the derivatives still hold
_UNRELATED = 0.6  # if more than this fraction of the field still differs, no shift relates the frames


def bulk_shift(first: Thumbnail, last: Thumbnail, where: Array) -> tuple[Array, float] | None:
    """
    Return the (north, west) shift in cells, and the fraction of the change of B_r that it explains, if any fits.

    The cross-correlation of the blocks gives a start. Least squares at the corners ``where`` (flat indices) refine it.
    """
    places = np.array(np.unravel_index(where[:: 1 + where.size // _SAMPLES], first.valid.shape), float)

    def sampled(frame: Thumbnail, at: Array) -> Array:
        return ndimage.map_coordinates(frame.pixels[2], at, order=1, mode="nearest")

    def change(shift: Array, middles: Array) -> Array:
        return sampled(last, middles + shift[:, None] / 2) - sampled(first, middles - shift[:, None] / 2)

    shift = first.factor * _peak(first.b[2], last.b[2])
    middles = places + shift[:, None] / 2
    step = np.full(2, np.inf)
    for _ in range(_ITERATIONS):
        if np.abs(step).max() > _SMALL_STEP:
            differences = [change(shift + unit, middles) - change(shift - unit, middles) for unit in np.eye(2)]
            derivatives = np.array(differences) / 2
        step = np.linalg.lstsq(derivatives.T, change(shift, middles), rcond=1e-2)[0]
        shift -= np.clip(step, -first.factor, first.factor)
    before, after = float(rms(change(0 * shift, places))), float(rms(change(shift, middles)))
    if not min(before, after) < _UNRELATED * rms(sampled(first, places)):
        return None
    return (shift, 1 - (after / before) ** 2) if after < before else (0 * shift, 0.0)


def _peak(before: Array, after: Array) -> Array:
    """Return the whole shift, up to half of the image, at which two images correlate best."""
    shape = [fft.next_fast_len(length, real=True) for length in before.shape]
    spectra = fft.rfft2(np.nan_to_num([before, after]), shape)
    product = fft.irfft2(spectra[0].conj() * spectra[1], shape)
    place = np.array(np.unravel_index(product.argmax(), product.shape), float)
    return np.where(place > np.divide(shape, 2), place - shape, place)

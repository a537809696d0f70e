"""Solving one step again, with one thing changed at a time."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import astropy.units as u
import numpy as np
from scipy import ndimage

from .._pipeline import Ensemble, Sample, Settings, doppler_samples, perturbed, step_totals
from ..numerics import APERTURES, METHODS, Array, SphericalGrid, default_method, track
from ..observations import DAY, flux_drift, shifted
from ._noise_levels import with_noise_levels

NOISE, ZERO, RATE, THRESHOLD = "noise", "Doppler zero point", "grid rate", "mask threshold"
WINDOW, PADDING, METHOD, RESOLUTION = "tracking window", "padding", "method", "resolution"
_FITS = [method for method in METHODS.values() if method.fits_flow]
COSTLY = ((PADDING, "open"), *((METHOD, fit.name) for fit in _FITS if fit.obeys_faraday), (RESOLUTION, "half"))
"""The variations that a long series gets only on some of its steps."""

# For the default of 250 G these give 200 G, which HMI's noise begins to reach, and 350 G, near the paper's choice.
_THRESHOLD_FACTORS = (0.8, 1.4)
_WINDOW_FACTORS = (0.5, 2.0)
_RATE_STEP = 0.25  # deg/day; the totals are linear in the rate, and this moves a frame by a small part of a pixel
_BLUR = 1.5  # pixels; a Gaussian of this sigma doubles the width of a point that was two pixels wide at half maximum
_OPEN_PADDING = 8  # cells; an open border needs only to be clear of the data
_STEPS_PER_SAMPLE, _MIN_SAMPLES = 4, 2

Variation = tuple[str, str]
"""A cause, and the value that it was given."""


@dataclass(frozen=True, kw_only=True)
class VariedStep:
    """What the budget keeps of a step. Fluxes are pairs: the Poynting flux in erg/s and the helicity flux in Mx2/s."""

    start: float
    end: float
    duration: float
    """The seconds that it adds to sums over time."""
    fluxes: Array
    changes: dict[Variation, Array]
    """How each variation changes the fluxes. For the grid rate, that is for each deg/day."""
    drift: float
    """How much faster than the grid the flux turns, in deg/day."""
    zero_error: float | None
    """In km/s, or None if the step uses no Dopplergram."""
    noise: Ensemble


@dataclass(frozen=True, kw_only=True)
class Trials:
    """The variations of a run."""

    settings: Settings
    noise: Ensemble
    measures_zero: bool
    """Whether the Doppler zero point is measured from the data, and so follows a change of the grid's rate."""

    def vary(
        self, grid: SphericalGrid, samples: Sequence[Sample], fluxes: Array, duration: float, costly: bool
    ) -> VariedStep:
        """Return how the fluxes of a step change. Without ``costly``, the variations in `COSTLY` are left out."""
        changes: dict[Variation, Array] = {}

        def change(frames: Sequence[Sample], settings: Settings = self.settings) -> Array:
            return np.subtract(step_totals(grid, frames, settings), fluxes)

        noise = replace(with_noise_levels(self.noise, samples), doppler_zero_error=0 * u.km / u.s)
        for member in range(noise.size):
            changes[NOISE, str(member)] = change([perturbed(sample, noise, member) for sample in samples])
        having = [samples[index] for index in doppler_samples(samples)]
        zero_error = None
        if having and self.settings.method.uses_doppler:
            zero_error = self.noise._levels().get("doppler_zero_error", np.mean([one.zero_error for one in having]))
        if zero_error:
            raised = [one if one.v_los is None else replace(one, v_los=one.v_los + zero_error) for one in samples]
            changes[ZERO, ""] = change(raised)
        changes[RATE, ""] = change(self._on_faster_grid(grid, samples)) / _RATE_STEP
        if costly:
            changes[RESOLUTION, "half"] = change([_blurred(sample) for sample in samples])
        for variation, settings in self._other_settings(bool(having)).items():
            if costly or variation not in COSTLY:
                changes[variation] = change(samples, settings)

        first, last = samples[0], samples[-1]
        before, after = (np.where(sample.valid, sample.b[2], np.nan) for sample in (first, last))
        return VariedStep(
            start=first.seconds,
            end=last.seconds,
            duration=duration,
            fluxes=fluxes,
            changes=changes,
            drift=flux_drift(grid, before + after, track(grid, before, after, last.seconds - first.seconds)),
            zero_error=zero_error,
            noise=noise,
        )

    def _other_settings(self, has_doppler: bool) -> dict[Variation, Settings]:
        settings, solver, others = self.settings, self.settings.solver, {}
        for b_min in np.multiply(solver.b_min, _THRESHOLD_FACTORS):
            others[THRESHOLD, f"{b_min:g} G"] = settings.with_solver(b_min=b_min)
        for factor in _WINDOW_FACTORS:
            if "window" in settings.method.options:
                others[WINDOW, f"{factor * solver.window:g} pixels"] = settings.with_solver(
                    window=factor * solver.window
                )
            elif "aperture" in settings.method.options:
                side = int(np.clip(factor * solver.aperture, *APERTURES)) | 1
                others[WINDOW, f"{side} pixels"] = settings.with_solver(aperture=side)
        if solver.boundary == "closed":
            others[PADDING, "open"] = replace(settings.with_solver(boundary="open"), padding=_OPEN_PADDING)
        else:
            others[PADDING, "open"] = replace(settings, padding=settings.padding + Settings.padding)
        for method in (default_method(has_doppler), *_FITS):
            if method.name != settings.method.name:
                others[METHOD, method.name] = replace(settings, method=method)
        return others

    def _on_faster_grid(self, grid: SphericalGrid, samples: Sequence[Sample]) -> list[Sample]:
        """Return the frames as a grid would hold them that turns faster, and that is this one in mid-step."""
        faster = np.radians(_RATE_STEP) / DAY
        middle, moved = (samples[0].seconds + samples[-1].seconds) / 2, []
        for sample in samples:
            b, valid = shifted(sample.b, sample.valid, faster * (middle - sample.seconds) / (grid.lon[1] - grid.lon[0]))
            v_los = sample.v_los
            if v_los is not None and sample.los is not None:
                approach = faster * grid.radius * np.cos(grid.lat)[:, None] * sample.los[0]
                if self.measures_zero:
                    approach -= np.average(approach, weights=np.square(sample.b).sum(axis=0) + 1e-9)
                v_los = v_los - approach
            moved.append(replace(sample, b=b, valid=valid, v_los=v_los))
        return moved


def _blurred(sample: Sample) -> Sample:
    """Return a frame as an instrument of half the resolution would see it."""

    def blur(images: Array, known: Array) -> Array:
        total, weight = (
            ndimage.gaussian_filter(np.where(known, part, np.float32(0)), _BLUR, axes=(-2, -1))
            for part in (images, np.float32(1))
        )
        return np.divide(total, weight, out=images.copy(), where=known)

    v_los = None if sample.v_los is None else blur(sample.v_los, np.isfinite(sample.v_los))
    return replace(sample, b=blur(sample.b, sample.valid), v_los=v_los)


def sampled_steps(count: int) -> set[int]:
    """Return which steps of a series get the costly variations: the middle ones of equal runs."""
    samples = max(min(count, _MIN_SAMPLES), -(-count // _STEPS_PER_SAMPLE))
    return {int((index + 0.5) * count / samples) for index in range(samples)}

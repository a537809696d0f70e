"""The validation page's section on the joint fit: harder observing of further tubes, beside our own PDFI."""

from collections.abc import Iterable, Sequence
from itertools import cycle

import numpy as np

from .harder import TRIALS
from .joint_slices import RUNS, Run
from .rst import heading, paragraph, table
from .scenes import Observation, Scene, observe, rising_tube, with_siphon_flow
from .scoring import ANGLES, FLUXES, QUANTITIES, measure, solver

_DESCRIPTIONS = {
    "Standard": "As above",
    "Point-spread function": "Blurred over 2 pixels",
    "Transverse noise": "100 G of transverse noise",
    "Doppler offset": "100 m/s of blueshift",
    "Oscillations": "100 m/s of oscillations",
    "Fine structure": "Finely structured field",
    "Fast drift": "That field moves 2 pixels",
    "Half size": "Half the size",
    "Weak field": "A third of the field",
    "All faults": "Blur, noise, blueshift, oscillations and drift",
}


def scenes_of(runs: Iterable[Run]) -> list[Scene]:
    """Return each slice of some runs without and with the siphon flow."""
    slices = [rising_tube(path) for run in runs for path in run.paths().values()]
    return [scene for plain in slices for scene in (plain, with_siphon_flow(plain))]


def mean_misses(method: str, cases: Sequence[tuple[Scene, Observation]]) -> list[float]:
    """Return the mean error of each quantity, then the mean distance from 1 of each flux's fraction."""
    rows = [measure(scene, solver(method)(seen)) for scene, seen in cases]
    misses = [[row[q].error for q in QUANTITIES] + [abs(1 - row[q].fraction) for q in FLUXES] for row in rows]
    return list(np.mean(misses, axis=0))


def _beside(cases: Sequence[tuple[Scene, Observation]], baseline: str = "PDFI") -> list[str]:
    ours, theirs = mean_misses("joint", cases), mean_misses(baseline, cases)
    shown = (len(QUANTITIES), QUANTITIES.index("poynting"), QUANTITIES.index("helicity"))
    return [f"{ours[k]:.2f} ({theirs[k]:.2f})" for k in shown]


def section() -> list[str]:
    """Return the blocks of the section."""
    views = list(zip(scenes_of(run for run in RUNS if not run.tuned_on), cycle(ANGLES)))
    rows = [[_DESCRIPTIONS[name], *_beside([trial(*view) for view in views])] for name, trial in TRIALS.items()]
    blind = [(scene, observe(scene, angle)._replace(v_los=None)) for scene, angle in views[::2]]
    return [
        heading("The joint fit under harder observing"),
        paragraph("""These are two further tubes. No constant was fitted to them, though some of their steps are among
            the tests that the fit must pass. Our PDFI stands in brackets, or PFI in the last row."""),
        table(
            ["Observing", "Energy missed", "Poynting", "Helicity"], [*rows, ["No Dopplergram", *_beside(blind, "PFI")]]
        ),
    ]

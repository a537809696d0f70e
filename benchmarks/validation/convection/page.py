"""The validation page's tables for the series of compressible convection."""

from ..rst import heading, paragraph, table
from . import runs
from .scoring import SCORES, mean_scores, pdfi_ss_scores

_COLUMNS = {
    "Energy missed": "energy |1-f|",
    "Poynting": "poynting err",
    "Helicity": "helicity err",
    "E west": "e_lon err",
    "E north": "e_lat err",
    "E radial": "e_r err",
}
_METHODS = ("joint", "PDFI", "DAVE4VM", "PFI")


def _table(tuned_on: bool) -> str:
    names = [run.name for run in runs.RUNS if run.tuned_on == tuned_on]
    scores = {method: mean_scores(names, method) for method in _METHODS}
    if tuned_on:
        scores["PDFI_SS"] = pdfi_ss_scores(names)
    rows = []
    for method, found in scores.items():
        energy, *errors = (found[SCORES.index(score)] for score in _COLUMNS.values())
        rows.append([method, f"**{energy:.0%}**", *(f"{error:.2f}" for error in errors)])
    return table(["Method", *_COLUMNS], rows)


def headline() -> list[str]:
    """Return the blocks that open the page."""
    return [
        heading("Which method, and how good?"),
        paragraph("""These scores are from two simulated regions, ``weak`` and ``strong``, that took no part in tuning.
            Lower is better. "Energy missed" is the error of the accumulated energy. The other columns give the error
            of the maps, **Err**: the standard deviation of the error over that of the truth. A guess of zero scores 1.
            Each is a mean over viewing angles of 0°, 30° and 60°."""),
        _table(tuned_on=False),
        paragraph("""PDFI_SS was run only on ``spots`` and ``fragments``, two regions on which the joint fit was tuned.
            There our PDFI scores as that library does:"""),
        _table(tuned_on=True),
        paragraph(f"""In each of the four regions a twisted flux tube rises through compressible convection for 50
            frames, blurred as HMI would see them. The noise is {runs.FIELD_NOISE[0]:.0f} G along and
            {runs.FIELD_NOISE[1]:.0f} G across the line of sight. The Doppler speed has {1000 * runs.DOPPLER_NOISE:.0f}
            m/s of noise and {1000 * runs.OSCILLATIONS:.0f} m/s of oscillations. The granules are larger and slower than
            the Sun's, and there is no radiative transfer, so real data may well score worse. Only cells above 370 G are
            scored, and both fluxes use the true B."""),
    ]

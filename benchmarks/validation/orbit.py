"""The validation page's section on SDO's orbit. ``python -m benchmarks.validation.orbit`` prints it."""

import tempfile
import warnings
from typing import Any

import sunpy_pdfi

from .convection.observed import LINES, lyot_filters, write_observed
from .rst import heading, paragraph, table

SERIES, METHODS = "strong", ("PDFI", "joint")
_PHASES = ("receding", "approaching")
_ROWS: dict[str, tuple[dict[str, Any], bool]] = {
    "Saturated, not corrected": ({}, False),
    "Corrected": ({}, True),
    "Corrected, narrower line": ({"line": LINES["narrow"]}, True),
    "Corrected, broader line": ({"line": LINES["broad"]}, True),
    "Corrected, filters with side lobes": ({"filters": lyot_filters}, True),
}
"""The arguments of `write_observed`, and whether the run corrects."""

Fractions = dict[str, list[float]]
"""The recovered fraction of the energy in each row: while SDO recedes, and while it approaches."""


def fraction(method: str, orbit: Any, correct: bool = True, name: str = SERIES, **observing: Any) -> float:
    """Return the fraction of a series' energy that a method recovers from its files."""
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore", sunpy_pdfi.PDFIWarning)
        truth = write_observed(name, folder, orbit, **observing)
        steps = sunpy_pdfi.invert(folder, method, doppler_correction=correct, workers=1)
    return float(steps.totals["energy"][-1].to_value("erg") / truth.energy)


def measure(method: str) -> Fractions:
    """Return a method's two columns of the table."""
    rows = {"No saturation": [fraction(method, "sound")] * 2}
    for row, (observing, correct) in _ROWS.items():
        rows[row] = [fraction(method, phase, correct, **observing) for phase in _PHASES]
    return rows


def section() -> list[str]:
    """Return the blocks of the section."""
    found = {method: measure(method) for method in METHODS}
    header = ["Dopplergram", *(f"{method}, {phase}" for method in METHODS for phase in _PHASES)]
    rows = [[row, *(f"{value:.2f}" for method in METHODS for value in found[method][row])] for row in found[METHODS[0]]]
    return [
        heading("SDO's orbit"),
        paragraph(f"""HMI's Dopplergram :ref:`saturates in strong field <saturation>`, by an amount that follows SDO's
            speed. We write 24 frames of the series ``{SERIES}``, which took no part in tuning, as SHARP files with that
            error. SDO recedes at 3 km/s in one copy, and approaches in the other. The table gives the recovered
            fraction of the energy, from files to totals."""),
        table(header, rows),
        paragraph("""The files and the correction use one model of the instrument, with different lines. The last row
            also changes the shape of the filters. So the table shows what an unknown line costs, but cannot show that
            the model is right."""),
    ]


if __name__ == "__main__":
    print(*section(), sep="\n\n")

"""A budget as text for a terminal."""

import textwrap

from astropy.table import QTable

from ._causes import AMOUNTS, BELOW, METHOD, RESULT, UNSIGNED

_WIDTH = 80
_RULE = "Range: method +/- (noise to scatter in quadrature), widened to hold the result."
_MEANING = (
    "Quote each result with its range, which is meant to hold the truth two times in three. It was calibrated on "
    "simulations, and the Sun has errors that they lack."
)


def describe(table: QTable) -> str:
    """Return the rows of a budget, its results with their ranges, and what they leave out."""
    lines = [f"{'':19}{'Energy':>11}{'Helicity':>11}{'Free energy':>13}"]
    lines.append(f"{'Cause':19}{'(erg)':>11}{'(Mx2)':>11}{'(erg)':>13}  Range")
    for row in table:
        form = ".2e" if row["cause"] in (RESULT, *UNSIGNED) else "+.2e"
        energy, helicity, free = (format(row[name].value, form) if row[name].value else "0" for name in AMOUNTS)
        lines.append(f"{row['cause']:19}{energy:>11}{helicity:>11}{free:>13}  {row['range']}")
    causes, sentences = list(table["cause"]), []
    for name in AMOUNTS:
        values, unit = table[name].value, "Mx2" if name == "helicity" else "erg"
        below, above = (f"{abs(side):.1e}" if side else "0" for side in values[causes.index(BELOW) :][:2])
        leading = causes[max(range(1, causes.index(METHOD) + 1), key=lambda index: abs(values[index]))]
        sentences.append(
            f"{name.replace('_', ' ').capitalize()}: {values[0]:.2e} (+{above}, -{below}) {unit}. "
            f"The largest cause is the {leading}. {table.meta['caveats'][name]}"
        )
    sentences.append(_MEANING)
    if lost := table.meta["time_left_out"]:
        sentences.append(f"These totals leave out {lost['text']}.")
    for wave in QTable(table.meta.get("orbit")):
        energy, helicity = (
            f"{wave[name].value:.1e} +/- {wave[name + '_error'].value:.1e}"
            for name in ("poynting_flux", "helicity_flux")
        )
        sentences.append(
            f"The {wave['period'].value:g} hour wave has amplitudes of {energy} erg/s and {helicity} Mx2/s."
        )
    return "\n".join([*lines, _RULE, "", *(textwrap.fill(text, _WIDTH, subsequent_indent="  ") for text in sentences)])

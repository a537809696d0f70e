"""Telling the user what the workers found."""

import warnings
from collections import Counter, defaultdict
from collections.abc import Sequence

import numpy as np

from ..._errors import InputError, PDFIWarning, option
from ...observations import Series
from ...products import time_left_out
from ._job import Report

_NOTES_SHOWN, _FAULTS_SHOWN = 10, 3
_RESTLESS = 0.15  # km/s; real umbrae are at rest to some tens of m/s


def failures(reports: Sequence[Report]) -> list[tuple[str, str]]:
    """Return the name of each step that could not be solved, and the reason."""
    return sorted((report.name, report.reason) for report in reports if report.reason)


def warn_of(reports: Sequence[Report], left_out: Sequence[tuple[str, str]], series: Series) -> None:
    """Warn of each kind of fault and note, and refuse a run in which every step failed."""
    failed = failures(reports)
    if len(failed) == len(reports):
        raise InputError(f"No step could be solved. {failed[0][1]}")
    solved = len(reports) - len(failed)
    messages = _first([f"{name}: {reason}" for name, reason in left_out], "frames were left out: see skipped")
    checked = [report.checks for report in reports if report.checks and not report.reason]
    faults: dict[str, dict[str, None]] = defaultdict(dict)
    for finding in (finding for step in checked for finding in step.findings):
        faults[finding.kind][finding.text] = None
    for kind, texts in faults.items():
        messages += _first(
            list(texts), f"faults are of the kind {kind!r}: see the flag in totals, and the steps' notes"
        )
    if spoiled := sum(step.spoiled for step in checked):
        messages.append(
            f"The frames of {spoiled} of {solved} steps disagree, so those steps do not count, and their Maps are not "
            f"to be trusted. If the data are a simulation, use {option('checks', False)}."
        )
    if lost := time_left_out(
        [report.record for report in reports if report.record], [frame.seconds for frame in series]
    ):
        messages.append(f"The accumulated totals leave out {lost}.")
    messages += _moving_umbrae(reports)
    notes = Counter(note for report in reports if report.record for note in report.record.notes)
    messages += [f"{note} ({steps} of {solved} steps)" for note, steps in notes.most_common(_NOTES_SHOWN)]
    if len(notes) > _NOTES_SHOWN:
        messages.append(f"There are {len(notes) - _NOTES_SHOWN} more notes: see each step's notes.")
    for reason, steps in Counter(reason for _, reason in failed).items():
        messages.append(f"{steps} step{'s' if steps > 1 else ''} failed. {reason}")
    for message in messages:
        warnings.warn(message, PDFIWarning, stacklevel=3)


def _moving_umbrae(reports: Sequence[Report]) -> list[str]:
    records = [report.record for report in reports if report.record]
    speeds = [abs(record.umbral_speed) for record in records if record.umbral_speed is not None]
    if not speeds or (typical := np.median(speeds)) <= _RESTLESS:
        return []
    causes = f"Check the zero point ({option('doppler_zero')})."
    if all(record.line_breadth is None for record in records):
        causes += (
            " If this is HMI's Dopplergram, its saturation in strong field was not corrected: that needs "
            "the default Doppler correction, and HMI's header or DOPPSAT = T."
        )
    return [
        f"The umbrae typically move at {1000 * typical:.0f} m/s along the line of sight (umbral_speed in totals). Real "
        f"ones are nearly at rest, so the Doppler speed and both fluxes may be biased. {causes}"
    ]


def _first(messages: list[str], others: str) -> list[str]:
    more = len(messages) - _FAULTS_SHOWN
    return messages[:_FAULTS_SHOWN] + ([f"{more} more {others}."] if more > 0 else [])

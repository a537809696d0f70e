"""The FITS keywords that say how one of our Maps was made."""

from typing import Any

import astropy.units as u

from ..._version import __version__
from ...numerics import OPTIONS
from ...observations import CalibratedFrame, Observer, Patch, RegionNumbers
from .._labels import MASK, Label
from .._record import Record

FORMAT_KEY = "pdfifmt"
FORMAT_VERSION = 1
ROTATION_KEY = "pdfirot"
#: Marks a Map whose pixels were binned by anything but their mean, so that its integral means nothing.
BINNED_KEY = "pdfibin"
#: Every keyword of ours starts with this, except the standard ones.
PREFIX = "pdfi"
REGION_KEYS = ("harpnum", "noaa_ar", "noaa_ars")

_PARAMETERS = {
    **{name: option.card for name, option in OPTIONS.items()},
    "padding": ("pdfipad", "[pixel] minimum margin during the solve"),
    "flow": ("pdfiflow", "where the horizontal flow came from"),
    "doppler": ("pdfidopp", "the method did not use the Dopplergram"),
    "joint_revision": ("pdfijrev", "revision of the joint fit"),
    "correlation": ("pdfincor", "noise correlation of neighbouring pixels"),
    "ensemble_size": ("pdfinens", "members of the uncertainty ensemble"),
    "seed": ("pdfiseed", "seed of the uncertainty ensemble"),
}


def unit_keyword(unit: u.UnitBase) -> str:
    """Return the value of BUNIT for a unit. Raises `ValueError` if FITS cannot express it."""
    return unit.to_string("fits")


def step_header(record: Record) -> dict[str, Any]:
    """Return the keywords that all Maps of a step share."""
    outcome = record.outcome
    cards: dict[str, tuple[Any, str]] = {
        **record.numbers.cards(),
        "pdfivers": (record.version, "version of sunpy_pdfi"),
        "pdfimeth": (outcome.method, "method"),
        "pdfidt": (outcome.dt, "[s] time between the differenced frames"),
        "pdficent": (record.centred, "three-frame centred time difference"),
        "pdfiflip": (record.flips_repaired, "pixels whose azimuth flip was repaired"),
        **{
            key: (outcome.parameters[name], text)
            for name, (key, text) in _PARAMETERS.items()
            if name in outcome.parameters
        },
    }
    if record.doppler_zero is not None:
        cards["pdfizero"] = (record.doppler_zero, "[km/s] redshift removed as the zero point")
        cards["pdfizsrc"] = (record.doppler_zero_source, "")
        cards |= _correction_cards(record.line_breadth)
    if checks := record.checks:
        measures = {
            "pdficov": (checks.coverage, "fraction of the strong field that is observed"),
            "pdfidrft": (checks.drift, "[km/s] bulk drift across the grid"),
            "pdfidflx": (checks.flux_change, "relative change of the unsigned flux"),
        }
        cards |= {key: (round(value, 5), text) for key, (value, text) in measures.items() if value is not None}
        cards["pdfiflag"] = (checks.flag or "none", "faults that the checks found")
    for index, names in enumerate(record.sources):
        # FITS allows only printable ASCII.
        cards[f"pdfiin{index}"] = (", ".join(names).encode("unicode_escape").decode(), "")
    return _header(record.patch, record.time, record.observer, cards)


def frame_header(patch: Patch, frame: CalibratedFrame, numbers: RegionNumbers) -> dict[str, Any]:
    """Return the keywords that all Maps of one frame share, before any step is solved."""
    cards = {**numbers.cards(), "pdfivers": (__version__, "version of sunpy_pdfi")}
    if frame.v_los is not None:
        cards |= _correction_cards(frame.correction.breadth if frame.correction else None)
    return _header(patch, frame.seconds, frame.observer, cards)


def _correction_cards(breadth: float | None) -> dict[str, tuple[Any, str]]:
    line = {} if breadth is None else {"pdfiline": (round(breadth, 3), "breadth of the line in that correction")}
    return {"pdfidcor": (breadth is not None, "the Dopplergram's saturation was corrected"), **line}


def _header(patch: Patch, seconds: float, observer: Observer, own: dict[str, tuple[Any, str]]) -> dict[str, Any]:
    cards = {
        FORMAT_KEY: (FORMAT_VERSION, "format version of this sunpy_pdfi Map"),
        "creator": ("sunpy_pdfi", "software that made the data"),
        ROTATION_KEY: (patch.rotation_rate, "[deg/d] sidereal rotation rate of the grid"),
        **own,
    }
    header = {key.lower(): value for key, value in patch.header(seconds, observer).items()}
    comments = {key.upper(): text for key, (_, text) in cards.items() if text}
    return {**header, **{key: value for key, (value, _) in cards.items()}, "keycomments": comments}


def region_name(meta: Any) -> str:
    """Return the name of the region that a Map's metadata states, which may be empty."""
    return str(RegionNumbers.read({key.upper(): meta.get(key) for key in REGION_KEYS}))


def label_keywords(label: Label) -> dict[str, str]:
    """Return the keywords that say what one Map shows. A mask has no unit."""
    return {"btype": label.title} | ({} if label == MASK else {"bunit": unit_keyword(label.unit)})

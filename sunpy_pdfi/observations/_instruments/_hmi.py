"""SDO/HMI, as JSOC exports it: hmi.sharp_cea_720s, hmi.sharp_720s, hmi.B_720s and the Dopplergram series."""

import re
from collections.abc import Mapping
from typing import ClassVar

from .._keywords import Keywords, integer, real, text
from ._instrument import Instrument, Segment

_SYNOPTIC = re.compile(r"(hmi\W\w*)?synop", re.IGNORECASE)
_FAULTS = {0xFFFE0000: "missing data", 0x4000: "image stabilisation off", 0x20: "poor quality"}
_FAST_SERIES = re.compile(r"(?<![a-z])v_45s", re.IGNORECASE)
_LONGITUDE_ERROR = 0.081894  # degrees
_LONGITUDE_CORRECTED = 1 << 28  # in CALVER64


class HMI(Instrument):
    """The Helioseismic and Magnetic Imager."""

    name = "HMI"
    segments: ClassVar[Mapping[str, Segment]] = {
        "bp": Segment("b_west", "G"),
        "bt": Segment("b_north", "G", sign=-1),
        "br": Segment("b_radial", "G"),
        "bp_err": Segment("b_west_err", "G"),
        "bt_err": Segment("b_north_err", "G"),
        "br_err": Segment("b_radial_err", "G"),
        "dopplergram": Segment("redshift", "m/s", unit_in_doubt=True),
        "vlos_mag": Segment("redshift", "cm/s"),
        "vlos_err": Segment("redshift_err", "cm/s"),
    }
    unused = (
        "magnetogram|continuum|bitmap|conf_disambig|(confid|info|conv)_(map|flag)|chisq|dop_width|eta|damping|"
        "src_grad|alpha_(mag|err)|field_(inclination|az|alpha)_err|inclin_azimuth_err"
    )
    speed_unit = "m/s"
    speed_unit_in_doubt: ClassVar[bool] = True
    strongest_field = 5000.0
    azimuth_convention = "ccw from +y"
    upside_down: ClassVar[bool] = True

    def claims(self, keys: Keywords, segment: str) -> bool:
        return text(keys, "INSTRUME").startswith("HMI") or text(keys, "TELESCOP") == "SDO/HMI"

    def not_input(self, name: str) -> str:
        return "it is a synoptic map. Use patches such as hmi.sharp_cea_720s." if _SYNOPTIC.match(name) else ""

    def trusted(self, keys: Keywords) -> Keywords:
        """JSOC's programs place the observer by its Carrington longitude alone."""
        return {**keys, "HGLN_OBS": None} if "HGLN_OBS" in keys and real(keys, "CRLN_OBS") is not None else keys

    def quality_faults(self, keys: Keywords, name: str) -> Mapping[int, str]:
        """All 720 s series, hmi.V_720s too, inherit the QUALITY of the Stokes data, in which 0x100 is only noise."""
        fast = _FAST_SERIES.search(name) or real(keys, "CADENCE") == 45
        return _FAULTS | {0x100 if fast else 0x200: "eclipse"}

    def saturates(self, keys: Keywords, segment: str) -> bool:
        """The exceptions are vlos_mag, which is fitted with the field, and our demo files from before DOPPSAT."""
        if text(keys, "ORIGIN").startswith("SUNPY_PDFI"):
            return False
        names = (segment, *(text(keys, key) for key in ("SEGMENT", "BTYPE", "FILENAME", "CONTENT")))
        return not any("vlos_mag" in name.lower() for name in names)

    def longitude_error(self, keys: Keywords) -> float | None:
        version = integer(keys, "CALVER64")
        if version is None or version < 0:
            return None
        # sunpy passes the error on to HGLN_OBS, which is otherwise within 0.02 degrees of zero.
        passed_on = abs((real(keys, "HGLN_OBS") or 0) - _LONGITUDE_ERROR) < _LONGITUDE_ERROR / 2
        affected = passed_on or real(keys, "CRLN_OBS") is not None or text(keys, "CTYPE1").startswith("CRLN")
        return _LONGITUDE_ERROR if affected and not version & _LONGITUDE_CORRECTED else 0.0

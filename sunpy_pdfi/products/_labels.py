"""The name, unit and colour map of everything that a step can return."""

from dataclasses import dataclass, replace

import astropy.units as u
from astropy.time import Time

E_UNIT = u.V / u.cm
SPEED_UNIT = u.km / u.s
POYNTING_UNIT = u.erg / (u.s * u.cm**2)
HELICITY_UNIT = u.G**2 * u.cm**2 / u.s
TOTAL_POYNTING_UNIT = u.erg / u.s
TOTAL_HELICITY_UNIT = u.G**2 * u.cm**4 / u.s
MAGNETIC_FLUX_UNIT = u.G * u.cm**2
AXES = ("west", "north", "radial")


@dataclass(frozen=True)
class Label:
    """What an image shows. ``title`` becomes its BTYPE keyword."""

    title: str
    unit: u.UnitBase

    def of(self, qualifier: str) -> "Label":
        """Return the label of a component, a part or an uncertainty of this quantity."""
        return replace(self, title=f"{self.title}, {qualifier}")


ELECTRIC = Label("Electric field", E_UNIT)
MAGNETIC = Label("Magnetic field", u.G)
POTENTIAL_FIELD = Label("Potential magnetic field", u.G)
FLOW = Label("Flow", SPEED_UNIT)
PERPENDICULAR_FLOW = Label("Flow across B", SPEED_UNIT)
DOPPLER = Label("Speed toward the observer", SPEED_UNIT)
CORRECTION = Label("Correction for saturation", SPEED_UNIT)
POYNTING = Label("Poynting flux", POYNTING_UNIT)
HELICITY = Label("Helicity flux", HELICITY_UNIT)
VOLTAGE = Label("Non-inductive potential", u.V)
MASK = Label("Mask", u.one)

#: The five main products, by attribute name.
MAIN = {
    **{f"e_{axis}": ELECTRIC.of(axis) for axis in AXES},
    "poynting_flux": POYNTING,
    "helicity_flux": HELICITY,
}
UNCERTAINTY = "uncertainty"


def colour_map(title: str) -> str:
    """Return the name of the colour map for a quantity that takes both signs."""
    if title.startswith((MAGNETIC.title, POTENTIAL_FIELD.title)):
        return "gray"
    if title.startswith((DOPPLER.title, CORRECTION.title)):
        return "RdBu"  # approach is blue
    return "PuOr_r" if title.startswith(HELICITY.title) else "RdBu_r"


def time_text(time: Time) -> str:
    """Return a time for a title. All titles are in TAI, as the names of HMI's records and of our steps are."""
    return f"{Time(time.tai, precision=0).iso} TAI"

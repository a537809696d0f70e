"""Figures of merit from Kazachenko, Fisher & Welsch 2014, ApJ 795, 17, section 4. They hold for its ANMHD run."""

#: The Err of E_x, E_y, E_z, the Poynting flux and the helicity flux, from the table of all methods.
ERRORS = {
    "P": (0.83, 0.64, 0.44, 0.68, 0.57),
    "PI": (0.59, 0.5, 0.43, 0.42, 0.34),
    "PFI": (0.42, 0.51, 0.32, 0.48, 0.28),
    "PDI": (0.37, 0.24, 0.32, 0.19, 0.25),
    "PDFI": (0.25, 0.19, 0.31, 0.14, 0.21),
    "FI": (0.73, 0.78, 0.54, 0.95, 0.55),
    "DI": (0.86, 0.57, None, 0.34, 0.71),
    "DFI": (0.41, 0.26, 0.54, 0.28, 0.25),
}

#: The share of the total Poynting flux, where the text gives it.
ENERGY_FOUND = {"P": 0.4, "PI": 0.7, "PFI": 0.7, "PDI": 1.0, "PDFI": 1.0, "FI": 0.2, "DI": 0.9, "DFI": 1.0}

#: The same for PDFI, by viewing angle in degrees. The last is a lower bound.
ENERGY_FOUND_BY_ANGLE = {0: 1.0, 30: 0.9, 50: 0.8, 60: 0.75}

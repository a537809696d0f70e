"""The curves of an error budget, from a table of any format version."""

import numpy as np
from astropy.table import QTable, Table

from .._errors import ArgumentError

BUDGET_FORMAT, BUDGET_VERSION = "sunpy_pdfi budget", 2
BUDGET_CURVES_FORMAT = f"{BUDGET_FORMAT} curves"


def is_budget(table: object) -> bool:
    """Whether this is the table of a budget, or that of its curves."""
    return isinstance(table, Table) and table.meta.get("format") in (BUDGET_FORMAT, BUDGET_CURVES_FORMAT)


def budget_curves(table: Table, argument: str) -> QTable:
    """Return each amount of a budget against time, with its ``_low`` and ``_high`` limits."""
    if (version := table.meta["format_version"]) > BUDGET_VERSION:
        raise ArgumentError(argument, f"holds a budget of format version {version}. Upgrade sunpy_pdfi to read it.")
    curves = QTable(table.meta.get("curves", table))
    if version == 1:  # its range was the same on both sides
        for name in ("energy", "helicity"):
            curves[f"{name}_low"], curves[f"{name}_high"] = curves[name] + np.outer([-1, 1], curves[f"{name}_range"])
    about = {name: value for name, value in table.meta.get("input", table.meta).items() if name in ("harp", "noaa")}
    curves.meta = {"format": BUDGET_CURVES_FORMAT, "format_version": BUDGET_VERSION, **about}
    return curves

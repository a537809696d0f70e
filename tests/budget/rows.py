"""Reading the rows of a budget, and the runs that they are held against."""

import numpy as np

from sunpy_pdfi import invert


def amounts(row):
    return np.array([row[name].value for name in ("energy", "helicity", "free_energy")])


def row(table, cause):
    return amounts(table[list(table["cause"]).index(cause)])


def accumulated(series, where=None, **options):
    return amounts(invert(series, **options).curves(where)[-1])

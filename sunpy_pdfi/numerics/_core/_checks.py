"""Checks on plain numbers and arrays."""

from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike

from ._types import Array


class BadArgument(ValueError):
    """The value of one argument cannot be used. The complaint follows its name, as in "is 0. Give ..."."""

    def __init__(self, name: str, complaint: str) -> None:
        super().__init__(name, complaint)
        self.name, self.complaint = name, complaint

    def __str__(self) -> str:
        return f"{self.name} {self.complaint}"


def plain(name: str, value: ArrayLike, unit: str) -> Array:
    """Return ``value`` as an array, refusing a Quantity, whose unit would be dropped. Masked values become NaN."""
    if hasattr(value, "unit"):
        raise BadArgument(name, f"carries a unit, which this function would ignore. Pass plain numbers in {unit}.")
    if isinstance(value, np.ma.MaskedArray):
        return np.ma.filled(value.astype(float), np.nan)
    return np.asarray(value)


def number(name: str, value: float, unit: str, *, positive: bool = False) -> float:
    """Return a parameter as a float, refusing one that is not finite, is negative or (if ``positive``) is zero."""
    array = plain(name, value, unit)
    if array.ndim or array.dtype.kind not in "fiu" or not 0 <= array < np.inf or (positive and array == 0):
        raise BadArgument(name, f"is {value!r}. Give one {'positive' if positive else 'non-negative'} number ({unit}).")
    return float(array)


def whole_number(name: str, value: int, minimum: int = 0, maximum: float = np.inf) -> int:
    """Return a parameter as an int, refusing anything but a whole number from ``minimum`` to ``maximum``."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < minimum:
        raise BadArgument(name, f"is {value!r}. Give a whole number of at least {minimum}.")
    if value > maximum:
        raise BadArgument(name, f"is {value}, which is over the limit. Give at most {maximum}.")
    return int(value)


def choice(name: str, given: str, known: tuple[str, ...]) -> str:
    """Return the usual spelling of a choice given in any case."""
    for spelling in known:
        if spelling.lower() == str(given).lower():
            return spelling
    raise BadArgument(name, f"is {given!r}, which is not known. Choose one of {', '.join(known)}.")

"""Checks on the arguments of the public functions that take units. Each returns plain numbers."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import astropy.units as u
import numpy as np
from astropy.time import Time

from ._errors import ArgumentError, InputError
from .numerics import Array, BadArgument, whole_number

SAME_TIME = 1e-3
"""The seconds by which a time may miss the end of a range. Times are printed to a millisecond."""


@contextmanager
def as_input_error() -> Iterator[None]:
    """Report the complaints of the array layer about an argument as `InputError`."""
    try:
        yield
    except InputError:
        raise
    except BadArgument as error:
        raise ArgumentError(error.name, error.complaint) from None
    except ValueError as error:
        raise InputError(str(error)) from None


def count(name: str, value: int, minimum: int = 0) -> int:
    """Return a whole number of at least ``minimum``."""
    with as_input_error():
        return whole_number(name, value, minimum)


def value_in(name: str, quantity: Any, unit: u.UnitBase) -> Any:
    """Return a Quantity, or a list of them, as plain numbers in ``unit``. Masked values become NaN."""
    if isinstance(quantity, list | tuple):
        with as_input_error():
            return np.array([value_in(name, part, unit) for part in quantity])
    if not isinstance(quantity, u.Quantity):
        raise ArgumentError(name, f"has no unit. Give an astropy Quantity, in {unit} for example.")
    if hasattr(quantity, "mask"):
        quantity = quantity.filled(np.nan * quantity.unit)
    try:
        return quantity.to_value(unit, [(u.Mx / u.cm**2, u.G)])
    except u.UnitsError:
        raise ArgumentError(
            name, f"is in '{quantity.unit}', which does not convert to {unit}. Check its unit."
        ) from None


def without_unit(name: str, value: Any, unit: u.UnitBase) -> Any:
    """Return a Quantity as plain numbers in ``unit``, and anything else as it is."""
    return value_in(name, value, unit) if isinstance(value, u.Quantity) else value


def scalar(name: str, value: Any, unit: u.UnitBase, wanted: str, above: float = -np.inf) -> float:
    """Return one finite Quantity as a number in ``unit``. ``wanted`` says what to give instead of a bad one."""
    try:
        found = u.Quantity(value).to_value(unit)
    except (TypeError, ValueError):
        found = np.nan
    if np.ndim(found) or not above < found < np.inf:
        raise ArgumentError(name, f"is {value if isinstance(value, u.Quantity) else repr(value)}. Give {wanted}.")
    return float(found)


def positive(name: str, value: Any, unit: u.UnitBase) -> float:
    """Return one positive Quantity as a number in ``unit``."""
    wanted = "number" if unit == u.one else f"Quantity that converts to {unit}"
    return scalar(name, value, unit, f"one positive {wanted}", above=0)


def length(name: str, value: Any, per_km: float) -> float:
    """Return one length in km, from a Quantity or from a plain number in a unit of which ``per_km`` make 1 km."""
    if isinstance(value, u.Quantity):
        return scalar(name, value, u.km, "one length")
    return scalar(name, value, u.one, "one length") / per_km


def tai_seconds(name: str, value: Any) -> float:
    """Return one time in TAI seconds since 1970. A text is in UTC, unless it ends in TAI as our titles do."""
    from sunpy.time import parse_time

    try:
        if isinstance(value, str) and (match := re.fullmatch(r"(.*) (TAI|UTC)", value.strip())):
            return float(Time(parse_time(match[1]).isot, scale=match[2].lower()).unix_tai)
        if (time := parse_time(value)).isscalar:
            return float(time.unix_tai)
    except (TypeError, ValueError):
        pass
    raise ArgumentError(name, f"is {value!r}. Give one time, such as '2011-02-15 01:56'.")


def radial_field(name: str, value: Any, shape: tuple[int, ...] | None, gauss: float = 1.0) -> Array:
    """Return B_r on cells in G, from a Quantity or from plain numbers in a unit of which ``gauss`` make 1 G."""
    try:
        plain = value.to_value(u.G) * gauss if isinstance(value, u.Quantity) else value
        br = np.ma.filled(np.ma.asarray(plain, float), np.nan) / gauss
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} is no magnetic field ({error}). Give an array or a Quantity, not a Map.") from None
    if br.ndim != 2 or br.shape != (shape or br.shape):
        raise InputError(f"{name} has shape {br.shape}. Give one value for each cell: {shape or '(rows, columns)'}.")
    if not np.isfinite(br).all():
        raise InputError(f"{name} holds values that are masked or not finite. Fill them first.")
    return br

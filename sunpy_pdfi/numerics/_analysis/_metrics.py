"""The four figures of merit of the paper's section 4.1."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._core._types import Array


class Metrics(NamedTuple):
    """How well an estimate u' matches the truth u. A metric that would divide by zero is NaN."""

    fraction: float
    """f, the sum of u' over the sum of u. Ideally 1, and of no use where the sum of u is near zero."""
    slope: float
    """a, in the least-squares line u' = a_0 + a u. Ideally 1."""
    correlation: float
    """rho, Pearson's coefficient. Ideally 1."""
    error: float
    """Err, the standard deviation of u' - u over that of u. Ideally 0; an estimate of zero scores 1."""


def compare(truth: ArrayLike, estimate: ArrayLike, mask: ArrayLike | None = None) -> Metrics:
    """
    Score an estimate against the truth, with the metrics of Kazachenko, Fisher & Welsch (2014).

    Every element counts equally. One that is NaN, infinite or masked in either array is left out.

    Parameters
    ----------
    truth, estimate
        Arrays of one shape. If one is a Quantity both must be, and the estimate is converted to the truth's unit.
        For a Map, pass ``map.quantity``.
    mask
        A boolean array of that shape, True for the elements to **use**. The paper uses those above 370 G.

    Returns
    -------
    Metrics
        The fraction, slope, correlation and error.

    References
    ----------
    :term:`Kazachenko et al. 2014`

    Examples
    --------
    >>> compare([1.0, 2.0, 3.0], [0.5, 1.0, 1.5])
    Metrics(fraction=0.5, slope=0.5, correlation=1.0, error=0.5)
    """
    (true, true_unit), (found, found_unit) = _split_unit("truth", truth), _split_unit("estimate", estimate)
    if true.shape != found.shape:
        raise ValueError(f"truth has shape {true.shape} and estimate {found.shape}. Put both on the same points.")
    found = found * _conversion(found_unit, true_unit)
    used = np.isfinite(true) & np.isfinite(found)
    if mask is not None:
        chosen = np.ma.filled(mask, False)
        if chosen.dtype != bool or chosen.shape != true.shape:
            raise ValueError(f"mask is {chosen.dtype} of shape {chosen.shape}. Give booleans of shape {true.shape}.")
        used &= chosen
    if not used.any():
        raise ValueError("No element is finite in both truth and estimate and inside mask. Check all three.")

    true, found = true[used], found[used]
    true_spread, found_spread = _spread(true), _spread(found)
    covariance = np.mean((true - true.mean()) * (found - found.mean()))
    return Metrics(
        fraction=_ratio(found.sum(), true.sum()),
        slope=_ratio(covariance, true_spread**2),
        correlation=_ratio(covariance, true_spread * found_spread),
        error=_ratio(_spread(found - true), true_spread),
    )


def _split_unit(name: str, value: Any) -> tuple[Array, Any]:
    """Return the numbers in double precision, NaN where masked, and the unit if there is one."""
    if hasattr(value, "wcs"):
        raise ValueError(f"{name} is a {type(value).__name__}. Pass its data with their unit, such as {name}.quantity.")
    if isinstance(value, list | tuple) and value:
        parts = [_split_unit(name, part) for part in value]
        unit = parts[0][1]
        if any(other != unit for _, other in parts):
            raise ValueError(f"{name} is a sequence of mixed units. Make it one Quantity.")
        return np.array([numbers for numbers, _ in parts]), unit
    unit = getattr(value.data if isinstance(value, np.ma.MaskedArray) else value, "unit", None)
    return np.where(getattr(value, "mask", False), np.nan, np.asarray(value, float)), unit


def _conversion(found_unit: Any, true_unit: Any) -> float:
    if found_unit is None and true_unit is None:
        return 1.0
    if found_unit is None or true_unit is None:
        raise ValueError("Only one of truth and estimate has a unit. Give a unit to both or to neither.")
    try:
        return float(found_unit.to(true_unit))
    except (TypeError, ValueError) as error:
        raise ValueError(
            f"estimate is in '{found_unit}', which does not convert to truth's '{true_unit}'. Compare like with like."
        ) from error


def _spread(values: Array) -> float:
    """The standard deviation, which is exactly zero for equal values."""
    return float(np.std(values - values[0]))


def _ratio(numerator: float, denominator: float) -> float:
    return float(numerator / denominator) if denominator else np.nan

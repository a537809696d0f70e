"""
Fields made of quadratic B-splines, and equations that are linear in their values and derivatives.

The plane is tiled with elements of `SPACING` by `SPACING` pixels, of which only some take part. 3 by 3 splines reach
each. Values on pixels have the shape (pixel of the element, element), and values on elements broadcast against them.
Derivatives are per mean size of a pixel.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from .._core._threads import kernel
from .._core._types import Array
from ._multigrid import Nodes

SPACING = 3
PIXELS, SPLINES = SPACING**2, 9  # of an element

#: Derivatives by name, as their orders northward and westward.
_ORDERS = {"": (0, 0), "x": (0, 1), "y": (1, 0), "xx": (0, 2), "xy": (1, 1), "yy": (2, 0)}

_PLACES = (np.arange(SPACING) + 0.5) / SPACING
#: The three splines of one variable at the pixels of an element, as [order of derivative][spline, pixel].
_ALONG_ONE_AXIS = (
    np.array([(1 - _PLACES) ** 2 / 2, 0.5 + _PLACES - _PLACES**2, _PLACES**2 / 2]),
    np.array([_PLACES - 1, 1 - 2 * _PLACES, _PLACES]) / SPACING,
    np.outer([1, -2, 1], np.ones(SPACING)) / SPACING**2,
)
#: Each derivative of the splines of an element, as [spline, pixel].
BASIS = {
    name: np.kron(_ALONG_ONE_AXIS[north], _ALONG_ONE_AXIS[west]).astype(np.float32)
    for name, (north, west) in _ORDERS.items()
}

Terms = dict[tuple[int, str], Array | float]
"""A sum of coefficients times derivatives of fields, by (field, derivative)."""


class Equation(NamedTuple):
    """A sum that should equal ``target`` at each pixel. Without a target it should vanish."""

    terms: Terms
    target: Array | None = None


class Weighted(NamedTuple):
    """Equations that share a weight."""

    equations: Sequence[Equation]
    weight: Array | float
    """What a squared misfit of one costs at a pixel."""


class Elements:
    """
    The elements that take part, and the shape of their pixels.

    ``used`` marks them among all. ``x`` is the mean size of a pixel over its width, for each row of elements, and
    ``y`` that over its height.
    """

    def __init__(self, used: Array, x: Array, y: float) -> None:
        self.used = used
        rows, columns = np.nonzero(used)
        self.nodes = Nodes(rows, columns, 3)
        north, west = np.indices((SPACING, SPACING)).reshape(2, -1, 1)
        self._pixels = (SPACING * rows + north) * (SPACING * used.shape[1]) + SPACING * columns + west
        self._scales = {name: x[rows] ** west * y**north for name, (north, west) in _ORDERS.items()}

    def __len__(self) -> int:
        return self._pixels.shape[1]

    def scale(self, derivative: str) -> Array:
        """Return, for each element, what turns a derivative along the array into one per mean size of a pixel."""
        return np.asarray(self._scales[derivative], np.float32)

    def take(self, images: Array) -> Array:
        """Return the pixels of the elements, from images that all the elements would tile."""
        return images.reshape(*images.shape[:-2], -1).take(self._pixels, axis=-1)

    def images(self, values: Array) -> Array:
        """Undo `take`, with zeros elsewhere."""
        images = np.zeros((*values.shape[:-2], self.used.size * PIXELS), values.dtype)
        images[..., self._pixels] = values
        return images.reshape(*values.shape[:-2], SPACING * len(self.used), -1)


class Splines:
    """Fields with given coefficients on the nodes."""

    def __init__(self, elements: Elements, coefficients: Array) -> None:
        self._elements = elements
        self._around = coefficients.T.take(elements.nodes.around, axis=1)

    def __getitem__(self, key: tuple[int, str]) -> Array:
        """Return a (field, derivative) on the pixels."""
        field, derivative = key
        return _mixed(BASIS[derivative], self._around[field], self._elements.scale(derivative))

    def misfit(self, equation: Equation) -> Array:
        """Return the left side of an equation less its target."""
        total = sum(coefficient * self[key] for key, coefficient in equation.terms.items())
        return np.asarray(total if equation.target is None else total - equation.target)


def pull(elements: Elements, fields: int, equations: Iterable[tuple[Terms, Array]]) -> Array:
    """Apply the transpose of the left sides of some equations to values on the pixels, and sum on the nodes."""
    around = np.zeros((fields, SPLINES, len(elements)), np.float32)
    for terms, values in equations:
        for (field, derivative), coefficient in terms.items():
            source = np.asarray(coefficient * values, np.float32)
            around[field] += _mixed(BASIS[derivative].T.copy(), source, elements.scale(derivative))
    sums = [np.bincount(elements.nodes.around.ravel(), part.ravel()) for part in around]
    return np.stack(sums, axis=1, dtype=np.float32)


@kernel
def _mixed(weights: Array, values: Array, scale: Array) -> Array:
    """Return ``weights.T @ values * scale``. BLAS's result could depend on its threads."""
    out = np.empty((PIXELS, len(scale)), np.float32)
    for row in range(PIXELS):
        for e in range(len(scale)):
            total = np.float32(0)
            for k in range(SPLINES):
                total += weights[k, row] * values[k, e]
            out[row, e] = total * scale[e]
    return out

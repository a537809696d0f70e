"""The splines that fit a set of weighted equations best: the normal equations, and their solution."""

from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from .._core._threads import inner_kernel, kernel
from .._core._types import Array
from ._multigrid import OWN, WIDTH, Multigrid, Result, conjugate_gradients, dot
from ._splines import BASIS, PIXELS, SPLINES, Elements, Equation, Weighted, pull

_BATCH = 32  # elements whose matrices are formed at once, and still fit in the processor's cache
_CHUNK = 65 * _BATCH  # elements whose coefficients are tabled at once; a power of 2 would thrash the cache


class Offset(NamedTuple):
    """An unknown constant that has been added to the target of one equation."""

    equation: Equation
    weight: Array
    """The weight that the equation has in the fit."""
    cost: float
    """What the square of the constant costs, as a fraction of the sum of that weight."""


def least_squares(
    elements: Elements, groups: Sequence[Weighted], offset: Offset | None, tolerance: float, max_iterations: int
) -> Result:
    """
    Find the coefficients that minimise the weighted squares of the misfits, summed over the pixels.

    An ``offset`` is eliminated from the normal equations, which leaves their Schur complement.
    """
    fields = 1 + max(field for group in groups for terms, _ in group.equations for field, _ in terms)
    matrix = Multigrid(elements.nodes, _normal_matrix(elements, groups, fields))
    aimed = ((terms, weight * target) for group, weight in groups for terms, target in group if target is not None)
    rhs = pull(elements, fields, aimed)
    if offset is None:
        return conjugate_gradients(matrix.multiply, matrix.cycle, rhs, tolerance, max_iterations)

    coupling = pull(elements, fields, [(offset.equation.terms, offset.weight)])
    own = (1 + offset.cost) * float(offset.weight.sum(dtype=float))
    rhs -= dot(offset.weight, np.asarray(offset.equation.target)) / own * coupling

    def multiply(x: Array) -> Array:
        return matrix.multiply(x) - dot(coupling, x) / own * coupling

    return conjugate_gradients(multiply, matrix.cycle, rhs, tolerance, max_iterations)


def _normal_matrix(elements: Elements, groups: Sequence[Weighted], fields: int) -> Array:
    """Return the matrix of the normal equations, as `Multigrid` holds it."""
    varying: list[tuple[int, int, str, Array, Array | float]] = []  # equation, field, derivative, and two factors
    uniform: dict[tuple[int, int, str, str], Array | float] = {}  # by two fields and their derivatives
    weighted = [(terms, weight) for equations, weight in groups for terms, _ in equations]
    for number, (terms, weight) in enumerate(weighted):
        root = np.sqrt(weight, dtype=np.float32)
        if any(np.ndim(part) == 2 for part in (weight, *terms.values())):
            varying += [(number, f, name, root * elements.scale(name), factor) for (f, name), factor in terms.items()]
            continue
        # Coefficients that are uniform in each element need no sum over its pixels, which is much quicker.
        scaled = [(f, name, root * elements.scale(name) * factor) for (f, name), factor in terms.items()]
        for (f, one, first), (g, other, second) in product(scaled, repeat=2):
            uniform[f, g, one, other] = uniform.get((f, g, one, other), 0) + first * second
    owners, bases = np.array([term[:2] for term in varying]), np.array([BASIS[term[2]] for term in varying])
    couples = np.array([key[:2] for key in uniform])
    overlaps = np.array([(BASIS[one] @ BASIS[other].T)[np.tril_indices(SPLINES)] for *_, one, other in uniform])

    half = elements.nodes.empty_matrix(fields)
    table = np.zeros((len(varying), PIXELS, _CHUNK), np.float32)
    factors = np.zeros((len(uniform), _CHUNK), np.float32)
    for start in range(0, len(elements), _CHUNK):
        chunk, filled = np.s_[..., start : start + _CHUNK], np.s_[..., : len(elements) - start]
        for row, (*_, scale, factor) in zip(table, varying, strict=True):
            np.multiply(scale[chunk], factor[chunk] if isinstance(factor, np.ndarray) else factor, out=row[filled])
        factors[filled] = [np.asarray(factor)[chunk] for factor in uniform.values()]
        around = np.ascontiguousarray(elements.nodes.around[chunk])
        _add_elements((table, owners, bases), (factors, couples, overlaps), around, (0,) * fields, half)
    return half


@kernel
def _add_elements(
    varying: tuple[Array, ...], uniform: tuple[Array, ...], around: Array, each_field: tuple[int, ...], half: Array
) -> None:
    """
    Add the matrices of some elements to H.

    ``varying`` holds, for each term, its weighted coefficients, its equation and field, and its derivative of the
    splines. ``uniform`` holds, for each product of two terms, its factors, its two fields, and the overlap of each pair
    of splines. The innermost loops run over a batch of elements, so that they are vectorized.
    """
    (table, owners, bases), (factors, couples, overlaps), fields = varying, uniform, len(each_field)
    design = np.zeros((fields, SPLINES, PIXELS, _BATCH), np.float32)  # of one equation
    products = np.empty((SPLINES * (SPLINES + 1) // 2, fields, fields, _BATCH), np.float32)
    involved = np.zeros(fields, np.bool_)
    for start in range(0, around.shape[1], _BATCH):
        products[:] = 0
        for term in range(len(factors)):
            f, g, coefficients = couples[term, 0], couples[term, 1], factors[term, start:]
            for pair in range(len(products)):
                for e in range(_BATCH):
                    products[pair, f, g, e] += overlaps[term, pair] * coefficients[e]
        for term in range(len(table)):
            field = owners[term, 1]
            kept, involved[field] = np.float32(involved[field]), True
            for p in range(PIXELS):
                coefficients = table[term, p, start:]
                for a in range(SPLINES):
                    value, line = bases[term, a, p], design[field, a, p]
                    for e in range(_BATCH):
                        line[e] = kept * line[e] + value * coefficients[e]
            if term + 1 == len(table) or owners[term + 1, 0] != owners[term, 0]:
                _add_products(design, involved, products)
                involved[:] = False
        pair = 0
        for a in range(SPLINES):
            for b in range(a + 1):
                place = np.uint64(OWN + (b // 3 - a // 3) * WIDTH + b % 3 - a % 3)
                share = np.float32(0.5 if a == b else 1)
                for e in range(min(_BATCH, around.shape[1] - start)):
                    node = around[a, start + e]
                    for f in range(fields):
                        for g in range(fields):
                            half[node, f, place, g] += share * products[pair, f, g, e]
                pair += 1


@inner_kernel
def _add_products(design: Array, involved: Array, products: Array) -> None:
    """Add, for each pair of splines and of the fields involved, their product summed over the pixels."""
    for f in range(len(involved)):
        for g in range(len(involved)):
            if involved[f] and involved[g]:
                pair = 0
                for a in range(SPLINES):
                    for b in range(a + 1):
                        first, second = design[f, a].ravel(), design[g, b].ravel()
                        for e in range(_BATCH):
                            total = np.float32(0)
                            for p in range(PIXELS):
                                total += first[p * _BATCH + e] * second[p * _BATCH + e]
                            products[pair, f, g, e] += total
                        pair += 1

"""
Conjugate gradients, preconditioned by multigrid, for several coupled fields of quadratic B-splines.

The unknowns sit on *nodes*, which may be any part of a regular lattice, and have the shape (nodes, fields). A node is
coupled to the 5 by 5 nodes around it. The matrix is symmetric, so it is held as H + H^T, and only H is stored: its
entry ``[n, f, k, g]`` couples field f at node n to field g at the k-th of the 12 neighbours that come before n, row by
row, or at n itself. All is in single precision, because reading the matrix takes most of the time.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._core._threads import inner_kernel, kernel
from .._core._types import Array

REACH = 2  # nodes, from a node to its furthest neighbour
WIDTH = 2 * REACH + 1
OWN = REACH * WIDTH + REACH  # the place of a node among its neighbours
RIDGE = 5e-7  # the fraction added to the diagonal, so that rounding cannot make the matrix indefinite
_SHARES = np.array([[0.75, 0.25], [0.25, 0.75]], np.float32)  # of an even and an odd node in its two parents
_FEW_NODES = 30  # so few are solved for directly


class Result(NamedTuple):
    """What `conjugate_gradients` found."""

    solution: Array
    iterations: int
    converged: bool


def conjugate_gradients(
    multiply: Callable[[Array], Array], precondition: Callable[[Array], Array], rhs: Array,
    tolerance: float, max_iterations: int,
) -> Result:  # fmt: skip
    """
    Solve a symmetric positive definite system, starting from zero.

    It has converged when an iteration changes the solution by less than ``tolerance`` times its energy norm.
    Unlike SciPy's, the result does not depend on the number of threads that BLAS has.
    """
    x, residual = np.zeros_like(rhs), rhs.copy()
    direction, error = np.zeros_like(rhs), 1.0
    for iteration in range(max_iterations):
        smoothed = precondition(residual)
        error, previous = dot(residual, smoothed), error
        if not 0 < error < np.inf:
            return Result(x, iteration, error == 0)
        direction = smoothed + error / previous * direction
        image = multiply(direction)
        step = error / dot(direction, image)
        x += step * direction
        residual -= step * image
        if 0 <= step * error <= tolerance**2 * dot(x, rhs):
            return Result(x, iteration + 1, True)
    return Result(x, max_iterations, False)


def dot(a: Array, b: Array) -> float:
    """Return the sum of the products. Unlike BLAS, add in an order that no thread count changes."""
    return float((a * b).sum(dtype=float))


class Nodes:
    """The nodes that lie up to ``extent - 1`` places north and west of some places on a lattice, row by row."""

    def __init__(self, rows: Array, columns: Array, extent: int) -> None:
        offsets = np.indices((extent, extent)).reshape(2, -1, 1) + REACH
        present = np.zeros((rows.max() + extent + 2 * REACH, columns.max() + extent + 2 * REACH), bool)
        present[rows + offsets[0], columns + offsets[1]] = True
        numbers = np.where(present, present.cumsum(dtype=np.int32).reshape(present.shape) - 1, -1)
        #: The numbers of the nodes of each of the given places, as [node, place].
        self.around = numbers[rows + offsets[0], columns + offsets[1]].astype(np.uint32)
        self.rows, self.columns = np.subtract(np.nonzero(present), REACH)
        north, west = np.divmod(np.arange(OWN + 1), WIDTH)
        found = numbers[self.rows[:, None] + north, self.columns[:, None] + west]
        #: The numbers of each node's earlier neighbours, then its own. That also stands in for those that are absent.
        self.neighbours = np.where(found < 0, found[:, OWN:], found).astype(np.uint32)

    def __len__(self) -> int:
        return len(self.rows)

    def empty_matrix(self, fields: int) -> Array:
        """Return an H of zeros."""
        return np.zeros((len(self), fields, OWN + 1, fields), np.float32)


class Multigrid:
    """A positive definite matrix with its coarser levels; it takes over H."""

    def __init__(self, nodes: Nodes, half: Array) -> None:
        count, fields = half.shape[:2]
        for field in range(fields):
            half[:, field, OWN, field] *= 1 + RIDGE
        # The length of a tuple is known when a kernel is compiled, which lets its short loops be unrolled.
        self._matrix = (half.reshape(count, fields, -1), nodes.neighbours, (0,) * fields)
        self._coarser = None
        self._count = count
        if count <= _FEW_NODES:
            blocks = np.zeros((count, count, fields, fields))
            np.add.at(blocks, (np.arange(count)[:, None], nodes.neighbours), half.swapaxes(1, 2))
            dense = blocks.swapaxes(1, 2).reshape(count * fields, -1)
            self._inverses = _inverted((dense + dense.T)[None])
            return
        own = half[:, :, OWN]
        self._inverses = _inverted((own + own.swapaxes(1, 2)).astype(float)).astype(np.float32)
        parents = Nodes(nodes.rows // 2, nodes.columns // 2, 2)
        self._family = (parents.around, nodes.rows, nodes.columns)
        self._coarser = Multigrid(parents, self._galerkin(half, parents))

    def _galerkin(self, half: Array, parents: Nodes) -> Array:
        """Return H of the same quadratic form on the coarser splines."""
        fields = half.shape[1]
        whole = np.zeros((len(parents), WIDTH - 1, WIDTH * fields**2), np.float32)  # H never reaches the last row
        _coarsen(half, *self._family, (0,) * fields, whole)
        coarse = parents.empty_matrix(fields)
        _fold(whole.reshape(len(parents), -1, fields, fields), parents.neighbours, coarse)
        return coarse

    def multiply(self, x: Array) -> Array:
        """Return the matrix times ``x``."""
        product = np.zeros_like(x)
        _add_product(*self._matrix, x, product)
        return product

    def cycle(self, rhs: Array) -> Array:
        """Return an approximate solution by one V-cycle of Gauss-Seidel sweeps, which is a symmetric operator."""
        if self._coarser is None:
            return np.einsum("ab,b", self._inverses[0], rhs.ravel()).astype(np.float32).reshape(rhs.shape)
        x, later = np.zeros_like(rhs), np.zeros_like(rhs)
        _sweep(*self._matrix, self._inverses, rhs, x, later, True)
        coarse = np.zeros((self._coarser._count, rhs.shape[1]), np.float32)
        _transfer(*self._family, later, coarse, True)  # what the later nodes add is all that is left of the residual
        _transfer(*self._family, x, self._coarser.cycle(-coarse), False)
        _sweep(*self._matrix, self._inverses, rhs, x, np.zeros_like(rhs), False)
        return x


@kernel
def _add_product(half: Array, neighbours: Array, each_field: tuple[int, ...], x: Array, product: Array) -> None:
    """Add (H + H^T) x to ``product``."""
    fields = len(each_field)
    near, spread = np.empty((OWN + 1) * fields, np.float32), np.empty((OWN + 1) * fields, np.float32)
    for n in range(len(half)):
        for k in range(OWN + 1):
            for g in range(fields):
                near[k * fields + g], spread[k * fields + g] = x[neighbours[n, k], g], 0
        for f in range(fields):
            total, value = np.float32(0), x[n, f]
            for k in range((OWN + 1) * fields):
                total += half[n, f, k] * near[k]
                spread[k] += half[n, f, k] * value
            product[n, f] += total
        for k in range(OWN + 1):
            for g in range(fields):
                product[neighbours[n, k], g] += spread[k * fields + g]


@kernel
def _sweep(
    half: Array, neighbours: Array, each_field: tuple[int, ...], inverses: Array, rhs: Array, x: Array, later: Array,
    forward: bool,
) -> None:  # fmt: skip
    """
    Solve for all the fields of each node in turn. A forward sweep must start from x = 0.

    ``later`` starts at zero, and collects for each node the product of the matrix with the nodes that come after it.
    """
    fields = len(each_field)
    near, left = np.empty(OWN * fields, np.float32), np.empty(fields, np.float32)
    for count in range(len(half)):
        n = np.uint64(count if forward else len(half) - 1 - count)  # unsigned, which spares a test for wrapping
        for k in range(OWN):
            for g in range(fields):
                near[k * fields + g] = x[neighbours[n, k], g]
        for f in range(fields):
            total = np.float32(0)
            for k in range(OWN * fields):
                total += half[n, f, k] * near[k]
            left[f] = rhs[n, f] - later[n, f] - total
        for k in range(OWN * fields):
            near[k] = 0
        for f in range(fields):
            total = np.float32(0)
            for g in range(fields):
                total += inverses[n, f, g] * left[g]
            x[n, f] = total
            for k in range(OWN * fields):
                near[k] += half[n, f, k] * total
        for k in range(OWN):
            for g in range(fields):
                later[neighbours[n, k], g] += near[k * fields + g]


@kernel
def _transfer(parents: Array, rows: Array, columns: Array, fine: Array, coarse: Array, restrict: bool) -> None:
    """Add the refinement of ``coarse`` to ``fine``, or with ``restrict`` apply the transpose of that."""
    for n in range(len(fine)):
        for k in range(4):
            share, parent = _share(rows[n], columns[n], k), parents[k, n]
            for f in range(fine.shape[1]):
                if restrict:
                    coarse[parent, f] += share * fine[n, f]
                else:
                    fine[n, f] += share * coarse[parent, f]


@inner_kernel
def _share(row: int, column: int, parent: int) -> np.float32:
    """Return the weight of a spline in one of the four, of twice the spacing, that it is a part of."""
    return _SHARES[row & 1, parent >> 1] * _SHARES[column & 1, parent & 1]


@kernel
def _coarsen(
    fine: Array, parents: Array, rows: Array, columns: Array, each_field: tuple[int, ...], whole: Array
) -> None:
    """Add H on splines of twice the spacing to ``whole``, as [node, row and column of any neighbour, f and g]."""
    fields = len(each_field)
    size = fields * fields
    block = np.empty(size, np.float32)
    sums = np.empty((3, 4 * size), np.float32)  # a node's couplings to the 3 by 4 parents of its neighbours
    for n in range(len(fine)):
        sums[:] = 0
        for k in range(OWN + 1):
            for f in range(fields):
                for g in range(fields):
                    block[f * fields + g] = fine[n, f, k, g]
            row, column = (rows[n] & 1) + k // WIDTH, (columns[n] & 1) + k % WIDTH
            for parent in range(4):
                share, line = _share(row, column, parent), np.uint64((row >> 1) + (parent >> 1))
                first = np.uint64(((column >> 1) + (parent & 1)) * size)
                for i in range(size):
                    sums[line, first + np.uint64(i)] += share * block[i]
        for parent in range(4):
            share, own = _share(rows[n], columns[n], parent), parents[parent, n]
            first = np.uint64((1 - (parent & 1)) * size)
            for j in range(3):
                line = np.uint64(j + 1 - (parent >> 1))
                for i in range(4 * size):
                    whole[own, line, first + np.uint64(i)] += share * sums[j, i]


@kernel
def _fold(whole: Array, neighbours: Array, half: Array) -> None:
    """Fill H from couplings to any neighbour. One to a later node moves to that node, which leaves H + H^T alone."""
    fields = half.shape[1]
    for n in range(len(half)):
        for k in range(OWN + 1):
            other, back = neighbours[n, k], 2 * OWN - k
            for f in range(fields):
                for g in range(fields):
                    half[n, f, k, g] = whole[n, k, f, g]
                    if other != n and back < whole.shape[1]:
                        half[n, f, k, g] += whole[other, back, g, f]


@kernel
def _inverted(matrices: Array) -> Array:
    """Invert positive definite matrices in place, by Gauss-Jordan elimination. LAPACK's result depends on threads."""
    size = matrices.shape[1]
    for m in range(len(matrices)):
        for pivot in range(size):
            factor, matrices[m, pivot, pivot] = 1 / matrices[m, pivot, pivot], 1
            for k in range(size):
                matrices[m, pivot, k] *= factor
            for row in range(size):
                if row != pivot:
                    factor, matrices[m, row, pivot] = matrices[m, row, pivot], 0
                    for k in range(size):
                        matrices[m, row, k] -= factor * matrices[m, pivot, k]
    return matrices

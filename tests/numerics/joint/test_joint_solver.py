"""The splines against SciPy's, and the multigrid solver against a sparse direct one."""

import numpy as np
import pytest
from scipy import interpolate, ndimage, sparse
from scipy.sparse.linalg import spsolve

from sunpy_pdfi.numerics._joint._least_squares import Offset, least_squares
from sunpy_pdfi.numerics._joint._multigrid import RIDGE
from sunpy_pdfi.numerics._joint._splines import SPACING, Elements, Equation, Splines, Weighted

ORDERS = {"": (0, 0), "x": (0, 1), "y": (1, 0), "xx": (0, 2), "xy": (1, 1), "yy": (2, 0)}
FIELDS, Y_SCALE = 3, 0.9


def x_scale(rows):
    return np.linspace(0.8, 1.3, rows)


def elements_of(rows, columns, share=1.0):
    """Elements that cover a share of a box, in islands of many shapes."""
    relief = ndimage.gaussian_filter(np.random.default_rng(1).normal(size=(rows, columns)), 1.5)
    return Elements(relief <= np.quantile(relief, share), x_scale(rows), Y_SCALE)


def design(elements, derivative):
    """The matrix from the coefficients of one field to its derivative at the pixels of the elements."""
    sides = []
    for count, order in zip(elements.used.shape, ORDERS[derivative], strict=True):
        knots = SPACING * np.arange(-2, count + 3) - 0.5
        splines = interpolate.BSpline(knots, np.eye(count + 2), 2)
        sides.append(sparse.csr_array(splines(np.arange(SPACING * count), order)))
    (north, west), (rows, columns) = ORDERS[derivative], elements.used.shape
    scale = x_scale(rows).repeat(SPACING) ** west * Y_SCALE**north
    whole = sparse.csr_array(sparse.kron(sparse.diags_array(scale) @ sides[0], sides[1]))
    pixels = elements.take(np.arange(whole.shape[0]).reshape(SPACING * rows, -1))
    return whole[pixels.ravel()][:, elements.nodes.rows * (columns + 2) + elements.nodes.columns]


def problem(elements):
    """Equations that couple the fields through coefficients that vary from pixel to pixel, or by element."""
    random = np.random.default_rng(0)
    y, x = elements.take(np.indices(np.multiply(elements.used.shape, SPACING), np.float32) / 15)
    coupled = {(0, ""): np.cos(x), (0, "x"): 5 * np.sin(y), (1, "y"): 5 * np.cos(x + y), (2, ""): 0.3, (0, "xy"): x % 1}
    evidence = Equation(coupled, random.standard_normal(x.shape, np.float32) + np.sin(x))
    costs = {"": 1e-2, "x": 0.1, "y": 0.1, "xx": 30.0, "xy": 60.0, "yy": 30.0}
    priors = [Weighted([Equation({(f, name): 1.0}) for f in range(FIELDS)], cost) for name, cost in costs.items()]
    link = Weighted([Equation({(1, "x"): 1.0, (2, ""): np.sin(y[0])})], random.random(len(elements)))
    return [Weighted([evidence], random.random(x.shape, np.float32)), link, *priors]


def direct(elements, groups, offset=None):
    """Solve with the offset as one more unknown."""
    matrix, rhs, pixels = 0, 0, (SPACING**2, len(elements))
    for equations, weight in groups:
        for equation in equations:
            rows = 0
            for (field, name), factor in equation.terms.items():
                values = sparse.kron(design(elements, name), np.eye(FIELDS)[field : field + 1])
                rows = rows + sparse.diags_array(np.broadcast_to(factor, pixels).ravel()) @ values
            shifted = offset is not None and equation is offset.equation
            rows = sparse.hstack([rows, np.full((rows.shape[0], 1), float(shifted))])
            weighted = rows.T @ sparse.diags_array(np.broadcast_to(weight, pixels).ravel())
            matrix = matrix + weighted @ rows
            rhs = rhs + (0 if equation.target is None else weighted @ equation.target.ravel())
    diagonal = RIDGE * matrix.diagonal()
    diagonal[-1] = 1 if offset is None else offset.cost * offset.weight.sum()
    return spsolve(sparse.csc_array(matrix + sparse.diags_array(diagonal)), rhs)[:-1].reshape(-1, FIELDS)


@pytest.mark.parametrize("derivative", ORDERS)
def test_the_splines_are_scipys(derivative):
    elements = elements_of(8, 9, 0.5)
    coefficients = np.random.default_rng(0).standard_normal((len(elements.nodes), 1), np.float32)
    expected = design(elements, derivative) @ coefficients.ravel()
    np.testing.assert_allclose(Splines(elements, coefficients)[0, derivative].ravel(), expected, atol=1e-6)


@pytest.mark.parametrize("layout", [(1, 1), (4, 34), (34, 4), (25, 27), (48, 51), (48, 51, 0.3)])
def test_the_solution_is_that_of_a_direct_solver(layout):
    groups = problem(elements := elements_of(*layout))
    found, expected = least_squares(elements, groups, None, 1e-6, 200), direct(elements, groups)
    assert found.converged
    np.testing.assert_allclose(found.solution, expected, atol=1e-3 * np.abs(expected).max())


def test_an_offset_is_solved_for_with_the_splines():
    groups = problem(elements := elements_of(25, 27, 0.6))
    (equation,), weight = groups[0]
    equation.target[:] += 3
    offset = Offset(equation, weight, 0.01)
    expected = direct(elements, groups, offset)
    found, without = (least_squares(elements, groups, given, 1e-6, 200).solution for given in (offset, None))
    np.testing.assert_allclose(found, expected, atol=1e-3 * np.abs(expected).max())
    assert np.abs(without - expected).max() > 0.3 * np.abs(expected).max()


def test_iterations_hardly_grow_with_the_grid():
    def iterations(count):
        elements = elements_of(count, count)
        return least_squares(elements, problem(elements), None, 1e-4, 100).iterations

    assert iterations(200) <= min(1.5 * iterations(50), 30)


def test_a_system_that_holds_nan_has_not_converged():
    groups = problem(elements := elements_of(27, 27))
    groups[0].equations[0].target[3, 3] = np.nan
    assert not least_squares(elements, groups, None, 1e-6, 100).converged

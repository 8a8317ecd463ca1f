"""The exponential of a small matrix by its Taylor series, in few passes over memory.

With y a polynomial of degree s in x, the series to degree 3 s is written as

    exp(x) = low(x) + y (middle(x) + a y + b y^2)

where `low` and `middle` have degrees below s. That takes s + 1 products, and nothing else needs storing.
"""

from collections.abc import Callable
from functools import cache
from math import factorial
from typing import Any, NamedTuple

import jax
import numpy as np
from jaxtyping import Array
from numpy.polynomial import polynomial

from cupola.kernels.transfer.small import Matrix, add_up, diagonal, identity, kept, multiply, product, transpose


class _Terms(NamedTuple):
    y: np.ndarray
    low: np.ndarray
    middle: np.ndarray
    a: float
    b: float


@cache
def _terms(s: int) -> _Terms:
    series, y = np.array([1 / factorial(k) for k in range(3 * s + 1)]), np.eye(s + 1)[s]
    for k in range(s - 1, 0, -1):  # so that b y^3 has the series' highest terms
        y[k] = (series[2 * s + k] / series[-1] - polynomial.polypow(y, 3)[2 * s + k]) / 3
    quotient, low = polynomial.polydiv((series - series[-1] * polynomial.polypow(y, 3))[: 2 * s + 1], y)
    (a,), middle = polynomial.polydiv(quotient, y)
    return _Terms(y, low, middle, a, series[-1])


def largest_root(trace_of_square: Any, trace_of_fourth: Any) -> Any:
    """About the largest |eigenvalue| of a matrix that has four or eight large ones, whatever its scaling."""
    xp = trace_of_square.__array_namespace__()
    return xp.sqrt(xp.maximum(abs(trace_of_square) / 8, xp.sqrt(abs(trace_of_fourth) / 4)))


def exponential(x: Matrix, degree: int, pieces: Callable[[Array], Array] | None = None) -> tuple[Matrix, Array]:
    """exp(x), or exp(x / pieces(root)), to a degree of 9 or 12; and the largest root of x."""
    terms, powers = _terms(degree // 3), [x, product(x, x)]
    square = jax.lax.stop_gradient(powers[1][:, : len(x)])
    root = largest_root(add_up(diagonal(square)), add_up(add_up(square * transpose(square))))
    if degree == 12:
        powers.append(product(powers[1], x))
    share = 1.0 if pieces is None else 1 / pieces(root)

    def without_constant(factors: np.ndarray) -> Matrix:
        return add_up(factors[k] * share**k * power for k, power in enumerate(powers, 1))

    y = kept(share ** (degree // 3) * multiply(powers[1], powers[-2]) + without_constant(terms.y))
    inner = kept(terms.b * multiply(y, y) + terms.a * y + without_constant(terms.middle))
    return kept(multiply(y, inner) + terms.middle[0] * y + without_constant(terms.low) + identity(x)), root

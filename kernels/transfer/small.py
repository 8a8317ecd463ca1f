"""Small dense matrices, one per case: rows and columns come first and the cases last.

Products are broadcast multiply-adds, so they vectorise across cases and call no library on any device.
"""

import operator
from functools import reduce

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

Matrix = Float[Array, "row column *case"]


def product(a: Matrix, b: Matrix) -> Matrix:
    """`a @ b`. Columns of `a` beyond the rows of `b` are ignored, which is how [A f] acts on [B g]."""
    return reduce(operator.add, (a[:, k, None] * b[None, k] for k in range(b.shape[0])))


def transpose(a: Matrix) -> Matrix:
    return jnp.swapaxes(a, 0, 1)


def identity(like: Matrix) -> Float[np.ndarray, "row column *one"]:
    return np.eye(*like.shape[:2]).reshape(*like.shape[:2], *(1,) * (like.ndim - 2))


def diagonal(a: Matrix) -> Float[Array, "row *case"]:
    return jnp.stack([a[k, k] for k in range(a.shape[0])])


def invert(a: Matrix) -> tuple[Matrix, Float[Array, "row *case"]]:
    """The inverse by Gauss-Jordan exchange, and its pivots.

    There is no pivot search, so the scale of rows and columns does not matter, and the pivots of a symmetric
    matrix have the signs of its eigenvalues.
    """
    index = np.arange(a.shape[0]).reshape(-1, *(1,) * (a.ndim - 2))

    def exchange(m: Matrix, k: Array) -> tuple[Matrix, Array]:
        row, column, here = m[k], m[:, k], index == k
        pivot = row[k]
        scaled = jnp.where(here, 1.0, row) / pivot
        rest = jnp.where(here[None], 0.0, m) - column[:, None] * scaled[None]
        return jnp.where(here[:, None], scaled[None], rest), pivot

    return jax.lax.scan(exchange, a, np.arange(a.shape[0], dtype=np.uint32))

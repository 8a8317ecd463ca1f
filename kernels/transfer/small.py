"""Small dense matrices, one per case: rows and columns come first and the cases last.

Products are broadcast multiply-adds, so they vectorise across cases and call no library on any device.
"""

import operator
from collections.abc import Iterable
from functools import reduce

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend.core import Primitive
from jax.interpreters import ad, batching, mlir
from jaxtyping import Array, Float

Matrix = Float[Array, "row column *case"]


def kept(a: Array) -> Array:
    """Computed once and stored. XLA would otherwise compute it again for each element that reads it."""
    return jax.lax.optimization_barrier(a)


def multiply(a: Matrix, b: Matrix) -> Matrix:
    """`a @ b`, for a sum to keep. Columns of `a` beyond the rows of `b` are ignored, so that [A f] acts on [B g]."""
    cases, dtype = jnp.broadcast_shapes(a.shape[2:], b.shape[2:]), jnp.result_type(a, b)
    return _product.bind(*(jnp.broadcast_to(x.astype(dtype), (*x.shape[:2], *cases)) for x in (a[:, : len(b)], b)))


def product(a: Matrix, b: Matrix) -> Matrix:
    return kept(multiply(a, b))


def _multiply_add(a: Matrix, b: Matrix) -> Matrix:
    return add_up(a[:, k, None] * b[None, k] for k in range(len(b)))


def _batched(matrices: tuple[Matrix, Matrix], axes: tuple[int | None, int | None]) -> tuple[Matrix, int]:
    a, b = (x[:, :, None] if axis is None else jnp.moveaxis(x, axis, 2) for x, axis in zip(matrices, axes, strict=True))
    return multiply(a, b), 2


# A primitive, so that its derivatives are products too. Those of the slices above compile and run far slower.
_product = Primitive("small_product")
_product.def_impl(_multiply_add)
_product.def_abstract_eval(lambda a, b: a.update(shape=(a.shape[0], *b.shape[1:]), weak_type=False))
mlir.register_lowering(_product, mlir.lower_fun(_multiply_add, multiple_results=False))
ad.defjvp(_product, lambda da, _, b: multiply(da, b), lambda db, a, _: multiply(a, db))
batching.primitive_batchers[_product] = _batched


def _transposed(result: Matrix, a: Matrix, b: Matrix) -> tuple[Matrix | None, Matrix | None]:
    if isinstance(result, ad.Zero):
        return None, None
    return (
        (multiply(result, transpose(b)), None) if ad.is_undefined_primal(a) else (None, multiply(transpose(a), result))
    )


ad.primitive_transposes[_product] = _transposed
# Of two stacks of matrices.
multiplies, products = jax.vmap(multiply), jax.vmap(product)


def transpose(a: Matrix) -> Matrix:
    return jnp.swapaxes(a, 0, 1)


transposes = jax.vmap(transpose)


def add_up(terms: Iterable[Array] | Array) -> Array:
    """A sum of few terms, written out so that it fuses with what is around it."""
    return reduce(operator.add, terms)


def identity(like: Matrix) -> Float[np.ndarray, "row column *one"]:
    return np.eye(like.shape[0], like.shape[1]).reshape(*like.shape[:2], *(1,) * (like.ndim - 2))


def columns(a: Matrix, start: int, stop: int | None = None, others: Matrix | np.ndarray | float = 0.0) -> Matrix:
    """Those of `a` in that range, and `others` outside it. This is far cheaper than cutting and joining."""
    index = np.arange(a.shape[1]).reshape(-1, *(1,) * (a.ndim - 2))
    return jnp.where((index >= start) & (index < (stop or len(index))), a, others)


def diagonal(a: Matrix) -> Float[Array, "row *case"]:
    return jnp.stack([a[k, k] for k in range(a.shape[0])])


def invert(a: Matrix) -> tuple[Matrix, Float[Array, "row *case"]]:
    """The inverse by Gauss-Jordan exchange, and its pivots.

    There is no pivot search, so the scale of rows and columns does not matter, and the pivots of a symmetric
    matrix have the signs of its eigenvalues.
    """
    index = np.arange(a.shape[0]).reshape(-1, *(1,) * (a.ndim - 2))

    def exchange(m: Matrix, k: Array | int) -> tuple[Matrix, Array]:
        row, column, here = m[k], m[:, k], index == k
        pivot = row[k]
        scaled = jnp.where(here, 1.0, row) / pivot
        rest = jnp.where(here[None], 0.0, m) - column[:, None] * scaled[None]
        return kept(jnp.where(here[:, None], scaled[None], rest)), pivot

    if len(a) > 4:
        return jax.lax.scan(exchange, a, jnp.arange(len(a), dtype=np.uint32))
    pivots = []
    for k in range(len(a)):
        a, pivot = exchange(a, k)
        pivots.append(pivot)
    return a, jnp.stack(pivots)


def ldl(a: Matrix) -> tuple[Matrix, Float[Array, "row *case"]]:
    """L and d, with a = L diag(d) L^T. The matrix may be zero."""
    index = np.arange(a.shape[0]).reshape(-1, *(1,) * (a.ndim - 2))

    def reduce_column(m: Matrix, k: Array) -> tuple[Matrix, tuple[Array, Array]]:
        row = m[k]
        column = jnp.where(index > k, row / jnp.where(row[k] == 0, jnp.inf, row[k]), index == k)
        return m - column[:, None] * row[None], (column, row[k])

    columns, pivots = jax.lax.scan(reduce_column, a, jnp.arange(len(a), dtype=np.uint32))[1]
    return transpose(columns), pivots

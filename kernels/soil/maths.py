"""Functions whose values and derivatives stay finite where a soil's strength or a load is zero."""

import jax.numpy as jnp
from jax.typing import ArrayLike
from jaxtyping import Array, Float

from cupola.kernels.extremes import larger, smaller
from cupola.kernels.tables import pick


def root(x: Array) -> Array:
    """The square root, and zero with no slope from zero down."""
    return jnp.where(x <= 0, 0.0, jnp.sqrt(jnp.where(x <= 0, 1.0, x)))


def norm(x: Array, y: Array) -> Array:
    return root(x * x + y * y)


def ratio(a: ArrayLike, b: Array, otherwise: ArrayLike = 0.0) -> Array:
    """a / b where b is positive."""
    return jnp.where(b > 0, a / jnp.where(b > 0, b, 1.0), otherwise)


def between(x: ArrayLike, low: ArrayLike, high: ArrayLike) -> Array:
    return smaller(larger(x, low), high)


def exprel(x: Array) -> Array:
    """(exp(x) - 1) / x."""
    is_small = jnp.abs(x) < 1e-3
    safe = jnp.where(is_small, 1.0, x)
    return jnp.where(is_small, 1 + x / 2 * (1 + x / 3 * (1 + x / 4 * (1 + x / 5))), jnp.expm1(safe) / safe)


def mohr_angle(obliquity: Array, friction: Array) -> Array:
    """asin(sin(obliquity) / sin(friction)): where a stress of that obliquity lies on the limiting Mohr circle."""
    sine = ratio(jnp.sin(obliquity), jnp.sin(friction))
    return jnp.arctan2(sine, root(1 - sine**2))


def interpolate(xs: Float[Array, "knot case"], at: Float[Array, "*point case"], *tables: Array) -> list[Array]:
    """Each table along straight lines between ascending knots, and level beyond the ends."""
    inner = xs[1:-1].reshape(len(xs) - 2, *(1,) * (at.ndim - 1), xs.shape[-1])
    index = jnp.sum(inner <= at, axis=0)
    share = between(ratio(at - pick(xs[:-1], index), pick(jnp.diff(xs, axis=0), index)), 0.0, 1.0)
    return [pick(table[:-1], index) + share * pick(jnp.diff(table, axis=0), index) for table in tables]


def running_sum(a: Array) -> Array:
    """Sums of the first 0, 1, ... len(a) rows."""
    return jnp.concatenate([jnp.zeros((1, *a.shape[1:]), a.dtype), jnp.cumsum(a, axis=0)])

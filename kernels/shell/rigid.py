"""Rigid-body motions that the supports leave free.

One that no load drives is harmless. A spring that carries no force steadies it during the solve, and it is then
taken out so that the displacement has no rigid part on average over the surface.
"""

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from cupola.kernels.shell.joints import Places, Restraints, as_blocks
from cupola.kernels.transfer.chain import Blocks
from cupola.kernels.transfer.small import Matrix, diagonal, identity, invert, product, transpose
from cupola.kernels.transfer.sparse import Sparse


def rigid_modes(n: Array | int, r: Array, z: Array, size: Array | float = 1.0) -> Sparse:
    """q in the two rigid motions: lift and spin for n = 0; sway and tilt about z = 0 for n = 1; else zero.

    Turns are of 1 / size radians, which makes the four alike in magnitude.
    """
    zero, one = jnp.where(n == 0, 1.0, 0.0), jnp.where(n == 1, 1.0, 0.0)
    r, z = r / size, z / size
    return Sparse.of([[one, one * z], [zero, -one * r], [-one, zero * r - one * z], [0, -one / size]])


def free_motions(restraints: Restraints, modes: Sparse, size: Array) -> Float[Array, "2 2 case"]:
    """The projector on those mixtures of the two modes that move no support."""
    weights = jnp.where((np.arange(4) == 3)[:, None], size, 1.0) * restraints.supported
    moved = as_blocks(restraints.rows @ modes, weights[:, 0]) * weights[:, :, None]
    gram = jnp.sum(moved[:, :, :, None] * moved[:, :, None], axis=(0, 1))
    trace, determinant = gram[0, 0] + gram[1, 1], gram[0, 0] * gram[1, 1] - gram[0, 1] ** 2
    any_held = trace > 1e-24
    projector = identity(gram) - jnp.where(any_held, gram / jnp.where(any_held, trace, 1.0), 0.0)
    return jnp.where(any_held & (determinant > 1e-14 * trace**2), 0.0, projector)


def steadying_springs(stiffness: Blocks, modes: Sparse, free: Matrix, places: Places) -> Blocks:
    """A spring against each free motion, at the widest joint and about as stiff as that joint."""
    chosen = np.arange(len(places.r))[:, None] == jnp.argmax(places.r, axis=0)

    def there(blocks: Blocks) -> Matrix:
        return jnp.sum(jnp.where(chosen[:, None, None], blocks, 0.0), axis=0)

    motions = product(there(as_blocks(modes, places.r)), free)
    forces = jnp.abs(diagonal(there(stiffness)))[:, None] * motions
    work = jnp.sum(forces * motions, axis=0)
    springs = product(forces / jnp.where(work > 0, work, 1.0), transpose(forces))
    return jnp.where(chosen[:, None, None], springs, 0.0)


def work_on_modes(modes: Sparse, vectors: list[Array]) -> Float[Array, "2 column case"]:
    """The sum over all points of mode . vector; a vector has the components of q, each (*point, column, case)."""
    terms = (modes.T @ Sparse.column([*vectors, *[0] * (4 - len(vectors))])).dense()[:, 0]
    return jnp.sum(terms, axis=tuple(range(1, terms.ndim - 2)))


def rigid_part(modes: Sparse, free: Matrix, q: list[Array], areas: Array) -> Float[Array, "2 column case"]:
    """The amounts of the free motions that best fit the translations q, by least squares over the surface."""
    columns = [[modes.entries[i, k] * areas for i in range(3)] for k in range(2)]
    gram = jnp.concatenate([work_on_modes(modes, column) for column in columns], axis=1)
    total = jnp.sum(areas, axis=tuple(range(areas.ndim - 1)))
    # For n >= 2 the modes are zero and nothing holds them.
    free = jnp.where(gram[0, 0] > 0, free, 0.0)
    inverse, _ = invert(product(free, product(gram, free)) + total * (identity(free) - free))
    return product(inverse, product(free, work_on_modes(modes, [x * areas for x in q[:3]])))

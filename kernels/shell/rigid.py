"""Rigid-body motions that the supports leave free.

One that no load drives is harmless. A spring that carries no force steadies it during the solve, and it is then
taken out so that the displacement has no rigid part on average over the surface.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from cupola.kernels.shell.joints import Restraints, as_blocks
from cupola.kernels.shell.sampling import Meshed
from cupola.kernels.transfer.chain import Blocks
from cupola.kernels.transfer.dense_output import Piecewise
from cupola.kernels.transfer.magnus import PANEL_POINTS, SIMPSON_WEIGHTS
from cupola.kernels.transfer.small import Matrix, identity, invert, product
from cupola.kernels.transfer.sparse import Sparse


def rigid_modes(n: Array | int, r: Array, z: Array, size: Array | float = 1.0) -> Sparse:
    """q in the two rigid motions: lift and spin for n = 0; sway and tilt about z = 0 for n = 1; else zero.

    Turns are of 1 / size radians, which makes the four alike in magnitude.
    """
    zero, one = jnp.where(n == 0, 1.0, 0.0), jnp.where(n == 1, 1.0, 0.0)
    r, z = r / size, z / size
    return Sparse.of([[one, one * z], [zero, -one * r], [-one, zero * r - one * z], [0, -one / size]])


def _free_motions(restraints: Restraints, modes: Sparse, size: Array) -> Float[Array, "2 2 case"]:
    """The projector on those mixtures of the two modes that move no support."""
    weights = jnp.where((np.arange(4) == 3)[:, None], size, 1.0) * restraints.supported
    moved = as_blocks(restraints.rows @ modes, weights[:, 0]) * weights[:, :, None]
    gram = jnp.sum(moved[:, :, :, None] * moved[:, :, None], axis=(0, 1))
    trace, determinant = gram[0, 0] + gram[1, 1], gram[0, 0] * gram[1, 1] - gram[0, 1] ** 2
    any_held = trace > 1e-24
    projector = identity(gram) - jnp.where(any_held, gram / jnp.where(any_held, trace, 1.0), 0.0)
    return jnp.where(any_held & (determinant > 1e-14 * trace**2), 0.0, projector)


def _work_on_modes(modes: Sparse, vectors: list[Array]) -> Float[Array, "2 column case"]:
    """The sum over all points of mode . vector; a vector has the components of q, each (*point, column, case)."""
    terms = (modes.T @ Sparse.column([*vectors, *[0] * (4 - len(vectors))])).dense()[:, 0]
    return jnp.sum(terms, axis=tuple(range(1, terms.ndim - 2)))


def _rigid_part(modes: Sparse, free: Matrix, q: list[Array], areas: Array) -> Float[Array, "2 column case"]:
    """The amounts of the free motions that best fit the translations q, by least squares over the surface."""
    columns = [[modes.entries[i, k] * areas for i in range(3)] for k in range(2)]
    gram = jnp.concatenate([_work_on_modes(modes, column) for column in columns], axis=1)
    total = jnp.sum(areas, axis=tuple(range(areas.ndim - 1)))
    # For n >= 2 the modes are zero and nothing holds them.
    free = jnp.where(gram[0, 0] > 0, free, 0.0)
    inverse, _ = invert(product(free, product(gram, free)) + total * (identity(free) - free))
    return product(inverse, product(free, _work_on_modes(modes, [x * areas for x in q[:3]])))


class Floating(NamedTuple):
    """A harmonic whose supports may leave a rigid motion free. Tilts are about the widest joint."""

    meshed: Meshed
    n: Array
    is_widest: Bool[Array, "joint case"]
    free: Float[Array, "2 2 case"]

    @staticmethod
    def of(meshed: Meshed, n: Array, held: Restraints) -> "Floating":
        r, z, _ = meshed.places
        floating = Floating(meshed, n, np.arange(len(r))[:, None] == jnp.argmax(r, axis=0), jnp.zeros(()))
        return floating._replace(free=jax.lax.stop_gradient(_free_motions(held, floating.modes(r, z), meshed.size)))

    def modes(self, r: Array, z: Array) -> Sparse:
        height = jnp.sum(jnp.where(self.is_widest, self.meshed.places.z, 0.0), axis=0)
        return rigid_modes(self.n, r, z - height, self.meshed.size)

    def loose(self) -> Blocks:
        """The free motions, at the widest joint alone."""
        r, z, _ = self.meshed.places
        motions = jax.vmap(product, (0, None))(as_blocks(self.modes(r, z), r), self.free)
        return jax.lax.stop_gradient(jnp.where(self.is_widest[:, None, None], motions, 0.0))

    def imbalance(self, surface: list[Array], at_joints: Blocks) -> tuple[Array, Array]:
        """The loads' work on the free motions, less what quadrature can explain; and the loads' total magnitude."""
        meshed, (r, z, _) = self.meshed, self.meshed.places
        modes = self.modes(meshed.point.r, meshed.point.z)
        on_joints = _work_on_modes(self.modes(r[:, None], z[:, None]), list(at_joints.swapaxes(0, 1)))
        fine, rough = (
            product(self.free, on_joints + _work_on_modes(modes, [load * weights for load in surface]))
            for weights in (meshed.weights(), meshed.weights(SIMPSON_WEIGHTS))
        )
        total = jnp.sum(sum(map(jnp.abs, surface)) * meshed.weights(), axis=(0, 1))
        total += jnp.sum(jnp.abs(at_joints[:, :3]), axis=(0, 1)) + jnp.sum(jnp.abs(at_joints[:, 3]), 0) / meshed.size
        return jnp.max(jnp.abs(fine) - jnp.abs(fine - rough), axis=0), total

    def centred(self, curve: Piecewise, q: Blocks) -> tuple[Piecewise, Blocks]:
        """The states and the joints' displacements, less their free rigid part."""
        meshed, point, places = self.meshed, self.meshed.point, self.meshed.places
        modes, areas = self.modes(point.r, point.z), meshed.weights() * point.r
        amounts = Sparse.column(_rigid_part(modes, self.free, list(curve.at(PANEL_POINTS)[:3]), areas))

        def motion(r: Array, z: Array) -> Array:
            return (self.modes(r, z) @ amounts).dense()[:, 0]

        length = meshed.lengths[:, None, None]
        nodes = [a[:, ::2] for a in (point.r, point.z, point.c * length, point.y * length)]
        values, slopes = jax.jvp(motion, nodes[:2], nodes[2:])
        curve = Piecewise(curve.values.at[:4].add(-values), curve.slopes.at[:4].add(-slopes))
        return curve, q - motion(places.r[:, None], places.z[:, None]).swapaxes(0, 1)

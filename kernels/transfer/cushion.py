"""Keep the Riccati sweep away from its poles at an eigenvalue.

The sweep has a pole wherever the span, held at its start and free at its end, resonates. That is exactly at the
eigenvalues of a cantilever, and would cost them half their digits. Carrying p + Z q in place of p rests the far end
on a spring Z instead, which moves the poles to values of no significance and changes nothing else.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from cupola.kernels.transfer.chain import Joints
from cupola.kernels.transfer.small import Matrix


class Cushion(NamedTuple):
    Z: Float[Array, "q *case"]  # the diagonal

    def state(self, y: Float[Array, "..."], sign: float = 1.0) -> Array:
        """(q, p + Z q); or back again, with a sign of -1."""
        q, p = jnp.split(y, 2, axis=-1 - self.Z.ndim)
        return jnp.concatenate([q, p + sign * self.Z[:, None] * q], axis=-1 - self.Z.ndim)

    def transfer(self, T: Matrix) -> Matrix:
        on_q, on_p = jnp.split(self.state(T), 2, axis=-self.Z.ndim)
        return jnp.concatenate([on_q - on_p * self.Z, on_p], axis=-self.Z.ndim)

    def joints(self, joints: Joints) -> Joints:
        """The springs cancel between spans, and are taken out at the two ends."""
        ends = np.zeros((len(joints.stiffness), 1, 1, 1))
        ends[[0, -1], 0, 0, 0] = 1, -1
        return joints._replace(stiffness=joints.stiffness + ends * np.eye(len(self.Z))[:, :, None] * self.Z)

"""Coordinates for one panel in which the solution varies least, and the Magnus step therefore errs least.

They change nothing in the equations, only the number of panels needed.
"""

import jax
import jax.numpy as jnp
from jaxtyping import Array

from cupola.kernels.shell.meridian import Point
from cupola.kernels.shell.wall import Stiffness
from cupola.kernels.transfer.crossing import MovingBasis
from cupola.kernels.transfer.sparse import Sparse


def panel_basis(point: Point, section: Stiffness, n: Array, is_curved: bool, may_tilt: bool) -> MovingBasis | None:
    """For the five points of a panel; None where the global axes serve best.

    On a curved meridian the axes turn with the tangent, so that the large membrane force keeps its direction.
    Close to an apex they ride with the rigid tilt (n = 1) or spin (n = 0) instead: that motion is then constant and
    kept exactly, which matters because strains there divide by r.
    """
    if not (is_curved or may_tilt):
        return None
    r, c, y = point.r, point.c, point.y
    change = slope = Sparse((4, 4), {})
    is_plate_like = (r[:1] * y[:1]) ** 2 * jnp.asarray(section.stretch[1] / section.bending[0])[:1] < 12
    if is_curved:
        s = point.s - point.s[:1]
        rate = (c[:1] * y[-1:] - y[:1] * c[-1:]) / jnp.where(s[-1:] > 0, s[-1:], 1.0)
        rate = jax.lax.stop_gradient(jnp.where(is_plate_like, 0.0, rate))
        slope = Sparse((4, 4), {(0, 1): -rate, (1, 0): rate})
        change = slope * s
    if may_tilt:
        spin, tilt = jnp.where(is_plate_like & (n == 0), 1 / r[:1], 0.0), jnp.where(is_plate_like & (n == 1), 1.0, 0.0)

        def riding(dr: Array, dz: Array) -> Sparse:
            return Sparse((4, 4), {(0, 3): -tilt * dz, (1, 3): tilt * dr, (2, 3): tilt * dz, (2, 2): spin * dr})

        change, slope = change + riding(r - r[:1], point.z - point.z[:1]), slope + riding(c, y)
    return MovingBasis(Sparse((4, 4), {(k, k): 1 for k in range(4)}) + change, slope)

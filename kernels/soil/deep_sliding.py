"""A footing's slip on the circle that is centred on one top edge and runs through the opposite bottom edge.

These are the ordinary method's sums over infinitely thin slices, per metre of length, with buoyant weights.
The centre is the origin, z is depth, and x runs back under the footing.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from cupola.kernels.extremes import larger, smaller
from cupola.kernels.soil.common import Soil
from cupola.kernels.soil.maths import norm, root


class Bed(NamedTuple):
    fill: Soil  # above the base
    soil: Soil
    water_depth: Array
    water_weight: Array

    def steps(self, depth: Array) -> list[tuple[Array, Array]]:
        """Depths at which the effective unit weight changes, and by how much."""
        water = larger(self.water_depth, 0.0)
        fill, soil = (s.saturated_weight - self.water_weight - s.unit_weight for s in (self.fill, self.soil))
        is_above = water < depth
        return [
            (jnp.zeros_like(depth), self.fill.unit_weight),
            (water, jnp.where(is_above, fill, soil)),
            (depth, self.soil.unit_weight - self.fill.unit_weight + jnp.where(is_above, soil - fill, 0.0)),
        ]


def slip_moments(bed: Bed, width: Array, depth: Array, pressure: Array, loaded: tuple[Array, Array]) -> list[Array]:
    """The moments that hold and that drive, from the soil and from a `pressure` on the base between two x."""
    radius = norm(width, depth)
    corner = jnp.arctan2(width, depth)  # angles are from straight down

    def normal_force(z: Array, limit: Array | float) -> Array:
        """On the arc up to that angle, from soil of unit weight below the depth z."""
        angle = smaller(jnp.arctan2(root(radius**2 - z**2), z), limit)
        sin, cos = jnp.sin(angle), jnp.cos(angle)
        return radius * (radius * (sin - sin**3 / 3) - z * (angle + sin * cos) / 2)

    def moment(z: Array) -> Array:
        """Of the same soil, on one side of the centre."""
        return (radius - z) ** 2 * (2 * radius + z) / 6

    def under_load(x: Array) -> Array:
        cos = root(radius**2 - x**2)
        return pressure * (x * cos / radius + radius * jnp.arctan2(x, cos)) / 2

    in_soil = under_load(loaded[1]) - under_load(loaded[0])
    in_fill, driving = jnp.zeros_like(radius), pressure * (loaded[1] ** 2 - loaded[0] ** 2) / 2
    for level, weight in bed.steps(depth):
        beside = smaller(level, radius)
        beneath = larger(beside, depth)
        deep = normal_force(beside, corner)
        in_soil += weight * (normal_force(beneath, np.pi) + deep)
        in_fill += weight * (normal_force(beside, np.pi) - deep)
        driving += weight * (moment(beneath) - moment(beside))
    friction = in_soil * jnp.tan(bed.soil.friction) + in_fill * jnp.tan(bed.fill.friction)
    cohesion = radius * (2 * corner * bed.soil.cohesion + (np.pi / 2 - corner) * bed.fill.cohesion)
    return [radius * (friction + cohesion), driving]

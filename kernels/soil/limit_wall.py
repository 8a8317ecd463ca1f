"""Sokolovsky's coefficients: the exact limit pressure of cohesionless fill on a rough, battered wall.

x runs into the fill and y down. Rankine's zone lies under the surface. If the major stress turns the right way from
there to the wall, a fan joins them and the net of characteristics gives the pressure. If not, the stress jumps across
a ray. Either way all stresses grow in proportion to the distance from the wall's top.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from cupola.kernels.extremes import smaller
from cupola.kernels.soil.maths import mohr_angle, ratio, root
from cupola.kernels.soil.net import Boundary, Medium, Nets, extrapolate, march
from cupola.kernels.soil.pressure import ACTIVE, PASSIVE

_TRACE_OF_COVER = 1e-6  # gives the net some strength at its corner, and has died away at the depth of 1
_WEAK_JUMP = 2e-3  # radians: it differs from a fan of negative angle by the cube of this
_BISECTIONS = 44


def sokolovsky(friction: Array, wall: Array, batter: Array, slope: Array, level: int) -> list[Array]:
    """K in force = K gamma h^2 / 2, its relative error, and whether there is a solution: each active, then passive."""
    sign = jnp.repeat(jnp.array([ACTIVE, PASSIVE]), len(friction))
    both = _limit_state(sign, *(jnp.tile(a, 2) for a in (friction, wall, batter, slope)), level)
    return [a.reshape(2, -1) for a in both]


def _limit_state(sign: Array, friction: Array, wall: Array, batter: Array, slope: Array, level: int) -> list[Array]:
    sin, along_wall = jnp.sin(friction), np.pi / 2 - batter
    upright = jnp.where(sign == ACTIVE, np.pi / 2, jnp.zeros_like(sin))
    theta = upright + (sign * mohr_angle(slope, friction) - slope) / 2
    at_wall = upright - batter + (mohr_angle(wall, friction) - sign * wall) / 2
    per_depth = jnp.cos(slope) / (1 - sin * jnp.cos(2 * (theta + slope)))  # Rankine's mean stress
    medium = Medium(jnp.ones_like(sin), jnp.zeros_like(sin), friction, sign)
    has_fan = at_wall - theta > -_WEAK_JUMP

    nets = Nets(32 << level)
    depth = nets.graded(jnp.full_like(sin, _TRACE_OF_COVER), jnp.ones_like(sin))
    ray = nets.ray(medium, slope, depth, per_depth * (depth + _TRACE_OF_COVER), theta)
    # Where there is no fan the net is given Rankine's own boundary, on which it cannot fail.
    boundary = Boundary(
        jnp.where(has_fan, at_wall, theta), sign, jnp.where(has_fan, along_wall, theta - medium.mu + 0.5)
    )
    nodes, is_sound = march(nets, medium, ray, boundary)

    def rate(back: int) -> tuple[Array, Array]:
        """Of the mean stress with the distance down the wall, over a sixteenth of the lines."""
        rates = []
        for x, y, s, n in zip(*map(nets.split, nodes[:3]), nets.sizes, strict=True):
            far, near = n - back * n // 16, n - (back + 1) * n // 16
            rates.append(ratio(s[far] - s[near], root((x[far] - x[near]) ** 2 + (y[far] - y[near]) ** 2)))
        return extrapolate(*rates)

    (mean, error), (earlier, _) = rate(0), rate(1)
    normal = mean * (1 - sin * jnp.cos(2 * (at_wall - along_wall)))
    error = jnp.where(is_sound.all(axis=0), ratio(error + jnp.abs(mean - earlier), mean, 1.0), 1e-3)

    # Likewise, where there is a fan the jump is given a wall that needs one.
    spare = theta - medium.mu + 0.1
    jumped = _across_jump(
        medium, slope, theta, per_depth, jnp.where(has_fan, 0.0, wall), jnp.where(has_fan, spare, along_wall), level
    )
    normal, error, exists = (jnp.where(has_fan, a, b) for a, b in zip((normal, error, True), jumped, strict=True))
    return [normal / (jnp.cos(wall) * jnp.cos(batter) ** 2), error, exists]


def _across_jump(
    medium: Medium, slope: Array, theta: Array, per_depth: Array, wall: Array, along_wall: Array, level: int
) -> tuple[Array, Array, Array]:
    """The normal stress on the wall over gamma r, its error, and whether the wall's friction can be reached.

    On a ray at the angle w, with the radial, normal and shear stresses gamma r (a, n, t), equilibrium is
    n' = cos w - 3 t and t' = sin w + n - 2 a. The limit state gives two values of a, and the stress jumps
    from one to the other.
    """
    sin, cos, sign = jnp.sin(medium.friction), jnp.cos(medium.friction), medium.family

    def rates(angle: Array, stress: Array) -> Array:
        n, t = stress
        radial = 2 * (n + sign * root((n * sin) ** 2 - (t * cos) ** 2)) / cos**2 - n
        return jnp.stack([jnp.cos(angle) - 3 * t, jnp.sin(angle) + n - 2 * radial])

    def shoot(jump: Array, steps: int) -> tuple[Array, Array]:
        """The friction on the wall beyond that wanted, and the normal stress, if the jump lies at this angle."""
        mean, turn = per_depth * jnp.sin(jump + slope), 2 * (theta - jump)
        # The steps shrink towards both ends, where the ray may nearly be a slip line.
        shares = (1 - np.cos(np.linspace(0, np.pi, steps + 1))) / 2

        def runge_kutta(stress: Array, share: Array) -> tuple[Array, None]:
            angle, h = jump + share[0] * (along_wall - jump), (share[1] - share[0]) * (along_wall - jump)
            k1 = rates(angle, stress)
            k2 = rates(angle + h / 2, stress + h / 2 * k1)
            k3 = rates(angle + h / 2, stress + h / 2 * k2)
            return stress + h / 6 * (k1 + 2 * k2 + 2 * k3 + rates(angle + h, stress + h * k3)), None

        start = mean * jnp.stack([1 - sin * jnp.cos(turn), sin * jnp.sin(turn)])
        (n, t), _ = jax.lax.scan(runge_kutta, start, np.stack([shares[:-1], shares[1:]], axis=1))
        return sign * t - n * jnp.tan(wall), n

    steps = 64 << level

    def halve(_: int, ends: tuple[Array, Array]) -> tuple[Array, Array]:
        middle = (ends[0] + ends[1]) / 2
        is_past = shoot(middle, steps)[0] > 0
        return jnp.where(is_past, ends[0], middle), jnp.where(is_past, middle, ends[1])

    ends = jax.lax.stop_gradient((-slope, smaller(theta - medium.mu, along_wall)))
    jump = jax.lax.stop_gradient(jax.lax.fori_loop(0, _BISECTIONS, halve, ends)[1])
    # Moving the jump to cancel the excess gives the implicit derivative, and the finer steps' own answer.
    (excess, normal), slopes = jax.jvp(lambda jump: shoot(jump, 2 * steps), (jump,), (jnp.ones_like(jump),))
    corrected = normal - excess * jax.lax.stop_gradient(ratio(slopes[1], slopes[0]))
    rough_excess, rough = jax.lax.stop_gradient(shoot(jump, steps))
    miss = ratio(jnp.abs(rough_excess), rough, 1.0)
    error = jnp.maximum(ratio(jnp.abs(corrected - rough), corrected, 1.0), miss)
    return corrected, error, (miss < 1e-6) | (along_wall > theta - medium.mu)

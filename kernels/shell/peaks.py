"""The true maximum of a field over the surface: between the sampled points, and between angles.

A field is the length of a vector whose components are Fourier series round the axis and polynomials along each
panel. A grid ranks the panels; Newton's method then climbs from the best few.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float
from numpy.polynomial import polynomial

from cupola.kernels.extremes import largest, root, smallest_few
from cupola.kernels.shell.waves import Waves
from cupola.kernels.transfer.small import add_up

PEAK_POINTS = np.linspace(0, 1, 7)
_CANDIDATES = 4
_NEWTON_STEPS = 4
_GRID_VALUES_AT_ONCE = 2**21


def peak(
    field: Float[Array, "patch component term x case"], is_sine: list[bool], waves: Waves
) -> tuple[Float[Array, " case"], Float[Array, "part case"]]:
    """The peak, and its parts. A patch is one panel in one load case at one depth, sampled at PEAK_POINTS."""
    angles, between = waves.search_angles()
    with jax.ensure_compile_time_eval():
        on_grid = np.stack([waves.at(angles, sine) for sine in is_sine])

    def best_on_grid(patch: Array) -> tuple[Array, Array]:
        if between:
            components = jnp.einsum("ctxk,cta->cxak", patch, on_grid)
        else:
            components = add_up(patch[:, t, :, None] * on_grid[:, None, t, :, None] for t in range(patch.shape[1]))
        square = add_up(component**2 for component in components)
        hoped = square + _gain(square, 0) + (_gain(square, 1) if between else 0)
        hoped = hoped.reshape(-1, hoped.shape[-1])
        return jnp.max(hoped, axis=0), jnp.argmax(hoped, axis=0)

    frozen = jax.lax.stop_gradient(field)
    at_once = max(1, _GRID_VALUES_AT_ONCE // (len(PEAK_POINTS) * len(angles) * field.shape[-1]))
    if at_once >= len(field):
        hoped, places = jax.vmap(best_on_grid)(frozen)
    else:
        hoped, places = jax.lax.map(best_on_grid, frozen)

    def summit(patches: Array, place: Array) -> Array:
        x, angle = jnp.asarray(PEAK_POINTS)[place // len(angles)], jnp.asarray(angles)[place % len(angles)]
        square = _climb(jnp.moveaxis(patches, 0, 3), is_sine, waves, x, angle, angles[1] if between else 0)
        return root(square)

    best, _ = smallest_few(-hoped, _CANDIDATES)
    chosen = jnp.take_along_axis(field, best[:, None, None, None], axis=0), jnp.take_along_axis(places, best, axis=0)
    # Within a patch, the peak can jump from one end to the other, so the ends are parts of their own.
    at_ends = add_up(jnp.einsum("pctxk,cta->caxpk", field[:, :, :, :: len(PEAK_POINTS) - 1], on_grid) ** 2)
    at_ends = root(largest(at_ends))
    return largest(summit(*chosen)), jnp.concatenate([summit(field, places), *at_ends])


def _gain(values: Array, axis: int) -> Array:
    """How much higher a parabola through each value and its neighbours gets, within half a spacing."""
    f = jnp.moveaxis(values, axis, 0)
    count = len(f)
    index = np.arange(count).reshape(-1, *(1,) * (f.ndim - 1))
    centre = index.clip(1, count - 2)
    left, middle, right = (f[centre.ravel() + k] for k in (-1, 0, 1))
    bend = left - 2 * middle + right
    slope = (right - left) / 2 + bend * (index - centre)
    step = jnp.clip(slope / jnp.where(bend < 0, -bend, jnp.inf), -0.5 * (index > 0), 0.5 * (index < count - 1))
    return jnp.moveaxis(step * (slope + bend * step / 2), 0, axis)


def _climb(
    field: Float[Array, "component term x few case"],
    is_sine: list[bool],
    waves: Waves,
    x: Array,
    angle: Array,
    spacing: float,
) -> Array:
    """The squared field at the maximum near (x, angle). The place needs no derivative: the slope there is zero."""
    basis = np.linalg.inv(polynomial.polyvander(PEAK_POINTS - 0.5, len(PEAK_POINTS) - 1))
    derivatives = np.stack([np.pad(polynomial.polyder(basis, k), ((0, k), (0, 0))) for k in range(3)], axis=1)
    sine = np.array(is_sine)[:, None, None, None]

    def along(field: Array, x: Array) -> Array:
        """(derivative, component, term, few, case)."""
        weights = jnp.zeros(())
        for coefficients in derivatives[::-1]:
            weights = weights * (x - 0.5) + coefficients[:, :, None, None]
        return add_up(weights[:, None, None, k] * field[:, :, k] for k in range(len(PEAK_POINTS)))

    def around(angle: Array) -> tuple[Array, Array]:
        """The waves and their derivatives, (component, term, few, case)."""
        plain, turned = waves.at(angle), waves.at(angle, True)
        return jnp.where(sine, turned, plain), waves.numbers(2) * jnp.where(sine, plain, -turned)

    def newton(place: tuple[Array, Array], _: None) -> tuple[tuple[Array, Array], None]:
        x, angle = place
        terms, (wave, wave_slope) = along(jax.lax.stop_gradient(field), x), around(angle) if spacing else at_start
        v, v_x, v_xx = jnp.sum(terms * wave, axis=2)
        slope_x = add_up(v * v_x)
        slope_x = jnp.where(((x <= 0) & (slope_x < 0)) | ((x >= 1) & (slope_x > 0)), 0.0, slope_x)
        # Curvatures are made steep enough that no step goes beyond one spacing of the grid.
        tiny = 1e-14 * add_up(v * v) + 1e-150
        bend_x = jnp.maximum(-add_up(v_x * v_x + v * v_xx), jnp.abs(slope_x) / PEAK_POINTS[1] + tiny)
        if not spacing:
            return (jnp.clip(x + slope_x / bend_x, 0, 1), angle), None
        v_a, v_xa = jnp.sum(terms[:2] * wave_slope, axis=2)
        v_aa = -jnp.sum(terms[0] * wave * waves.numbers(2) ** 2, axis=1)
        slope_a = add_up(v * v_a)
        bend_a = jnp.maximum(-add_up(v_a * v_a + v * v_aa), jnp.abs(slope_a) / spacing + tiny)
        limit = jnp.where(slope_x == 0, 0.0, 0.95 * jnp.sqrt(bend_x * bend_a))
        twist = jnp.clip(add_up(v_x * v_a + v * v_xa), -limit, limit)
        x = jnp.clip(x + (slope_x * bend_a + twist * slope_a) / (bend_x * bend_a - twist**2), 0, 1)
        return (x, angle + jnp.clip((slope_a + twist * (x - place[0])) / bend_a, -spacing, spacing)), None

    at_start = around(angle)
    (top_x, top_angle), _ = jax.lax.scan(newton, (x, angle), length=_NEWTON_STEPS)

    def square(x: Array, wave: Array) -> Array:
        return add_up(jnp.sum(along(field, x)[0] * wave, axis=1) ** 2)

    start, top = square(x, at_start[0]), square(top_x, (around(top_angle) if spacing else at_start)[0])
    return jnp.where(start > top, start, top)

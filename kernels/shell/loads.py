"""Loads as forces per radian that do work on q, with a column for each load case and family."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from cupola.kernels.constants import GRAVITY
from cupola.kernels.shell.joints import ring_weight
from cupola.kernels.shell.sampling import Meshed
from cupola.kernels.shell.structure import Loading
from cupola.kernels.shell.wall import mass_per_area


class Patterns(NamedTuple):
    """Loads before they are spread round the axis. Each direction's forces are shaped (load, *point, 1, case)."""

    forces: list[Array]
    load_case: np.ndarray
    series: Float[Array, "harmonic load 2 case"]

    def columns(self, harmonic: Array, loading: Loading) -> list[Array]:
        """Each direction's forces, shaped (*point, column, case)."""
        cosine, sine = self.series[harmonic, :, 0], self.series[harmonic, :, 1]
        in_case = (self.load_case[:, None] == np.arange(len(loading.gravity)))[:, :, None, None]
        columns = []
        for direction, force in enumerate(self.forces):
            families = jnp.stack([sine, -cosine] if direction == 2 else [cosine, sine], axis=1)
            factors = in_case * families[:, None, : loading.families]
            terms = force * factors.reshape(len(force), *(1,) * (force.ndim - 3), -1, factors.shape[-1])
            columns.append(terms[0] if len(terms) == 1 else _sum_without_noise(terms))
        return columns


def _sum_without_noise(terms: Array) -> Array:
    """Loads that cancel leave zero, not round-off that no mesh could resolve."""
    total = jnp.sum(terms, axis=0)
    is_noise = jnp.abs(total) < 1e-14 * jnp.sum(jnp.abs(terms), axis=0)
    return total - jnp.where(is_noise, jax.lax.stop_gradient(total), 0.0)


def _with_weight(patterns: Patterns | None, weight: list[Array], loading: Loading) -> Patterns:
    cases = np.flatnonzero(loading.gravity)
    series = np.zeros((len(loading.harmonics), len(cases), 2, 1))
    series[loading.harmonics.index(0), :, 0, 0] = loading.gravity[cases]
    forces = [jnp.broadcast_to(force, (len(cases), *weight[1].shape)) for force in weight]
    if patterns is None:
        return Patterns(forces, cases, jnp.asarray(series))
    return Patterns(
        [jnp.concatenate(pair) for pair in zip(patterns.forces, forces, strict=True)],
        np.concatenate([patterns.load_case, cases]),
        jnp.concatenate([patterns.series, jnp.broadcast_to(series, (*series.shape[:3], patterns.series.shape[-1]))], 1),
    )


def surface_patterns(meshed: Meshed, loading: Loading) -> Patterns | None:
    """Radial, axial and circumferential, per unit length of the meridian."""
    point, patterns = meshed.point, None
    if (loads := loading.surface) is not None:
        normal, along, around = loads.pressures(meshed.mesh.segment, meshed.nudged)
        normal = normal * meshed.shell.outer
        forces = [along * point.c + normal * point.y, along * point.y - normal * point.c, around]
        patterns = Patterns([force * point.r for force in forces], loads.load_case, loads.series)
    if loading.gravity.any():
        weight = -GRAVITY * mass_per_area(meshed.wall) * point.r
        patterns = _with_weight(patterns, [jnp.zeros_like(weight), weight, jnp.zeros_like(weight)], loading)
    return patterns


def joint_patterns(meshed: Meshed, loading: Loading) -> Patterns | None:
    places, rings, patterns = meshed.places, meshed.shell.rings, None
    if (loads := loading.joints) is not None:
        here = (loads.joint[:, None] == np.arange(len(places.r)))[:, :, None]
        spread = here * jnp.where(loads.per_length[:, None, None], meshed.shell.meridian.r, 1.0)
        forces = [(loads.force[:, None, k] * spread)[:, :, None] for k in range(4)]
        patterns = Patterns(forces, loads.load_case, loads.series)
    if loading.gravity.any() and rings is not None:
        weight = ring_weight(rings, places)
        patterns = _with_weight(patterns, [weight[:, k] for k in range(4)], loading)
    return patterns

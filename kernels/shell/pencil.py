"""The shell's eigenproblem in one harmonic: stiffness, plus a factor times prestress, less omega^2 times mass."""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from cupola.kernels.shell.basis import panel_basis
from cupola.kernels.shell.equations import Prestress, energy, inertia_energy, prestress_energy
from cupola.kernels.shell.joints import as_blocks, restraints, ring_inertia, ring_prestress, ring_stiffness
from cupola.kernels.shell.prestress import Stressed
from cupola.kernels.shell.rigid import Floating
from cupola.kernels.shell.sampling import Meshed
from cupola.kernels.shell.wall import edge_zone, mass_per_area
from cupola.kernels.transfer.chain import Blocks, Joints
from cupola.kernels.transfer.crossing import Equations
from cupola.kernels.transfer.cushion import Cushion
from cupola.kernels.transfer.dense_output import Piecewise
from cupola.kernels.transfer.magnus import PANEL_POINTS
from cupola.kernels.transfer.modes import Mode, Pencil
from cupola.kernels.transfer.small import products
from cupola.kernels.transfer.sparse import Sparse

# Prestress does no work on a rigid turn of a shell in equilibrium, to within this share of the terms of that work.
_NEUTRAL = 0.02


def _describe(is_curved: bool, may_tilt: bool, panel: tuple, shared: tuple) -> Equations:
    (point, section, mass, prestress, length), (n, factor, omega_squared) = panel, shared
    total = energy(point, section, n)
    if prestress is not None:
        total = total.plus(*prestress_energy(point, n, Prestress(*(factor * a for a in prestress))))
    if mass is not None:
        total = total.plus(*inertia_energy(point, mass * omega_squared))
    return Equations(total.generator(), None, length, panel_basis(point, section, n, is_curved, may_tilt))


def shell_pencil(meshed: Meshed, n: Array, stressed: Stressed | None, vibrates: bool, loose: Blocks | None) -> Pencil:
    """Its eigenvalue is omega^2 if the shell vibrates, and otherwise the factor on the prestress."""
    rings, places = meshed.shell.rings, meshed.places
    elastic = restraints(meshed.shell, places, n).joints(ring_stiffness(rings, places, n))._replace(loose=loose)

    def at(value: Array) -> tuple[tuple, Joints]:
        factor, omega_squared = (1.0, value) if vibrates else (value, 0.0)
        stiffness = elastic.stiffness
        if rings is not None and stressed is not None and stressed.rings is not None:
            stiffness += factor * ring_prestress(rings, places, n, stressed.rings)
        if rings is not None and vibrates:
            stiffness -= omega_squared * ring_inertia(rings, places, n)
        return (n, factor, omega_squared), elastic._replace(stiffness=stiffness)

    mass = mass_per_area(meshed.wall) if vibrates else None
    along = meshed.on_panels((meshed.point, meshed.section, mass, stressed and stressed.wall))
    describe = partial(_describe, meshed.shell.meridian.is_curved, meshed.mesh.has_apex)
    return Pencil(describe, meshed.mesh.spans, (*along, meshed.lengths), at, _cushion(meshed, n))


def _cushion(meshed: Meshed, n: Array) -> Cushion:
    """About as stiff as an edge of the shell is in bending."""
    point, section = meshed.point, meshed.section
    widest, length = jnp.max(point.r, axis=(0, 1, 2)), meshed.shell.meridian.total_length
    rate = 3 / edge_zone(section, jnp.maximum(point.r, widest / 2), point.y) + 3 / length + n / widest
    turn = section.free_bending(0) * point.r * rate * meshed.weights() / length
    move, turn = (jnp.sum(a, axis=(0, 1, 2)) for a in (turn * rate**2, turn))
    return Cushion(jax.lax.stop_gradient(jnp.stack([move, move, move, turn])))


class RigidMotions(NamedTuple):
    loose: Blocks | None  # those that neither supports nor prestress resist
    number: Float[Array, " case"]
    is_driven: Bool[Array, " case"]


def rigid_motions(meshed: Meshed, n: Array, stressed: Stressed | None) -> RigidMotions:
    none = jnp.zeros(meshed.lengths.shape[-1])
    if not meshed.shell.supports.may_float:
        return RigidMotions(None, none, none > 0)
    floating = Floating.of(meshed, n, restraints(meshed.shell, meshed.places, n))
    free, is_driven = jnp.where(n < 2, floating.free, 0.0), none > 0
    if stressed is not None:
        # Of the two rigid modes, only the second turns.
        work, size = _work_on_turn(floating, stressed)
        can_turn = free[1, 1] > 1e-12
        is_driven = can_turn & (work < -_NEUTRAL * size)
        shifts_only = np.diag([1.0, 0.0])[:, :, None] * (free[0, 0] > 1 - 1e-12)
        free = jnp.where(can_turn & (work > _NEUTRAL * size), shifts_only, free)
    return RigidMotions(floating._replace(free=free).loose(), jnp.round(free[0, 0] + free[1, 1]), is_driven)


def _work_on_turn(floating: Floating, stressed: Stressed) -> tuple[Array, Array]:
    """The prestress's energy in a rigid tilt or spin, and the sum of the sizes of its terms."""
    meshed, n, second = floating.meshed, floating.n, Sparse.column([0, 1])
    point, (r, z, _) = meshed.point, meshed.places
    B, _, C = prestress_energy(point, n, stressed.wall)
    measures = B @ floating.modes(point.r, point.z) @ second
    terms = (C @ measures).dense() * measures.dense() * meshed.weights()
    work, size = (jnp.sum(a, axis=tuple(range(a.ndim - 1))) for a in (terms, jnp.abs(terms)))
    if meshed.shell.rings is not None and stressed.rings is not None:
        q = as_blocks(floating.modes(r, z) @ second, r)
        terms = jnp.sum(q * products(ring_prestress(meshed.shell.rings, meshed.places, n, stressed.rings), q), (1, 2))
        work, size = work + jnp.sum(terms, axis=0), size + jnp.sum(jnp.abs(terms), axis=0)
    return work, size


def translations(shape: Piecewise) -> Float[Array, "3 panel 5 1 case"]:
    return shape.at(PANEL_POINTS)[:3]


def oriented(meshed: Meshed, mode: Mode) -> Mode:
    """A mode's sign is arbitrary; this makes it the same on every mesh."""
    lopsided = meshed.weights() * jnp.exp(
        3 * (meshed.point.z + 0.7 * meshed.point.r - meshed.places.z[0]) / meshed.size
    )
    mixture = sum(a * weight for a, weight in zip(translations(mode.shape), (1.0, 0.37, 0.61), strict=True))
    sign = jnp.where(jnp.sum(mixture * lopsided, axis=(0, 1, 2)) < 0, -1.0, 1.0)
    return mode._replace(shape=Piecewise(*(sign * a for a in mode.shape)), joints=sign * mode.joints)


def at_stations(meshed: Meshed, shape: Piecewise, stations: np.ndarray) -> Float[Array, "3 segment station case"]:
    """u, v and w of a mode."""
    count = len(meshed.places.r) - 1
    segment, x = np.repeat(np.arange(count), len(stations))[:, None], np.tile(stations, count)[:, None]
    low, high = (bound[segment[:, 0]] for bound in meshed.mesh.clear)
    panel, within, at = meshed.locate(
        segment, jnp.clip(x, low / 100, 1 - (1 - high) / 100) if meshed.mesh.has_apex else x
    )
    radial, axial, v = shape.within(panel, within)[:3]
    c, y = at.point.c, at.point.y
    moves = jnp.stack([c * radial + y * axial, v, meshed.shell.outer * (y * radial - c * axial)])
    return moves.reshape(3, count, len(stations), -1)

"""What acts at the joints in one harmonic: rings, supports, and the plug that closes an apex."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from cupola.kernels.constants import GRAVITY
from cupola.kernels.shell.structure import Rings, Shell
from cupola.kernels.shell.wall import torsion_constant
from cupola.kernels.transfer.chain import Blocks, Joints
from cupola.kernels.transfer.sparse import Entry, Sparse


class Places(NamedTuple):
    """Where the joints are; at an apex, the rim of its plug."""

    r: Float[Array, "joint case"]
    z: Float[Array, "joint case"]
    closed: Bool[Array, "joint case"]


def tie(n: Entry, r: Array, dr: Entry, dz: Entry) -> list[Sparse]:
    """The displacements (X, Z, V, a) of a point that is rigidly tied to the joint, as rows that act on q."""
    rows: list[list[Entry]] = [[1, 0, 0, -dz], [0, 1, 0, dr], [n * dr / r, n * dz / r, 1 + dr / r, 0], [0, 0, 0, 1]]
    return [Sparse.of([row]) for row in rows]


def as_blocks(matrix: Sparse, like: Float[Array, "joint case"]) -> Blocks:
    return jnp.moveaxis(matrix.dense(like.shape), 2, 0)


def ring_strains(rings: Rings, places: Places, n: Entry) -> Sparse:
    """Stretch, bending in plane, bending out of plane and twist of thin curved bars, as rows that act on q."""
    r = places.r[rings.joint]
    X, Z, V, a = tie(n, r, rings.dr, rings.dz)
    k = 1 / (r + rings.dr)
    return Sparse.blocks(
        [[(X + V * n) * k], [(X * n + V) * (n * k * k)], [(Z * (n * n * k) - a) * k], [(a - Z * k) * (n * k)]]
    )


def ring_rigidities(rings: Rings) -> list[Array]:
    w, h, E = rings.width, rings.height, rings.E
    return [E * w * h, E * h * w**3 / 12, E * w * h**3 / 12, E / (2 * (1 + rings.nu)) * torsion_constant(w, h)]


def ring_stiffness(rings: Rings | None, places: Places, n: Entry) -> Blocks:
    if rings is None:
        return as_blocks(Sparse((4, 4), {}), places.r)
    section = Sparse((4, 4), {(k, k): x for k, x in enumerate(ring_rigidities(rings))}) * (
        places.r[rings.joint] + rings.dr
    )
    strains = ring_strains(rings, places, n)
    return at_joints(as_blocks((strains.T @ section @ strains).symmetric(), rings.width), rings, places)


def ring_prestress(rings: Rings, places: Places, n: Entry, hoop_force: Array) -> Blocks:
    """The stiffness that a hoop force gives, by the turns of the ring's axis in and out of its plane."""
    r = places.r[rings.joint]
    X, Z, V, _ = tie(n, r, rings.dr, rings.dz)
    turns = Sparse.blocks([[X * n + V], [Z * n]])
    return at_joints(as_blocks((turns.T @ turns).symmetric() * (hoop_force / (r + rings.dr)), r), rings, places)


def ring_inertia(rings: Rings, places: Places, n: Entry) -> Blocks:
    r = places.r[rings.joint]
    moves = Sparse.blocks([[row] for row in tie(n, r, rings.dr, rings.dz)[:3]])
    return at_joints(as_blocks((moves.T @ moves).symmetric() * ring_mass(rings, places), r), rings, places)


def ring_mass(rings: Rings, places: Places) -> Float[Array, "ring case"]:
    """Per radian."""
    return rings.density * rings.width * rings.height * (places.r[rings.joint] + rings.dr)


def ring_weight(rings: Rings, places: Places) -> Float[Array, "joint 4 1 case"]:
    _, Z, _, _ = tie(0, places.r[rings.joint], rings.dr, rings.dz)
    return at_joints(as_blocks(Z.T * (-GRAVITY * ring_mass(rings, places)), rings.width), rings, places)


def at_joints(per_ring: Array, rings: Rings, places: Places) -> Array:
    return jnp.zeros((len(places.r), *per_ring.shape[1:]), per_ring.dtype).at[rings.joint].add(per_ring)


class Restraints(NamedTuple):
    """The supports' own coordinates x = rows q, and what acts on each."""

    rows: Sparse
    supported: Bool[Array, "joint 4 case"]  # by the user, rigidly or by a spring
    held: Bool[Array, "joint 4 case"]  # rigidly, by the user or by a plug
    spring: Float[Array, "joint 4 case"]  # per radian

    def joints(self, other_stiffness: Blocks) -> Joints:
        rows, like = self.rows, self.spring[:, 0]
        springs = Sparse((4, 4), {(k, k): self.spring[:, k] for k in range(4)})
        stiffness = as_blocks((rows.T @ springs @ rows).symmetric(), like) + other_stiffness
        return Joints(stiffness, as_blocks(rows, like), as_blocks(rows.inverse(), like), self.held)


def restraints(shell: Shell, places: Places, n: Array) -> Restraints:
    """A plug moves as a rigid body: along the axis and round it for n = 0, across it and tilting for n = 1.

    For n = 1 that ties v to -U_radial and U_axial to r a. A support at an apex is a point, and holds only its
    axial movement.
    """
    supports, r, closed = shell.supports, places.r, places.closed
    rows = [tie(n, r, supports.dr[:, k], supports.dz[:, k])[k] for k in range(4)]
    rows[1] += Sparse.of([[0, 0, 0, jnp.where(closed & (n == 1), -r, 0.0)]])
    rows[2] += Sparse.of([[jnp.where(closed & (n == 1), 1.0, 0.0), 0, 0, 0]])
    along_axis = np.array([False, True, True, False])[:, None]
    plug = jnp.where(n == 0, ~along_axis, jnp.where(n == 1, along_axis, True))
    fixed = supports.fixed[:, :, None] & (~closed[:, None] | (np.arange(4) == 1)[:, None])
    spring = supports.spring * r[:, None]
    return Restraints(
        Sparse.blocks([[row] for row in rows]), fixed | (spring > 0), fixed | (closed[:, None] & plug), spring
    )

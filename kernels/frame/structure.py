"""A frame as the kernels see it. Arrays end in (member, case), or in (freedom, case) at the nodes.

A member's own axes run along it and to its left. Its state is q = (u, w, rotation) and the forces p that do work on
them at the far side of a cut: N, -V and M.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from cupola.kernels.extremes import largest
from cupola.kernels.frame.sections import Section
from cupola.kernels.transfer.sparse import Entry

PerMember = Float[Array, "member case"]
PerFreedom = Float[Array, "freedom case"]
Nodal = Float[Array, "column freedom case"]
Fractions = Float[Array, "... member case"]  # of each member's length


class Properties(NamedTuple):
    """Per length of a member. A literal 0 means that no member has any."""

    stretch: Array  # 1 / EA
    bending: Array  # 1 / EI
    shear: Entry  # 1 / GA
    mass: Array
    bed: Entry


class Members(NamedTuple):
    length: PerMember
    cos: PerMember
    sin: PerMember
    loss_factor: PerMember
    section: Callable[[Fractions], Section]
    properties: Callable[[Fractions], Properties]
    is_uniform: bool


class Freedoms(NamedTuple):
    """x, y and rotation of each node, then the rotation of each hinged end."""

    nodes: int
    of_member: Int[np.ndarray, "6 member"]
    free: Int[np.ndarray, " unknown"]  # in the order that keeps the band narrow
    # Where to gather from, in arrays that have a zero added at the end:
    unknown: Int[np.ndarray, " freedom"]  # the unknowns
    ends: Int[np.ndarray, "meeting freedom"]  # the members' end forces, (6, member) flattened
    band: Int[np.ndarray, "meeting unknown offset"]  # their stiffnesses, (6, 6, member) flattened

    @property
    def is_free(self) -> Bool[np.ndarray, "freedom 1"]:
        return (self.unknown < len(self.free))[:, None]

    @property
    def is_rotation(self) -> Bool[np.ndarray, "freedom 1"]:
        index = np.arange(len(self.unknown))[:, None]
        return (index % 3 == 2) | (index >= 3 * self.nodes)

    def by_node(self, a: Float[Array, "... freedom case"]) -> Float[Array, "3 ... node case"]:
        return jnp.stack([a[..., k : 3 * self.nodes : 3, :] for k in range(3)])


class Frame(NamedTuple):
    points: Float[Array, "2 node case"]
    members: Members
    freedoms: Freedoms
    is_supported: Bool[np.ndarray, "freedom 1"]
    springs: PerFreedom
    dampers: PerFreedom
    masses: PerFreedom

    @property
    def cases(self) -> int:
        return self.points.shape[-1]

    @property
    def size(self) -> Float[Array, " case"]:
        return largest(self.members.length)


class PointLoads(NamedTuple):
    """A member's loads fill its slots. Places count from 0, the member's start, through its breaks to its end."""

    place: Int[np.ndarray, "slot member"]
    force: Float[Array, "3 slot member case"]  # in global axes
    weight: Float[Array, "slot column member case"]


class SpreadLoads(NamedTuple):
    places: Int[np.ndarray, "2 slot member"]
    intensity: Float[Array, "end 2 slot member case"]
    weight: Float[Array, "slot column member case"]


class Loading(NamedTuple):
    """Its columns are the load cases and combinations."""

    nodal: Nodal
    settlement: Nodal
    points: PointLoads | None = None
    spread: SpreadLoads | None = None
    gravity: Float[Array, "column case"] | None = None


class Path(NamedTuple):
    members: Int[np.ndarray, " leg"]
    is_reversed: Bool[np.ndarray, " leg"]

    def legs(self, length: PerMember) -> tuple[Float[Array, "leg case"], Float[Array, "leg case"]]:
        """How far along the path each leg starts, and its length."""
        lengths = length[self.members]
        return jnp.cumsum(lengths, axis=0) - lengths, lengths


def turned(x: Entry, y: Entry, cos: Array, sin: Array) -> tuple[Array, Array]:
    """From a member's axes to the global ones; or back, with -sin."""
    return cos * x - sin * y, sin * x + cos * y

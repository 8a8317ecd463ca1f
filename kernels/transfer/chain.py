"""Spans joined one after another: a block-tridiagonal system in the joints' displacements."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from cupola.kernels.transfer.small import Matrix, diagonal, identity, invert, product, transpose
from cupola.kernels.transfer.span import EndStiffness

Blocks = Float[Array, "joint row column *case"]


class Joints(NamedTuple):
    """What acts at the joints. Supports hold coordinates x of their own, with q = basis x."""

    stiffness: Blocks
    load: Blocks
    basis: Blocks
    held: Bool[Array, "joint row *case"]


class Chain(NamedTuple):
    """Each joint's own stiffness and load, and its coupling to the next (zero for the last), in q."""

    stiffness: Blocks
    coupling: Blocks
    load: Blocks


class Pivots(NamedTuple):
    values: Float[Array, "joint row *case"]
    unreduced: Float[Array, "joint row *case"]  # the diagonal before elimination

    def round_off(self) -> Float[Array, " *case"]:
        """The relative error that cancellation in the pivots can leave."""
        return jnp.finfo(jnp.float64).eps * jnp.max(jnp.abs(self.unreduced / self.values), axis=(0, 1))


def assemble(spans: EndStiffness, joints: Joints) -> Chain:
    """`spans` has a leading axis, one shorter than that of `joints`."""

    def at_start(blocks: Blocks) -> Blocks:
        return jnp.concatenate([blocks, jnp.zeros_like(blocks[:1])])

    def at_end(blocks: Blocks) -> Blocks:
        return jnp.concatenate([jnp.zeros_like(blocks[:1]), blocks])

    return Chain(
        stiffness=joints.stiffness + at_start(spans.near) + at_end(spans.far),
        coupling=at_start(spans.coupling),
        load=joints.load + at_start(spans.near_load) + at_end(spans.far_load),
    )


def solve_chain(chain: Chain, joints: Joints) -> tuple[Blocks, Pivots]:
    """The joints' displacements, by block elimination. A held coordinate is given the equation x = 0."""

    def eliminate(passed: tuple[Matrix, Matrix], joint: tuple[Chain, Matrix, Array]) -> tuple[tuple, tuple]:
        (stiffness, coupling, load), basis, held = joint
        free = jnp.where(held[None], 0.0, basis)
        pivot = product(transpose(free), product(stiffness - passed[0], free)) + held[None] * identity(basis)
        inverse, pivots = invert(pivot)
        compliance = product(free, product(inverse, transpose(free)))
        follow, alone = product(compliance, coupling), product(compliance, load - passed[1])
        unreduced = jnp.where(held, 1.0, sum((free * free) * jnp.abs(diagonal(stiffness))[:, None]))
        passed = product(transpose(coupling), follow), product(transpose(coupling), alone)
        return passed, (follow, alone, Pivots(pivots, unreduced))

    def substitute(following: Matrix, joint: tuple[Matrix, Matrix]) -> tuple[Matrix, Matrix]:
        q = joint[1] - product(joint[0], following)
        return q, q

    nothing = jnp.zeros_like(chain.stiffness[0]), jnp.zeros_like(chain.load[0])
    _, (follow, alone, pivots) = jax.lax.scan(eliminate, nothing, (chain, joints.basis, joints.held))
    return jax.lax.scan(substitute, nothing[1], (follow, alone), reverse=True)[1], pivots


def end_forces(spans: EndStiffness, q: Blocks) -> Blocks:
    """p at the far end of each span."""
    products = jax.vmap(lambda span, q0, q1: product(transpose(span.coupling), q0) + product(span.far, q1))
    return products(spans, q[:-1], q[1:]) - spans.far_load

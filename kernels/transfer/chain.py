"""Spans joined one after another: a block-tridiagonal system in the joints' displacements."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from cupola.kernels.transfer.small import Matrix, diagonal, identity, invert, product, transpose
from cupola.kernels.transfer.span import EndStiffness

Blocks = Float[Array, "joint row column *case"]


class Joints(NamedTuple):
    """What acts at the joints. Supports hold coordinates of their own, x = rows q, and q = basis x."""

    stiffness: Blocks
    rows: Blocks
    basis: Blocks
    held: Bool[Array, "joint row *case"]
    # The motions that nothing holds and that are to be steadied, at one joint; zero at the others.
    loose: Float[Array, "joint row motion *case"] | None = None


class Chain(NamedTuple):
    """The eliminated system."""

    stiffness: Blocks  # of each joint with those before it condensed, and the next held
    compliance: Blocks  # its inverse, within what the supports allow
    coupling: Blocks  # to the next joint; zero for the last
    pivots: Float[Array, "joint row *case"]
    sizes: Float[Array, "joint row *case"]  # of the diagonal before elimination, which round-off is in proportion to
    round_off: Float[Array, "joint *case"]  # the relative error that cancellation in the pivots can leave


def at_start(blocks: Blocks) -> Blocks:
    """From spans to the joints where they start."""
    return jnp.concatenate([blocks, jnp.zeros_like(blocks[:1])])


def at_end(blocks: Blocks) -> Blocks:
    return jnp.concatenate([jnp.zeros_like(blocks[:1]), blocks])


def eliminate(spans: EndStiffness, joints: Joints) -> Chain:
    """`spans` has a leading axis, one shorter than that of `joints`. A held coordinate gets the equation x = 0."""

    def one_joint(passed: Matrix, joint: tuple[Matrix, Matrix, Joints]) -> tuple[Matrix, Chain]:
        own, coupling, (_, _, basis, held, loose) = joint
        size = jnp.abs(diagonal(own))[:, None]
        stiffness = own - passed if loose is None else own - passed + _steadying_springs(size, loose)
        free = jnp.where(held[None], 0.0, basis)
        inverse, pivots = invert(product(transpose(free), product(stiffness, free)) + held[None] * identity(basis))
        compliance = product(free, product(inverse, transpose(free)))
        loss = jnp.max(sum(free * free * size) / jnp.abs(pivots), axis=0)
        passed = product(transpose(coupling), product(compliance, coupling))
        return passed, Chain(stiffness, compliance, coupling, pivots, size[:, 0], jnp.finfo(jnp.float64).eps * loss)

    own = joints.stiffness + at_start(spans.near) + at_end(spans.far)
    return jax.lax.scan(one_joint, jnp.zeros_like(own[0]), (own, at_start(spans.coupling), joints))[1]


def _steadying_springs(size: Matrix, motions: Matrix) -> Matrix:
    """A spring against each motion, about as stiff as the joint. It is slack unless a load drives that motion."""
    forces = size * motions
    work = sum(forces * motions)
    return product(forces / jnp.where(work > 0, work, 1.0), transpose(forces))


def displacements(chain: Chain, load: Blocks, shift: Blocks | None = None) -> Blocks:
    """q at the joints. The supports hold q - shift."""

    def forward(passed: Matrix, joint: tuple[Chain, Matrix, Matrix | None]) -> tuple[Matrix, Matrix]:
        block, load, shift = joint
        force = load - passed if shift is None else load - passed - product(block.stiffness, shift)
        alone = product(block.compliance, force) + (0 if shift is None else shift)
        return product(transpose(block.coupling), alone), alone

    def backward(following: Matrix, joint: tuple[Chain, Matrix]) -> tuple[Matrix, Matrix]:
        block, alone = joint
        q = alone - product(block.compliance, product(block.coupling, following))
        return q, q

    none = jnp.zeros_like(load[0])
    _, alone = jax.lax.scan(forward, none, (chain, load, shift))
    return jax.lax.scan(backward, none, (chain, alone), reverse=True)[1]

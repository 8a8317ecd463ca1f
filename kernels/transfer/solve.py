"""The boundary value problem of a chain of spans: solved on two meshes at once, and differentiated implicitly."""

from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from cupola.kernels.transfer.chain import Blocks, Chain, Joints, at_end, at_start, displacements, eliminate
from cupola.kernels.transfer.crossing import Describe
from cupola.kernels.transfer.cushion import Cushion
from cupola.kernels.transfer.doubling import doubled
from cupola.kernels.transfer.magnus import RICHARDSON, advance
from cupola.kernels.transfer.small import Matrix, kept, products, transposes
from cupola.kernels.transfer.span import (
    Carried,
    EndStiffness,
    Link,
    Spans,
    Stack,
    Stride,
    TwoPort,
    condense,
    condense_loads,
    end_stiffness,
    own_loads,
    recover,
)

Nodes = Float[Array, "panel 3 state load case"]  # at each panel's start, middle and end
Ends = Float[Array, "panel end state load *case"]


class Factors(NamedTuple):
    transfers: Stack
    links: Link
    ends: EndStiffness
    chain: Chain
    cushion: Cushion | None

    def substitute(
        self, spans: Spans, sources: Stack, load: Blocks, shift: Blocks | None = None
    ) -> tuple[Ends, Blocks]:
        """The states at the panels' ends and q at the joints, when y(end) = T y(start) + source."""
        sources = sources if self.cushion is None else self.cushion.state(sources)
        ends, q = self.finish(spans, condense_loads(self.transfers, self.links, sources, spans), load, shift)
        return ends if self.cushion is None else self.cushion.state(ends, -1), q

    def finish(self, spans: Spans, carried: Carried, load: Blocks, shift: Blocks | None = None) -> tuple[Ends, Blocks]:
        end_d = spans.at_ends(carried.d)
        on_start, on_end = jax.vmap(EndStiffness.joint_loads)(self.ends, end_d, carried.e)
        q = displacements(self.chain, load + at_start(on_start) + at_end(on_end), shift)
        end_p = jax.vmap(EndStiffness.far_force)(self.ends, q[:-1], q[1:], end_d)
        return recover(self.links, carried, spans, q[:-1], end_p), q


def factorise(transfers: Stack, spans: Spans, joints: Joints, cushion: Cushion | None = None) -> Factors:
    if cushion is not None:
        transfers, joints = cushion.transfer(transfers), cushion.joints(joints)
    links, ports, _ = condense(transfers, spans)
    return _joined(transfers, links, ports, joints, cushion)


def _joined(transfers: Stack, links: Link, ports: TwoPort, joints: Joints, cushion: Cushion | None) -> Factors:
    ends, _ = jax.vmap(end_stiffness)(ports)
    return Factors(transfers, links, ends, eliminate(ends, joints), cushion)


def support_forces(nodes: Ends, q: Blocks, spans: Spans, stiffness: Blocks, load: Blocks | float = 0.0) -> Blocks:
    """What the supports must add to balance each joint, given the `stiffness` and `load` that act on it."""
    p = nodes[:, :, nodes.shape[2] // 2 :]
    on_spans = at_end(spans.at_ends(p[:, -1])) - at_start(p[spans.is_first.nonzero()[0], 0])
    return on_spans + products(stiffness, q) - load


class States(NamedTuple):
    nodes: Nodes
    joints: Float[Array, "joint q load case"]
    mesh_change: Ends  # the fine mesh's states less the coarse mesh's
    growth: Float[Array, " case"]
    round_off: Float[Array, " case"]


def solve(describe: Describe, spans: Spans, *inputs: Any) -> States:
    """The inputs are the panels' data, the data that they share, the joints, and the loads on these."""
    # Long panels have no transfer matrix to differentiate, so JAX is left to follow every operation.
    return _implicit(describe, spans, *inputs) if spans.is_long is None else _solve(describe, spans, *inputs)[0]


@partial(jax.custom_jvp, nondiff_argnums=(0, 1))
def _implicit(describe: Describe, spans: Spans, *inputs: Any) -> States:
    return _solve(describe, spans, *inputs)[0]


def _solve(
    describe: Describe, spans: Spans, panels: Any, shared: Any, joints: Joints, load: Blocks
) -> tuple[States, Stack, Factors]:
    def cross(panel: tuple[Any, Array | None]) -> tuple[Stride, tuple]:
        fine, coarse, first_half, growth = describe(panel[0], shared).cross()
        both = kept(jnp.stack([fine, coarse], axis=2))
        # With better states at the ends, the middle gains half of what the end does: each step makes half the error.
        stride, to_middle = short = Stride.of(both), first_half - fine / 2

        def long() -> tuple[Stride, Matrix]:
            stride, to_middle = doubled(both, spans.doublings)
            return stride, to_middle[:, :, 0]

        if panel[1] is not None:
            stride, to_middle = jax.lax.cond(panel[1], long, lambda: short)
        return stride, (both, first_half, to_middle, growth)

    links, ports, (transfers, first_half, to_middle, growth) = condense((panels, spans.is_long), spans, cross)
    joints, load = jax.tree.map(lambda a: jnp.stack([a, a], axis=-2), (joints, load))
    factors = _joined(transfers, links, ports, joints, None)
    ends, q = factors.finish(spans, own_loads(links, ports), load)

    def change(both: Array) -> Array:
        return both[..., 0, :] - both[..., 1, :]

    # Richardson's extrapolation raises the order from four to six.
    best, q = (kept(both[..., 0, :] + change(both) / RICHARDSON) for both in (ends, q))
    start, end = known, gain = best[:, 0], best[:, 1]
    if spans.is_long is not None:
        is_long, is_force = spans.is_long[:, None, None, None], np.arange(best.shape[2])[:, None, None] >= len(q[0])
        known, gain = jnp.where(is_long & is_force, end, start), jnp.where(is_long, 0.0, end)
    nodes = kept(jnp.stack([start, jax.vmap(advance)(to_middle, known) + gain / 2, end], axis=1))
    round_off = jnp.max(factors.chain.round_off[:, 0], axis=0)
    return States(nodes, q, change(ends), jnp.max(growth, axis=0), round_off), first_half, factors


@_implicit.defjvp
def _solve_jvp(describe: Describe, spans: Spans, inputs: tuple, changes: tuple) -> tuple[States, States]:
    states, first_half, factors = _solve(describe, spans, *inputs)
    fine = jax.tree.map(lambda a: a[..., 0, :], factors)
    nodes, q = state_change(describe, spans, Solved(states.nodes, states.joints, first_half, fine), inputs, changes)
    return states, jax.tree.map(jnp.zeros_like, states)._replace(nodes=nodes, joints=q)


def solve_among(
    q: Sequence[int], describe: Describe, spans: Spans, panels: Any, shared: Any, joints: Joints, load: Blocks
) -> States:
    """When only those displacements are loaded, and the others are not coupled to them and so stay zero."""
    size, at = load.shape[1], np.array(q)
    stiffness, rows, basis = (a[:, at][:, :, at] for a in joints[:3])
    fewer = Joints(stiffness, rows, basis, joints.held[:, at], None if joints.loose is None else joints.loose[:, at])
    states = solve(lambda *data: describe(*data).among(q), spans, panels, shared, fewer, load[:, at])

    def widened(a: Array) -> Array:
        parts = iter(jnp.unstack(a, axis=-3))
        rows = range(size * a.shape[-3] // len(q))
        return jnp.stack([next(parts) if k % size in q else jnp.zeros_like(a[..., 0, :, :]) for k in rows], axis=-3)

    return states._replace(
        nodes=widened(states.nodes), joints=widened(states.joints), mesh_change=widened(states.mesh_change)
    )


class Solved(NamedTuple):
    nodes: Nodes
    joints: Blocks
    first_half: Stack
    factors: Factors


def state_change(
    describe: Describe, spans: Spans, solved: Solved, inputs: tuple, changes: tuple
) -> tuple[Nodes, Blocks]:
    """The derivative of a solution on the fine mesh, for `changes` of the `inputs` (panels, shared, joints, load).

    Differentiating y(end) = T y(start) + t gives the same system for dy, with the sources dT y + dt. At a joint, r is
    the force of the support, with B^T r = 0 for the free columns of the basis B. So the load gains
    d(load) - dK q - B^-T dB^T r, and the supports move by dB B^-1 q. The factors are used again, so a derivative costs
    one substitution, and JAX transposes it into the adjoint.
    """
    (panels, shared, joints, load), (d_panels, d_shared, d_joints, d_load) = inputs, changes

    def carried(panels: Any, shared: Any) -> tuple[Stack, Stack]:
        # All panels at once, as further cases.
        side_by_side, start = jax.tree.map(lambda a: jnp.moveaxis(a, 0, -2), (panels, solved.nodes[:, 0]))
        return jax.tree.map(lambda a: jnp.moveaxis(a, -2, 0), describe(side_by_side, shared).carry(start))

    _, (to_middle, to_end) = jax.jvp(carried, (panels, shared), (d_panels, d_shared))
    reactions = support_forces(solved.nodes, solved.joints, spans, joints.stiffness, load)
    turned = products(d_joints.basis, joints.rows)
    d_load = d_load - products(d_joints.stiffness, solved.joints) - products(transposes(turned), reactions)
    ends, q = solved.factors.substitute(spans, to_end, d_load, products(turned, solved.joints))
    return jnp.stack([ends[:, 0], products(solved.first_half, ends[:, 0]) + to_middle, ends[:, 1]], axis=1), q

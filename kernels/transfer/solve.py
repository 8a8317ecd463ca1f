"""The whole boundary value problem of a chain of spans, on a fine and a coarse mesh at once."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from cupola.kernels.transfer.chain import Blocks, Joints, assemble, end_forces, solve_chain
from cupola.kernels.transfer.span import Spans, condense, end_stiffness, recover


class States(NamedTuple):
    panels: Float[Array, "panel end state load *case"]
    joints: Float[Array, "joint q load *case"]
    round_off: Float[Array, " *case"]


def solve(
    transfers: Float[Array, "panel state column *case"],
    spans: Spans,
    joints: Joints,
    steadying: Callable[[Blocks], Blocks] | None = None,
) -> States:
    """`steadying` gives, from the joints' stiffness, springs to add against motions that nothing holds."""
    size = transfers.shape[1]
    sweep = condense(transfers[:, :, :size], transfers[:, :, size:], spans)
    ends = jax.vmap(end_stiffness)(jax.tree.map(lambda a: a[spans.is_last.nonzero()[0]], sweep.ports))
    chain = assemble(ends, joints)
    if steadying is not None:
        chain = chain._replace(stiffness=chain.stiffness + steadying(chain.stiffness))
    q, pivots = solve_chain(chain, joints)
    return States(recover(sweep, spans, q[:-1], end_forces(ends, q)), q, pivots.round_off())


def joint_forces(panels: Float[Array, "panel end state load *case"], spans: Spans) -> Blocks:
    """The force that each joint puts on the spans that meet there."""
    half = panels.shape[2] // 2
    starts, ends = panels[spans.is_first.nonzero()[0], 0, half:], panels[spans.is_last.nonzero()[0], 1, half:]
    none = jnp.zeros_like(starts[:1])
    return jnp.concatenate([none, ends]) - jnp.concatenate([starts, none])

"""Condense runs of panels into two-ports, and recover the states inside them.

Multiplying transfer matrices along a span loses every digit, so a Riccati sweep carries the span so far in mixed
form instead. With 0 its start, and bounded terms at any length, zero included:

    q = G p + F q0 + d        p0 = F^T p - Q q0 + e

G is the compliance at the far end with the start held, and Q the stiffness at the start with the far end free.
Spans are laid end to end in one scan, so compilation does not grow with their number.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from cupola.kernels.transfer.small import Matrix, identity, invert, product, transpose


class TwoPort(NamedTuple):
    G: Matrix
    F: Matrix
    Q: Matrix
    d: Matrix
    e: Matrix


class Retreat(NamedTuple):
    """One panel backwards: p(start) = W^-1 (p(end) - P_F q0 - P_d)."""

    W_inverse: Matrix
    P_F: Matrix
    P_d: Matrix


class Sweep(NamedTuple):
    """For each panel, the span up to its end and the way back across it."""

    ports: TwoPort
    retreats: Retreat


class EndStiffness(NamedTuple):
    """Forces on a span's ends: (-p0, p) = [[near, coupling], [coupling^T, far]] (q0, q) - (near_load, far_load)."""

    near: Matrix
    coupling: Matrix
    far: Matrix
    near_load: Matrix
    far_load: Matrix


class Spans(NamedTuple):
    """Which span each panel belongs to; they come in order."""

    of_panel: Int[np.ndarray, " panel"]

    @property
    def is_first(self) -> Bool[np.ndarray, " panel"]:
        return np.diff(self.of_panel, prepend=-1) != 0

    @property
    def is_last(self) -> Bool[np.ndarray, " panel"]:
        return np.diff(self.of_panel, append=-1) != 0


def condense(
    transfers: Float[Array, "panel state state *case"], loads: Float[Array, "panel state load *case"], spans: Spans
) -> Sweep:
    n = transfers.shape[1] // 2
    square, columns = jnp.zeros_like(transfers[0, :n, :n]), jnp.zeros_like(loads[0, :n])
    empty = TwoPort(G=square, F=square + identity(square), Q=square, d=columns, e=columns)

    def extend(port: TwoPort, panel: tuple[Matrix, Matrix, Array]) -> tuple[TwoPort, Sweep]:
        T, t, is_first = panel
        G, F, Q, d, e = (jnp.where(is_first, fresh, old) for fresh, old in zip(empty, port, strict=True))
        U, W = jnp.split(product(T, G) + T[:, n:], 2)
        Q_F, P_F = jnp.split(product(T, F), 2)
        Q_d, P_d = jnp.split(product(T, d) + t, 2)
        W_inverse, _ = invert(W)
        G, back = product(U, W_inverse), product(transpose(F), W_inverse)
        port = TwoPort(G, Q_F - product(G, P_F), Q + product(back, P_F), Q_d - product(G, P_d), e - product(back, P_d))
        return port, Sweep(port, Retreat(W_inverse, P_F, P_d))

    return jax.lax.scan(extend, empty, (transfers, loads, spans.is_first))[1]


def end_stiffness(port: TwoPort) -> EndStiffness:
    far, _ = invert(port.G)
    coupling = -product(transpose(port.F), far)
    return EndStiffness(
        near=port.Q - product(coupling, port.F),
        coupling=coupling,
        far=far,
        near_load=port.e + product(coupling, port.d),
        far_load=product(far, port.d),
    )


def recover(
    sweep: Sweep, spans: Spans, start_q: Float[Array, "span q load *case"], end_p: Float[Array, "span q load *case"]
) -> Float[Array, "panel end state load *case"]:
    """The state at both ends of every panel."""

    def retreat(p: Matrix, panel: tuple[Sweep, Array, Array]) -> tuple[Matrix, tuple[Matrix, Matrix, Matrix]]:
        (port, back), span, is_last = panel
        p = jnp.where(is_last, end_p[span], p)
        q = product(port.G, p) + product(port.F, start_q[span]) + port.d
        before = product(back.W_inverse, p - product(back.P_F, start_q[span]) - back.P_d)
        return before, (before, q, p)

    panels = (sweep, spans.of_panel.astype(np.uint32), spans.is_last)
    _, (p_start, q_end, p_end) = jax.lax.scan(retreat, end_p[0], panels, reverse=True)
    count = len(spans.of_panel)
    q_start = jnp.concatenate([q_end, start_q])[np.where(spans.is_first, count + spans.of_panel, np.arange(count) - 1)]
    return jnp.stack([jnp.concatenate([q_start, p_start], 1), jnp.concatenate([q_end, p_end], 1)], axis=1)

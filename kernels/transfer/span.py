"""Condense runs of panels into two-ports, and recover the states inside them.

Multiplying transfer matrices along a span loses every digit, so a Riccati sweep carries the span so far in mixed
form instead. With 0 its start, and bounded terms at any length, zero included:

    q = G p + F q0 + d        p0 = F^T p - Q q0 + e

G is the compliance at the far end with the start held, and Q the stiffness at the start with the far end free.
Spans are laid end to end in one scan, so compilation does not grow with their number.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from cupola.kernels.transfer.small import Matrix, identity, invert, product, transpose

Stack = Float[Array, "item row column *case"]


class Spans(NamedTuple):
    """Which span each panel belongs to; they come in order."""

    of_panel: Int[np.ndarray, " panel"]

    @property
    def is_first(self) -> Bool[np.ndarray, " panel"]:
        return np.diff(self.of_panel, prepend=-1) != 0

    @property
    def is_last(self) -> Bool[np.ndarray, " panel"]:
        return np.diff(self.of_panel, append=-1) != 0

    def at_ends(self, per_panel: Any) -> Any:
        return jax.tree.map(lambda a: a[np.flatnonzero(self.is_last)], per_panel)


class TwoPort(NamedTuple):
    G: Matrix
    F: Matrix
    Q: Matrix

    @staticmethod
    def empty(like: Matrix) -> "TwoPort":
        zero = jnp.zeros_like(like)
        return TwoPort(zero, zero + identity(zero), zero)

    def unless(self, condition: Array, other: "TwoPort") -> "TwoPort":
        return TwoPort(*(jnp.where(condition, a, b) for a, b in zip(other, self, strict=True)))


class Link(NamedTuple):
    """How a panel joins the span before it. Across it, p(end) = W p(start) + P_F q0 + loads."""

    port: TwoPort  # of the span up to the panel's end
    W_inverse: Matrix
    P_F: Matrix
    back: Matrix  # F^T W^-1, with F from before the panel


class EndStiffness(NamedTuple):
    """Forces on an unloaded span's ends: (-p0, p) = [[near, coupling], [coupling^T, far]] (q0, q)."""

    near: Matrix
    coupling: Matrix
    far: Matrix

    def joint_loads(self, d: Matrix, e: Matrix) -> tuple[Matrix, Matrix]:
        """What the span's own loads put on its two joints while these are held."""
        return e + product(self.coupling, d), product(self.far, d)

    def far_force(self, start_q: Matrix, end_q: Matrix, d: Matrix) -> Matrix:
        return product(transpose(self.coupling), start_q) + product(self.far, end_q - d)


def extend(port: TwoPort, T: Matrix) -> tuple[Link, Float[Array, "row *case"]]:
    """The span made one transfer matrix longer, and the pivots of W."""
    U, W = jnp.split(product(T, port.G) + T[:, len(port.G) : len(T)], 2)
    Q_F, P_F = jnp.split(product(T, port.F), 2)
    W_inverse, pivots = invert(W)
    G, back = product(U, W_inverse), product(transpose(port.F), W_inverse)
    return Link(TwoPort(G, Q_F - product(G, P_F), port.Q + product(back, P_F)), W_inverse, P_F, back), pivots


def condense(transfers: Stack, spans: Spans) -> Link:
    """The link of every panel."""
    half = transfers.shape[1] // 2
    empty = TwoPort.empty(transfers[0, :half, :half])

    def add(port: TwoPort, panel: tuple[Matrix, Array]) -> tuple[TwoPort, Link]:
        link, _ = extend(port.unless(panel[1], empty), panel[0])
        return link.port, link

    return jax.lax.scan(add, empty, (transfers, jnp.asarray(spans.is_first)))[1]


def end_stiffness(port: TwoPort) -> tuple[EndStiffness, Float[Array, "row *case"]]:
    """With the pivots of G."""
    far, pivots = invert(port.G)
    coupling = -product(transpose(port.F), far)
    return EndStiffness(port.Q - product(coupling, port.F), coupling, far), pivots


def condense_loads(transfers: Stack, links: Link, sources: Stack, spans: Spans) -> tuple[Stack, Stack, Stack]:
    """d and e after each panel, and the loads' part of p(end), when y(end) = T y(start) + source."""

    def add(loads: tuple[Matrix, Matrix], panel: tuple[Matrix, Link, Matrix, Array]) -> tuple[tuple, tuple]:
        (d, e), (T, link, source, continues) = loads, panel
        Q_d, P_d = jnp.split(product(T, d * continues) + source, 2)
        d, e = Q_d - product(link.port.G, P_d), e * continues - product(link.back, P_d)
        return (d, e), (d, e, P_d)

    none = jnp.zeros_like(sources[0, : sources.shape[1] // 2])
    return jax.lax.scan(add, (none, none), (transfers, links, sources, 1.0 - spans.is_first))[1]


def recover(
    links: Link, d: Stack, P_d: Stack, spans: Spans, start_q: Stack, end_p: Stack
) -> Float[Array, "panel end state load *case"]:
    """The state at both ends of every panel, from q at the start of each span and p at its end."""

    def retreat(p: Matrix, panel: tuple) -> tuple[Matrix, Any]:
        link, d, P_d, q0, last_p, is_last = panel
        p = jnp.where(is_last, last_p, p)
        q = product(link.port.G, p) + product(link.port.F, q0) + d
        before = product(link.W_inverse, p - product(link.P_F, q0) - P_d)
        return before, (before, q, p)

    q0 = start_q[spans.of_panel]
    panels: tuple = (links, d, P_d, q0, end_p[spans.of_panel], spans.is_last)
    p_start, q_end, p_end = jax.lax.scan(retreat, end_p[0], panels, reverse=True)[1]
    q_start = jnp.where(spans.is_first.reshape(-1, *(1,) * (q0.ndim - 1)), q0, jnp.roll(q_end, 1, axis=0))
    return jnp.stack([jnp.concatenate([q_start, p_start], 1), jnp.concatenate([q_end, p_end], 1)], axis=1)

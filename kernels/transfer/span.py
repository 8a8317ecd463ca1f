"""Condense runs of panels into two-ports, and recover the states inside them.

Multiplying transfer matrices along a span loses every digit, so a Riccati sweep carries the span so far in mixed
form instead. With 0 its start, and bounded terms at any length, zero included:

    q = G p + F q0 + d        p0 = F^T p - Q q0 + e

G is the compliance at the far end with the start held, and Q the stiffness at the start with the far end free.
Spans are laid end to end in one scan, so compilation does not grow with their number.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from cupola.kernels.transfer.small import (
    Matrix,
    columns,
    identity,
    invert,
    kept,
    multiplies,
    multiply,
    product,
    transpose,
)

Stack = Float[Array, "item row column *case"]


class Spans(NamedTuple):
    """Which span each panel belongs to; they come in order."""

    of_panel: Int[np.ndarray, " panel"]
    # A long panel has constant equations, and is described by one of 2^doublings equal pieces.
    is_long: Bool[np.ndarray, " panel"] | None = None
    doublings: int = 0

    @property
    def is_first(self) -> Bool[np.ndarray, " panel"]:
        return np.diff(self.of_panel, prepend=-1) != 0

    @property
    def is_last(self) -> Bool[np.ndarray, " panel"]:
        return np.diff(self.of_panel, append=-1) != 0

    @property
    def is_single(self) -> bool:
        return self.of_panel[-1] == 0

    def at_ends(self, per_panel: Any) -> Any:
        return jax.tree.map(lambda a: a[np.flatnonzero(self.is_last)], per_panel)


class TwoPort(NamedTuple):
    """Loads ride along as further columns."""

    ahead: Matrix  # [F G d]
    behind: Matrix  # [Q . -e]

    @staticmethod
    def empty(T: Matrix) -> "TwoPort":
        zero = jnp.zeros_like(T[: len(T) // 2])
        return TwoPort(zero + identity(zero), zero)

    def unless(self, condition: Array, other: "TwoPort") -> "TwoPort":
        return TwoPort(*(kept(jnp.where(condition, a, b)) for a, b in zip(other, self, strict=True)))

    @property
    def G(self) -> Matrix:
        return _blocks(self.ahead)[1]


def _blocks(a: Matrix) -> tuple[Matrix, Matrix, Matrix]:
    return a[:, : len(a)], a[:, len(a) : 2 * len(a)], a[:, 2 * len(a) :]


class Stride(NamedTuple):
    """(q - soft p, turn p) at its end is T y at its start. `turn` and `soft` stand in the columns of p."""

    T: Matrix
    turn: Matrix
    soft: Matrix

    @staticmethod
    def of(T: Matrix) -> "Stride":
        """An ordinary transfer matrix."""
        zero = jnp.zeros_like(T[: len(T) // 2])
        return Stride(T, zero + np.roll(identity(zero), len(zero), axis=1), zero)


class Link(NamedTuple):
    """How a panel joins the span before it: at its end q = ahead (q0, p, 1), and at its start p = -back (q0, p, 1)."""

    ahead: Matrix
    back: Matrix


class Carried(NamedTuple):
    """The loads' columns of each panel's link, and e at each span's end."""

    d: Stack
    back: Stack
    e: Stack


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


def extend(port: TwoPort, stride: Stride) -> tuple[TwoPort, Matrix, Float[Array, "row *case"]]:
    """The span made one stride longer, the link's `back`, and the pivots of W.

    T gives the new state from (q0, p, 1) with the old p, whose factor in the new p is W. The two are then exchanged.
    """
    half = len(port.ahead)
    state = kept(multiply(stride.T, port.ahead) + columns(stride.T, half))
    q, p = state[:half], state[half:]
    W_inverse, pivots = invert(_blocks(p)[1])
    back = product(W_inverse, kept(columns(-stride.turn, half, 2 * half, p)))
    ahead = kept(columns(stride.soft, half, 2 * half, q) - multiply(_blocks(q)[1], back))
    return TwoPort(ahead, port.behind + product(transpose(_blocks(port.ahead)[0]), back)), back, pivots


def _given(T: Matrix) -> tuple[Stride, None]:
    return Stride.of(kept(T)), None


def condense(
    panels: Any, spans: Spans, cross: Callable[[Any], tuple[Stride, Any]] = _given
) -> tuple[Link, TwoPort, Any]:
    """The link of every panel, the two-port of every span, and whatever `cross` gives beside each stride.

    By default the panels are transfer matrices. Otherwise each is used as it is made, while it is in the cache.
    """

    def add(carried: tuple[TwoPort, Stack], panel: tuple[Any, Array, Array]) -> tuple[tuple, tuple[Link, Any]]:
        (port, behinds), (data, span, is_first) = carried, panel
        stride, beside = cross(data)
        port, back, _ = extend(port if spans.is_single else port.unless(is_first, TwoPort.empty(stride.T)), stride)
        return (port, jax.lax.dynamic_update_index_in_dim(behinds, port.behind, span, 0)), (
            Link(port.ahead, back),
            beside,
        )

    cross = jax.jit(cross)  # so that it is traced once
    like = jax.eval_shape(cross, jax.tree.map(lambda a: a[0], panels))[0].T
    empty = TwoPort.empty(jnp.zeros(like.shape, like.dtype))
    first = empty, jnp.zeros((spans.of_panel[-1] + 1, *empty.behind.shape), like.dtype)
    (last, behinds), stacked = jax.lax.scan(
        add, first, (panels, jnp.asarray(spans.of_panel), jnp.asarray(spans.is_first))
    )
    links, besides = stacked
    return links, TwoPort(spans.at_ends(links.ahead), last.behind[None] if spans.is_single else behinds), besides


def end_stiffness(port: TwoPort) -> tuple[EndStiffness, Float[Array, "row *case"]]:
    """With the pivots of G."""
    (F, G, _), Q = _blocks(port.ahead), _blocks(port.behind)[0]
    far, pivots = invert(G)
    coupling = kept(-multiply(transpose(F), far))
    return EndStiffness(kept(Q - multiply(coupling, F)), coupling, far), pivots


def own_loads(links: Link, ports: TwoPort) -> Carried:
    """Those that were condensed with the transfer matrices."""
    size = 2 * links.ahead.shape[1]
    return Carried(links.ahead[:, :, size:], links.back[:, :, size:], -ports.behind[:, :, size:])


def condense_loads(transfers: Stack, links: Link, sources: Stack, spans: Spans) -> Carried:
    """Other loads, with the same links, when y(end) = T y(start) + source."""
    half = transfers.shape[1] // 2

    def add(loads: tuple[Matrix, Matrix], panel: tuple[Matrix, Link, Matrix, Array]) -> tuple[tuple, Carried]:
        (d, e), (T, link, source, continues) = loads, panel
        F, G, _ = _blocks(link.ahead)
        q, p = jnp.split(kept(multiply(T, d * continues) + source), 2)
        d, e = kept(q - multiply(G, p)), kept(e * continues - multiply(transpose(F), p))
        return (d, e), Carried(d, -multiply(_blocks(link.back)[1], p), e)

    none = jnp.zeros_like(sources[0, :half])
    carried = jax.lax.scan(add, (none, none), (transfers[:, :, :half], links, sources, 1.0 - spans.is_first))[1]
    return carried._replace(e=spans.at_ends(carried.e))


def recover(
    links: Link, loads: Carried, spans: Spans, start_q: Stack, end_p: Stack
) -> Float[Array, "panel end state load *case"]:
    """The state at both ends of every panel, from q at the start of each span and p at its end."""
    q0, half = start_q[spans.of_panel], start_q.shape[1]

    def retreat(p: Matrix, panel: tuple) -> tuple[Matrix, Matrix]:
        back, pushed, last_p, is_last = panel
        p = p if spans.is_single else kept(jnp.where(is_last, last_p, p))
        return kept(-pushed - multiply(back, p)), p

    # Only p needs a sweep. The rest is done for all panels at once.
    pushed = kept(loads.back + multiplies(links.back, q0))
    panels: tuple = links.back[:, :, half : 2 * half], pushed, end_p[spans.of_panel], spans.is_last
    p_end = jax.lax.scan(retreat, end_p[-1], panels, reverse=True)[1]
    p_start = kept(-pushed - multiplies(links.back[:, :, half:], p_end))
    q_end = kept(loads.d + multiplies(links.ahead, q0) + multiplies(links.ahead[:, :, half:], p_end))
    q_start = kept(jnp.where(spans.is_first.reshape(-1, *(1,) * (q0.ndim - 1)), q0, jnp.roll(q_end, 1, axis=0)))
    return kept(jnp.concatenate([q_start, p_start, q_end, p_end], axis=1)).reshape(len(q0), 2, -1, *q0.shape[2:])

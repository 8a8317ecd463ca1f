"""Cross a long stretch of constant equations exactly, by joining a short piece to a copy of itself again and again.

Its transfer matrix would overflow, so it stays a two-port: bounded at any length.
"""

import jax
import jax.numpy as jnp

from cupola.kernels.transfer.small import Matrix, columns, multiply
from cupola.kernels.transfer.span import Stride, TwoPort, extend


def _as_stride(port: TwoPort) -> Stride:
    """From q = G p + F q0 + d and F^T p = p0 + Q q0 - e."""
    half = len(port.ahead)
    short = Stride.of(jnp.concatenate([port.ahead, port.behind]))
    T = jnp.concatenate(
        [columns(short.soft, half, 2 * half, port.ahead), columns(short.turn, half, 2 * half, port.behind)]
    )
    return Stride(T, multiply(port.ahead[:, :half].swapaxes(0, 1), short.turn), port.ahead)


def doubled(T: Matrix, times: int) -> tuple[Stride, Matrix]:
    """2^times pieces with this transfer matrix each; and the state at their middle, from the first q and the last p."""

    def double(port: TwoPort, _: None) -> tuple[TwoPort, tuple[Matrix, Matrix]]:
        longer, back = extend(port, _as_stride(port))[:2]
        return longer, (port.ahead, back)

    half = len(T) // 2
    whole, halves = jax.lax.scan(double, extend(TwoPort.empty(T), Stride.of(T))[0], length=times)
    ahead, back = (a[-1] for a in halves)
    q = columns(0 * ahead, half, 2 * half, ahead) - multiply(ahead[:, half:], back)
    return _as_stride(whole), jnp.concatenate([q, -back])

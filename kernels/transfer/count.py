"""How many eigenvalues lie below a trial value, from the signs of the pivots (Wittrick and Williams).

Adding a step, which is too short to have eigenvalues of its own, to a span that is held at its start and free at
its end changes the count by s(G^-1 + Q_step) - s(G), where s counts negative eigenvalues. Holding the far end too
takes away s(G), and joining the spans adds s of the joints' stiffness.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from cupola.kernels.transfer.chain import Joints, eliminate
from cupola.kernels.transfer.crossing import Describe
from cupola.kernels.transfer.cushion import Cushion
from cupola.kernels.transfer.exponential import exponential
from cupola.kernels.transfer.magnus import FINE_DEGREE, FINE_STEPS, exponent
from cupola.kernels.transfer.small import Matrix, identity, invert, ldl, product, transpose
from cupola.kernels.transfer.span import Spans, Stride, TwoPort, end_stiffness, extend

_MOST_PIECES = 4096


class Tally(NamedTuple):
    below: Int[Array, " case"]
    # Of a determinant that is zero at each eigenvalue and has no poles. Its sign is that of (-1) ** below.
    log_determinant: Float[Array, " case"]

    @staticmethod
    def none(cases: int) -> "Tally":
        return Tally(jnp.zeros(cases, int), jnp.zeros(cases))

    def joined(self, compliances: Array, pivots: Array) -> "Tally":
        """From the spans' own tally to the structure's, given the pivots of each G and of the joints' stiffness."""
        return Tally(
            self.below - _negatives(compliances) + _negatives(pivots),
            self.log_determinant + _log_product(compliances) + _log_product(pivots),
        )


def _negatives(pivots: Array) -> Array:
    return jnp.sum(pivots < 0, axis=tuple(range(pivots.ndim - 1)))


def _log_product(pivots: Array) -> Array:
    return jnp.sum(jnp.log(jnp.abs(pivots)), axis=tuple(range(pivots.ndim - 1)))


def start_stiffness(T: Matrix) -> Matrix:
    """Q of one step."""
    half = len(T) // 2
    return product(invert(T[half:, half:])[0], T[half:, :half])


def add_short_step(port: TwoPort, tally: Tally, T: Matrix, Q_step: Matrix) -> tuple[TwoPort, Tally]:
    # In the factors of G, the two counts share whatever round-off has done to its smallest eigenvalues.
    L, d = ldl(port.G)
    joined = product(transpose(L), product(Q_step, L)) + identity(L) / jnp.where(d == 0, 1e-200, d)
    port, _, pivots = extend(port, Stride.of(T))
    count = tally.below + _negatives(ldl(joined)[1]) - _negatives(d)
    return port, Tally(count, tally.log_determinant + _log_product(jnp.prod(pivots, axis=0)))


def _pieces(root: Array) -> Array:
    """A piece no longer than a radian of the shortest wave has no eigenvalue below the trial value."""
    return jnp.where(root > 1, jnp.ceil(root), 1.0).clip(max=_MOST_PIECES)


def _add_step(port: TwoPort, tally: Tally, T: Matrix, pieces: Array) -> tuple[TwoPort, Tally]:
    Q_step = start_stiffness(T)

    def add_piece(done: Array, state: tuple[TwoPort, Tally]) -> tuple[TwoPort, Tally]:
        longer = add_short_step(*state, T, Q_step)
        return jax.tree.map(lambda new, old: jnp.where(done < pieces, new, old), longer, state)

    tally = tally._replace(log_determinant=jnp.where(pieces < _MOST_PIECES, tally.log_determinant, jnp.nan))
    return jax.lax.fori_loop(0, jnp.max(pieces).astype(int), add_piece, (port, tally))


def count_below(describe: Describe, spans: Spans, panels: Any, shared: Any, joints: Joints, cushion: Cushion) -> Tally:
    """For the equations and joints as they are at the trial value, on the fine mesh."""
    empty = TwoPort.empty(jnp.tile(joints.stiffness[0], (2, 2, 1)))

    def add_panel(state: tuple[TwoPort, Tally], panel: tuple[Any, Array]) -> tuple[tuple[TwoPort, Tally], TwoPort]:
        equations = describe(panel[0], shared)
        generators = equations.generators()
        halves = (
            exponential(exponent(generators, step, equations.length), FINE_DEGREE, _pieces) for step in FINE_STEPS
        )
        steps, roots = map(jnp.stack, zip(*halves, strict=True))
        if (back := equations.to_state()) is not None:
            # Leaving the moving basis is one more step, of no length.
            steps, roots = jnp.concatenate([steps, back[None, :, :, -1]]), jnp.pad(roots, ((0, 1), (0, 0)))
        state, _ = jax.lax.scan(
            lambda state, step: (_add_step(*state, cushion.transfer(step[0]), _pieces(step[1])), None),
            (state[0].unless(panel[1], empty), state[1]),
            (steps, roots),
        )
        return state, state[0]

    none = Tally.none(joints.stiffness.shape[-1])
    (_, tally), ports = jax.lax.scan(add_panel, (empty, none), (panels, jnp.asarray(spans.is_first)))
    ends, compliances = jax.vmap(end_stiffness)(spans.at_ends(ports))
    return tally.joined(compliances, eliminate(ends, cushion.joints(joints)).pivots)

"""The equations on one panel, and the ways to cross it."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Float

from cupola.kernels.transfer.magnus import Generators, Panel, carry, cross_panel
from cupola.kernels.transfer.small import Matrix, kept, product
from cupola.kernels.transfer.sparse import Sparse


class MovingBasis(NamedTuple):
    """Coordinates q = R(s) x, with R = I at a panel's start."""

    R: Sparse
    slope: Sparse  # dR/ds

    def generator(self, A: Sparse) -> Sparse:
        """A in the new coordinates."""
        inverse = self.R.inverse()
        turn = inverse @ self.slope
        return _both(inverse, self.R.T) @ A @ _both(self.R, inverse.T) - _both(turn, -turn.T)

    def to_state(self) -> Sparse:
        return _both(self.R, self.R.inverse().T)


def _both(on_q: Sparse, on_p: Sparse) -> Sparse:
    none = Sparse(on_q.shape, {})
    return Sparse.blocks([[on_q, none], [none, on_p]])


def rates(A: Sparse, state: Sparse, load: Sparse | None) -> Sparse:
    """y' = A y - (0, load)."""
    return A @ state if load is None else A @ state - Sparse.blocks([[Sparse(load.shape, {})], [load]])


class Equations(NamedTuple):
    """At a panel's five points: entries are shaped (point, 1, *case), and those of `load` (point, load, *case)."""

    A: Sparse
    load: Sparse | None
    length: Float[Array, " *case"]
    basis: MovingBasis | None = None

    def _dense(self, matrix: Sparse) -> Array:
        return matrix.dense((5, 1, *self.length.shape))

    def generators(self) -> Generators:
        """[A f], in the moving basis."""
        A, load, _, basis = self
        generators = self._dense(A if basis is None else basis.generator(A))[:, :, :, 0]
        if load is not None:
            f = rates(A, Sparse((A.shape[0], 1), {}), load if basis is None else basis.R.T @ load)
            generators = jnp.concatenate([generators, self._dense(f)[:, 0].swapaxes(1, 2)], axis=1)
        return jnp.moveaxis(kept(generators), 2, 0)

    def to_state(self) -> Float[Array, "state state point *case"] | None:
        """From the moving basis to q and p."""
        return None if self.basis is None else self._dense(self.basis.to_state())[:, :, :, 0]

    def cross(self) -> Panel:
        panel = cross_panel(self.generators(), self.length)
        if (back := self.to_state()) is None:
            return panel
        return Panel(product(back[:, :, -1:], panel.whole), product(back[:, :, 2], panel.first_half), panel.growth)

    def carry(self, state: Matrix) -> tuple[Matrix, Matrix]:
        """The state at the middle and the end."""
        middle, end = carry(self.generators(), self.length, state)
        if (back := self.to_state()) is None:
            return middle, end
        return product(back[:, :, 2], middle), product(back[:, :, -1], end)


# Makes a panel's equations from its own data and from data that all panels share. It must close over no array that
# is being traced. The data are trees of arrays; those of the panels are stacked, with the case axis last.
Describe = Callable[[Any, Any], Equations]

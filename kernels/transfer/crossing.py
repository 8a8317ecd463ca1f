"""The equations on one panel, and the ways to cross it."""

from collections.abc import Callable, Sequence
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

    def among(self, q: Sequence[int]) -> "Equations":
        """For those displacements alone, which the others must not be coupled to."""
        y = [*q, *(k + self.A.shape[0] // 2 for k in q)]
        basis = self.basis and MovingBasis(*(matrix.part(q, q) for matrix in self.basis))
        return Equations(self.A.part(y, y), self.load and self.load.part(q, [0]), self.length, basis)

    def _dense(self, matrix: Sparse) -> Array:
        return matrix.dense((5, 1, *self.length.shape))

    def generators(self) -> Generators:
        """[A f], in the moving basis."""
        A, load, _, basis = self
        size, cases = A.shape[0], self.length.shape
        moved, f, columns = A if basis is None else basis.generator(A), [], 0
        if load is not None:
            f = rates(A, Sparse((size, 1), {}), load if basis is None else basis.R.T @ load).arrays()
            columns = jnp.broadcast_shapes((5, 1, *cases), *(a.shape for a in f))[1]
        pieces = [
            jnp.broadcast_to(jnp.asarray(entry, jnp.float64), (5, columns if j == size else 1, *cases)).swapaxes(0, 1)
            for i in range(size)
            for j, entry in enumerate([*moved.row(i), *f[i : i + 1]])
        ]
        return jnp.moveaxis(kept(jnp.concatenate(pieces).reshape(size, -1, 5, *cases)), 2, 0)

    def to_state(self) -> Float[Array, "state state point *case"] | None:
        """From the moving basis to q and p."""
        return None if self.basis is None else self._dense(self.basis.to_state())[:, :, :, 0]

    def cross(self) -> Panel:
        panel = cross_panel(self.generators(), self.length)
        if (back := self.to_state()) is None:
            return panel
        fine, coarse = (product(back[:, :, -1], T) for T in panel[:2])
        return Panel(fine, coarse, product(back[:, :, 2], panel.first_half), panel.growth)

    def carry(self, state: Matrix) -> tuple[Matrix, Matrix]:
        """The state at the middle and the end."""
        middle, end = carry(self.generators(), self.length, state)
        if (back := self.to_state()) is None:
            return middle, end
        return product(back[:, :, 2], middle), product(back[:, :, -1], end)


# Makes a panel's equations from its own data and from data that all panels share. It must close over no array that
# is being traced. The data are trees of arrays; those of the panels are stacked, with the case axis last.
Describe = Callable[[Any, Any], Equations]

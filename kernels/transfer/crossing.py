"""Cross one panel, given the equations at its five points."""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Float

from cupola.kernels.transfer.magnus import Panel, cross_panel
from cupola.kernels.transfer.small import product
from cupola.kernels.transfer.sparse import Sparse


class MovingBasis(NamedTuple):
    """Coordinates q = R(s) x, with R = I at a panel's start. Entries are shaped (point, 1, case)."""

    R: Sparse
    slope: Sparse  # dR/ds

    def generator(self, A: Sparse) -> Sparse:
        """A in the new coordinates."""
        inverse = self.R.inverse()
        turn = inverse @ self.slope
        return _both(inverse, self.R.T) @ A @ _both(self.R, inverse.T) - _both(turn, -turn.T)

    def load(self, load: Sparse) -> Sparse:
        return self.R.T @ load

    def restore(self, panel: Panel) -> Panel:
        """The transfer matrices in q and p."""
        basis = _both(self.R, self.R.inverse().T).dense((5, 1, 1))[:, :, :, 0]
        whole = product(basis[:, :, -1:], panel.whole)
        return panel._replace(whole=whole, first_half=product(basis[:, :, 2], panel.first_half))


def _both(on_q: Sparse, on_p: Sparse) -> Sparse:
    none = Sparse(on_q.shape, {})
    return Sparse.blocks([[on_q, none], [none, on_p]])


def rates(A: Sparse, state: Sparse, load: Sparse) -> Sparse:
    """y' = A y - (0, load)."""
    return A @ state - Sparse.blocks([[Sparse(load.shape, {})], [load]])


def cross(A: Sparse, load: Sparse | None, length: Float[Array, " case"], basis: MovingBasis | None = None) -> Panel:
    """Entries of A are shaped (point, 1, case), and those of the column `load` (point, load, case)."""
    generators = (A if basis is None else basis.generator(A)).dense((5, 1, 1))[:, :, :, 0]
    if load is not None:
        f = rates(A, Sparse((A.shape[0], 1), {}), load if basis is None else basis.load(load))
        generators = jnp.concatenate([generators, f.dense()[:, 0].swapaxes(1, 2)], axis=1)
    panel = cross_panel(generators, length)
    return panel if basis is None else basis.restore(panel)

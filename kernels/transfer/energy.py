"""From a structure's strain energy to its first-order equations.

The displacements are q, the forces that do work on them p, and the rates that the kinematics leave free g:

    e = B q + S g        q' = F q + G g        energy = 1/2 integral of (e^T C e) ds

With M = S^T C S, N = S^T C B and H = F - G M^-1 N, the state y = (q, p) obeys y' = A y - (0, load), where

    A = [ H                      G M^-1 G^T ]
        [ B^T C B - N^T M^-1 N   -H^T       ]
"""

from typing import NamedTuple

from cupola.kernels.transfer.sparse import Sparse


class Energy(NamedTuple):
    B: Sparse
    S: Sparse
    F: Sparse
    G: Sparse
    C: Sparse

    def plus(self, B: Sparse, S: Sparse, C: Sparse) -> "Energy":
        """With further energy, such as inertia or prestress, in measures of its own."""
        apart = Sparse((self.C.shape[0], C.shape[1]), {})
        both = Sparse.blocks([[self.C, apart], [apart.T, C]])
        return self._replace(B=Sparse.blocks([[self.B], [B]]), S=Sparse.blocks([[self.S], [S]]), C=both)

    def _condensed(self) -> tuple[Sparse, Sparse]:
        """M^-1 and N."""
        stress = self.S.T @ self.C
        return (stress @ self.S).inverse().symmetric(), stress @ self.B

    def generator(self) -> Sparse:
        """A."""
        flexibility, N = self._condensed()
        relief = flexibility @ N
        H = self.F - self.G @ relief
        compliance = (self.G @ flexibility @ self.G.T).symmetric()
        stiffness = self.B.T @ (self.C @ self.B) - N.T @ relief
        return Sparse.blocks([[H, compliance], [stiffness.symmetric(), -H.T]])

    def strains(self, q: Sparse, p: Sparse) -> Sparse:
        """e, from g = M^-1 (G^T p - N q)."""
        flexibility, N = self._condensed()
        return self.B @ q + self.S @ (flexibility @ (self.G.T @ p - N @ q))

"""A ribbed cone, clamped at its start and free at its end, solved one case at a time in NumPy and SciPy.

The method is cupola's, and none of the code: y' = A y + f for y = (q, p), with q = (radial, axial, circumferential,
rotation), crossed in fourth-order Magnus steps. No Python loop runs over the steps: the chain of transfer matrices is
eliminated in one call to LAPACK's band solver, and what depends on the shape alone is computed once for the sweep.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import expm
from scipy.linalg.lapack import dgbsv

_GAUSS = 0.5 + np.array([-1, 1]) * np.sqrt(3) / 6
_BELOW, _ABOVE = 11, 4  # diagonals of the chain's matrix


class Cone(NamedTuple):
    start: tuple[float, float]
    end: tuple[float, float]
    E: float
    nu: float
    ribs: int  # meridional, outside and eccentric
    harmonic: int
    pressure: float


class Solver:
    """On the steps between `nodes`, which are fractions of the meridian."""

    def __init__(self, cone: Cone, nodes: np.ndarray) -> None:
        chord = np.subtract(cone.end, cone.start)
        length = np.hypot(*chord)
        (c, y), n = chord / length, cone.harmonic
        self.cone, self.c, self.y = cone, c, y
        self.node_r = cone.start[0] + chord[0] * nodes
        self.h = length * np.diff(nodes)[:, None, None]
        self.r = cone.start[0] + chord[0] * (nodes[:-1] + _GAUSS[:, None] * np.diff(nodes))  # (Gauss point, step)

        # The strains (e_s, e_phi, shear, k_s, k_phi, twist) from q and the free rates g = (e_s, v', a').
        radial, axial, v, a, e_s, dv, da = np.eye(7)
        r = self.r[..., None]
        u, w = c * radial + y * axial, y * radial - c * axial
        b = (n * w + y * v) / r
        rows = (
            e_s,
            (n * v + radial) / r,
            dv - (c * v + n * u) / r,
            da,
            (n * b + c * a) / r,
            (y * dv - n * a - c * b) / r,
        )
        self.strains = np.stack(np.broadcast_arrays(*rows), axis=-2)
        self.weighted = np.ascontiguousarray(r[..., None] * self.strains.mT)
        rates = np.array([c * e_s - y * a, y * e_s + c * a, dv, da])  # q' = F q + G g
        self.F, self.G = rates[:, :4], rates[:, 4:]
        self.load = -cone.pressure * r * w[:4]

        # Rows: q = 0 at the start, y[k + 1] - T y[k] = t for each step, p = 0 at the end. LAPACK's band storage.
        size, diagonal = 8 * len(nodes), _BELOW + _ABOVE
        self.band = np.zeros((diagonal + _BELOW + 1, size), order="F")
        self.band[diagonal, :4] = self.band[diagonal, -4:] = self.band[diagonal - 4, 8:] = 1
        step, row, column = np.indices((len(nodes) - 1, 8, 8))
        self.blocks = diagonal + 4 + row - column, 8 * step + column

    def wall(self, t: float, height: float, width: float) -> np.ndarray:
        """C at the Gauss points: the skin's, and one rib's over the pitch."""
        E, nu = self.cone.E, self.cone.nu
        K, G = E * t / (1 - nu**2), E / (2 * (1 + nu))
        D, area, x = K * t**2 / 12, height * width, (t + height) / 2
        long, short = max(height, width), min(height, width)
        J = long * short**3 * (1 / 3 - 0.21 * short / long * (1 - (short / long) ** 4 / 12))
        skin, rib = np.zeros((2, 6, 6))
        skin[0, 0] = skin[1, 1] = K
        skin[0, 1] = skin[1, 0] = nu * K
        skin[3, 3] = skin[4, 4] = D
        skin[3, 4] = skin[4, 3] = nu * D
        skin[2, 2], skin[5, 5] = G * t, 2 * (1 - nu) * D
        rib[0, 0], rib[3, 3], rib[5, 5] = E * area, E * area * (height**2 / 12 + x**2), G * J
        rib[0, 3] = rib[3, 0] = E * area * x
        return skin + rib * (self.cone.ribs / (2 * np.pi) / self.r)[..., None, None]

    def solve(self, t: float, height: float, width: float) -> np.ndarray:
        """w, N_s and M_s at the nodes."""
        # Forces in this unit are of the size of displacements, which spares expm its squarings.
        unit = self.cone.E * t**2 / 4
        energy = self.weighted @ (self.wall(t, height, width) / unit) @ self.strains
        N, compliance = energy[..., 4:, :4], np.linalg.inv(energy[..., 4:, 4:])
        relieved = compliance @ N
        H = self.F - self.G @ relieved
        A = np.zeros((*self.r.shape, 9, 9))  # the load rides along as a ninth column
        A[..., :4, :4] = H
        A[..., :4, 4:8] = self.G @ compliance @ self.G.T
        A[..., 4:8, :4] = energy[..., :4, :4] - N.mT @ relieved
        A[..., 4:8, 4:8] = -H.mT
        A[..., 4:8, 8] = self.load / unit

        first, second = A * self.h
        transfer = expm((first + second) / 2 + np.sqrt(3) / 12 * (second @ first - first @ second))

        band, right = self.band.copy(order="F"), np.zeros(self.band.shape[1])
        band[self.blocks] = -transfer[:, :8, :8]
        right[4:-4] = transfer[:, :8, 8].ravel()
        state = dgbsv(_BELOW, _ABOVE, band, right, overwrite_ab=True, overwrite_b=True)[2].reshape(-1, 8).T
        p = state[4:] * (unit / self.node_r)
        return np.array([self.y * state[0] - self.c * state[1], self.c * p[0] + self.y * p[1], p[3]])

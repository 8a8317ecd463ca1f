"""The thin shell of revolution in one harmonic: Kirchhoff-Love theory with Novozhilov's strains.

q = (U_radial, U_axial, v, a) is in global axes, so a kink needs no transition and the meridian's curvature never
appears; p holds the forces per radian. U and the rotation a go with cos(n phi) and v with sin(n phi). The family
turned by a quarter wave, with sin(n phi) and -cos(n phi), has the same equations; for n = 0 it is torsion.

    u = c U_radial + y U_axial          w = y U_radial - c U_axial          b = (n w + y v) / r
    e_s = tangent . U'                  e_phi = (n v + U_radial) / r        shear = v' - (c v + n u) / r
    k_s = a' with a = -normal . U'      k_phi = (n b + c a) / r             twist = (y v' - n a - c b) / r
"""

from typing import NamedTuple

from jaxtyping import Array

from cupola.kernels.shell.meridian import Point
from cupola.kernels.shell.wall import Stiffness
from cupola.kernels.transfer.energy import Energy
from cupola.kernels.transfer.small import kept
from cupola.kernels.transfer.sparse import Entry, Sparse


class Kinematics(NamedTuple):
    """Each is a row that acts on q."""

    u: Sparse
    v: Sparse
    w: Sparse
    a: Sparse
    b: Sparse
    e_phi: Sparse
    unsheared: Sparse  # v' where the shear strain is zero


def kinematics(point: Point, n: Entry) -> Kinematics:
    c, y, over_r = point.c, point.y, 1 / point.r
    radial, axial, v, a = (Sparse((1, 4), {(0, k): 1}) for k in range(4))
    u, w = radial * c + axial * y, radial * y - axial * c
    return Kinematics(u, v, w, a, (w * n + v * y) * over_r, (v * n + radial) * over_r, (v * c + u * n) * over_r)


def energy(point: Point, section: Stiffness, n: Entry) -> Energy:
    """The free rates are (e_s, shear, k_s). With v' in place of the shear, membrane terms would have to cancel."""
    c, y, over_r = point.c, point.y, 1 / point.r
    _, _, _, a, b, e_phi, unsheared = kinematics(point, n)
    none = Sparse((1, 4), {})
    k_phi = (b * n + a * c) * over_r
    twist = (unsheared * y - a * n - b * c) * over_r
    return Energy(
        B=Sparse.blocks([[none], [e_phi], [none], [none], [k_phi], [twist]]),
        S=Sparse.of([[1, 0, 0], [0, 0, 0], [0, 1, 0], [0, 0, 1], [0, 0, 0], [0, y * over_r, 0]]),
        F=Sparse.blocks([[a * -y], [a * c], [unsheared], [none]]),
        G=Sparse.of([[c, 0, 0], [y, 0, 0], [0, 1, 0], [0, 0, 1]]),
        C=section.matrix() * point.r,
    )


class Prestress(NamedTuple):
    """Membrane forces, and the pressure along the normal (y, -c), which follows the wall."""

    N_s: Array
    N_phi: Array
    pressure: Array


def prestress_energy(point: Point, n: Entry, prestress: Prestress) -> tuple[Sparse, Sparse, Sparse]:
    """B, S and C of 1/2 (N_s a^2 + N_phi b^2 + (N_s + N_phi) o^2 - P (w (e_s + e_phi) + u a + v b)).

    The turn about the normal is o = (v' + (c v + n u) / r) / 2.
    """
    u, v, w, a, b, e_phi, unsheared = kinematics(point, n)
    (N_s, N_phi, _), half = prestress, -prestress.pressure / 2
    B = Sparse.blocks([[a], [b], [unsheared], [u], [v], [w], [e_phi]])
    C = Sparse((7, 7), {(0, 0): N_s, (1, 1): N_phi, (2, 2): N_s + N_phi, (0, 3): half, (1, 4): half, (5, 6): half})
    return B, Sparse((7, 3), {(2, 1): 0.5, (6, 0): 1}), C.symmetric() * point.r


def inertia_energy(point: Point, inertia: Array) -> tuple[Sparse, Sparse, Sparse]:
    """B, S and C of -1/2 inertia (U^2 + v^2), where `inertia` is the mass per area times omega^2."""
    translations = {(k, k): 1 for k in range(3)}
    return (
        Sparse((3, 4), dict(translations)),
        Sparse((3, 3), {}),
        Sparse((3, 3), dict(translations)) * -(inertia * point.r),
    )


def strains(point: Point, section: Stiffness, n: Entry, state: Array) -> list[Array]:
    """(e_s, e_phi, shear, k_s, k_phi, twist)."""
    return [
        kept(e) for e in energy(point, section, n).strains(Sparse.column(state[:4]), Sparse.column(state[4:])).arrays()
    ]


# Fields that go round the axis as v does.
SINE_FIELDS = frozenset({"v", "N_sphi", "M_sphi"})


def fields(point: Point, section: Stiffness, n: Entry, state: Array, outer: Array) -> dict[str, Array]:
    """Displacements and resultants in the user's signs; `outer` is +1 if the normal (y, -c) points outward."""
    c, y = point.c, point.y
    N_s, N_phi, N_sphi, M_s, M_phi, twice_M_sphi = (
        section.matrix() @ Sparse.column(strains(point, section, n, state))
    ).arrays()
    # p holds Kirchhoff's effective shear, which includes the change of the twisting moment round the axis.
    Q_s = (y * state[4] - c * state[5] - n * twice_M_sphi / 2) / point.r
    return {
        "u": c * state[0] + y * state[1],
        "v": state[2],
        "w": outer * (y * state[0] - c * state[1]),
        "rotation": state[3],
        "N_s": N_s,
        "N_phi": N_phi,
        "N_sphi": N_sphi,
        "M_s": outer * M_s,
        "M_phi": outer * M_phi,
        "M_sphi": outer * twice_M_sphi / 2,
        "Q_s": outer * Q_s,
    }

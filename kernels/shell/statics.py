"""Solve the shell under its loads, one harmonic after another. All load cases share each elimination."""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from cupola.kernels.shell.basis import panel_basis
from cupola.kernels.shell.equations import energy
from cupola.kernels.shell.joints import as_blocks, restraints, ring_stiffness
from cupola.kernels.shell.loads import joint_patterns, surface_patterns
from cupola.kernels.shell.rigid import Floating, rigid_modes
from cupola.kernels.shell.sampling import Meshed
from cupola.kernels.shell.structure import Loading
from cupola.kernels.transfer.chain import Blocks
from cupola.kernels.transfer.crossing import Equations, rates
from cupola.kernels.transfer.dense_output import Piecewise
from cupola.kernels.transfer.small import kept, products, transposes
from cupola.kernels.transfer.solve import solve, solve_among, support_forces
from cupola.kernels.transfer.sparse import Sparse


class Response(NamedTuple):
    """Everything that is linear in the loads. A column is a load case and a family."""

    states: Piecewise  # (harmonic, 8, panel, 3, column, case)
    joints: Float[Array, "harmonic joint 4 column case"]  # q
    reactions: Float[Array, "harmonic joint 4 column case"]  # per radian, at the points held
    resultant: Float[Array, "harmonic 2 column case"]  # the reactions' work on the rigid modes, per radian


class Solution(NamedTuple):
    response: Response
    mesh_change: Float[Array, "harmonic 8 panel 2 column case"]  # the fine mesh's state less the coarse mesh's
    growth: Float[Array, "harmonic case"]
    round_off: Float[Array, "harmonic case"]
    unbalanced: Float[Array, "harmonic column case"]  # the loads' work on free rigid motions
    total_load: Float[Array, "harmonic column case"]


def solve_statics(meshed: Meshed, loading: Loading) -> Solution:
    on_surface, on_joints = surface_patterns(meshed, loading), joint_patterns(meshed, loading)
    columns = (len(loading.gravity) * loading.families, meshed.lengths.shape[-1])

    def one_harmonic(harmonic: tuple[Array, Array]) -> Solution:
        index, n = harmonic
        surface = [jnp.zeros((len(meshed.lengths), 5, *columns))] * 3
        if on_surface is not None:
            surface = on_surface.columns(index, loading)
        at_joints = jnp.zeros((len(meshed.places.r), 4, *columns))
        if on_joints is not None:
            at_joints = jnp.stack(on_joints.columns(index, loading), axis=1)
        return _solve_harmonic(meshed, n, surface, at_joints, loading)

    count = len(loading.harmonics)
    if count == 1:
        alone = one_harmonic((jnp.asarray(0), jnp.asarray(float(loading.harmonics[0]))))
        return jax.tree.map(lambda a: a[None], alone)
    return jax.lax.map(one_harmonic, (np.arange(count, dtype=np.uint32), np.array(loading.harmonics, float)))


def _describe(is_curved: bool, may_tilt: bool, panel: tuple, n: Array) -> Equations:
    point, section, loads, length = panel
    basis = panel_basis(point, section, n, is_curved, may_tilt)
    return Equations(energy(point, section, n).generator(), Sparse.column([*loads, 0]), length, basis)


def _solve_harmonic(meshed: Meshed, n: Array, surface: list[Array], at_joints: Blocks, loading: Loading) -> Solution:
    shell, places, spans = meshed.shell, meshed.places, meshed.mesh.spans
    held, rings = restraints(shell, places, n), ring_stiffness(shell.rings, places, n)
    floating = Floating.of(meshed, n, held) if shell.supports.may_float and min(loading.harmonics) < 2 else None
    joints = held.joints(rings)._replace(loose=floating.loose() if floating else None)

    may_turn = 1 in loading.harmonics or (0 in loading.harmonics and loading.families == 2)
    describe = partial(_describe, shell.meridian.is_curved, may_turn and meshed.mesh.has_apex)
    along = meshed.on_panels((meshed.point, meshed.section, surface))
    # Without torsion, n = 0 has no v: six equations, at under half the cost of eight.
    solver = partial(solve_among, (0, 1, 3)) if loading.harmonics == (0,) and loading.families == 1 else solve
    pieces = 1 if spans.is_long is None else 2.0 ** (spans.doublings * spans.is_long[:, None])
    solved = solver(describe, spans, (*along, meshed.lengths / pieces), n, joints, at_joints)

    point, section, loads = jax.tree.map(lambda a: a[:, ::2], along)
    values, q = jnp.moveaxis(solved.nodes, 2, 0), solved.joints
    slopes = rates(energy(point, section, n).generator(), Sparse.column(values), Sparse.column([*loads, 0]))
    states = Piecewise(values, jnp.stack([kept(slope * meshed.lengths[:, None, None]) for slope in slopes.arrays()]))

    forces = products(transposes(joints.basis), support_forces(solved.nodes, q, spans, rings, at_joints))
    reactions = jnp.where(held.supported[:, :, None], forces, 0.0)
    moved = as_blocks((held.rows @ rigid_modes(n, places.r, places.z)).T, places.r)

    unbalanced = total = jnp.zeros(at_joints.shape[2:])
    if floating is not None:
        states, q = floating.centred(states, q)
        unbalanced, total = jax.lax.stop_gradient(floating.imbalance(surface, at_joints))
    response = Response(states, q, reactions, jnp.sum(products(moved, reactions), axis=0))
    return Solution(
        response, jnp.moveaxis(solved.mesh_change, 2, 0), solved.growth, solved.round_off, unbalanced, total
    )

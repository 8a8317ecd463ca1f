"""Solve the shell under its loads, one harmonic after another. All load cases share each elimination."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from cupola.kernels.shell import rigid
from cupola.kernels.shell.basis import panel_basis
from cupola.kernels.shell.equations import energy
from cupola.kernels.shell.joints import Restraints, as_blocks, restraints, ring_stiffness
from cupola.kernels.shell.loads import joint_patterns, surface_patterns
from cupola.kernels.shell.sampling import Meshed
from cupola.kernels.shell.structure import Loading
from cupola.kernels.transfer.chain import Blocks, Joints
from cupola.kernels.transfer.crossing import cross, rates
from cupola.kernels.transfer.dense_output import hermite
from cupola.kernels.transfer.magnus import PANEL_POINTS, RICHARDSON, SIMPSON_WEIGHTS, Panel
from cupola.kernels.transfer.small import product, transpose
from cupola.kernels.transfer.solve import joint_forces, solve
from cupola.kernels.transfer.sparse import Sparse


class Response(NamedTuple):
    """Everything that is linear in the loads. A column is a load case and a family."""

    values: Float[Array, "harmonic 8 panel 3 column case"]  # the state at each panel's start, middle and end
    slopes: Float[Array, "harmonic 8 panel 3 column case"]  # its change per panel length
    joints: Float[Array, "harmonic joint 4 column case"]  # q
    reactions: Float[Array, "harmonic joint 4 column case"]  # per radian, at the points held
    resultant: Float[Array, "harmonic 2 column case"]  # the reactions' work on the rigid modes, per radian

    def state(self, x: np.ndarray) -> Float[Array, "8 harmonic panel x column case"]:
        """At the fractions x of every panel."""
        return jnp.swapaxes(_interpolate(self.values, self.slopes, x), 0, 1)


class Solution(NamedTuple):
    response: Response
    mesh_change: Float[Array, "harmonic 8 panel 2 column case"]  # the fine mesh's state less the coarse mesh's
    growth: Float[Array, "harmonic case"]
    round_off: Float[Array, "harmonic case"]
    unbalanced: Float[Array, "harmonic column case"]  # the loads' work on free rigid motions
    total_load: Float[Array, "harmonic column case"]


def _interpolate(values: Array, slopes: Array, x: np.ndarray) -> Array:
    nodes = [[a[..., k : k + 1, :, :] for k in range(3)] for a in (values, slopes)]
    return hermite(*nodes, x[:, None, None])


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


def on_panels(meshed: Meshed, tree: Any) -> Any:
    """Every array given a leading axis over the panels, to scan over."""
    return jax.tree.map(lambda a: jnp.broadcast_to(a, meshed.point.r.shape), tree)


def _cross_panels(meshed: Meshed, n: Array, surface: list[Array], may_turn: bool) -> Panel:
    def one_panel(panel: tuple) -> Panel:
        (point, section), loads, length = panel
        basis = panel_basis(point, section, n, meshed.shell.meridian.is_curved, may_turn and meshed.mesh.has_apex)
        return cross(energy(point, section, n).generator(), Sparse.column([*loads, 0]), length, basis)

    return jax.lax.map(one_panel, (on_panels(meshed, (meshed.point, meshed.section)), surface, meshed.lengths))


def _slopes(meshed: Meshed, n: Array, surface: list[Array], values: Array) -> Array:
    point, section, loads = jax.tree.map(
        lambda a: a[:, ::2], (*on_panels(meshed, (meshed.point, meshed.section)), surface)
    )
    slopes = rates(energy(point, section, n).generator(), Sparse.column(values), Sparse.column([*loads, 0]))
    return (slopes * meshed.lengths[:, None, None]).dense()[:, 0]


def _solve_harmonic(meshed: Meshed, n: Array, surface: list[Array], at_joints: Blocks, loading: Loading) -> Solution:
    shell, places, spans = meshed.shell, meshed.places, meshed.mesh.spans
    held = restraints(shell, places, n)
    rings = 0.0 if shell.rings is None else ring_stiffness(shell.rings, places, n)
    basis = as_blocks(held.rows.inverse(), places.r)
    joints = Joints(held.spring_stiffness() + rings, at_joints, basis, held.held)
    floating = _Floating.of(meshed, n, held) if shell.supports.may_float and min(loading.harmonics) < 2 else None

    may_turn = 1 in loading.harmonics or (0 in loading.harmonics and loading.families == 2)
    panels = _cross_panels(meshed, n, surface, may_turn)
    on_both_meshes = jax.tree.map(lambda a: jnp.broadcast_to(a[..., None, :], (*a.shape[:-1], 2, a.shape[-1])), joints)
    states = solve(panels.whole, spans, on_both_meshes, floating and floating.steadying)

    def change(both: Array) -> Array:
        return both[..., 0, :] - both[..., 1, :]

    # Richardson's extrapolation raises the order from four to six.
    ends, q = (both[..., 0, :] + change(both) / RICHARDSON for both in (states.panels, states.joints))
    middles = jax.vmap(Panel.middle)(panels, ends[:, 0], ends[:, 1])
    values = jnp.moveaxis(jnp.stack([ends[:, 0], middles, ends[:, 1]], axis=1), 2, 0)
    slopes = _slopes(meshed, n, surface, values)

    forces = joint_forces(ends, spans) - at_joints
    if shell.rings is not None:
        forces += jax.vmap(product)(rings, q)
    reactions = jnp.where(held.supported[:, :, None], jax.vmap(product)(jax.vmap(transpose)(basis), forces), 0.0)
    moved = as_blocks((held.rows @ rigid.rigid_modes(n, places.r, places.z)).T, places.r)
    response = Response(values, slopes, q, reactions, jnp.sum(jax.vmap(product)(moved, reactions), axis=0))

    unbalanced = total = jnp.zeros(at_joints.shape[2:])
    if floating is not None:
        response = floating.centred(response)
        unbalanced, total = floating.imbalance(surface, at_joints)
    mesh_change = jnp.moveaxis(change(states.panels), 2, 0)
    return Solution(response, mesh_change, jnp.max(panels.growth, axis=0), states.round_off[0], unbalanced, total)


class _Floating(NamedTuple):
    """A harmonic whose supports may leave a rigid motion free."""

    meshed: Meshed
    n: Array
    pivot_height: Array
    free: Array

    @staticmethod
    def of(meshed: Meshed, n: Array, held: Restraints) -> "_Floating":
        places = meshed.places
        height = jnp.take_along_axis(places.z, jnp.argmax(places.r, axis=0)[None], axis=0)[0]
        modes = rigid.rigid_modes(n, places.r, places.z - height, meshed.size)
        return _Floating(meshed, n, height, rigid.free_motions(held, modes, meshed.size))

    def modes(self, r: Array, z: Array) -> Sparse:
        return rigid.rigid_modes(self.n, r, z - self.pivot_height, self.meshed.size)

    def steadying(self, stiffness: Blocks) -> Blocks:
        places = self.meshed.places
        springs = rigid.steadying_springs(stiffness[..., 0, :], self.modes(places.r, places.z), self.free, places)
        return jax.lax.stop_gradient(springs)[..., None, :]

    def imbalance(self, surface: list[Array], at_joints: Blocks) -> tuple[Array, Array]:
        """The loads' work on the free motions, less what quadrature can explain; and the loads' total magnitude."""
        meshed, places = self.meshed, self.meshed.places
        modes = self.modes(meshed.point.r, meshed.point.z)
        on_joints = rigid.work_on_modes(
            self.modes(places.r[:, None], places.z[:, None]), list(at_joints.swapaxes(0, 1))
        )
        fine, rough = (
            product(self.free, on_joints + rigid.work_on_modes(modes, [load * weights for load in surface]))
            for weights in (meshed.weights(), meshed.weights(SIMPSON_WEIGHTS))
        )
        total = jnp.sum(sum(map(jnp.abs, surface)) * meshed.weights(), axis=(0, 1))
        total += jnp.sum(jnp.abs(at_joints[:, :3]), axis=(0, 1)) + jnp.sum(jnp.abs(at_joints[:, 3]), 0) / meshed.size
        return jnp.max(jnp.abs(fine) - jnp.abs(fine - rough), axis=0), total

    def centred(self, response: Response) -> Response:
        meshed, point, places = self.meshed, self.meshed.point, self.meshed.places
        q = list(_interpolate(response.values[:3], response.slopes[:3], PANEL_POINTS))
        modes = self.modes(point.r, point.z)
        amounts = Sparse.column(rigid.rigid_part(modes, self.free, q, meshed.weights() * point.r))

        def motion(r: Array, z: Array) -> Array:
            return (self.modes(r, z) @ amounts).dense()[:, 0]

        length = meshed.lengths[:, None, None]
        nodes = [a[:, ::2] for a in (point.r, point.z, point.c * length, point.y * length)]
        values, slopes = jax.jvp(motion, nodes[:2], nodes[2:])
        return response._replace(
            values=response.values.at[:4].add(-values),
            slopes=response.slopes.at[:4].add(-slopes),
            joints=response.joints - motion(places.r[:, None], places.z[:, None]).swapaxes(0, 1),
        )

"""The frame's response to loads, at rest or in steady vibration, as polynomials along every panel."""

from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from cupola.kernels.damping import RESONANT
from cupola.kernels.flags import Caution, Status
from cupola.kernels.frame.equations import AT_REST, Condition, Meshed, peak
from cupola.kernels.frame.loads import NOTHING, Loads
from cupola.kernels.frame.structure import Freedoms, Nodal, turned
from cupola.kernels.frame.system import State, System, assemble, at_nodes, balance, factorise, state_change
from cupola.kernels.transfer.cushion import Cushion
from cupola.kernels.transfer.magnus import MAX_GROWTH
from cupola.kernels.transfer.series import MAX_PHASE, Polynomial, expand, horner
from cupola.kernels.transfer.sparse import Entry, Sparse
from cupola.kernels.verdict import Evidence, PerCase

# A vibrating frame is factorised with this much more damping, which keeps every pivot off zero. The first correction
# takes it out again, and so shows how sharply the response depends on the frequency. Round-off can excite a mode
# that the loads do not, so a further, scattered load is solved just for that.
_EXTRA_DAMPING = 1e-8
_LARGE_ROTATION = 0.1


class Shape(NamedTuple):
    """Each row of the state as terms (term, panel, column, member, case), and the nodes' displacements."""

    rows: Sequence[Polynomial]
    d: Nodal

    def at(self, x: Array | np.ndarray) -> list[Array]:
        """The state at fractions x of every panel."""
        return [horner(row, x) for row in self.rows]

    def column(self, column: int) -> "Shape":
        return Shape([row[:, :, column : column + 1] for row in self.rows], self.d[column : column + 1])

    def fields(self, meshed: Meshed, stations: np.ndarray) -> dict[str, Float[Array, "column member station case"]]:
        if len(meshed.lengths) == 1:
            state = self.at(stations[:, None, None, None])
        else:
            panel, x = meshed.mesh.locate(stations)
            chosen = (jnp.take_along_axis(row, panel[None], axis=1, mode="promise_in_bounds") for row in self.rows)
            state = [horner(row, x) for row in chosen]
        u, w, rotation, N, t, M = jnp.broadcast_arrays(*state, stations[:, None, None, None])[:6]
        ux, uy = turned(u, w, meshed.frame.members.cos, meshed.frame.members.sin)
        found = {"ux": ux, "uy": uy, "rotation": rotation, "N": N, "V": -t, "M": M}
        return {name: jnp.moveaxis(a, 0, 2) for name, a in found.items()}


def shape_of(meshed: Meshed, condition: Condition, state: State, loads: Loads | None = None) -> Shape:
    jumps, forcing = (NOTHING, []) if loads is None else loads[2:]
    start = Sparse.column(state.y[:-1].swapaxes(0, 1)) + jumps
    return Shape(expand(meshed.generator(condition), forcing, start), state.d)


class Vibrating(NamedTuple):
    omega: PerCase
    damping: Entry


class Response(NamedTuple):
    shape: Shape
    reactions: Nodal
    evidence: Evidence

    def outputs(self, meshed: Meshed, stations: np.ndarray) -> dict[str, Array]:
        reactions = meshed.frame.freedoms.by_node(self.reactions)
        names = "reaction_x", "reaction_y", "reaction_moment"
        return self.shape.fields(meshed, stations) | dict(zip(names, reactions, strict=True))


def respond(meshed: Meshed, loads: Loads, passes: int, vibrating: Vibrating | None = None) -> Response:
    frame, freedoms = meshed.frame, meshed.frame.freedoms
    condition, springs, inertia, cushion = AT_REST, frame.springs, 0 * frame.masses, None
    if vibrating is not None:
        omega, damping = vibrating
        condition, inertia = Condition(omega**2, None, damping), frame.masses * omega**2
        springs, cushion, passes = springs + 1j * omega * frame.dampers, meshed.cushion(condition), passes + 1
    # The ground also moves the far ends of springs.
    pulled = loads._replace(nodal=loads.nodal + springs * loads.settlement)
    system, nearby = assemble(meshed, condition, springs - inertia, pulled), None
    if vibrating is not None:
        damped = 1 - 1j * _EXTRA_DAMPING
        slowed = condition._replace(omega_squared=omega**2 * damped)
        nearby = jax.lax.stop_gradient(assemble(meshed, slowed, springs - inertia * damped))
    state, corrections = _solve(freedoms, passes, system, nearby, cushion, frame.size)
    on_members = at_nodes(freedoms, system, -state.y[0, 3:], state.y[-1, 3:])
    reactions = jnp.where(frame.is_supported, on_members - inertia * state.d - loads.nodal, 0.0)
    shape = shape_of(meshed, condition, state, loads)

    errors = _relative(meshed, corrections)
    sharpness = 1.0 if vibrating is None else jnp.maximum(errors[1] / _EXTRA_DAMPING, 1.0)
    turns = peak(horner(shape.rows[2], np.array([0, 0.25, 0.75, 1]).reshape(-1, 1, 1, 1, 1)))
    evidence = Evidence(
        mesh_error=meshed.misfit() * sharpness,
        interpolation_error=jnp.zeros(frame.cases),
        growth=as_growth(meshed.phase(condition)),
        round_off=errors[-1],
        failures={Status.RESONANCE: jnp.broadcast_to(sharpness > RESONANT, frame.cases)},
        cautions={Caution.LARGE_ROTATION: turns > _LARGE_ROTATION},
    )
    return Response(shape, reactions, evidence)


def as_growth(phase: PerCase) -> PerCase:
    """On the scale by which a verdict judges panels."""
    return phase * (MAX_GROWTH / MAX_PHASE)


def _sizes(y: Array, length: PerCase) -> Float[Array, "2 column case"]:
    """The largest displacement and force."""
    u, w, rotation, N, t, M = jnp.abs(jax.lax.stop_gradient(y)).swapaxes(0, 1)
    both = jnp.maximum(jnp.maximum(u, w), rotation * length), jnp.maximum(jnp.maximum(N, t), M / length)
    return jnp.max(jnp.stack(both), axis=(1, 3))


def _relative(meshed: Meshed, measured: Float[Array, "round 2 column case"]) -> Float[Array, "round case"]:
    """Where a frame only moves, or only carries, the other size is round-off: it gets a floor."""
    stretch, bending, length = *meshed.along[:2], meshed.frame.members.length
    softest, stiffest = peak(bending * length**3), peak(1 / jnp.minimum(stretch * length, bending * length**3))
    corrections, sizes = measured[:-1], measured[-1]
    scale = sizes + 1e-2 * jnp.stack([sizes[1] / stiffest, sizes[0] / softest])
    return jax.lax.stop_gradient(jnp.max(corrections / jnp.where(scale == 0, 1.0, scale), axis=(1, 2)))


@partial(jax.custom_jvp, nondiff_argnums=(0, 1))
def _solve(freedoms: Freedoms, passes: int, *inputs: Any) -> tuple[State, Array]:
    """The state; and the sizes of its successive corrections, then its own."""
    return _refine(freedoms, passes, *inputs)[0]


def _refine(
    freedoms: Freedoms, passes: int, system: System, nearby: System | None, cushion: Cushion | None, length: PerCase
) -> tuple:
    factors, columns = factorise(freedoms, system if nearby is None else nearby, cushion), len(system.load)
    if nearby is not None:
        panels, _, _, members, _ = system.sources.shape
        pushes = scattered(panels, 6, 1, members) * np.isin(range(6), (3, 4))[:, None, None, None]
        system = system._replace(
            sources=jnp.concatenate([system.sources, pushes + 0 * system.sources[:, :, :1].real], axis=2),
            load=jnp.concatenate([system.load, scattered(1, len(system.springs)) + 0 * system.load[:1].real]),
            settlement=jnp.pad(system.settlement, ((0, 1), (0, 0), (0, 0))),
        )

    def improve(state: State, _: None) -> tuple[State, Array]:
        state, unbalance = balance(freedoms, system, state)
        correction = factors.correction(freedoms, unbalance)
        return jax.tree.map(jnp.add, state, correction), _sizes(correction.y, length)

    y = jnp.zeros((len(system.sources) + 1, *system.sources.shape[1:]), system.sources.dtype)
    (y, d), corrections = jax.lax.scan(improve, State(y, jnp.zeros_like(system.load)), length=passes)
    return (State(y[:, :, :columns], d[:columns]), jnp.concatenate([corrections, _sizes(y, length)[None]])), factors


def scattered(*shape: int, seed: Array | int = 0) -> Array:
    """Numbers with no pattern, and an axis of one case."""
    index = np.arange(np.prod(shape), dtype=float).reshape(*shape, 1)
    return jnp.sin(index**2 + (index + 1) * (seed + 1))


@_solve.defjvp
def _solve_jvp(freedoms: Freedoms, passes: int, inputs: tuple, changes: tuple) -> tuple[tuple, tuple]:
    (state, corrections), factors = _refine(freedoms, passes, *inputs)
    change = state_change(freedoms, factors, inputs[0], changes[0], state)
    return (state, corrections), (change, jnp.zeros_like(corrections))

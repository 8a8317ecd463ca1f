"""The static analysis from end to end: the outputs asked for, and the evidence for trusting them."""

from collections.abc import Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from cupola.kernels.flags import Caution
from cupola.kernels.shell.accuracy import assess, has_singular_apex, theory_limits
from cupola.kernels.shell.outputs import REACTIONS
from cupola.kernels.shell.peaks import Waves
from cupola.kernels.shell.results import Results, with_combinations
from cupola.kernels.shell.sampling import Meshed, sample
from cupola.kernels.shell.statics import solve_statics
from cupola.kernels.shell.structure import Loading
from cupola.kernels.shell.wall import edge_zone
from cupola.kernels.verdict import Evidence


class Request(NamedTuple):
    names: Sequence[str]
    watched: Sequence[str]  # the fields whose error is controlled
    stations: np.ndarray
    angles: np.ndarray  # radians
    joints: np.ndarray  # where reactions are reported
    tolerance: float


def geometry(meshed: Meshed, stations: np.ndarray) -> dict[str, Array]:
    meridian, (low, high) = meshed.shell.meridian, meshed.mesh.clear
    segment = np.arange(len(meridian.length))[:, None, None]
    x = stations[:, None] + 0 * segment
    point = meridian.at(segment, x)
    clear = sample(meshed.shell, segment, jnp.clip(x.clip(1e-11, 1 - 1e-11), low[:, None], high[:, None]))
    zone = jnp.minimum(edge_zone(clear.section, clear.point.r, clear.point.y), meridian.total_length)
    return {"mass": meshed.mass(), "r": point.r, "z": point.z, "s": point.s, "edge_zone": zone}


def analyse(meshed: Meshed, loading: Loading, request: Request, unseen: Array) -> tuple[dict[str, Array], Evidence]:
    """`unseen` is the share of the loads that their Fourier series miss without a sign in the last terms."""
    shell, names, tolerance = meshed.shell, set(request.names), request.tolerance
    solution = solve_statics(meshed, loading)
    results = Results(meshed, with_combinations(solution.response, loading), Waves(loading.harmonics, loading.families))
    accuracy = assess(meshed, loading, jax.lax.stop_gradient(solution), request.watched, request.stations)
    found = geometry(meshed, request.stations) | {"fourier_tail": jnp.maximum(accuracy.fourier_tail, unseen)}
    found |= results.at_stations(request.names, request.stations, request.angles)
    if not names.isdisjoint(REACTIONS):
        found |= results.reactions(request.joints, request.angles)
    if "ring_force" in names:
        found["ring_force"] = results.ring_forces(request.angles)
    if not names.isdisjoint({"w_max", "stress_max"}):
        found |= results.peaks()

    closed, mesh_error = meshed.places.closed, accuracy.mesh_error
    if shell.meridian.curves is not None:
        mesh_error = jnp.maximum(mesh_error, jnp.max(shell.meridian.curves.error, axis=0))
    # An apex that the mesh was not planned for has no plug, and no finer mesh will give it one.
    has_no_plug = (closed[0] & (meshed.mesh.clear[0][0] == 0)) | (closed[-1] & (meshed.mesh.clear[1][-1] == 1))
    by_case = (len(loading.harmonics), len(loading.gravity), loading.families, -1)
    unbalanced, total = solution.unbalanced.reshape(by_case), solution.total_load.reshape(by_case)
    evidence = Evidence(
        mesh_error=mesh_error,
        growth=jnp.max(solution.growth, axis=0),
        round_off=jnp.where(has_no_plug, jnp.inf, jnp.max(solution.round_off, axis=0)),
        is_unheld=jnp.any(jnp.max(unbalanced, axis=(0, 2)) > tolerance * jnp.max(total, axis=(0, 2)), axis=0),
        cautions=theory_limits(meshed)
        | {
            Caution.LARGE_DISPLACEMENT: accuracy.deflection > 0.5,
            Caution.FOURIER_NOT_CONVERGED: found["fourier_tail"] > tolerance,
            Caution.SINGULAR_APEX: has_singular_apex(meshed, loading),
        },
    )
    return {name: found[name] for name in request.names if name in found}, evidence

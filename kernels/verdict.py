"""Decide each case's status from the evidence, and withhold the numbers of those that cannot be trusted."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from cupola.kernels.flags import Caution, Status
from cupola.kernels.transfer.dense_output import interpolation_error
from cupola.kernels.transfer.magnus import MAX_GROWTH

PerCase = Float[Array, " case"]


class Evidence(NamedTuple):
    mesh_error: PerCase  # falls with the fourth power of the panels' length
    growth: PerCase  # the largest of any panel
    round_off: PerCase
    is_unheld: Bool[Array, " case"]
    cautions: dict[Caution, Bool[Array, " case"]]


def conclude(
    found: dict[str, Array], evidence: Evidence, fault: Array, tolerance: float, level: int, top_level: int
) -> dict[str, Array]:
    """The outputs with `status`, `warnings`, `error_estimate` and `next_level`. `fault` is zero for valid input."""
    mesh_error, growth, round_off, is_unheld, cautions = jax.lax.stop_gradient(evidence)
    between = interpolation_error(growth)
    # On panels that are too long the solution means nothing, and neither does any error measured from it.
    is_resolved = growth <= MAX_GROWTH
    error = jnp.maximum(jnp.maximum(mesh_error, between), round_off)
    shortfall = jnp.maximum((between / tolerance) ** (1 / 6), growth / MAX_GROWTH)
    shortfall = jnp.where(is_resolved, jnp.maximum(shortfall, (mesh_error / tolerance) ** (1 / 4)), shortfall)
    status = fault
    for reason, applies in (
        (Status.NOT_CONVERGED, ~is_resolved),
        (Status.RIGID_BODY_MOTION, is_unheld),
        (Status.ILL_CONDITIONED, ~(round_off <= tolerance)),
        (Status.NOT_CONVERGED, ~(error <= tolerance)),
    ):
        status = jnp.where((status == Status.SOLVED.value) & applies, reason.value, status)
    rungs = jnp.nan_to_num(jnp.ceil(jnp.log2(1.1 * shortfall)), nan=top_level).clip(1, top_level)
    retries = (status == Status.NOT_CONVERGED.value) & (level < top_level)
    is_solved = status == Status.SOLVED.value
    warnings = sum(jnp.where(is_solved & raised, caution.value, 0) for caution, raised in cautions.items())
    return {name: jnp.where(is_solved, a, jnp.nan) for name, a in (found | {"error_estimate": error}).items()} | {
        "status": status.astype(jnp.int8),
        "warnings": jnp.asarray(warnings, jnp.int32),
        "next_level": jnp.where(retries, jnp.minimum(level + rungs, top_level), 0).astype(jnp.int32),
    }

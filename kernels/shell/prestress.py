"""The static state that a shell buckles from or vibrates about, taken one meridian at a time."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from cupola.kernels.shell.equations import Prestress, strains
from cupola.kernels.shell.loads import surface_patterns
from cupola.kernels.shell.results import Results, combined
from cupola.kernels.shell.structure import Loading
from cupola.kernels.shell.waves import Waves
from cupola.kernels.transfer.magnus import PANEL_POINTS
from cupola.kernels.transfer.sparse import Sparse


class Stressed(NamedTuple):
    """Fields on the wall are shaped (..., panel, 5, 1, case)."""

    wall: Prestress
    strains: list[Array]
    rings: Float[Array, "*batch ring case"] | None  # hoop forces


class Unevenness(NamedTuple):
    is_uneven: Bool[Array, "load_case case"]  # has shear, or varies round the axis
    is_mostly_shear: Bool[Array, "load_case case"]


def stress_series(results: Results, loading: Loading) -> tuple[Stressed, Unevenness]:
    """Each field as (load_case, term, ...), and how far the load cases are from axisymmetric."""
    meshed, waves = results.meshed, results.waves
    point, state = meshed.point, results.response.states.at(PANEL_POINTS).swapaxes(0, 1)
    found = strains(point, meshed.section, waves.along(5), state)
    N_s, N_phi, N_sphi = (meshed.section.matrix() @ Sparse.column(found)).arrays()[:3]
    pressure = jnp.zeros_like(N_s)
    # Weight keeps its direction, so it is no part of the pressure that follows the wall.
    if patterns := surface_patterns(meshed, loading._replace(gravity=0 * loading.gravity)):
        radial, axial, _ = jax.vmap(lambda k: patterns.columns(k, loading))(np.arange(len(waves.harmonics)))
        pressure = combined((point.y * radial - point.c * axial) / point.r, loading)

    def series(a: Array) -> Array:
        return waves.terms(a).swapaxes(0, 1)

    wall, found, shear = jax.tree.map(
        lambda a: series(a)[..., None, :], (Prestress(N_s, N_phi, pressure), found, N_sphi)
    )

    def largest(a: Array) -> Array:
        """On any meridian, at most."""
        return jnp.max(jnp.where(meshed.mesh.is_clear(), jnp.sum(a, axis=1), 0.0), axis=(1, 2, 3))

    varies, sizes = waves.numbers(4) > 0, jnp.abs(wall.N_s) + jnp.abs(wall.N_phi)
    compression = jnp.maximum(*(largest(jnp.where(varies, jnp.abs(force), -force)) for force in wall[:2]))
    shear, negligible = largest(jnp.abs(shear)), 1e-3 * largest(sizes)
    unevenness = Unevenness(shear + largest(sizes * varies) > negligible, shear > negligible + 5 * compression)
    rings = None if meshed.shell.rings is None else series(results.hoop_forces())
    return Stressed(wall, found, rings), unevenness


def _sum(series: Stressed, factors: Float[Array, "term meridian case"]) -> Stressed:
    def total(a: Array) -> Array:
        return jnp.sum(a[:, None] * factors.reshape(*factors.shape[:2], *(1,) * (a.ndim - 2), -1), axis=0)

    return jax.tree.map(total, series)


def average(series: Stressed, waves: Waves) -> Stressed:
    """Round the axis, for one load case."""
    is_uniform = (waves.numbers(2) == 0) & (np.arange(len(waves.numbers(0))) % waves.families == 0)[:, None, None]
    return jax.tree.map(lambda a: a[0], _sum(series, jnp.asarray(is_uniform, float)))


def candidate_meridians(series: Stressed, waves: Waves, is_clear: Array) -> tuple[Array, Stressed]:
    """The angles and states of the meridians that may be worst: every 30 degrees, and those most compressed."""
    cases = series.wall.N_s.shape[-1]
    angles = jnp.zeros((1, cases))
    if max(waves.harmonics) > 0:
        fine = np.radians(np.linspace(0, 180 * waves.families, max(180, 4 * max(waves.harmonics)) * waves.families + 1))
        forces = jnp.where(is_clear, jnp.concatenate(series.wall[:2], axis=-2), 0.0)[:, :, ::2]

        def least(wave: Array) -> Array:
            return jnp.min(jnp.tensordot(wave, jax.lax.stop_gradient(forces), 1), axis=(0, 1))

        worst = jnp.asarray(fine)[jnp.argmin(jax.lax.map(least, waves.at(fine).T), axis=0)]
        regular = np.radians(np.arange(0, 181 if waves.families == 1 else 360, 30.0))
        angles = jnp.concatenate([worst, jnp.broadcast_to(regular[:, None], (len(regular), cases))])
    return angles, _sum(series, waves.at(angles))

"""From the solved harmonics to what the user asked for: fields at stations and angles, reactions and peaks."""

from collections.abc import Collection
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from cupola.kernels.outputs import PARTS
from cupola.kernels.shell import equations
from cupola.kernels.shell.joints import ring_rigidities, ring_strains
from cupola.kernels.shell.meridian import Fraction
from cupola.kernels.shell.outputs import FIELDS
from cupola.kernels.shell.peaks import PEAK_POINTS, peak
from cupola.kernels.shell.sampling import Meshed, Sample, sample
from cupola.kernels.shell.statics import Response
from cupola.kernels.shell.structure import Loading
from cupola.kernels.shell.wall import face_stress, rib_stress
from cupola.kernels.shell.waves import Waves
from cupola.kernels.transfer.small import add_up

_SINE = equations.SINE_FIELDS | {"tau_outer", "tau_inner", "reaction_circumferential"}
_RIB_TIPS = ("sigma_meridional_rib", "sigma_ring_rib")


def combined(tree: Any, loading: Loading) -> Any:
    """Arrays shaped (..., column, case), with the columns of the combinations after those of the load cases."""
    if (factors := loading.combinations) is None:
        return tree

    def extend(a: Array) -> Array:
        cases = a.reshape(*a.shape[:-2], 1, -1, loading.families, a.shape[-1])
        sums = jnp.sum(cases * factors[:, :, None], axis=-3)
        return jnp.concatenate([a, sums.reshape(*a.shape[:-2], -1, a.shape[-1])], axis=-2)

    return jax.tree.map(extend, tree)


class Results(NamedTuple):
    meshed: Meshed
    response: Response
    waves: Waves

    def _summed(self, name: str, amplitude: Array, angles: np.ndarray) -> Array:
        """(load_case, angle, *point, case)."""
        terms, waves = self.waves.terms(amplitude), self.waves.at(angles, name in _SINE)
        products = terms[:, :, None] * waves.reshape(len(terms), 1, -1, *(1,) * (terms.ndim - 2))
        return products[0] if len(terms) == 1 else jnp.sum(products, axis=0)

    def _amplitudes(self, at: Sample, state: Array) -> dict[str, Array]:
        """Fields and stresses of each harmonic."""
        shell, n, state = self.meshed.shell, self.waves.along(state.ndim - 1), state.swapaxes(0, 1)
        found = equations.fields(at.point, at.section, n, state, shell.outer)
        strains = equations.strains(at.point, at.section, n, state)
        for face, side in ("outer", shell.outer), ("inner", -shell.outer):
            along, around, shear = face_stress(at.wall, shell.eccentric, strains, side)
            found |= {f"sigma_s_{face}": along, f"sigma_phi_{face}": around, f"tau_{face}": shear}
        for direction, name in enumerate(_RIB_TIPS):
            if at.wall.ribs[direction] is not None:
                found[name] = rib_stress(at.wall, shell.eccentric, strains, direction)
        return found

    def _at_stations(self, segment: np.ndarray, x: Fraction, names: Collection[str]) -> dict[str, Array]:
        panel, within, at = self.meshed.locate(segment, x)
        found = self._amplitudes(at, self.response.states.within(panel, within))
        return {name: jnp.where(_exists(at, name), found[name], jnp.nan) for name in names}

    def at_stations(self, names: Collection[str], stations: np.ndarray, angles: np.ndarray) -> dict[str, Array]:
        mesh, count = self.meshed.mesh, len(self.meshed.places.r) - 1
        segment, x = np.repeat(np.arange(count), len(stations))[:, None], np.tile(stations, count)[:, None]
        if not mesh.has_apex:
            found = self._at_stations(segment, x, names)
        else:
            # Next to a plug, extrapolate from two points that are clear of it.
            near = jnp.clip(x, mesh.clear[0][segment[:, 0]], mesh.clear[1][segment[:, 0]])
            both = self._at_stations(np.tile(segment, (2, 1)), jnp.concatenate([near, 2 * near - x]), names)
            found = {name: 2 * a[:, : len(x)] - a[:, len(x) :] for name, a in both.items()}
            if "Q_s" in found:
                # It vanishes at an apex for n >= 2, and is the field that the plug disturbs most.
                found["Q_s"] = jnp.where((self.waves.along(4) >= 2) & (near != x)[:, None], 0.0, found["Q_s"])
        return {
            name: self._summed(name, a.reshape(len(a), count, len(stations), *a.shape[2:]), angles)
            for name, a in found.items()
        }

    def reactions(self, joints: np.ndarray, angles: np.ndarray) -> dict[str, Array]:
        places = self.meshed.places
        per_length = self.response.reactions[:, joints] / places.r[joints, None, None]
        per_length = jnp.where(places.closed[joints, None, None], jnp.nan, per_length)
        names = [f"reaction_{name}" for name in ("radial", "axial", "circumferential", "moment")]
        found = {name: self._summed(name, per_length[:, :, k], angles) for k, name in enumerate(names)}

        work = self.waves.terms(self.response.resultant)

        def total(n: int, family: int, mode: int) -> Array:
            if n not in self.waves.harmonics or family >= self.waves.families:
                return jnp.zeros_like(work[0, :, 0])
            return (np.pi if n else 2 * np.pi) * work[
                self.waves.harmonics.index(n) * self.waves.families + family, :, mode
            ]

        # Family 0 sways along x and tilts about y; family 1 sways along y, and tilts about -x or spins about -z.
        found["total_reaction_force"] = jnp.stack([total(1, 0, 0), total(1, 1, 0), total(0, 0, 0)], axis=1)
        found["total_reaction_moment"] = jnp.stack([-total(1, 1, 1), total(1, 0, 1), -total(0, 1, 1)], axis=1)
        return found

    def ring_forces(self, angles: np.ndarray) -> Array:
        return self._summed("ring_force", self.hoop_forces(), angles)

    def hoop_forces(self) -> Float[Array, "harmonic ring column case"]:
        rings = self.meshed.shell.rings
        assert rings is not None
        return self.ring_strains()[0] * ring_rigidities(rings)[0][:, None]

    def ring_strains(self) -> Float[Array, "4 harmonic ring column case"]:
        rings, places = self.meshed.shell.rings, self.meshed.places
        assert rings is not None
        q = self.response.joints[:, rings.joint]
        rows = ring_strains(rings, places, self.waves.along(3)).dense((len(q), *rings.E.shape))
        return add_up(rows[:, k, :, :, None] * q[:, :, k] for k in range(4))

    def _patches(self, components: list[Array]) -> Float[Array, "patch component term x case"]:
        stacked = jnp.stack([self.waves.terms(a) for a in jnp.broadcast_arrays(*components)])
        patches = jnp.moveaxis(stacked, (0, 1), (2, 3))
        return patches.reshape(-1, *patches.shape[2:])

    def peaks(self) -> dict[str, Array]:
        mesh, rings = self.meshed.mesh, self.meshed.shell.rings
        at = sample(self.meshed.shell, mesh.segment, mesh.spots(PEAK_POINTS))
        found = self._amplitudes(at, self.response.states.at(PEAK_POINTS))

        def stress(name: str) -> Array:
            return jnp.where(_exists(at, name) & mesh.is_clear(), found[name], 0.0)

        # Von Mises' stress is the length of these vectors.
        vectors = []
        for face in "outer", "inner":
            along, around, shear = (stress(f"{name}_{face}") for name in ("sigma_s", "sigma_phi", "tau"))
            vectors.append([along - around / 2, np.sqrt(0.75) * around, np.sqrt(3) * shear])
        none = jnp.zeros(len(PEAK_POINTS))[:, None, None]
        vectors += [[stress(name), none, none] for name in _RIB_TIPS if name in found]
        if rings is not None:
            stretch, in_plane, out_of_plane, _ = self.ring_strains()
            modulus = jnp.where(rings.width * rings.height > 0, rings.E, 0.0)[:, None]
            corners = [
                stretch + radial * rings.width[:, None] * in_plane + axial * rings.height[:, None] * out_of_plane
                for radial in (-0.5, 0.5)
                for axial in (-0.5, 0.5)
            ]
            vectors.append([jnp.concatenate([modulus * a for a in corners], axis=1)[:, :, None], none, none])
        stresses = jnp.concatenate([self._patches(vector) for vector in vectors])
        peaks = {
            "w_max": peak(self._patches([found["w"]]), [False], self.waves),
            "stress_max": peak(stresses, [False, False, True], self.waves),
        }
        return {prefix + name: both[k] for name, both in peaks.items() for k, prefix in enumerate(["", PARTS])}


def _exists(at: Sample, name: str) -> Array | bool:
    if name in _RIB_TIPS:
        ribs = at.wall.ribs[_RIB_TIPS.index(name)]
        return ribs is not None and ribs.smeared_thickness > 0
    return name in FIELDS or at.wall.given is None or ~at.wall.given.applies

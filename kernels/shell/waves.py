"""Fourier series round the axis."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float


class Waves(NamedTuple):
    """The terms of a Fourier series: every family of every harmonic."""

    harmonics: tuple[int, ...]
    families: int

    def at(self, angle: Array | np.ndarray, as_sine: bool | np.ndarray = False) -> Array:
        """(term, *angle): cos and sin of n angle for the two families, or sin and -cos for fields like v."""
        n = self.numbers(angle.ndim)
        quarter_turns = np.tile(np.arange(self.families), len(self.harmonics)).reshape(n.shape) + as_sine
        cosine, sine = jnp.cos(n * angle), jnp.sin(n * angle)
        return jnp.where(quarter_turns == 0, cosine, jnp.where(quarter_turns == 1, sine, -cosine))

    def numbers(self, trailing: int) -> np.ndarray:
        return np.repeat(np.array(self.harmonics, float), self.families).reshape(-1, *(1,) * trailing)

    def along(self, ndim: int) -> Array:
        """The harmonics, along the first of that many axes."""
        return jnp.asarray(self.harmonics, jnp.float64).reshape(-1, *(1,) * (ndim - 1))

    def terms(self, amplitude: Float[Array, "harmonic *point column case"]) -> Array:
        """(term, load_case, *point, case)."""
        split = amplitude.reshape(*amplitude.shape[:-2], -1, self.families, amplitude.shape[-1])
        terms = jnp.moveaxis(split, (-2, -3), (1, 2))
        return terms.reshape(-1, *terms.shape[2:])

    def search_angles(self) -> tuple[np.ndarray, bool]:
        """The angles to try, and whether a maximum can lie between them."""
        highest = max(self.harmonics)
        if highest == 0:
            return np.zeros(1), False
        if len(self.harmonics) * self.families == 1:
            return np.array([0, np.pi / (2 * highest)]), False
        per_half_turn = max(min(12 * highest, 96), 4 * highest)
        return np.linspace(0, np.pi * self.families, per_half_turn * self.families + 1), True

"""Damping. Sorokin's internal friction has the loss factor g."""

import jax.numpy as jnp
from jaxtyping import Array

# A response this many times the static one is a resonance: it hangs on digits of the frequency that nobody knows.
RESONANT = 1e5


def sorokin_stiffness(g: Array) -> Array:
    """a + i b, which multiplies the stiffness in steady vibration."""
    return (4 - g**2 + 4j * g) / (4 + g**2)


def sorokin_ratio(g: Array) -> Array:
    """The viscous ratio with the same free vibration: the frequency p / sqrt(1 + g^2 / 4) and the decrement pi g."""
    return g / jnp.sqrt(4 + g**2)

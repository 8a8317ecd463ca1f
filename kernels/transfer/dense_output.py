"""The state anywhere in a panel, so that stations and peaks do not set the number of steps."""

from collections.abc import Sequence

import numpy as np
from jaxtyping import Array, Float

Fraction = Array | np.ndarray


def hermite(values: Sequence[Array], slopes: Sequence[Array], x: Fraction) -> Array:
    """The quintic through values and slopes (per unit of x) at x = 0, 1/2 and 1."""
    start, middle, end = ((1 - x) * (1 - 2 * x)) ** 2, (4 * x * (1 - x)) ** 2, (x * (2 * x - 1)) ** 2
    return (
        (start * (1 + 6 * x)) * values[0]
        + middle * values[1]
        + (end * (7 - 6 * x)) * values[2]
        + (start * x) * slopes[0]
        + (middle * (x - 0.5)) * slopes[1]
        + (end * (x - 1)) * slopes[2]
    )


# The quintic misses a wave of unit amplitude by 3.2e-6 growth^6, and a damped wave's peak is a third of its amplitude.
_ERROR_AT_UNIT_GROWTH = 1e-5


def interpolation_error(growth: Float[Array, " *case"]) -> Float[Array, " *case"]:
    """A bound on the quintic's error as a fraction of the peak, for a panel's length times the largest root."""
    return _ERROR_AT_UNIT_GROWTH * growth**6


def allowed_growth(error: float) -> float:
    return float((error / _ERROR_AT_UNIT_GROWTH) ** (1 / 6))

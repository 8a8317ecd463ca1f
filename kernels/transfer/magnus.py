"""Transfer matrices by the fourth-order Magnus method.

A *panel* is two equal steps, sampled at five equally spaced points. Crossing it in two steps and again in one
needs no other samples, and the difference measures the error. Loads ride along as extra columns: the generator
is [A f] and the transfer matrix [T t], so that y(end) = T y(start) + t.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from cupola.kernels.transfer.exponential import exponential
from cupola.kernels.transfer.small import Matrix, columns, kept, multiply

PANEL_POINTS = np.linspace(0, 1, 5)
BOOLE_WEIGHTS = np.array([7, 32, 12, 32, 7]) / 90
SIMPSON_WEIGHTS = np.array([1, 4, 2, 4, 1]) / 12
# The fine result's error is a fifteenth of its distance from the coarse one.
RICHARDSON = 15.0
# The longest panel, in units of the fastest solution's decay length, on which that rule can be trusted.
MAX_GROWTH = 2.0


class Panel(NamedTuple):
    fine: Matrix  # in two steps
    coarse: Matrix  # in one
    first_half: Matrix
    growth: Float[Array, " *case"]  # length times the largest |eigenvalue| of A


Step = tuple[int, int, int]  # the points of the panel at which it starts, passes and ends
FINE_STEPS = (0, 1, 2), (2, 3, 4)
_COARSE_STEP = 0, 2, 4
# Of their exponentials. Even at MAX_GROWTH, what these leave out is a thousandth of the error of interpolation.
FINE_DEGREE, _COARSE_DEGREE = 9, 12

Generators = Float[Array, "point row column *case"]


def exponent(generators: Generators, step: Step, length: Float[Array, " *case"]) -> Matrix:
    """The logarithm of the step's transfer matrix."""
    start, middle, end = (generators[point] for point in step)
    h = length * (step[2] - step[0]) / 4
    # The commutator of the two ends would save a pass, but errs more beside an apex.
    change = kept(h * h / 12 * (end - start))
    return kept(h / 6 * (start + 4 * middle + end) + multiply(change, middle) - multiply(middle, change))


def cross_panel(generators: Generators, length: Float[Array, " *case"]) -> Panel:
    (first, _), (second, _), (coarse, growth) = (
        exponential(exponent(generators, step, length), FINE_DEGREE if step in FINE_STEPS else _COARSE_DEGREE)
        for step in (*FINE_STEPS, _COARSE_STEP)
    )
    return Panel(compose(second, first), coarse, first, growth)


def carry(generators: Generators, length: Float[Array, " *case"], state: Matrix) -> Float[Array, "2 row load *case"]:
    """A given state at the middle and the end of the panel. No transfer matrix is formed: cheap to differentiate."""

    def step(start: Matrix, x: Matrix) -> tuple[Matrix, Matrix]:
        end, _ = jax.lax.scan(lambda y, k: (start + advance(x, y) / k, None), start, np.arange(10.0, 0, -1))
        return end, end

    return jax.lax.scan(step, state, jnp.stack([exponent(generators, step, length) for step in FINE_STEPS]))[1]


def compose(later: Matrix, earlier: Matrix) -> Matrix:
    return kept(multiply(later, earlier) + columns(later, len(later)))


def advance(transfer: Matrix, state: Matrix) -> Matrix:
    """T y + t, with a column of y for each load, if there are loads."""
    moved = multiply(transfer, state)
    return kept(moved + transfer[:, len(state) :] if transfer.shape[1] > len(state) else moved)

"""Cross a panel by power series, which is exact where A and f are polynomials.

With x from 0 to 1 along the panel, y' = A(x) y + f(x) gives the terms of y(x) = sum of y_k x^k one by one:

    (k + 1) y_(k+1) = f_k + sum over j of A_j y_(k-j)
"""

from collections.abc import Sequence

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from cupola.kernels.transfer.small import add_up
from cupola.kernels.transfer.sparse import Sparse

Polynomial = Float[Array, "term ..."]  # lowest power first

# On a panel no longer than this many radians of the fastest solution, the terms left out are below 2e-15. It is also
# too short to have an eigenvalue of its own, which counting needs.
MAX_PHASE = 1.5
_DEGREE = 19


def sample_points(count: int) -> np.ndarray:
    """Chebyshev's points from 0 to 1."""
    return (1 - np.cos(np.linspace(0, np.pi, count))) / 2


def through(values: Float[Array, "point ..."]) -> list[Array]:
    """The terms of the polynomial through values at the sample points."""
    weights = np.linalg.inv(np.vander(sample_points(len(values)), increasing=True))
    return [add_up(w * value for w, value in zip(row, values, strict=True) if abs(w) > 1e-9) for row in weights]


def horner(terms: Polynomial | Sequence[Array], x: Array | np.ndarray | float) -> Array:
    value = terms[-1]
    for k in reversed(range(len(terms) - 1)):
        value = value * x + terms[k]
    return value


def expand(A: Sequence[Sparse], f: Sequence[Sparse], start: Sparse) -> list[Polynomial]:
    """Each row of y, from the terms of A and f. The columns `start` and f hold arrays that broadcast together."""
    entries = [x for matrix in (*A, *f, start) for x in matrix.entries.values()]
    shape, dtype = jnp.broadcast_shapes(*map(jnp.shape, entries)), jnp.result_type(*entries)

    def stacked(values: Sequence) -> Array:
        return jnp.stack([jnp.broadcast_to(jnp.asarray(x, dtype), shape) for x in values])

    def following(terms: Sequence[Sparse], forcing: Sparse, k: Array | int) -> Sparse:
        return sum((a @ y for a, y in zip(A, terms, strict=False)), forcing) * (1 / k)

    none = Sparse(start.shape, {})
    if len(A) == 1 and _is_nilpotent(A[0]):
        terms = [start]
        while terms[-1].entries or len(terms) <= len(f):
            terms.append(following(terms[-1:], f[len(terms) - 1] if len(terms) <= len(f) else none, len(terms)))
        lengths = [
            max((k for k, term in enumerate(terms) if (row, 0) in term.entries), default=0) + 1
            for row in range(start.shape[0])
        ]
        return [stacked([term.row(row)[0] for term in terms[:length]]) for row, length in enumerate(lengths)]

    forcing = jnp.stack([stacked(term.flat()) for term in f]) if f else None

    def step(recent: tuple[Array, ...], k: Array) -> tuple[tuple[Array, ...], Array]:
        pushed = none if forcing is None else Sparse.column(forcing[jnp.minimum(k, len(f) - 1)]) * (k < len(f))
        term = stacked(following([Sparse.column(y) for y in recent], pushed, k + 1).flat())
        return (term, *recent[:-1]), term

    first = stacked(start.flat())
    _, later = jax.lax.scan(step, (first, *[jnp.zeros_like(first)] * (len(A) - 1)), jnp.arange(_DEGREE))
    return list(jnp.concatenate([first[None], later]).swapaxes(0, 1))


def _is_nilpotent(A: Sparse) -> bool:
    """Whatever its entries, so that the series ends."""
    pattern = np.array([[(i, j) in A.entries for j in range(A.shape[1])] for i in range(A.shape[0])], int)
    return not np.linalg.matrix_power(pattern, len(pattern)).any()

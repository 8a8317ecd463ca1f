"""What the runner needs from a model kind: a pure function from parameters to named arrays, and their labels."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple, Protocol

import numpy as np
from jaxtyping import Array, Float

from cupola.kernels.outputs import Output
from cupola.sweeps.errors import StudyError

Kernel = Callable[[Float[Array, "parameter case"]], dict[str, Array]]


class Coordinate(NamedTuple):
    labels: Sequence[float] | Sequence[int] | Sequence[str]
    units: str
    long_name: str


class Model(Protocol):
    """A checked study, ready to compile. Parameters are rows, in the order of the study's `[parameters]`."""

    outputs: Mapping[str, Output]  # all that is stored, COMMON_OUTPUTS included
    coordinates: Mapping[str, Coordinate]  # one for each dimension of the outputs
    notes: Sequence[str]  # for the user, and true of every case

    def kernel(self, level: int) -> Kernel:
        """The solver on one rung of the accuracy ladder, to be traced with float64 on. Every case starts at 0.

        It returns `outputs`, each shaped (*dims, case) with NaN floats where the status is not SOLVED, and
        `next_level`: the higher rung on which to run that case again, or 0 if this result is final.
        """

    def bytes_per_case(self, level: int) -> int:
        """Roughly the working memory of one case on that rung."""

    def refusal(self, values: Float[np.ndarray, " parameter"]) -> StudyError | None:
        """Why this case is impossible, if that shows without solving it."""

"""How an output is declared. The store's attributes and the reference page come from these records."""

from typing import Literal, NamedTuple

PARTS = "parts/"


class Output(NamedTuple):
    dims: tuple[str, ...]
    units: str
    long_name: str
    dtype: str = "float64"
    # Set if this is the largest or smallest of several smooth things, which a kernel gives as "parts/<name>".
    extreme: Literal["max", "min"] | None = None


# Every kernel returns these.
COMMON_OUTPUTS = {
    "status": Output((), "1", "outcome of the case", "int8"),
    "warnings": Output((), "1", "limits of the theory that the case exceeds, as bits", "int32"),
    "error_estimate": Output((), "1", "estimated error as a fraction of each field's peak"),
}

"""The tables that every study has. A model kind adds `model`, `analysis` and `output`."""

from abc import abstractmethod

import numpy as np
from jaxtyping import Float
from pydantic import BaseModel, ConfigDict, Field

from cupola.sweeps.model import Model


class Table(BaseModel):
    """A table of the study file. Validators find the parameters' names in `info.context["parameters"]`."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class Solver(Table):
    tolerance: float = Field(1e-5, ge=1e-9, le=0.1, description="Allowed error as a fraction of each field's peak.")


class OutputTable(Table):
    variables: list[str] | None = Field(None, description="The outputs to store; all by default.")


class StudySchema(Table):
    title: str = ""
    parameters: dict[str, float] = {}
    solver: Solver = Solver()

    @abstractmethod
    def build(self, probes: Float[np.ndarray, "parameter probe"]) -> Model:
        """The model, meshed to suit `probes`: a few cases that span the sweep and depend on the study alone.

        Raises StudyError if no probe is a possible design and the cause cannot depend on the swept values.
        """

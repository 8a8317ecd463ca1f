"""The schema of a shell study."""

import numpy as np
from jaxtyping import Float
from pydantic import Field

from cupola.sweeps.model import Model
from cupola.sweeps.schema import StudySchema
from cupola.sweeps.shell.references import check_references
from cupola.sweeps.shell.tables import Analyses, ShellOutput, ShellTable


class ShellStudy(StudySchema):
    model: ShellTable
    analysis: Analyses = Analyses()
    output: ShellOutput = Field(default_factory=ShellOutput)

    def build(self, probes: Float[np.ndarray, "parameter probe"]) -> Model:
        from cupola.sweeps.shell.model import ShellModel

        check_references(self.model, self.analysis)
        if any(support.footing for support in self.model.supports):
            from cupola.sweeps.shell.footings import find_seats
            from cupola.sweeps.soil.supports import Founded

            return Founded(self, lambda study: ShellModel(study, probes), find_seats(self.model))
        return ShellModel(self, probes)

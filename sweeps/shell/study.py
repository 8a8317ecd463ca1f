"""The schema of a shell study."""

import numpy as np
from jaxtyping import Float
from pydantic import Field

from cupola.sweeps.errors import StudyError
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

        check_references(self.model)
        if self.analysis.static is None:
            raise StudyError("analysis", "no analysis is asked for", "Add the table [analysis.static]")
        if not self.model.loads:
            raise StudyError("model.loads", "a static analysis needs a load", "Add a table [[model.loads]]")
        return ShellModel(self, probes)

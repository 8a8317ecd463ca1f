"""The schema of a frame study."""

import numpy as np
from jaxtyping import Float
from pydantic import Field

from cupola.sweeps.frame.analyses import Analyses, FrameOutput
from cupola.sweeps.frame.references import check_references
from cupola.sweeps.frame.tables import FrameTable
from cupola.sweeps.model import Model
from cupola.sweeps.schema import StudySchema


class FrameStudy(StudySchema):
    model: FrameTable
    analysis: Analyses = Analyses()
    output: FrameOutput = Field(default_factory=FrameOutput)

    def build(self, probes: Float[np.ndarray, "parameter probe"]) -> Model:
        from cupola.sweeps.frame.model import FrameModel

        check_references(self.model, self.analysis)
        if any(support.footing for support in self.model.supports):
            from cupola.sweeps.frame.footings import find_seats
            from cupola.sweeps.soil.supports import Founded

            return Founded(self, lambda study: FrameModel(study, probes), find_seats(self.model))
        return FrameModel(self, probes)

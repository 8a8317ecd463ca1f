"""The model kinds. Each is imported only when a study asks for it."""

import pkgutil
from collections.abc import Mapping
from typing import Any

from cupola.sweeps.errors import StudyError, suggest
from cupola.sweeps.schema import StudySchema

KINDS = {
    "shell": "cupola.sweeps.shell.study:ShellStudy",
    "frame": "cupola.sweeps.frame.study:FrameStudy",
    "oscillator": "cupola.sweeps.oscillator.study:OscillatorStudy",
    "footing": "cupola.sweeps.soil.footing:FootingStudy",
    "slope": "cupola.sweeps.soil.slope:SlopeStudy",
    "limit_slope": "cupola.sweeps.soil.limit_slope:LimitSlopeStudy",
    "wall": "cupola.sweeps.soil.wall:WallStudy",
}


def schema_for(tables: Mapping[str, Any]) -> type[StudySchema]:
    model = tables.get("model")
    if not isinstance(model, dict):
        raise StudyError("model", "the study has no [model] table", "Add one; `cupola example` lists studies to copy")
    if "kind" not in model:
        raise StudyError("model.kind", "this key is missing", f"Set it to one of {', '.join(KINDS)}")
    kind = str(model["kind"])
    if kind not in KINDS:
        raise StudyError("model.kind", f"'{kind}' is not a kind of model", suggest(kind, KINDS))
    return pkgutil.resolve_name(KINDS[kind])

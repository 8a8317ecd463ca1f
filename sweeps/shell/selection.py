"""Which outputs a shell study has, and their labels."""

import difflib
from collections.abc import Collection

from cupola.kernels.outputs import COMMON_OUTPUTS, Output
from cupola.kernels.shell.outputs import FIELDS, GEOMETRY, REACTIONS, STATIC, STRESSES
from cupola.sweeps.errors import StudyError
from cupola.sweeps.model import Coordinate
from cupola.sweeps.shell.references import missing_mass
from cupola.sweeps.shell.tables import ShellOutput, ShellTable

_RESULTANTS = ("N_s", "N_phi", "N_sphi", "M_s", "M_phi", "M_sphi")


def _lacking(model: ShellTable) -> dict[str, str]:
    """Outputs that this model cannot give, and what each would need."""
    needs: dict[str, str] = {}
    if all(segment.stiffness for segment in model.segments):
        needs |= dict.fromkeys([*STRESSES, "stress_max"], "a segment with a thickness")
    for ribs in "meridional", "ring":
        if not any(getattr(segment, f"{ribs}_ribs") for segment in model.segments):
            needs[f"sigma_{ribs}_rib"] = f"a segment with {ribs}_ribs"
    if not model.rings:
        needs["ring_force"] = "a ring"
    if not model.supports:
        needs |= dict.fromkeys(REACTIONS, "a support")
    if key := missing_mass(model):
        needs["mass"] = key
    return needs


def select_outputs(model: ShellTable, wanted: list[str] | None) -> dict[str, Output]:
    known, lacking = STATIC | GEOMETRY | COMMON_OUTPUTS, _lacking(model)
    for name in wanted or ():
        if name not in known:
            near = difflib.get_close_matches(name, known, n=1)
            fix = f"Use '{near[0]}'" if near else f"Use any of {', '.join(known)}"
            raise StudyError("output.variables", f"a shell has no output '{name}'", fix)
        if name in lacking:
            raise StudyError("output.variables", f"'{name}' needs {lacking[name]}", "Add that, or drop the output")
    return {name: known[name] for name in (known if wanted is None else wanted) if name not in lacking} | COMMON_OUTPUTS


def watched_fields(outputs: Collection[str]) -> list[str]:
    """The fields whose error decides that of the outputs."""
    watched = {"w"} | FIELDS.keys() & outputs
    if not {*STRESSES, "stress_max"}.isdisjoint(outputs):
        watched |= {*_RESULTANTS}
    if not REACTIONS.keys().isdisjoint(outputs):
        watched |= {"N_s", "N_sphi", "M_s", "Q_s"}
    if "ring_force" in outputs:
        watched |= {"u", "v", "N_phi"}
    return sorted(watched)


def supported_joints(model: ShellTable) -> list[int]:
    return sorted({support.joint for support in model.supports})


def label(model: ShellTable, output: ShellOutput, outputs: dict[str, Output]) -> dict[str, Coordinate]:
    known = {
        "load_case": Coordinate([*model.load_cases, *model.combinations], "1", "load case or combination"),
        "angle": Coordinate(output.angles, "degree", "angle round the axis"),
        "segment": Coordinate(list(range(len(model.segments))), "1", "segment of the meridian"),
        "station": Coordinate(output.stations, "1", "fraction of the segment's length"),
        "joint": Coordinate(supported_joints(model), "1", "supported joint"),
        "ring": Coordinate(list(range(len(model.rings))), "1", "ring"),
        "axis": Coordinate(["x", "y", "z"], "1", "direction; x is at angle 0 and y at 90 degrees"),
    }
    return {dim: known[dim] for declared in outputs.values() for dim in declared.dims}

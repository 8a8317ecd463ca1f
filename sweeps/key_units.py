"""The unit of every numeric key of every model kind. Keys that count or number things have none."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from cupola.sweeps.validation import key_name


class ByType(NamedTuple):
    """Of a key whose unit depends on the `type` beside it."""

    units: Mapping[str, str]


# A unit holds for everything below its key. A tuple gives the units of the entries of a row, such as [angle, factor].
Units = str | tuple[str, ...] | ByType | Mapping[str, "Units"]

_SHELL_MATERIAL = {"E": "Pa", "nu": "1", "density": "kg/m3"}
_SHELL_FORCE = ByType({"line": "N/m", "point": "N"})
_SHELL: Units = {
    "model": {
        "material": _SHELL_MATERIAL,
        "start": "m",
        "segments": {
            **dict.fromkeys(["to", "center", "radius", "thickness", "ring_ribs"], "m"),
            "meridional_ribs": {"count": "1", "height": "m", "width": "m"},
            "stiffness": {
                **dict.fromkeys(["K_s", "K_phi", "K_shear"], "N/m"),
                **dict.fromkeys(["D_s", "D_phi", "D_twist"], "N m"),
                "mass": "kg/m2",
            },
            "material": _SHELL_MATERIAL,
        },
        "rings": {"width": "m", "height": "m", "offset": "m", "material": _SHELL_MATERIAL},
        "supports": {
            "springs": {**dict.fromkeys(["radial", "axial", "circumferential"], "N/m2"), "rotation": "N m/m/rad"},
            "offset": "m",
        },
        "loads": {
            "normal": "Pa",
            "meridional": "Pa",
            "circumferential": ByType({"surface": "Pa", **_SHELL_FORCE.units}),
            "radial": _SHELL_FORCE,
            "axial": _SHELL_FORCE,
            "moment": ByType({"line": "N m/m", "point": "N m"}),
            "angle": "degree",
            "sector": "degree",
            "harmonics": "1",
            "around": ("degree", "1"),
        },
        "combinations": "1",
    },
    "analysis": {"buckling": {"knock_down": "1"}},
    "output": {"stations": "1", "angles": "degree"},
}

KEY_UNITS: dict[str, Units] = {"shell": _SHELL}


class Slot(NamedTuple):
    """A place in a study's tables that holds text, in a key that has a unit."""

    holder: Any
    index: str | int
    key: str
    unit: str


def slots(tables: Mapping[str, Any]) -> Iterator[Slot]:
    return _slots(tables, KEY_UNITS.get(str(tables["model"]["kind"]), {}), ())


def _slots(holder: Any, units: Units, path: tuple[str | int, ...]) -> Iterator[Slot]:
    for index, value in holder.items() if isinstance(holder, dict) else enumerate(holder):
        found: Units | None = units
        if isinstance(units, Mapping) and isinstance(index, str):
            found = units.get(index)
            if isinstance(found, ByType):
                found = found.units.get(str(holder.get("type")))
        if found and isinstance(value, dict | list):
            yield from _slots(value, found, (*path, index))
        elif isinstance(value, str) and isinstance(found, str | tuple):
            if isinstance(found, tuple):
                found = found[min(index, len(found) - 1) if isinstance(index, int) else -1]
            yield Slot(holder, index, key_name((*path, index)), str(found))

"""What each kind of model adds to the figures that any sweep has. Nothing here imports matplotlib."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from cupola.sweeps.study import Study


class Family(NamedTuple):
    figures: Mapping[str, str] = {}  # by name, a function in this package from a View to a Figure
    main: Sequence[str] = ()  # the outputs to show first; less is better, unless they are also capacities
    capacities: Sequence[str] = ()  # more is better, so the least element governs
    surface: str | None = None  # a function from a View to a Surface, for VTK


_BUCKLING = ("reduced_buckling_factor", "local_buckling_factor", "buckling_factor")

FAMILIES = {
    "shell": Family(
        figures={
            "model": "shell_model:model",
            "loads": "shell_loads:loads",
            "shape": "shell_shapes:deformed",
            "fields": "shell_fields:fields",
            "stresses": "shell_fields:stresses",
            "buckling": "shell_shapes:buckling",
            "vibration": "shell_shapes:vibration",
        },
        main=("mass", "stress_max", "w_max", *_BUCKLING, "frequency_min", "ring_force"),
        capacities=(*_BUCKLING, "skin_buckling_factor", "rib_buckling_factor", "frequency_min", "frequency"),
        surface="shell_surface:surface",
    ),
}

_OF_ANY_SWEEP = {
    "history": "optimisation:history",
    "curves": "sweeps:curves",
    "maps": "sweeps:maps",
    "front": "fronts:front",
    "status": "sweeps:status",
}


def family_of(study: Study) -> Family:
    return FAMILIES.get(study.tables["model"]["kind"], Family())


def figures_of(study: Study) -> dict[str, str]:
    return {**family_of(study).figures, **_OF_ANY_SWEEP}

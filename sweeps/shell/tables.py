"""The tables of a shell's study file."""

from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import AfterValidator, Field, PlainValidator, ValidationInfo, model_validator

from cupola.sweeps.expressions import FRACTION, Number, Tree, expression_in, read
from cupola.sweeps.keys import DEFAULT_CASE, MAX_ITEMS, MAX_MODES, Combinations, Pair, Stations, distinct, varying_with
from cupola.sweeps.schema import OutputTable
from cupola.sweeps.soil.footing import SupportFooting
from cupola.sweeps.toml_table import PlainNumber, Table

MAX_HARMONIC = 1000
MAX_ANGLES = 3601

POSITION = ("r", "z", "s", FRACTION)
DIRECTIONS = ("radial", "axial", "circumferential", "rotation")


def _harmonics(value: object, info: ValidationInfo) -> dict[int, Tree]:
    if not isinstance(value, dict) or not value:
        raise ValueError("this is not a table of factors on cos(n phi). Write it like { 0 = 1, 2 = 0.3 }")
    factors = {}
    for key, factor in value.items():
        if not (str(key).isdecimal() and len(str(key)) < 9 and int(key) <= MAX_HARMONIC) or int(key) in factors:
            raise ValueError(f"'{key}' is not a new harmonic. Use whole numbers from 0 to {MAX_HARMONIC}, each once")
        factors[int(key)] = read(factor, info)
    return factors


def _around(value: object, info: ValidationInfo) -> Tree | np.ndarray:
    """A formula in phi, or rows of (degrees, factor) that go once round the axis."""
    if not isinstance(value, list | tuple | dict):
        return read(value, info, ("phi",))
    form = "Write it like [[0, 1.0], [90, -1.2], [180, -0.4]]"
    try:
        rows = np.array(list(value.items()) if isinstance(value, dict) else value, float)
    except (TypeError, ValueError, OverflowError):
        raise ValueError(f"a table holds plain numbers in pairs of angle and factor. {form}") from None
    if rows.ndim != 2 or rows.shape[1] != 2 or len(rows) < 2 or not np.isfinite(rows).all():
        raise ValueError(f"a table needs at least two pairs of angle and factor. {form}")
    if np.any(np.diff(rows[:, 0]) < 0):
        raise ValueError("the angles do not ascend. Sort the rows; repeat an angle for a jump")
    if rows[0, 0] == 0 and rows[-1, 0] == 180:
        return np.vstack([rows[::-1] * [-1, 1], rows])
    if abs(rows[-1, 0] - rows[0, 0] - 360) > 1e-9:
        raise ValueError("the table does not cover the circle. Run it from 0 to 180 (mirrored), or over 360 degrees")
    return rows


def _knock_down(value: object, info: ValidationInfo) -> Tree | None:
    """None stands for NASA's curves."""
    if value == "nasa":
        return None
    factor = read(value, info)
    if isinstance(factor, float) and not 0 < factor <= 1:
        raise ValueError('this would not reduce the buckling load. Give a number above 0 and at most 1, or "nasa"')
    return factor


Profile = Annotated[Any, varying_with("r", "z", "s")]
Pressure = Annotated[Any, expression_in(*POSITION)]
Whole = Annotated[int, Field(strict=True, ge=0)]
Side = Literal["outer", "inner"]


class Material(Table):
    E: Number
    nu: Number
    density: Number = None


class MeridionalRibs(Table):
    count: Number
    height: Profile
    width: Profile
    side: Side = "outer"


class RingRibs(Table):
    spacing: Profile
    height: Profile
    width: Profile
    side: Side = "outer"


class WallStiffness(Table):
    K_s: Profile
    K_phi: Profile
    K_shear: Profile
    D_s: Profile
    D_phi: Profile
    D_twist: Profile
    mass: Profile = None


class Segment(Table):
    to: Pair
    center: Pair | None = None
    radius: Annotated[Any, expression_in("z")] = None
    thickness: Profile = None
    meridional_ribs: MeridionalRibs | None = None
    ring_ribs: RingRibs | None = None
    stiffness: WallStiffness | None = None
    material: Material | None = None

    @model_validator(mode="after")
    def _has_one_shape_and_one_wall(self) -> Self:
        if self.center is not None and self.radius is not None:
            raise ValueError("'center' makes an arc and 'radius' a curve. Keep one of them")
        if self.stiffness is None and self.thickness is None:
            raise ValueError("the segment has no wall. Give 'thickness', or 'stiffness'")
        if self.stiffness and (self.thickness is not None or self.meridional_ribs or self.ring_ribs):
            raise ValueError("'stiffness' stands for the whole wall. Remove it, or remove the thickness and ribs")
        return self


class Ring(Table):
    joint: Whole
    width: Number
    height: Number
    offset: Pair = Field([0.0, 0.0])
    material: Material | None = None


class Springs(Table):
    radial: Number = None
    axial: Number = None
    circumferential: Number = None
    rotation: Number = None


class Support(Table):
    joint: Whole
    fix: list[Literal["radial", "axial", "circumferential", "rotation"]] = Field([])
    springs: Springs = Springs()
    offset: Pair = Field([0.0, 0.0])
    footing: SupportFooting | None = Field(None, description="A disc or ring on the ground that takes its reactions.")

    @property
    def sprung(self) -> dict[str, Tree]:
        return {direction: k for direction, k in self.springs if k is not None}

    @model_validator(mode="after")
    def _holds_something(self) -> Self:
        if not self.fix and not self.sprung:
            raise ValueError("the support holds nothing. Give 'fix' or 'springs', or remove it")
        if both := sorted(set(self.fix) & set(self.sprung)):
            raise ValueError(f"'{both[0]}' is both fixed and on a spring. Keep one of them")
        return self


_SPREADS = ("harmonics", "sector", "around")
COMPONENTS = {
    "surface": ("normal", "meridional", "circumferential"),
    "line": ("radial", "axial", "circumferential", "moment"),
    "point": ("radial", "axial", "circumferential", "moment"),
    "gravity": (),
}
_PLACEMENT = {
    "surface": ("segments", *_SPREADS),
    "line": ("joint", *_SPREADS),
    "point": ("joint", "angle"),
    "gravity": (),
}


class Load(Table):
    type: Literal["surface", "line", "point", "gravity"]
    case: str = Field(DEFAULT_CASE, min_length=1)
    normal: Pressure = 0.0
    meridional: Pressure = 0.0
    circumferential: Pressure = 0.0
    radial: Number = 0.0
    axial: Number = 0.0
    moment: Number = 0.0
    segments: Annotated[list[Whole], Field(min_length=1), AfterValidator(distinct)] | None = None
    joint: Whole | None = None
    angle: Number = 0.0
    harmonics: Annotated[Any, PlainValidator(_harmonics)] = None
    sector: Pair | None = None
    around: Annotated[Any, PlainValidator(_around)] = None

    @property
    def components(self) -> tuple[Tree, ...]:
        return tuple(getattr(self, name) for name in COMPONENTS[self.type])

    @model_validator(mode="after")
    def _suits_its_type(self) -> Self:
        given, components = self.model_fields_set, COMPONENTS[self.type]
        allowed = ("case", *components, *_PLACEMENT[self.type])
        if foreign := sorted(given - {"type", *allowed}):
            raise ValueError(f"a {self.type} load has no key '{foreign[0]}'. Use {', '.join(allowed)}")
        if components and given.isdisjoint(components):
            raise ValueError(f"the load has no size. Give any of {', '.join(components)}")
        if "joint" in allowed and self.joint is None:
            raise ValueError(f"a {self.type} load acts at a joint. Give 'joint'")
        if len(spreads := [name for name in _SPREADS if name in given]) > 1:
            raise ValueError(f"'{spreads[0]}' and '{spreads[1]}' both spread the load round the axis. Keep one")
        return self


class ShellTable(Table):
    kind: Literal["shell"]
    material: Material | None = None
    rib_model: Literal["eccentric", "centroidal"] = "eccentric"
    start: Pair
    segments: list[Segment] = Field(min_length=1, max_length=MAX_ITEMS)
    rings: list[Ring] = Field([], max_length=MAX_ITEMS)
    supports: list[Support] = Field([], max_length=MAX_ITEMS)
    loads: list[Load] = Field([], max_length=MAX_ITEMS)
    combinations: Combinations = Field({}, max_length=MAX_ITEMS)

    @property
    def joints(self) -> list[list[Tree]]:
        return [self.start, *(segment.to for segment in self.segments)]

    @property
    def load_cases(self) -> list[str]:
        return list(dict.fromkeys(load.case for load in self.loads))

    @property
    def cases_and_combinations(self) -> list[str]:
        return [*self.load_cases, *self.combinations]

    def material_of(self, part: Segment | Ring) -> Material | None:
        return part.material or self.material


class Static(Table):
    max_harmonic: int = Field(40, strict=True, ge=1, le=MAX_HARMONIC)


class VibrationTable(Table):
    harmonics: Annotated[
        list[Annotated[Whole, Field(le=MAX_HARMONIC)]], Field(min_length=1), AfterValidator(distinct)
    ] = Field(list(range(13)))
    modes: int = Field(3, strict=True, ge=1, le=MAX_MODES)
    prestress: str | None = None


class BucklingTable(Table):
    max_harmonic: int = Field(400, strict=True, ge=4, le=5 * MAX_HARMONIC)
    knock_down: Annotated[Any, PlainValidator(_knock_down)] = 1.0


class Analyses(Table):
    static: Static | None = None
    vibration: VibrationTable | None = None
    buckling: BucklingTable | None = None

    @property
    def has_eigenvalues(self) -> bool:
        return bool(self.vibration or self.buckling)

    @property
    def needs_loads(self) -> bool:
        return bool(self.static or self.buckling or (self.vibration and self.vibration.prestress is not None))


class ShellOutput(OutputTable):
    stations: Stations = Field(21, validate_default=True)
    angles: Annotated[list[PlainNumber], Field(min_length=1, max_length=MAX_ANGLES), AfterValidator(distinct)] = Field(
        [0.0]
    )

"""A shell study as a function of its parameters, on each rung of the accuracy ladder."""

from functools import partial
from typing import TYPE_CHECKING

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from cupola.kernels.shell.analysis import Request, analyse
from cupola.kernels.shell.mesh import Kinks, Mesh, build_mesh
from cupola.kernels.shell.sampling import lay_out
from cupola.kernels.shell.structure import Shell
from cupola.kernels.verdict import conclude
from cupola.sweeps.errors import StudyError
from cupola.sweeps.formulas import Formulas
from cupola.sweeps.model import Kernel
from cupola.sweeps.shell import selection
from cupola.sweeps.shell.assemble import assemble_loading, assemble_shell, variables_at
from cupola.sweeps.shell.faults import Sampled, first_status, load_faults, shell_faults
from cupola.sweeps.shell.meshing import plan_mesh
from cupola.sweeps.shell.references import missing_mass
from cupola.sweeps.shell.spread import find_harmonics
from cupola.sweeps.shell.survey import Findings, Survey, describe_edge_zones, find_switches

if TYPE_CHECKING:
    from cupola.sweeps.shell.study import ShellStudy

_CURVE_TERMS = (48, 160, 512)
_SPARE_LEVELS = 6
# Panels times harmonics times load columns: a few gigabytes for one case.
MAX_WORK = 1_500_000


class ShellModel:
    def __init__(self, study: "ShellStudy", probes: Float[np.ndarray, "parameter probe"]) -> None:
        assert study.analysis.static is not None
        self.table, self.names, self.tolerance = study.model, list(study.parameters), study.solver.tolerance
        self.outputs = selection.select_outputs(self.table, study.output.variables)
        self.coordinates = selection.label(self.table, study.output, self.outputs)
        self.harmonics = find_harmonics(self.table, study.analysis.static.max_harmonic)
        self.switches = find_switches(self.table)
        self.request = Request(
            names=tuple(self.outputs),
            watched=selection.watched_fields(self.outputs),
            stations=np.array(study.output.stations),
            angles=np.radians(study.output.angles),
            joints=np.array(selection.supported_joints(self.table), int),
            tolerance=self.tolerance,
        )
        found = self._survey_probes(probes)
        self.plan = plan_mesh(found, self.harmonics.solved, self.switches, self.tolerance)
        if self._work(0) > MAX_WORK:
            cause = f"it needs {self._work(0):,} panels x harmonics x load cases, over the limit of {MAX_WORK:,}"
            raise StudyError(
                "model", cause, "Check the units, or use fewer harmonics, load cases or a looser tolerance"
            )
        levels = range(self.plan.hardest_level + _SPARE_LEVELS + 1)
        self.top_level = max(level for level in levels if self._work(level) <= MAX_WORK)
        self.notes = [describe_edge_zones(found)]
        if study.output.variables is None and (key := missing_mass(self.table)):
            self.notes.append(f"there is no mass among the results, because {key} is not given")

    def _survey_probes(self, probes: np.ndarray) -> Findings:
        """The findings for the possible probes, with curves fitted closely enough."""
        for terms in _CURVE_TERMS:
            self.survey = Survey(self.table, self.harmonics, self.names, terms, probes.shape[1])
            found, refusals = self.survey(probes)
            possible = np.array([refusal is None for refusal in refusals])
            if refusals[0] is not None and not possible.any():
                raise refusals[0]
            found = jax.tree.map(lambda a, keep=possible: a[..., keep], found)
            if found.curve_error.max() <= self.tolerance / 10:
                break
        for segment in np.flatnonzero(found.curve_error.min(axis=1) > self.tolerance):
            cause = "the curve has a kink or is too wavy to follow within the tolerance"
            raise StudyError(f"model.segments[{segment}].radius", cause, "Split the segment there")
        return found

    def _columns(self) -> int:
        cases = len(self.table.load_cases) + len(self.table.combinations)
        return len(self.harmonics.solved) * self.harmonics.families * cases

    def _work(self, level: int) -> int:
        return (int(self.plan.panels(level).sum()) + len(self.plan.slots)) * self._columns()

    def bytes_per_case(self, level: int) -> int:
        has_peaks = not {"w_max", "stress_max"}.isdisjoint(self.outputs)
        points = len(self.table.segments) * len(self.request.stations) * (60 + 20 * len(self.request.angles))
        work = self._work(level)
        return 8 * (work * (400 if has_peaks else 120) + work // self._columns() * 700 + points * self._columns())

    def refusal(self, values: Float[np.ndarray, " parameter"]) -> StudyError | None:
        return self.survey(values[:, None])[1][0]

    def kernel(self, level: int) -> Kernel:
        return partial(self._solve, level)

    def _mesh(self, shell: Shell, formulas: Formulas, level: int) -> Mesh:
        kinks = None
        if self.plan.slots:
            frozen = formulas._replace(values=jax.lax.stop_gradient(formulas.values))
            trees, is_singular = zip(*self.switches, strict=True)
            segment, switch = np.array(self.plan.slots).T
            kinks = Kinks(
                segment,
                switch,
                np.array(is_singular)[switch],
                lambda number, point: frozen.select(trees, number[None, None], variables_at(point)),
            )
        return build_mesh(shell.meridian, self.plan.edges(level), self.plan.apexes, kinks)

    def _solve(self, level: int, values: Float[Array, "parameter case"]) -> dict[str, Array]:
        formulas = Formulas(self.names, jnp.asarray(values))
        shell = assemble_shell(self.table, formulas, min(self.survey.curve_terms * 2**level, _CURVE_TERMS[-1]))
        loading, unseen = assemble_loading(self.table, self.harmonics, formulas)
        meshed = lay_out(shell, self._mesh(shell, formulas, level))
        at = Sampled(shell, meshed.mesh.spans.of_panel, meshed.point, meshed.wall)
        faults = [*shell_faults(self.table, at), *load_faults(self.table, self.harmonics, formulas, loading, at)]
        found, evidence = analyse(meshed, loading, self.request, unseen)
        return conclude(found, evidence, first_status(faults, values.shape[1]), self.tolerance, level, self.top_level)

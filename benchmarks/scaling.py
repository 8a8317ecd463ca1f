"""How a stored sweep scales: ten times the cases, and two dask workers in place of one process.

    python benchmarks/scaling.py

The study is the water tower's ribbed cone under harmonic 2, over Sobol samples. Each row is a process of its own, which
runs the sweep first with start-up and compilation, then without. The small sweep is averaged over as many cases as the
large one has, since a shared machine's speed varies from second to second.
"""

import contextlib
import multiprocessing
import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import NamedTuple

import cupola
from cupola.sweeps import cluster
from cupola.sweeps.devices import cores
from cupola.sweeps.run import Resources, run_to_store

SMALL, LARGE = 200_000, 2_000_000


class Row(NamedTuple):
    first_seconds: float
    seconds: float
    peak_bytes: int


def cone(cases: int) -> cupola.Study:
    ribs = {"count": 48, "height": "rib_height", "width": "rib_width"}
    ranges = {"t": [0.12, 0.3], "rib_height": [0.1, 0.4], "rib_width": [0.1, 0.2]}
    return cupola.Study(
        parameters={"t": 0.18, "rib_height": 0.18, "rib_width": 0.15},
        model={
            "kind": "shell",
            "material": {"E": 5e10, "nu": 1 / 6},
            "start": [5.196, 3],
            "segments": [{"to": [15.588, 9], "thickness": "t", "meridional_ribs": ribs}],
            "supports": [{"joint": 0, "fix": ["radial", "axial", "circumferential", "rotation"]}],
            "loads": [{"type": "surface", "normal": 1000, "harmonics": {2: 1}}],
        },
        analysis={"static": {}},
        solver={"tolerance": 1e-4},
        output={"stations": 13, "variables": ["w", "N_s", "M_s"]},
        sweep={"samples": {"count": cases, "ranges": ranges}},
    )


def measure(cases: int, workers: int) -> Row:
    study, repeats = cone(cases), LARGE // cases
    marks = [time.perf_counter()]
    with (
        tempfile.TemporaryDirectory() as folder,
        cluster.connect(None, None, workers) if workers else contextlib.nullcontext() as client,
    ):
        for run in range(1 + repeats):
            outcome = run_to_store(study, Path(folder, f"{run}.zarr"), resources=Resources("cpu", client))
            marks.append(time.perf_counter())
            if outcome.solved != cases:
                raise SystemExit(f"Only {outcome.solved} of {cases} cases were solved.")
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return Row(marks[1] - marks[0], (marks[-1] - marks[1]) / repeats, peak)


def main() -> None:
    print(f"{cores()} cores\n{'':<8}{'cases':>10}{'first run, s':>14}{'again, s':>10}{'cases/s':>10}{'peak, MB':>10}")
    rows = []
    for cases, workers in ((SMALL, 0), (LARGE, 0), (LARGE, 2)):
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
            rows.append(row := process.submit(measure, cases, workers).result())
        print(
            f"{'dask' if workers else 'local':<8}{cases:>10,}{row.first_seconds:>14.1f}{row.seconds:>10.1f}"
            f"{cases / row.seconds:>10,.0f}{'' if workers else round(row.peak_bytes / 1e6):>10}",
            flush=True,
        )
    small, large, dask = rows
    print(f"Ten times the cases take {large.seconds / small.seconds:.1f} times as long (target: at most 11).")
    print(f"Peak memory grows by {large.peak_bytes / small.peak_bytes - 1:.0%} (target: under 25%).")
    print(
        f"Two workers reach {large.seconds / dask.seconds:.0%} of the local rate, and "
        f"{large.first_seconds / dask.first_seconds:.0%} with start-up and compilation (target: at least 80%)."
    )


if __name__ == "__main__":
    main()

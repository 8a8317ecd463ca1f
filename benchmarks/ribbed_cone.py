"""A stored sweep of the ribbed cone on one core, beside a NumPy and SciPy loop; and what compilation costs.

    python benchmarks/ribbed_cone.py

The loop stores nothing, and its mesh is tuned beforehand against the converged answer. Neither is charged to it.
"""

import copy
import time
from collections.abc import Callable

import numpy as np
from numpy_cone import Cone, Solver
from scaling import cone
from timing import Sweep, against, compile_study, in_new_process, pin_to_one_core, time_sweep

import cupola

CASES = 200_000
CHECKED = 1024  # the first of the sweep's Sobol samples, which cover its ranges evenly
TUNED_ON = 32  # of those, the hardest for the coarsest mesh
CONVERGED_STEPS = 16  # between neighbouring stations
LOOP_REPEATS = 15  # a run is so short that a busy moment could spoil several
TARGET = 20
COUNTS = (2, 32)

TABLES = cone(CASES).tables
TOLERANCE, GAPS = TABLES["solver"]["tolerance"], TABLES["output"]["stations"] - 1

Solve = Callable[[float, float, float], np.ndarray]


def sweep() -> Sweep:
    return time_sweep(cone(CASES), CHECKED)


def loop_solver(steps: np.ndarray, estimate: bool = False) -> Solve:
    """With so many equal steps between each pair of stations. The estimate is a second solve on every other node."""
    model = TABLES["model"]
    (segment,), (load,) = model["segments"], model["loads"]
    shape = Cone(
        model["start"],
        segment["to"],
        **model["material"],
        ribs=segment["meridional_ribs"]["count"],
        harmonic=int(*load["harmonics"]),
        pressure=load["normal"],
    )
    stations = np.append(0, np.cumsum(steps))
    nodes = np.interp(np.arange(stations[-1] + 1), stations, np.linspace(0, 1, GAPS + 1))
    shared = np.append(np.arange(0, stations[-1], 2), stations[-1])
    fine, coarse = Solver(shape, nodes), Solver(shape, nodes[shared])

    def solve(*case: float) -> np.ndarray:
        return fine.solve(*case)[:, stations]

    def solve_and_estimate(*case: float) -> np.ndarray:
        fields = fine.solve(*case)
        return np.append(fields[:, stations], error(coarse.solve(*case), fields[:, shared]) / 15)

    return solve_and_estimate if estimate else solve


def loop(solve: Solve, cases: np.ndarray) -> np.ndarray:
    return np.array([solve(*case) for case in cases.tolist()])


def error(fields: np.ndarray, exact: np.ndarray) -> np.ndarray:
    """Of each case: the worst at any station, over the peak of that field."""
    return (np.abs(fields - exact).max(axis=-1) / np.abs(exact).max(axis=-1)).max(axis=-1)


def fewest_steps(cases: np.ndarray, exact: np.ndarray, allowed: float) -> np.ndarray:
    """Adds one step at a time, between the stations where it helps most, until no case errs more than allowed."""
    steps = np.ones(GAPS, int)
    while (errors := error(loop(loop_solver(steps), cases), exact)).max() > allowed:
        hard = np.argsort(errors)[-TUNED_ON:]
        trials = steps + np.eye(GAPS, dtype=int)
        steps = min(trials, key=lambda trial: error(loop(loop_solver(trial), cases[hard]), exact[hard]).max())
    return steps


def loop_rate(solve: Solve, cases: np.ndarray) -> float:
    seconds = []
    for _ in range(LOOP_REPEATS):
        start = time.process_time()
        loop(solve, cases)
        seconds.append(time.process_time() - start)
    return len(cases) / min(seconds)


def compare(swept: Sweep) -> None:
    sample = swept.sample
    cases = np.column_stack([sample[name] for name in ("t", "rib_height", "rib_width")])
    stored = np.stack([sample[name].squeeze() for name in ("w", "N_s", "M_s")], axis=1)
    exact = loop(loop_solver(np.full(GAPS, CONVERGED_STEPS)), cases)
    steps = fewest_steps(cases, exact, TOLERANCE)
    errors = [error(fields, exact).max() for fields in (stored, loop(loop_solver(steps), cases))]
    plain, estimating = (loop_rate(loop_solver(steps, estimate), cases) for estimate in (False, True))
    matched = fewest_steps(cases, exact, errors[0])
    accurate = loop_rate(loop_solver(matched), cases)

    print(f"{'':<44}{'cases/s':>10}{f'worst error in {CHECKED}':>22}")
    print(f"{f'cupola, {CASES:,} cases into a store':<44}{swept.rate:>10,.0f}{errors[0]:>22.1e}")
    print(f"{'  by the wall clock':<44}{swept.wall_rate:>10,.0f}")
    print(f"{f'NumPy loop, {steps.sum()} steps':<44}{plain:>10,.0f}{errors[1]:>22.1e}")
    print(f"{'  with an error estimate, as cupola makes':<44}{estimating:>10,.0f}")
    print(f"{f'NumPy loop as accurate as cupola, {matched.sum()} steps':<44}{accurate:>10,.0f}")
    print(f"cupola's rate over the loop's: {against(swept.rate / plain, TARGET)}.")
    print(f"Over that of the loop with an estimate: {swept.rate / estimating:.1f} times.", flush=True)
    print(f"Over that of the loop that is as accurate: {swept.rate / accurate:.1f} times.", flush=True)
    if errors[0] > TOLERANCE:
        raise SystemExit(f"cupola misses the tolerance of {TOLERANCE:g}.")


def compile_variant(what: str, count: int) -> float:
    """The same sweep with the cone cut into segments, or under more harmonics or load cases."""
    tables = copy.deepcopy(TABLES)
    model = tables["model"]
    (segment,), (load,) = model["segments"], model["loads"]
    if what == "segments":
        ends = np.linspace(model["start"], segment["to"], count + 1)[1:]
        model["segments"] = [segment | {"to": end} for end in ends.tolist()]
    elif what == "harmonics":
        load["harmonics"] = {n: 1 / n for n in range(2, 2 + count)}
    else:
        model["loads"] = [load | {"case": f"load_{k}", "normal": load["normal"] + k} for k in range(count)]
    return compile_study(cupola.Study(**tables))


def main() -> None:
    print(pin_to_one_core(), flush=True)
    swept = in_new_process(sweep)
    in_new_process(compare, swept)

    print("\nSeconds to survey, trace and compile (target: under 10, and not growing)")
    print(f"{'':<12}" + "".join(f"{count:>8}" for count in (1, *COUNTS)))
    for what in ("segments", "harmonics", "load cases"):
        seconds = [swept.compile_seconds, *(in_new_process(compile_variant, what, count) for count in COUNTS)]
        print(f"{what:<12}" + "".join(f"{s:>8.1f}" for s in seconds), flush=True)


if __name__ == "__main__":
    main()

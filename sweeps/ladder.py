"""Solves cases on this machine, each on as fine a rung as it needs."""

import threading
import time
from concurrent.futures import CancelledError, ThreadPoolExecutor

import jax
import numpy as np
from jaxtyping import Float

from cupola.storage.layout import Results
from cupola.sweeps import devices
from cupola.sweeps.errors import RunError
from cupola.sweeps.model import Advance, Model, Procedure, Solver
from cupola.sweeps.plan import case_shapes, stored_bytes
from cupola.sweeps.rung import NEXT_LEVEL, Rung, Workload


def solver_for(model: Model, workload: Workload, device: str | None, threads: int) -> Solver:
    if isinstance(model, Procedure):
        return model.solver(workload.block_cases, workload.cases, device, threads)
    return Ladder(model, workload, device, threads)


class Ladder:
    """A model's compiled rungs and the threads that feed them. Several blocks may be solved at once."""

    def __init__(self, model: Model, workload: Workload, device: str | None, threads: int) -> None:
        self.devices = devices.find_devices(device)
        self.calls = devices.calls_in_flight(self.devices, threads)
        self.compile_seconds = 0.0
        self._model, self._workload = model, workload
        self._shapes = case_shapes(model)
        self._rungs: dict[int, Rung] = {}
        self._compiling = threading.Lock()
        self._pool = ThreadPoolExecutor(self.calls, "cupola-solve")

    def rung(self, level: int, too_wide: Rung | None = None) -> Rung:
        """Compiles on first use, and again at half the width if the current one has run out of memory."""
        if self._rungs.get(level) not in (None, too_wide):
            return self._rungs[level]
        with self._compiling:
            if (rung := self._rungs.get(level)) is not None and rung is not too_wide:
                return rung
            if too_wide:
                batch = _halved(too_wide.batch)
            else:
                working = self._model.bytes_per_case(level)
                batch = devices.choose_batch(
                    self.devices, self._workload.block_cases, working, stored_bytes(self._model)
                )
            start = time.perf_counter()
            while True:
                try:
                    self._rungs[level] = Rung(self._model, level, self._workload, batch, self.devices)
                    break
                except jax.errors.JaxRuntimeError as error:
                    _unless_out_of_memory(error)
                    batch = _halved(batch)
            self.compile_seconds += time.perf_counter() - start
            return self._rungs[level]

    def solve(
        self,
        values: Float[np.ndarray, "parameter case"],
        advance: Advance | None = None,
        stop: threading.Event | None = None,
    ) -> Results:
        count = values.shape[1]
        results = {
            name: np.empty((count, *self._shapes[name]), output.dtype) for name, output in self._model.outputs.items()
        }
        wanted = np.zeros(count, np.int32)

        def run(level: int, cases: np.ndarray) -> None:
            if stop and stop.is_set():
                raise CancelledError
            found = self._call(level, values[:, cases])
            following = found[NEXT_LEVEL]
            if np.any((following != 0) & (following <= level)):
                raise ValueError(f"rung {level} sends a case to a rung that is no higher")
            for name, array in results.items():
                array[cases] = found[name]
            wanted[cases] = np.where(following == 0, -1, following)
            if advance:
                advance(int(np.count_nonzero(following == 0)))

        while (unfinished := wanted[wanted >= 0]).size:
            level = int(unfinished.min())
            cases = np.flatnonzero(wanted == level)
            rung = self.rung(level)
            # Whole tiles, and few enough in a call that every thread gets some.
            tiles = -(-len(cases) // (rung.batch.width * self.calls))
            step = rung.capacity if len(self.devices) > 1 else min(rung.capacity, tiles * rung.batch.width)
            calls = [self._pool.submit(run, level, cases[i : i + step]) for i in range(0, len(cases), step)]
            try:
                for call in calls:
                    call.result()
            finally:
                for call in calls:
                    call.cancel()
        return results

    def _call(self, level: int, values: np.ndarray) -> Results:
        rung = self.rung(level)
        if values.shape[1] > rung.capacity:  # the rung has shrunk since the work was shared out
            parts = [self._call(level, part) for part in np.array_split(values, 2, axis=1)]
            return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
        try:
            return rung(values)
        except jax.errors.JaxRuntimeError as error:
            _unless_out_of_memory(error)
        self.rung(level, too_wide=rung)
        return self._call(level, values)


def _unless_out_of_memory(error: Exception) -> None:
    if "RESOURCE_EXHAUSTED" not in str(error) and "out of memory" not in str(error).lower():
        raise error


def _halved(batch: devices.Batch) -> devices.Batch:
    if batch.width == 1:
        raise RunError("a single case does not fit in the device's memory. Free some, or store fewer outputs")
    return batch._replace(width=batch.width // 2)

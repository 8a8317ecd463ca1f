"""How hard to optimise a kernel."""

from typing import Any

import jax
from jax.stages import Compiled, Lowered

# XLA's older loop emitters compile these kernels in half the time, and to faster code.
_CPU_OPTIONS: dict[str, Any] = {"xla_cpu_prefer_vector_width": 512, "xla_cpu_use_fusion_emitters": False}
# Unoptimised code runs ten times slower, and saves a few seconds of compilation.
_WORTH_OPTIMISING_SECONDS = 0.3


def compile_for(lowered: Lowered, platform: str, run_seconds: float) -> Compiled:
    """`run_seconds` is roughly how long the optimised code would run in all."""
    if platform != "cpu":
        return lowered.compile()
    hasty: dict[str, Any] = {"xla_backend_optimization_level": 0} if run_seconds < _WORTH_OPTIMISING_SECONDS else {}
    try:
        return lowered.compile(_CPU_OPTIONS | hasty)
    except jax.errors.JaxRuntimeError as error:
        if "option" not in str(error):
            raise
        return lowered.compile()  # XLA may retire any of these options

"""A study as a pure JAX function."""

from collections.abc import Callable, Mapping
from functools import cache

import jax
import jax.numpy as jnp
from jax.typing import ArrayLike
from jaxtyping import Array

from cupola.sweeps.errors import StudyError, suggest
from cupola.sweeps.study import Study

# A traced call cannot move to a finer mesh, so it starts one rung up, with room for the parameters to roam.
_LEVEL = 1


def function(study: Study) -> Callable[[Mapping[str, ArrayLike]], dict[str, Array]]:
    """The study as a function from {parameter: scalar} to {output: array}, for use under jit, vmap and grad.

    Parameters that are left out keep the study's values. The outputs are those of one case in a store, `status`
    included; they are NaN unless it is 0. Under a JAX transform the mesh is fixed, and suits the study's sweep, or
    its parameters if it has none. Far outside that range the status is NOT_CONVERGED: sweep over the range you need.
    """
    model, defaults = study.model, study.schema.parameters

    @cache
    def rung(level: int) -> Callable[[Array], dict[str, Array]]:
        kernel = model.kernel(level)
        return jax.jit(lambda values: {name: a[..., 0] for name, a in kernel(values[:, None]).items()})

    def evaluate(parameters: Mapping[str, ArrayLike]) -> dict[str, Array]:
        for name, value in parameters.items():
            if name not in defaults:
                raise StudyError(name, "this is not a parameter of the study", suggest(name, defaults))
            if jnp.shape(value) != ():
                raise StudyError(name, "this is not a scalar", "Use jax.vmap for many values")
        if not jax.config.jax_enable_x64 and any(isinstance(value, jax.core.Tracer) for value in parameters.values()):
            cause = "it is off, so JAX has rounded the parameters to float32"
            raise StudyError("jax_enable_x64", cause, "Put `with jax.enable_x64(True):` outside jit, vmap and grad")
        with jax.enable_x64(True):
            values = jnp.array([parameters.get(name, default) for name, default in defaults.items()], jnp.float64)
            found = rung(_LEVEL)(values)
            while not isinstance(level := found["next_level"], jax.core.Tracer) and level:
                found = rung(int(level))(values)
        return {name: found[name] for name in model.outputs}

    return evaluate

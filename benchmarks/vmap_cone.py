"""The ribbed cone of numpy_cone.py as one would first write it in JAX: `vmap` over `expm`, `inv` and `matmul`."""

import time
import timeit
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.linalg import expm
from numpy_cone import Solver

BATCHES = (64, 256, 1024)


def solve(geometry: Solver, case: jax.Array) -> jax.Array:
    """w, N_s and M_s at the nodes."""
    (t, height, width), cone = case, geometry.cone
    K, G = cone.E * t / (1 - cone.nu**2), cone.E / (2 * (1 + cone.nu))
    D, stretch, x = K * t**2 / 12, cone.E * height * width, (t + height) / 2
    long, short = jnp.maximum(height, width), jnp.minimum(height, width)
    J = long * short**3 * (1 / 3 - 0.21 * short / long * (1 - (short / long) ** 4 / 12))
    skin = jnp.diag(jnp.array([K, K, G * t, D, D, 2 * (1 - cone.nu) * D]))
    skin = skin.at[(0, 1, 3, 4), (1, 0, 4, 3)].set(cone.nu * jnp.array([K, K, D, D]))
    terms = jnp.array([stretch, stretch * (height**2 / 12 + x**2), G * J, stretch * x, stretch * x])
    rib = jnp.zeros((6, 6)).at[(0, 3, 5, 0, 3), (0, 3, 5, 3, 0)].set(terms)
    unit = cone.E * t**2 / 4
    wall = (skin + rib * (cone.ribs / (2 * np.pi) / geometry.r)[..., None, None]) / unit
    energy = geometry.weighted @ wall @ geometry.strains
    N, compliance = energy[..., 4:, :4], jnp.linalg.inv(energy[..., 4:, 4:])
    H, load = geometry.F - geometry.G @ compliance @ N, geometry.load[..., None] / unit
    top = [H, geometry.G @ compliance @ geometry.G.T, 0 * load]
    A = jnp.block([top, [energy[..., :4, :4] - N.mT @ compliance @ N, -H.mT, load]])
    first, second = jnp.pad(A, ((0, 0), (0, 0), (0, 1), (0, 0))) * geometry.h
    transfers = expm((first + second) / 2 + np.sqrt(3) / 12 * (second @ first - first @ second))

    def forward(held: jax.Array, T: jax.Array) -> tuple[jax.Array, tuple]:
        """q = held (p, 1)."""
        moved = T[:, :4] @ held + T[:, 4:]
        back = jnp.linalg.inv(moved[4:])
        return moved[:4] @ back, (held, back)

    def backward(p: jax.Array, step: tuple) -> tuple[jax.Array, jax.Array]:
        p = step[1] @ p
        return p, jnp.concatenate([step[0] @ p, p[:4]])

    last, steps = jax.lax.scan(forward, jnp.zeros((4, 5)), transfers)
    states = jax.lax.scan(backward, jnp.eye(5)[4], steps, reverse=True)[1]
    state = jnp.vstack([states, jnp.pad(last[:, 4], (0, 4))]).T
    p, c, y = state[4:] * (unit / geometry.node_r), geometry.c, geometry.y
    return jnp.array([y * state[0] - c * state[1], c * p[0] + y * p[1], p[3]])


def vmap_rate(geometry: Solver, cases: np.ndarray) -> tuple[float, np.ndarray]:
    """Cases per second at the best size of batch, and their fields."""
    with jax.enable_x64(True):
        batched = jax.jit(jax.vmap(partial(solve, geometry)))

        def rate(batch: np.ndarray) -> float:
            seconds = timeit.repeat(lambda: batched(batch).block_until_ready(), timer=time.process_time, number=1)
            return len(batch) / min(seconds)

        return max(rate(cases[:size]) for size in BATCHES), np.asarray(batched(cases))

"""The solver core on problems that are not shells."""

from math import factorial

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy.integrate import solve_bvp
from scipy.linalg import expm

from cupola.kernels.transfer.chain import Joints
from cupola.kernels.transfer.crossing import Equations
from cupola.kernels.transfer.dense_output import hermite, interpolation_error
from cupola.kernels.transfer.energy import Energy
from cupola.kernels.transfer.exponential import exponential
from cupola.kernels.transfer.magnus import PANEL_POINTS
from cupola.kernels.transfer.small import invert
from cupola.kernels.transfer.solve import factorise
from cupola.kernels.transfer.span import Spans
from cupola.kernels.transfer.sparse import Sparse


@pytest.fixture(autouse=True)
def float64():
    with jax.enable_x64(True):
        yield


@pytest.mark.parametrize("seed", range(5))
def test_inverse_and_inertia_of_badly_scaled_matrices(seed):
    rng = np.random.default_rng(seed)
    a, scale = rng.normal(size=(4, 4)), 10.0 ** rng.uniform(-8, 8, 4)
    a = a + a.T
    inverse, pivots = invert(jnp.asarray(a * np.outer(scale, scale))[..., None])
    np.testing.assert_allclose(inverse[..., 0] * np.outer(scale, scale), np.linalg.inv(a), rtol=1e-9)
    assert np.sum(pivots < 0) == np.sum(np.linalg.eigvalsh(a) < 0)


@pytest.mark.parametrize("seed", range(5))
def test_sparse_algebra_matches_dense(seed):
    rng = np.random.default_rng(seed)
    a, b = rng.normal(size=(2, 5, 5)) * (rng.random((2, 5, 5)) < 0.4)
    a += 6 * np.eye(5)
    A, B = Sparse.of(a.tolist()), Sparse.of(b.tolist())
    np.testing.assert_allclose((A.inverse() @ B.T - A * 2.0).dense(), np.linalg.inv(a) @ b.T - 2 * a, atol=1e-13)


@pytest.mark.parametrize("degree", [9, 12])
def test_the_exponential_is_taylors_series_with_its_load_columns(degree):
    x = np.random.default_rng(0).normal(size=(8, 10)) * 0.6
    square = np.vstack([x, np.zeros((2, 10))])
    series = sum(np.linalg.matrix_power(square, k) / factorial(k) for k in range(degree + 1))
    np.testing.assert_allclose(exponential(jnp.asarray(x[..., None]), degree)[0][..., 0], series[:8], atol=1e-13)
    piece = exponential(jnp.asarray(x[..., None]), degree, lambda root: 30 + 0 * root)[0]
    np.testing.assert_allclose(piece[..., 0], expm(square / 30)[:8], atol=1e-14)


def test_interpolation_keeps_within_its_bound():
    x, root = np.linspace(0, 1, 101), 1.5 * np.exp(0.75j * np.pi)
    nodes = np.exp(root * np.array([0, 0.5, 1]))
    miss = np.abs(hermite(nodes, root * nodes, x) - np.exp(root * x)).max()
    assert interpolation_error(1.5) / 10 < miss < interpolation_error(1.5) / 3


@jax.jit
def beam_on_bed(edges, taper):
    """A cantilever of stiffness 1 + taper s on a bed of 4, under a load 1 + s taper: the states on both meshes."""

    def one_panel(ends):
        s = (ends[0] + (ends[1] - ends[0]) * PANEL_POINTS)[:, None, None]
        energy = Energy(
            B=Sparse.of([[0, 0], [1, 0]]),
            S=Sparse.of([[1], [0]]),
            F=Sparse.of([[0, 1], [0, 0]]),
            G=Sparse.of([[0], [1]]),
            C=Sparse.of([[1 + taper * s, 0], [0, 4]]),
        )
        panel = Equations(energy.generator(), Sparse.column([1 + taper * s, 0]), ends[1:] - ends[0]).cross()
        return jnp.stack([panel.fine, panel.coarse], axis=2)

    transfers = jax.lax.map(one_panel, jnp.stack([edges[:-1], edges[1:]], axis=1))
    held = jnp.broadcast_to(np.array([True, False])[:, None, None, None], (2, 2, 2, 1))
    basis = jnp.broadcast_to(np.eye(2)[:, :, None, None], (2, 2, 2, 2, 1))
    spans = Spans(np.zeros(len(edges) - 1, int))
    factors = factorise(transfers[:, :, :4], spans, Joints(0 * basis, basis, basis, held))
    return factors.substitute(spans, transfers[:, :, 4:], 0 * basis[:, :, :1])[0][..., 0, :, 0]


def test_convergence_is_of_fourth_order_and_of_sixth_when_extrapolated():
    def rates(s, y):
        return [y[1], y[3] / (1 + s), 4 * y[0] - (1 + s), -y[2]]

    s = np.linspace(0, 3, 200)
    tip = solve_bvp(rates, lambda a, b: [*a[:2], *b[2:]], s, np.zeros((4, 200)), tol=1e-11, max_nodes=10**5).y[0, -1]
    errors = []
    for panels in 16, 32:
        # Panels of zero length pad both meshes to one shape.
        fine, coarse = beam_on_bed(np.pad(np.linspace(0, 3, panels + 1), (0, 32 - panels), "edge"), 1.0)[-1, 1, 0]
        errors.append(np.abs([fine - tip, fine + (fine - coarse) / 15 - tip]))
    plain, extrapolated = np.log2(errors[0] / errors[1])
    assert plain == pytest.approx(4, abs=0.1)
    assert extrapolated > 5.7


def test_a_span_thousands_of_decay_lengths_long_loses_no_digits():
    edges = np.linspace(0, 5000, 10_001)
    w = beam_on_bed(edges, 0.0)[:, 1, 0, 0]
    s = edges[1:]
    np.testing.assert_allclose(w, (1 - np.exp(-s) * (np.cos(s) + np.sin(s))) / 4, atol=1e-12)

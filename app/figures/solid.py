"""A shaded surface in parallel projection. mplot3d cannot keep a slender body both to scale and large."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection

_TURN, _TILT = np.radians(-35), np.radians(24)
_TOWARDS_EYE = np.array([np.cos(_TILT) * np.cos(_TURN), np.cos(_TILT) * np.sin(_TURN), np.sin(_TILT)])
_RIGHT = np.array([-np.sin(_TURN), np.cos(_TURN), 0])
_UP = np.cross(_TOWARDS_EYE, _RIGHT)
_LIGHT = (2 * _TOWARDS_EYE - _RIGHT + _UP) / np.sqrt(6)


def projected(points: np.ndarray) -> np.ndarray:
    """From (..., xyz) to right + i up."""
    return points @ _RIGHT + 1j * (points @ _UP)


def solid(axes: Axes, corners: np.ndarray, colours: np.ndarray, opacity: float = 1.0) -> None:
    """Quadrilaterals shaped (face, 4, xyz), painted from the farthest."""
    normals = np.cross(corners[:, 2] - corners[:, 0], corners[:, 3] - corners[:, 1])
    lit = np.abs(normals @ _LIGHT) / (np.linalg.norm(normals, axis=1) + 1e-300)
    order = np.argsort(corners.mean(axis=1) @ _TOWARDS_EYE)
    order = order[np.isfinite(lit[order])]
    shaded = (colours[..., :3] * (0.62 + 0.38 * lit)[:, None])[order]
    flat = projected(corners[order])
    faces = PolyCollection(np.stack([flat.real, flat.imag], axis=-1), facecolors=shaded, rasterized=True)  # type: ignore[arg-type]
    faces.set(edgecolor="face", linewidth=0.35 * (opacity == 1), alpha=opacity, antialiased=opacity == 1)
    axes.add_collection(faces)
    axes.set_aspect("equal", "datalim")
    axes.margins(0.03)
    axes.autoscale_view()
    axes.axis("off")

"""A ring-stiffened cylinder under outside pressure in CalculiX: the deck, the run and its results.

Skin and rings are eight-node shells. The model is a quarter of the cylinder. The cut along the axis admits every
harmonic. The cut at mid-length admits only modes that are symmetric about it, which is a gift to CalculiX.
"""

import itertools
import os
import re
import resource
import subprocess
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np

Node = tuple[int, int, int]  # grid indices round the axis, along it and up a ring


class Cylinder(NamedTuple):
    """Pinned at both ends, with rings inside. An odd number of bays keeps a ring off the plane of symmetry."""

    radius: float
    bays: int
    spacing: float
    t: float
    rib_height: float
    rib_width: float
    E: float
    nu: float
    pressure: float


class Mesh(NamedTuple):
    """Numbers of elements."""

    around: int  # the half circle
    per_bay: int
    up_rib: int

    def __str__(self) -> str:
        return f"{self.around} x {self.per_bay} x {self.up_rib}"


class Result(NamedTuple):
    factor: float
    harmonic: int
    cpu_seconds: float


def deck(cylinder: Cylinder, mesh: Mesh) -> str:
    rings, in_half_bay = cylinder.bays // 2, -(-mesh.per_bay // 2)
    bays = np.linspace(0, rings, 2 * rings * mesh.per_bay, endpoint=False)
    z = cylinder.spacing * np.append(bays, np.linspace(rings, rings + 0.5, 2 * in_half_bay + 1))
    phi = np.linspace(0, np.pi, 2 * mesh.around + 1)
    # A ring starts at the skin's mid-surface, so that its tip is where it should be.
    r = cylinder.radius - np.linspace(0, cylinder.t / 2 + cylinder.rib_height, 2 * mesh.up_rib + 1)

    corners_then_sides = ((0, 0), (2, 0), (2, 2), (0, 2), (1, 0), (2, 1), (1, 2), (0, 1))
    starts = range(0, len(phi) - 1, 2)
    skin = [
        [(i + a, j + b, 0) for a, b in corners_then_sides]
        for i, j in itertools.product(starts, range(0, len(z) - 1, 2))
    ]
    ribs = [
        [(i + a, 2 * mesh.per_bay * ring, k + b) for a, b in corners_then_sides]
        for i, ring, k in itertools.product(starts, range(1, rings + 1), range(0, len(r) - 1, 2))
    ]
    numbers = {node: n for n, node in enumerate(sorted({node for nodes in skin + ribs for node in nodes}), 1)}

    lines = ["*NODE"]
    for (i, j, k), n in numbers.items():
        lines.append(f"{n}, {r[k] * np.cos(phi[i]):.12f}, {r[k] * np.sin(phi[i]):.12f}, {z[j]:.12f}")
    count = itertools.count(1)
    for name, elements in (("SKIN", skin), ("RIBS", ribs)):
        lines.append(f"*ELEMENT, TYPE=S8R, ELSET={name}")
        lines += [", ".join(map(str, [next(count), *(numbers[node] for node in nodes)])) for nodes in elements]
    sets = {
        "END": [n for (_, j, _), n in numbers.items() if j == 0],
        "MIDDLE": [n for (_, j, _), n in numbers.items() if j == len(z) - 1],
        "CUT": [n for (i, _, _), n in numbers.items() if i in (0, len(phi) - 1)],
        "SKIN_CUT": [n for (i, _, k), n in numbers.items() if i in (0, len(phi) - 1) and k == 0],
    }
    for name, members in sets.items():
        lines += [f"*NSET, NSET={name}", *map(str, members)]
    return "\n".join(lines) + _ANALYSIS.format(**cylinder._asdict())


_ANALYSIS = """
*MATERIAL, NAME=METAL
*ELASTIC
{E}, {nu}
*SHELL SECTION, ELSET=SKIN, MATERIAL=METAL
{t}
*SHELL SECTION, ELSET=RIBS, MATERIAL=METAL
{rib_width}
*TRANSFORM, NSET=MIDDLE, TYPE=C
0, 0, 0, 0, 0, 1
*BOUNDARY
END, 1, 3
MIDDLE, 3, 3
MIDDLE, 5, 5
CUT, 2, 2
SKIN_CUT, 6, 6
*STEP
*BUCKLE
1, 1e-3
*DLOAD
SKIN, P, -{pressure}
*NODE PRINT, NSET=MIDDLE, GLOBAL=YES
U
*END STEP
"""


def solve(cylinder: Cylinder, mesh: Mesh) -> Result:
    text, seconds = run(deck(cylinder, mesh))
    if not (factor := re.search(r"FACTOR\s+1\s+(\S+)", text)):
        raise RuntimeError(f"CalculiX found no buckling factor on the mesh {mesh}")
    return Result(float(factor[1]), _harmonic(text, 2 * mesh.around + 1), seconds)


def run(text: str) -> tuple[str, float]:
    """A deck's listing, on one thread, and the time of the `ccx` process alone."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "job.inp").write_text(text)
        threads = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
        before = _children_seconds()
        done = subprocess.run(["ccx", "job"], cwd=folder, env=os.environ | threads, capture_output=True, text=True)
        seconds = _children_seconds() - before
        if not (listing := Path(folder, "job.dat")).exists() or not listing.stat().st_size:
            raise RuntimeError(f"CalculiX gave no results:\n{done.stdout[-1000:]}")
        return listing.read_text(), seconds


def _children_seconds() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def _harmonic(listing: str, nodes: int) -> int:
    """The strongest wave in the radial displacement at mid-length, which is the listing's last table."""
    _, x, y, _ = np.array(listing.split()[-4 * nodes :], float).reshape(nodes, 4).T
    phi = np.linspace(0, np.pi, nodes)
    return int(np.abs(np.fft.hfft(x * np.cos(phi) + y * np.sin(phi))[:nodes]).argmax())

"""The shape of the package: which way imports point, and what an installation holds."""

import ast
import os
import shutil
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
MAY_IMPORT = {
    "kernels": {"kernels"},
    "storage": {"storage"},
    "sweeps": {"kernels", "storage", "sweeps"},
    "design": {"kernels", "storage", "sweeps", "design"},
}
FOLDERS = [*MAY_IMPORT, "app", "configs"]


def imported(folder):
    for file in (ROOT / folder).rglob("*.py"):
        for node in ast.walk(ast.parse(file.read_text())):
            if isinstance(node, ast.Import):
                yield from ((file, alias.name) for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                assert node.level == 0, f"{file} has a relative import"
                yield from ((file, f"{node.module}.{alias.name}") for alias in node.names)


@pytest.mark.parametrize("folder", MAY_IMPORT)
def test_imports_point_down(folder):
    for file, name in imported(folder):
        package, layer, *_ = [*name.split("."), None]
        assert package not in FOLDERS, f"{file} imports {name} from outside cupola"
        assert package != "cupola" or layer in MAY_IMPORT[folder], f"{file} imports {name}"


def test_kernels_are_plain_jax():
    libraries = {name.partition(".")[0] for _, name in imported("kernels")} - sys.stdlib_module_names
    assert libraries <= {"cupola", "jax", "jaxtyping", "numpy"}


def call(*arguments, cwd):
    environment = {name: value for name, value in os.environ.items() if not name.startswith(("GIT_", "PYTHONPATH"))}
    done = subprocess.run(list(map(str, arguments)), cwd=cwd, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_installation_outside_the_checkout_runs_the_example(tmp_path, source):
    copy, work, home = tmp_path / "source", tmp_path / "work", tmp_path / "venv"
    for folder in FOLDERS:
        shutil.copytree(ROOT / folder, copy / folder, ignore=shutil.ignore_patterns("__pycache__"))
    for file in ("pyproject.toml", "README.md", ".gitignore"):
        shutil.copy(ROOT / file, copy)
    work.mkdir()

    # It borrows this environment's libraries, but not its editable cupola, whose hook a plain path does not run.
    venv.create(home, symlinks=True)
    python = home / "bin/python"
    site = Path(call(python, "-c", "import sysconfig; print(sysconfig.get_path('purelib'))", cwd=work).strip())
    (site / "libraries.pth").write_text(sysconfig.get_path("purelib"))
    pip, offline = (python, "-m", "pip"), ("--no-deps", "--no-index", "--no-build-isolation")
    if source == "wheel":
        call(*pip, "wheel", *offline, "--wheel-dir", tmp_path, copy, cwd=work)
        (target,) = tmp_path.glob("*.whl")
    else:
        if not shutil.which("git"):
            pytest.skip("needs git")
        git = ("git", "-c", "user.name=test", "-c", "user.email=test@example.com", "-c", "commit.gpgsign=false")
        for step in (["init"], ["add", "."], ["commit", "-m", "Test"]):
            call(*git, *step, cwd=copy)
        target = f"git+{copy.as_uri()}"
    call(*pip, "install", *offline, "--ignore-installed", target, cwd=work)
    shutil.rmtree(copy)

    assert {path.name for path in site.iterdir() if path.suffix not in (".pth", ".dist-info")} == {"cupola"}
    for folder in FOLDERS:
        installed = site / "cupola" / ("" if folder == "app" else folder)
        assert all((installed / file.relative_to(ROOT / folder)).exists() for file in (ROOT / folder).rglob("*.py"))
    assert call(python, "-c", "import cupola; print(cupola.__file__)", cwd=work).startswith(str(site))
    call(home / "bin/cupola", "example", "water_tower", cwd=work)
    assert "cases solved" in call(home / "bin/cupola", "run", "water_tower.toml", "-o", "out.zarr", cwd=work)

"""The package as someone installs it, away from the checkout."""

import os
import re
import shutil
import sys
import sysconfig
import tomllib
import venv
import zipfile
from importlib import metadata
from pathlib import Path

import pytest

import szcorpus
from szcorpus._system import release
from tests.support.workspace import SMALL, edit_params, sh

ROOT = Path(__file__).parents[1]
FOLDERS = {name: f"szcorpus/{name}" for name in release.FOLDERS}
FOLDERS["corpus"] = "szcorpus"
PIP = sys.executable, "-m", "pip"
OFFLINE = "--no-deps", "--no-index", "--no-build-isolation"


@pytest.fixture
def source(tmp_path):
    for name in FOLDERS:
        shutil.copytree(
            ROOT / name, tmp_path / "source" / name, ignore=shutil.ignore_patterns("__pycache__")
        )
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, tmp_path / "source")
    return tmp_path / "source"


def wheel_of(source):
    sh(source, *PIP, "wheel", *OFFLINE, "--wheel-dir", source.parent, ".")
    return next(source.parent.glob("*.whl"))


def git_url_of(source):
    sh(source, "sh", "-c", "git init -q && git add -A && git commit -qm all")
    return f"git+{source.as_uri()}"


def test_the_wheel_holds_every_module_query_and_template_under_one_name(source):
    expected = {
        f"{target}/{path.relative_to(source / name).as_posix()}"
        for name, target in FOLDERS.items()
        for path in (source / name).rglob("*")
        if path.is_file()
    }
    with zipfile.ZipFile(wheel_of(source)) as wheel:
        assert {name for name in wheel.namelist() if ".dist-info/" not in name} == expected


def test_a_plain_install_has_every_library_that_the_default_pipeline_imports():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    declared = {re.match(r"[\w.-]+", line)[0] for line in project["dependencies"]}
    sources = [path for name in (*FOLDERS, "examples") for path in (ROOT / name).rglob("*.py")]
    lines = "\n".join(path.read_text("utf-8") for path in sources)
    imported = set(
        re.findall(r"(?m)^ *(?:from (\w+)[\w.]* import|import (\w+)(?:[.,\n]| as))", lines)
    )
    libraries = {a or b for a, b in imported} - {*sys.stdlib_module_names, "szcorpus"}
    homes = metadata.packages_distributions()
    lacking = {
        name for name in libraries if not declared & {d.lower() for d in homes.get(name, ())}
    }
    assert lacking == {"torch", "distributed", "cloudpickle", "numba", "xgboost"}


def test_the_package_knows_its_version():
    assert szcorpus.__version__ == metadata.version("szcorpus")


@pytest.mark.parametrize("package", [wheel_of, git_url_of])
def test_init_and_repro_work_from_an_installed_package(source, tmp_path, package):
    """The new environment borrows this one's libraries, but not its editable szcorpus."""
    home, work = tmp_path / "venv", tmp_path / "work"
    venv.create(home, symlinks=True)
    own = next(home.glob("lib/*/site-packages"))
    (own / "libraries.pth").write_text(sysconfig.get_path("purelib"))
    sh(tmp_path, *PIP, "--python", home / "bin/python", "install", "-I", *OFFLINE, package(source))
    shutil.rmtree(source)
    path = f"{home / 'bin'}{os.pathsep}{os.environ['PATH']}"
    assert str(own) in sh(tmp_path, home / "bin/python", "-c", "import szcorpus; print(szcorpus)")
    sh(tmp_path, home / "bin/szcorpus", "init", work)
    if package is git_url_of:  # pip has made it a wheel, so the rest is the same
        return
    edit_params(work, **SMALL | {"baselines": {"forest": {"trees": 2}}}, exports={})
    for name in FOLDERS:  # a user's own modules of these names shadow nothing
        (work / f"{name}.py").write_text("raise SystemExit('shadowed')")
    sh(work, "dvc", "repro", PATH=path)
    assert "forest" in sh(work, home / "bin/szcorpus", "leaderboard", "data/corpus")

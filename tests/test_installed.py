"""The package as someone installs it, away from the checkout."""

import os
import re
import shutil
import subprocess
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
from tests.support.viewer import ask
from tests.support.workspace import SMALL, edit_params, sh

ROOT = Path(__file__).parents[1]
FOLDERS = {name: f"szcorpus/{name}" for name in release.FOLDERS}
FOLDERS["corpus"] = "szcorpus"
PIP = sys.executable, "-m", "pip"
OFFLINE = "--no-deps", "--no-index", "--no-build-isolation"
STATIC = ROOT / "viewer/static"
LINK = r'(?:href=|src=|from |import[ (])"(?:\./)?([\w-]+\.\w+)"'


def copy_of_the_source(folder):
    for name in FOLDERS:
        shutil.copytree(ROOT / name, folder / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, folder)
    return folder


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    source = copy_of_the_source(folder / "source")
    sh(source, *PIP, "wheel", *OFFLINE, "--wheel-dir", folder, ".")
    shutil.rmtree(source)
    return next(folder.glob("*.whl"))


@pytest.fixture
def git_url(tmp_path):
    source = copy_of_the_source(tmp_path / "source")
    sh(source, "sh", "-c", "git init -q && git add -A && git commit -qm all")
    return f"git+{source.as_uri()}"


def check_the_viewer(program, corpus):
    """Follow the page's links and its modules' imports, which must lead to every static file."""
    command = [program, "view", corpus, "--port", "0", "--no-browser"]
    with subprocess.Popen(command, cwd=corpus, stdout=subprocess.PIPE, text=True) as server:
        try:
            address = server.stdout.readline().strip()
            waiting, served = {"index.html"}, set()
            while waiting:
                served.add(name := waiting.pop())
                answer = ask(address, name.removesuffix("index.html"))
                assert answer.content == (STATIC / name).read_bytes(), name
                waiting |= set(re.findall(LINK, answer.content.decode())) - served
        finally:
            server.kill()
    assert served == {path.name for path in STATIC.iterdir()}


def test_the_wheel_holds_every_module_query_and_template_under_one_name(wheel):
    expected = {
        f"{target}/{path.relative_to(ROOT / name).as_posix()}"
        for name, target in FOLDERS.items()
        for path in (ROOT / name).rglob("*")
        if path.is_file() and "__pycache__" not in path.parts
    }
    with zipfile.ZipFile(wheel) as archive:
        assert {name for name in archive.namelist() if ".dist-info/" not in name} == expected
    assert set(release.package_files()) == expected  # which make the wheel of a kept model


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


@pytest.mark.parametrize("package", ["wheel", "git_url"])
def test_init_and_repro_work_from_an_installed_package(request, sample_corpus, tmp_path, package):
    """The new environment borrows this one's libraries, but not its editable szcorpus."""
    home, work = tmp_path / "venv", tmp_path / "work"
    venv.create(home, symlinks=True)
    own = next(home.glob("lib/*/site-packages"))
    (own / "libraries.pth").write_text(sysconfig.get_path("purelib"))
    install = "--python", home / "bin/python", "install", "-I", "--no-compile", *OFFLINE
    sh(tmp_path, *PIP, *install, request.getfixturevalue(package))
    if package == "git_url":
        shutil.rmtree(tmp_path / "source")
    path = f"{home / 'bin'}{os.pathsep}{os.environ['PATH']}"
    assert str(own) in sh(tmp_path, home / "bin/python", "-c", "import szcorpus; print(szcorpus)")
    sh(tmp_path, home / "bin/szcorpus", "init", work)
    check_the_viewer(home / "bin/szcorpus", sample_corpus)
    if package == "git_url":  # pip has made it a wheel, so the rest is the same
        return
    edit_params(work, **SMALL | {"baselines": {"forest": {"trees": 2}}}, exports={})
    for name in FOLDERS:  # a user's own modules of these names shadow nothing
        (work / f"{name}.py").write_text("raise SystemExit('shadowed')")
    sh(work, "dvc", "repro", PATH=path)
    assert "forest" in sh(work, home / "bin/szcorpus", "leaderboard", "data/corpus")

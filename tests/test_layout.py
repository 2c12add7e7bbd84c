"""The package as its readers and their tools see it."""

import ast
import re
import subprocess
import sys
import tomllib
from collections import defaultdict
from pathlib import Path

import pytest

from docs import generate
from szcorpus import Corpus
from szcorpus._store import schema
from szcorpus._system import release
from tests.support.workspace import sh

ROOT = Path(__file__).parents[1]
FOLDERS = ("corpus", *release.FOLDERS)
SCRIPT = """
from torch.utils.data import DataLoader

import szcorpus as sz
from szcorpus.challenge import run_baseline
from szcorpus.challenge.baselines.forest import Forest

corpus = sz.Corpus("data/corpus")
windows = sz.Windows(corpus)
print(corpus.leaderboard.columns, sz.queries.score, sz.ingest.ingest, sz.models.baselines)
{lines}
sz.Windows("data/corpus", length="wrong")
"""


@pytest.mark.usefixtures("torch")
@pytest.mark.parametrize("checker", ["mypy", "pyright"])
def test_a_type_checker_sees_the_package_and_takes_the_manuals_dataloaders(tmp_path, checker):
    manual = "".join(page.read_text("utf-8") for page in (ROOT / "docs").rglob("*.md"))
    lines = re.findall(r"(?m)^(?:\w+ = )?(DataLoader\(.*)", manual)
    assert len(lines) >= 2
    (script := tmp_path / "mine.py").write_text(SCRIPT.format(lines="\n".join(lines)))
    options = {
        "mypy": ["--cache-dir", ROOT / ".mypy_cache", "--config-file", ROOT / "pyproject.toml"],
        "pyright": ["--pythonpath", sys.executable],
    }
    said = sh(
        tmp_path, checker, *options[checker], script, ok=False, PYRIGHT_PYTHON_IGNORE_WARNINGS="1"
    )
    [error] = re.findall(r".*error:.*", said)
    assert '"length"' in error


def test_every_list_of_the_top_level_folders_is_whole():
    folders = {path.parent.name for path in ROOT.glob("*/__init__.py")}
    assert folders - {"tests", "benchmarks", "docs"} == set(FOLDERS)
    tools = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["tool"]
    assert set(tools["mypy"]["files"]) == set(FOLDERS)
    [linked] = re.findall(r"LINKED := .*\n(.*)", (ROOT / "Makefile").read_text("utf-8"))
    assert set(linked.split()) == set(release.FOLDERS)


def test_no_two_classes_or_type_aliases_share_a_name():
    homes = defaultdict(list)
    for path in (path for folder in FOLDERS for path in (ROOT / folder).rglob("*.py")):
        for node in ast.parse(path.read_text("utf-8")).body:
            name = getattr(node, "name", "")
            if isinstance(node, ast.Assign):
                name = getattr(node.targets[0], "id", "")
            if re.fullmatch(r"_?[A-Z][a-z]\w*", name):
                homes[name.lstrip("_")].append(path.relative_to(ROOT))
    assert "Corpus" in homes
    assert {name: paths for name, paths in homes.items() if len(paths) > 1} == {}


def test_the_architecture_page_names_every_room_and_only_files_that_are_there():
    page = (ROOT / "docs/architecture.md").read_text("utf-8")
    for folder in FOLDERS:
        section = page.partition(f"\n## {folder}/")[2].partition("\n## ")[0]
        for room in (ROOT / folder).glob("*/__init__.py"):
            assert f"`{room.parent.name}/`" in section
        there = {path.stem for path in (ROOT / folder).rglob("*")}
        rows = "".join(line for line in section.splitlines() if line.startswith("| `"))
        for name in re.findall(r"`(_[a-z_]+|[a-z_/]+/)`", rows):
            assert Path(name).name in there, (folder, name)


def test_help_gives_each_command_a_task_and_a_whole_sentence(cli):
    lines = cli("--help").out.splitlines()
    for name in generate.commands():
        [line] = [line for line in lines if line.startswith(f"  {name} ")]
        assert re.fullmatch(r"  \S+ +[A-Z].*[^.]\.", line)
    assert "Commands:" not in lines


def test_help_on_corpus_describes_each_table():
    for table in (schema.DATASETS, *schema.STORED):
        assert getattr(Corpus, table.name).__doc__ == table.description


def test_pyarrow_still_imports_pandas_unasked():
    """If it stops, the command line no longer needs to hide pandas."""
    code = "import sys, pyarrow; pyarrow.array([1]); sys.exit('pandas' not in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0

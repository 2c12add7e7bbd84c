"""The stage `inputs`: which edits change which stage's stamp. DVC reruns a stage when it does."""

import json
import os
import shutil
import subprocess
from pathlib import Path

import pytest
from ruamel.yaml import YAML

from szcorpus import Corpus, verify
from szcorpus.cli import _runs_a_model
from szcorpus.pipeline import _inputs as inputs, _stamps as stamps
from tests.support.lab import LOUD, make_lab, write_helper, write_label
from tests.support.workspace import edit_params, sh


@pytest.fixture
def lab(tmp_path, monkeypatch):
    monkeypatch.chdir(workspace := make_lab(tmp_path))
    return workspace


@pytest.fixture
def noted(cli, lab):
    def run():
        cli("stage", "inputs")
        parts = json.loads(Path("data/inputs.json").read_text())
        each = {f"{a}.{key}": b[key] for a, b in parts.items() if "settings" not in b for key in b}
        return each | {stage: part for stage, part in parts.items() if "settings" in part}

    return run


def changed(before, after):
    return {name for name in before | after if before.get(name) != after.get(name)}


def write(files):
    for name, text in files.items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(text)


def model(code, **entry):
    return {"mine.py": code}, {"baselines": {"mine": {"model": "mine:M", **entry}}}


def command(line, **files):
    entry = {"submissions/team.yaml": "title: T"}
    return entry | files, {"submissions": {"team": {"command": line}}}


def dataset(**entry):
    return {"datasets": {"clinic": {"kind": "edf", "source": "../eeg", **entry}}}


_MODEL, _DATASET = {"baseline.mine"}, {"ingest.clinic", "leaderboard"}
EDITS = {
    "a module of a module": (
        "deep.py",
        _MODEL,
        {"mine.py": "import a", "a.py": "import deep"},
        model("")[1],
    ),
    "an import in a function": ("late.py", _MODEL, *model("def f():\n    import late")),
    "a package's module": ("pkg/b.py", _MODEL, *model("from pkg import b")),
    "a package's __init__": ("pkg/__init__.py", _MODEL, *model("import pkg.b")),
    "import_module": ("late.py", _MODEL, *model("importlib.import_module('late')")),
    "a folder put on sys.path": ("lib/x.py", _MODEL, *model("sys.path.append('lib')\nimport x")),
    "a file that the code opens": ("w.txt", _MODEL, *model("open('w.txt')")),
    "a file beside the code": ("w/a.txt", _MODEL, *model("Path(__file__).parent / 'w' / 'a.txt'")),
    "a parameter's file": ("../w.txt", _MODEL, *model("", weights="../w.txt")),
    "a nested parameter's folder": ("w/a.txt", _MODEL, *model("", net={"from": ["w"]})),
    "depends_on": ("w/a.txt", _MODEL, *model("", depends_on=["w/"])),
    "a file that is let be": ("log.txt", set(), *model("open('log.txt')", depends_on="!log.txt")),
    "a module that nothing imports": ("other.py", set(), *model("")),
    "a disabled model": ("mine.py", set(), *model("", enabled=False)),
    "a model to keep": ("mine.py", {"train.k"}, {}, {"models": {"k": {"model": "mine.py:M"}}}),
    "marks": ("marks.csv", _DATASET, {}, dataset(marks="marks.csv")),
    "shared marks": ("marks.csv", _DATASET, {}, {"ingest": {"marks": "marks.csv"}}),
    "a dataset's module": ("b.py", _DATASET, {"ours.py": "import b"}, dataset(kind="ours.py")),
    "corrections": ("c.csv", {"amend.clinic"}, {}, dataset(corrections="c.csv")),
    "metadata": ("../m.csv", {"amend.clinic"}, {}, dataset(metadata="../m.csv")),
    "a label": ("../eeg/p1/night_events.tsv", _DATASET, {}, {}),
    "spans": ("s.csv", {"split.own"}, {}, {"splits": {"own": {"scheme": "x", "file": "s.csv"}}}),
    "a script": ("go.py", {"terms.team"}, *command("python go.py {input} {output}")),
    "a script's script": ("b.py", {"terms.team"}, *command("sh a.sh", **{"a.sh": "python b.py"})),
}


@pytest.mark.parametrize(("edited", "stages", "files", "sections"), EDITS.values(), ids=EDITS)
def test_an_edit_changes_the_stamps_of_just_the_stages_that_read_it(
    lab, noted, edited, stages, files, sections
):
    write(files | {edited: "# one"})
    edit_params(lab, **sections)
    before = noted()
    os.utime(edited, (1, 1))
    assert noted() == before
    write({edited: "# two"})
    os.utime(edited, (1, 1))  # the same size and the same time
    assert changed(before, noted()) == stages


def test_a_source_counts_by_its_content_in_linked_folders_too(lab, noted, tmp_path):
    before = noted()
    (linked := tmp_path / "linked").mkdir()
    for person in (tmp_path / "eeg").iterdir():
        (linked / person.name).symlink_to(person)
    edit_params(lab, **dataset(source=str(linked), rate=32))
    assert noted() == before
    write_label(tmp_path / "eeg", 2, onset=11)
    assert changed(before, noted()) == _DATASET


def test_another_szcorpus_changes_every_stamp(noted, monkeypatch):
    before = noted()
    for module in (inputs, stamps):
        monkeypatch.setattr(module, "build_name", lambda: "9.0.0+0")
    assert changed(before, noted()) == before.keys()


@pytest.fixture
def ready(cli, lab):
    """Return a function that runs the baseline's stage as DVC does, after `inputs`."""
    cli("stage", "ingest", "clinic")
    cli("stage", "split", "clinic", "loso")

    def run(between=lambda: None, ok=False):
        cli("stage", "inputs")
        between()
        stage = ("szcorpus", "stage", "baseline", "loud", "clinic", "loso")
        return sh(lab, *stage, ok=ok, DVC_STAGE="baseline@loud-clinic-loso")

    return run


def test_a_stage_refuses_code_that_was_edited_after_it_was_hashed(lab, ready):
    assert "helper.py has changed since" in ready(lambda: write_helper(lab, 2))
    write({"loud.py": LOUD + "\nimport os\nos.system('echo >> helper.py')"})
    assert "helper.py changed while this stage ran" in ready()


def test_a_module_that_no_reading_finds_has_to_be_listed(lab, ready):
    write({"loud.py": LOUD + "\n__import__('hid' + 'den'.lower())", "hidden.py": ""})
    assert 'depends_on: ["hidden.py"]' in ready()
    edit_params(lab, baselines={"loud": {"model": "loud:Loud", "depends_on": ["hidden.py"]}})
    ready(ok=True)


def test_a_log_that_a_model_writes_is_no_input(lab, ready, noted):
    write({"loud.py": LOUD + "\nwith open('train.log', 'a') as log:\n    log.write('x')"})
    before = noted()
    ready(ok=True)
    assert noted() == before


def test_a_file_that_a_model_once_wrote_is_an_input_when_it_is_edited(lab, ready, noted):
    saving = "\nfor name in ('made.txt', 'w/log.txt'):\n    open(name, 'w').close()"
    write({"loud.py": LOUD + saving, "w/level.txt": "1"})
    edit_params(lab, baselines={"loud": {"model": "loud:Loud", "depends_on": "w"}})
    stamps = [noted()]
    ready(ok=True)
    assert noted() == stamps[0]
    for name in ("made.txt", "w/level.txt"):
        write({name: "2"})
        assert noted() not in stamps
        stamps.append(noted())


def test_what_a_model_saves_and_loads_again_is_no_input(lab, ready, noted):
    """`os.system` writes as a C library does, without an audit event."""
    saving = """
import os
os.system("echo > best.pt; echo > epoch-1.pt")
open("best.pt").close(), open(f"epoch-{1}.pt").close()
open("draft", "w").close(), os.replace("draft", f"cached-{1}"), open(f"cached-{1}").close()
"""
    write({"loud.py": LOUD + saving})
    before = noted()
    for _ in range(2):
        ready(ok=True)
        assert noted() == before


def test_a_file_that_is_opened_to_read_and_write_is_read(lab, ready):
    write({"loud.py": LOUD + "\nopen(f'w{1}.dat', 'r+').close()", "w1.dat": ""})
    assert 'depends_on: ["w1.dat"]' in ready()


def test_a_file_that_no_reading_finds_has_to_be_listed(lab, ready):
    write({"loud.py": LOUD + "\nopen(f'w/{1}.txt').close()", "w/1.txt": ""})
    assert 'depends_on: ["w/1.txt"]' in ready()
    edit_params(lab, baselines={"loud": {"model": "loud:Loud", "depends_on": "w"}})
    ready(ok=True)


def test_an_experiment_finds_the_source_and_refuses_the_workspaces_code(cli, lab, monkeypatch):
    copy = shutil.copytree(lab, lab.parent / "copy")
    (lab / ".dvc/tmp/exps").mkdir(parents=True)
    monkeypatch.chdir(copy.rename(lab / ".dvc/tmp/exps/one"))
    cli("stage", "ingest", "clinic")
    edit_params(Path(), baselines={"loud": {"model": f"{lab}/loud.py:Loud"}})
    cli("stage", "inputs")
    write_helper(Path(), 0)
    assert "and not its own helper.py" in cli("stage", "inputs", code=1).err


def test_a_listed_file_that_is_missing_is_named(cli, lab):
    edit_params(lab, baselines={"loud": {"model": "loud:Loud", "depends_on": "weights"}})
    error = cli("stage", "inputs", code=1).err
    assert "in baselines.loud.depends_on, there is no file or folder weights" in error


def test_a_dataset_without_a_source_must_be_in_the_version(cli, lab):
    edit_params(lab, **dataset(source=None))
    assert "this version does not hold clinic yet" in cli("stage", "inputs", code=1).err


def test_any_entry_can_be_turned_off(cli, lab):
    off = {"enabled": False}
    missing = {"model": "no_such_module:M"} | off
    write({"submissions/team.yaml": "title: T"})
    edit_params(
        lab,
        baselines={"m": missing},
        cross={"m": missing},
        models={"m": missing},
        splits={"loso": off},
        preprocess={"clean": off},
        exports={"bids": off},
        downloads={"siena": off},
        runs={"r": {"path": "loud.py", "dataset": "clinic"} | off},
        submissions={"team": off},
    )
    for stage in (
        *("download siena", "inputs", "ingest clinic", "amend clinic"),
        *("preprocess clean clinic", "reads"),
        *("split clinic loso", "baseline m clinic loso", "score m_clinic-loso"),
        *("cross-train m clinic", "cross-test m clinic clinic", "train m", "run r"),
        *("terms team", "submission team clinic", "score team_clinic", "export bids clinic"),
        "leaderboard",
    ):
        cli("stage", *stage.split())
    assert Corpus("data/corpus").runs.is_empty()
    assert "models.m is not enabled" in Path("data/models/m/SKIPPED.txt").read_text()
    assert verify("data/corpus") == []


def test_each_stage_that_runs_a_model_gets_all_threads():
    with_model = ["baseline", "cross-train", "cross-test", "train"]
    assert all(_runs_a_model(["stage", name, "key"]) for name in with_model)
    assert not _runs_a_model(["stage", "ingest", "train"])


def test_only_the_sample_that_a_dataset_reads_is_made_and_kept(cli, lab):
    small = {"subjects": 1, "minutes": 2}
    edit_params(lab, sample=small, datasets={"tuh": {"source": "data/sample/tuh"}})
    cli("stage", "sample")
    assert [path.name for path in Path("data/sample").glob("*/")] == ["tuh"]
    write({"data/sample/tuh/notes.txt": "mine"})
    edit_params(lab, **dataset())
    cli("stage", "sample")
    assert [path.name for path in Path("data/sample/tuh").rglob("*")] == ["notes.txt"]


def test_an_upgrade_keeps_what_the_user_has_added(cli, tmp_path):
    archive = Path(__file__).parents[1] / "format-1-workspace.tar.xz"
    shutil.unpack_archive(archive, tmp_path, filter="data")
    workspace = tmp_path / "workspace"
    pipeline = YAML(typ="safe").load(workspace / "dvc.yaml")
    pipeline["stages"]["train"] = mine = {"cmd": "python mine.py", "outs": ["mine.pt"]}
    pipeline["stages"]["baseline"]["deps"].append("weights.pt")
    pipeline["stages"]["ingest"]["do"]["frozen"] = True
    YAML().dump(pipeline, workspace / "dvc.yaml")
    settings = (workspace / "params.yaml").read_bytes()
    assert "has a stage train too" in cli("init", workspace, "--upgrade", code=1).err
    assert (workspace / "params.yaml").read_bytes() == settings

    pipeline["stages"]["mine"] = pipeline["stages"].pop("train")
    YAML().dump(pipeline, workspace / "dvc.yaml")
    earlier = (workspace / "dvc.yaml").read_bytes()
    cli("init", workspace, "--upgrade")
    stages = YAML(typ="safe").load(workspace / "dvc.yaml")["stages"]
    assert stages["mine"] == mine
    assert stages["baseline"]["deps"][-1] == "weights.pt"
    assert stages["ingest"]["do"]["frozen"]
    assert "deps" not in stages["ingest"]["do"]
    assert (workspace / "dvc.yaml.old").read_bytes() == earlier
    assert (workspace / "params.yaml").read_bytes().startswith(settings)
    subprocess.run(["dvc", "stage", "list"], cwd=workspace, check=True, capture_output=True)
    upgraded = [(workspace / name).read_bytes() for name in ("dvc.yaml", "params.yaml")]
    cli("init", workspace, "--upgrade")
    assert [(workspace / name).read_bytes() for name in ("dvc.yaml", "params.yaml")] == upgraded

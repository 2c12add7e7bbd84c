"""Each command that writes, when it is killed, interrupted, out of room or not allowed to."""

import shutil
import sys
from pathlib import Path

import pytest

from szcorpus import export
from szcorpus._verify import verify
from szcorpus.ingest import ingest
from szcorpus.queries import add_run, make_split
from tests.support.edf import noise, write_seizeit
from tests.support.painting import write_corrections
from tests.support.trees import contents, killed_at, szcorpus

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs signals and capabilities")

CARD = Path(__file__).parents[1] / "examples/line-length/submission.yaml"
ANSWER = r"printf 'onset\tduration\teventType\n2\t4\tsz\n' > {output}"
RUN = ["--dataset", "seizeit", "--name", "a", "--replace"]
# Each replaces a folder that is there: its arguments, and that folder.
COMMANDS = {
    "ingest": (["seizeit", "raw", "corpus", "--rate", 128], "corpus/datasets/seizeit"),
    "amend": (["corpus", "--corrections", "fix.csv"], "corpus/datasets/seizeit"),
    "export": (["corpus", "out"], "out"),
    "split": (["corpus", "kfold", "--folds", 2, "--name", "s"], "corpus/splits/s"),
    "add-run": (["corpus", "hyp.csv", "--algorithm", "a", *RUN], "corpus/runs/a"),
    "run": (["corpus", CARD, "--command", ANSWER, *RUN], "corpus/runs/a"),
}
STEPS = {
    "amend": (2, 44, 60, 62, 64, 84),
    "export": (2, 15, 30, 45, 60),
    "add-run": (1, 5, 10, 15, 20, 25, 30),
    "run": (3, 20, 40, 70, 95),
}
NO_ROOM = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (900, 900))"
# Root may write anywhere, unless it gives up its capabilities.
AS_ANY_USER = """
import ctypes
header, none = (ctypes.c_uint32 * 2)(0x20080522, 0), (ctypes.c_uint32 * 6)()
assert ctypes.CDLL(None).capset(header, none) == 0
"""


@pytest.fixture(scope="module")
def before(tmp_path_factory):
    home = tmp_path_factory.mktemp("before")
    for person in (10, 11, 12):
        write_seizeit(home / "raw", person, 1, [(2, 5)], noise(20, 256, seed=person))
    ingest("seizeit", home / "raw", home / "corpus")
    make_split(home / "corpus", "loso", name="s")
    (home / "hyp.csv").write_text("recording_id,onset_s,duration_s\nseizeit/P_ID10_r1,2,4\n")
    write_corrections(home / "fix.csv", [("P_ID10_r1", "seizure", 1, 8)])
    found = {f"P_ID{person}_r1": [(9, 12)] for person in (10, 11, 12)}
    add_run(home / "corpus", found, algorithm="a", dataset="seizeit", name="a")
    with pytest.warns(UserWarning, match="terms"):
        export(home / "corpus", home / "out", format="edf")
    return home


@pytest.fixture
def home(before, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(before, tmp_path / "home"))
    return tmp_path / "home"


def state(folder):
    """The run time that `run` stores is all that differs between two runs."""
    timed = ("executions.parquet", "runs/a/manifest.json", "scores/a/manifest.json")
    found = contents(folder)
    return found | {name: True for name in found if str(folder / name).endswith(timed)}


@pytest.fixture
def clean(before, cli, tmp_path):
    """The whole workspace after a command that nothing disturbed."""

    def after(command):
        with pytest.MonkeyPatch.context() as patch:
            patch.chdir(shutil.copytree(before, tmp_path / "clean"))
            cli(command, *COMMANDS[command][0])
        return tmp_path / "clean"

    return after


@pytest.mark.parametrize(("command", "step"), [(c, step) for c in STEPS for step in STEPS[c]])
def test_after_a_kill_readers_see_old_or_new_and_a_rerun_is_clean(
    before, home, clean, cli, command, step
):
    (arguments, folder), wanted = COMMANDS[command], clean(command)
    assert szcorpus(command, *arguments, before=killed_at(step, home)).returncode == -9
    assert state(home / folder) in (state(before / folder), state(wanted / folder))
    assert all("is stale" in problem for problem in verify("corpus"))
    cli(command, *arguments)
    assert state(home) == state(wanted)
    if command == "amend":
        cli("rescore", "corpus")
    assert verify("corpus") == []


@pytest.mark.parametrize("command", STEPS)
def test_ctrl_c_stops_without_a_traceback(before, home, clean, cli, command):
    arguments, folder = COMMANDS[command]
    stopped = szcorpus(command, *arguments, before=killed_at(12, home, "SIGINT"))
    assert (stopped.returncode, "Traceback" in stopped.stderr) == (130, False), stopped.stderr
    assert state(home / folder) == state(before / folder)
    cli(command, *arguments)
    assert state(home) == state(clean(command))


@pytest.mark.parametrize("command", COMMANDS)
def test_a_full_disk_is_a_clear_error_and_loses_nothing(before, home, clean, cli, command):
    arguments, folder = COMMANDS[command]
    failed = szcorpus(command, *arguments, before=NO_ROOM)
    error = failed.stderr.splitlines()[-1]
    assert (failed.returncode, error.startswith(f"error: {home}")) == (1, True), failed.stderr
    assert "File too large" in error
    assert contents(home / folder) == contents(before / folder)
    assert verify("corpus") == []
    cli(command, *arguments)
    assert state(home) == state(clean(command))


@pytest.mark.parametrize("command", COMMANDS)
def test_a_read_only_target_is_a_clear_error_and_loses_nothing(before, home, command):
    folders = [home, *(path for path in home.rglob("*") if path.is_dir())]
    for folder in folders:
        folder.chmod(0o555)
    failed = szcorpus(command, *COMMANDS[command][0], before=AS_ANY_USER)
    for folder in folders:
        folder.chmod(0o755)
    error = failed.stderr.splitlines()[-1]
    assert (failed.returncode, error.startswith(f"error: {home}")) == (1, True), failed.stderr
    assert "cannot be written (Permission denied)" in error
    assert contents(home) == contents(before)

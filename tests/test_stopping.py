"""Ctrl-C ends any command with one line, and the next run clears what a killed one has left."""

import os
import signal
import stat
import subprocess
import sys
import threading
from contextlib import contextmanager
from pathlib import Path

import pytest

from szcorpus._system.files import only_writer
from szcorpus._system.scratch import temporary_folder
from szcorpus.cli._app import COMMANDS
from szcorpus.cli._interrupted import ADVICE, advice_for
from szcorpus.queries import add_run, make_split
from szcorpus.queries._sql import new_database
from tests.support.edf import noise, write_seizeit
from tests.support.servers import wait_for
from tests.support.tables import Recording, write_signals

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs signals and flock")

MODELS = """
import hashlib, multiprocessing, os, threading, time
import numpy as np
from szcorpus.models.baselines import FeatureCache

def ready():
    os.write(1, b"ready\\n")

def wait():
    ready()
    while True:
        time.sleep(0.05)

class Plain:
    length = step = 4
    def fit(self, windows): pass
    def predict(self, windows): return np.zeros(len(windows))

class Swallows(Plain):
    def fit(self, windows):
        try:
            wait()
        except KeyboardInterrupt:
            pass

class Stuck(Plain):
    def fit(self, windows):
        ready()
        hashlib.pbkdf2_hmac("sha512", b"", b"", 2**31 - 1)  # a native call of many minutes

class Forks(Plain):
    def fit(self, windows):
        child = multiprocessing.get_context("fork").Process(target=time.sleep, args=[600])
        child.start()
        child.terminate()
        child.join()
        threading.Thread(target=lambda: (threading.main_thread().join(), wait())).start()

def halting(windows, name, samples):
    yield np.zeros((1, 1))
    wait()

class Halts:
    length = step = 4
    def __init__(self, shared_cache): self.cache = shared_cache
    def predict(self, windows): return FeatureCache(self.cache, windows, halting, 256).of([0])
"""
# Python runs this before any of szcorpus. It does what NumPy does with an error in its import.
AT_IMPORT = """
import os, signal, sys
class Finder:
    def find_spec(self, name, *more):
        if name == os.environ["INTERRUPT_AT"]:
            try:
                signal.raise_signal(signal.SIGINT)
            except KeyboardInterrupt:
                raise ImportError("the extension failed to import")
sys.meta_path.insert(0, Finder())
"""


@pytest.fixture
def home(tmp_path, monkeypatch):
    recordings = [Recording(name, name, 40, ((0, 8),)) for name in "abc"]
    write_signals(tmp_path / "corpus", "ward", recordings)
    make_split(tmp_path / "corpus", "fixed", name="s", train=["a"], test=["c"])
    (tmp_path / "mine.py").write_text(MODELS)
    (tmp_path / "tmp").mkdir()
    monkeypatch.chdir(tmp_path)
    return tmp_path


@contextmanager
def started(*arguments, program=(sys.executable, "-m", "szcorpus.cli"), stdin=None, **variables):
    environment = os.environ | {"TMPDIR": str(Path("tmp").absolute())} | variables
    pipes = {"stdin": stdin, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([*program, *arguments], env=environment, **pipes) as process:
        try:
            yield process
        finally:
            process.kill()


@contextmanager
def waiting(*arguments):
    with started(*arguments) as process:
        while (line := process.stdout.readline()) != "ready\n":
            assert line, process.stderr.read()
        yield process


def last_words(process):
    said = process.communicate(timeout=120)[1]
    assert (process.returncode, "Traceback" in said, said.count("interrupted")) == (130, False, 1)
    return said.splitlines()[-1].removeprefix("interrupted: ")


def hidden(folder):
    paths = [*folder.rglob(".*"), *folder.rglob("szcorpus-*")]
    return {path.name for path in paths} - {".cache", ".keys", ".gitignore"}


@pytest.mark.parametrize(
    ("program", "module"),
    [
        (["szcorpus"], "szcorpus._version"),
        ([sys.executable, "-m", "szcorpus.cli"], "szcorpus.cli"),
        (["szcorpus"], "typer"),
    ],
)
def test_ctrl_c_during_the_imports_says_that_nothing_was_changed(tmp_path, program, module):
    (tmp_path / "sitecustomize.py").write_text(AT_IMPORT)
    path = f"{tmp_path}{os.pathsep}{os.environ['PYTHONPATH']}"
    with started("info", "x", program=program, PYTHONPATH=path, INTERRUPT_AT=module) as process:
        assert last_words(process).startswith("nothing was changed")


@pytest.mark.parametrize(("model", "sign"), [("Swallows", "SIGINT"), ("Stuck", "SIGTERM")])
def test_a_model_that_ignores_the_interrupt_is_ended_and_no_fold_is_kept(home, model, sign):
    with waiting("baseline", "corpus", f"mine:{model}", "--split", "s") as process:
        process.send_signal(getattr(signal, sign))
        process.send_signal(signal.SIGINT)
        assert last_words(process) == ADVICE["baseline"]
    assert not [*home.glob("corpus/.cache/folds/*/*.npz"), *home.glob("corpus/runs/[!.]*")]
    assert not list((home / "tmp").iterdir())


def test_a_signal_to_a_forked_worker_stops_nothing_and_the_wait_at_exit_can_be_ended(home):
    with waiting("baseline", "corpus", "mine:Forks", "--split", "s", "--name", "a") as process:
        process.send_signal(signal.SIGINT)
        assert last_words(process).startswith("the command had finished")
    assert (home / "corpus/scores/a").exists()


def test_ctrl_c_at_the_sql_prompt_cancels_only_the_query(home):
    terminal, keyboard = os.openpty()
    with started("sql", "corpus", stdin=keyboard, PYTHONUNBUFFERED="1") as process:
        endless = "copy (select sum(hash(range)) from range(1e15::bigint)) to 'began.csv';\n"
        os.write(terminal, endless.encode())
        wait_for((home / "began.csv").exists)
        process.send_signal(signal.SIGINT)
        os.write(terminal, b"select 41 + 1;\n")
        next(line for line in process.stdout if line.strip() == "42")
        process.terminate()
        assert process.communicate(timeout=120)[1].endswith(f"interrupted: {ADVICE['sql']}\n")
    os.close(terminal)
    os.close(keyboard)


def test_detect_keeps_its_copy_private_and_only_a_dead_ones_is_cleared(home):
    write_seizeit(home / "raw", 10, 1, [], noise(20, 256))
    arguments = ["detect", "mine:Halts", next(home.glob("raw/**/*.edf")), "out.tsv"]
    with waiting(*arguments):
        copies = list(home.glob("tmp/*/**/signals.zarr"))
        with temporary_folder(home / "tmp"):
            assert copies
            assert all(copy.exists() for copy in copies)
        assert not any(path.stat().st_mode & 0o077 for path in (home / "tmp").iterdir())
    assert all(copy.exists() for copy in copies)
    with waiting(*arguments) as process:
        assert not any(copy.exists() for copy in copies)
        process.send_signal(signal.SIGINT)
        assert last_words(process) == ADVICE["detect"]
    assert not list((home / "tmp").iterdir())


def test_a_run_of_another_name_clears_up_after_a_baseline_once_that_is_dead(home):
    corpus = home / "corpus"
    with waiting("baseline", "corpus", "mine:Halts", "--split", "s", "--name", "Dead"):
        (corpus / ".cache/folds/Dead").mkdir(parents=True, exist_ok=True)
        (corpus / ".cache/folds/Dead/.half.npz.draft").touch()
        (finished := corpus / ".cache/folds/Dead/whole.npz").touch()
        in_use = hidden(corpus)
        assert {Path(name).suffix for name in in_use} == {".lock", ".draft", ".tmp"}
        make_split(corpus, "loso", name="other")
        assert hidden(corpus) == in_use
    add_run(corpus, {f"ward/{name}": [(0, 8)] for name in "abc"}, algorithm="a", dataset="ward")
    assert hidden(corpus) == set()
    assert finished.exists()


def test_drafts_stay_only_if_they_are_in_use_or_can_be_resumed(home):
    corpus = home / "corpus"
    staying = ["datasets/.ward.draft", "preprocessed/p/.ward.draft", "splits/.live.draft"]
    staying += ["splits/.only-copy.old"]
    going = ["datasets/.ward..draft", "splits/.a.draft", "runs/.b.c.draft", "scores/.b.c.draft"]
    for name in (*staying, *going):
        (corpus / name).mkdir(parents=True)
    (corpus / "datasets/.ward.lock").touch()
    with only_writer(home / "tmp/../corpus/splits/live"):  # by another path, as a stranger would
        make_split(corpus, "loso", name="other")
    assert {str(path.relative_to(corpus)) for path in corpus.rglob(".*")} == set(staying)


def test_only_this_users_unlocked_folders_are_cleared_and_no_link_is_followed(home, monkeypatch):
    dead, link, unknown = (home / f"tmp/szcorpus-{digit * 16}.tmp" for digit in "abc")
    dead.mkdir()
    unknown.mkdir()
    link.symlink_to(home / "corpus")
    for path in (dead, link):
        path.with_suffix(".lock").touch()
    with monkeypatch.context() as patch:
        patch.setattr(os, "geteuid", lambda: dead.stat().st_uid + 1)
        with temporary_folder(home / "tmp"):
            assert dead.exists()
    with temporary_folder(home / "tmp"):
        pass
    assert list((home / "tmp").iterdir()) == [unknown]
    assert (home / "corpus/datasets/ward").exists()


def test_duckdb_spills_into_a_private_folder():
    [(spill,)] = new_database().sql("select current_setting('temp_directory')").fetchall()
    assert stat.S_IMODE(Path(spill).parent.stat().st_mode) == 0o700


def test_a_python_program_keeps_its_own_handlers(home):
    assert "szcorpus" not in repr(signal.getsignal(signal.SIGINT))
    assert signal.SIGINT not in signal.pthread_sigmask(signal.SIG_BLOCK, [])
    assert "interrupts" not in [thread.name for thread in threading.enumerate()]


def test_the_advice_is_for_real_commands_and_admits_a_change():
    assert set(ADVICE) <= set(COMMANDS)
    assert "nothing was changed" not in advice_for(["rescore"], has_written=True)

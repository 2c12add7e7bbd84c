"""The faults of NFS, Lustre and Windows, by injection."""

import errno
import os
import shutil
import subprocess
import sys
from pathlib import Path

import duckdb
import numpy as np
import pytest
from configobj import ConfigObj

from szcorpus import Corpus, SzcorpusError, export
from szcorpus._replacing import swap
from szcorpus._system import files
from szcorpus._system.workers import Workers
from szcorpus._verify import verify
from szcorpus.ingest import ingest
from szcorpus.loaders import Windows
from szcorpus.runner import _launchers as launchers, _watch as watch
from tests.support.sources import RATE, bids_run, recording, waves
from tests.support.trees import contents

fcntl = pytest.importorskip("fcntl")


@pytest.fixture
def home(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for seconds, person in enumerate("abc", 40):
        path = recording(Path(f"raw/{person}/x.edf"), seconds=seconds)
        path.with_suffix(".tsv").write_text("onset\tduration\teventType\n5\t9\tsz\n")
    again()
    return tmp_path


def again(**options):
    return ingest("edf", "raw", "corpus", **{"rate": RATE, "jobs": 1} | options)


def failing(number, name=None):
    def fail(*arguments, **options):
        raise OSError(number, os.strerror(number), name)

    return fail


@pytest.fixture
def no_exchange(monkeypatch):
    monkeypatch.setattr(swap, "_exchange", lambda first, second: False)


def test_a_shard_that_nfs_keeps_for_a_reader_fails_nothing(home, no_exchange, monkeypatch):
    unlink = os.unlink

    def silly_rename(name, *, dir_fd=None):
        if str(name).startswith(".nfs"):
            failing(errno.EBUSY, name)()
        if str(name) != "0":
            return unlink(name, dir_fd=dir_fd)
        return os.rename(name, ".nfs00000000004d2a1b00000007", src_dir_fd=dir_fd, dst_dir_fd=dir_fd)

    with monkeypatch.context() as patch:
        patch.setattr(os, "unlink", silly_rename)
        for rate in (16, 8):
            assert again(rate=rate).converted == 3
        assert list(Path("corpus").rglob(".nfs*"))
        assert (verify("corpus"), Corpus("corpus").recordings.height) == ([], 3)
    again()
    assert [path.name for path in Path("corpus/datasets").iterdir()] == ["edf"]


def test_what_the_first_release_left_on_nfs_stops_no_rerun(home):
    Path("corpus/datasets/.edf.old/signals.zarr/a_x/c/0").mkdir(parents=True)
    Path("corpus/datasets/.edf.old/signals.zarr/a_x/c/0/.nfs000000000001").write_text("open")
    assert again(rate=16).converted == 3


def test_a_kill_between_the_two_renames_is_undone(home):
    Path("corpus/datasets/edf/NOTES.txt").write_text("mine")
    Path("corpus/datasets/edf").rename("corpus/datasets/.edf.old")
    assert again().converted == 0
    assert Path("corpus/datasets/edf/NOTES.txt").read_text() == "mine"


@pytest.mark.parametrize("number", [errno.ENOLCK, errno.ENOSYS, 524])
def test_without_locks_there_is_still_one_writer(home, monkeypatch, number):
    monkeypatch.setattr(fcntl, "flock", failing(number))
    assert again(rate=16).converted == 3
    assert [path.name for path in Path("corpus/datasets").iterdir()] == ["edf"]
    with (
        files.only_writer(home / "corpus/datasets/edf"),
        pytest.raises(SzcorpusError, match=r"another process .* has no locks.*\.edf\.soft\.lock"),
    ):
        again()


@pytest.mark.parametrize(
    "held",
    [
        "",
        "# mine\n['remote \"lab\"']\n    password = x",
        "[cache]\n    dir = /big\n\n[core]\n    remote = lab\n",
        "[cache]\r\n    type = reflink\r\n",
    ],
)
def test_init_adds_what_dvc_needs_there_to_the_users_settings(cli, tmp_path, monkeypatch, held):
    (path := tmp_path / ".dvc/config.local").parent.mkdir()
    path.write_bytes(held.encode())
    expected = ConfigObj({"cache": {"type": "copy"}, "core": {"hardlink_lock": "true"}})
    expected.merge(ConfigObj(str(path)))
    monkeypatch.setattr(fcntl, "flock", failing(524))
    for name in ("link", "symlink"):
        monkeypatch.setattr(os, name, failing(errno.EPERM))
    cli("init", tmp_path)
    assert ConfigObj(str(path)).dict() == expected.dict()
    assert set(held.splitlines()) <= set(path.read_text().splitlines())


def test_without_hard_links_a_users_file_is_copied(home, monkeypatch):
    (notes := Path("corpus/datasets/edf/NOTES.txt")).write_text("mine")
    notes.chmod(0o640)
    monkeypatch.setattr(os, "link", failing(errno.EPERM))
    assert again().converted == 0
    assert (notes.read_text(), notes.stat().st_mode & 0o777) == ("mine", 0o640)


def test_a_rename_that_a_virus_scanner_blocks_is_tried_again(home, no_exchange, monkeypatch):
    replace, tried = os.replace, set()

    def blocked_once(source, target):
        if (source, target) not in tried:
            tried.add((source, target))
            failing(errno.EACCES, source)()
        replace(source, target)

    monkeypatch.setattr(os, "replace", blocked_once)
    assert again(rate=16).converted == export("corpus", "out").edf_written == 3
    assert len(tried) > 6
    assert verify("corpus") == []


def test_a_rename_that_stays_blocked_puts_the_old_folder_back(home, no_exchange, monkeypatch):
    replace, held = os.replace, contents(home / "corpus/datasets/edf")

    def blocked(source, target):
        (failing(errno.EACCES, source) if Path(source).name == ".edf.draft" else replace)(
            source, target
        )

    monkeypatch.setattr(os, "replace", blocked)
    monkeypatch.setattr(files, "RENAME_PATIENCE_S", 0.05)
    with pytest.raises(SzcorpusError, match="what was there is unchanged"):
        again(rate=16)
    assert contents(home / "corpus/datasets/edf") == held


def test_waiting_for_jobs_wakes_up_to_hear_ctrl_c(monkeypatch):
    import queue

    timeouts = []

    class Watched(queue.Queue):
        def get(self, block=True, timeout=None):
            timeouts.append(timeout)
            return super().get(block, timeout)

    monkeypatch.setattr("szcorpus._system.workers.SimpleQueue", Watched)
    assert Workers(2).run(lambda job, advance: 2 * job, [1, 2, 3], [1, 1, 1]) == [2, 4, 6]
    assert 0 < max(timeouts) <= 1


def test_without_process_groups_a_timeout_ends_the_whole_tree(tmp_path, monkeypatch):
    calls = []
    monkeypatch.delattr(os, "killpg")
    monkeypatch.setattr(subprocess, "run", lambda command, **options: calls.append(command))
    ended = watch.watch(["sleep", "30"], {}, tmp_path, 0.1, lambda: None, lambda amount: False)
    assert (ended.status, calls[0][:4]) == ("timeout", ["taskkill", "/F", "/T", "/PID"])


def test_on_windows_an_engines_path_keeps_its_backslashes(monkeypatch):
    monkeypatch.setattr(shutil, "which", lambda name: None)
    monkeypatch.setattr(sys, "platform", "win32")
    words = launchers._words(r'"C:\Program Files\Podman\podman.exe" --root D:\new\#1')
    assert words == [r"C:\Program Files\Podman\podman.exe", "--root", r"D:\new\#1"]


@pytest.mark.parametrize("skip_bad", [False, True])
@pytest.mark.parametrize("fault", ["header", "conversion", "labels", "listing", "link"])
def test_a_passing_fault_of_the_source_costs_no_recording(home, monkeypatch, fault, skip_bad):
    def for_b(owner, name):
        real = getattr(owner, name)

        def faulty(path, *arguments, **options):
            is_hit = "raw/b" in str(path) and (fault != "labels" or str(path).endswith(".tsv"))
            return (failing(errno.EIO, str(path)) if is_hit else real)(path, *arguments, **options)

        patch.setattr(owner, name, faulty)

    held = contents(home / "corpus/datasets/edf")
    with monkeypatch.context() as patch:
        progress = {"progress": lambda done, total: total and not done and for_b(Path, "open")}
        if fault == "link":
            Path("raw/b").rename("share")
            Path("raw/b").symlink_to(home / "not mounted")
        elif fault != "conversion":
            for_b(
                *{"header": (Path, "open"), "labels": (os, "open"), "listing": (os, "scandir")}[
                    fault
                ]
            )
        with pytest.raises(SzcorpusError, match=r"cannot be read in full .*b/x.edf. The corpus is"):
            again(rate=16, skip_bad=skip_bad, **progress if fault == "conversion" else {})
    assert contents(home / "corpus/datasets/edf") == held


@pytest.mark.parametrize("ending", ["channels.tsv", "eeg.json"])
def test_a_side_file_that_has_become_unreadable_changes_nothing_stored(tmp_path, ending):
    beside = {"channels.tsv": "name\ttype\tunits\nFp1\tEEG\tuV\n", "eeg.json": "{}"}
    path = bids_run(tmp_path / "raw", {ending: beside[ending]})
    ingest("bids", tmp_path / "raw", tmp_path / "stored", rate=RATE)
    (side := path.with_name(path.name.replace("eeg.edf", ending))).unlink()
    side.symlink_to("nowhere")
    with pytest.raises(SzcorpusError, match=f"cannot be read in full .*{ending}"):
        ingest("bids", tmp_path / "raw", tmp_path / "stored", rate=RATE, skip_bad=True)
    for _ in range(2):
        assert ingest("bids", tmp_path / "raw", tmp_path / "new", rate=RATE).recordings == 1


def test_a_stored_recording_whose_file_is_now_refused_goes_only_if_the_user_says_so(home):
    Path("raw/b/x.edf").write_bytes(b"half copied")
    with pytest.raises(SzcorpusError, match="drop them with --skip-bad"):
        again()
    assert Corpus("corpus").recordings.height == 3
    assert again(skip_bad=True).dropped == 1
    shutil.rmtree("raw/c")
    assert again(skip_bad=True).dropped == 1


@pytest.mark.parametrize("has_read", [False, True])
def test_open_windows_never_put_the_old_scale_on_new_shards(home, has_read):
    windows = Windows("corpus", recordings=["edf/a_x"])
    if has_read:
        windows.batch([0])
    again()
    assert np.array_equal(windows.batch([1])[0], Windows("corpus").batch([1])[0])
    stale = Windows("corpus", recordings=["edf/a_x"])
    if has_read:
        stale.batch([0])
    recording(Path("raw/a/x.edf"), signals=4 * waves(), physical=(-16384, 16383.5))
    again()
    with pytest.raises(SzcorpusError, match="edf/a_x: its signal has changed since it was opened"):
        stale.batch([0])


def test_the_manuals_pattern_for_duckdb_leaves_out_a_draft(home):
    manual = (Path(__file__).parents[1] / "docs/querying.md").read_text()
    pattern = manual.partition("from 'data/")[2].partition("'")[0]
    shutil.copytree("corpus/datasets/edf", "corpus/datasets/.edf.draft")
    assert duckdb.execute("select count(*) from read_parquet(?)", [pattern]).fetchall() == [(3,)]

"""A long wait shows signs of life, and a lack of memory gets advice that fits the command."""

import errno
import os
import re
import sys
import threading

import duckdb
import polars as pl
import pytest

import szcorpus as sz
from szcorpus.cli import _memory, _progress
from szcorpus.cli._app import COMMANDS
from szcorpus.pipeline._stages import STAGES


@pytest.fixture
def wait_for_a_line(cli, monkeypatch):
    """Make the timer quick, and return a function that waits until it has told something."""
    told = threading.Event()
    tell = _progress.tell
    monkeypatch.setattr(_progress, "LONGEST_SILENCE_S", 0.02)
    monkeypatch.setattr(_progress, "tell", lambda line: (tell(line), told.set()))

    def wait(seconds=60):
        told.clear()
        return told.wait(seconds)

    return wait


def test_a_call_without_updates_shows_the_time_so_far(cli, wait_for_a_line, monkeypatch):
    monkeypatch.setattr(sz, "rescore", lambda corpus: [wait_for_a_line()])
    result = cli("rescore", "corpus")
    assert re.fullmatch(r"(rescore: working, \d+:\d\d so far\n)+", result.err)
    assert result.out == "Rescored 1 run.\n"


def test_a_count_that_stands_still_is_repeated(wait_for_a_line, capsys):
    with _progress.signs_of_life("tune"), _progress.progress_bar("tune", "folds") as progress:
        progress(1, 3)
        assert wait_for_a_line()
        assert wait_for_a_line()
    assert "tune: 1 of 3 folds, 0:" in capsys.readouterr().err


def test_nothing_is_written_over_a_pager(wait_for_a_line, monkeypatch):
    reading, writing = os.pipe()
    os.set_blocking(writing, False)
    with os.fdopen(reading), os.fdopen(writing, "w") as pipe, monkeypatch.context() as patch:
        os.write(writing, bytes(1 << 21))
        patch.setattr(sys, "stdout", pipe)
        with _progress.signs_of_life("sql"):
            assert not wait_for_a_line(0.1)


def test_advice_names_only_flags_that_the_command_has(cli):
    assert {name for names in _memory._ADVICE for name in names} <= set(COMMANDS)
    assert {name for names in _memory._IN_PARAMS for name in names} <= set(STAGES)
    for command in COMMANDS:
        for flag in re.findall(r"--[\w-]+", _memory.out_of_memory_message([command])):
            assert f"  {flag} " in cli(command, "--help").out, command
    for stage in STAGES:
        assert "--" not in _memory.out_of_memory_message(["stage", stage])


@pytest.mark.parametrize(
    "error",
    [
        MemoryError(),
        OSError(errno.ENOMEM, os.strerror(errno.ENOMEM)),
        duckdb.OutOfMemoryException("Out of Memory Error: Allocation failure"),
        pl.exceptions.PanicException("Cannot allocate memory (os error 12)"),
        RuntimeError("DefaultCPUAllocator: can't allocate memory: you tried to allocate 9 bytes"),
    ],
)
def test_each_librarys_lack_of_memory_is_one_line(cli, monkeypatch, error):
    def fail(*given, **named):
        raise error

    monkeypatch.setattr(sz, "run_baseline", fail)
    [line] = cli("baseline", "corpus", "forest", "--split", "a", code=1).err.splitlines()
    assert line.startswith("error: out of memory")
    assert "--set" in line


def test_a_query_that_lacks_memory_gets_advice(cli, sample_corpus):
    query = "set memory_limit = '10MB'; select list(range) from range(10000000)"
    assert "fewer rows" in cli("sql", sample_corpus, query, code=1).err

"""`Loader`, and what it shares with `Stream`."""

# ruff: noqa: F811
import json
import subprocess
import sys
import warnings
from functools import partial
from itertools import islice

import psutil
import pytest

from szcorpus import SzcorpusError, SzcorpusWarning
from szcorpus.loaders import Loader, Sampler, Stream, Windows
from szcorpus.loaders._ranks import Ranks, RankShare
from tests.support.tables import write_mixed
from tests.support.tables_windows import damage, flat, mixed, numbers_in, windows  # noqa: F401

both = pytest.mark.parametrize("kind", [Loader, partial(Stream, buffer_mb=0.2)], ids=["L", "S"])


@pytest.mark.parametrize(("drop_last", "sizes"), [(False, [32, 32, 32, 4]), (True, [32] * 3)])
def test_batches_follow_the_sampler(windows, drop_last, sizes):
    sampler = Sampler(windows, seizure_share=0.5, size=100)
    loader = Loader(windows, 32, sampler=sampler, drop_last=drop_last)
    loader.set_epoch(3)
    batches = numbers_in(list(loader), windows)
    assert [len(batch) for batch in batches] == sizes
    assert flat(batches) == list(sampler)[: sum(sizes)]


@both
@pytest.mark.parametrize("done", [0, 5, 13])
def test_a_resumed_epoch_gives_the_rest_and_the_next_is_whole(windows, kind, done):
    first, second = kind(windows, 32), kind(windows, 32)
    first.set_epoch(2)
    whole = numbers_in(first, windows)
    first.set_epoch(2)
    assert numbers_in(islice(first, done), windows) == whole[:done]
    second.load_state_dict(json.loads(json.dumps(first.state_dict())))
    second.set_epoch(2)
    assert len(second) == len(whole) - done
    assert numbers_in(second, windows) == whole[done:]
    second.set_epoch(3)
    assert sorted(flat(numbers_in(second, windows))) == list(range(len(windows)))


def test_a_new_epoch_of_the_sampler_starts_at_its_first_batch(windows):
    sampler = Sampler(windows)
    loader = Loader(windows, 100, sampler=sampler)
    assert len(list(loader)) == loader.state_dict()["batches"] == 4
    sampler.set_epoch(1)
    assert loader.state_dict().items() >= {"epoch": 1, "batches": 0}.items()


@both
def test_a_state_from_other_settings_is_refused(mixed, windows, kind):
    state = kind(windows, 32).state_dict()
    for other in (kind(windows, 16), kind(Windows(mixed, "avg", step=1), 32)):
        with pytest.raises(SzcorpusError, match="other windows or settings"):
            other.load_state_dict(state)


def test_a_sampler_of_other_windows_is_refused(mixed, windows):
    with pytest.raises(SzcorpusError, match="made for other windows"):
        Loader(windows, sampler=Sampler(Windows(mixed, "avg")))


@both
def test_a_damaged_chunk_names_the_recording(tmp_path, kind):
    damage(write_mixed(tmp_path), "avg/b2")
    with pytest.raises(SzcorpusError, match=r"^avg/b2: .* checksum"):
        list(kind(Windows(tmp_path, "avg"), 8))


@both
def test_at_most_a_file_is_open_and_none_is_left(mixed, windows, kind):
    def shards():
        return sum(file.path.startswith(str(mixed)) for file in psutil.Process().open_files())

    assert max(shards() for _ in kind(windows, 32)) <= 1
    assert shards() == 0


def test_numpy_batches_need_no_torch(mixed):
    code = """
import sys
from szcorpus.loaders import *
windows = Windows(sys.argv[1], "avg")
print({type(x).__name__ for kind in (Loader, Stream) for x, y in kind(windows)})
print("torch" in sys.modules)
sys.modules["torch"] = None
Loader(windows, workers=1)
"""
    done = subprocess.run([sys.executable, "-c", code, mixed], capture_output=True, text=True)
    assert done.stdout.split() == ["{'ndarray'}", "False"]
    assert "workers and devices need the torch extra" in done.stderr


@pytest.mark.parametrize("ranks", [2, 3, 7, 60])
@pytest.mark.parametrize("batch_size", [1, 2, 8])
@both
def test_windows_that_no_rank_gets_are_counted_in_a_warning(
    mixed, monkeypatch, recwarn, kind, batch_size, ranks
):
    warnings.simplefilter("always", SzcorpusWarning)
    windows = Windows(mixed, "avg", step=6, positions=True)
    seen = []
    for rank in range(ranks):
        monkeypatch.setattr(Ranks, "share", lambda _, rank=rank: RankShare(rank, ranks))
        seen += flat(numbers_in(kind(windows, batch_size), windows))
        list(kind(windows, batch_size, drop_last=True))  # which never warns
    assert len(set(seen)) == len(seen)
    lost = len(windows) - len(seen)
    assert len(recwarn) == (ranks if lost else 0)
    assert all(f"leaves out {lost} of 57 windows" in str(one.message) for one in recwarn)

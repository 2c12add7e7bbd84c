# ruff: noqa: F811
import tracemalloc

import numpy as np
import pytest

from szcorpus import Corpus
from szcorpus.loaders import Stream, Windows
from tests.support.tables import Recording, write_signals
from tests.support.tables_windows import decodes, flat, mixed, numbers_in, windows  # noqa: F401


@pytest.fixture(scope="module")
def long(tmp_path_factory):
    """24 recordings of 1,400 s, which are 41 MB as stored steps."""
    own = [Recording(f"r{n}", f"p{n}", 1400) for n in range(24)]
    return write_signals(tmp_path_factory.mktemp("long"), "d", own, shard_chunks=100)


@pytest.mark.parametrize("buffer_mb", [1e-6, 0.2, 256])
@pytest.mark.parametrize(("length", "step"), [(4, 1), (2.3, 0.7), (3, 11)])
def test_an_epoch_is_every_window_once(mixed, buffer_mb, length, step):
    windows = Windows(mixed, length=length, step=step, montage="bipolar", positions=True, pad=True)
    stream = Stream(windows, 16, buffer_mb=buffer_mb)
    batches = numbers_in(list(stream), windows)  # kept, so that an overwritten one would show
    assert sorted(flat(batches)) == list(range(len(windows))) != flat(batches)
    assert len(batches) == len(stream)
    assert {len(batch) for batch in batches[:-1]} == {16}


def test_the_order_depends_on_seed_and_epoch_alone(windows):
    def order(seed, epoch):
        stream = Stream(windows, 32, seed=seed, buffer_mb=0.3)
        stream.set_epoch(epoch)
        return tuple(flat(numbers_in(stream, windows)))

    assert order(0, 1) == order(0, 1)
    assert len({order(0, 0), order(0, 1), order(1, 0)}) == 3


@pytest.mark.parametrize(("length", "step"), [(4, 1), (12, 3.3)])
def test_a_chunk_is_decoded_once_but_where_pieces_meet(long, decodes, length, step):
    windows = Windows(long, length=length, step=step, channels=["Cz"])
    assert sum(len(y) for _, y in Stream(windows, buffer_mb=32)) == len(windows)
    assert len(set(decodes)) == 24 * 350
    assert len(decodes) <= 1.02 * 24 * 350


def test_in_order_one_buffer_decodes_no_chunk_twice(windows, decodes):
    assert len(list(Stream(windows, 32, shuffle=False))) > 1
    assert len(decodes) == len(set(decodes)) > 0


def test_memory_stays_within_the_buffer(long):
    stream = Stream(Windows(long), 16, buffer_mb=4)
    tracemalloc.start()
    try:
        count = sum(len(y) for _, y in stream)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert count == 24 * 350
    assert 2e6 < peak < 6e6


def test_every_batch_mixes_many_recordings(long):
    # A whole number of these buffers would leave a few windows over.
    stream = Stream(Windows(long, channels=["Cz"], positions=True), 100, buffer_mb=20.4)
    assert min(len(set(where["recording_id"])) for *_, where in stream) >= 12


@pytest.mark.parametrize("shuffle", [False, True])
@pytest.mark.parametrize("drop_last", [False, True])
@pytest.mark.parametrize(("ranks", "size"), [(2, 16), (3, 43), (5, 7), (5, 77), (4, 500)])
def test_ranks_get_equal_batches_and_no_window_twice(windows, ranks, size, drop_last, shuffle):
    options = {"world_size": ranks, "drop_last": drop_last, "shuffle": shuffle, "buffer_mb": 0.2}
    parts = [numbers_in(Stream(windows, size, rank=r, **options), windows) for r in range(ranks)]
    seen = flat(flat(parts))
    assert len({len(part) for part in parts}) == 1
    assert all(size * drop_last <= len(batch) <= size and batch for batch in flat(parts))
    assert len(set(seen)) == len(seen)
    assert len(windows) - len(seen) < (ranks * size if drop_last else 1)


def test_resuming_reads_only_what_is_left(long, decodes):
    stream = Stream(Windows(long, channels=["Cz"]), 100, buffer_mb=4)
    stream.set_epoch(0, start=80)
    assert sum(len(y) for _, y in stream) == 400
    assert len(decodes) < 1000


@pytest.mark.parametrize("step", [4, 3])
def test_in_order_with_padding_it_covers_every_sample(mixed, step):
    corpus = Corpus(mixed)
    windows = Windows(corpus, "avg", length=4, step=step, pad=True, positions=True)
    batches = list(Stream(windows, 7, shuffle=False, buffer_mb=0.1))
    assert flat(numbers_in(batches, windows)) == list(range(len(windows)))
    rebuilt = {}
    for x, _, where in batches:
        for values, name, start in zip(x, *where.values(), strict=True):
            before = rebuilt.get(name, values[:, :0])
            rebuilt[name] = np.hstack([before[:, : round(start * 32)], values])
    for name in corpus.recordings.filter(dataset="avg")["recording_id"]:
        whole = corpus.read(name)
        assert np.array_equal(rebuilt[name][:, : whole.shape[1]], whole)


def test_no_windows_give_no_batches(mixed):
    assert list(Stream(Windows(mixed, "avg", length=999))) == []

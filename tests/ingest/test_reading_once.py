"""A source is read as seldom as is safe, and a second core changes no byte."""

import os
from concurrent.futures import CancelledError
from pathlib import Path

import numpy as np
import pytest
import xxhash

from szcorpus import Corpus, SzcorpusError
from szcorpus.ingest import ingest
from szcorpus.ingest._conversion import converting
from szcorpus.ingest._conversion.source_hash import SourceHasher, with_noted_hashes
from szcorpus.ingest._edf import records
from szcorpus.ingest._edf.header import read_edf
from szcorpus.pipeline import _hashes
from tests.support.edf import noise, write_edf
from tests.support.trees import contents


@pytest.fixture
def file(tmp_path, monkeypatch):
    monkeypatch.setattr(converting, "BLOCK_SAMPLES", 7 * 256)
    write_edf(tmp_path / "raw/p1/a.edf", noise(40, 250), rate=250)
    return tmp_path / "raw/p1/a.edf"


@pytest.fixture
def reads(monkeypatch):
    """The sizes of the reads that serve only the hash."""
    sizes = []
    read = SourceHasher._read

    def counted(*given):
        sizes.append(read(*given))
        return sizes[-1]

    monkeypatch.setattr(SourceHasher, "_read", counted)
    return sizes


def ingested(file, corpus="corpus", **settings):
    return ingest("edf", file.parents[1], file.parents[2] / corpus, **settings)


def has_true_hash(file):
    [stored] = Corpus(file.parents[2] / "corpus").recordings["source_hash"]
    return stored == xxhash.xxh3_128_hexdigest(file.read_bytes())


def rewrite_last_byte(file):
    status = file.stat()
    content = file.read_bytes()
    file.write_bytes(content[:-1] + bytes([content[-1] ^ 1]))
    os.utime(file, ns=(status.st_atime_ns, status.st_mtime_ns + 10**9))


@pytest.mark.parametrize("needs_32_bits", [False, True])
def test_a_new_file_is_hashed_as_it_is_converted_on_one_core_or_two(file, reads, needs_32_bits):
    if needs_32_bits:
        signals = noise(40, 250)
        signals[:, 7000:] = -3500
        signals[0, 7000:] = 3500
        write_edf(file, signals, rate=250)
    file.write_bytes(file.read_bytes() + b"tail")
    ingested(file, jobs=1)
    assert sum(reads) == 20 * 256 + len(b"tail")
    assert has_true_hash(file)
    [metadata] = file.parents[2].glob("corpus/datasets/edf/signals.zarr/*/zarr.json")
    assert ("int32" in metadata.read_text()) == needs_32_bits
    assert ingested(file).converted == 0
    ingested(file, "two", jobs=2)
    assert contents(file.parents[2] / "two") == contents(file.parents[2] / "corpus")


def test_a_file_that_changes_meanwhile_is_refused_and_leaves_no_array_to_reuse(file, monkeypatch):
    finish = SourceHasher.finish
    with monkeypatch.context() as patch:
        patch.setattr(SourceHasher, "finish", lambda own: (rewrite_last_byte(file), finish(own))[1])
        with pytest.raises(SzcorpusError, match="it changed while it was being read"):
            ingested(file)
    assert ingested(file).converted == 1
    assert has_true_hash(file)


def test_the_pipelines_hash_spares_reading_only_an_unchanged_file(file, reads, monkeypatch):
    monkeypatch.chdir(file.parents[2])
    monkeypatch.setattr(_hashes, "_SETTLED_NS", -(10**10))
    hashes = _hashes.Hashes()
    hashes.of(Path("raw"))
    with with_noted_hashes(lambda path: hashes.noted(Path("raw"), path)):
        ingested(file)
        reads.clear()
        assert (ingested(file).converted, reads) == (0, [])
        assert (ingested(file, rate=128).converted, sum(reads)) == (1, 20 * 256)
        rewrite_last_byte(file)
        assert ingested(file, rate=128).converted == 1
    assert has_true_hash(file)


def test_hashing_stops_within_a_file_and_keeps_the_finished_ones(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, value in {"_SETTLED_NS": -(10**10), "_WORTH_SHOWING_BYTES": 0, "_READERS": 1}.items():
        monkeypatch.setattr(_hashes, name, value)
    Path("raw").mkdir()
    Path("raw/a").write_bytes(bytes(4 << 20))
    Path("raw/b").write_bytes(bytes(3 << 20))

    def progress(done, total):
        if done == 5 << 20:
            raise CancelledError

    hashes = _hashes.Hashes(progress)
    with pytest.raises(CancelledError):
        hashes.of(Path("raw"))
    assert hashes.noted(Path("raw"), Path("raw/a").absolute())
    assert not hashes.noted(Path("raw"), Path("raw/b").absolute())


@pytest.mark.parametrize("bdf", [False, True])
def test_channels_of_any_rate_and_order_are_gathered_as_the_file_has_them(
    tmp_path, monkeypatch, bdf
):
    rates = [8, 8, 3, 8, 8, 8]
    signals = [noise(11, rate, 1, seed)[0] for seed, rate in enumerate(rates)]
    write_edf(tmp_path / "a.edf", signals, list("abcdef"), rates, bdf=bdf)
    edf = read_edf(tmp_path / "a.edf", "a.edf", None)
    body = (tmp_path / "a.edf").read_bytes()[edf.header_bytes :]
    words = (body[at : at + edf.width] for at in range(0, len(body), edf.width))
    table = np.reshape([int.from_bytes(word, "little", signed=True) for word in words], (11, -1))
    monkeypatch.setattr(records, "_PIECE_BYTES", 3 * edf.record_bytes)
    channels = [edf.channels[index] for index in (5, 1, 2, 0, 3, 1)]
    blocks = records.blocks(edf, records.Segment(2, 9, 0), channels, 4)
    copies = [[values.copy() for values in block] for block in blocks]
    for channel, *parts in zip(channels, *copies, strict=True):
        expected = table[2:, channel.first : channel.first + channel.samples]
        assert np.concatenate(parts).tolist() == expected.tolist()

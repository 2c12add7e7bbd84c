"""What the loaders' tests share: a small corpus of awkward recordings, and ways to name windows."""

import numpy as np
import pytest

from szcorpus._signals.reader import Signal
from szcorpus.loaders import Windows
from tests.support.tables import write_mixed


@pytest.fixture(scope="module")
def mixed(tmp_path_factory):
    return write_mixed(tmp_path_factory.mktemp("mixed"))


@pytest.fixture(scope="module")
def windows(mixed):
    return Windows(mixed, length=4, step=1, montage="bipolar", positions=True)


@pytest.fixture
def decodes(monkeypatch):
    """The recording and number of each chunk that is decoded."""
    seen, decode = [], Signal.decode

    def counted(signal, packed, chunk):
        seen.append((signal.recording_id, chunk))
        return decode(signal, packed, chunk)

    monkeypatch.setattr(Signal, "decode", counted)
    return seen


def numbers_in(batches, windows):
    """Each batch's window numbers, after checking that its x and y are those windows'."""
    number = {row[:2]: n for n, row in enumerate(windows.locate().rows())}
    result = []
    for x, y, where in batches:
        own = [
            number[key]
            for key in zip(where["recording_id"], where["start_s"].tolist(), strict=True)
        ]
        for given, expected in zip((x, y), windows.batch(own), strict=False):
            np.testing.assert_array_equal(np.asarray(given), expected, strict=True)
        result.append(own)
    return result


def flat(batches):
    return [number for batch in batches for number in batch]


def damage(corpus, recording):
    dataset, stem = recording.split("/")
    shard = corpus / "datasets" / dataset / "signals.zarr" / stem / "c/0/1"
    content = bytearray(shard.read_bytes())
    content[100] ^= 1
    shard.write_bytes(content)
    return shard

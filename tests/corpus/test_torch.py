# ruff: noqa: F811
import json
import os
import subprocess
import sys
import traceback
from functools import partial
from itertools import islice

import numpy as np
import pytest

from szcorpus import SzcorpusError
from szcorpus.loaders import Loader, Sampler, Stream, Windows
from tests.support.tables import write_mixed
from tests.support.tables_windows import damage, flat, mixed, numbers_in, windows  # noqa: F401

pytestmark = [
    pytest.mark.usefixtures("torch"),
    pytest.mark.filterwarnings("ignore:This DataLoader will create"),  # on a single core
    pytest.mark.filterwarnings("ignore:.*fork"),  # workers use none of the parent's threads
]
both = pytest.mark.parametrize("kind", [Loader, partial(Stream, buffer_mb=0.2)], ids=["L", "S"])
VIEWS = [
    {"datasets": "avg"},
    {"datasets": "avg", "channels": ["O1", "F3"], "pad": True, "labels": "seconds"},
    {"montage": "bipolar", "pad": True, "transform": abs},
]
RANK = """
import json, sys
import torch.distributed as group
from szcorpus.loaders import *
corpus, store, rank = sys.argv[1:]
group.init_process_group("gloo", init_method=f"file://{store}", rank=int(rank), world_size=2)
windows, seen = Windows(corpus, step=1, montage="bipolar", positions=True), {}
for kind in (Loader, Stream):
    seen[kind.__name__] = []
    for x, y, where in kind(windows, 16, drop_last=True, workers=2, start_method="fork"):
        group.barrier()  # which would hang if the ranks' batches differed in number
        seen[kind.__name__].append(list(zip(where["recording_id"], where["start_s"].tolist())))
group.destroy_process_group()
print(json.dumps(seen))
"""


@pytest.mark.parametrize("method", ["fork", "spawn"])
def test_a_plain_dataloader_takes_windows(torch, windows, method):
    sampler = Sampler(windows)
    loader = torch.utils.data.DataLoader(
        windows, 32, sampler=sampler, num_workers=2, multiprocessing_context=method
    )
    assert flat(numbers_in(loader, windows)) == list(sampler)


@pytest.mark.parametrize("method", ["fork", "spawn"])
def test_a_plain_dataloader_takes_a_stream_that_is_in_use(torch, windows, method):
    stream = Stream(windows, 32, buffer_mb=0.2)
    next(iter(stream))
    loader = torch.utils.data.DataLoader(
        stream, batch_size=None, num_workers=2, multiprocessing_context=method
    )
    assert sorted(flat(numbers_in(loader, windows))) == list(range(len(windows)))


@both
def test_with_workers_an_epoch_is_every_window_and_resumes(windows, kind):
    first, second = (kind(windows, 32, workers=2, start_method="fork") for _ in range(2))
    batches = list(first)
    assert {type(x) for x, *_ in batches} == {np.ndarray}
    whole = numbers_in(batches, windows)
    assert sorted(flat(whole)) == list(range(len(windows)))
    assert numbers_in(islice(first, 5), windows) == whole[:5]
    second.load_state_dict(first.state_dict())
    assert numbers_in(second, windows) == whole[5:]


def test_a_shuffled_stream_resumes_only_with_as_many_workers(windows):
    with pytest.raises(SzcorpusError, match="other windows or settings"):
        Stream(windows, workers=2).load_state_dict(Stream(windows).state_dict())


@pytest.mark.parametrize("size", [32, 500])
def test_workers_keep_a_stream_in_order(windows, size):
    stream = Stream(windows, size, shuffle=False, workers=2, start_method="fork")
    assert flat(numbers_in(stream, windows)) == list(range(len(windows)))


def check_device(torch, corpus, kind, view, device, **options):
    windows = Windows(corpus, step=3, positions=True, **view)
    batches = list(kind(windows, 8, device=device, **options))
    assert {(x.device.type, y.device.type) for x, y, _ in batches} == {(device, device)}
    moved = [(x.cpu(), y.cpu(), where) for x, y, where in batches]
    assert sorted(flat(numbers_in(moved, windows))) == list(range(len(windows)))


@both
@pytest.mark.parametrize("view", VIEWS)
def test_scaling_on_a_device_equals_numpy(torch, mixed, kind, view):
    check_device(torch, mixed, kind, view, "cpu")


def test_workers_feed_a_device(torch, mixed):
    check_device(torch, mixed, Stream, VIEWS[-1], "cpu", workers=2, start_method="fork")


@pytest.mark.gpu
def test_scaling_on_cuda_equals_numpy(torch, mixed):
    if not torch.cuda.is_available():
        pytest.skip("needs a CUDA device")
    for view in VIEWS:
        check_device(torch, mixed, Stream, view, "cuda", workers=2)


@both
def test_a_damaged_chunk_names_the_recording_in_a_worker_too(tmp_path, kind):
    damage(write_mixed(tmp_path), "avg/b2")
    with pytest.raises(SzcorpusError, match=r"avg/b2: .* checksum") as raised:
        list(kind(Windows(tmp_path, "avg"), 8, workers=2, start_method="fork"))
    # Left to the garbage collector, PyTorch's iterator waits 5 s for each of its workers.
    traceback.clear_frames(raised.tb)


def test_two_ranks_see_no_window_twice_and_drop_less_than_a_batch_each(mixed, windows, tmp_path):
    loopback = {"GLOO_SOCKET_IFNAME": "lo0" if sys.platform == "darwin" else "lo"}
    command = [sys.executable, "-c", RANK, mixed, tmp_path / "store"]
    start = partial(subprocess.Popen, stdout=subprocess.PIPE, env=os.environ | loopback)
    with start([*command, "0"]) as first, start([*command, "1"]) as second:
        try:
            ranks = [
                json.loads(own.communicate(timeout=120)[0].splitlines()[-1])
                for own in (first, second)
            ]
        finally:
            first.kill()
            second.kill()
    for kind in ("Loader", "Stream"):
        seen = [tuple(window) for rank in ranks for window in flat(rank[kind])]
        assert len(set(seen)) == len(seen)
        assert set(seen) <= {row[:2] for row in windows.locate().rows()}
        for rank in ranks:
            assert 0 <= len(windows) / 2 - len(flat(rank[kind])) < 16

"""A `Sampler` resumes its epoch, alone and under torchdata's `StatefulDataLoader`."""

# ruff: noqa: F811
import json
from itertools import islice

import pytest

from szcorpus import SzcorpusError, SzcorpusWarning
from szcorpus.loaders import Loader, Sampler, Windows
from tests.support.tables_windows import flat, mixed, windows  # noqa: F401

pytestmark = [
    pytest.mark.filterwarnings("ignore:'set_vital' is deprecated"),  # torchdata calls it
    pytest.mark.filterwarnings("ignore:This DataLoader will create"),  # on a single core
    pytest.mark.filterwarnings("ignore:.*fork"),  # workers use none of the parent's threads
]


@pytest.fixture
def stateful():
    return pytest.importorskip("torchdata.stateful_dataloader").StatefulDataLoader


@pytest.mark.parametrize("options", [{}, {"seizure_share": 0.5}, {"rank": 1, "world_size": 2}])
@pytest.mark.parametrize("done", [0, 7, 4100])
def test_a_resumed_epoch_gives_the_rest_and_the_next_pass_is_whole(windows, options, done):
    first, second = (Sampler(windows, size=9000, **options) for _ in range(2))
    first.set_epoch(2)
    whole = list(first)
    assert list(islice(first, done)) == whole[:done]
    second.load_state_dict(json.loads(json.dumps(first.state_dict())))
    assert second.state_dict() == first.state_dict()
    second.set_epoch(2)
    assert list(second) == whole[done:]
    assert list(second) == whole


def test_a_state_from_other_windows_or_settings_is_refused(mixed, windows):
    state = Sampler(windows).state_dict()
    others = [Sampler(windows, seed=1), Sampler(windows, rank=0, world_size=2)]
    for other in (*others, Sampler(Windows(mixed, "avg"), size=len(windows))):
        with pytest.raises(SzcorpusError, match="other windows or settings"):
            other.load_state_dict(state)


def read(batches):
    return [batch.tolist() for batch in batches]


@pytest.mark.parametrize("workers", [0, 1])
@pytest.mark.parametrize(
    "options", [{"batch_size": 8}, {"batch_size": 8, "drop_last": True}, {"batch_size": None}]
)
def test_torchdata_resumes_within_an_epoch_and_after_one(stateful, windows, workers, options):
    def new(state=None):
        numbers = pytest.importorskip("torch").arange(len(windows))
        sampler = Sampler(windows, size=45)
        loader = stateful(numbers, sampler=sampler, num_workers=workers, **options)
        loader.load_state_dict(state or {})
        return loader

    loader = new()
    loader.sampler.set_epoch(2)
    batches = iter(loader)
    read(islice(batches, 3))
    within = loader.state_dict()
    rest = read(batches)
    after = loader.state_dict()
    loader.sampler.set_epoch(3)
    next_epoch = read(loader)

    assert read(new(within)) == rest
    resumed = new(within)
    for epoch, expected in ((2, rest), (3, next_epoch)):
        resumed.sampler.set_epoch(epoch)
        assert read(resumed) == expected
    resumed = new(after)
    resumed.sampler.set_epoch(3)
    assert read(resumed) == next_epoch
    loader.load_state_dict(within)  # back to an earlier checkpoint
    assert read(loader) == rest


def test_torchdata_resumes_a_loader_in_the_epoch_that_the_loop_chose(stateful, windows):
    def starts(batches):
        return flat(positions["start_s"].tolist() for _, _, positions in batches)

    first, second = (stateful(Loader(windows, 100), batch_size=None) for _ in range(2))
    starts(first)
    second.load_state_dict(first.state_dict())
    for loader in (first, second):
        loader.dataset.set_epoch(1)
    assert starts(second) == starts(first)


def test_torchdata_without_set_epoch_gets_a_warning(stateful, windows):
    loader = stateful(range(len(windows)), 100, sampler=Sampler(windows))
    read(loader)
    with pytest.warns(SzcorpusWarning, match="Call set_epoch"):
        read(loader)

"""A model of braindecode, as it comes, trained from the loaders and stored as a run."""

import warnings

import polars as pl
import pytest

import szcorpus as sz
from szcorpus.ingest import ingest
from tests.support.lab import write_source
from tests.support.sources import RATE


@pytest.fixture
def models(torch, monkeypatch):
    # On some CPUs with AVX-512, oneDNN's gradient of this convolution takes NaN from freed memory.
    monkeypatch.setattr(torch.backends.mkldnn, "enabled", False)
    with warnings.catch_warnings():  # it calls what pandas and MNE have deprecated
        warnings.simplefilter("ignore")
        return pytest.importorskip("braindecode.models")


def test_a_braindecode_model_finds_the_seizures_of_unseen_people(torch, models, tmp_path):
    """Each person has one seizure, from 10 s to 20 s, with four times the usual amplitude."""
    corpus = tmp_path / "corpus"
    ingest("edf", write_source(tmp_path / "eeg"), corpus, name="clinic", rate=RATE)
    sz.make_split(corpus, "loso", dataset="clinic", validation=True)
    tables = []
    for fold in range(3):
        windows = {
            role: sz.Windows(corpus, split="clinic-loso", fold=fold, role=role, length=2, step=1)
            for role in ("train", "validation", "test")
        }
        channels, samples = windows["train"][0][0].shape
        torch.manual_seed(1)
        sizes = {"n_filters_time": 4, "n_filters_spat": 4, "pool_time_length": 32}
        network = models.ShallowFBCSPNet(n_chans=channels, n_outputs=1, n_times=samples, **sizes)
        optimizer = torch.optim.Adam(network.parameters(), lr=0.02)
        loader = sz.Loader(windows.pop("train"), 16, device="cpu")
        for epoch in range(20):
            loader.set_epoch(epoch)
            for x, y in loader:
                optimizer.zero_grad()
                torch.nn.functional.binary_cross_entropy_with_logits(network(x)[:, 0], y).backward()
                optimizer.step()
        network.eval()
        for role, held_out in windows.items():
            with torch.no_grad():
                batches = sz.Stream(held_out, shuffle=False, device="cpu")
                values = torch.cat([network(x)[:, 0].sigmoid() for x, _ in batches]).numpy()
            columns = {"probability": values, "fold": fold, "role": pl.lit(role)}
            tables.append(held_out.locate().with_columns(**columns))

    table = pl.concat(tables)
    sz.add_run(corpus, table, algorithm="shallow", split="clinic-loso", seed=1, name="shallow")

    assert sz.Corpus(corpus).runs["run", "seed"].rows() == [("shallow", 1)]
    scores = sz.leaderboard(corpus, methods="sample").row(0, named=True)
    assert scores["sensitivity"] > 0.9
    assert scores["precision"] > 0.6  # an alarm that is always on has 0.25

"""The windows that a model predicts on hold no labels."""

import pickle

import numpy as np
import pytest

from szcorpus import SzcorpusError
from szcorpus.challenge import run_baseline
from szcorpus.ingest import ingest
from szcorpus.loaders import Loader, Sampler, Stream
from szcorpus.queries import make_split
from tests.support.sources import recording


def windows_to_predict(corpus):
    given = []

    class Spy:
        def predict(self, windows):
            given.append(windows)
            return np.zeros(len(windows))

    run_baseline(corpus, Spy, split="s", replace=True)
    return given[0]


@pytest.fixture
def windows(corpus):
    make_split(corpus, "loso", dataset="siena", name="s")
    return windows_to_predict(corpus)


@pytest.mark.parametrize("share", [0, 0.5, 1])
def test_a_sampler_refuses_a_seizure_share(windows, share):
    for own in (windows, pickle.loads(pickle.dumps(windows))):
        with pytest.raises(SzcorpusError, match="these windows have no labels"):
            Sampler(own, seizure_share=share)


@pytest.mark.parametrize("loader", [Loader, Stream])
def test_a_loader_keeps_the_order_that_the_answer_must_have(windows, loader):
    served = np.concatenate([x for x, _ in loader(windows, 100)])
    assert np.array_equal(served, windows.batch(np.arange(len(windows)))[0])


def test_every_label_reads_as_nan(windows):
    sampler = Sampler(windows, equal_subjects=True, size=64)
    labels = [windows.labels(), [windows[-1][1]]]
    labels.append(windows._source.index.shares(np.arange(len(windows)), per_second=False))
    labels += (y for _, y in Stream(windows))
    labels += (y for _, y in Loader(windows, sampler=sampler))
    assert np.isnan(np.concatenate(labels)).all()


@pytest.mark.filterwarnings("ignore::szcorpus.SzcorpusWarning")
def test_the_windows_are_the_same_bytes_whatever_the_labels(tmp_path):
    corpus, spans, pickles = tmp_path / "corpus", tmp_path / "spans.csv", []
    recording(tmp_path / "raw/a/x.edf")
    spans.write_text("fold,role,recording_id,start_s,stop_s\n0,test,edf/a_x,0,20\n")
    for rows in ("5\t6\tsz\n", "9\t3\tsz\n30\t5\tunlabelled\n"):
        (tmp_path / "raw/a/x.tsv").write_text(f"onset\tduration\teventType\n{rows}")
        ingest("edf", tmp_path / "raw", corpus)
        make_split(corpus, "custom", name="s", file=str(spans))
        pickles.append(pickle.dumps(windows_to_predict(corpus)))
    assert pickles[0] == pickles[1]

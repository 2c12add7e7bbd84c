"""A change of the labels by channel touches the models that learned from them, and no other."""

import numpy as np
import pytest

import szcorpus as sz
from szcorpus import SzcorpusError, SzcorpusWarning
from szcorpus._store.catalog import Catalog
from szcorpus._store.manifest import CHANNEL_LABELS
from szcorpus._store.stale import changed_labels
from szcorpus.ingest import ingest
from tests.support.edf import write_edf
from tests.support.seizeit2 import signals_of

FITS = []
DURING_FIT = []


class Plain:
    length = step = 2

    def fit(self, windows):
        FITS.append(windows.recordings["recording_id"].item(0))
        while DURING_FIT:
            DURING_FIT.pop()()

    def predict(self, windows):
        return np.zeros(len(windows))

    def save(self, folder): ...

    def load(self, folder): ...


class ByChannel(Plain):
    labels = "channels"


def label(folder, **spreads):
    """Ingest a recording for each person, whose seizure spreads from T3 to T4 at that time."""
    for place, (person, spread_s) in enumerate(spreads.items(), 1):
        write_edf(folder / f"raw/{person}/x.edf", signals_of(place, 1, 20, rows=19))
        rows = f"8\t6\tsz\tT3\n{spread_s}\t2\tsz\tT4" if spread_s else "8\t6\tsz\tn/a"
        labels = f"onset\tduration\teventType\tchannels\n{rows}\n"
        (folder / f"raw/{person}/x_events.tsv").write_text(labels)
    ingest("edf", folder / "raw", folder / "corpus")
    return folder / "corpus"


@pytest.mark.filterwarnings("ignore:.*overlap")
def test_only_the_folds_that_learned_a_changed_channel_turn_stale(tmp_path):
    corpus = label(tmp_path, a=9, b=9)
    sz.make_split(corpus, "loso", name="s")
    plain, by_channel = (sz.run_baseline(corpus, m, split="s") for m in (Plain, ByChannel))
    kept = [sz.train(corpus, ByChannel, tmp_path / "before")]
    assert changed_labels(Catalog(corpus), by_channel) == []

    label(tmp_path, a=10, b=9)
    assert changed_labels(Catalog(corpus), plain) == []
    assert len(changed_labels(Catalog(corpus), by_channel)) == 1
    kept.append(sz.train(corpus, ByChannel, tmp_path / "after"))
    before, after = (one["trained_on"][0] for one in kept)
    assert {key for key in before if before[key] != after[key]} == {CHANNEL_LABELS}
    FITS.clear()
    sz.run_baseline(corpus, ByChannel, split="s", replace=True)
    assert FITS == ["edf/a_x"]
    assert changed_labels(Catalog(corpus), by_channel) == []

    DURING_FIT.append(lambda: label(tmp_path, a=11, b=9))
    with pytest.raises(SzcorpusError, match="a label by channel in edf has changed while"):
        sz.run_baseline(corpus, ByChannel, split="s", name="torn")


@pytest.mark.filterwarnings("ignore:no chosen seizure")
def test_seizures_on_unknown_channels_are_none_to_learn_from(tmp_path):
    corpus = label(tmp_path, a=None)
    with pytest.warns(SzcorpusWarning, match="its training data has no seizure"):
        sz.train(corpus, ByChannel, tmp_path / "kept")
    with pytest.raises(SzcorpusError, match="Forest needs one label for each window"):
        sz.train(corpus, "forest", tmp_path / "forest", parameters={"labels": "channels"})

"""`seeds` makes a run for each seed, and no run takes the place of another seed's."""

import numpy as np
import pytest

import szcorpus as sz
from szcorpus.models._fitting import run_baseline as module
from tests.support.tables import Recording, write_signals


class Seeded:
    """It answers with a tenth of its seed."""

    length, step = 4, 4
    fitted = ()

    def __init__(self, seed, offset=0.0):
        self.seed, self.offset = seed, offset

    def fit(self, windows):
        Seeded.fitted += (self.seed,)

    def predict(self, windows):
        return np.full(len(windows), self.seed / 10 + self.offset)


@pytest.fixture
def ward(tmp_path, monkeypatch):
    monkeypatch.setattr(Seeded, "fitted", ())
    corpus = tmp_path / "corpus"
    write_signals(corpus, "ward", [Recording(name, name, 40, ((0, 8),)) for name in "ab"])
    sz.make_split(corpus, "fixed", name="s", train=["a"], test=["b"])
    return corpus


def run(corpus, model=Seeded, **options):
    return sz.run_baseline(corpus, model, split="s", **{"methods": None} | options)


def test_each_seed_gets_a_run_and_progress_covers_them_all(ward):
    shares = []
    names = run(ward, seeds=[3, 1], progress=lambda done, total: shares.append(done / total))
    assert names == ["Seeded_ward_s_seed3", "Seeded_ward_s_seed1"]
    corpus = sz.Corpus(ward)
    for name, seed in zip(names, [3, 1], strict=True):
        assert corpus.runs.filter(run=name)["seed"].item() == seed
        [values] = corpus.probabilities.filter(run=name)["probabilities"].to_list()
        assert values == pytest.approx([seed / 10] * 40)
    assert shares == [0, 0.5, 0.5, 1]


@pytest.mark.parametrize("seeds", [[], [1, 1], [0.5], [-1], [2**32], [True], 3, "0,1"])
def test_seeds_are_whole_distinct_and_in_range(ward, seeds):
    with pytest.raises(sz.UsageError, match="seeds"):
        run(ward, seeds=seeds)


def test_a_seed_that_seeds_would_contradict_is_refused(ward):
    with pytest.raises(sz.UsageError, match="seed and seeds are both given"):
        run(ward, seed=3, seeds=[0, 1])
    with pytest.raises(sz.UsageError, match="has its seed already"):
        run(ward, Seeded(5), seeds=[0, 1])


def test_all_names_are_checked_before_any_work(ward):
    assert run(ward, name="net", seeds=[2]) == ["net_seed2"]
    with pytest.raises(sz.SzcorpusError, match='a run "net_seed2" already'):
        run(ward, name="net", seeds=[1, 2])
    assert Seeded.fitted == (2,)


def test_an_interrupted_call_goes_on_but_replaces_no_other_run(ward, monkeypatch):
    def score_run(catalog, name, *others):
        if name.endswith("seed1"):
            raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(module, "score_run", score_run)
        with pytest.raises(KeyboardInterrupt):
            run(ward, seeds=[0, 1, 2], methods="sample")
    with pytest.raises(sz.SzcorpusError, match="already"):
        run(ward, seeds=[0, 1, 2], methods="sample", parameters={"offset": 0.1})
    names = run(ward, seeds=[0, 1, 2], methods="sample")
    assert Seeded.fitted == (0, 1, 2)
    assert set(sz.Corpus(ward).scores["run"]) == set(names)


def test_a_default_name_gets_the_seed_only_if_another_seed_has_it(ward):
    assert run(ward, seed=1) == "Seeded_ward_s"
    assert run(ward, seed=2) == "Seeded_ward_s_seed2"
    for options in ({"seed": 1}, {"seed": 2}, {"seed": 3, "name": "Seeded_ward_s"}):
        with pytest.raises(sz.SzcorpusError, match="already"):
            run(ward, **options)
    assert run(ward, seed=3, replace=True) == "Seeded_ward_s"


def test_identical_runs_are_pointed_out_once(ward):
    with pytest.warns(sz.SzcorpusWarning, match="same probabilities with all 3 seeds") as caught:
        run(ward, "line-length", seeds=range(3))
    assert len(caught) == 1


def test_the_command_takes_seeds_and_causal(ward, cli):
    cli("baseline", ward, f"{__name__}:Seeded", "--split", "s", "--seeds", "0,7", "--causal")
    assert sz.Corpus(ward).runs["run", "seed", "causal"].rows() == [
        ("Seeded_causal_ward_s_seed0", 0, True),
        ("Seeded_causal_ward_s_seed7", 7, True),
    ]

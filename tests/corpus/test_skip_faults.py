import pickle
import random
import warnings

import numpy as np
import pytest

import szcorpus as sz
from szcorpus._signals.fault_reach import touches
from szcorpus._signals.montage import AVERAGE, BIPOLAR
from tests.support.stored_faults import store_faults
from tests.support.tables import write_mixed
from tests.support.tables_windows import flat, numbers_in

LENGTHS = {"avg/a1": 70, "avg/a2": 41, "avg/b1": 2.5, "avg/b2": 200, "avg/c1": 33}
VIEWS = [
    ({}, {"Fp1", "F3", "O2"}),
    ({"channels": ["Cz"]}, {"Fp1", "F3", "O2"}),
    ({"montage": ["Fp1-F7", "C3-Cz"]}, {"Fp1"}),
    ({"montage": "bipolar", "channels": ["F3-C3", "T6-O2"]}, {"F3", "O2"}),
]


def random_faults(seed):
    rng = random.Random(seed)
    faults = []
    for name, length in LENGTHS.items():
        for channel in rng.sample(["Fp1", "F3", "O2", "ECG"], rng.randint(0, 4)):
            start = rng.choice([0, rng.randrange(int(length)), rng.uniform(0, length)])
            stop = min(length, start + rng.choice([0.001, 1, 1, 4, 7.3, 30]))
            faults.append((name, channel, start, stop, "flat"))
    return faults


def skipping(corpus, *datasets, **options):
    with pytest.warns(sz.SzcorpusWarning, match="skip_faults left out"):
        return sz.Windows(corpus, *datasets, skip_faults=True, **options)


@pytest.fixture(scope="module")
def faulty(tmp_path_factory):
    corpus = write_mixed(tmp_path_factory.mktemp("faulty"))
    sz.make_split(corpus, "loso", dataset="avg", name="folds")
    faults = [("avg/a1", "Fp1", 20, 23, "flat"), ("avg/c1", "F3", 0, 33, "mains")]
    faults += [("avg/b2", "O2", start, start + 2, "noisy") for start in (7, 50, 110, 198)]
    return store_faults(corpus, "avg", faults)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.filterwarnings("ignore:skip_faults left out")
def test_the_windows_are_those_that_a_plain_loop_keeps(tmp_path, seed):
    faults = random_faults(seed)
    corpus = store_faults(write_mixed(tmp_path), "avg", faults)
    shapes = [(4, 1, False), (2.3, 0.7, True), (9, 11.1, True), (3, 3, True)]
    for (view, read), (length, step, pad) in zip(VIEWS, np.roll(shapes, seed, 0), strict=True):
        options = dict(length=length, step=step, pad=bool(pad), **view)
        plain = sz.Windows(corpus, "avg", **options)
        windows = sz.Windows(corpus, "avg", skip_faults=True, **options)
        places = plain.locate().rows()
        kept = [
            number
            for number, (name, start, stop) in enumerate(places)
            if not any(
                f[0] == name and f[1] in read and f[2] < stop and start < f[3] for f in faults
            )
        ]
        assert windows.locate().rows() == [places[number] for number in kept]
        for ours, theirs in zip(windows.batch(range(len(kept))), plain.batch(kept), strict=True):
            assert np.array_equal(ours, theirs)
        lost_seizures = (plain.labels() > 0).sum() - (plain.labels(kept) > 0).sum()
        assert windows.skipped == (len(plain) - len(kept), lost_seizures)


@pytest.mark.parametrize(
    ("faulty", "channel", "stored", "expected"),
    [
        ("F7-T3", "F7-T3", BIPOLAR, True),
        ("F7-T3", "Fp1-F7", BIPOLAR, False),
        ("F7-T3", "Fp1-T3", BIPOLAR, True),
        ("F7", "Fp1-T3", BIPOLAR, False),
        ("F7", "Fp1-F7", BIPOLAR, True),
        ("A1", "Cz-Avg", (*AVERAGE, "A1-Avg"), False),
        ("A1", "A1-T3", (*AVERAGE, "A1-Avg"), True),
        ("Cz", "A1-Avg", (*AVERAGE, "A1-Avg"), True),
        ("Cz", "ECG", (*AVERAGE, "ECG"), False),
        ("BTEleft SD", "bteleft sd", ("BTEleft SD", "CROSStop SD"), True),
        ("BTEleft SD", "CROSStop SD", ("BTEleft SD", "CROSStop SD"), False),
    ],
)
def test_a_fault_touches_the_channels_that_are_made_from_it(faulty, channel, stored, expected):
    assert touches(faulty, channel, stored, (True,) * len(stored)) == expected


def test_one_warning_says_what_it_costs(faulty):
    with pytest.warns(sz.SzcorpusWarning) as caught:
        sz.Windows(faulty, recordings="avg/a1", skip_faults=True)
    assert [str(one.message) for one in caught] == [
        "skip_faults left out 1 of 17 windows, and with them 1 of 6 seizure windows"
    ]
    assert sz.Windows(faulty, recordings="avg/a2", skip_faults=True).skipped == (0, 0)


def test_test_time_is_never_dropped(faulty):
    with pytest.warns(sz.SzcorpusWarning, match="no effect on the test role"):
        windows = sz.Windows(faulty, split="folds", role="test", skip_faults=True)
    assert windows.locate().equals(sz.Windows(faulty, split="folds", role="test").locate())
    assert skipping(faulty, split="folds", fold=0, role="train").skipped.windows
    without_role = skipping(faulty, "avg")
    with pytest.warns(sz.SzcorpusWarning, match="test rows of folds lack the faulty time"):
        sz.SplitCV(faulty, "folds", without_role)


def test_unmeasured_recordings_get_a_warning(faulty):
    with pytest.warns(sz.SzcorpusWarning, match="bip: faults were not measured in 2 recordings"):
        assert sz.Windows(faulty, "bip", skip_faults=True).skipped == (0, 0)


def test_loaders_serve_the_remaining_windows(faulty):
    windows = pickle.loads(pickle.dumps(skipping(faulty, "avg", step=0.7, positions=True)))
    for batches in (sz.Stream(windows, 16, buffer_mb=0.05), sz.Loader(windows, 16)):
        assert sorted(flat(numbers_in(batches, windows))) == list(range(len(windows)))
    drawn = list(sz.Sampler(windows, seizure_share=0.25, equal_subjects=True, size=400))
    assert (windows.labels(drawn) > 0).sum() == 100
    state = sz.Stream(sz.Windows(faulty, "avg", step=0.7), 16).state_dict()
    with pytest.raises(sz.SzcorpusError, match="state"):
        sz.Stream(windows, 16).load_state_dict(state)


def test_all_windows_may_be_faulty(faulty):
    windows = skipping(faulty, recordings="avg/c1")
    assert (len(windows), len(windows.labels()), len(windows.spans)) == (0, 0, 0)
    assert list(sz.Stream(windows)) == []
    with pytest.raises(sz.SzcorpusError, match="all touch a fault"):
        sz.Sampler(windows)


class Counting:
    length = 4
    step = 4

    def fit(self, windows):
        self.skipped = windows.skipped.windows

    def predict(self, windows):
        assert windows.skipped.windows == 0
        return np.full(len(windows), self.skipped / 100)


def test_a_model_skips_faults_in_training_and_is_refitted_when_they_change(tmp_path):
    corpus = write_mixed(tmp_path / "corpus")
    sz.make_split(corpus, "loso", dataset="avg", name="folds")
    for stop_s, unmeasured in ((8, ["avg/b1"]), (16, [])):
        store_faults(corpus, "avg", [("avg/a1", "Cz", 0, stop_s, "flat")], unmeasured)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            options = {"parameters": {"skip_faults": True}, "name": "run", "replace": True}
            sz.run_baseline(corpus, Counting, split="folds", **options)
        has_caveat = any("was to skip faults" in str(one.message) for one in caught)
        assert has_caveat == bool(unmeasured)
        traces = sz.Corpus(corpus).probabilities.filter(recording_id="avg/c1")
        assert traces.row(0)[-1][0] == pytest.approx(stop_s / 4 / 100, abs=1e-3)
    assert '"skip_faults":true' in sz.Corpus(corpus).runs["parameters"][0]

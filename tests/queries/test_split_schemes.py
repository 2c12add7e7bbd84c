"""Each scheme against a plain loop, on random tables."""

import pytest

from szcorpus import Corpus, SzcorpusWarning
from szcorpus.queries import audit, make_split
from tests.support import splits as plain
from tests.support.splits import HOUR, made, people, people_fold
from tests.support.tables import Recording, random_recordings, write_tables


@pytest.fixture(params=range(3))
def tables(request, tmp_path):
    recordings = random_recordings(request.param, people=14)
    return write_tables(tmp_path, "d", recordings), recordings


@pytest.mark.parametrize("share", [None, 0.3])
def test_loso_tests_each_subject_and_trains_on_the_others(tables, share):
    corpus, persons = tables[0], people(tables[1])
    expected = [
        people_fold(n, [p for p in persons if p is not tested], [tested], share=share, seed=7)
        for n, tested in enumerate(persons)
    ]
    assert made(corpus, "loso", validation_share=share, seed=7 if share else None) == expected


def test_kfold_tests_each_subject_once_and_whole(tables):
    corpus, persons = tables[0], people(tables[1])
    folds = made(corpus, "kfold", folds=4, validation=True, seed=3)
    tested = [[p for p in persons if plain.whole([p])[0] in fold["test"]] for fold in folds]
    assert sorted(p.name for own in tested for p in own) == [p.name for p in persons]
    assert folds == [
        people_fold(n, [p for p in persons if p not in tested[n]], tested[n], share=0.2, seed=3)
        for n in range(4)
    ]


def test_kfold_balances_seizures_and_hours_and_follows_its_seed(tmp_path):
    write_tables(tmp_path, "d", random_recordings(0, people=80))
    sizes = make_split(tmp_path, "kfold").folds.filter(role="test")
    assert len(sizes) == 5
    for column in ("hours", "seizures"):
        assert sizes[column].max() < 1.1 * sizes[column].min()
    first, again, other = (made(tmp_path, "kfold", seed=seed) for seed in (1, 1, 2))
    assert first == again != other


def test_as_many_folds_as_subjects_leaves_none_empty(tmp_path):
    write_tables(tmp_path, "d", random_recordings(1, people=7))
    sizes = make_split(tmp_path, "kfold", folds=7).folds
    assert sizes.filter(role="test")["subjects"].to_list() == [1] * 7


def test_fixed_follows_the_partitions_or_the_lists(tmp_path):
    recordings = random_recordings(0, people=8)
    corpus, p = write_tables(tmp_path, "d", recordings), people(recordings)
    by_partition = [people_fold(0, [p[0], p[3], p[4], p[7]], [p[2], p[6]], [p[1], p[5]])]
    assert made(corpus, "fixed") == made(corpus, "fixed", validation=True) == by_partition
    assert made(corpus, "fixed", test="p0,p1") == [people_fold(0, p[2:], p[:2])]
    drawn = made(corpus, "fixed", test=["p0"], validation=True)
    assert drawn == [people_fold(0, p[1:], p[:1], share=0.2)]
    listed = made(corpus, "fixed", train="p4,p5", validation_subjects="p1", test="p0")
    assert listed == [people_fold(0, p[4:6], p[:1], p[1:2])]


@pytest.mark.parametrize("share", [None, 0.5])
def test_cross_trains_on_some_datasets_and_tests_on_others(tmp_path, share):
    own, other = random_recordings(0), random_recordings(1)  # with the same subjects' names
    for name, recordings in {"d": own, "e": other, "unused": own}.items():
        write_tables(tmp_path, name, recordings)
    folds = made(tmp_path, "cross", train="d", test="e", validation_share=share)
    assert folds == [people_fold(0, people(own), people(other), share=share)]
    assert audit(tmp_path, "s").is_empty()


@pytest.mark.parametrize("validation", [False, True])
@pytest.mark.parametrize(
    "lengths",
    [
        {},
        {"initial_hours": 1, "step_hours": 0.5, "window": 2},
        {"initial_hours": 0.3, "window": 1.25},
    ],
)
def test_tscv_equals_a_plain_loop(tables, lengths, validation):
    expected = plain.tscv(tables[1], validation=validation, **lengths)
    assert len(expected) > 10
    assert made(tables[0], "tscv", validation=validation, **lengths) == expected


@pytest.mark.parametrize("validation", [False, True])
@pytest.mark.parametrize("scheme", ["seizure-to-seizure", "leave-one-seizure-out"])
def test_splits_at_seizures_equal_a_plain_loop(tables, scheme, validation):
    expected = plain.by_seizure(tables[1], scheme == "leave-one-seizure-out", validation)
    assert len(expected) > 10
    assert made(tables[0], scheme, validation=validation) == expected


def test_the_first_training_set_grows_until_it_holds_a_seizure(tmp_path):
    seizures = (6 * 3600, 6 * 3600 + 60), (8 * 3600 - 10, 8 * 3600 + 20), (30000, 30060)
    write_tables(tmp_path, "d", [Recording("r", "p", 9.5 * 3600, seizures)])
    cuts = [7 * HOUR, 8 * HOUR + 20 * 10**6, 9 * HOUR, 9.5 * HOUR]
    assert made(tmp_path, "tscv") == [
        {"train": [("r", 0, cuts[n])], "test": [("r", cuts[n], cuts[n + 1])]} for n in range(3)
    ]
    with pytest.warns(SzcorpusWarning, match="1 fold has too little .* validation: 0"):
        sizes = make_split(tmp_path, "tscv", validation=True).folds
    assert sizes.filter(role="train")["seizures"].to_list() == [1, 1, 2]


def test_a_cut_at_a_seizures_end_is_that_very_number(tmp_path):
    seizures = (0.1, 1 / 3), (100 / 7, 200 / 7), (50.1, 60.7)
    write_tables(tmp_path, "d", [Recording("r", "p", 100, seizures)])
    make_split(tmp_path, "seizure-to-seizure")
    ends = [onset + length for _, onset, length, *_ in Corpus(tmp_path).seizures.rows()]
    tests = Corpus(tmp_path).splits.filter(role="test")
    assert tests.select("start_s", "stop_s").rows() == [tuple(ends[:2]), tuple(ends[1:])]


def test_the_summary_counts_what_the_spans_hold(tables):
    corpus, recordings = tables
    summary, folds = make_split(corpus, "tscv"), plain.tscv(recordings)
    onsets = [(r.stem, plain.micro(a)) for r in recordings for a, b in r.seizures if b > a]
    for fold, role, subjects, hours, seizures in summary.folds.rows():
        spans = folds[fold][role]
        assert (subjects, hours) == (1, pytest.approx(sum(b - a for _, a, b in spans) / HOUR))
        assert seizures == sum(n == s and a <= t < b for n, t in onsets for s, a, b in spans)
    tested = {r.subject for r in recordings for f in folds if f["test"][0][0] == r.stem}
    assert set(summary.left_out) == {r.subject for r in recordings} - tested

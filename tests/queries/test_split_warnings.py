"""What a split and its audit say of leaks that no single span shows."""

import pytest

from szcorpus import SzcorpusError, SzcorpusWarning
from szcorpus.ingest import ingest
from szcorpus.loaders import Windows
from szcorpus.queries import audit, make_split
from tests.support.scoring_inputs import write
from tests.support.sources import recording, waves
from tests.support.tables import Recording, write_signals, write_tables
from tests.support.ward import listening

SEIZURE = ((5, 8),)


def sheet(folder, *rows):
    return write(folder / "own.csv", "\n".join(["role,recording", *rows]))


@pytest.fixture
def clinic(tmp_path):
    """Two files each: those of `dated` have their times, and those of `masked` have none."""
    masked = {"date": "01.01.85", "time": "00.00.00", "recording": ""}
    headers = {"masked/1": masked, "masked/2": masked, "dated/1": {}}
    headers["dated/2"] = {"time": "12.00.00"}
    for gain, (name, header) in enumerate(headers.items(), 1):
        path = tmp_path / f"raw/{name}.edf"
        recording(path, [(5, 3, "Seizure")], signals=gain * waves(), **header)
    with listening():
        ingest("edf", tmp_path / "raw", tmp_path / "corpus", rate=32)
    return tmp_path / "corpus"


def test_a_personalized_split_says_that_the_order_of_its_files_was_assumed(clinic):
    spans = sheet(clinic.parent, "train,masked_1", "test,masked_2")
    [caveat] = make_split(clinic, "custom", name="s", file=spans).caveats
    assert "may train on the future" in caveat
    with pytest.warns(SzcorpusWarning, match="training on the future cannot be ruled out"):
        assert audit(clinic, "s").is_empty()


@pytest.mark.parametrize("train", ["dated_1", "masked_1"])
def test_an_assumed_order_is_harmless_to_other_people_and_across_people(clinic, train):
    spans = sheet(clinic.parent, f"train,{train}", "test,dated_2")
    assert make_split(clinic, "custom", name="s", file=spans).caveats == ()
    assert audit(clinic, "s").is_empty()


@pytest.fixture
def ward(tmp_path):
    return write_signals(tmp_path, "d", [Recording(name, name, 20, SEIZURE) for name in "abc"])


@pytest.mark.parametrize(
    ("scenario", "leaks"),
    [("cross-dataset", ["dataset-on-both-sides"]), ("subject-independent", []), (None, [])],
)
def test_one_dataset_on_both_sides_is_a_leak_only_across_datasets(ward, scenario, leaks):
    make_split(ward, "fixed", name="s", train=["a"], test=["b"])
    for split in ("s", sheet(ward, "train,a", "test,b")):
        assert audit(ward, split, scenario=scenario)["leak"].to_list() == leaks


def test_a_scenario_that_does_not_exist_is_refused(ward):
    with pytest.raises(SzcorpusError, match='no scenario "personal"'):
        audit(ward, sheet(ward, "train,a", "test,b"), scenario="personal")


def test_a_split_is_refused_once_a_recording_is_a_sample_shorter(ward):
    make_split(ward, "fixed", name="s", train=["a"], test=["b"])
    (ward / "datasets").rename(ward / "earlier")
    write_signals(ward, "d", [Recording("a", "a", 20), Recording("b", "b", 20 - 1 / 32)])
    with pytest.raises(SzcorpusError, match="gone from d/b;"):
        audit(ward, "s")
    with listening(), pytest.raises(SzcorpusError, match="gone from d/b;"):
        Windows(ward, split="s", role="test")


@pytest.mark.parametrize("role", ["train", "validation"])
def test_only_the_test_spans_of_several_folds_may_be_pooled(ward, role):
    rows = "0,train,a 0,validation,c 0,test,b 1,train,b 1,validation,c 1,test,a"
    spans = write(ward / "own.csv", "\n".join(["fold,role,recording", *rows.split()]))
    make_split(ward, "custom", name="s", file=spans)
    assert set(Windows(ward, split="s", role="test").locate()["recording_id"]) == {"d/a", "d/b"}
    with pytest.raises(SzcorpusError, match="choose a fold"):
        Windows(ward, split="s", role=role)


@pytest.mark.parametrize(("roles", "is_subset"), [("train", False), ("train,test", True)])
def test_only_a_thinned_test_is_said_to_be_a_subset(ward, roles, is_subset):
    caveats = make_split(ward, "loso", background_ratio=1, background_roles=roles).caveats
    assert ["tests a subset" in caveat for caveat in caveats] == ([True] if is_subset else [])


def test_a_split_says_how_much_unlabelled_time_it_left_out(tmp_path):
    recording(tmp_path / "raw/a/x.edf", [(5, 3, "Seizure"), (20, 12, "unlabelled")])
    recording(tmp_path / "raw/b/x.edf", [(5, 3, "Seizure")])
    ingest("edf", tmp_path / "raw", tmp_path / "corpus", rate=32)
    with pytest.warns(SzcorpusWarning, match="left out 12 s of unlabelled time in edf"):
        make_split(tmp_path / "corpus", "loso")


def test_windows_refuse_two_rates(ward):
    """One rate for both would put the other's labels at the wrong samples."""
    write_signals(ward, "e", [Recording("x", "x", 20, SEIZURE)], rate=64)
    with pytest.raises(SzcorpusError, match=r"rates differ \(d: 32.*e: 64"):
        Windows(ward)


def test_a_split_is_refused_if_it_has_even_half_a_second_of_a_lost_recording(ward):
    spans = write(ward / "own.csv", "role,recording,start,stop\ntrain,a,0,20\ntest,b,0,0.5\n")
    make_split(ward, "custom", name="s", file=spans)
    write_tables(ward, "d", [Recording("a", "a", 20)])
    with pytest.raises(SzcorpusError, match="gone from d/b;"):
        audit(ward, "s")

"""No argument is dropped: a value takes effect, is refused, or is warned of."""

import shutil
from pathlib import Path

import pytest
from ruamel.yaml import YAML

from szcorpus import Corpus, SzcorpusError, SzcorpusWarning, export
from szcorpus._errors import UsageError
from szcorpus._system.workers import Workers
from szcorpus.challenge import plot
from szcorpus.ingest import ingest
from szcorpus.loaders import Loader, SplitCV, Stream, Windows
from szcorpus.pipeline._workspace import template
from szcorpus.queries import audit, make_split
from tests.support.sources import recording
from tests.support.workspace import edit_params


def warns(text):
    return pytest.warns(SzcorpusWarning, match=text)


def subjects(corpus, dataset):
    return Corpus(corpus).subjects.filter(dataset=dataset)["subject"].to_list()


def spans_of_siena(corpus):
    path = corpus.parent / "spans.csv"
    path.write_text("fold,role,recording_id,start_s,stop_s\n0,test,siena/PN00-1,0,20\n")
    return str(path)


@pytest.fixture
def clinic(tmp_path):
    for person, seconds in (("a", 40), ("b", 50)):
        recording(tmp_path / f"raw/{person}/x.edf", [(10, 12, "seizure")], seconds)
    return tmp_path / "raw"


def test_windows_warn_of_a_dataset_that_gives_none(corpus):
    make_split(corpus, "loso", dataset="siena", name="s")
    with warns("datasets names tuh, of which s has no test spans"):
        Windows(corpus, ["siena", "tuh"], split="s", role="test")


def test_loaders_warn_of_settings_without_effect(sample_corpus):
    windows = Windows(sample_corpus, "siena")
    with warns("seed has no effect"):
        Stream(windows, shuffle=False, seed=1)
    for kind in (Loader, Stream):
        with warns("start_method has no effect"):
            kind(windows, start_method="spawn")


@pytest.mark.usefixtures("torch")
def test_a_batch_by_its_number_warns_that_it_is_not_on_the_device(sample_corpus):
    with warns("device has no effect"):
        Loader(Windows(sample_corpus, "siena"), 2, device="cpu")[0]


def test_cross_validation_warns_of_groups(corpus):
    make_split(corpus, "loso", dataset="siena", name="s")
    windows = Windows(corpus, "siena")
    with warns("groups has no effect"):
        next(SplitCV(corpus, "s", windows).split(groups=range(len(windows))))


def test_jobs_beside_a_scheduler_warn():
    with warns("jobs has no effect"):
        Workers(2, "tcp://127.0.0.1:0")


@pytest.mark.parametrize(
    ("settings", "text"),
    [
        ({"other_events": True, "blind": True}, "other_events has no effect on a blind"),
        ({"other_events": True, "format": "csv_bi"}, "other_events has no effect on csv_bi"),
        ({"scheduler": "tcp://127.0.0.1:0", "format": "tsv"}, "scheduler has no effect on tsv"),
    ],
)
def test_export_warns_of_settings_without_effect(sample_corpus, tmp_path, settings, text):
    with warns(text):
        export(sample_corpus, tmp_path / "out", dataset="siena", **settings)


def test_a_dataset_cannot_narrow_the_export_of_a_split(corpus, tmp_path):
    make_split(corpus, "cross", train="chbmit", test="siena", name="s")
    with pytest.raises(UsageError, match="dataset cannot narrow s to chbmit"):
        export(corpus, tmp_path / "out", split="s", dataset="chbmit", format="tsv")
    assert not (tmp_path / "out").exists()
    with warns("a split is written whole, with chbmit"):
        export(corpus, tmp_path / "out", split="s", dataset="siena", format="tsv")


def test_export_and_windows_warn_of_a_stale_split(clinic, tmp_path):
    ingest("edf", clinic, corpus := tmp_path / "corpus")
    make_split(corpus, "fixed", test="a", name="s")
    recording(clinic / "a/x.edf", [(5, 12, "seizure")])
    ingest("edf", clinic, corpus)
    with warns("edf has changed since this split was made"):
        export(corpus, tmp_path / "out", split="s", format="tsv")
    with warns("edf has changed since this split was made"):
        Windows(corpus, split="s", role="test")


def test_export_warns_of_the_caveats_of_a_split(corpus, tmp_path):
    thinned = {"background_ratio": 1, "background_roles": "test"}
    make_split(corpus, "loso", dataset="siena", name="s", **thinned)
    with pytest.warns(SzcorpusWarning) as caught:
        export(corpus, tmp_path / "out", split="s", fold=0, format="tsv")
    assert any("this split tests a subset" in str(warning.message) for warning in caught)


@pytest.mark.parametrize(
    ("scheme", "settings", "text"),
    [
        ("loso", {"seed": 1}, "seed has no effect"),
        ("loso", {"validation": False, "validation_share": 0.5}, "validation is false"),
        ("fixed", {"validation_share": 0.5}, "the dataset's dev partition validates"),
        ("loso", {"background_ratio": 1, "background_roles": "validation"}, "no such role"),
    ],
)
def test_a_split_warns_of_parameters_without_effect(corpus, scheme, settings, text):
    with warns(text):
        make_split(corpus, scheme, dataset="tuh", **settings)


def test_validation_subjects_are_either_listed_or_drawn(corpus):
    first, second, _ = subjects(corpus, "siena")
    listed = {"test": first, "validation_subjects": second}
    with pytest.raises(UsageError, match="validation_share draws subjects"):
        make_split(corpus, "fixed", dataset="siena", validation_share=0.5, **listed)


def test_a_default_is_never_refused(corpus):
    make_split(corpus, "loso", dataset="siena", folds=5, background_roles="train", seed=0)
    plot(corpus, "siena/PN00", start=None, duration=20)


def test_a_custom_split_refuses_a_dataset_that_its_file_lacks(corpus):
    with pytest.raises(SzcorpusError, match="spans of siena, and none of the dataset tuh"):
        make_split(corpus, "custom", dataset="tuh", file=spans_of_siena(corpus))


def test_the_audit_holds_a_split_to_the_claim_of_being_cross_dataset(corpus):
    make_split(corpus, "fixed", dataset="siena", test=subjects(corpus, "siena")[0], name="within")
    make_split(corpus, "cross", train="tuh", test="siena", validation=True, name="across")
    assert audit(corpus, "within").is_empty()
    assert audit(corpus, "across", scenario="cross-dataset").is_empty()
    assert audit(corpus, "within", scenario="cross-dataset").rows() == [
        ("dataset-on-both-sides", 0, "siena is in test and train")
    ]


def test_a_plot_refuses_an_unknown_setting(sample_corpus):
    with pytest.raises(UsageError, match='no setting of a page "stop"'):
        plot(sample_corpus, "siena/PN00-1", stop=30)


@pytest.mark.parametrize(
    ("kind", "settings"),
    [
        ("chbmit", {"labels": "published"}),
        ("seizeit", {"pattern": "fit"}),
        ("tuh", {"marker_duration": 5}),
        ("chbmit", {"average_missing": True}),
        ("siena", {"average_missing": True, "montage": "bipolar"}),
        ("siena", {"min_channels": 19, "montage": "source"}),
    ],
)
def test_ingest_warns_of_a_parameter_without_effect(sample_source, tmp_path, kind, settings):
    with warns(f"{next(iter(settings))} has no effect"):
        ingest(kind, sample_source / kind, tmp_path, dry_run=True, **settings)


def test_ingest_warns_that_bids_keeps_its_run_numbers(sample_corpus, tmp_path):
    export(sample_corpus, tmp_path / "tree", dataset="siena")
    with warns("first_run has no effect"):
        ingest("bids", tmp_path / "tree", tmp_path / "corpus", dry_run=True, first_run=5)


def test_a_marker_duration_is_the_length_of_seizeits_seizures_without_a_stop(tmp_path):
    recording(tmp_path / "raw/P_ID01/P_ID01_r1.edf")
    (tmp_path / "raw/P_ID01/P_ID01_r1_a1.tsv").write_text("5\tNone\tFIA\themisphere:L\n")
    ingest("seizeit", tmp_path / "raw", tmp_path / "corpus", marker_duration=12)
    assert Corpus(tmp_path / "corpus").seizures["duration_s"].to_list() == [12]


@pytest.mark.parametrize(
    ("settings", "text"),
    [
        ({"rename": ["A=Fp1", "a=Fp2"]}, 'rename gives "A" more than one new name'),
        ({"seizure_types": "fit", "other_types": "Fit"}, "Fit cannot be among both"),
    ],
)
def test_ingest_refuses_values_that_contradict_each_other(clinic, tmp_path, settings, text):
    with pytest.raises(UsageError, match=text):
        ingest("edf", clinic, tmp_path / "corpus", **settings)


def test_ingest_reports_a_type_that_no_event_has(clinic, tmp_path):
    summary = ingest("edf", clinic, tmp_path / "corpus", other_types="seizure,siezure")
    [message] = (own.message for own in summary.findings if own.code == "unused-type")
    assert "no event has the type siezure (" in message


def test_sql_warns_of_results_that_it_drops(cli, sample_corpus, tmp_path):
    output = "--output", tmp_path / "rows.csv"
    assert not cli("sql", sample_corpus, "create temp table t (n int); from t", *output).err
    assert "only the last of 2 results" in cli("sql", sample_corpus, "select 1; select 2").err


@pytest.fixture
def workspace(sample_source, sample_corpus, tmp_path, monkeypatch):
    shutil.copytree(sample_corpus, tmp_path / "data/corpus")
    shutil.copytree(sample_source, tmp_path / "data/sample")
    for name in ("params.yaml", "dvc.yaml"):
        (tmp_path / name).write_bytes(template(name))
    monkeypatch.chdir(tmp_path)
    return tmp_path


def test_the_shipped_parameters_are_quiet(cli, workspace):
    for name in ("chbmit", "siena", "tuh", "seizeit"):
        assert "no effect" not in cli("stage", "ingest", name).err
        assert not cli("stage", "split", name, "loso").err


@pytest.mark.parametrize("entry", [None, {"kind": "siena"}, {"source": None}])
def test_a_dataset_needs_a_source(cli, workspace, entry):
    edit_params(workspace, datasets={"x": entry})
    assert "params.yaml: datasets.x.source is missing" in cli("stage", "ingest", "x", code=1).err


def test_a_section_that_no_stage_reads_is_warned_of(cli, workspace):
    edit_params(workspace, split={}, mine={"rate": 1}, listed={"rate": 1})
    pipeline = YAML(typ="safe").load(Path("dvc.yaml"))
    pipeline["stages"]["own"] = {"cmd": "echo ${mine.rate}", "params": ["listed.rate"]}
    YAML(typ="safe").dump(pipeline, Path("dvc.yaml"))
    said = cli("stage", "split", "siena", "loso").err
    assert said.count("warning:") == 1
    assert "no stage reads split" in said


def test_only_a_datasets_own_setting_is_warned_of(cli, workspace):
    datasets = {"tuh": {"source": "data/sample/tuh", "pattern": "fit"}}
    edit_params(workspace, ingest={"labels": "published"}, datasets=datasets)
    said = cli("stage", "ingest", "tuh").err
    assert "pattern has no effect" in said
    assert "labels has no effect" not in said


@pytest.mark.parametrize("key", ["name", "dataset"])
def test_a_split_entry_cannot_set_what_the_pipeline_does(cli, workspace, key):
    edit_params(workspace, splits={"loso": {key: "siena"}})
    assert f"{key} cannot be set" in cli("stage", "split", "siena", "loso", code=1).err


def test_the_pipeline_skips_a_custom_split_of_another_dataset(cli, workspace):
    edit_params(workspace, splits={"custom": {"file": spans_of_siena(workspace / "data")}})
    assert "skipped the split tuh-custom" in cli("stage", "split", "tuh", "custom").err


def test_the_pipeline_exports_a_cross_split_quietly(cli, workspace):
    exports = {"tsv": {"format": "tsv", "split": "cross"}}
    edit_params(workspace, splits={"cross": {"train": ["chbmit"]}}, exports=exports)
    cli("stage", "split", "siena", "cross")
    assert not cli("stage", "export", "tsv", "siena").err


def test_a_run_entry_needs_a_dataset_and_is_named_after_its_key(cli, workspace):
    Path("found.csv").write_text("recording_id,onset,duration\nPN00-1,10,20\n")
    edit_params(workspace, runs={"mine": {"path": "found.csv"}})
    assert "params.yaml: runs.mine.dataset is missing" in cli("stage", "run", "mine", code=1).err
    entry = {"path": "found.csv", "dataset": "siena", "algorithm": None}
    edit_params(workspace, runs={"mine": entry})
    cli("stage", "run", "mine")
    assert Corpus("data/corpus").runs["algorithm"].to_list() == ["mine"]


def test_null_is_the_default_of_the_sample(cli, workspace):
    edit_params(workspace, sample={"seed": None, "subjects": 1, "minutes": 2})
    cli("stage", "sample")

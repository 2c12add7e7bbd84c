"""Every form of input gives the same counts."""

import json

import numpy as np
import pandas as pd
import polars as pl
import pytest

from szcorpus._errors import SzcorpusError, SzcorpusWarning, UsageError
from szcorpus.queries import score
from tests.support import scoring as slow
from tests.support.scoring_inputs import (
    SMALL,
    counts_of,
    csv_bi_text,
    quietly,
    tsv_path,
    tsv_text,
    write,
    write_csv_bi,
    write_trees,
)

FIRST = next(iter(SMALL))


def assert_small(ref, hyp, methods=("event", "taes"), **options):
    found = counts_of(quietly(ref, hyp, methods=methods, **options))
    expected = [slow.counts(method, *case) for case in SMALL.values() for method in methods]
    assert list(found.values()) == [pytest.approx(counts) for counts in expected]


def frame(side):
    rows = [(name, a, b - a) for name, case in SMALL.items() for a, b in getattr(case, side)]
    schema = {"recording_id": str, "onset_s": float, "duration_s": float}
    return pl.DataFrame(rows, schema, orient="row")


def slides_table(side):
    rows = [
        (name[4:6], "01", name[-2:], case.duration, event, start, stop, 1, "all", f"eeg/{name}.edf")
        for name, case in SMALL.items()
        for event, events in [("sz-gen", getattr(case, side))]
        for start, stop in events or [(0, case.duration)]
        for event in [event if events else "bckg"]
    ]
    names = (
        "subject session recording duration event startTime endTime confidence channels filepath"
    )
    return pl.DataFrame(rows, names.split(), orient="row")


RECORDINGS = pl.DataFrame(
    {"recording_id": list(SMALL), "duration_s": [case.duration for case in SMALL.values()]}
)


def test_any_method_works_on_trees_and_csv_bi_folders(tmp_path):
    trees, folders = write_trees(tmp_path / "tsv", SMALL), write_csv_bi(tmp_path / "bi", SMALL)
    assert_small(trees[0], folders[1], tuple(slow.METHODS))
    assert_small(folders[0], trees[1], tuple(slow.METHODS))


def test_hypotheses_match_at_any_depth_and_in_any_case(tmp_path):
    for number, (name, case) in enumerate(SMALL.items()):
        stem = [f"{name}_events", f"{name}_eeg", name.upper(), f"{name}_eeg.edf"][number]
        write(tmp_path / ("x/" * number + f"{stem}.tsv"), tsv_text(case.hyp, case.duration))
    ref, _ = write_trees(tmp_path / ".trees", SMALL)
    assert_small(ref, tmp_path, strict=True)


def test_only_events_files_under_subjects_are_references(tmp_path):
    ref, hyp = write_trees(tmp_path, SMALL)
    for other in ("participants.tsv", "sub-01/sub-01_scans.tsv", "sub-01/eeg/._a_events.tsv"):
        write(ref / other, "not events")
    write(ref / "derivatives" / "sub-09" / "sub-09_events.tsv", tsv_text([(1, 2)], 9))
    assert_small(ref, hyp, strict=True)


def test_channel_labels_beside_a_csv_bi_are_left_alone(tmp_path):
    ref, hyp = write_csv_bi(tmp_path, SMALL)
    write(ref / f"{FIRST}.csv", csv_bi_text([(0, 3000)], 3600))
    assert_small(ref, hyp, strict=True)


def test_lists_expand_variables_and_pair_in_order(tmp_path, monkeypatch):
    monkeypatch.setenv("NEDC_NFC", str(tmp_path))
    write_csv_bi(tmp_path, SMALL)
    ref = write(tmp_path / "ref.list", "".join(f"$NEDC_NFC/ref/{n}.csv_bi\r\n" for n in SMALL))
    for number, case in enumerate(SMALL.values()):
        write(tmp_path / str(9 - number) / "out.csv_bi", csv_bi_text(case.hyp, case.duration))
    lines = ["# mine", "${NEDC_NFC}/9/out.csv_bi", "", "8/out.csv_bi ", '"7/out.csv_bi"']
    hyp = write(tmp_path / "hyp.list", "\n".join([*lines, "6\\out.csv_bi"]))
    assert_small(ref, hyp, strict=True)
    assert score(hyp, hyp, methods="ovlp")["ovlp"]["tp"] == 5


def test_neurekas_file_gives_detections_and_channels(tmp_path):
    ref, _ = write_csv_bi(tmp_path, SMALL)
    lines = [f"{name} {a} {b} 0.5 4\n" for name, case in SMALL.items() for a, b in case.hyp]
    hyp = write(tmp_path / "hyp.txt", "".join(lines))
    assert_small(ref, hyp)
    four, all_19 = (quietly(ref, hyp, methods="taes", channels=n)["taes"] for n in (None, 19))
    assert four["neureka"] - all_19["neureka"] == pytest.approx(7.5 * 15 / 19)


@pytest.mark.parametrize("kind", ["csv", "parquet"])
def test_one_table_holds_many_recordings(tmp_path, kind):
    def saved(table, name):
        getattr(table, f"write_{kind}")(tmp_path / f"{name}.{kind}")
        return tmp_path / f"{name}.{kind}"

    ref, _ = write_trees(tmp_path, SMALL)
    assert_small(ref, saved(frame("hyp"), "ours"))
    assert_small(saved(slides_table("ref"), "a"), saved(slides_table("hyp"), "b"), strict=True)
    assert_small(ref, saved(slides_table("hyp").drop("filepath"), "c"), strict=True)


@pytest.mark.parametrize(
    "form",
    [
        lambda table: table,
        pl.DataFrame.lazy,
        pl.DataFrame.to_arrow,
        pl.DataFrame.to_pandas,
        lambda table: table.to_pandas().set_index("recording_id"),
        lambda table: table.cast(pl.String).cast({"recording_id": pl.Categorical}),
        lambda table: table.select(
            "recording_id", start="onset_s", stop=pl.sum_horizontal("^.*_s$")
        ),
        lambda table: table.with_columns(end_time=pl.sum_horizontal("^.*_s$")),
    ],
)
def test_frames_of_any_library_are_scored(form):
    assert_small(form(frame("ref")), form(frame("hyp")), recordings=RECORDINGS.to_pandas())


def test_an_empty_frame_is_a_detector_that_found_nothing():
    row = quietly(frame("ref"), frame("hyp").clear(), recordings=RECORDINGS)["event"]
    assert (row["tp"], row["fp"], row["fn"], row["answered"]) == (0, 0, 5, 4)


def test_rows_that_may_be_of_several_recordings_are_not_joined_in_silence():
    table = frame("hyp").rename({"recording_id": "rec_key"})
    with pytest.warns(SzcorpusWarning, match='all rows as one recording; if "rec_key" tells'):
        score(table, table, duration=3600)


def test_a_recordings_label_matches_only_within_its_subject():
    ref = pl.DataFrame({"subject": "A", "recording": ["R1", "R2"], "start": 1, "stop": 5})
    hyp = ref.with_columns(subject=pl.Series(["A", "B"]))
    with pytest.raises(SzcorpusError, match="matches no recording: B_R2"):
        score(ref, hyp, duration=9, strict=True)
    assert score({"R1": [(1, 5)], "R2": [(1, 5)]}, hyp, duration=9, pooled=True)["event"]["tp"] == 2


def test_masks_carry_their_duration():
    rules = slow.DEFAULTS | {"sample_rate": 4}
    ref, hyp = (
        {k: slow.mask(c[side], c.duration, rules) for k, c in SMALL.items()} for side in (0, 1)
    )
    assert_small(ref, {name: mask.astype(int).tolist() for name, mask in hyp.items()}, rate=4)


@pytest.mark.parametrize("rate", [0.2, 3, 10, 100, 256])
def test_masks_scored_at_their_own_rate_are_compared_sample_by_sample(rate):
    ref, hyp = np.random.default_rng(0).random((2, 2900)) < 0.4
    row = score(ref, pd.Series(hyp), rate=rate, sample_rate=rate, methods="sample")["sample"]
    assert (row["tp"], row["fp"], row["fn"], row["tn"]) == slow.table(ref, hyp)


def test_an_event_ends_where_it_says_whatever_its_decimals(tmp_path):
    events = [(10 * k + k / 21, 10.0 * k + 5) for k in range(20)]
    table = pl.DataFrame(events, ["start", "stop"], orient="row")
    text = write(tmp_path / "hyp.txt", "".join(f"recording {a} {b}\n" for a, b in events))
    for hyp in (table, text):
        row = score(events, hyp, duration=200)["sample"]
        assert (row["tp"], row["fp"], row["fn"]) == (100, 0, 0)


def test_two_single_files_pair_whatever_their_names(tmp_path):
    case = SMALL[FIRST]
    ref = write(tmp_path / "a.tsv", tsv_text(case.ref, case.duration))
    hyp = write(tmp_path / "b.csv_bi", csv_bi_text(case.hyp, case.duration))
    found = counts_of(score(ref, hyp, methods="ovlp"))
    assert found == {("a", "ovlp"): slow.counts("ovlp", *case)}


def test_a_references_duration_may_come_from_its_sidecar(tmp_path):
    path = write(tsv_path(tmp_path, "sub-1"), "onset\tduration\ttrial_type\n5\t5\tseizure\n")
    fields = {"RecordingDuration": 600 - 1 / 256, "SamplingFrequency": 256}
    write(path.with_name("sub-1_eeg.json"), json.dumps(fields))
    assert score(tmp_path, path)["sample"]["duration_s"] == 600


def test_seizure_types_may_be_one_text():
    table = pl.DataFrame({"onset": [1, 5], "duration": [2, 3], "label": ["ictal", "chew"]})
    scores = score(table, [], duration=9, seizure_types="ictal", other_types="chew,eyem")
    assert scores["sample"]["fn"] == 2


@pytest.mark.parametrize(
    ("hyp", "options", "kind", "message"),
    [
        ([(1, 2), (5, 4)], {}, SzcorpusError, r"hypothesis\[1\] is \(5, 4\)"),
        ([(np.nan, 2)], {}, SzcorpusError, r"hypothesis\[0\] is \(nan, 2\)"),
        ({"a": [(1, np.inf)]}, {}, SzcorpusError, r"hypothesis\['a'\]\[0\] is \(1, inf\)"),
        ([(1, 2, np.inf)], {}, SzcorpusError, "confidence is infinite"),
        ([(1, 2), (3,)], {}, SzcorpusError, r"expected \(start, stop\) pairs"),
        (None, {}, SzcorpusError, r"expected \(start, stop\) pairs"),
        (np.zeros((4, 9)), {}, SzcorpusError, r"the shape \(4, 9\)"),
        ([0.1, 0.9], {"rate": 1}, SzcorpusError, "a mask holds only 0 and 1"),
        ([True, False], {}, UsageError, "a mask needs rate="),
        (np.ones(20, bool), {"rate": 1, "strict": True}, SzcorpusError, "20 s, not 9 s"),
        ([], {"duration": None}, SzcorpusError, "duration is not given"),
        ([], {"duration": -1}, SzcorpusError, "duration of recording is -1"),
        ([], {"duration": "long"}, UsageError, "expected a duration in seconds"),
        ([], {"recordings": RECORDINGS}, UsageError, "either duration or recordings"),
        ([], {"merge": 3}, UsageError, 'no scoring parameter "merge"'),
        ([], {"epoch": np.nan}, UsageError, "epoch is nan"),
        ([], {"pooled": "yes"}, UsageError, "expected true or false"),
        ([], {"channels": 0}, UsageError, "channels is 0"),
        (pl.DataFrame({"a": [1]}), {}, SzcorpusError, "it has the columns a; expected onset_s"),
        (pl.DataFrame({"start": [1, None], "stop": 5}), {}, SzcorpusError, "row 2: start is null"),
        (pl.DataFrame({"start": [[1]], "stop": 5}), {}, SzcorpusError, "start has the type List"),
        (pl.DataFrame({"start": ["x"], "stop": 5}), {}, SzcorpusError, 'row 1: start is "x"'),
        (pl.DataFrame({"start": 1, "stop": 5, "run": ["a", "b"]}), {}, SzcorpusError, "mixes"),
    ],
)
def test_bad_objects_are_refused_by_name(hyp, options, kind, message):
    with pytest.raises(kind, match=message):
        score([(1, 2)], hyp, **{"duration": 9} | options)

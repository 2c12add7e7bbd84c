"""EDF as it is found."""

from datetime import datetime

import numpy as np
import pytest

from szcorpus import Corpus, SzcorpusError
from tests.support.edf import noise, timed, write_seizeit

NAME = "seizeit/P_ID10_r1"


def found(corpus):
    return set(corpus.findings.select("severity", "code").rows()) - {("note", "bids-numbering")}


@pytest.mark.parametrize(
    ("fault", "seconds", "finding"),
    [
        ({"records": -1}, 10, ("note", "record-count")),
        ({"edit": lambda content: content[:-100]}, 9, ("warning", "truncated-file")),
        ({"edit": lambda content: content + bytes(1000)}, 10, ("note", "surplus-bytes")),
        ({"records": 8}, 10, ("warning", "record-count")),
        ({"records": 2, "notes": timed(range(10))}, 10, ("warning", "record-count")),
        ({"edit": lambda content: content + bytes(30000)}, 10, ("warning", "surplus-bytes")),
        ({"version": b"0\xa0"}, 10, ("note", "header-version")),
        ({"version": ""}, 10, ("note", "header-version")),
        ({"header_bytes": ""}, 10, ("note", "header-length")),
    ],
)
def test_the_whole_records_that_are_there_are_used(one_file, fault, seconds, finding):
    corpus, signals = one_file(**fault), noise(10)[:, : seconds * 256]
    assert np.abs(corpus.read(NAME) - signals + signals.mean(axis=0)).max() <= 0.0626
    assert found(corpus) == {finding}


def test_units_and_inverted_ranges_are_converted_per_channel(one_file):
    units = ["mV", "V", "µV".encode("latin-1"), "µV", "μV", "uV", "nV"]
    factors, ranges = (
        [1e-3, 1e-6, 1, 1, 1, 1, 1e3],
        [(-2, 2), (-0.002, 0.002), *[(-2000, 2000)] * 3],
    )
    signals = noise(10, rows=7)
    corpus = one_file(
        signals * np.array(factors)[:, None],
        {"montage": "source"},
        labels=list("ABCDEFG"),
        unit=units,
        physical=[*ranges, (2000, -2000), (-2000000, 2000000)],
    )
    assert np.abs(corpus.read(NAME) - signals).max() < 0.04
    assert found(corpus) == set()


def test_a_blank_unit_is_microvolts_with_a_warning_unless_it_is_given(one_file):
    assumed = one_file(unit="")
    microvolts = assumed.read(NAME)
    assert found(assumed) == {("warning", "unknown-unit")}
    np.testing.assert_allclose(
        one_file(None, {"unit": "mV"}, unit="").read(NAME), 1000 * microvolts, rtol=1e-6
    )


@pytest.mark.parametrize(
    ("header", "start", "severity"),
    [
        ({"date": "02:03:16"}, datetime(2016, 3, 2, 12), "note"),
        ({"date": "31.02.16"}, None, "warning"),
        ({"date": ""}, None, "warning"),
        ({"time": "25.61.00"}, None, "warning"),
        (
            {"date": "02.03.yy", "recording": "Startdate 02-MAR-2102 X X X"},
            datetime(2102, 3, 2, 12),
            "note",
        ),
        (
            {"date": "02.03.95", "recording": "Startdate 99-XXX-19 broken"},
            datetime(1995, 3, 2, 12),
            None,
        ),
    ],
)
def test_a_start_is_read_if_it_can_be(one_file, header, start, severity):
    corpus = one_file(**header)
    assert corpus.recordings["start_time"][0] == start
    assert found(corpus) == ({(severity, "start-time")} if severity else set())


def test_contiguous_edf_d_is_one_recording_that_starts_at_its_first_sample(one_file):
    corpus = one_file(notes=timed(np.arange(10) + 0.25), reserved="EDF+D", seizures=[(2, 5)])
    assert corpus.recordings.select("recording_id", "start_time").rows() == [
        (NAME, datetime(2016, 1, 1, 12, 0, 0, 250000))
    ]
    assert corpus.seizures.select("onset_s", "duration_s").rows() == [(2, 3)]


def test_gaps_make_a_recording_per_segment_and_shift_no_event(one_file):
    signals = np.hstack([np.full((1, 5000), 1000), np.full((1, 5000), -1000)])
    corpus = one_file(
        signals,
        {"montage": "source"},
        labels=["A"],
        rate=500,
        notes=timed([*range(10), *range(100, 110)]),
        reserved="EDF+D",
        seizures=[(8, 102), (50, 60), (104, 106)],
    )
    first, second = f"{NAME}_seg-01", f"{NAME}_seg-02"
    assert corpus.recordings.select("recording_id", "duration_s", "position").rows() == [
        (first, 10, 0),
        (second, 10, 1),
    ]
    assert corpus.recordings["bids_name"].n_unique() == 2
    assert corpus.recordings["start_time"][1] == datetime(2016, 1, 1, 12, 1, 40)
    events = corpus.seizures.select("recording_id", "onset_s", "duration_s").rows()
    assert events == [(first, 8, 2), (second, 0, 2), (second, 4, 2)]
    assert np.abs(corpus.read(first) - 1000).max() < 0.3  # no filter crossed the gap
    assert {"event-clipped", "event-dropped", "gaps"} <= set(corpus.findings["code"])


def test_events_past_the_end_are_clipped_or_dropped_with_a_warning(one_file):
    corpus = one_file(seizures=[(8, 12), (13, 15)])
    assert corpus.seizures.select("onset_s", "duration_s").rows() == [(8, 2)]
    assert found(corpus) == {("warning", "event-clipped"), ("warning", "event-dropped")}


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ({"version": "<html>", "header_bytes": "<body>"}, "not an EDF file"),
        ({"count": 9999}, "cannot hold 9999 signal headers"),
        ({"count": "x"}, 'the number of signals is "x"'),
        ({"records": 99999999}, "claims 99,999,999 records and the file holds 10"),
        ({"duration": 0}, 'a record lasts "0"'),
        ({"duration": "1e-9"}, "Hz"),
        ({"header_bytes": 512}, "the header's length is given as 512"),
        ({"physical": (5, 5)}, '"Fp1" has no usable range'),
        ({"reserved": "EDF+D"}, "its records have no start times"),
        ({"reserved": "EDF+D", "notes": timed([0, 1, 1.5, *range(3, 10)])}, "record 3"),
    ],
)
def test_a_bad_file_is_a_named_error_and_the_others_go_on(cli, tmp_path, fault, words):
    write_seizeit(tmp_path / "raw", number=1, **fault)
    write_seizeit(tmp_path / "raw", number=2)
    result = cli("ingest", "seizeit", tmp_path / "raw", tmp_path / "corpus", code=1)
    corpus = Corpus(tmp_path / "corpus")
    [(name, message)] = (
        corpus.findings.filter(severity="error").select("recording_id", "message").rows()
    )
    assert name == NAME
    assert message.startswith("P_ID10/P_ID10_r1.edf: ")
    assert words in message
    assert message in result.err
    assert corpus.recordings["bids_name"].to_list() == ["sub-10_ses-01_task-szMonitoring_run-02"]
    cli("ingest", "seizeit", tmp_path / "raw", tmp_path / "corpus", "--skip-bad")


def test_an_empty_file_is_refused_by_name(one_file):
    with pytest.raises(SzcorpusError, match=r"P_ID10_r1\.edf: not an EDF file: it is empty"):
        one_file(edit=lambda content: b"")


def test_no_name_or_birth_date_reaches_the_corpus_or_the_log(cli, tmp_path):
    write_seizeit(
        tmp_path / "raw", patient="MCH-02 F 02-MAY-1951 Haagse_Harry", recording="Haagse", date="x"
    )
    result = cli("ingest", "seizeit", tmp_path / "raw", tmp_path / "corpus")
    corpus = Corpus(tmp_path / "corpus")
    tables = [table.write_csv() for table in (corpus.subjects, corpus.recordings, corpus.findings)]
    files = [path.read_text() for path in (tmp_path / "corpus").rglob("*.json")]
    for text in (result.out, result.err, *tables, *files):
        assert "Haagse" not in text
        assert "MAY-1951" not in text

"""What a format or a sidecar states, and MNE does not heed: gains, references, counts and units."""

import json
import struct

import numpy as np
import pytest
from scipy.io import loadmat, savemat

from szcorpus import Corpus, SzcorpusError
from szcorpus.ingest import ingest
from szcorpus.ingest._formats.any_file import read_header
from szcorpus.ingest._formats.listing import list_recordings
from tests.support import formats
from tests.support.edf import ELECTRODES, noise, write_edf
from tests.support.formats import RATE

SIGNALS = noise(8)
AVERAGED = SIGNALS - SIGNALS.mean(axis=0)
SEIZURE = [(2, 3, "seizure")]
DEVICE = b"EEG-1100C V01.00"
HEADER = (DEVICE + b"20200302235930").ljust(0x91, b"\0") + struct.pack("<BI874x", 1, 0x400)
EARS = {name: "A2" if name[-1] in "2468" else "A1" for name in ELECTRODES}


@pytest.fixture
def base(tmp_path):
    return tmp_path / "raw" / "p1" / "night"


def stored(tmp_path, kind="edf", **parameters):
    """The corpus, and each warning's message by its code."""
    findings = ingest(kind, tmp_path / "raw", tmp_path / "corpus", **parameters).findings
    warnings = {one.code: one.message for one in findings if one.severity != "note"}
    return Corpus(tmp_path / "corpus"), warnings


def header_of(path):
    return read_header(path, path.name, None)


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


def test_a_repeated_nihon_kohden_name_is_stored_in_microvolts(base, tmp_path):
    inputs = dict(enumerate(ELECTRODES)) | {30: "Cz"}
    formats.nihon_kohden(base, np.vstack([SIGNALS, SIGNALS[0]]), SEIZURE, inputs=inputs)
    corpus, warnings = stored(tmp_path)
    assert not warnings
    np.testing.assert_allclose(corpus.read("edf/p1_night"), AVERAGED, atol=0.11)


@pytest.mark.parametrize(
    ("inputs", "gains"),
    [
        ({0: "Fp1", 44: "DC03", 76: "$A2"}, [1, 3751, 3751]),
        ({0: "", 1: "", 2: "Cz"}, [1, 1, 1]),
        ({0: "Fp1", 100: "DC05"}, [1, 1]),
        ({0: "Fp1", 44: "X1"}, [1, 3751]),
        ({0: "Resp", 44: "Resp"}, [1, 3751]),
        ({0: "ecg", 44: "ECG"}, [1, 3751]),
    ],
)
def test_the_gain_is_that_of_the_input_whatever_its_name(inputs, gains, base):
    usual = header_of(formats.nihon_kohden(base, SIGNALS)).amplitudes[: len(inputs)]
    file = header_of(formats.nihon_kohden(base, SIGNALS[: len(inputs)], inputs=inputs))
    np.testing.assert_allclose(np.divide(file.amplitudes, usual), gains, rtol=1e-4)


@pytest.mark.parametrize(
    ("content", "is_empty"),
    [
        (b"", True),
        (b"\r\n", True),
        (DEVICE + bytes(2000), True),
        (HEADER + b"\1" + DEVICE + b"\0\0-" + bytes(600), True),
        (HEADER + b"\1" + DEVICE + b"\0\1\0" + "発作".encode("cp932"), False),
        (HEADER[:500], False),
        (DEVICE + b"seizure" + bytes(2000), False),
    ],
    ids=lambda value: str(len(value)) if isinstance(value, bytes) else None,
)
def test_only_an_empty_file_of_comments_is_accounted_for(content, is_empty, base):
    formats.nihon_kohden(base, SIGNALS)
    base.with_suffix(".CMT").write_bytes(content)
    assert ("night.CMT" in list_recordings(["night.EEG"], base.with_name).accounted) == is_empty


def test_comments_that_are_not_read_leave_the_time_unlabelled(base, tmp_path):
    for name, content in (("night", b""), ("day", HEADER + b"seizure")):
        formats.nihon_kohden(base.with_name(name), SIGNALS, SEIZURE)
        base.with_name(f"{name}.CMT").write_bytes(content)
    corpus, warnings = stored(tmp_path)
    assert set(corpus.unlabelled["recording_id"]) == {"edf/p1_day"}
    assert "day.CMT" in warnings["unread-label-file"]


def as_text(base, lines, end="\n", points=8 * RATE, settings="SkipLines=1\nSkipColumns=0"):
    header = formats.brainvision(base, SIGNALS, SEIZURE)
    edit(header, "DataFormat=BINARY", f"DataFormat=ASCII\nDataPoints={points}")
    edit(header, "[Binary Infos]\nBinaryFormat=INT_16", f"[ASCII Infos]\n{settings}")
    rows = [" ".join(f"{8 * value:.2f}" for value in row) for row in SIGNALS.T[:lines]]
    base.with_suffix(".eeg").write_text("\n".join([" ".join(ELECTRODES), *rows]) + end)
    return header


@pytest.mark.parametrize(
    ("lines", "end", "points", "samples", "codes"),
    [
        (2048, "", 2048, 2048, []),
        (2048, "\n\n", "", 2048, []),
        (1500, "\n", 2048, 1500, ["truncated-file"]),
        (1500, "", 2048, 1499, ["truncated-file"]),
        (1500, "\n1.0 2.", "", 1500, ["truncated-file"]),
        (2048, "\n", 1500, 2048, ["record-count"]),
    ],
)
def test_brainvision_text_is_held_against_its_count(lines, end, points, samples, codes, base):
    file = header_of(as_text(base, lines, end, points))
    assert (file.records, [finding.code for finding in file.findings]) == (samples, codes)


def test_columns_to_skip_are_refused_by_name(base):
    with pytest.raises(SzcorpusError, match="SkipColumns"):
        header_of(as_text(base, 2048, settings="SkipColumns=1"))


def with_markers(base, *rows):
    header = formats.brainvision(base, SIGNALS)
    lines = (f"Mk{number}={row}\n" for number, row in enumerate(rows, 1))
    base.with_suffix(".vmrk").write_text("[Marker Infos]\n" + "".join(lines))
    return header_of(header)


def test_markers_are_read_as_eeglab_writes_them(base):
    file = with_markers(
        base,
        "Time 0,,1,0,0,0",
        "New Segment,,1,0,0,0",
        "Stimulus,seizure,257,512,0,0",
        "New Segment,,1025,NaN,0,0",
        "Stimulus,seizure,1281,1.285000e+02,0,0",
    )
    assert file.damage is None
    assert [(mark.onset_s, mark.duration_s) for mark in file.marks] == [
        (1, 2),
        (5, 128.5 / RATE),
    ]
    assert [segment.first for segment in file.segments] == [0, 1024]


@pytest.mark.parametrize(
    "rows",
    [
        ["Stimulus,seizure,2,257,512,0,0"],
        ["Comment,seizure,2,257,1,0"],
        ["Comment,seizure,2,257,0,0", "Comment,awake,900,0,0"],
    ],
)
def test_a_comma_in_a_markers_text_is_still_damage(rows, base):
    assert with_markers(base, *rows).damage


def in_brainvision(root, references, signals):
    channels = [f"{name},{references.get(name, '')},0.125,µV" for name in ELECTRODES]
    formats.brainvision(root / "p1/night", signals, SEIZURE, channels=channels)
    return "edf"


def in_bids(root, references, signals):
    folder = root / "sub-1/eeg"
    write_edf(folder / "sub-1_task-x_eeg.edf", signals)
    (folder / "sub-1_task-x_events.tsv").write_text("onset\tduration\ttrial_type\n2\t3\tseizure\n")
    rows = "".join(f"{name}\t{references.get(name, 'n/a')}\n" for name in ELECTRODES)
    (folder / "sub-1_task-x_channels.tsv").write_text(f"name\treference\n{rows}")
    return "bids"


@pytest.mark.parametrize("write", [in_brainvision, in_bids])
@pytest.mark.parametrize("references", [EARS, {"T3": "T5"}, {"T3": "T5", "T4": "T6"}])
def test_electrodes_with_different_references_give_a_warning(write, references, tmp_path):
    kind = write(tmp_path / "raw", references, SIGNALS)
    assert "different references" in stored(tmp_path, kind)[1]["mixed-references"]


@pytest.mark.parametrize("write", [in_brainvision, in_bids])
def test_one_reference_is_quiet_in_any_spelling_and_as_a_flat_channel(write, tmp_path):
    references = {name: "Cz" for name in ELECTRODES if name != "Cz"} | {"T3": "CZ"}
    kind = write(tmp_path / "raw", references, SIGNALS - SIGNALS[ELECTRODES.index("Cz")])
    assert "mixed-references" not in stored(tmp_path, kind)[1]


def test_one_channels_reference_is_not_taken_for_the_files(base):
    channels = [f"{name},{'Cz' if name == 'T3' else ''},0.125" for name in ELECTRODES[:9]]
    assert header_of(formats.brainvision(base, SIGNALS[:9], channels=channels)).reference is None


def test_an_extra_electrode_with_its_own_reference_gives_a_warning(base, tmp_path):
    channels = [f"{name},,0.125" for name in ELECTRODES] + ["FT9,FT10,0.125"]
    formats.brainvision(base, np.vstack([SIGNALS, SIGNALS[0]]), SEIZURE, channels=channels)
    assert not stored(tmp_path)[1]
    assert "FT9 against FT10" in stored(tmp_path, extra_channels=["FT9"])[1]["mixed-references"]


@pytest.mark.parametrize(
    ("about", "years"),
    [
        ({"age": {"Units": "hour"}}, 36 / 24 / 365.25),
        ({"Age": {"units": "Wks"}}, 36 * 7 / 365.25),
        ({"age": {"Units": "years old"}}, 36),
        ({"age": {"Units": "gestational weeks"}}, None),
        ({"age": {"Description": "Age in months"}}, None),
    ],
)
def test_an_age_is_converted_or_reported(about, years, tmp_path):
    in_bids(tmp_path / "raw", {}, SIGNALS)
    (tmp_path / "raw/participants.tsv").write_text("participant_id\tage\nsub-1\t36\n")
    (tmp_path / "raw/participants.json").write_text(json.dumps(about))
    corpus, warnings = stored(tmp_path, "bids")
    assert corpus.subjects["age_years"].item() == pytest.approx(years)
    assert list(warnings) == ([] if years else ["unknown-subject"])


def eeglab_with(base, **fields):
    path = formats.eeglab(base, SIGNALS, SEIZURE, apart=False)
    content = {key: value for key, value in loadmat(path).items() if not key.startswith("_")}
    savemat(path, content | fields, appendmat=False)
    return path


@pytest.mark.parametrize("kind", [-99, -99.0, "-99"])
def test_erplabs_boundary_is_a_break(kind, base):
    events = np.array([(kind, 1024.5)], [("type", object), ("latency", float)])
    file = header_of(eeglab_with(base, event=events))
    assert ([segment.first for segment in file.segments], file.marks) == ([0, 1024], [])


def test_eeglabs_epochs_are_refused(base):
    with pytest.raises(SzcorpusError, match="it holds 2 epochs"):
        header_of(eeglab_with(base, trials=2, pnts=1024, data=SIGNALS.reshape(19, 1024, 2)))


def test_eeglabs_references_are_checked_too(base, tmp_path):
    eeglab_with(base, chanlocs=np.array(list(EARS.items()), [("labels", object), ("ref", object)]))
    assert "mixed-references" in stored(tmp_path)[1]

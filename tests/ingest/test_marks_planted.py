"""Seizures planted in many spellings, places and encodings are never quiet background."""

import random

import pytest

from tests.support.sources import annotations_alone, bids_run, events_text, outcome, recording

WORDS = [
    *(
        "Seizure",
        "SZ",
        "sz_foc_ia",
        "seiz",
        "siezure",
        "ictal",
        "Convulsion",
        "GTCS",
        "fnsz",
        "fit",
    ),
    *("crise", "Anfall", "aanval", "kohtaus", "nöbet", "приступ", "κρίση", "发作", "発作", "발작"),
    *("ชัก", "दौरा", "Event", "spell", "7", "E"),
]
SHAPES = ["{}", "{} #3", "*{}*", "EEG {}", "{} (left)", "{}?", "pt has {}", "{}@@C3"]
BOUNDS = [("{} start", "{} end"), ("onset {}", "offset {}"), ("{}_on", "{}_off"), ("{} A", "{} Z")]
ENCODINGS = ["utf-8", "cp1252", "cp1251", "gbk", "shift_jis", "euc_kr", "iso8859_7", "tis_620"]
SIDE_FILES = [
    *("{}.csv", "{}_annotations.csv", "{}.tse_bi", "{}.lay", "{}.edf.XML", "{}.edf.seizures"),
    *("{}.txt", "{} labels.xlsx", "{}.json", "seizures.csv", "../labels/{}.mat", "../times.txt"),
]
ROUTINE = [
    *("Eyes open", "eyes closed", "Photic 14 Hz", "HV start", "HV end", "Impedance check", "Awake"),
    *(
        "Recording starts",
        "Montage: Double banana",
        "Sleep stage 2",
        "Movement artifact",
        "sz free",
    ),
    *("Lights off", "Patient is eating", "Video paused", "no seizure", "interictal spikes"),
]
PEOPLE = 60


def made_up(rng):
    return "".join(rng.choice("bdgklmnprt") + rng.choice("aeiou") for _ in range(3))


def seizure_marks(rng, onset, length):
    word = rng.choice(["Seizure", "sz", rng.choice(WORDS), rng.choice(WORDS), made_up(rng)])
    word = rng.choice([word, word.upper(), word.lower()])
    start, end = (text.format(word) for text in rng.choice(BOUNDS))
    nominal = rng.choice([None, 0, 0.004, 1, 2])
    return rng.choice(
        [
            [(onset, length, rng.choice(SHAPES).format(word))],
            [(onset, nominal, start), (onset + length, nominal, end)],
            [(onset, None, start)],
            [(onset + length, None, end)],
        ]
    )


def routine_marks(rng):
    return [(rng.randint(0, 35), rng.choice([None, 3]), text) for text in rng.sample(ROUTINE, 3)]


def encoding_for(rng, marks):
    def holds(encoding):
        return all(text.encode(encoding, "replace").decode(encoding) == text for *_, text in marks)

    return rng.choice(list(filter(holds, ENCODINGS)))


def plant(rng, root, kind, person, marks):
    """Write one person's recording with these marks somewhere, among routine ones."""
    everything = marks + routine_marks(rng)
    encoding = encoding_for(rng, everything)
    places = ["annotations", "events", "another column", "annotation file", "side file"]
    place = rng.choice(places if marks else places[:4])
    own = everything if place == "annotations" else rng.choice([None, routine_marks(rng)])
    if kind == "edf":
        path = recording(root / f"p{person}/night{person}.edf", own, encoding=encoding)
    else:
        path = bids_run(root, subject=f"{person}", marks=own, encoding=encoding)
    base = path.stem.removesuffix("_eeg")
    if place == "events":
        path.with_name(f"{base}_events.tsv").write_text(events_text(everything), encoding)
    elif place == "another column":
        text = events_text([(a, b, f"n/a\t{text}") for a, b, text in everything])
        text = text.replace("trial_type", f"trial_type\t{rng.choice(['value', 'label'])}")
        path.with_name(f"{base}_events.tsv").write_text(text, encoding)
    elif place == "annotation file":
        annotations_alone(path.with_name(f"{base}_annotations.edf"), everything)
    elif place == "side file":
        side = path.parent / rng.choice(SIDE_FILES).format(base)
        side.parent.mkdir(exist_ok=True)
        side.write_text("".join(f"{a},{b or 0},{text}\n" for a, b, text in marks), encoding)
    return f"{kind}/p{person}_{base}" if kind == "edf" else f"{kind}/{base}"


@pytest.mark.parametrize("kind", ["edf", "bids"])
@pytest.mark.parametrize("seed", range(3))
def test_a_planted_seizure_is_labelled_unlabelled_or_refused(tmp_path, kind, seed):
    rng, planted, fates = random.Random(f"{kind}{seed}"), {}, set()
    for person in range(PEOPLE):
        onset, length = rng.randint(3, 15), rng.randint(12, 20)
        name = plant(rng, tmp_path / "raw", kind, person, seizure_marks(rng, onset, length))
        planted[name] = onset, length
    corpus = outcome(tmp_path, kind).corpus
    for name, (onset, length) in planted.items():
        seizures = corpus.seizures.filter(recording_id=name).select("onset_s", "duration_s").rows()
        spans = corpus.unlabelled.filter(recording_id=name).select("start_s", "stop_s").rows()
        said = set(corpus.findings.filter(recording_id=name)["severity"])
        if name not in corpus.recordings["recording_id"]:
            fate, is_right = "refused", "error" in said
        elif not spans:
            fate, is_right = "labelled", seizures == [(onset, length)]
        else:
            covered = sum(own for _, own in seizures) + sum(stop - start for start, stop in spans)
            fate, is_right = "unlabelled", covered == 40 and "warning" in said
        assert is_right, (name, fate, seizures, spans, onset, length)
        fates.add(fate)
    assert fates == {"refused", "labelled", "unlabelled"}


@pytest.mark.parametrize("kind", ["edf", "bids"])
def test_clean_files_stay_quiet(tmp_path, kind):
    rng = random.Random(kind)
    for person in range(PEOPLE):
        plant(rng, tmp_path / "raw", kind, person, [])
    for name in ("README.md", "LICENSE.txt", "photo.jpg", "about.txt", "consent.pdf"):
        (tmp_path / "raw" / name).write_text("Recorded on the ward.")
    found = outcome(tmp_path, kind)
    assert found[1:4] == ([], [], [])
    assert len(found.corpus.recordings) == PEOPLE

"""Labels by channel and attributes follow corrections, as a loop over the seconds has it."""

import random

import pytest

import szcorpus as sz
from szcorpus._amend.event_details import corrected_attributes, corrected_channels
from szcorpus._amend.painting import RecordingLabels, painted_with_changes
from szcorpus._store.catalog import Catalog
from tests.support.painting import write_corrections
from tests.support.seizeit2 import write_run

LENGTH = 30
SEIZURES = {(2, 8): ("sz_foc", "left"), (8, 14): ("sz_foc", "right"), (20, 28): ("sz_gen", "left")}


class Seconds:
    """Each second is None or its seizure, and has the type on each channel."""

    def __init__(self, rng):
        self.seizures = [None] * LENGTH
        self.channels = [{} for _ in range(LENGTH)]
        self.rows = []
        for (start, stop), (kind, side) in SEIZURES.items():
            self.seizures[start:stop] = [{"type": kind, "side": side}] * (stop - start)
            for channel in ("T3", "T5"):
                first, last = sorted(rng.sample(range(start, stop + 1), 2))
                own = rng.choice([kind, "sz_uo"])
                self.rows.append(event(first, last, own) | {"channel": channel})
                for second in range(first, last):
                    self.channels[second][channel] = own

    def spans(self):
        spans = []
        for second, seizure in enumerate(self.seizures):
            if seizure and second and self.seizures[second - 1] is seizure:
                spans[-1][1] = second + 1
            elif seizure:
                spans.append([second, second + 1, seizure])
        return spans

    def correct(self, action, start, stop, kind):
        if action != "seizure":
            for second in range(start, stop):
                self.seizures[second], self.channels[second] = None, {}
            return
        replaced = [span for span in self.spans() if span[0] < stop and start < span[1]]
        types, sides = ({span[2][key] for span in replaced} for key in ("type", "side"))
        for first, last, _ in replaced:
            for second in range(first, last):
                self.seizures[second] = None
                if not start <= second < stop:
                    self.channels[second] = {}
                elif kind and types != {kind}:
                    self.channels[second] = dict.fromkeys(self.channels[second], kind)
        kind = kind or (types.pop() if len(types) == 1 else "sz")
        new = {"type": kind, "side": sides.pop() if len(sides) == 1 else None}
        self.seizures[start:stop] = [new] * (stop - start)


def event(start, stop, kind):
    return {"recording_id": "r", "onset_s": start, "duration_s": stop - start, "event_type": kind}


@pytest.mark.parametrize("first_seed", [0, 200])
def test_any_corrections_give_what_the_seconds_give(first_seed):
    rest = {"is_seizure": True, "confidence": None, "channels": None}
    seizures = [event(*span, kind) | rest for span, (kind, _) in SEIZURES.items()]
    sides = [{"onset_s": a, "name": "side", "value": v} for (a, _), (_, v) in SEIZURES.items()]
    for seed in range(first_seed, first_seed + 200):
        rng = random.Random(seed)
        seconds = Seconds(rng)
        corrections = []
        for _ in range(rng.randrange(6)):
            action = rng.choice(["seizure", "seizure", "background", "unlabelled"])
            start = rng.randrange(LENGTH)
            stop = min(LENGTH, start + rng.randint(1, 12))
            kind = rng.choice([None, "sz_foc", "sz_gen"]) if action == "seizure" else None
            seconds.correct(action, start, stop, kind)
            corrections.append(event(start, stop, kind) | {"action": action})
        _, changes = painted_with_changes(RecordingLabels(seizures, []), corrections, LENGTH)
        stored = [
            (second, row["channel"], row["event_type"])
            for row in corrected_channels(seconds.rows, changes)
            for second in range(row["onset_s"], row["onset_s"] + row["duration_s"])
        ]
        expected = [(n, *pair) for n, own in enumerate(seconds.channels) for pair in own.items()]
        assert sorted(stored) == sorted(expected), seed
        moved = [(row["onset_s"], row["value"]) for row in corrected_attributes(sides, changes)]
        assert moved == [(a, one["side"]) for a, _, one in seconds.spans() if one["side"]], seed


def test_corrections_outlast_an_ingest_and_taking_them_back_restores_all(tmp_path):
    seizure = (10, 10, "sz_foc", "left", "n/a", "n/a", "n/a", "BTEleft SD")
    for subject in (1, 2):
        write_run(tmp_path / "raw", subject, events=[seizure], seconds=30)
    folder = tmp_path / "corpus"

    def ingest():
        sz.ingest.ingest("seizeit2", tmp_path / "raw", folder, jobs=1)

    def details():
        corpus = sz.Corpus(folder)
        tables = (corpus.channel_annotations, corpus.event_attributes)
        return [table.drop("recording_id").rows() for table in tables]

    ingest()
    manifest = Catalog(folder).manifest("datasets", "seizeit2")
    by_channel, side = ("focal", 10, 10, "sz_foc"), (10, "lateralization", "left")
    assert details() == [[by_channel] * 2, [side] * 2]
    row = (sz.Corpus(folder).recordings["recording_id"][0], "seizure", 5, 10)
    sz.amend(folder, corrections=write_corrections(tmp_path / "fix.csv", [row]))
    corrected = [[("focal", 10, 5, "sz_foc"), by_channel], [(5, "lateralization", "left"), side]]
    assert details() == corrected
    ingest()
    assert details() == corrected
    sz.amend(folder, corrections=write_corrections(tmp_path / "none.csv", []))
    assert Catalog(folder).manifest("datasets", "seizeit2") == manifest
    sz.amend(folder, corrections=tmp_path / "fix.csv")
    sz.amend(folder, withdraw="sub-001")
    assert details() == [[by_channel], [side]]
    assert sz.Corpus(folder).source_channel_annotations.is_empty()
    assert sz.Corpus(folder).source_event_attributes.is_empty()

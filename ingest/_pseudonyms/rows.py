"""A dataset's rows as they are stored, and as ingest works with them.

While ingest works, only the recordings' own names are pseudonyms. People, paths, sessions and
dates are true, so that its order, its guards and its messages are those of any other dataset.
"""

from collections.abc import Iterator
from datetime import timedelta

from szcorpus._amend.dataset import RowsByTable
from szcorpus._annotations.clock import MANY_PEOPLE
from szcorpus._store import schema
from szcorpus._store.pseudonyms import TRUE_STEM, PseudonymKey
from szcorpus._text.decoding import normalized
from szcorpus._text.writing import Row
from szcorpus.ingest._options import Options
from szcorpus.ingest._planning.order import masked_start
from szcorpus.ingest._pseudonyms import allowed
from szcorpus.ingest._pseudonyms.assigning import numbers_in

_MASKED = "date-masked"


def hidden(rows: RowsByTable, key: PseudonymKey, options: Options) -> RowsByTable:
    """Return the rows to store. A table that is not listed here is not stored."""
    subjects = [
        allowed.subject_row(row) | {"subject": key.people[normalized(row["subject"])].pseudonym}
        for row in rows[schema.SUBJECTS]
    ]
    recordings = [_hidden_recording(row, key) for row in rows[schema.RECORDINGS]]
    recordings.sort(key=lambda row: (row["subject"], row["position"]))
    places = {row["recording_id"]: place for place, row in enumerate(recordings)}
    by_channel = rows[schema.CHANNEL_ANNOTATIONS]
    channels = {row["channel"] for row in (*rows[schema.QUALITY], *by_channel)}
    names = {name: allowed.channel_name(name, options, key) for name in channels}
    names |= {row["name"]: row["name"] for row in rows[schema.CHANNELS]}  # allowed already
    of_recordings = {
        schema.CHANNELS: list(map(allowed.channel_row, rows[schema.CHANNELS])),
        schema.ANNOTATIONS: list(map(allowed.event_row, rows[schema.ANNOTATIONS])),
        schema.CHANNEL_ANNOTATIONS: [_hidden_by_channel(row, names) for row in by_channel],
        schema.EVENT_ATTRIBUTES: [],  # any of them could be a name or a date
        schema.UNLABELLED: rows[schema.UNLABELLED],
        schema.QUALITY: [row | {"channel": names[row["channel"]]} for row in rows[schema.QUALITY]],
        schema.SAMPLE_HASHES: rows[schema.SAMPLE_HASHES],
    }
    return {
        schema.SUBJECTS: sorted(subjects, key=lambda row: row["subject"]),
        schema.RECORDINGS: recordings,
        schema.FINDINGS: _hidden_findings(rows, key.dataset),
    } | {
        table: sorted(own, key=lambda row: places[row["recording_id"]])
        for table, own in of_recordings.items()
    }


def revealed(rows: RowsByTable, key: PseudonymKey) -> RowsByTable:
    """Undo `hidden` for the people, paths, sessions and dates of stored rows."""
    files = {row.pseudonym: row for row in key.files}
    recordings = []
    for row in rows[schema.RECORDINGS]:
        file = files[row["source_path"].partition("/")[2]]
        days = int(key.people[normalized(file.subject)].shift_days)
        true = {"subject": file.subject, "session": file.session, "source_path": file.file}
        true[TRUE_STEM] = file.recording
        start_time = row["start_time"] and row["start_time"] - timedelta(days)
        recordings.append(row | true | {"start_time": start_time})
    subjects = [row | {"subject": key.true_name(row["subject"])} for row in rows[schema.SUBJECTS]]
    findings = [row for row in rows[schema.FINDINGS] if row["code"] != _MASKED]
    return rows | {
        schema.SUBJECTS: subjects,
        schema.RECORDINGS: recordings,
        schema.FINDINGS: findings,
    }


def _hidden_recording(row: Row, key: PseudonymKey) -> Row:
    person = key.people[normalized(row["subject"])]
    session, number = numbers_in(row["recording_id"].partition("/")[2])
    return row | {
        "subject": person.pseudonym,
        "session": f"{session:02}",
        "start_time": row["start_time"] and row["start_time"] + timedelta(int(person.shift_days)),
        "source_path": f"{person.pseudonym}/{person.pseudonym}_ses{session:02}_rec{number:02}",
    }


def _hidden_by_channel(row: Row, names: dict[str, str]) -> Row:
    event_type = allowed.event_type(row["event_type"], is_seizure=True)
    return row | {"channel": names[row["channel"]], "event_type": event_type}


def _hidden_findings(rows: RowsByTable, dataset: str) -> list[Row]:
    """Return each kind of finding once for each recording, with a message made from its code."""
    kinds = {(r["recording_id"] or "", r["code"], r["severity"]) for r in rows[schema.FINDINGS]}
    kinds.update((name, _MASKED, "note") for name in _with_masked_dates(rows[schema.RECORDINGS]))
    findings = []
    for name, code, severity in sorted(kinds):
        message = f"{name.partition('/')[2] or dataset}: {code.replace('-', ' ')}"
        message += " (the details are not stored, as they could name a person)"
        about = {"dataset": dataset, "recording_id": name or None}
        findings.append(about | {"severity": severity, "code": code, "message": message})
    return findings


def _with_masked_dates(recordings: list[Row]) -> Iterator[str]:
    """Yield the recordings whose date is a placeholder, which the shift would make look real."""
    by_subject: dict[str, list[Row]] = {}
    for row in recordings:
        if row["start_time"]:
            by_subject.setdefault(row["subject"], []).append(row)
    days = {row["start_time"].date() for own in by_subject.values() for row in own}
    share_one_date = len(days) == 1 and len(by_subject) >= MANY_PEOPLE
    for own in by_subject.values():
        has_masked = masked_start([row["start_time"] for row in own]) is not None
        for row in own:
            start = row["start_time"]
            if share_one_date or (has_masked and (start.month, start.day) == (1, 1)):
                yield row["recording_id"]

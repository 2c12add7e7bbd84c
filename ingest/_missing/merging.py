"""Joining the rows of kept recordings with those that the source gives now."""

import heapq
from collections.abc import Callable, Iterator, Mapping
from typing import Any

from szcorpus._amend.dataset import RowsByTable, by_recording
from szcorpus._annotations.clock import MANY_PEOPLE
from szcorpus._errors import SzcorpusError, first_few
from szcorpus._signals.layout import SIGNALS
from szcorpus._signals.reader import Signal
from szcorpus._store import schema
from szcorpus._store.location import Files
from szcorpus._store.sizes import KEPT
from szcorpus._text.writing import Row
from szcorpus.ingest._missing.stored import StoredDataset, drop_flag, stem_of
from szcorpus.ingest._planning.order import masked_start, natural_key

_OF_RECORDINGS = (
    schema.CHANNELS,
    schema.ANNOTATIONS,
    schema.CHANNEL_ANNOTATIONS,
    schema.EVENT_ATTRIBUTES,
    schema.UNLABELLED,
    schema.QUALITY,
    schema.SAMPLE_HASHES,
)
_ORDER = "order-among-kept"
_UNUSED_SETTINGS = ("unused-type-column", "unused-rename", "unused-mark", "unused-type")
_DIFFERS = "subject-differs"


def check_replaced(stored: StoredDataset, rows: RowsByTable, draft: Files | None) -> None:
    """Raise if a file with other EEG has the name of a stored recording. A dry run has no draft."""
    for row in rows[schema.RECORDINGS]:
        stem = stem_of(row)
        if stem not in stored.protected:
            continue
        earlier = stored.recordings[stem]
        if draft is None:
            is_same = all(earlier[key] == row[key] for key in ("start_time", "duration_s"))
        else:
            is_same = earlier["source_hash"] == row["source_hash"] or (
                _values(draft, stem) == _values(Files(stored.folder), stem)
            )
        if not is_same:
            raise SzcorpusError(
                f"{row['source_path']}: it would replace the stored recording {stem}, which holds "
                "other EEG. The corpus is unchanged; give the file another name, or replace the "
                f"recording on purpose with {drop_flag([stem])}"
            )


def converted_anew(stored: StoredDataset, rows: RowsByTable, draft: Files) -> list[str]:
    """Return the stored recordings whose values have changed. A damaged one does not count."""
    stems = []
    for row in rows[schema.RECORDINGS]:
        stem = stem_of(row)
        if stored.recordings.get(stem, row)["signal_hash"] == row["signal_hash"]:
            continue
        if _values(Files(stored.folder), stem) not in (None, _values(draft, stem)):
            stems.append(stem)
    return stems


def _values(folder: Files, stem: str) -> tuple[Any, ...] | None:
    try:
        layout = Signal(folder, stem, f"{SIGNALS}/{stem}").layout
    except SzcorpusError:
        return None
    return layout.shard_hashes, layout.scale, layout.offset


def merged(
    stored: StoredDataset, kept: Mapping[str, Row], new: RowsByTable, dates: str
) -> RowsByTable:
    """Return the dataset's rows, in the order in which an ingest of all its files gives them."""
    _check_names(kept, new[schema.RECORDINGS])
    findings = list(_findings(stored, kept, new))
    by_subject: dict[str, list[Row]] = {}
    for row in [*new[schema.RECORDINGS], *kept.values()]:
        by_subject.setdefault(row["subject"], []).append(row)
    rows: RowsByTable = {schema.SUBJECTS: [], schema.RECORDINGS: []}
    earlier, now = ({r["subject"]: r for r in one[schema.SUBJECTS]} for one in (stored.rows, new))
    for subject, own in sorted(by_subject.items()):
        has_kept = any(stem_of(row) in kept for row in own)
        ordered = _in_time_order(stored, own, dates, findings) if has_kept else own
        rows[schema.RECORDINGS] += (row | {"position": n} for n, row in enumerate(ordered))
        person = filled(now.get(subject, {}), earlier.get(subject, {}))
        if stem_of(ordered[0]) in kept:  # age is that at the first session
            findings += _disagreements(earlier[subject], person, ordered[0])
            person = filled(earlier[subject], person)
        rows[schema.SUBJECTS].append(person)
    kept_ids = {row["recording_id"] for row in kept.values()}
    for table in _OF_RECORDINGS:
        old = [row for row in stored.rows[table] if row["recording_id"] in kept_ids]
        groups = by_recording([*new[table], *old])
        rows[table] = [row for r in rows[schema.RECORDINGS] for row in groups[r["recording_id"]]]
    distinct = {(r["recording_id"] or "", r["code"], r["message"]): r for r in findings}
    rows[schema.FINDINGS] = [distinct[key] for key in sorted(distinct)]
    return new | rows


def filled(values: Mapping[str, Any], fallback: Mapping[str, Any]) -> dict[str, Any]:
    empty: tuple[Any, ...] = (None, "", (), [])
    return {**values} | {k: value for k, value in fallback.items() if values.get(k) in empty}


def _check_names(kept: Mapping[str, Row], new: list[Row]) -> None:
    """Names that differ only in letter case are one name on some file systems."""
    for column in ("recording_id", "bids_name"):
        taken = {row[column].lower(): stem for stem, row in kept.items()}
        for row in new:
            if stem := taken.get(row[column].lower()):
                raise SzcorpusError(
                    f"{row['source_path']}: its name {row[column]} is that of the kept recording "
                    f"{stem}. The corpus is unchanged; give the file another name, or replace "
                    f"the recording on purpose with {drop_flag([stem])}"
                )
    paths = {row["source_path"]: stem for stem, row in kept.items()}
    if stems := [paths[row["source_path"]] for row in new if row["source_path"] in paths]:
        raise SzcorpusError(
            f"the file of {first_few(stems, 3)} now has other gaps, or other EEG. The corpus is "
            f"unchanged; give it another name, or replace the recording with {drop_flag(stems)}"
        )


def finding(recording: Row, severity: str, code: str, message: str) -> Row:
    about = {key: recording[key] for key in ("dataset", "recording_id")}
    return about | {"severity": severity, "code": code, "message": message}


def _findings(stored: StoredDataset, kept: Mapping[str, Row], new: RowsByTable) -> Iterator[Row]:
    """Yield the new findings, and the stored ones that are about what is kept."""
    for row in new[schema.FINDINGS]:
        if kept and row["code"] in _UNUSED_SETTINGS:  # a kept recording may have needed it
            yield row | {"severity": "note"}
        elif not (row["code"] == "missing-file" and row["recording_id"] and stem_of(row) in kept):
            yield row
    places = {row[key] for row in kept.values() for key in ("source_path", "subject")}
    places |= {row["source_path"].rpartition("/")[0] for row in kept.values()}
    given = {row["recording_id"] for row in new[schema.RECORDINGS]}
    has_loose_files = "" in places
    for row in stored.rows[schema.FINDINGS]:
        if row["recording_id"]:
            is_about_kept = stem_of(row) in kept and row["code"] != _DIFFERS
            is_about_kept |= row["code"] == _ORDER and bool(kept) and row["recording_id"] in given
        else:
            is_about_kept = row["message"].partition(": ")[0] in places
            is_about_kept |= has_loose_files and row["code"] == "subject-assumed"
        if is_about_kept and row["severity"] != "error":
            yield row
    for row in kept.values():
        message = f"{row['source_path']}: the source no longer gives it; kept it as it was stored"
        yield finding(row, "note", KEPT, message)


def _disagreements(earlier: Row, now: Row, first: Row) -> Iterator[Row]:
    for key, value in earlier.items():
        if value is not None and now[key] != value:
            message = f"{earlier['subject']}: the source now gives another {key}; kept the stored"
            severity = "note" if key == "age_years" else "warning"
            yield finding(first, severity, _DIFFERS, f"{message} one")


def _in_time_order(
    stored: StoredDataset, recordings: list[Row], dates: str, findings: list[Row]
) -> list[Row]:
    """Place a person's new recordings among the stored ones, whose order stays."""
    old = [row for row in recordings if stem_of(row) in stored.recordings]
    old.sort(key=lambda row: stored.recordings[stem_of(row)]["position"])
    new = [row for row in recordings if stem_of(row) not in stored.recordings]
    if not new:
        return old

    def fits(key: Callable[[Row], Any]) -> bool:
        return all(sorted(rows, key=key) == rows for rows in (old, new))

    def by_name(row: Row) -> tuple[str, str]:
        return natural_key(row["session"]), natural_key(row["source_path"].rpartition(".")[0])

    def by_time(row: Row) -> tuple[Any, ...]:
        session = natural_key(row["session"]) if dates == "shifted" else ""
        return session, row["start_time"], by_name(row)

    starts = [row["start_time"] for row in recordings]
    has_times = dates != "placeholder" and None not in starts
    if has_times and dates != "shifted":
        everyone = [*stored.recordings.values(), *new]
        days = {row["start_time"] and row["start_time"].date() for row in everyone}
        if len(days) == 1 and len({row["subject"] for row in everyone}) >= MANY_PEOPLE:
            has_times = sorted(recordings, key=by_time) == sorted(recordings, key=by_name)
        has_times = has_times and masked_start(starts) is None
    if has_times and fits(by_time):
        return list(heapq.merge(old, new, key=by_time))
    if dates != "placeholder" or not fits(by_name):
        for row in new:
            message = f"{row['source_path']}: no dates place it among the kept files; went by name"
            findings.append(finding(row, "warning", _ORDER, message))
    return list(heapq.merge(old, new, key=by_name))

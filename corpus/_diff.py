"""What differs between two corpora."""

from collections import Counter
from collections.abc import Iterator
from typing import Any, NamedTuple

from szcorpus._corpus import CorpusLike, catalog_of
from szcorpus._errors import counted, first_few
from szcorpus._signals.reader import Signal
from szcorpus._store import schema
from szcorpus._store.about import stored_about
from szcorpus._store.catalog import Catalog
from szcorpus._store.read_tables import read_table

_NOT_COMPARED = ("recording_id", "dataset", "signal_hash", "source_hash", "quality_rules")


class Change(NamedTuple):
    where: str
    what: str
    """dataset, parameter, about, subject, recording, source, signal, label, unlabelled,
    channel labels, event attribute, preprocessed, correction, attribute, withdrawal, split, run
    or scores."""
    change: str
    """added, removed or changed."""
    detail: str = ""


def diff(old: CorpusLike, new: CorpusLike) -> list[Change]:
    """List what differs between two corpora, or between two versions of one.

    Args:
        old: The earlier corpus, or its path. `data/corpus@v1` names a version.
        new: The later corpus, or its path.

    Returns:
        A named tuple for each difference, with `where`, `what`, `change` and `detail`.

    Example:
        for difference in sz.diff("data/corpus", corpus):
            print(difference.where, difference.what, difference.change)
    """
    return list(_changes(catalog_of(old), catalog_of(new)))


def _changes(old: Catalog, new: Catalog) -> Iterator[Change]:
    for area in schema.AREAS:
        before, after = old.manifests(area), new.manifests(area)
        kind = area if area in ("scores", "published", "preprocessed") else area[:-1]
        yield from _added_and_removed(kind, before, after)
        for name in sorted(before.keys() & after.keys()):
            settings = (manifests[name].get("parameters", {}) for manifests in (before, after))
            yield from _changed_fields(name, "parameter", *settings)
            descriptions = (stored_about(manifests[name]) for manifests in (before, after))
            yield from _changed_fields(name, "about", *descriptions)
            if area == "datasets":  # no fingerprint covers these
                yield from _channel_label_changes(old, new, name)
                yield from _event_attribute_changes(old, new, name)
            is_amended = "amended" in before[name] or "amended" in after[name]
            if before[name]["fingerprint"] == after[name]["fingerprint"] and not is_amended:
                continue
            if area == "datasets":
                yield from _dataset_changes(old, new, name)
                yield from _correction_changes(old, new, name)
                yield from _attribute_changes(old, new, name)
                yield from _withdrawal_changes(old, new, name)
            elif area == "preprocessed":
                yield Change(name, kind, "changed", _changed_recordings(old, new, name))
            else:
                yield Change(name, kind, "changed")


def _changed_recordings(old: Catalog, new: Catalog, name: str) -> str:
    before, after = (
        set(read_table(catalog, schema.PREPROCESSED, [name])["recording_id", "signal_hash"].rows())
        for catalog in (old, new)
    )
    return first_few(sorted({recording for recording, _ in before ^ after}))


def _added_and_removed(
    what: str, before: dict[str, Any], after: dict[str, Any]
) -> Iterator[Change]:
    yield from (Change(name, what, "removed") for name in before if name not in after)
    yield from (Change(name, what, "added") for name in after if name not in before)


def _changed_fields(
    where: str, what: str, before: dict[str, Any], after: dict[str, Any]
) -> Iterator[Change]:
    for key in {**before, **after}:
        if before.get(key) != after.get(key) and key not in _NOT_COMPARED:
            yield Change(where, what, "changed", f"{key}: {before.get(key)} -> {after.get(key)}")


def _dataset_changes(old: Catalog, new: Catalog, name: str) -> Iterator[Change]:
    def both(table: schema.Table, key: str, **options: Any) -> list[Any]:
        return [read_table(c, table, [name]).rows_by_key(key, **options) for c in (old, new)]

    before, after = (
        {f"{name}/{subject}": row for subject, row in rows.items()}
        for rows in both(schema.SUBJECTS, "subject", named=True, unique=True)
    )
    yield from _added_and_removed("subject", before, after)
    for subject in (subject for subject in before if subject in after):
        yield from _changed_fields(subject, "subject", before[subject], after[subject])
    before, after = both(schema.RECORDINGS, "recording_id", named=True, unique=True)
    labels = both(schema.ANNOTATIONS, "recording_id")
    unlabelled = both(schema.UNLABELLED, "recording_id")
    yield from _added_and_removed("recording", before, after)
    for key in (key for key in before if key in after):
        yield from _changed_fields(key, "recording", before[key], after[key])
        if before[key]["source_hash"] != after[key]["source_hash"]:
            yield Change(key, "source", "changed", after[key]["source_path"])
        if before[key]["signal_hash"] != after[key]["signal_hash"]:
            yield from _signal_changes(old, new, key)
        yield from _label_changes(key, *(Counter(events.get(key, ())) for events in labels))
        yield from _unlabelled_changes(key, *(set(spans.get(key, ())) for spans in unlabelled))


def _differing_rows(
    old: Catalog, new: Catalog, table: schema.Table, name: str
) -> Iterator[tuple[str, set[Any], set[Any]]]:
    """Yield the old and the new rows of each recording that both have, if they differ."""
    catalogs = (old, new)
    if (
        len({catalog.manifest("datasets", name)["files"].get(table.file) for catalog in catalogs})
        < 2
    ):
        return
    before, after = (read_table(c, table, [name]).rows_by_key("recording_id") for c in catalogs)
    had, has = (set(read_table(c, schema.RECORDINGS, [name])["recording_id"]) for c in catalogs)
    for key in sorted(had & has):
        was, now = set(before.get(key, ())), set(after.get(key, ()))
        if was != now:
            yield key, was, now


def _kind_of_change(was: object, now: object) -> str:
    return "added" if not was else "removed" if not now else "changed"


def _channel_label_changes(old: Catalog, new: Catalog, name: str) -> Iterator[Change]:
    """Yield one change for a recording, since each of its seizures has many rows."""
    for key, was, now in _differing_rows(old, new, schema.CHANNEL_ANNOTATIONS, name):
        channels = sorted({channel for channel, *_ in was ^ now})
        start = min(onset for _, onset, _, _ in was ^ now)
        stop = max(onset + length for _, onset, length, _ in was ^ now)
        detail = f"{first_few(channels)}, between {start:.10g} and {stop:.10g} s"
        yield Change(key, "channel labels", _kind_of_change(was, now), detail)


def _event_attribute_changes(old: Catalog, new: Catalog, name: str) -> Iterator[Change]:
    for key, was, now in _differing_rows(old, new, schema.EVENT_ATTRIBUTES, name):
        for onset, column in sorted({row[:2] for row in was ^ now}):
            before, after = (
                ", ".join(sorted(row[2] for row in rows if row[:2] == (onset, column)))
                for rows in (was, now)
            )
            detail = f"{column} at {onset:.10g} s: {' -> '.join(filter(None, (before, after)))}"
            yield Change(key, "event attribute", _kind_of_change(before, after), detail)


def _correction_changes(old: Catalog, new: Catalog, name: str) -> Iterator[Change]:
    before, after = (
        read_table(catalog, schema.CORRECTIONS, [name]).drop("source_labels").rows()
        for catalog in (old, new)
    )
    removed, added = Counter(before) - Counter(after), Counter(after) - Counter(before)
    for change, rows in (("removed", removed), ("added", added)):
        for key, action, onset, length, kind, author, date, reason, run in rows.elements():
            remarks = {
                "type ": kind,
                "by ": author,
                "on ": date,
                "viewing ": run,
                "reason: ": reason,
            }
            parts = [f"{action} at {onset:.10g} s for {length:.10g} s"]
            parts += (lead + " ".join(text.split()) for lead, text in remarks.items() if text)
            yield Change(key, "correction", change, ", ".join(parts))
    if [row for row in before if row not in removed] != [row for row in after if row not in added]:
        yield Change(name, "correction", "changed", "the order of the rows")


def _attribute_changes(old: Catalog, new: Catalog, name: str) -> Iterator[Change]:
    before, after = (
        {(subject, key): value for _, subject, key, value in table.rows()}
        for table in (read_table(catalog, schema.ATTRIBUTES, [name]) for catalog in (old, new))
    )
    for subject, key in sorted({*before, *after}):
        was, now = before.get((subject, key)), after.get((subject, key))
        if was != now:
            change = "added" if was is None else "removed" if now is None else "changed"
            values = " -> ".join(value for value in (was, now) if value is not None)
            yield Change(f"{name}/{subject}", "attribute", change, f"{key}: {values}")


def _withdrawal_changes(old: Catalog, new: Catalog, name: str) -> Iterator[Change]:
    before, after = (
        set(read_table(catalog, schema.WITHDRAWALS, [name], kind="subject")["hash"])
        for catalog in (old, new)
    )
    for change, people in (("removed", before - after), ("added", after - before)):
        if people:
            yield Change(name, "withdrawal", change, counted(len(people), "person", "people"))


def _signal_changes(old: Catalog, new: Catalog, key: str) -> Iterator[Change]:
    """Compare two signals. A source file whose header alone has changed gives the same one."""
    before, after = (vars(Signal(catalog.files, key).layout) for catalog in (old, new))
    words = {"shard_hashes": "values", "present": "missing channels", "rate_hz": "rate"}
    if parts := [words.get(k, k) for k in before if before[k] != after[k] and k != "origin"]:
        yield Change(key, "signal", "changed", ", ".join(parts))


def _unlabelled_changes(key: str, before: set[Any], after: set[Any]) -> Iterator[Change]:
    for change, spans in (("removed", before - after), ("added", after - before)):
        for start, stop, reason in sorted(spans):
            yield Change(key, "unlabelled", change, f"{start:.10g} to {stop:.10g} s, {reason}")


def _label_changes(key: str, before: Counter[Any], after: Counter[Any]) -> Iterator[Change]:
    for change, events in (("removed", before - after), ("added", after - before)):
        for onset, length, kind, is_seizure, confidence, channels in events.elements():
            parts = [f"{kind} at {onset:.10g} s for {length:.10g} s"]
            if not is_seizure:
                parts.append("no seizure")
            if channels:
                parts.append(f"on {channels}")
            if confidence is not None:
                parts.append(f"confidence {confidence}")
            yield Change(key, "label", change, ", ".join(parts))

"""Finding a decision's rows again, and checking that they may be removed.

The rows end their `reason` with the same token, which holds a checksum of them. So undo finds them
after a restart, and leaves rows that a person has edited.
"""

import re
import secrets
from collections.abc import Iterable

from szcorpus._amend.painting import RecordingLabels, painted, span_of
from szcorpus._errors import UsageError
from szcorpus._store.manifest import fingerprint
from szcorpus._text.writing import Row
from szcorpus.viewer._correctable import Correctable
from szcorpus.viewer._decision_rows import span_text

LABEL_COLUMNS = ("recording_id", "action", "onset_s", "duration_s", "event_type")

_TOKEN = re.compile(r"\[view ([0-9a-f]{12})\]")
_NONCE_DIGITS = 8


def new_token(rows: Iterable[Row]) -> str:
    return _token(secrets.token_hex(_NONCE_DIGITS // 2), rows)


def _token(nonce: str, rows: Iterable[Row]) -> str:
    """A spreadsheet may drop a time's last digits, so they are not in the checksum."""
    cells = [row[column] for row in rows for column in LABEL_COLUMNS]
    rounded = [round(cell, 4) if isinstance(cell, float) else cell for cell in cells]
    return nonce + fingerprint([nonce, rounded])[:4]


def with_token(reason: str, token: str) -> str:
    return f"{reason} [view {token}]"


def token_of(row: Row) -> str | None:
    match = _TOKEN.search(row["reason"] or "")
    return match[1] if match else None


def plain_reason(row: Row) -> str | None:
    return _TOKEN.sub("", row["reason"] or "").strip() or None


def rows_to_undo(by_line: dict[int, Row], token: object, author: str, shown: str) -> dict[int, Row]:
    """Return the rows of the decision with this token, or else of the author's last one."""
    if token is None:
        own = (row for row in reversed(by_line.values()) if row["author"] == author)
        token = next(filter(None, map(token_of, own)), None)
        if token is None:
            raise UsageError(f"{shown} has no decision by {author} to undo")
    rows = {line: row for line, row in by_line.items() if token_of(row) == token}
    if not rows:
        raise UsageError(f"that decision is no longer in {shown}")
    where = f"{shown}, line {min(rows)}"
    if any(row["author"] != author for row in rows.values()):
        raise UsageError(f"{where}: only its author can undo this decision")
    if _token(str(token)[:_NONCE_DIGITS], rows.values()) != token:
        raise UsageError(f"{where}: this decision was edited by hand, so remove it by hand")
    return rows


def check_nothing_rests_on(
    own: dict[int, Row], by_line: dict[int, Row], dataset: Correctable, shown: str
) -> None:
    """Refuse if a later row lies in time whose labels the undoing would change."""
    first = min(own)
    recording_id = own[first]["recording_id"]
    others = {
        line: row
        for line, row in by_line.items()
        if row["recording_id"] == recording_id and line not in own
    }
    before = dataset.labels(recording_id, [row for line, row in others.items() if line < first])
    if before == painted(before, own.values(), dataset.durations[recording_id]):
        return
    seizures = [one for row in own.values() for one in before.within(span_of(row)).annotations]
    changed = RecordingLabels(seizures, list(own.values()))
    for line, row in others.items():
        if line > first and any(changed.within(span_of(row))):
            raise UsageError(
                f"{shown}, line {line}: a later correction {span_text(span_of(row))} rests on "
                "this decision; undo or remove that one first"
            )

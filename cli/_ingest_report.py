"""What an ingest or its dry run prints."""

import shlex
from collections.abc import Callable
from typing import Any

from szcorpus._errors import SzcorpusError, counted, duration_text, first_few, shown_name
from szcorpus.cli._output import figure, print_table, say, tell
from szcorpus.cli._progress import progress_bar

MOST_ERRORS = 10
"""How many errors of each kind to show. Each names a file that is left out."""


def watch_ingest(title: str, corpus: str, work: Callable[..., Any], remedy: str) -> None:
    from szcorpus.ingest._ingest import BadFilesError

    failed = False
    try:
        with progress_bar(title) as progress:
            summary = work(progress=progress)
    except BadFilesError as error:
        summary = error.summary
        failed = True
    if summary is None:  # the pipeline has kept a dataset that has no source
        return
    _print_findings_and_totals(summary)
    kept = summary.recordings - summary.converted
    print(f"  {summary.converted:,} converted, {kept:,} unchanged, {summary.dropped:,} dropped")
    _print_missing(summary, "")
    if summary.faults:
        kinds = ", ".join(f"{duration_text(seconds)} {kind}" for kind, seconds in summary.faults)
        print(f"  faults, summed over channels: {kinds} (the table quality lists them)")
    _print_counts(summary)
    if summary.findings:
        print(f'  to list them: szcorpus sql {shlex.quote(corpus)} "from findings"')
    if failed:
        advice = f"; the others are stored, and {remedy} accepts that" if summary.recordings else ""
        raise SzcorpusError(f"some files were refused{advice}")


def print_dry_run(summary: Any, skip_bad: bool) -> None:
    tables = (
        (["channel label", "stored as", "files"], summary.channels),
        (["text", "read as", "count"], summary.texts),
    )
    for headers, rows in tables:
        if rows:
            cells = (
                [" ".join(text.split()), outcome, figure(count)] for text, outcome, count in rows
            )
            print_table(headers, cells, texts=2)
            print(flush=True)
    _print_findings_and_totals(summary)
    _print_missing(summary, "would be ")
    _print_counts(summary)
    print("  this was a dry run: nothing was stored")
    if _messages_by_code(summary, "error") and not (skip_bad and summary.recordings):
        raise SzcorpusError("some files would be refused")


def _print_missing(summary: Any, would_be: str) -> None:
    if summary.kept_missing:
        print(f"  {counted(summary.kept_missing, 'recording')} {would_be}kept without a source")
    elif summary.dropped:
        dropped = f"{counted(summary.dropped, 'recording')} {would_be}dropped"
        print(f"  {dropped}; --keep-missing keeps those whose files are gone, not renamed")


def _messages_by_code(summary: Any, severity: str) -> dict[str, list[str]]:
    by_code: dict[str, dict[str, None]] = {}
    for finding in summary.findings:
        if finding.severity == severity:
            by_code.setdefault(finding.code, {})[finding.message] = None
    return {code: list(messages) for code, messages in by_code.items()}


def _print_findings_and_totals(summary: Any) -> None:
    for code, (first, *others) in _messages_by_code(summary, "warning").items():
        places = first_few(dict.fromkeys(message.partition(": ")[0] for message in others), 3)
        more = f" [{code}, {len(others) + 1:,} in all; also {places}]" if others else ""
        tell(f"warning: {first}{more}")
    for code, messages in _messages_by_code(summary, "error").items():
        for message in messages[:MOST_ERRORS]:
            tell(f"error: {message}")
        if len(messages) > MOST_ERRORS:
            tell(f"... and {len(messages) - MOST_ERRORS:,} more of the kind {code}")
    name = shown_name(summary.dataset, summary.synthetic)
    say(
        f"{name}: {counted(summary.subjects, 'subject')}, "
        f"{counted(summary.recordings, 'recording')}, "
        f"{summary.hours:,.1f} h, {counted(summary.seizures, 'seizure')}"
    )
    if summary.unlabelled_hours:
        time = duration_text(3600 * summary.unlabelled_hours)
        print(f"  {time} unlabelled, which is in no split and is not scored")


def _print_counts(summary: Any) -> None:
    severities = [finding.severity for finding in summary.findings]
    errors = counted(severities.count("error"), "error")
    kinds = len(_messages_by_code(summary, "warning"))
    warnings = counted(kinds, "kind of warning", "kinds of warning")
    print(f"  findings: {errors}, {warnings}, {counted(severities.count('note'), 'note')}")

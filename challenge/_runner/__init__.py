"""Running a submission under the challenge's contract."""

import json
import os
import tempfile
from collections.abc import Iterable
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from szcorpus import _schema as schema
from szcorpus._annotations.side import Seizures
from szcorpus._corpus import CorpusLike, catalog_of
from szcorpus._errors import SzcorpusError, first_few, unknown, warn
from szcorpus._manifest import fingerprint
from szcorpus._progress import Progress, no_progress
from szcorpus._replace import only_writer, write_file
from szcorpus._workers import Advance, Workers
from szcorpus.challenge._baseline import CACHE
from szcorpus.challenge._runner.attempt import Attempt, attempt, discard
from szcorpus.challenge._runner.launchers import Command, Container, Limits
from szcorpus.challenge._runner.submission import read_submission
from szcorpus.queries._batch import make_batch, warn_of_strays
from szcorpus.queries._match import Answers
from szcorpus.queries._rules import SZCORE, Rules, method_names
from szcorpus.queries._run_store import About, claim_run, store_run
from szcorpus.queries._runs import scoring
from szcorpus.queries._stored import Labels


def run_submission(
    corpus: CorpusLike,
    submission: str | os.PathLike[str],
    *,
    dataset: str,
    split: str | None = None,
    name: str | None = None,
    replace: bool = False,
    command: str | None = None,
    engine: str | None = None,
    jobs: int = 1,
    cpus: float = Limits.cpus,
    memory_gb: float = Limits.memory_gb,
    minutes_per_hour: float = Limits.minutes_per_hour,
    gpu: bool = False,
    methods: str | Iterable[str] = SZCORE,
    progress: Progress = no_progress,
    **rules: Any,
) -> str:
    """Run a submission on each recording, then store and score it, as `szcorpus run` does."""
    chosen, checked = method_names(methods), Rules().changed(rules)
    card = read_submission(submission, needs_image=not command)
    limits = Limits(cpus, memory_gb, minutes_per_hour, gpu)
    labels, title = Labels(catalog_of(corpus), dataset), card.get("short_title") or card["title"]
    name = claim_run(labels.catalog, name, title, dataset, split, replace)
    spans, rows = labels.test_spans(split), labels.recordings.to_dicts()
    rows = rows if spans is None else [rows[place] for place in np.unique(spans["recording"])]
    launcher = _launcher(card, rows, command, engine, limits)
    settings = asdict(limits) | {"command" if command else "image_id": launcher.identity}
    journal = labels.catalog.files.writable().absolute() / CACHE / "runs" / name

    def work(row: dict[str, Any], advance: Advance) -> Attempt:
        key = fingerprint(
            [
                str(journal),
                settings,
                checked.duration_tolerance,
                row["signal_hash"],
                row["recording_id"],
            ]
        )
        if not (path := journal / f"{key}.json").exists():
            folder, slack = journal / f"szcorpus-{key}", checked.duration_tolerance
            done = attempt(labels, row, launcher, minutes_per_hour, slack, folder, advance)
            write_file(path, json.dumps(asdict(done)).encode())
        advance(row["duration_s"])
        return Attempt(**json.loads(path.read_bytes()))

    with only_writer(journal):
        journal.mkdir(exist_ok=True)
        attempts = Workers(jobs, None, progress).run(
            work, rows, [row["duration_s"] for row in rows]
        )
        if failed := [f"{a.recording_id} ({a.reason})" for a in attempts if a.status != "ok"]:
            found = f"{len(failed)} of {len(rows)} failed (the table executions has the logs)"
            said = attempts[0].log.strip()[-300:] * (len(failed) == len(rows))
            warn(
                f"{found}: {first_few(failed)}"
                + f". The first one's log ends:\n{said}" * bool(said)
            )
        answers = _answers(labels, name, attempts)
        batch = make_batch(
            labels.side, labels.content, answers, spans, checked.duration_tolerance, False
        )
        executions = {schema.EXECUTIONS: [{"run": name, **asdict(a)} for a in attempts]}
        with scoring(labels, name, split, batch, chosen, checked):
            store_run(labels, name, answers, About(title, split, settings, card=card), executions)
        discard(journal)
    return name


def check_submission(
    submission: Path,
    corpus: str | None,
    recording: str | None,
    command: str | None,
    engine: str | None,
    limits: Limits,
) -> tuple[dict[str, Any], Attempt]:
    """Try it on one recording: of `corpus`, or else a synthetic one of 10 minutes."""
    card = read_submission(submission, needs_image=not command)
    with tempfile.TemporaryDirectory() as scratch:
        if corpus is None:
            from szcorpus.ingest import ingest, write_sample

            write_sample(scratch, subjects=1, minutes=10, datasets=["siena"])
            ingest("siena", Path(scratch, "siena"), corpus := str(Path(scratch, "corpus")))
        catalog = catalog_of(corpus)
        if not (datasets := catalog.names("datasets")):
            raise SzcorpusError(f"{corpus}: it holds no dataset")
        labels = Labels(catalog, (recording or datasets[-1]).partition("/")[0])
        if (recording := recording or labels.side.names[0]) not in labels.places:
            raise SzcorpusError(unknown("recording", recording, labels.places))
        row = labels.recordings.row(labels.places[recording], named=True)
        launcher = _launcher(card, [row], command, engine, limits)
        folder = Path(scratch, f"szcorpus-{os.urandom(8).hex()}")
        done = attempt(labels, row, launcher, limits.minutes_per_hour, 0, folder, lambda _: False)
    found = _answers(labels, card["title"], [done])
    warn_of_strays(found.shown, found.detections, labels.content.durations, found.place)
    return card, done


def _launcher(
    card: dict[str, Any],
    rows: list[dict[str, Any]],
    command: str | None,
    engine: str | None,
    limits: Limits,
) -> Command | Container:
    if others := {f"{r['montage']} at {r['rate_hz']:g} Hz" for r in rows} - {"average at 256 Hz"}:
        found = first_few(sorted(others))
        warn(f"submissions expect the common average at 256 Hz, and this is {found}")
    return Command(command) if command else Container(card["image"], limits, engine)


def _answers(labels: Labels, name: str, attempts: list[Attempt]) -> Answers:
    given = np.zeros(len(labels.places), bool)
    given[[labels.places[a.recording_id] for a in attempts if a.status == "ok"]] = True
    events = [(labels.places[a.recording_id], *event) for a in attempts for event in a.events]
    found = Seizures.of(*np.array(events).reshape(-1, 4).T)
    return Answers(name, given, np.full(len(given), np.nan), found, labels.side.place)

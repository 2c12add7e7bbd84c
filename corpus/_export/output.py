"""Writing an export into its folder, which is replaced as a whole."""

import os
import re
from collections.abc import Iterator, Sequence
from itertools import starmap
from pathlib import Path

from szcorpus._errors import SzcorpusError, first_few, warn
from szcorpus._export.annotation_text import csv_bi_text, tsv_text
from szcorpus._export.croissant import CROISSANT, croissant
from szcorpus._export.datasheet import DATASHEET, datasheet
from szcorpus._export.edf import EdfJob, write_edf
from szcorpus._export.pieces import Piece, Tree
from szcorpus._export.privacy import check_earlier_export
from szcorpus._export.sidecars import DETECTIONS, eeg_sidecar, readme, root_files, run_folder
from szcorpus._replacing.output_folder import keep_only, output_draft
from szcorpus._store.catalog import Catalog
from szcorpus._store.traits import traits_of
from szcorpus._system.disk import check_disk
from szcorpus._system.workers import Workers


def write_export(
    catalog: Catalog, out: Path, trees: Sequence[Tree], form: str, overwrite: bool, workers: Workers
) -> tuple[int, int]:
    """Write the export, and return how many EDF files were written and how many were kept."""
    texts = {
        tree.folder + path: text for tree in trees for path, text in _texts(catalog, tree, form)
    }
    signals = {
        tree.folder + _edf_path(piece, form): (tree, piece)
        for tree in (trees if form in ("bids", "edf") else ())
        for piece in tree.pieces
    }
    names = [(tree.folder, piece.name.lower()) for tree in trees for piece in tree.pieces]
    if len(set(names)) < len(names):
        raise SzcorpusError(f"{trees[0].dataset}: two recordings have the same BIDS name")
    for path in (*texts, *signals):
        if ".." in path.replace("\\", "/").split("/") or path.startswith(("/", "\\")):
            raise SzcorpusError(f"{trees[0].dataset}: the name {path!r} would leave {out}")
    blind = (re.escape(tree.folder) for tree in trees if tree.blind)
    revealing = [rf"{prefix}(sub-.*_events\.tsv|[^/]*\.csv_bi)" for prefix in blind]
    if dated := check_earlier_export(out, trees, overwrite):
        revealing.append(dated)
    folder = output_draft(
        out,
        "export",
        catalog.files,
        overwrite=overwrite,
        resume=True,
        revealing="|".join(revealing),
    )
    with folder as (draft, live):
        jobs = [
            EdfJob(
                catalog.files,
                piece.recording["recording_id"],
                piece.recording["signal_hash"],
                piece.start_s,
                piece.duration_s,
                piece.start_time,
                tree.manifest["synthetic"],
                piece.labels if form == "edf" else None,
                draft / path,
                live / path,
            )
            for path, (tree, piece) in signals.items()
        ]
        keep_only(draft, signals)
        new = [signals[path] for path in signals if not _any_exists(draft / path, live / path)]
        check_disk(out, sum(starmap(_edf_bytes, new)), workers.progress)
        outcomes = workers.run(write_edf, jobs, [job.duration_s for job in jobs], [draft])
        keep_only(draft, signals)  # a worker that died has left its draft
        for path, text in texts.items():
            (draft / path).parent.mkdir(parents=True, exist_ok=True)
            (draft / path).write_bytes(text.encode())
    if coarse := [
        f"{job.recording_id} ({first_few(done.coarser, 3)})"
        for job, done in zip(jobs, outcomes, strict=True)
        if done.coarser
    ]:
        warn(f"EDF's 16 bits make the steps coarser than the corpus's in {first_few(coarse)}")
    written = sum(done.is_new for done in outcomes)
    return written, len(outcomes) - written


def _any_exists(*paths: Path) -> bool:
    return any(map(os.path.exists, paths))


def _edf_bytes(tree: Tree, piece: Piece) -> float:
    channels = len(tree.channels[piece.recording["recording_id"]])
    return float(2 * piece.duration_s * piece.recording["rate_hz"] * channels)


def _edf_path(piece: Piece, form: str) -> str:
    folder = run_folder(piece) if form == "bids" else f"{piece.entity('sub')}/"
    return f"{folder}{piece.name}_eeg.edf"


def _root_texts(catalog: Catalog, tree: Tree, form: str) -> dict[str, str]:
    texts = dict(root_files(tree))
    not_bids = [DETECTIONS] if any(piece.detections is not None for piece in tree.pieces) else []
    if form == "bids":
        texts[DATASHEET] = datasheet(catalog, tree)
        texts[CROISSANT] = croissant(tree, texts["participants.tsv"])
        not_bids += [DATASHEET, CROISSANT]
    if not_bids:
        texts[".bidsignore"] = "".join(f"{name}\n" for name in not_bids)
    return texts


def _texts(catalog: Catalog, tree: Tree, form: str) -> Iterator[tuple[str, str]]:
    yield "README", readme(tree)
    if form in ("bids", "tsv"):
        yield from _root_texts(catalog, tree, form).items()
    for piece in tree.pieces:
        base = run_folder(piece) + piece.name
        if form == "bids":
            yield f"{base}_eeg.json", eeg_sidecar(tree, piece)
        for folder, events in (("", piece.labels), (f"{DETECTIONS}/", piece.detections)):
            if events is None or (form == "edf" and not folder):
                continue
            if form == "csv_bi":
                # Public files keep the names that NEDC's users know. Others may name a patient.
                public = traits_of(tree.manifest).is_public and piece.is_whole and not tree.blind
                name = piece.recording["recording_id"].partition("/")[2] if public else piece.name
                yield f"{folder}{name}.csv_bi", csv_bi_text(events, name, piece.duration_s)
            else:
                repeats = form == "bids" and not folder
                text = tsv_text(events, piece.start_time, piece.duration_s, trial_type=repeats)
                yield f"{folder}{base}_events.tsv", text

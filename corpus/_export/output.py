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
from szcorpus._export.details import channel_csv_text, details_json, has_details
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
    revealing = [_label_files(tree) for tree in trees if tree.blind]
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
                tree.electrodes_of(piece),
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


def _label_files(tree: Tree) -> str:
    """Return a pattern for the files in which an export may have written this tree's labels."""
    stems = sorted({re.escape(_stem(piece)) for piece in tree.pieces})
    names = "|".join(["sub-[^/]*", *stems])
    files = rf"sub-.*_events\.(tsv|json)|[^/]*\.csv_bi|({names})(\.csv|_events\.json)"
    return f"{re.escape(tree.folder)}({files})"


def _stem(piece: Piece) -> str:
    return str(piece.recording["recording_id"].partition("/")[2])


def _any_exists(*paths: Path) -> bool:
    return any(map(os.path.exists, paths))


def _edf_bytes(tree: Tree, piece: Piece) -> float:
    channels = len(tree.channels[piece.recording["recording_id"]])
    return float(2 * piece.duration_s * piece.recording["rate_hz"] * channels)


def _edf_path(piece: Piece, form: str) -> str:
    return f"{_base(piece, form)}_eeg.edf"


def _base(piece: Piece, form: str) -> str:
    folder = f"{piece.entity('sub')}/" if form == "edf" else run_folder(piece)
    return folder + piece.name


def _nedc_name(tree: Tree, piece: Piece) -> str:
    """Public files keep the names that NEDC's users know. Others may name a patient."""
    is_kept = traits_of(tree.manifest).is_public and piece.is_whole and not tree.blind
    return _stem(piece) if is_kept else piece.name


def _detail_texts(tree: Tree, piece: Piece, form: str) -> Iterator[tuple[str, str]]:
    if form != "csv_bi":
        if has_details(piece):
            yield f"{_base(piece, form)}_events.json", details_json(piece)
        return
    name = _nedc_name(tree, piece)
    if piece.by_channel:
        yield f"{name}.csv", channel_csv_text(piece, name)
    if piece.attributes:
        yield f"{name}_events.json", details_json(piece)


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
        yield from _detail_texts(tree, piece, form)
        for folder, events in (("", piece.labels), (f"{DETECTIONS}/", piece.detections)):
            if events is None or (form == "edf" and not folder):
                continue
            if form == "csv_bi":
                name = _nedc_name(tree, piece)
                yield f"{folder}{name}.csv_bi", csv_bi_text(events, name, piece.duration_s)
            else:
                repeats = form == "bids" and not folder
                text = tsv_text(events, piece.start_time, piece.duration_s, trial_type=repeats)
                yield f"{folder}{base}_events.tsv", text

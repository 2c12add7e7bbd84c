"""Laying an export out in its folder, which is replaced as a whole."""

import json
import os
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path

from szcorpus._catalog import Catalog
from szcorpus._errors import SzcorpusError, counted, first_few, warn
from szcorpus._export.annotation_text import csv_bi_text, tsv_text
from szcorpus._export.edf import EdfJob, write_edf
from szcorpus._export.pieces import PUBLIC_KINDS, Piece, Tree
from szcorpus._export.sidecars import (
    DETECTIONS,
    eeg_sidecar,
    entity,
    readme,
    root_files,
    run_folder,
)
from szcorpus._replace import link_file, replacing
from szcorpus._workers import Workers

OWN_FILES = ".szcorpus-export.json"
"""Lists what the export wrote. It marks the folder as ours, and tells other files from stale ones."""


def write_export(
    catalog: Catalog, out: Path, trees: Sequence[Tree], form: str, overwrite: bool, workers: Workers
) -> tuple[int, int]:
    """Returns how many EDF files were written, and how many were kept."""
    shown, out = out, out.expanduser().resolve()
    _check_place(catalog, shown, out)
    texts = {tree.folder + path: text for tree in trees for path, text in _texts(tree, form)}
    signals = {
        tree.folder + _edf_path(piece, form): (tree, piece)
        for tree in (trees if form in ("bids", "edf") else ())
        for piece in tree.pieces
    }
    names = [(tree.folder, piece.name.lower()) for tree in trees for piece in tree.pieces]
    if len(set(names)) < len(names):
        raise SzcorpusError(f"{trees[0].dataset}: two recordings have the same BIDS name")
    texts[OWN_FILES] = json.dumps(sorted([*texts, *signals]), indent=0) + "\n"
    _others(shown, out, overwrite)
    with replacing(out, resume=True) as draft:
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
                out / path,
            )
            for path, (tree, piece) in signals.items()
        ]
        for path in _files_in(draft) - signals.keys():
            (draft / path).unlink()
        outcomes = workers.run(write_edf, jobs, [job.duration_s for job in jobs], [draft])
        for path in _files_in(draft) - signals.keys():  # what a worker that died has left
            (draft / path).unlink()
        for path, text in texts.items():
            (draft / path).parent.mkdir(parents=True, exist_ok=True)
            (draft / path).write_bytes(text.encode())
        if others := sorted(_others(shown, out, overwrite) - texts.keys() - signals.keys()):
            warn(f"{shown}: kept {counted(len(others), 'file')} of yours: {first_few(others, 3)}")
        for path in others:
            link_file(out / path, draft / path)
        for folder, _, _ in list(os.walk(draft, topdown=False))[:-1]:
            with suppress(OSError):
                Path(folder).rmdir()
    if coarse := [
        f"{job.recording_id} ({first_few(done.coarser, 3)})"
        for job, done in zip(jobs, outcomes, strict=True)
        if done.coarser
    ]:
        warn(f"EDF's 16 bits make the steps coarser than the corpus's in {first_few(coarse)}")
    written = sum(done.is_new for done in outcomes)
    return written, len(outcomes) - written


def _check_place(catalog: Catalog, shown: Path, out: Path) -> None:
    corpus = Path(catalog.files.root).resolve()
    if not catalog.files.is_remote and (out.is_relative_to(corpus) or corpus.is_relative_to(out)):
        raise SzcorpusError(f"{shown}: an export cannot lie in the corpus or around it")
    if out.exists() and not out.is_dir():
        raise SzcorpusError(f"{shown}: it is a file, expected a folder")
    if Path.cwd().is_relative_to(out) or os.path.ismount(out):
        raise SzcorpusError(
            f"{shown}: an export replaces its folder as a whole, which the current folder or a "
            f"mount point cannot be; give one inside it, such as {shown / 'export'}"
        )


def _others(shown: Path, out: Path, overwrite: bool) -> set[str]:
    """The files in the folder that no export wrote."""
    found = _files_in(out)
    with suppress(OSError, ValueError, TypeError):
        return found - {OWN_FILES, *json.loads((out / OWN_FILES).read_bytes())}
    if found - {".DS_Store"} and not overwrite:
        raise SzcorpusError(
            f"{shown}: it holds {first_few(sorted(found), 3)} and is not an export; choose "
            "another folder, or pass --overwrite to replace files of the same names"
        )
    return found


def _files_in(root: Path) -> set[str]:
    """A link to a folder counts as a file, and is never followed."""
    found = set()
    for folder, below, names in os.walk(root):
        prefix = Path(folder).relative_to(root).as_posix()
        links = [name for name in below if Path(folder, name).is_symlink()]
        found |= {name if prefix == "." else f"{prefix}/{name}" for name in [*names, *links]}
    return found


def _edf_path(piece: Piece, form: str) -> str:
    folder = run_folder(piece.name) if form == "bids" else f"{entity(piece.name, 'sub')}/"
    return f"{folder}{piece.name}_eeg.edf"


def _texts(tree: Tree, form: str) -> Iterator[tuple[str, str]]:
    yield "README", readme(tree)
    if form in ("bids", "tsv"):
        yield from root_files(tree)
    for piece in tree.pieces:
        base = run_folder(piece.name) + piece.name
        if form == "bids":
            yield f"{base}_eeg.json", eeg_sidecar(tree, piece)
        for folder, events in (("", piece.labels), (f"{DETECTIONS}/", piece.detections)):
            if events is None or (form == "edf" and not folder):
                continue
            if form == "csv_bi":
                # NEDC's users know the public files by their own names; a clinic's may be people's.
                public = tree.manifest["kind"] in PUBLIC_KINDS and piece.is_whole and not tree.blind
                name = piece.recording["recording_id"].partition("/")[2] if public else piece.name
                yield f"{folder}{name}.csv_bi", csv_bi_text(events, name, piece.duration_s)
            else:
                repeats = form == "bids" and not folder
                text = tsv_text(events, piece.start_time, piece.duration_s, trial_type=repeats)
                yield f"{folder}{base}_events.tsv", text

"""`szcorpus stage merge`: resolve git's conflicts in `params.yaml` and `dvc.lock`, by entry."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from szcorpus._errors import SzcorpusError, first_few, warn
from szcorpus._system.files import write_file
from szcorpus._system.git import git
from szcorpus.pipeline._params import FILE, LOCK
from szcorpus.pipeline._yaml_edits import dumped, editable

_ABSENT = object()


def resolve() -> list[str]:
    """Resolve the conflicts, and return the files. DVC reruns a stage that both branches ran."""
    sides = {name: _sides(name) for name in (FILE, LOCK.name)}
    conflicted = {name: versions for name, versions in sides.items() if versions}
    if not conflicted:
        raise SzcorpusError(f"git has no conflict in {FILE} or {LOCK}; run this after `git merge`")
    # Without its markers, the user has resolved it already.
    if FILE in conflicted and re.search(rb"(?m)^<{7} ", Path(FILE).read_bytes()):
        base, ours, theirs = conflicted[FILE]
        if disputed := list(_take_theirs(base, ours, theirs, is_nested=True)):
            raise SzcorpusError(
                f"{FILE}: both branches changed {first_few(disputed)}; resolve that file by hand, "
                "and run this again"
            )
        write_file(Path(FILE), dumped(ours))
    if LOCK.name in conflicted:
        base, ours, theirs = conflicted[LOCK.name]
        before, here, there = (side.get("stages", {}) for side in (base, ours, theirs))
        tables = _tables_of_kept_signals(before, here, there)
        disputed = list(_take_theirs(before, here, there, is_nested=False))
        here.update(tables)
        write_file(LOCK, dumped(ours))
        if ingests := [name[len("ingest@") :] for name in disputed if name.startswith("ingest@")]:
            warn(
                f"both branches ingested {first_few(ingests)} again, and this branch's is kept; "
                "run `dvc repro` where the source has the edits of both"
            )
    git(Path.cwd(), "add", "--", *conflicted)
    return list(conflicted)


def _tables_of_kept_signals(base: Any, ours: Any, theirs: Any) -> dict[str, Any]:
    """Return the stage `amend` of each dataset from the branch whose `ingest` is kept."""
    stages = {}
    for ingest in (name for name in ours if name.startswith("ingest@") and name in theirs):
        amend = ingest.replace("ingest", "amend", 1)
        kept = theirs if ours[ingest] == base.get(ingest) else ours
        if ours[ingest] != theirs[ingest] and amend in kept:
            stages[amend] = kept[amend]
    return stages


def _sides(name: str) -> list[Any]:
    """Return the common ancestor's content, ours and theirs; nothing if there is no conflict."""
    texts = [git(Path.cwd(), "show", f":{side}:./{name}") for side in (1, 2, 3)]
    return [editable(text or "{}") for text in texts] if texts[1] and texts[2] else []


def _take_theirs(base: Any, ours: Any, theirs: Any, is_nested: bool) -> Iterator[str]:
    """Make their changes in `ours`, and yield the keys that both sides have changed."""
    for key in dict.fromkeys([*theirs, *base]):
        before, here, there = (side.get(key, _ABSENT) for side in (base, ours, theirs))
        if there in (before, here):
            continue
        if here == before and there is _ABSENT:
            del ours[key]
        elif here == before:
            ours[key] = there
        elif is_nested and isinstance(here, dict) and isinstance(there, dict):
            earlier = before if isinstance(before, dict) else {}
            yield from (f"{key}.{inner}" for inner in _take_theirs(earlier, here, there, True))
        else:
            yield str(key)

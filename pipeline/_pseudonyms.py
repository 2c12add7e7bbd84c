"""The key of a dataset's pseudonyms, which no stage may hash, list or hand to git or DVC."""

import re
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

from szcorpus._errors import SzcorpusError, first_few, warn
from szcorpus._store.catalog import Catalog
from szcorpus._store.manifest import earlier_manifest, fingerprint
from szcorpus._system.files import write_file
from szcorpus._system.git import git
from szcorpus._text.decoding import as_list
from szcorpus.pipeline._params import CORPUS, FILE, Params, real_workspace

if TYPE_CHECKING:
    from szcorpus._store.pseudonyms import PseudonymKey


def key_path(params: Params, dataset: str) -> Path | None:
    """Return the key's file. An experiment in a temporary folder uses the workspace's."""
    stated = params.get("datasets", dataset).get("pseudonyms")
    if stated is None:
        return None
    if not (isinstance(stated, str) and stated):
        raise SzcorpusError(f"{FILE}: datasets.{dataset}.pseudonyms is {stated!r}, expected a file")
    path = Path(stated).expanduser()
    workspace = real_workspace()
    return workspace / path if workspace else path


def read_key(params: Params, dataset: str) -> "PseudonymKey | None":
    """Return the key, if the dataset has one and it is on this machine."""
    path = key_path(params, dataset)
    if path is None or not path.is_file():
        return None
    from szcorpus._store.pseudonyms import PseudonymKey

    return PseudonymKey(path, dataset)


def hand_key_to_amend(params: Params, dataset: str) -> None:
    """Check the key against the stored dataset, and note its place, which `amend` looks up."""
    from szcorpus._amend.key_note import note_key
    from szcorpus._store.pseudonyms import PSEUDONYMS

    manifest = earlier_manifest(Catalog(CORPUS).files, "datasets", dataset) or {}
    if PSEUDONYMS in manifest and (key := read_key(params, dataset)):
        key.check(manifest)
        note_key(key)


def keep_key_out(path: Path, entry: str, taken: list[Path]) -> None:
    """Have git ignore the key. Raise if it is in git, or in a path that DVC has `taken`."""
    real = path.resolve()
    added = [one for one in (real, *real.parents[:-1]) if Path(f"{one}.dvc").is_file()]
    lead = f"{FILE}: {entry}.pseudonyms is {path}"
    for other in (*taken, *added):
        if real.is_relative_to(other.resolve()):
            raise SzcorpusError(
                f"{lead}, but DVC watches or keeps {other}, and the key has the true names; "
                "move it out of the workspace and the source"
            )
    workspace = (real_workspace() or Path.cwd()).resolve()
    if not real.is_relative_to(workspace):
        return  # ingest checks any other repository
    name = real.relative_to(workspace).as_posix()
    if git(workspace, "--literal-pathspecs", "ls-files", "--", name):
        raise SzcorpusError(
            f"{lead}, which is in git and has the true names; run `git rm --cached` on it, and "
            "rewrite any history that has it"
        )
    is_in_git = git(workspace, "rev-parse", "--git-dir") is not None
    if is_in_git and git(workspace, "check-ignore", "--", f"./{name}") is None:
        ignored = real.with_name(".gitignore")
        lines = ignored.read_bytes().splitlines() if ignored.exists() else []
        pattern = "/" + re.sub(r"[\\*?\[ ]", r"\\\g<0>", real.name)
        write_file(ignored, b"\n".join([*lines, pattern.encode(), b""]))
        warn(f"{lead}, which has the true names, so it was added to {ignored}")


def warn_of_source_in_git(source: Path, entry: str) -> None:
    if source.is_dir() and git(source, "ls-files", "--cached", "--others", "--exclude-standard"):
        warn(f"{entry} has pseudonyms, but git would take its source {source}; ignore or move it")


def withdrawn_stamp(params: Params, dataset: str, earlier: str | None) -> str | None:
    """Return a hash of the pseudonyms of those to withdraw. That of a true name can be guessed."""
    names = as_list(params.get("datasets", dataset).get("withdraw") or ())
    if not names:
        return None
    entry = f"datasets.{dataset}.withdraw"
    if key := read_key(params, dataset):
        pseudonyms = {name: key.subject(name) for name in names}
        changes = [
            f"{new} for {name}" for name, new in pseudonyms.items() if new not in (name, None)
        ]
        if changes:
            warn(f"{FILE} is meant for git, so in {entry}, write {first_few(changes)}")
        return fingerprint([pseudonyms[name] for name in names])
    if fingerprint(names) == earlier:
        return earlier
    stored, withdrawn = _known_pseudonyms(dataset, names)
    if not (others := [name for name in names if name not in stored | withdrawn]):
        return fingerprint(names)
    lead = f"{FILE}: {entry} has {first_few(others)}, which only the key of the pseudonyms can tell"
    if stored:
        raise SzcorpusError(f"{lead}, and the key is not here; write only pseudonyms")
    if earlier:
        warn(f"{lead}. The key is not here, so the list counts as unchanged")
    return earlier or fingerprint(len(names))


def _known_pseudonyms(dataset: str, names: list[str]) -> tuple[set[str], set[str]]:
    """Return those of the names that the corpus holds, and those that it has withdrawn."""
    from szcorpus._amend.withdrawn import Withdrawn
    from szcorpus._store import schema
    from szcorpus._store.read_tables import read_rows

    with suppress(SzcorpusError):  # it may not be built or pulled yet
        catalog = Catalog(CORPUS)
        stored = {row["subject"] for row in read_rows(catalog, schema.SUBJECTS, dataset)}
        withdrawn = Withdrawn(dataset, read_rows(catalog, schema.WITHDRAWALS, dataset))
        return stored & set(names), {name for name in names if withdrawn.has("subject", name)}
    return set(), set()

"""What a withdrawal cannot reach, and the steps that remove the people there too."""

from szcorpus._amend.mentions import Mentions
from szcorpus._errors import first_few, warn
from szcorpus._replacing.holdings import entries_in
from szcorpus._store.location import Files

STEPS = {
    "raw files": "Delete their files from the source, and from its archives and backups. In a "
    "workspace, also delete data/.inputs/hashes.json, which has their hashes.",
    "your tables": "Remove their rows and names from your files of corrections, metadata and "
    "folds, and delete any detector's output for them.",
    "exports": "Export again into the same folders, and ask all who have a copy to delete it.",
    "kept models": "Train each model that saw them again with `szcorpus train`, and delete the old "
    "one and any image of it. Make the runs with the caveat trained-on-withdrawn again.",
    "the site": "Run `szcorpus rescore`, build the site again, and publish it over the old one.",
    "DVC's cache and remote": "Run `dvc repro`, commit and `dvc push`. Then `dvc gc --workspace "
    "--cloud` deletes the data of ALL earlier versions, here and in the default remote (`--remote` "
    "names another; `--projects` spares others that share them). Run `dvc pull` and `dvc gc "
    "--workspace` in each clone. Delete runs/ in the cache and the remote, and a bucket's old "
    "object versions.",
    "git's history": "Old commits of your tables, params.yaml and results still name them. Rewrite "
    "the history, as with `git filter-repo --replace-text`, force-push it, and replace each clone.",
}
_KEY_STEP = {
    "the key of the pseudonyms": "It and its backups still have their name and their files' paths. "
    "Leave those rows in it: ingest needs them to check the key, and to keep the person out."
}


def warn_of_reach(dataset: str, places: dict[str, str]) -> None:
    """Give the steps as a warning, for a withdrawal that is part of an ingest."""
    if places:
        steps = "".join(f"\n- {place}: {text}" for place, text in places.items())
        warn(f"{dataset}: these places are out of the withdrawal's reach:{steps}")


def out_of_reach(files: Files, mentions: Mentions, has_key: bool) -> dict[str, str]:
    """Return the steps for each place. The first is any path in the corpus that names them."""
    paths = entries_in(files.writable())
    named = sorted(path for path in paths if mentions.redacted(path) != path)
    advice = f"Your own names in the corpus may be theirs; check {first_few(named)}."
    return ({"your files": advice} if named else {}) | (_KEY_STEP if has_key else {}) | STEPS

"""Asking git about a workspace."""

import subprocess
from pathlib import Path


def git(folder: Path, *arguments: str) -> str | None:
    """Return what the command prints, or None if it fails or git is not installed."""
    try:
        process = subprocess.run(
            ["git", *arguments], cwd=folder, stdin=subprocess.DEVNULL, capture_output=True
        )
    except (OSError, ValueError):
        return None
    return None if process.returncode else process.stdout.decode("utf-8", "surrogateescape")


def commit_named(folder: Path, rev: str) -> str | None:
    """Return the commit of a tag, a branch, a hash, or an experiment of `dvc exp run`."""
    commit = git(folder, "rev-parse", "--verify", "-q", "--end-of-options", f"{rev}^{{commit}}")
    if commit:
        return commit.strip()
    listing = git(folder, "for-each-ref", "--format=%(objectname) %(refname)", "refs/exps") or ""
    references = (line.split(" ", 1) for line in listing.splitlines())
    commits = {commit for commit, name in references if name.split("/")[4:] == [rev]}
    return commits.pop() if len(commits) == 1 else None

"""A DVC workspace, driven as a user would."""

import os
import re
import subprocess
import sys
from pathlib import Path

from ruamel.yaml import YAML

GIT_USER = {
    f"GIT_{role}_{key}": "test@localhost"
    for role in ("AUTHOR", "COMMITTER")
    for key in ("NAME", "EMAIL")
}
SMALL = {
    "sample": {"seed": 0, "subjects": 2, "minutes": 2},
    "datasets": {"siena": {"source": "data/sample/siena"}},
    "baselines": {"line-length": {}},
    "site": {"plots": 0},
}


def sh(folder, *command, ok=True, **variables):
    done = subprocess.run(
        list(map(str, command)),
        cwd=folder,
        env=os.environ | GIT_USER | variables,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    )
    assert (done.returncode == 0) == ok, done.stdout
    return done.stdout


def edit_params(folder, change=None, **sections):
    params = YAML(typ="safe").load(folder / "params.yaml") | sections
    if change:
        change(params)
    YAML(typ="safe").dump(params, folder / "params.yaml")


def stages_run(output):
    """Return them without `inputs`, which always runs."""
    return set(re.findall(r"Running stage '(.*)'", output)) - {"inputs"}


if __name__ == "__main__":
    edit_params(Path(), **YAML(typ="safe").load(sys.argv[1]))

"""`init --upgrade`: this release's `dvc.yaml`, with all that the user has added to the old one."""

import re
from itertools import count
from pathlib import Path
from typing import Any

from szcorpus._errors import SzcorpusError, warn
from szcorpus._system.files import write_file
from szcorpus._system.git import git
from szcorpus._text.decoding import read_text
from szcorpus.pipeline._dvc_file import dvc_yaml
from szcorpus.pipeline._params import FILE, NEWER, PIPELINE, read_yaml
from szcorpus.pipeline._yaml_edits import dumped, editable

_COMMAND = "szcorpus stage "
_OUR_KEYS = {"desc", "cmd", "params", "deps", "outs", "metrics", "matrix", "always_changed"}
_OUR_PATH = re.compile(
    r"data/(manifests|corpus|signals|cross|terms|reads|fetched)|submissions/\$|\$\{item\.\w+\}$"
    r"|data/(labels|tables)(/\$|$)"
)


def upgrade_pipeline(folder: Path, params_template: str) -> None:
    path = folder / PIPELINE
    if not (path.is_file() and (folder / FILE).is_file()):
        raise SzcorpusError(f"{folder}: it lacks {PIPELINE} or {FILE}, so it is no workspace yet")
    params, pipeline = read_yaml(folder / FILE), read_yaml(path)
    if not (isinstance(params, dict) and isinstance(pipeline, dict) and pipeline.get("stages")):
        raise SzcorpusError(f"{folder}: its {PIPELINE} has no stages, or its {FILE} no settings")
    text = dvc_yaml(with_sample="sample" in pipeline["stages"] and "sample" in params)
    new = editable(text)
    _carry_over(path, editable(read_text(path)), new)
    content = text.encode() if new == editable(text) else dumped(new)

    if params.get("seeds") and "seed" not in pipeline["stages"]:
        warn(f"{folder / FILE} has seeds, so each baseline will now run with each of them")
    _add_sections(folder / FILE, [name for name in NEWER if name not in params], params_template)
    if content != path.read_bytes():
        _keep_copy(path)
        write_file(path, content)


def _carry_over(path: Path, old: Any, new: Any) -> None:
    """Add to `new` the user's own stages and keys, and their additions to our stages."""
    for key in old:
        if key != "stages":
            new[key] = old[key]
    for name, stage in old["stages"].items():
        theirs = stage.get("do", stage)
        is_ours = _COMMAND in str(theirs.get("cmd"))
        if name in new["stages"] and not is_ours:
            raise SzcorpusError(f"{path}: the pipeline has a stage {name} too; rename yours first")
        if name in new["stages"]:
            _carry_additions(theirs, new["stages"][name].get("do", new["stages"][name]))
        elif not (is_ours and name in ("sample", "signals")):
            new["stages"][name] = stage


def _carry_additions(theirs: Any, ours: Any) -> None:
    if theirs["cmd"] != ours["cmd"] and ours["cmd"] in str(theirs["cmd"]):
        ours["cmd"] = theirs["cmd"]  # as `srun szcorpus stage ...`
    for key in theirs.keys() - _OUR_KEYS:
        ours[key] = theirs[key]
    if deps := [dep for dep in theirs.get("deps", ()) if not _OUR_PATH.match(str(dep))]:
        ours["deps"] = [*ours.get("deps", ()), *deps]


def _add_sections(path: Path, names: list[str], template: str) -> None:
    """Append each section with its comment. The user's own lines stay byte for byte."""
    blocks = template.split("\n\n")
    wanted = [block for block in blocks if any(re.search(rf"(?m)^{n}:", block) for n in names)]
    if wanted:
        content = path.read_bytes()
        added = ("\n" if content.endswith(b"\n") else "\n\n") + "\n\n".join(wanted) + "\n"
        newline = "\r\n" if b"\r\n" in content else "\n"
        write_file(path, content + added.replace("\n", newline).encode())


def _keep_copy(path: Path) -> None:
    """Keep a copy of a file that git lacks, as an earlier manual did not say to commit it."""
    is_committed = git(path.parent, "cat-file", "-e", f"HEAD:./{path.name}") is not None
    if is_committed and git(path.parent, "diff", "--quiet", "HEAD", "--", path.name) is not None:
        return
    copies = (path.with_name(f"{path.name}.old{number or ''}") for number in count())
    copy = next(copy for copy in copies if not copy.exists())
    write_file(copy, path.read_bytes())
    warn(f"git does not have the earlier {path.name}, so it is kept as {copy}")

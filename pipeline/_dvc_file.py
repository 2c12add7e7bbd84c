"""Write `dvc.yaml` from the declarations of the stages."""

import json
import re
from collections.abc import Iterator

from szcorpus.pipeline._declaration import Out, Stage
from szcorpus.pipeline._params import INPUTS
from szcorpus.pipeline._stages import STAGES

_OPENING = """\
# The pipeline, as `szcorpus init` writes it. Edit params.yaml rather than this file: each stage
# reads its settings from there, so that no path or value passes through a shell.
# The stage `inputs` always runs. It hashes each later stage's settings, files and code into
# data/inputs.json, and a stage runs again when its part of that file changes.
stages:"""
_PLOTS = """\
plots:
  - data/results/subjects.csv:
      template: scatter
      x: fp_per_day
      y: sensitivity
      title: Event scoring, a point per run and subject
"""


def dvc_yaml(with_sample: bool) -> str:
    stages = (stage for stage in STAGES.values() if stage.watched_by)
    blocks = [
        "".join(f"  {line}\n" for line in _stage_lines(stage))
        for stage in stages
        if with_sample or stage.name != "sample"
    ]
    return f"{_OPENING}\n" + "\n".join([*blocks, _PLOTS])


def _stage_lines(stage: Stage) -> Iterator[str]:
    yield f"{stage.name}:"
    indent = "  "
    if len(stage.keys) == 1:
        yield f"  foreach: ${{{next(iter(stage.keys.values()))}}}"
        yield "  do:"
        indent = "    "
    elif stage.keys:
        yield "  matrix:"
        yield from (f"    {key}: ${{{section}}}" for key, section in stage.keys.items())
    yield from (indent + line for line in _definition(stage))


def _definition(stage: Stage) -> Iterator[str]:
    def filled(text: str) -> str:
        return re.sub(r"\{([\w.]+)\}", lambda key: _variable(stage, key[1]), text)

    name, *keys = (stage.command or "").split() or [stage.name, *(f"{{{k}}}" for k in stage.keys)]
    yield f"desc: {stage.summary}"
    yield " ".join(["cmd: szcorpus stage", name, *(f'"{filled(key)}"' for key in keys)])
    if stage.name == "inputs":
        yield "always_changed: true"
    if stage.watched_by == "inputs":
        part = stage.part_name(f"{{{stage.entry}}}")
        yield "params:"
        yield f"  - {INPUTS.as_posix()}: {json.dumps([filled(part)])}"
    elif stage.watched_by == "dvc" and stage.sections:
        entry = [f"{stage.keys[stage.entry]}.{{{stage.entry}}}"] if stage.entry else []
        yield f"params: {json.dumps([*map(filled, entry), *stage.sections])}"
    lists = {
        "deps": [Out(path) for path in stage.deps],
        "outs": [out for out in stage.outs if not out.is_metric],
        "metrics": [out for out in stage.outs if out.is_metric],
    }
    for heading, outs in lists.items():
        if outs:
            yield f"{heading}:"
            yield from (f"  - {filled(out.path)}{_options(out)}" for out in outs)


def _variable(stage: Stage, key: str) -> str:
    """Return DVC's variable for a key. `entry.path` stands for `path` in the stage's entry."""
    if len(stage.keys) > 1:
        return f"${{item.{key}}}"
    return f"${{item.{key.partition('.')[2]}}}" if "." in key else "${key}"


def _options(out: Out) -> str:
    options = ["persist: true"] if out.persist else []
    if not out.cache:
        options.append("cache: false")
    return f": {{{', '.join(options)}}}" if options else ""

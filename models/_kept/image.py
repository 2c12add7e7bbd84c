"""Write the files that make a model's folder a challenge submission: its YAML and its image."""

import base64
import hashlib
import json
import platform
import re
import zipfile
from collections.abc import Collection, Mapping
from contextlib import suppress
from importlib.metadata import PackageNotFoundError, requires, version
from pathlib import Path
from typing import Any

from szcorpus._system.release import package_files
from szcorpus.queries._runs.trained_on import NO_TRAINING

SUBMISSION = "submission.yaml"
_LONGEST_SHORT_TITLE = 20

_DOCKERFILE = """\
FROM python:{python}-slim
COPY requirements.txt {wheel} /install/
RUN pip install --no-cache-dir --requirement /install/requirements.txt /install/{wheel}
COPY . /model
RUN chmod -R a+rX /model
USER 10001
ENV HOME=/tmp

VOLUME ["/data"]
VOLUME ["/output"]
ENV INPUT=""
ENV OUTPUT=""
CMD ["sh", "-c", "szcorpus detect --overwrite /model \\"/data/$INPUT\\" \\"/output/$OUTPUT\\""]
"""


def write_submission(
    folder: Path, name: str, card: Mapping[str, Any], distributions: Collection[str]
) -> None:
    fields = _submission_fields(name, card)
    lines = [f"{key}: {json.dumps(value, ensure_ascii=False)}\n" for key, value in fields.items()]
    note = "# Before you submit, name the authors, the licence and where the image can be pulled.\n"
    (folder / SUBMISSION).write_bytes("".join([note, *lines]).encode())

    wheel = f"szcorpus-{version('szcorpus')}-py3-none-any.whl"
    python = ".".join(platform.python_version_tuple()[:2])
    (folder / "Dockerfile").write_bytes(_DOCKERFILE.format(python=python, wheel=wheel).encode())
    (folder / "requirements.txt").write_bytes(_requirements(distributions).encode())
    _write_wheel(folder / wheel)


def _submission_fields(name: str, card: Mapping[str, Any]) -> dict[str, Any]:
    """Return the card in the form that SzCORE's schema accepts, which is stricter than ours."""
    image = re.sub(r"[^a-z0-9]+", "-", name.lower()).strip("-") or "model"
    fields: dict[str, Any] = {
        "title": name,
        "short_title": name[:_LONGEST_SHORT_TITLE],
        "image": f"localhost/{image}:1",
        "authors": "Not stated",
        "license": "Not stated",
    }
    fields |= {key: value for key, value in card.items() if value != ""}
    if isinstance(fields["authors"], str):  # the schema has only people, so no key for a group
        fields["authors"] = [{"family_names": fields["authors"]}]
    if fields.get("datasets") == []:  # without the key, the training data would be unknown
        fields["datasets"] = [NO_TRAINING]
    return fields


def _requirements(distributions: Collection[str]) -> str:
    """Pin the packages at the versions used for training. Only the pipeline needs DVC."""
    dependencies = (
        re.split(r"[^\w.-]", line)[0] for line in requires("szcorpus") or () if ";" not in line
    )
    lines = []
    for name in sorted({*dependencies, *distributions} - {"dvc", "szcorpus"}, key=str.lower):
        with suppress(PackageNotFoundError):
            lines.append(f"{name}=={version(name).partition('+')[0]}\n")
    return "".join(lines)


def _write_wheel(path: Path) -> None:
    """Write a wheel of the running szcorpus, which may not be in any registry."""
    contents = {name: file.read_bytes() for name, file in package_files().items()}
    dist_info = f"szcorpus-{version('szcorpus')}.dist-info"
    texts = {
        "METADATA": f"Metadata-Version: 2.1\nName: szcorpus\nVersion: {version('szcorpus')}\n",
        "WHEEL": "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n",
        "entry_points.txt": "[console_scripts]\nszcorpus = szcorpus.cli:main\n",
    }
    contents |= {f"{dist_info}/{name}": text.encode() for name, text in texts.items()}
    record = []
    for name, content in contents.items():
        digest = base64.urlsafe_b64encode(hashlib.sha256(content).digest()).rstrip(b"=").decode()
        record.append(f"{name},sha256={digest},{len(content)}\n")
    contents[f"{dist_info}/RECORD"] = "".join([*record, f"{dist_info}/RECORD,,\n"]).encode()
    with zipfile.ZipFile(path, "w") as wheel:
        for name, content in contents.items():
            entry = zipfile.ZipInfo(name)
            entry.external_attr = 0o644 << 16
            wheel.writestr(entry, content, zipfile.ZIP_DEFLATED)
